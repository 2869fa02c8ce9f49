//! The service under load over loopback, on Linux: `cargo bench --bench service -- DATA [READS_A_SECOND]`.

#[path = "../tests/end_to_end/support/http.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod http;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{scope, sleep};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use http::Connection;

/// Long enough to take in a whole compaction of 25 million ratings.
const LOAD_SECONDS: u64 = 140;
const READERS: u64 = 4;
const READS_A_SECOND: u64 = 10_000;

struct Server {
    process: Child,
    address: String,
    started_in: Duration,
}

impl Server {
    fn start(arguments: &[&str]) -> Self {
        // `REELFLOW` names another release's binary, to compare with.
        let binary = std::env::var_os("REELFLOW").unwrap_or(env!("CARGO_BIN_EXE_reelflow").into());
        let (started, mut command) = (Instant::now(), Command::new(binary));
        command
            .args(["serve", "-w", "2", "--listen", "127.0.0.1:0"])
            .args(arguments)
            .stderr(Stdio::piped());
        let mut process = command.spawn().unwrap();
        let mut lines = BufReader::new(process.stderr.take().unwrap())
            .lines()
            .map(Result::unwrap);
        let address = lines
            .find_map(|line| Some(line.strip_prefix("listening on http://")?.to_owned()))
            .unwrap();
        Self {
            process,
            address,
            started_in: started.elapsed(),
        }
    }

    fn client(&self) -> impl FnMut(&str, &str) -> http::Response + use<> {
        let mut connection = Connection::open(&self.address).unwrap();
        move |line, body| {
            let response = connection.send(line, &[], body).unwrap();
            assert_eq!(response.status, 200, "{line}: {}", response.body);
            response
        }
    }

    fn stat(&self, field: usize) -> f64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.process.id())).unwrap();
        stat.split(' ').nth(field - 1).unwrap().parse().unwrap()
    }

    fn megabytes(&self) -> f64 {
        self.stat(24) * 4096.0 / 1e6
    }

    /// The percentage of a core used over some seconds.
    fn busyness(&self, seconds: u64) -> f64 {
        let before = self.stat(14) + self.stat(15);
        sleep(Duration::from_secs(seconds));
        (self.stat(14) + self.stat(15) - before) / seconds as f64
    }

    fn settle(&self) {
        while self.busyness(2) > 5.0 {}
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.process
            .kill()
            .and_then(|()| self.process.wait())
            .unwrap();
    }
}

/// Sends on a schedule. A request's time counts from when it was due, so a stall counts against all it delays.
/// `prepare` runs ahead, and counts only if it overruns.
fn paced<T>(
    every: Duration,
    done: &AtomicBool,
    mut prepare: impl FnMut() -> T,
    mut request: impl FnMut(T),
) -> Vec<Duration> {
    let (mut due, mut times) = (Instant::now(), Vec::new());
    while !done.load(Relaxed) {
        let prepared = prepare();
        sleep(due.saturating_duration_since(Instant::now()));
        request(prepared);
        times.push(due.elapsed());
        due += every;
    }
    times
}

/// All processor ticks so far, and those that the host of this virtual machine gave to others.
fn processor_ticks() -> (f64, f64) {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    let ticks: Vec<f64> = stat
        .split_whitespace()
        .skip(1)
        .take(8)
        .map(|word| word.parse().unwrap())
        .collect();
    (ticks.iter().sum(), ticks[7])
}

fn report(name: &str, mut times: Vec<Duration>) {
    times.sort();
    let [median, p99, worst] =
        [50, 99, 100].map(|percent| times[(times.len() - 1) * percent / 100]);
    println!(
        "{name}: {} a second, median {median:.2?}, p99 {p99:.2?}, worst {worst:.2?}",
        times.len() as u64 / LOAD_SECONDS
    );
}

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
        );
        report("durable batches of 100", writer.join().unwrap());
        report("rating and changed list", viewer.join().unwrap());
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
    let mut ask = server.client();
    while ask("GET /v1/users/1/recommendations", "")
        .json()
        .get("notes")
        .is_some()
    {
        std::thread::sleep(Duration::from_millis(500));
    }
    let users = ask("GET /v1/status", "").json()["rows"][0]["users"]
        .as_u64()
        .unwrap();
    let most_rated = ask("GET /v1/titles?sort=ratings&limit=10000", "").json();
    let titles: Vec<String> = most_rated["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row["title_id"].as_str().unwrap().into())
        .collect();
    server.settle();
    println!(
        "idle: {:.2}% of a core, {:.0} MB",
        server.busyness(20),
        server.megabytes()
    );
    let before = processor_ticks();
    mixed_load(&server, &titles, users, reads_a_second);
    let after = processor_ticks();
    println!(
        "({:.1}% of the processor time was stolen)",
        100.0 * (after.1 - before.1) / (after.0 - before.0)
    );
    println!(
        "{}",
        ask("GET /metrics", "")
            .body
            .lines()
            .filter(|line| line.starts_with("reelflow_co"))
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
