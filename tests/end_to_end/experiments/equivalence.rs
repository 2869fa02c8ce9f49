//! Both views equal the batch answer for any workers, processes and batches, and after a kill.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use super::{DAY, START, lines};
use crate::support::{Random, Scratch, Server, column, eventually, seeded, survives_restarts};

const SHELVES: [&str; 2] = ["home", "cart"];
const ARMS: [&str; 3] = ["a", "b", "c"];
/// Enough for a cap, and for two arms with an interval.
const USERS: u32 = 260;

/// Draws updates that are valid after those that it drew before.
struct Site {
    random: Random,
    /// The shelf of each experiment so far, and whether it still runs.
    experiments: Vec<(&'static str, bool)>,
}

fn event(user: &Value, title: u32, kind: &str, value: u32, time: i64) -> Value {
    json!({"op": "event", "user": user, "title": title, "type": kind, "value": f64::from(value) / 10.0, "time": time})
}

impl Site {
    /// Returns it with the updates that give it its shelves, a past, and a first experiment with all the users in it.
    fn new(seed: u64) -> (Self, String) {
        let mut site = Self {
            random: seeded(seed),
            experiments: Vec::new(),
        };
        let mut updates = SHELVES
            .map(|shelf| json!({"op": "set_shelf", "shelf": shelf, "list": "activity"}))
            .to_vec();
        updates.push(site.start("home", "value", START));
        for user in 0..USERS {
            let [past, outcome] = [(); 2].map(|()| site.random.random_range(1..3000));
            updates.extend([
                event(&json!(user), 1, "buy", past, START - DAY),
                event(&json!(user), 1, "buy", outcome + past / 2, START + DAY),
                json!({"op": "shown", "shelf": "home", "user": user, "experiment": "e0", "arm": ARMS[user as usize % 2], "time": START}),
            ]);
        }
        (site, lines(updates))
    }

    fn start(&mut self, shelf: &'static str, measure: &str, time: i64) -> Value {
        let (name, arms) = (
            format!("e{}", self.experiments.len()),
            ARMS.map(|arm| json!({"arm": arm})),
        );
        self.experiments.push((shelf, true));
        json!({"op": "start_experiment", "experiment": name, "shelf": shelf, "goal": "buy", "measure": measure, "arms": arms, "time": time})
    }

    /// Mostly one of a few, so that rows collide and merges form chains.
    fn user(&mut self) -> Value {
        match self.random.random_range(0..10) {
            0..2 => json!(self.random.random_range(0..USERS)),
            2..5 => json!(format!("guest-{}", self.random.random_range(0..4))),
            _ => json!(self.random.random_range(0..6)),
        }
    }

    /// The times lie on the edges of the past, of the seven days of credit, and of the stops.
    fn update(&mut self) -> Value {
        let (user, into) = (self.user(), self.user());
        let random = &mut self.random;
        let time = START
            + DAY * [-180, -1, 0, 0, 1, 2, 7, 8, 9].choose(random).unwrap()
            + random.random_range(-1..=1);
        let (title, kind) = (
            random.random_range(1..3),
            *["view", "buy"].choose(random).unwrap(),
        );
        let (number, arm) = (
            random.random_range(0..self.experiments.len()),
            *ARMS.choose(random).unwrap(),
        );
        let (shelf, name) = (self.experiments[number].0, format!("e{number}"));
        let mut event = event(&user, title, kind, random.random_range(0..5000), time);

        match random.random_range(0..100) {
            0..30 => event,
            30..50 => {
                event["list_id"] = json!(if random.random() {
                    format!("l~{shelf}")
                } else {
                    format!("l~{shelf}~{name}~{arm}")
                });
                event
            }
            50..75 => {
                json!({"op": "shown", "shelf": shelf, "user": user, "experiment": name, "arm": arm, "time": time})
            }
            75..78 => json!({"op": "shown", "shelf": shelf, "time": time}),
            78..85 => {
                json!({"op": "forget_events", "user": user, "title": title, "type": random.random::<bool>().then_some(kind), "time": random.random::<bool>().then_some(time)})
            }
            85..90 => json!({"op": "merge_user", "user": user, "into": into}),
            90..97 => json!({"op": "erase_user", "user": user}),
            _ => {
                let (shelf, days) = (*SHELVES.choose(random).unwrap(), random.random_range(0..2));
                let measure = *["users", "events", "value"].choose(random).unwrap();
                let Some(running) = self
                    .experiments
                    .iter()
                    .position(|known| *known == (shelf, true))
                else {
                    return self.start(shelf, measure, START + days * DAY);
                };
                self.experiments[running].1 = false;
                json!({"op": "stop_experiment", "experiment": format!("e{running}"), "keep": (days > 0).then_some(arm), "time": START + (2 + 6 * days) * DAY})
            }
        }
    }

    fn batch(&mut self, count: usize) -> String {
        lines((0..count).map(|_| self.update()))
    }
}

#[test]
fn both_views_equal_the_batch_computation_at_every_epoch() {
    let shapes = ["-w 1", "-w 3", "-w 2 --local-processes 2"];
    let cases = shapes.iter().flat_map(|shape| {
        ["--batch-size 1", "--batch-size 23", ""].map(|batches| (shape, batches))
    });
    for (seed, (shape, batches)) in (0..).zip(cases) {
        let (scratch, (mut site, first)) = (Scratch::new(), Site::new(seed));
        scratch.write("first.jsonl", first);
        scratch.write("later/1.jsonl", site.batch(120));
        scratch.write("later/2.jsonl", site.batch(120));
        // The workers read these side by side. They replace credited events and erase users, and hold nothing else.
        scratch.write(
            "later/3.jsonl",
            lines((0..6).map(|user| event(&json!(user), 1, "buy", 7, START))),
        );
        scratch.write(
            "later/4.jsonl",
            lines((0..3).map(|user| json!({"op": "erase_user", "user": user}))),
        );

        let data = "--events first.jsonl --updates later";
        let rows = scratch.json(&format!("verify {data} {batches} {shape}"));
        assert!(rows.iter().all(|row| row["equal"] == true));
        for view in ["results", "experiments"] {
            assert!(
                rows.iter()
                    .any(|row| row["view"] == view && row["rows"].as_u64() > Some(3))
            );
        }

        let mut days = scratch.json(&format!(
            "experiment --name e0 --by day {data} {batches} {shape}"
        ));
        days.iter_mut()
            .for_each(|row| _ = row.as_object_mut().unwrap().remove("day"));
        let arms = scratch.json(&format!("experiment --name e0 {data} -w 1"));
        assert!(
            days.ends_with(&arms) && arms[1]["lift_high"].is_number(),
            "{arms:?}"
        );
    }
}

fn state(server: &Server) -> Vec<Value> {
    let experiments = column(&server.rows("/v1/experiments"), "experiment");
    let of_experiments = experiments
        .iter()
        .map(|name| format!("experiments/{name}?by=day"));
    let paths = of_experiments
        .chain(SHELVES.map(|shelf| format!("shelves/{shelf}/results")))
        .chain(["shelves".into(), "experiments".into()]);
    paths
        .map(|path| server.rows(&format!("/v1/{path}")).into())
        .collect()
}

#[test]
fn they_survive_kills_compactions_and_backups_in_any_shape() {
    let (scratch, (mut site, first)) = (Scratch::new(), Site::new(11));
    scratch.write("first.jsonl", &first);
    survives_restarts(
        &scratch,
        "--events first.jsonl",
        "--train most-rated --retrain-every 0",
        |count| site.batch(count),
        state,
    );
}

#[test]
fn a_cut_off_changes_no_result_then_or_later() {
    for (seed, shape) in (20..).zip(["-w 1", "-w 3", "-w 1 --local-processes 2"]) {
        let (scratch, (mut site, first)) = (Scratch::new(), Site::new(seed));
        scratch.write("first.jsonl", first + &site.batch(400));
        let serve = |flags: &str| Server::start(&scratch, &format!("--train most-rated {flags}"));
        let (whole, cut) = (
            serve("--events first.jsonl"),
            serve(&format!(
                "--events first.jsonl --store s --keep-events 5d --yes {shape}"
            )),
        );
        assert!(cut.metric("events") < whole.metric("events") / 4);
        assert_eq!(state(&cut), state(&whole));

        // Later events still go to the lists of dropped ones, and a user who is shown a list only now still has a past.
        let later = |_| {
            let (user, title) = (site.user(), site.random.random_range(1..3));
            let time = START + site.random.random_range(5 * DAY..9 * DAY);
            [
                event(&user, title, "buy", 25, time),
                json!({"op": "shown", "shelf": "home", "user": user, "experiment": "e0", "arm": "a", "time": time}),
            ]
        };
        let later = lines((0..60).flat_map(later).chain([event(
            &json!(0),
            1,
            "view",
            1,
            START + 13 * DAY,
        )]));
        let before = cut.metric("epoch");
        for server in [&whole, &cut] {
            server.post(&later);
        }
        eventually(|| (cut.metric("epoch") > before + 1).then_some(()));
        assert_eq!(state(&cut), state(&whole));

        // Merges, erasures and late events meet the settled sums alike in a running server, a restart and a batch run.
        for _ in 0..4 {
            cut.post(&site.batch(40));
        }
        let live = state(&cut);
        cut.stop();
        for _ in 0..2 {
            assert!(
                scratch
                    .json("verify --store s")
                    .iter()
                    .all(|row| row["equal"] == true)
            );
            assert_eq!(state(&serve("--store s")), live);
            scratch.ok("compact --store s");
        }
    }
}
