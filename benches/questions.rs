//! The latency of the library's questions: `cargo bench --bench questions -- DATA`.

use std::hint::black_box;
use std::net::TcpListener;
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;
use reelflow::{Cluster, Engine, Model, Recommend, Result, Title, Training, Value, View};

fn time_each<T>(
    name: &str,
    items: impl Iterator<Item = T>,
    ask: impl Fn(T) -> Result<usize>,
) -> Result<()> {
    let timed = items.map(|item| {
        let started = Instant::now();
        ask(item).map(black_box).map(|_| started.elapsed())
    });
    let mut times = timed.collect::<Result<Vec<Duration>>>()?;
    times.sort();
    println!(
        "{name:<40} median {:>9.2?}   p99 {:>9.2?}",
        times[times.len() / 2],
        times[times.len() * 99 / 100]
    );
    Ok(())
}

/// Nine in ten queries are for one of ten keyword sets.
fn lookups(engine: &Engine, count: usize, random: &mut Random) -> Result<()> {
    let titles = engine.titles_with_any(["Drama", "Comedy", "Action"])?;
    let keywords = |row: reelflow::Record<'_>| {
        if let Value::List(list) = &row["keywords"] {
            list.clone()
        } else {
            Vec::new()
        }
    };
    let sets: Vec<_> = titles.rows().map(keywords).collect();
    let mut draw = || {
        let among = if random.random_ratio(9, 10) {
            10
        } else {
            sets.len()
        };
        &sets[random.random_range(0..among)]
    };
    let queries: Vec<_> = (0..count).map(|_| draw()).collect();
    for (batch, rounds) in [(1, 1), (1000, 9)] {
        let rate = || {
            let started = Instant::now();
            queries
                .chunks(batch)
                .try_for_each(|queries| engine.lookup(queries.iter().copied()).map(drop))?;
            Ok::<_, reelflow::Error>(queries.len() as f64 / started.elapsed().as_secs_f64())
        };
        let (mut without, mut with) = (Vec::new(), Vec::new());
        for _ in 0..rounds {
            engine.preload_cache(Vec::<Vec<&str>>::new())?;
            without.push(rate()?);
            engine.rebuild_cache()?;
            with.push(rate()?);
        }
        let [without, with] = [without, with]
            .map(|mut rates| *rates.select_nth_unstable_by(rounds / 2, f64::total_cmp).1);
        println!(
            "lookups a second in batches of {batch}: {without:.0} without the cache, {with:.0} with it"
        );
    }
    Ok(())
}

/// The other member of the cluster is a thread here, and is reached over loopback as a process would be.
fn lookups_in_a_cluster(data: &str, random: &mut Random) -> Result<()> {
    let ports = [(); 2].map(|()| TcpListener::bind("127.0.0.1:0").unwrap());
    let addresses = ports.map(|port| port.local_addr().unwrap().to_string());
    let builder = || Engine::builder().workers(1).data(data);

    std::thread::scope(|scope| {
        scope.spawn(|| builder().follow(Cluster::new(1, &addresses)));
        println!("in a cluster of two:");
        lookups(
            &builder()
                .prepare()?
                .cluster(Cluster::new(0, &addresses))
                .start()?,
            10_000,
            random,
        )
    })
}

fn similar_among_tagged_titles(random: &mut Random) -> Result<()> {
    let mut tag = || format!("tag {}", (random.random::<f64>().powi(2) * 1100.0) as u32);
    let titles = (0..14_000).map(|id| {
        Title::new(id, "Synthetic").with_genres((0..50).map(|_| tag()).collect::<Vec<_>>())
    });
    let engine = Engine::builder().workers(2).catalogue(titles).start()?;
    time_each("similar, 14,000 titles of 50 tags", 0..300, |id| {
        Ok(engine.similar_to_title(id, 10)?.len())
    })
}

fn main() -> Result<()> {
    let data = std::env::args()
        .skip(1)
        .find(|word| !word.starts_with('-'))
        .unwrap_or_else(|| "data/sample".into());
    let engine = Engine::builder().workers(2).data(&data).start()?;
    let mut random = Random::seed_from_u64(0);
    let ids = |view, column| {
        Ok::<_, reelflow::Error>(
            engine
                .view(view)?
                .rows()
                .take(1000)
                .map(|row| row[column].to_string())
                .collect::<Vec<_>>(),
        )
    };
    let (titles, users) = (
        ids(View::Averages, "title_id")?,
        ids(View::Users, "user_id")?,
    );
    lookups(&engine, 100_000, &mut random)?;
    lookups_in_a_cluster(&data, &mut random)?;
    time_each("similar, by genres", titles.iter(), |id| {
        Ok(engine.similar_to_title(id.as_str(), 10)?.len())
    })?;
    similar_among_tagged_titles(&mut random)?;
    for model in [
        Model::Blend,
        Model::Sequence,
        Model::Ials,
        Model::Als,
        Model::Bayes,
    ] {
        // An answer costs the same however long the model was trained; ten sweeps give bayes all its samples.
        engine.train(Training::new(model).iterations(if model == Model::Bayes {
            10
        } else {
            2
        }))?;
        let ask = |user: &String| {
            Ok(engine
                .recommend(user.as_str(), Recommend::default().model(model))?
                .len())
        };
        time_each(&format!("top 10 with fold-in, {model}"), users.iter(), ask)?;
    }
    Ok(())
}
