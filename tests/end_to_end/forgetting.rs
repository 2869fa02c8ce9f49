//! What `forget_events` and an erasure take away, and what they leave.

use serde_json::{Value, json};

use crate::support::{Scratch, Server, column, eventually};

fn events_of_types(user: &str, prefix: &str, count: usize) -> String {
    let event = |number| json!({"op": "event", "user": user, "title": 1, "type": format!("{prefix}{number}"), "time": 1_600_000_000});
    (0..count).map(event).collect::<Value>().to_string()
}

#[test]
fn forgetting_up_to_a_time_leaves_later_events() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store s");
    server.post("user,item,type,time\n1,1,view,1600000001\n1,1,view,1600000002\n1,1,cart,1600000002\n1,1,view,1600000003\n");
    server.post(r#"{"op":"forget_events","user":1,"title":1,"type":"view","time":1600000002}"#);
    let left = |server: &Server| {
        ["type", "time"].map(|name| column(&server.rows("/v1/users/1/events"), name).join(" "))
    };
    assert_eq!(left(&server), ["cart view", "1600000002 1600000003"]);

    server.post("op,user,item,time\nforget_events,1,1,1600000002\n");
    drop(server);
    let server = Server::start(&scratch, "--store s");
    assert_eq!(left(&server), ["view", "1600000003"]);
    server.post("op,user,item,time\nforget_events,1,1,\n");
    assert_eq!(server.metric("events"), 0);
}

#[test]
fn the_types_of_an_erased_user_leave_the_store_and_are_free_again() {
    for flags in ["--store s -w 2", "--store s --local-processes 2 -w 1", ""] {
        let scratch = Scratch::new();
        let flags = format!("{flags} --train most-rated --weights next0=0");
        let server = Server::start(&scratch, &flags);
        server.post(&events_of_types("stays", "kept", 5));
        server.post(&events_of_types("leaves", "secret", 250));
        assert_eq!(
            server
                .send("POST /v1/updates", &[], &events_of_types("new", "next", 1))
                .status,
            400
        );

        server.post(r#"{"op":"erase_user","user":"leaves"}"#);
        server.post(&events_of_types("new", "next", 250));
        let has_right_types = |server: &Server| {
            assert_eq!(
                column(&server.rows("/v1/users/stays/events?limit=1"), "type"),
                ["kept0"]
            );
            assert_eq!(
                column(&server.rows("/v1/users/new/events?limit=1"), "type"),
                ["next0"]
            );
            assert_eq!(column(&server.rows("/v1/trending"), "count"), ["254"]);
        };
        has_right_types(&server);

        if flags.contains("store") {
            eventually(|| (server.metric("erasures_pending") == 0).then_some(()));
            scratch.run_line("grep -r secret s").ends(1, "");
            server.stop();
            has_right_types(&Server::start(&scratch, &flags));
        }
    }
}

#[test]
fn types_that_were_forgotten_are_free_again_also_after_a_kill() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store s --train most-rated");
    server.post(&events_of_types("ann", "old", 255));
    server.post(r#"{"op":"forget_events","user":"ann","title":1}"#);
    server.post(&events_of_types("ann", "new", 255));
    drop(server);
    assert_eq!(
        Server::start(&scratch, "--store s --train most-rated").metric("events"),
        255
    );
}
