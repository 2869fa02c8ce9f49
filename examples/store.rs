//! Keeps ratings in a store, opens it again, recommends from it and scores two models.
//!
//!     cargo run --release --example store

use reelflow::{Engine, Evaluate, Model, Rating, Recommend, Time, Update};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let sample = concat!(env!("CARGO_MANIFEST_DIR"), "/data/sample");
    let folder = tempfile::tempdir()?;

    // The files are read only while the store is new.
    let engine = Engine::builder()
        .store(folder.path())
        .data(sample)
        .start()?;
    engine.apply_file(format!("{sample}/updates/001.csv"))?;
    engine.apply([Update::rate("newcomer", 5, Rating::new(5.0)?, Time::now())])?;
    engine.close()?;

    let engine = Engine::builder().store(folder.path()).start()?;
    println!("Opened again at epoch {}", engine.epoch());
    for row in engine
        .recommend("newcomer", Recommend::default().limit(3))?
        .rows()
    {
        println!("  {} (because of {})", row["title"], row["because"]);
    }

    let request = Evaluate::default().models([Model::Sequence, Model::MostRated]);
    for row in engine.evaluate(&request)?.table().rows() {
        if row["metric"].as_str() == Some("ndcg") && row["k"].as_i64() == Some(10) {
            println!("NDCG@10 of {}: {:.3}", row["model"], row["value"]);
        }
    }
    Ok(engine.close()?)
}
