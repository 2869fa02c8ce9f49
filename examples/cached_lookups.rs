//! Looks titles up by keywords, before and after the cache has learned which query is common.
//!
//!     cargo run --example cached_lookups

use reelflow::Engine;

fn main() -> reelflow::Result<()> {
    let engine = Engine::builder()
        .data(concat!(env!("CARGO_MANIFEST_DIR"), "/data/sample"))
        .start()?;
    let mut queries = vec![["horror", "sci-fi"]; 100];
    queries.push(["comedy", "western"]);

    println!("{} hits at first", engine.lookup(&queries)?.hit_count());
    engine.rebuild_cache()?;
    let found = engine.lookup(&queries)?;
    println!(
        "{} hits after a rebuild; the miss found:",
        found.hit_count()
    );
    for row in found.misses().rows() {
        println!("  {}", row["title"]);
    }
    Ok(())
}
