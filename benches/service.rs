//! The service under load over loopback, on Linux: `cargo bench --bench service -- DATA [READS_A_SECOND]`.

#[expect(dead_code, reason = "the other benchmark uses the rest")]
mod served;

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{scope, sleep};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use served::{Server, noting_stolen_time, paced, report};

/// Long enough for the log to call for a compaction of 25 million ratings.
const LOAD_SECONDS: u64 = 140;
const READERS: u64 = 4;
const READS_A_SECOND: u64 = 10_000;

fn mixed_load(server: &Server, titles: &[String], users: u64, reads_a_second: u64) {
    let pick = |random: &mut Random| &titles[random.random_range(0..titles.len())];
    let done = &AtomicBool::new(false);
    scope(|scope| {
        let read = |reader| {
            let (mut ask, mut random) = (server.client(), Random::seed_from_u64(reader));
            let every = Duration::from_micros(1_000_000 * READERS / reads_a_second);
            paced(
                every,
                done,
                || format!("GET /v1/titles/{}", pick(&mut random)),
                |line| drop(ask(&line, "")),
            )
        };
        let readers: Vec<_> = (0..READERS)
            .map(|reader| scope.spawn(move || read(reader)))
            .collect();
        let writer = scope.spawn(|| {
            let (mut ask, mut random) = (server.client(), Random::seed_from_u64(100));
            let batch = || {
                let rows = (0..100).map(|_| {
                    format!(
                        "{},{},4\n",
                        random.random_range(1..=users),
                        pick(&mut random)
                    )
                });
                format!("user,title,rating\n{}", rows.collect::<String>())
            };
            paced(Duration::from_millis(20), done, batch, |batch| {
                drop(ask("POST /v1/updates", &batch))
            })
        });
        let viewer = scope.spawn(|| {
            let (mut look, mut ask, mut random) =
                (server.client(), server.client(), Random::seed_from_u64(101));
            let list = |user| format!("GET /v1/users/{user}/recommendations");
            let first_choice = || {
                let user = random.random_range(1..=users);
                (
                    user,
                    look(&list(user), "").json()["rows"][0]["title_id"].clone(),
                )
            };
            // No multiple of the writer's period, so that the two meet in every phase.
            paced(
                Duration::from_millis(97),
                done,
                first_choice,
                |(user, title)| {
                    ask(
                        "POST /v1/updates",
                        &format!(r#"{{"op":"rate","user":{user},"title":{title},"rating":5}}"#),
                    );
                    assert_ne!(ask(&list(user), "").json()["rows"][0]["title_id"], title);
                },
            )
        });
        sleep(Duration::from_secs(LOAD_SECONDS));
        done.store(true, Relaxed);
        report(
            "title reads",
            readers
                .into_iter()
                .flat_map(|reader| reader.join().unwrap())
                .collect(),
            LOAD_SECONDS,
        );
        report(
            "durable batches of 100",
            writer.join().unwrap(),
            LOAD_SECONDS,
        );
        report(
            "rating and changed list",
            viewer.join().unwrap(),
            LOAD_SECONDS,
        );
    });
}

fn re_ratings(server: &Server, titles: &[String]) {
    let mut ask = server.client();
    let mut sizes = Vec::new();
    for round in 0..=1000 {
        let rows = (1..=1000).map(|user| {
            format!(
                "{user},{},{},{}\n",
                titles[user % titles.len()],
                1 + round % 5,
                1_900_000_000 + round
            )
        });
        ask(
            "POST /v1/updates",
            &format!("user,title,rating,time\n{}", rows.collect::<String>()),
        );
        if round % 250 == 0 {
            server.settle();
            sizes.push(server.megabytes().round());
        }
    }
    println!("MB after each 250,000 re-ratings, whose actions take 3 MB: {sizes:?}");
}

fn main() {
    let mut words = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'));
    let data = words.next().unwrap_or_else(|| "data/sample".into());
    let reads_a_second = words
        .next()
        .map_or(READS_A_SECOND, |word| word.parse().unwrap());
    let folder = tempfile::tempdir().unwrap();
    let store = folder.path().to_str().unwrap();
    let server = Server::start(&[&data, "--store", store]);
    let (users, titles) = server.users_and_titles();
    server.settle();
    println!(
        "idle: {:.2}% of a core, {:.0} MB",
        server.busyness(20),
        server.megabytes()
    );
    noting_stolen_time(|| mixed_load(&server, &titles, users, reads_a_second));
    println!(
        "{}",
        server.client()("GET /metrics", "")
            .body
            .lines()
            .filter(|line| line.starts_with("reelflow_com"))
            .collect::<Vec<_>>()
            .join(", ")
    );
    drop(server);

    let mut starts: [Vec<Duration>; 2] = Default::default();
    for _ in 0..5 {
        starts[0].push(Server::start(&["--store", store]).started_in);
        starts[1].push(Server::start(&[&data]).started_in);
    }
    let [restart, load] = starts.map(|mut times| *times.select_nth_unstable(2).1);
    println!("ready after {restart:.2?} from the store, and after {load:.2?} from CSV");
    re_ratings(
        &Server::start(&["--store", store, "--retrain-every", "0"]),
        &titles,
    );
}
