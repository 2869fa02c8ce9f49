//! Starts an engine, applies batches, and prints the rows that each one changes.
//!
//!     cargo run --example live_averages

use reelflow::{Engine, Rating, Time, Title, Update, View};

fn main() -> reelflow::Result<()> {
    let titles = [
        Title::new(1, "Toy Story (1995)").with_genres(["Animation", "Comedy"]),
        Title::new(2, "Alien (1979)").with_genres(["Horror", "Sci-Fi"]),
    ];
    let engine = Engine::builder()
        .catalogue(titles)
        .views([View::Averages])
        .start()?;
    let reports = engine.watch()?;

    let rate = |user, title, stars| {
        Ok::<_, reelflow::Error>(Update::rate(user, title, Rating::new(stars)?, Time::now()))
    };
    engine.apply([rate(10, 1, 4.0)?, rate(11, 1, 5.0)?, rate(11, 2, 3.5)?])?;
    engine.apply([Update::erase_user(11)])?;

    for report in reports.try_iter() {
        println!("epoch {} took {:?}", report.epoch(), report.elapsed());
        for change in report.changes() {
            let row = change.row();
            println!(
                "  {:+} {}: {} from {} ratings",
                change.diff(),
                row["title"],
                row["average"],
                row["ratings"]
            );
        }
    }
    Ok(())
}
