//! A running `reelflow serve`.

use std::io::{BufRead, BufReader};

use serde_json::Value;

use super::http::{Connection, Response};
use super::{Outcome, Running, Scratch};

pub struct Server {
    pub process: Running,
    pub address: String,
    /// What it said before it was ready.
    pub notes: String,
}

impl Server {
    /// A start trains `blend`, which takes seconds. A test that needs no list saves them with `--train most-rated`.
    pub fn start(scratch: &Scratch, arguments: &str) -> Self {
        Self::start_after(scratch, "", arguments)
    }

    /// `prelude` is shell commands that set the process up.
    pub fn start_after(scratch: &Scratch, prelude: &str, arguments: &str) -> Self {
        Self::start_line(
            scratch,
            &format!("{prelude}\nexec reelflow serve --listen 127.0.0.1:0 {arguments}"),
        )
    }

    pub fn start_line(scratch: &Scratch, line: &str) -> Self {
        let (mut process, mut notes) = (Running::start(scratch.shell(line)), String::new());
        // A byte at a time, so that what it says afterwards stays in the pipe.
        let stderr = process.0.as_mut().unwrap().stderr.as_mut().unwrap();
        let lines = BufReader::with_capacity(1, stderr)
            .lines()
            .map(Result::unwrap);
        let address = lines
            .inspect(|line| notes += &format!("{line}\n"))
            .find_map(|line| {
                let (_, address) = line.split_once("listening on http")?.1.split_once("://")?;
                Some(address.split('"').next()?.to_owned())
            });
        Self {
            address: address.unwrap_or_else(|| panic!("it did not start: {notes}")),
            process,
            notes,
        }
    }

    pub fn connect(&self) -> Connection {
        Connection::open(&self.address).unwrap()
    }

    pub fn send(&self, line: &str, headers: &[&str], body: &str) -> Response {
        self.connect().send(line, headers, body).unwrap()
    }

    #[track_caller]
    pub fn get(&self, path: &str) -> Value {
        let response = self.send(&format!("GET {path}"), &[], "");
        assert_eq!(response.status, 200, "{path}: {}", response.body);
        response.json()
    }

    #[track_caller]
    pub fn rows(&self, path: &str) -> Vec<Value> {
        self.get(path)["rows"].as_array().unwrap().clone()
    }

    /// Returns the batch's epoch.
    #[track_caller]
    pub fn post(&self, batch: &str) -> u64 {
        let response = self.send("POST /v1/updates", &[], batch);
        response.json()["epoch"]
            .as_u64()
            .unwrap_or_else(|| panic!("{}", response.body))
    }

    pub fn metric(&self, name: &str) -> u64 {
        let text = self.send("GET /metrics", &[], "").body;
        text.lines()
            .find_map(|line| {
                line.strip_prefix(&format!("reelflow_{name} "))?
                    .parse()
                    .ok()
            })
            .unwrap()
    }

    #[track_caller]
    pub fn stop(self) -> Outcome {
        self.process.signal("TERM");
        self.process.wait().ends(0, "")
    }
}
