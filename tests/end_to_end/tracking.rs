//! Segment's tracking API. `tests/api/segment.py` puts Segment's own libraries to it.

use serde_json::{Value, json};

use crate::support::{Scratch, Server};

const FLAGS: &str = "--store store --train most-rated";

fn track(id: &str, user: (&str, &str), event: &str, properties: Value) -> Value {
    json!({"type": "track", "messageId": id, user.0: user.1, "event": event, "properties": properties, "timestamp": "2026-03-01T10:00:00.000Z"})
}

fn events(server: &Server, user: &str) -> Vec<String> {
    let rows = server.rows(&format!("/v1/users/{user}/events"));
    let mut lines = Vec::from_iter(rows.iter().map(|row| {
        format!("{} {} {}", row["title_id"], row["type"], row["value"]).replace('"', "")
    }));
    lines.sort();
    lines
}

#[test]
fn an_account_gets_its_guests_calls_once_across_retries_and_a_kill() {
    let (scratch, guest, account) = (Scratch::new(), ("anonymousId", "g"), ("userId", "ann"));
    let products = json!([{"product_id": "mug", "price": 9.5, "quantity": 2}, {"sku": "tray", "price": 4}, {"product_id": "mug", "price": 11}]);
    let batch = json!({"batch": [
        track("1", guest, "Product Viewed", json!({"product_id": "mug"})),
        track("2", guest, "Product List Viewed", json!({"products": [{"product_id": "vase"}]})),
        {"type": "page", "anonymousId": "g"},
        {"type": "identify", "messageId": "3", "anonymousId": "g", "userId": "ann"},
        track("4", account, "Order Completed", json!({"order_id": "o1", "products": products})),
        track("5", guest, "Video Content Completed", json!({"asset_id": "film", "position": 600})),
    ]})
    .to_string();
    let send = |server: &Server| {
        let answer = server.send("POST /v1/batch", &[], &batch).json();
        (
            answer["passed_over"].as_u64().unwrap(),
            answer["repeated"].as_u64().unwrap(),
        )
    };

    let server = Server::start(&scratch, FLAGS);
    assert_eq!(send(&server), (2, 0));
    assert_eq!(
        events(&server, "ann"),
        [
            "film watch 600.0",
            "mug purchase 30.0",
            "mug view 1.0",
            "tray purchase 4.0"
        ]
    );
    assert_eq!(server.metric("calls_passed_over_total"), 2);

    // A retry must not bring back what was forgotten since.
    server.post(r#"[{"op":"forget_events","user":"ann","title":"mug"}]"#);
    drop(server);
    let server = Server::start(&scratch, FLAGS);
    assert_eq!(send(&server), (2, 4));
    assert_eq!(
        events(&server, "ann"),
        ["film watch 600.0", "tray purchase 4.0"]
    );
}

#[test]
fn each_route_takes_a_call_with_no_type() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, FLAGS);
    for (route, call) in [
        (
            "track",
            json!({"anonymousId": "a", "event": "Product Added", "properties": {"productId": 7}}),
        ),
        (
            "track",
            json!({"userId": "b", "event": "Lesson Opened", "properties": {"sku": "L1"}}),
        ),
        ("identify", json!({"anonymousId": "a", "userId": "b"})),
        ("alias", json!({"previousId": "b", "userId": "c"})),
    ] {
        assert_eq!(
            server
                .send(&format!("POST /v1/{route}"), &[], &call.to_string())
                .json()["passed_over"],
            0
        );
    }
    assert_eq!(events(&server, "c"), ["7 cart 1.0", "L1 lesson opened 1.0"]);

    for (body, status) in [
        ("{", 400),
        (r#"{"batch":7}"#, 400),
        (&format!("[{}]", " ".repeat(5 << 20)), 413),
    ] {
        assert_eq!(server.send("POST /v1/batch", &[], body).status, status);
    }
}

#[test]
fn the_write_key_opens_only_the_tracking_routes() {
    let scratch = Scratch::new();
    let secrets = "export REELFLOW_WRITE_KEY=key REELFLOW_TOKEN=writer REELFLOW_READ_TOKEN=reader";
    let server = Server::start_after(&scratch, secrets, FLAGS);
    // These are "key:" and "other:".
    let (basic, wrong) = (
        "Authorization: Basic a2V5Og==",
        "Authorization: Basic b3RoZXI6",
    );

    for (line, header, body, status) in [
        ("POST /v1/batch", Some(basic), "{}", 200),
        (
            "POST /v1/track",
            Some("Authorization: Bearer key"),
            "{}",
            200,
        ),
        (
            "POST /v1/track",
            Some("Authorization: Bearer writer"),
            "{}",
            200,
        ),
        (
            "POST /v1/batch",
            None,
            r#"{"writeKey":"key","batch":[]}"#,
            200,
        ),
        (
            "POST /v1/batch",
            None,
            r#"{"writeKey":"other","batch":[]}"#,
            401,
        ),
        ("POST /v1/alias", Some(wrong), "{}", 401),
        ("POST /v1/identify", None, "{}", 401),
        (
            "POST /v1/track",
            Some("Authorization: Bearer reader"),
            "{}",
            403,
        ),
        ("POST /v1/updates", Some(basic), "[]", 401),
        ("GET /v1/status", Some("Authorization: Bearer key"), "", 401),
    ] {
        assert_eq!(
            server.send(line, header.as_slice(), body).status,
            status,
            "{line} {header:?} {body}"
        );
    }
}
