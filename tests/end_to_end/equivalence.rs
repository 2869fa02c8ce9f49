//! After every epoch, every view equals a batch run, whatever the workers, processes and batch sizes.

use std::collections::BTreeMap;

use rand::RngExt;
use rand::seq::IndexedRandom;
use reelflow::{Engine, View};
use serde_json::{Value, json};

use crate::support::{Random, Scratch, column, seeded};

const KEYWORDS: [&str; 6] = ["Drama", "drama", "Comedy", "Sci-Fi", "Café", "War"];

/// Few ids of every kind and few times, so that updates collide often.
fn id(random: &mut Random, count: u64) -> String {
    match random.random_range(0..count) {
        number @ 0..3 => format!("tt{number}"),
        number @ 3..5 => (u64::MAX - number).to_string(),
        number => number.to_string(),
    }
}

fn update(random: &mut Random, timed: bool) -> Value {
    let (user, title) = (id(random, 14), id(random, 12));
    match random.random_range(0..100) {
        0..8 => json!({"op": "unrate", "user": user, "title": title}),
        8..10 => json!({"op": "erase_user", "user": user}),
        10..13 => json!({"op": "remove_title", "title": title}),
        13..22 => {
            let name = ["A (1990)", "B (1990)", "A (2001)", "C"].choose(random);
            let count = random.random_range(0..3);
            json!({"op": "set_title", "title": title, "name": name, "genres": KEYWORDS.sample(random, count).collect::<Vec<_>>()})
        }
        _ => {
            let time = timed.then(|| {
                946_684_799 + random.random_range(0..4) * 31_622_400 + random.random_range(0..2)
            });
            json!({"op": "rate", "user": user, "title": title, "rating": random.random_range(2..=10) as f64 / 2.0, "time": time})
        }
    }
}

fn random_data(seed: u64, timed: bool) -> Scratch {
    let (scratch, mut random) = (Scratch::new(), seeded(seed));
    for (name, rows) in [
        ("start.jsonl", 400),
        ("updates/1.jsonl", 200),
        ("updates/2.jsonl", 10),
        ("updates/3.jsonl", 400),
    ] {
        scratch.write(
            name,
            (0..rows)
                .map(|_| format!("{}\n", update(&mut random, timed)))
                .collect::<String>(),
        );
    }
    scratch.write(
        "movies.csv",
        "id,title,genres\n007,Padded (1962),War\ntt1,Text,Drama|Comedy\n9,Plain (1990),\n",
    );
    scratch.write("tags.csv", "movieId,tag\n7,spy\n7,WAR\n10,later\ntt1,Spy\n");
    scratch
}

const SMALL: &str = "--min-ratings 3 -k 4 --top-titles 2 --min-raters 2 --users 3";

#[test]
fn views_equal_the_batch_computation_at_every_epoch() {
    let shapes = ["-w 1", "-w 2", "-w 4", "-w 2 --local-processes 2"];
    for (seed, (shape, batch)) in (0..).zip(
        shapes
            .iter()
            .flat_map(|shape| [1, 7, 1000].map(|batch| (shape, batch))),
    ) {
        let titles = if seed % 4 == 3 {
            ""
        } else {
            "--titles movies.csv --tags tags.csv"
        };
        let scratch = random_data(seed, seed % 5 != 4);
        let rows = scratch.json(&format!(
            "verify --ratings start.jsonl {titles} --updates updates --batch-size {batch} {SMALL} {shape}"
        ));
        assert!(rows.len() >= 7 * 4 && rows.iter().all(|row| row["equal"] == true));
        assert!(
            rows.iter()
                .any(|row| row["view"] == "contrarians" && row["rows"] != 0)
        );
    }
}

#[test]
fn the_changes_add_up_to_the_views() {
    let (scratch, data) = (
        random_data(50, true),
        "--ratings start.jsonl --titles movies.csv --updates updates",
    );
    scratch.ok(&format!(
        "run {data} --batch-size 9 -w 3 --changes changes.jsonl --out out --min-ratings 3"
    ));
    let mut rows = BTreeMap::<(String, String), i64>::new();
    for change in scratch
        .read("changes.jsonl")
        .lines()
        .map(|line| line.parse::<Value>().unwrap())
    {
        let count = rows
            .entry((
                change["view"].as_str().unwrap().into(),
                change["row"].to_string(),
            ))
            .or_default();
        *count += change["diff"].as_i64().unwrap();
        assert!(matches!(count, 0 | 1));
    }
    for (view, flags) in [
        ("averages", ""),
        ("years", ""),
        ("genres", ""),
        ("popular", "--min-ratings 3"),
        ("buckets", ""),
    ] {
        let command = format!("{view} {data} {flags} -w 1");
        let mut asked: Vec<String> = scratch
            .json(&command)
            .iter()
            .map(Value::to_string)
            .collect();
        asked.sort();
        let summed = rows
            .iter()
            .filter(|((name, _), count)| name == view && **count == 1)
            .map(|((_, row), _)| row.clone());
        assert_eq!(summed.collect::<Vec<_>>(), asked);
        assert_eq!(
            scratch.read(&format!("out/{view}.csv")),
            scratch.ok(&format!("{command} --format csv"))
        );
    }
}

#[test]
fn cached_lookups_equal_the_buckets_at_every_epoch() {
    let queries = [
        vec!["Comedy"],
        vec!["War"],
        vec!["Sci-Fi", "Café"],
        vec!["Comedy", "War"],
    ];
    for workers in [1, 2, 4] {
        let (scratch, mut random) = (Scratch::new(), seeded(workers as u64));
        let engine = Engine::builder()
            .workers(workers)
            .catalogue([])
            .start()
            .unwrap();
        engine.preload_cache(&queries[..3]).unwrap();
        for _ in 0..40 {
            scratch.write(
                "batch.jsonl",
                (0..30)
                    .map(|_| format!("{}\n", update(&mut random, true)))
                    .collect::<String>(),
            );
            engine.apply_file(scratch.path("batch.jsonl")).unwrap();
            let (found, buckets) = (
                engine.lookup(&queries).unwrap(),
                engine.view(View::Buckets).unwrap(),
            );
            assert!(found.hit_count() >= 3);
            for query in &queries {
                let answer = engine.lookup([query]).unwrap().table();
                let signature = answer.rows().next().unwrap()["signature"].clone();
                let bucket = buckets
                    .rows()
                    .filter(|row| row["signature"] == signature)
                    .map(|row| row["title_id"].clone());
                let titles = answer
                    .rows()
                    .map(|row| row["title_id"].clone())
                    .filter(|id| id.as_str().is_some());
                assert_eq!(titles.collect::<Vec<_>>(), bucket.collect::<Vec<_>>());
            }
        }
    }
}

#[test]
fn cached_lookups_equal_the_buckets_in_two_processes() {
    let (scratch, data) = (
        random_data(60, true),
        "--ratings start.jsonl --titles movies.csv --updates updates --batch-size 20",
    );
    scratch.write("queries.txt", "Comedy\nWar\nSci-Fi\nCafé\nWar|Comedy\n");
    let buckets = scratch.json(&format!("buckets {data}"));
    let found = scratch.json(&format!(
        "lookup {data} --queries queries.txt --queries queries.txt --local-processes 2"
    ));
    let (cold, warm) = found.split_at(found.len() / 2);
    assert!(
        cold.iter().all(|row| row["cached"] == false)
            && warm.iter().all(|row| row["cached"] == true)
    );
    assert_eq!(column(cold, "title_id"), column(warm, "title_id"));
    for answer in warm.chunk_by(|left, right| left["query"] == right["query"]) {
        let bucket = buckets
            .iter()
            .filter(|row| row["signature"] == answer[0]["signature"])
            .map(|row| &row["title_id"]);
        assert!(
            bucket.eq(answer
                .iter()
                .map(|row| &row["title_id"])
                .filter(|id| !id.is_null()))
        );
    }
}

/// Mostly hours near each other, with some days earlier or later and some centuries ahead of the clock.
fn update_with_events(random: &mut Random) -> Value {
    let (user, title) = (id(random, 6), id(random, 7));
    let kind = ["view", "VIEW", "buy", "impression", "dislike"].choose(random);
    let hours = match random.random_range(0..20) {
        0 => 100 * random.random_range(1..4),
        1 => -500,
        2 => 5_000_000,
        _ => random.random_range(0..6),
    };
    let time = 1_600_002_000_i64 + 3600 * hours - random.random_range(0..2);

    match random.random_range(0..100) {
        0..35 => {
            json!({"op": "event", "user": user, "title": title, "type": kind, "value": random.random_range(0..3), "time": time})
        }
        35..41 => json!({"op": "forget_events", "user": user, "title": title}),
        41..46 => json!({"op": "forget_events", "user": user, "title": title, "time": time}),
        46..50 => {
            json!({"op": "forget_events", "user": user, "title": title, "type": kind, "time": time})
        }
        50..55 => json!({"op": "forget_events", "user": user, "title": title, "type": kind}),
        55..70 => json!({"op": "rate", "user": user, "title": title, "rating": 4, "time": time}),
        70..80 => json!({"op": "unrate", "user": user, "title": title}),
        80..85 => json!({"op": "erase_user", "user": user}),
        85..89 => json!({"op": "hide_title", "title": title}),
        89..95 => json!({"op": "show_title", "title": title}),
        95..96 => json!({"op": "remove_title", "title": title}),
        _ => {
            json!({"op": "set_title", "title": title, "name": "T", "tags": KEYWORDS.sample(random, 2).collect::<Vec<_>>()})
        }
    }
}

#[test]
fn with_events_and_hiding_views_equal_the_batch_computation_at_every_epoch() {
    let shapes = ["-w 1", "-w 2", "-w 4", "-w 2 --local-processes 2"];
    let cases = shapes
        .iter()
        .flat_map(|shape| [(1, "2h"), (5, "1h"), (40, "5d")].map(|case| (shape, case)));

    for (seed, (shape, (batch, window))) in (100..).zip(cases) {
        let (scratch, mut random) = (random_data(seed, true), seeded(seed));
        let mut lines = |rows| {
            (0..rows)
                .map(|_| format!("{}\n", update_with_events(&mut random)))
                .collect::<String>()
        };
        scratch.write("first.jsonl", lines(150));
        scratch.write("later.jsonl", lines(500));

        let titles = if seed % 2 == 0 {
            ""
        } else {
            "--titles movies.csv --tags tags.csv"
        };
        let rows = scratch.json(&format!(
            "verify --events first.jsonl {titles} --updates later.jsonl --batch-size {batch} --window {window} \
             --weights impression=0,dislike=-2 {SMALL} {shape}"
        ));
        assert!(rows.iter().all(|row| row["equal"] == true));
        for view in ["trending", "activity"] {
            assert!(
                rows.iter()
                    .any(|row| row["view"] == view && row["rows"] != 0)
            );
        }
    }
}
