//! A `reelflow serve` on loopback, and requests on a schedule.

#[path = "../../tests/end_to_end/support/http.rs"]
#[expect(dead_code, reason = "the tests use the rest")]
mod http;

use std::io::{BufRead, BufReader};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::sleep;
use std::time::{Duration, Instant};

use http::Connection;

pub struct Server {
    process: Child,
    address: String,
    pub started_in: Duration,
    /// What it has logged since it was ready.
    #[allow(dead_code, reason = "only one benchmark reads it")]
    pub log: Arc<Mutex<Vec<String>>>,
}

impl Server {
    pub fn start(arguments: &[&str]) -> Self {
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
        let log = Arc::<Mutex<Vec<String>>>::default();
        let kept = log.clone();
        std::thread::spawn(move || lines.for_each(|line| kept.lock().unwrap().push(line)));
        Self {
            log,
            process,
            address,
            started_in: started.elapsed(),
        }
    }

    pub fn client(&self) -> impl FnMut(&str, &str) -> http::Response + use<> {
        let mut connection = Connection::open(&self.address).unwrap();
        move |line, body| {
            let response = connection.send(line, &[], body).unwrap();
            assert_eq!(response.status, 200, "{line}: {}", response.body);
            response
        }
    }

    /// For a request that may take longer than a client waits.
    pub fn send_without_checking(&self, line: &str) {
        drop(Connection::open(&self.address).unwrap().send(line, &[], ""));
    }

    fn stat(&self, field: usize) -> f64 {
        let stat = std::fs::read_to_string(format!("/proc/{}/stat", self.process.id())).unwrap();
        stat.split(' ').nth(field - 1).unwrap().parse().unwrap()
    }

    pub fn megabytes(&self) -> f64 {
        self.stat(24) * 4096.0 / 1e6
    }

    /// The percentage of a core used over some seconds.
    pub fn busyness(&self, seconds: u64) -> f64 {
        let before = self.stat(14) + self.stat(15);
        sleep(Duration::from_secs(seconds));
        (self.stat(14) + self.stat(15) - before) / seconds as f64
    }

    /// Waits for the default model, and returns the number of users and the ids of the most rated titles.
    pub fn users_and_titles(&self) -> (u64, Vec<String>) {
        let mut ask = self.client();
        while ask("GET /v1/users/1/recommendations", "")
            .json()
            .get("notes")
            .is_some()
        {
            sleep(Duration::from_millis(500));
        }

        let users = ask("GET /v1/status", "").json()["rows"][0]["users"]
            .as_u64()
            .unwrap();
        let most_rated = ask("GET /v1/titles?sort=ratings&limit=10000", "").json();
        let rows = most_rated["rows"].as_array().unwrap().iter();
        (
            users,
            rows.map(|row| row["title_id"].as_str().unwrap().into())
                .collect(),
        )
    }

    pub fn settle(&self) {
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
pub fn paced<T>(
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

/// Runs the load, and says how much of the machine it really had.
pub fn noting_stolen_time(load: impl FnOnce()) {
    let before = processor_ticks();
    load();
    let after = processor_ticks();
    println!(
        "({:.1}% of the processor time was stolen)",
        100.0 * (after.1 - before.1) / (after.0 - before.0)
    );
}

pub fn report(name: &str, mut times: Vec<Duration>, seconds: u64) {
    times.sort();
    let [median, p99, worst] =
        [50, 99, 100].map(|percent| times[(times.len() - 1) * percent / 100]);
    println!(
        "{name}: {} a second, median {median:.2?}, p99 {p99:.2?}, worst {worst:.2?}",
        times.len() as u64 / seconds
    );
}
