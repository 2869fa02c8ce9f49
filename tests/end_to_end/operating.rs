//! What running the service unattended needs: the log, variables, metrics, HTTPS and limits on connections.

use std::io::{Read, Write};

use serde_json::Value;

use crate::support::{ROOT, Running, Scratch, Server, eventually};

const BATCH: &str = "1,1,4,1000000000\n";

#[test]
fn the_log_tells_what_happens_and_names_no_token_and_no_user() {
    for format in ["text", "json"] {
        let scratch = Scratch::new();
        let prelude = "export REELFLOW_TOKEN=open-sesame RUST_LOG=debug";
        let server = Server::start_after(
            &scratch,
            prelude,
            &format!("data/sample --store store --log {format}"),
        );
        let status = |line, token: &str, body| {
            server
                .send(line, &[&format!("Authorization: Bearer {token}")], body)
                .status
        };
        let statuses = [
            status(
                "POST /v1/updates",
                "open-sesame",
                "someone,1,4,1000000000\n",
            ),
            status("GET /v1/users/someone/ratings", "open-barley", ""),
            status(
                "POST /v1/updates",
                "open-sesame",
                r#"{"op":"erase_user","user":"someone"}"#,
            ),
            status("GET /v1/users/someone/twins", "open-sesame", ""),
            status("GET /someone?user=someone", "open-sesame", ""),
            status("POST /v1/train", "open-sesame", ""),
        ];
        assert_eq!(statuses, [200, 401, 200, 404, 404, 200]);

        let log = server.notes.clone() + &server.stop().err;
        for told in [
            "starting",
            "trained a model",
            "refused a request",
            "/v1/users/{id}/twins",
            "erased users",
            "compacted the store",
            "have left the files",
            "stopped",
        ] {
            assert!(log.contains(told), "{told}: {log}");
        }
        assert!(!log.contains("open-") && !log.contains("someone"), "{log}");

        if format == "json" {
            let events: Vec<Value> = log
                .lines()
                .map(|line| serde_json::from_str(line).unwrap())
                .collect();
            assert!(
                events
                    .iter()
                    .all(|event| event["timestamp"].is_string() && event["message"].is_string())
            );
            assert!(events.iter().any(|event| event["status"] == 401));
        }
    }
}

#[test]
fn rust_log_sets_the_level() {
    let server = Server::start_after(&Scratch::new(), "export RUST_LOG=warn", "");
    assert_eq!(server.send("GET /nothing", &[], "").status, 404);
    assert_eq!(server.stop().err, "");
}

#[test]
fn a_log_that_nobody_reads_holds_up_no_request() {
    let server = Server::start(&Scratch::new(), "");
    let mut connection = server.connect();
    // Far more than a pipe and the queue hold.
    for _ in 0..6000 {
        assert_eq!(
            connection.send("GET /nothing", &[], "").unwrap().status,
            404
        );
    }
    assert_eq!(server.post(BATCH), 1);
}

#[test]
fn variables_stand_for_the_flags_of_serve_that_are_not_given() {
    let scratch = Scratch::with(&[(
        "ratings.csv",
        "user,title,rating,time\n1,1,4,1000000000\n1,2,x,1000000000\n",
    )]);
    let prelude = "export REELFLOW_RATINGS=ratings.csv REELFLOW_STORE=kept REELFLOW_SKIP_BAD_ROWS=true REELFLOW_SCALE=-5..5 \
        REELFLOW_WORKERS=3 REELFLOW_QUIET=0 REELFLOW_LISTEN=overridden REELFLOW_TITLES=";
    let server = Server::start_after(&scratch, prelude, "");
    let status = &server.rows("/v1/status")[0];
    assert!(
        status["ratings"] == 1 && status["durable"] == true && status["scale_low"] == -5.0,
        "{status}"
    );
    assert!(server.notes.contains("loaded 1 rating") && scratch.path("kept/reelflow.db").exists());

    let server = Server::start_after(
        &scratch,
        "export REELFLOW_DATA=data/sample",
        "--train most-rated",
    );
    assert!(server.metric("ratings") > 1000);

    for variable in ["REELFLOW_WORKERS=none", "REELFLOW_SKIP_BAD_ROWS=perhaps"] {
        let name = variable.split('=').next().unwrap();
        scratch
            .run_line(&format!("{variable} reelflow serve --listen 127.0.0.1:0"))
            .ends(2, name);
    }
    // Other commands take none.
    scratch
        .run_line("REELFLOW_WORKERS=none reelflow years data/sample")
        .ends(0, "");
}

#[test]
fn the_manual_lists_every_metric() {
    let server = Server::start(&Scratch::new(), "data/sample --scale 0.5..5 --budget 3");
    assert_eq!(
        server
            .send("POST /v1/private-averages?epsilon=1", &[], "")
            .status,
        200
    );
    server.get("/v1/users/1/ratings");
    assert_eq!(
        [
            "privacy_spent_epsilon",
            "privacy_budget_epsilon",
            r#"request_seconds_count{route="/v1/users/{id}/ratings"}"#
        ]
        .map(|name| server.metric(name)),
        [1, 3, 1]
    );
    assert!(
        server.metric(r#"model_age_seconds{model="blend"}"#) < 3600
            && server.metric("memory_bytes") > 1 << 20
    );

    let manual = std::fs::read_to_string(format!("{ROOT}/docs/operating.md")).unwrap();
    let text = server.send("GET /metrics", &[], "").body;
    let names: Vec<&str> = text
        .lines()
        .filter_map(|line| line.strip_prefix("# TYPE reelflow_")?.split(' ').next())
        .collect();
    assert!(names.len() > 18);
    for name in names {
        assert!(manual.contains(&format!("`{name}`")), "{name}");
    }
}

#[test]
fn idle_and_slow_connections_make_room_for_those_who_ask() {
    let server = Server::start(&Scratch::new(), "--max-connections 50");
    let mut subscriber = server.connect();
    assert_eq!(
        subscriber
            .send("GET /v1/changes?views=", &[], "")
            .unwrap()
            .status,
        200
    );

    let beginnings = [
        "",
        "GET /v1/status HTTP/1.1\r\nHost: loc",
        "POST /v1/updates HTTP/1.1\r\nHost: localhost\r\nContent-Length: 16000000\r\n\r\n1,",
    ];
    let mut held = Vec::new();
    for round in 1..=60 {
        for beginning in beginnings {
            let mut connection = server.connect();
            connection
                .stream
                .get_mut()
                .write_all(beginning.as_bytes())
                .unwrap();
            held.push(connection);
        }
        assert_eq!(server.post(BATCH), round);
    }

    assert!(server.metric("connections") <= 50);
    assert_eq!(server.metric("subscribers"), 1);
    assert_eq!(held[0].stream.read(&mut [0]).unwrap_or(0), 0);
}

#[test]
fn connections_that_neither_send_nor_read_are_closed() {
    let server = Server::start(
        &Scratch::new(),
        "data/sample --train most-rated --idle-timeout 1s",
    );
    let mut held = [(); 4].map(|()| server.connect());
    held[1]
        .stream
        .get_mut()
        .write_all(b"GET /v1/status HT")
        .unwrap();
    assert_eq!(held[2].send("GET /v1/status", &[], "").unwrap().status, 200);
    // More answers than the sockets' buffers hold.
    let requests = "GET /v1/titles?limit=400 HTTP/1.1\r\nHost: localhost\r\n\r\n".repeat(600);
    held[3]
        .stream
        .get_mut()
        .write_all(requests.as_bytes())
        .unwrap();

    eventually(|| (server.metric("connections") == 1).then_some(()));
}

#[test]
#[ignore = "needs openssl and curl"]
fn it_serves_https_and_refuses_a_key_that_does_not_fit() {
    let scratch = Scratch::new();
    for name in ["own", "other"] {
        let line = format!(
            "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=IP:127.0.0.1 \
             -keyout {name}.key -out {name}.pem"
        );
        scratch.run_line(&line).ends(0, "");
    }
    for (flags, saying) in [
        ("--tls-cert own.pem", "both --tls-cert and --tls-key"),
        (
            "--tls-cert own.pem --tls-key other.key",
            "other.key: it is no key for",
        ),
        (
            "--tls-cert own.key --tls-key own.key",
            "own.key: expected certificates",
        ),
        (
            "--tls-cert own.pem --tls-key own.pem",
            "own.pem: expected a private key",
        ),
    ] {
        scratch.refuses(&format!("serve --listen 127.0.0.1:0 {flags}"), saying);
    }

    let server = Server::start(&scratch, "--tls-cert own.pem --tls-key own.key");
    let _silent = server.connect();
    assert!(server.connect().send("GET /readyz", &[], "").is_err());
    let line = format!(
        "curl -sS --noproxy '*' --cacert own.pem https://{}/v1/updates -d {}",
        server.address,
        BATCH.trim()
    );
    assert_eq!(
        Running::start(scratch.shell(&line)).wait().ends(0, "").out,
        r#"{"epoch":1}"#
    );
    server.stop();
}
