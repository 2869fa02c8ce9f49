//! The service's access rules and limits.

use std::io::{BufRead, Write};

use crate::support::{Scratch, Server, column, eventually};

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
        "data/sample --train most-rated --token-file token",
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
    assert_eq!(server.metric("subscribers_dropped_total"), 1);
    let received = subscriber
        .stream
        .lines()
        .map(Result::unwrap)
        .take_while(|line| line != "0")
        .filter(|line| line.starts_with("data:"));
    assert!((received.count() as u64) < epochs);
}

#[test]
fn a_head_that_is_too_long_or_malformed_gets_a_problem() {
    let server = Server::start(&Scratch::new(), "");
    let many_headers: Vec<String> = (0..200).map(|number| format!("X-{number}: 1")).collect();
    for (line, headers, status) in [
        (
            format!("GET /v1/titles?ids={}", "1,".repeat(40_000)),
            &[][..],
            414,
        ),
        ("GET /v1/titles".into(), &many_headers, 431),
        ("GET /v1/ti tles".into(), &[], 400),
    ] {
        let response = server.send(
            &line,
            &headers.iter().map(String::as_str).collect::<Vec<_>>(),
            "",
        );
        assert!(response.status == status && response.headers.contains("application/problem+json"));
        assert!(response.json()["status"] == status && response.json()["detail"].is_string());
    }
}

#[test]
fn a_users_history_comes_in_pages_and_in_either_order() {
    let server = Server::start(&Scratch::new(), "");
    for title in 1..=5 {
        server.post(&format!("7,{title},4,100000000{title}"));
        server.post(&format!(
            r#"{{"op":"event","user":7,"title":{title},"time":100000000{title}}}"#
        ));
    }
    for kind in ["ratings", "events"] {
        for (query, expected) in [
            ("", "1 2 3 4 5"),
            ("limit=2&offset=1", "2 3"),
            ("sort=latest&limit=2", "5 4"),
            ("offset=9", ""),
        ] {
            let answer = server.get(&format!("/v1/users/7/{kind}?{query}"));
            assert_eq!(
                column(answer["rows"].as_array().unwrap(), "title_id").join(" "),
                expected
            );
            assert_eq!(answer["total"].as_u64(), (!query.is_empty()).then_some(5));
        }
    }
}

#[test]
fn every_unknown_field_is_named_and_none_may_nest_without_limit() {
    let server = Server::start(&Scratch::new(), "");
    let body = r#"[{"op":"event","user":1,"title":1,"tpye":"cart","vlaue":2},{"op":"event","user":1,"title":2,"tiem":3,"tpye":"x"}]"#;
    let warnings = server.send("POST /v1/updates", &[], body).json()["warnings"].clone();
    assert!(
        warnings[0]
            .as_str()
            .unwrap()
            .ends_with(r#""tpye", "vlaue", "tiem""#),
        "{warnings}"
    );

    let nested = "[".repeat(5000) + &"]".repeat(5000);
    for fields in [
        r#""op":"event","user":1,"title":1"#,
        r#""user":1,"title":1,"rating":3"#,
    ] {
        let response = server.send(
            "POST /v1/updates",
            &[],
            &format!(r#"[{{{fields},"extra":{nested}}}]"#),
        );
        assert!(
            response.status == 400 && response.body.contains("nested deeper"),
            "{}",
            response.body
        );
    }
}

#[test]
fn a_model_that_nobody_asks_any_more_is_not_retrained() {
    let server = Server::start(
        &Scratch::new(),
        "data/sample --train sequence --retrain-every 1 --rank 2 --iterations 1",
    );
    let trained_on = |model: &str| {
        Some(
            server
                .rows("/v1/models")
                .into_iter()
                .find(|row| row["model"] == model)?["epoch"]
                .clone(),
        )
    };
    let ask = || server.rows("/v1/users/1/recommendations?model=als");

    ask();
    for epoch in 1..=3 {
        server.post(&format!("{epoch},1,4,1600000000"));
        eventually(|| (trained_on("sequence")? == epoch).then_some(()));
    }
    assert!(trained_on("als").unwrap().as_u64() < Some(3));
    ask();
    eventually(|| (trained_on("als")? == 3).then_some(()));
}
