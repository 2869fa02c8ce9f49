//! Loads the sample, and shows a new user's recommendations following their first ratings with no retraining.
//!
//!     cargo run --release --example recommendations

use reelflow::{Engine, Model, Rating, Recommend, Time, Update};

fn main() -> reelflow::Result<()> {
    let engine = Engine::builder()
        .data(concat!(env!("CARGO_MANIFEST_DIR"), "/data/sample"))
        .start()?;
    engine.train(Model::Blend)?;

    for (title, name) in [(1, "Toy Story"), (5, "Alien")] {
        engine.apply([Update::rate(
            "newcomer",
            title,
            Rating::new(5.0)?,
            Time::now(),
        )])?;
        println!("After loving {name}:");
        for row in engine
            .recommend("newcomer", Recommend::default().limit(3))?
            .rows()
        {
            println!("  {} (because of {})", row["title"], row["because"]);
        }
    }
    Ok(())
}
