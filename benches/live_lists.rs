//! Personal lists under live writes, on Linux: `cargo bench --bench live_lists -- DATA [SECONDS] [LISTS_A_SECOND] [KIND]`.
//!
//! - With `passes`, one more client keeps asking the questions that take a pass over all the data.
//! - With `level`, there are 70% as many writes, every one is an event, and the server keeps events for three minutes.
//! - With `upkeep`, there are half as many writes, and it times a training and a compaction against those of an idle server.

mod served;

use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::{scope, sleep};
use std::time::Duration;

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Random;

use served::{Server, noting_stolen_time, paced, report};

const READERS: u64 = 8;
const BATCH_ROWS: usize = 100;
/// That makes 5,000 updates a second.
const BATCH_INTERVAL: Duration = Duration::from_millis(20);
const PASSES: [&str; 4] = [
    "GET /v1/users/1/twins",
    "GET /v1/predict?user=1&title=1&model=baseline",
    "GET /v1/contrarians?top_titles=2",
    "GET /v1/trending?window=30d",
];

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Plain,
    Passes,
    Level,
    Upkeep,
}

impl Kind {
    fn share_of_writes(self) -> f64 {
        match self {
            Self::Plain | Self::Passes => 1.0,
            Self::Level => 0.7,
            Self::Upkeep => 0.5,
        }
    }
}

struct Load {
    kind: Kind,
    server: Server,
    users: u64,
    titles: Vec<String>,
    is_done: AtomicBool,
}

impl Load {
    fn user(&self, random: &mut Random) -> u64 {
        random.random_range(1..=self.users)
    }

    fn read_lists(&self, reader: u64, every: Duration) -> Vec<Duration> {
        let (mut ask, mut random) = (self.server.client(), Random::seed_from_u64(reader));
        let request = || format!("GET /v1/users/{}/recommendations", self.user(&mut random));
        sleep(every / READERS as u32 * reader as u32);
        paced(every, &self.is_done, request, |line| drop(ask(&line, "")))
    }

    /// Half are ratings and half events, of titles that are drawn more often the more they are rated.
    fn write(&self) -> Vec<Duration> {
        let (mut ask, mut random) = (self.server.client(), Random::seed_from_u64(100));
        let batch = || {
            let rows = (0..BATCH_ROWS).map(|row| {
                let title = &self.titles
                    [(random.random::<f64>().powi(3) * self.titles.len() as f64) as usize];
                let user = self.user(&mut random);
                match row % 2 {
                    0 if self.kind != Kind::Level => {
                        format!("rate,{user},{title},{},\n", random.random_range(2..=5))
                    }
                    _ => format!("event,{user},{title},,view\n"),
                }
            });
            format!("op,user,title,rating,type\n{}", rows.collect::<String>())
        };
        let interval = BATCH_INTERVAL.div_f64(self.kind.share_of_writes());
        paced(interval, &self.is_done, batch, |batch| {
            drop(ask("POST /v1/updates", &batch))
        })
    }

    /// Views the first title of a list. Gives the time from the acknowledgement until the list has come without it.
    fn follow_events(&self) -> Vec<Duration> {
        let (mut ask, mut random, mut times) =
            (self.server.client(), Random::seed_from_u64(101), Vec::new());
        while !self.is_done.load(Relaxed) {
            let user = self.user(&mut random);
            let list = format!("GET /v1/users/{user}/recommendations");
            let title = ask(&list, "").json()["rows"][0]["title_id"].clone();
            ask(
                "POST /v1/updates",
                &format!(r#"{{"op":"event","user":{user},"title":{title}}}"#),
            );

            let acknowledged = std::time::Instant::now();
            assert_ne!(ask(&list, "").json()["rows"][0]["title_id"], title);
            times.push(acknowledged.elapsed());
            // No multiple of the writer's period, so that the two meet in every phase.
            sleep(Duration::from_millis(97));
        }
        times
    }

    fn ask_for_passes(&self) {
        let mut ask = self.server.client();
        for line in PASSES
            .iter()
            .cycle()
            .take_while(|_| !self.is_done.load(Relaxed))
        {
            ask(line, "");
            sleep(Duration::from_secs(1));
        }
    }

    /// The seconds that the server logs for a compaction and for a training. An erasure starts the first, and a request the second.
    fn time_upkeep(&self) -> [f64; 2] {
        let (mut ask, log) = (self.server.client(), &self.server.log);
        let steps = [
            (
                "POST /v1/updates",
                r#"{"op":"erase_user","user":"nobody"}"#,
                "compacted the store",
            ),
            ("POST /v1/train", "", "trained a model"),
        ];
        steps.map(|(line, body, saying)| {
            log.lock().unwrap().clear();
            ask(line, body);
            loop {
                sleep(Duration::from_millis(100));
                if let Some(logged) = log
                    .lock()
                    .unwrap()
                    .iter()
                    .find(|logged| logged.contains(saying))
                {
                    break logged.rsplit_once("seconds=").unwrap().1.parse().unwrap();
                }
            }
        })
    }

    fn compare_upkeep(&self, idle: [f64; 2]) {
        for ((name, loaded), idle) in ["a compaction", "a training"]
            .into_iter()
            .zip(self.time_upkeep())
            .zip(idle)
        {
            println!(
                "{name}: {loaded:.1} s against {idle:.1} s when idle, or {:.1} times",
                loaded / idle
            );
        }
    }

    fn metric(&self, name: &str) -> f64 {
        let text = self.server.client()("GET /metrics", "").body;
        let value = text
            .lines()
            .find_map(|line| line.strip_prefix(&format!("reelflow_{name} ")));
        value.unwrap().parse().unwrap()
    }

    fn show_progress(&self, seconds: u64, store: &Path) {
        let files = store.read_dir().unwrap();
        let bytes: u64 = files
            .map(|file| file.unwrap().metadata().unwrap().len())
            .sum();
        println!(
            "{seconds:>5} s: {:.0} MB of memory and {} MB of store for {:.1} million rows; {} trainings, {} compactions",
            self.server.megabytes(),
            bytes / 1_000_000,
            (self.metric("actions") + self.metric("events")) / 1e6,
            self.metric("trainings_total"),
            self.metric("compactions_total"),
        );
    }

    fn run(&self, seconds: u64, lists_a_second: u64, store: &Path) {
        let idle_upkeep = (self.kind == Kind::Upkeep).then(|| self.time_upkeep());
        let every = Duration::from_micros(1_000_000 * READERS / lists_a_second);
        scope(|scope| {
            let readers: Vec<_> = (0..READERS)
                .map(|reader| scope.spawn(move || self.read_lists(reader, every)))
                .collect();
            let (writer, follower) = (
                scope.spawn(|| self.write()),
                scope.spawn(|| self.follow_events()),
            );
            match idle_upkeep {
                Some(idle) => scope.spawn(move || self.compare_upkeep(idle)),
                // A short run would not come to a retraining by itself.
                None => scope.spawn(|| self.server.send_without_checking("POST /v1/train")),
            };
            if self.kind == Kind::Passes {
                scope.spawn(|| self.ask_for_passes());
            }

            for tenth in 1..=10 {
                sleep(Duration::from_secs(seconds) / 10);
                self.show_progress(seconds * tenth / 10, store);
            }
            self.is_done.store(true, Relaxed);

            let lists = readers
                .into_iter()
                .flat_map(|reader| reader.join().unwrap());
            report("lists", lists.collect(), seconds);
            report("durable batches of 100", writer.join().unwrap(), seconds);
            report(
                "from an acknowledged event to the changed list",
                follower.join().unwrap(),
                seconds,
            );
        });

        let epochs = self.metric("epoch_seconds_count");
        let over =
            |bound: &str| epochs - self.metric(&format!("epoch_seconds_bucket{{le=\"{bound}\"}}"));
        println!(
            "of {epochs} epochs, {} took over 25 ms and {} over 100 ms",
            over("0.025"),
            over("0.1")
        );
    }
}

fn main() {
    let words: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let number =
        |place: usize, usual: u64| words.get(place).map_or(usual, |word| word.parse().unwrap());
    let data = words.first().map_or("data/sample", String::as_str);

    let folder = tempfile::tempdir().unwrap();
    let (kind, flags): (_, &[&str]) = match words.get(3).map(String::as_str) {
        None => (Kind::Plain, &[]),
        Some("passes") => (Kind::Passes, &[]),
        Some("level") => (Kind::Level, &["--keep-events", "3m"]),
        Some("upkeep") => (Kind::Upkeep, &["--retrain-every", "0"]),
        Some(other) => panic!("{other} is not passes, level or upkeep"),
    };
    let server =
        Server::start(&[&[data, "--store", folder.path().to_str().unwrap()], flags].concat());
    let (users, titles) = server.users_and_titles();
    server.settle();
    println!("ready after {:.2?}", server.started_in);

    let load = Load {
        kind,
        server,
        users,
        titles,
        is_done: false.into(),
    };
    load.show_progress(0, folder.path());
    noting_stolen_time(|| load.run(number(1, 180), number(2, 2000), folder.path()));
}
