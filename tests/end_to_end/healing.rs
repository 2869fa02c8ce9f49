//! A served cluster that loses its processes, one after another.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::support::http::{Connection, Response};
use crate::support::{Scratch, Server, eventually};

fn send(address: &str, line: &str, headers: &[&str], body: &str) -> Option<Response> {
    Connection::open(address)
        .ok()?
        .send(line, headers, body)
        .ok()
}

/// Sends a rating of each of ten users until it is acknowledged. With no time, a second application would add actions.
fn write_once(address: &str, batch: u64) {
    let rows: String = (0..10).map(|user| format!("{user},{batch},4\n")).collect();
    let (key, body) = (
        format!("Idempotency-Key: {batch}"),
        format!("user,title,rating\n{rows}"),
    );
    let epoch =
        eventually(|| send(address, "POST /v1/updates", &[&key], &body)?.json()["epoch"].as_u64());
    assert_eq!(epoch, batch);
}

#[test]
fn each_process_can_be_killed_under_writes_and_nothing_acknowledged_is_lost() {
    let scratch = Scratch::new();
    let address = &scratch.hostfile(4)[3];
    let start = |process| {
        scratch.start(&format!(
            "serve --store store --listen {address} -n 3 -w 1 -h hosts -p {process}"
        ))
    };
    let mut processes = [0, 1, 2].map(|process| Some(start(process)));

    let (acknowledged, is_done) = (AtomicU64::new(0), AtomicBool::new(false));
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| {
            while !is_done.load(Relaxed) {
                write_once(address, acknowledged.load(Relaxed) + 1);
                acknowledged.fetch_add(1, Relaxed);
            }
        });
        let writes_go_on = || {
            let before = acknowledged.load(Relaxed);
            eventually(|| {
                (acknowledged.load(Relaxed) > before + 5 || writer.is_finished()).then_some(())
            });
        };

        for victim in [1, 2, 0, 2, 0, 1] {
            writes_go_on();
            processes[victim] = None;
            if victim != 0 {
                let waiting = eventually(|| {
                    send(address, "GET /readyz", &[], "")
                        .filter(|answer| answer.body.contains("the cluster lost process"))
                });
                assert!(waiting.status == 503 && !waiting.body.contains("127.0.0.1"));
                assert_eq!(send(address, "GET /healthz", &[], "").unwrap().status, 200);
            }
            processes[victim] = Some(start(victim));
        }
        writes_go_on();
        is_done.store(true, Relaxed);
    });

    let metrics = send(address, "GET /metrics", &[], "").unwrap().body;
    assert!(metrics.contains(&format!(
        "\nreelflow_actions {}\n",
        10 * acknowledged.load(Relaxed)
    )));
    let processes = processes.map(Option::unwrap);
    processes[0].signal("TERM");
    for process in processes {
        process.wait().ends(0, "");
    }
    assert!(
        scratch
            .json("verify --store store")
            .iter()
            .all(|row| row["equal"] == true)
    );
}

#[test]
fn a_process_that_dies_while_the_others_wait_can_come_again() {
    let scratch = Scratch::new();
    scratch.hostfile(3);
    let arguments = "--store store -n 3 -w 1 -h hosts";
    let start = |process| scratch.start(&format!("serve {arguments} -p {process}"));
    let (second, third) = (start(1), start(2));
    let server = Server::start(&scratch, arguments);
    assert_eq!(server.post("1,1,4,1000000000\n"), 1);

    drop(second);
    // A request that is under way when the first process starts afresh gets no answer.
    let readiness = || send(&server.address, "GET /readyz", &[], "");
    eventually(|| readiness().filter(|answer| answer.body.contains("the cluster lost")));
    // Long enough for the third to have met the first again, as a rule.
    std::thread::sleep(std::time::Duration::from_millis(500));
    drop(third);

    let _others = (start(2), start(1));
    eventually(|| readiness().filter(|answer| answer.status == 200));
    assert_eq!(server.post("2,1,4,1000000000\n"), 2);
}

#[test]
fn without_a_store_the_loss_of_a_process_ends_the_others() {
    let scratch = Scratch::new();
    scratch.hostfile(2);
    let second = scratch.start("serve -n 2 -w 1 -h hosts -p 1");
    let server = Server::start(&scratch, "-n 2 -w 1 -h hosts");
    second.signal("KILL");
    server.process.wait().ends(1, "process 1 (");
}
