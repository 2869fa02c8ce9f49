//! `--keep-events` drops old events from the views, the models and the store.

use serde_json::json;

use crate::support::{Scratch, Server, column, eventually};

const DAY: i64 = 86_400;
const START: i64 = 1_600_000_000;

fn event(user: &str, title: &str, day: i64) -> String {
    format!(
        "{}\n",
        json!({"op": "event", "user": user, "title": title, "time": START + day * DAY})
    )
}

/// One event on each of the days 0 to 29, and a rating on day 0.
fn month() -> Scratch {
    let events: String = (0..30)
        .map(|day| event(&format!("user-of-day-{day}-"), &format!("t{day}"), day))
        .collect();
    Scratch::with(&[
        ("events.jsonl", &events),
        (
            "ratings.csv",
            &format!("user,title,rating,time\nr,t0,4,{START}\n"),
        ),
    ])
}

fn serve(scratch: &Scratch, flags: &str) -> Server {
    Server::start(scratch, &format!("--store s --train most-rated {flags}"))
}

#[test]
fn a_start_that_would_drop_events_asks_once_and_the_store_remembers() {
    let scratch = month();
    serve(&scratch, "--events events.jsonl --ratings ratings.csv").stop();
    let refuses = |time: &str, saying: &str| {
        scratch.refuses(
            &format!("serve --listen 127.0.0.1:0 --store s --keep-events {time}"),
            saying,
        )
    };
    refuses(
        "10d",
        "would drop 19 of 30 events from the store for good, up to 2020-10-02; to go ahead, give --yes",
    );
    refuses("10", "expected a time such as 400d");
    assert_eq!(serve(&scratch, "").metric("events"), 30);

    let server = serve(&scratch, "--keep-events 10d --yes");
    assert_eq!((server.metric("events"), server.metric("ratings")), (11, 1));
    drop(server);
    refuses("5d", "would drop 5 of 11 events");
    assert_eq!(serve(&scratch, "--keep-events 10d").metric("events"), 11);

    let server = serve(&scratch, "");
    server.post(&event("new", "t0", 35));
    eventually(|| (server.metric("events") == 6).then_some(()));
    let late = server
        .send(
            "POST /v1/updates",
            &[],
            &(event("late", "t1", 24) + &event("late", "t2", 25)),
        )
        .json();
    assert_eq!(
        late["warnings"],
        json!(["1 event is older than events are kept for, and dropped at once"])
    );
    assert_eq!(
        column(&server.rows("/v1/users/late/events"), "title_id"),
        ["t2"]
    );
    assert!(
        scratch
            .json("verify --store s")
            .iter()
            .all(|row| row["equal"] == true)
    );
}

#[test]
fn what_is_left_is_as_if_the_old_events_had_never_come() {
    let scratch = month();
    scratch.write(
        "later.jsonl",
        scratch
            .read("events.jsonl")
            .lines()
            .skip(19)
            .flat_map(|line| [line, "\n"])
            .collect::<String>(),
    );
    let cut = serve(
        &scratch,
        "--events events.jsonl --keep-events 10d --yes -w 3",
    );
    let fresh = Server::start(&scratch, "--events later.jsonl --train most-rated");
    for path in [
        "titles",
        "users",
        "days",
        "activity",
        "trending",
        "recommendations?liked=t20&model=blend",
        "recommendations?liked=t20&model=sequence",
    ] {
        assert_eq!(
            cut.rows(&format!("/v1/{path}")),
            fresh.rows(&format!("/v1/{path}")),
            "{path}"
        );
    }

    eventually(|| (cut.metric("compactions_total") > 0).then_some(()));
    scratch.ok("backup --store s --out copy");
    let stored = String::from_utf8_lossy(&std::fs::read(scratch.path("copy/reelflow.db")).unwrap())
        .into_owned();
    assert_eq!(
        ["user-of-day-18-", "user-of-day-19-"].map(|user| stored.contains(user)),
        [false, true]
    );
}

#[test]
fn a_longer_time_takes_older_events_again_and_brings_no_dropped_one_back() {
    let scratch = month();
    drop(serve(
        &scratch,
        "--events events.jsonl --keep-events 10d --yes",
    ));
    for (time, day, events) in [("20d", 12, 12), ("forever", 1, 13)] {
        let server = serve(&scratch, &format!("--keep-events {time}"));
        server.post(&(event("late", "t1", day) + &event("late", "t1", 1)));
        assert_eq!(server.metric("events"), events);
        drop(server);
        assert_eq!(serve(&scratch, "").metric("events"), events);
    }
}

#[test]
fn data_with_no_times_is_refused() {
    let scratch = Scratch::with(&[("events.csv", "user,title\n1,1\n")]);
    scratch.refuses(
        "serve --listen 127.0.0.1:0 --events events.csv --keep-events 1d",
        "no event has an age",
    );
}
