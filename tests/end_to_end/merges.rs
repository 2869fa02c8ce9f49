//! Merges, patches and shelves give the same for any workers, processes and batches, and after a kill.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::support::{Random, Scratch, Server, column, seeded, survives_restarts};

const USERS: [&str; 8] = [
    "1",
    "2",
    "3",
    "4",
    "ann",
    "guest-1",
    "guest-2",
    "18446744073709551615",
];

/// Few users, titles and times, so that rows collide and merges form chains and circles.
fn update(random: &mut Random, is_timed: bool) -> Value {
    let [user, into] = [(); 2].map(|()| *USERS.choose(random).unwrap());
    let (title, kind) = (
        random.random_range(1..5),
        *["view", "buy"].choose(random).unwrap(),
    );
    let (time, number) = (
        is_timed.then(|| 1_600_000_000 + 3600 * random.random_range(0..3)),
        random.random_range(1..=5),
    );
    let shelf = format!("shelf{}", title % 2);
    match random.random_range(0..100) {
        0..30 => {
            json!({"op": "event", "user": user, "title": title, "type": kind, "value": number, "time": time})
        }
        30..55 => {
            json!({"op": "rate", "user": user, "title": title, "rating": number, "time": time})
        }
        55..59 => json!({"op": "unrate", "user": user, "title": title}),
        59..63 => {
            json!({"op": "forget_events", "user": user, "title": title, "type": (number > 2).then_some(kind), "time": time.filter(|_| number % 2 == 0)})
        }
        63..71 => json!({"op": "merge_user", "user": user, "into": into}),
        71..77 => json!({"op": "erase_user", "user": user}),
        77..81 => {
            json!({"op": "set_title", "title": title, "name": "Mug", "added": 1_600_000_000, "attributes": {"price": number}})
        }
        81..82 => json!({"op": "remove_title", "title": title}),
        82..90 => {
            json!({"op": "patch_title", "title": title, "attributes": {"price": (number > 1).then_some(number), kind: {user: number}}})
        }
        90..94 => {
            json!({"op": "patch_title", "title": title, "name": user, "genres": (number > 1).then_some([kind])})
        }
        94..98 => {
            json!({"op": "set_shelf", "shelf": shelf, "list": "activity", "options": {"filter": format!("price >= {number}")}})
        }
        _ => json!({"op": "remove_shelf", "shelf": shelf}),
    }
}

fn lines(random: &mut Random, count: usize, is_timed: bool) -> String {
    (0..count)
        .map(|_| format!("{}\n", update(random, is_timed)))
        .collect()
}

#[test]
fn views_equal_the_batch_computation_at_every_epoch() {
    let shapes = ["-w 1", "-w 3", "-w 2 --local-processes 2"];
    let cases = shapes.iter().flat_map(|shape| {
        ["--batch-size 1", "--batch-size 17", ""].map(|batches| (shape, batches))
    });
    for (seed, (shape, batches)) in (0..).zip(cases) {
        let (scratch, mut random, is_timed) = (Scratch::new(), seeded(seed), seed % 4 != 1);
        for name in ["first.jsonl", "later/1.jsonl", "later/2.jsonl"] {
            scratch.write(name, lines(&mut random, 150, is_timed));
        }
        // The workers read this one side by side, and it has rows of guests but no merge.
        let of_users = USERS.map(|user| format!("{}\n", json!({"op": "rate", "user": user, "title": 9, "rating": 3, "time": is_timed.then_some(1_600_000_000)})));
        scratch.write("later/3.jsonl", of_users.concat());

        let rows = scratch.json(&format!(
            "verify --ratings first.jsonl --updates later {batches} {shape}"
        ));
        assert!(rows.len() >= 4 * 9 && rows.iter().all(|row| row["equal"] == true));
    }
}

/// All that merges, patches and shelves bear on.
fn state(server: &Server) -> Vec<Value> {
    let shelves = column(&server.rows("/v1/shelves"), "shelf")
        .into_iter()
        .map(|shelf| format!("shelves/{shelf}"));
    let of_users = USERS
        .iter()
        .flat_map(|user| ["events", "ratings"].map(|rows| format!("users/{user}/{rows}")));
    let paths = of_users
        .chain(shelves)
        .chain(["shelves".into(), "titles".into()]);
    paths
        .map(|path| server.rows(&format!("/v1/{path}")).into())
        .collect()
}

#[test]
fn they_survive_kills_compactions_and_backups_in_any_shape() {
    let mut random = seeded(7);
    survives_restarts(
        &Scratch::new(),
        "",
        "--scale 1..5",
        |count| lines(&mut random, count, true),
        state,
    );
}

#[test]
fn the_accounts_row_stands_and_the_guest_follows_it_until_it_is_erased() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store store");
    let event = |user: &str, title: &str, value: u32| json!({"op": "event", "user": user, "title": title, "value": value, "time": 1_700_000_000});
    let events = |server: &Server, user: &str| {
        let rows = server.rows(&format!("/v1/users/{user}/events"));
        Vec::from_iter(
            rows.iter()
                .map(|row| format!("{} {}", row["title_id"].as_str().unwrap(), row["value"])),
        )
    };

    server.post(
        &json!([
            event("ann", "mug", 1),
            event("a-secret-guest", "mug", 2),
            event("a-secret-guest", "pan", 2)
        ])
        .to_string(),
    );
    server.post("op,user,into\nmerge_user,a-secret-guest,ann\n");
    server.post(&event("a-secret-guest", "tent", 3).to_string());
    assert_eq!(events(&server, "ann"), ["mug 1.0", "pan 2.0", "tent 3.0"]);
    assert_eq!(
        (
            events(&server, "a-secret-guest").len(),
            &server.rows("/v1/status")[0]["users"]
        ),
        (0, &json!(1))
    );

    server.post(r#"{"op":"erase_user","user":"ann"}"#);
    server.stop();
    let stored = std::fs::read_dir(scratch.path("store"))
        .unwrap()
        .flat_map(|file| std::fs::read(file.unwrap().path()).unwrap());
    assert!(!String::from_utf8_lossy(&stored.collect::<Vec<u8>>()).contains("a-secret-guest"));

    let server = Server::start(&scratch, "--store store");
    server.post(&event("a-secret-guest", "mug", 4).to_string());
    assert_eq!(
        (
            events(&server, "a-secret-guest"),
            events(&server, "ann").len()
        ),
        (vec!["mug 4.0".into()], 0)
    );
}
