//! The service's access rules and limits.

use std::io::{BufRead, Write};

use crate::support::{Scratch, Server, eventually};

const BATCH: &str = "1,1,4,1000000000\n";

#[test]
fn another_address_needs_a_token() {
    // The refusal comes before any socket is opened.
    Scratch::new().refuses("serve --listen 0.0.0.0:0", "needs a token");
}

#[test]
fn tokens_have_two_levels_and_outsiders_reach_only_the_public_routes() {
    let scratch = Scratch::with(&[("token", "writer\n")]);
    let server = Server::start_after(
        &scratch,
        "export REELFLOW_READ_TOKEN=reader",
        "data/sample --token-file token",
    );
    let lines = [
        "GET /healthz",
        "GET /readyz",
        "GET /v1/public/titles/1",
        "GET /v1/titles/1",
        "GET /",
        "GET /metrics",
        "POST /v1/lookup",
        "POST /v1/updates",
    ];
    let statuses = |credentials: &str| {
        let header = format!("Authorization: {credentials}");
        lines.map(|line| {
            server
                .send(
                    line,
                    &[&header],
                    if line.starts_with("POST") { BATCH } else { "" },
                )
                .status
        })
    };
    assert_eq!(statuses("none"), [200, 200, 200, 401, 401, 401, 401, 401]);
    assert_eq!(
        statuses("Bearer wrong"),
        [200, 200, 200, 401, 401, 401, 401, 401]
    );
    assert_eq!(
        statuses("Bearer reader"),
        [200, 200, 200, 200, 200, 200, 200, 403]
    );
    assert_eq!(statuses("Bearer writer"), [200; 8]);
    // "any:writer"
    assert_eq!(statuses("Basic YW55OndyaXRlcg=="), [200; 8]);
    assert_eq!(
        server.send("GET /v1/public/../titles/1", &[], "").status,
        404
    );
    assert_eq!(
        server
            .send(
                "POST /v1/private-averages?epsilon=1",
                &["Authorization: Bearer reader"],
                ""
            )
            .status,
        403
    );
}

#[test]
fn a_page_on_another_site_can_neither_read_nor_write() {
    let server = Server::start(&Scratch::new(), "");
    for header in [
        "Origin: https://other.example",
        "Origin: null",
        "Origin: http://127.0.0.1:1",
        "Host: other.example",
        "Sec-Fetch-Site: cross-site",
    ] {
        assert_eq!(
            server.send("POST /v1/updates", &[header], BATCH).status,
            403,
            "{header}"
        );
        assert_eq!(
            server.send("GET /v1/years", &[header], "").status,
            403,
            "{header}"
        );
    }
    let own = server.send(
        "POST /v1/updates",
        &[&format!("Origin: http://{}", server.address)],
        BATCH,
    );
    assert!(
        own.json()["epoch"] == 1
            && !own.headers.contains("access-control")
            && own.headers.contains("frame-ancestors 'none'")
    );
}

#[test]
fn oversize_and_overload_are_refused_and_pass() {
    let server = Server::start(&Scratch::new(), "");
    assert_eq!(
        server
            .send("POST /v1/updates", &["Content-Length: 16777217"], "")
            .status,
        413
    );
    assert_eq!(
        server.send("GET /v1/titles?limit=10001", &[], "").status,
        400
    );
    assert_eq!(
        server
            .send(
                "POST /v1/updates",
                &[&format!("Idempotency-Key: {}", "k".repeat(256))],
                BATCH
            )
            .status,
        400
    );
    assert_eq!(
        server
            .send("POST /v1/lookup", &[], &"a\n".repeat(10_001))
            .status,
        400
    );

    // Bodies that never end take all the room there is for them.
    let mut stalled = Vec::new();
    let refused = eventually(|| {
        let mut connection = server.connect();
        connection
            .stream
            .get_mut()
            .write_all(
                b"POST /v1/updates HTTP/1.1\r\nHost: localhost\r\nContent-Length: 16777216\r\n\r\n",
            )
            .unwrap();
        // This fails once the server has refused it.
        let _ = connection
            .stream
            .get_mut()
            .write_all(&vec![b' '; (16 << 20) - 1]);
        stalled.push(connection);
        Some(server.send("POST /v1/updates", &[], BATCH)).filter(|response| response.status != 200)
    });
    assert!(refused.status == 429 && refused.headers.contains("retry-after"));
    drop(stalled);
    eventually(|| (server.send("POST /v1/updates", &[], BATCH).status == 200).then_some(()));

    let subscribe = |_| {
        let mut connection = server.connect();
        (
            connection.send("GET /v1/changes", &[], "").unwrap().status,
            connection,
        )
    };
    let subscribers: Vec<_> = (0..65).map(subscribe).collect();
    assert_eq!((subscribers[63].0, subscribers[64].0), (200, 503));
}

#[test]
fn a_subscriber_who_does_not_read_is_dropped() {
    let server = Server::start(&Scratch::new(), "--retrain-every 0");
    let mut subscriber = server.connect();
    subscriber
        .send("GET /v1/changes?views=averages", &[], "")
        .unwrap();
    let mut epochs = 0;
    while server.metric("subscribers") == 1 {
        epochs = server.post(&format!(
            r#"{{"op":"set_title","title":1,"name":"{epochs}{}"}}"#,
            "x".repeat(400_000)
        ));
        assert!(epochs < 200);
    }
    let received = subscriber
        .stream
        .lines()
        .map(Result::unwrap)
        .take_while(|line| line != "0")
        .filter(|line| line.starts_with("data:"));
    assert!((received.count() as u64) < epochs);
}
