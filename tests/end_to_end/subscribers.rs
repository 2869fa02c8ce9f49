//! Clients of `/v1/changes` that come back early.

use std::io::BufRead;

use crate::support::http::Connection;
use crate::support::{Scratch, Server};

/// The value of the next line of the stream that has this field.
pub fn next_field(stream: &mut Connection, name: &str) -> String {
    let mut lines = (&mut stream.stream).lines().map(Result::unwrap);
    lines
        .find_map(|line| Some(line.strip_prefix(name)?.strip_prefix(": ")?.to_owned()))
        .unwrap()
}

#[test]
fn a_client_that_comes_back_before_its_first_epoch_misses_none() {
    let server = Server::start(&Scratch::new(), "");
    server.post("1,1,4,1000000000");
    let mut first = server.connect();
    first.send("GET /v1/changes", &[], "").unwrap();
    let id = next_field(&mut first, "id");
    drop(first);

    server.post("2,1,4,1000000000");
    let mut second = server.connect();
    second
        .send("GET /v1/changes", &[&format!("Last-Event-ID: {id}")], "")
        .unwrap();
    let event: serde_json::Value = next_field(&mut second, "data").parse().unwrap();
    assert!(
        id == "1" && event["epoch"] == 2 && event["changes"][0]["view"].is_string(),
        "{event}"
    );
}
