//! A server with a store, which is killed and reshaped, beside one that runs throughout.

use serde_json::Value;

use super::{Scratch, Server};

const SHAPES: [&str; 6] = [
    "-w 1",
    "-w 3",
    "-w 2 --local-processes 2",
    "-w 2",
    "-w 2 --local-processes 2",
    "-w 1",
];

/// `state` must be the same on both after every batch, through kills, a compaction and a backup. `data` is what both start from,
/// and `batch` gives so many updates as JSON Lines.
pub fn survives_restarts(
    scratch: &Scratch,
    data: &str,
    flags: &str,
    mut batch: impl FnMut(usize) -> String,
    state: fn(&Server) -> Vec<Value>,
) {
    let steady = Server::start(scratch, &format!("-w 1 {data} {flags}"));
    for (round, shape) in SHAPES.iter().enumerate() {
        let server = Server::start(
            scratch,
            &format!(
                "--store store {} {flags} {shape}",
                if round == 0 { data } else { "" }
            ),
        );
        assert_eq!(
            state(&server),
            state(&steady),
            "at the start of round {round}"
        );
        for count in [1, 50, 3, 30] {
            let batch = batch(count);
            server.post(&batch);
            batch.lines().for_each(|update| _ = steady.post(update));
            assert_eq!(state(&server), state(&steady), "in round {round}");
        }

        if round == 3 {
            drop(server);
            scratch.ok("compact --store store");
        } else if shape.contains("processes") {
            server.stop();
        }
    }

    scratch.ok("backup --store store --out copy");
    assert!(
        scratch
            .json("verify --store store")
            .iter()
            .all(|row| row["equal"] == true)
    );
    assert_eq!(
        state(&Server::start(scratch, &format!("--store copy {flags}"))),
        state(&steady)
    );
}
