//! Requests that are odd or interrupted.

use std::io::BufRead;

use crate::support::{Scratch, Server};

#[test]
fn a_body_with_its_newlines_stripped_or_with_no_rows_is_refused() {
    let server = Server::start(&Scratch::new(), "");

    for (body, cause) in [
        (
            "userId,movieId,rating,timestamp1,1,4,10000000002,1,5,1000000000",
            "--data-binary",
        ),
        ("1,1,4,10000000002,1,5,1000000000", "--data-binary"),
        ("userId,movieId,rating,timestamp\n", "no rows"),
    ] {
        let response = server.send("POST /v1/updates", &[], body);
        assert!(
            response.status == 400 && response.body.contains(cause),
            "{body}: {}",
            response.body
        );
    }
    assert_eq!(server.metric("epoch"), 0);
}

#[test]
fn what_is_odd_is_applied_with_a_warning_that_a_replay_repeats() {
    let scratch = Scratch::new();
    let batches = [
        (
            r#"{"op":"rate","user":1,"title":1,"rating":4,"tiem":5}"#,
            "tiem",
        ),
        (
            r#"{"op":"rate","user":1,"title":2,"rating":4,"time":"2999-01-01"}"#,
            "ahead of the clock",
        ),
        (
            r#"{"op":"rate","user":1,"title":"unlisted","rating":4}"#,
            "outside the catalogue",
        ),
    ];
    let send_all = |server: &Server| {
        batches.map(|(body, key)| {
            server
                .send(
                    "POST /v1/updates",
                    &[&format!("Idempotency-Key: {key}")],
                    body,
                )
                .json()
        })
    };

    let server = Server::start(&scratch, "data/sample --train most-rated --store s");
    let answers = send_all(&server);
    for ((answer, (_, warning)), epoch) in answers.iter().zip(batches).zip(1..) {
        assert!(
            answer["epoch"] == epoch && answer["warnings"][0].as_str().unwrap().contains(warning),
            "{answer}"
        );
    }

    assert_eq!(send_all(&server), answers);
    server.stop();
    assert_eq!(send_all(&Server::start(&scratch, "--store s")), answers);
}

/// The `event` and `id` lines of a new subscription, up to the epoch `last`.
fn events_after(server: &Server, last_received: &str, last: u64) -> Vec<String> {
    let mut subscriber = server.connect();
    subscriber
        .send(
            "GET /v1/changes?views=users",
            &[&format!("Last-Event-ID: {last_received}")],
            "",
        )
        .unwrap();

    let mut lines = Vec::new();
    for line in subscriber.stream.lines().map(Result::unwrap) {
        let is_last = line == format!("id: {last}");
        lines.extend(
            Some(line).filter(|line| line.starts_with("id:") || line.starts_with("event:")),
        );
        if is_last {
            break;
        }
    }
    lines
}

#[test]
fn a_subscriber_who_comes_back_gets_what_was_missed_or_else_a_reset() {
    let server = Server::start(&Scratch::new(), "");
    let rate = |user: u64| server.post(&format!("{user},1,4,1000000000"));
    rate(1);

    let mut first = server.connect();
    first.send("GET /v1/changes?views=users", &[], "").unwrap();
    rate(2);
    drop(first);
    assert_eq!([3, 4, 5].map(rate), [3, 4, 5]);

    assert_eq!(events_after(&server, "2", 5), ["id: 3", "id: 4", "id: 5"]);
    // Nobody wanted the rows of epoch 1, and there has been no epoch 9.
    for unknown in ["0", "9", "x"] {
        assert_eq!(events_after(&server, unknown, 5), ["event: reset", "id: 5"]);
    }
}
