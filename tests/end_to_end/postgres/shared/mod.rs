//! Several instances over one store.

mod copies;
mod features;
mod outages;
mod relay;
mod serving;
mod traps;

use serde_json::Value;

use super::database::Database;
use crate::support::http::Response;
use crate::support::{Server, eventually};

/// A start with these trains no model.
const PLAIN: &str = "--train most-rated -w 1";

impl Database {
    /// A shared store needs no slot and no logical log.
    fn plain() -> Self {
        Self::configured("wal_level = minimal\nmax_wal_senders = 0", "")
    }

    fn instance(&self, flags: &str) -> Server {
        Server::start(&self.scratch, &format!("--store {} {flags}", self.url()))
    }

    /// They start at the same moment.
    fn instances<const N: usize>(&self, flags: &str) -> [Server; N] {
        std::thread::scope(|scope| {
            [(); N]
                .map(|()| scope.spawn(|| self.instance(flags)))
                .map(|start| start.join().unwrap())
        })
    }

    fn assert_verified(&self) {
        let rows = self.scratch.json(&format!("verify --store {}", self.url()));
        assert!(!rows.is_empty() && rows.iter().all(|row| row["equal"] == true));
    }
}

fn rating(user: &str) -> String {
    format!("{user},1,4,1000000000\n")
}

fn send_keyed(server: &Server, key: &str, batch: &str) -> Response {
    server.send(
        "POST /v1/updates",
        &[&format!("Idempotency-Key: {key}")],
        batch,
    )
}

/// Retries as a client would, and returns the batch's epoch.
fn post_until_taken(server: &Server, key: &str, batch: &str) -> u64 {
    eventually(|| {
        let response = send_keyed(server, key, batch);
        assert!([200, 503].contains(&response.status), "{}", response.body);
        response.json()["epoch"].as_u64()
    })
}

fn readiness(server: &Server) -> (u16, String) {
    let response = server.send("GET /readyz", &[], "");
    (response.status, response.body)
}

/// The place of the one that does the upkeep, once there is just one.
fn on_duty(servers: &[Server]) -> usize {
    eventually(|| {
        match Vec::from_iter(
            (0..servers.len()).filter(|&place| servers[place].metric("does_upkeep") == 1),
        )[..]
        {
            [place] => Some(place),
            _ => None,
        }
    })
}

/// Waits until all give the same answers, and returns those.
fn agreed(servers: &[Server], paths: &[&str]) -> Vec<Value> {
    eventually(|| {
        let answers = |server: &Server| {
            Vec::from_iter(
                paths
                    .iter()
                    .map(|path| server.send(&format!("GET /v1/{path}"), &[], "").json()),
            )
        };
        let first = answers(&servers[0]);
        let is_agreed = first.iter().all(|answer| answer["epoch"].is_u64())
            && servers[1..].iter().all(|other| answers(other) == first);
        is_agreed.then_some(first)
    })
}
