//! Real processes on loopback.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

use crate::support::{Outcome, Running, Scratch, Server, eventually};

fn member(scratch: &Scratch, process: usize, arguments: &str) -> Running {
    scratch.start(&format!("{arguments} -h hosts -p {process}"))
}

fn pair(scratch: &Scratch, arguments: [&str; 2]) -> [Outcome; 2] {
    scratch.hostfile(3);
    [0, 1]
        .map(|process| member(scratch, process, arguments[process]))
        .map(Running::wait)
}

#[test]
fn every_command_gives_the_same_output_with_one_two_and_three_processes() {
    let scratch = Scratch::new();
    let quick = "--rank 3 --iterations 3";
    for command in [
        "averages",
        "rollup --keywords drama",
        "years",
        "genres",
        "titles --genres war",
        "popular",
        "buckets",
        "lookup --keywords horror",
        "similar --title 3",
        "twins -k 10 --validate",
        "contrarians --top-titles 2",
        &format!("predict --user 1 --title 2 {quick}"),
        "recommend --all-users -k 1",
        "split --out parts && cat parts/*",
        &format!("evaluate --models als,sequence {quick}"),
        &format!("tune --model als --folds 2 {quick}"),
        "private-averages --scale 0.5..5 --epsilon 1e9 --max-titles-per-user 400",
        "verify",
        "convert --to pipe --out -",
        "run --out out > /dev/null && cd out && cat averages.csv users.csv years.csv genres.csv popular.csv buckets.csv",
    ] {
        let (name, flags) = command.split_once(' ').unwrap_or((command, ""));
        let outputs = [1, 2, 3].map(|processes| {
            let line = format!("reelflow {name} data/sample --updates data/sample/updates -w 1 --local-processes {processes} {flags}");
            Running::start(scratch.shell(&line)).wait().ends(0, "").out
        });
        assert!(
            !outputs[0].is_empty() && outputs[0] == outputs[1] && outputs[0] == outputs[2],
            "{command}"
        );
    }
}

#[test]
fn a_load_that_is_sent_in_steps_arrives_whole_however_it_is_shared() {
    let scratch = Scratch::new();
    scratch.ok("generate --ratings 900000 --out big");
    let alone = scratch.ok("averages big -w 1");
    assert_eq!(scratch.ok("averages big -w 1 --local-processes 3"), alone);
    // Process 0 reads all of standard input, so the others have nothing to send.
    let piped =
        "averages --titles big/movies.csv --ratings - -w 2 --local-processes 2 < big/ratings.csv";
    assert_eq!(scratch.ok(piped), alone);
}

#[test]
fn processes_start_in_any_order_despite_strays_and_only_the_first_prints() {
    let scratch = Scratch::new();
    scratch.link("elsewhere", scratch.path("data/sample"));
    let addresses = scratch.hostfile(3);
    let last = member(&scratch, 2, "years elsewhere -n 3 -w 2");
    let first = member(&scratch, 0, "years data/sample -n 3 -w 2");
    let _silent = eventually(|| TcpStream::connect(&addresses[0]).ok());
    TcpStream::connect(&addresses[0])
        .unwrap()
        .write_all(&b"GET / HTTP/1.1\r\n".repeat(9))
        .unwrap();
    let middle = member(&scratch, 1, "years data/sample -n 3 -w 2");
    let outputs = [first, middle, last].map(|process| process.wait().ends(0, "").out);
    assert_eq!(
        outputs,
        [
            scratch.ok("years data/sample"),
            String::new(),
            String::new()
        ]
    );
}

#[test]
fn both_sides_say_what_differs() {
    let scratch = Scratch::with(&[
        ("a.csv", "1,1,4,1000000000\n"),
        ("b.csv", "1,1,5,1000000000\n"),
    ]);
    for (other, saying) in [
        (
            "popular --ratings a.csv -n 3 -w 1",
            "the number of processes (-n)",
        ),
        (
            "popular --ratings a.csv -n 2 -w 2",
            "the number of workers (-w)",
        ),
        ("years --ratings a.csv -n 2 -w 1", "the command"),
        (
            "popular --ratings a.csv -n 2 -w 1 --min-ratings 3",
            "--min-ratings",
        ),
        ("popular --ratings a.csv -n 2 -w 1 --seed 3", "--seed"),
        ("popular --ratings b.csv -n 2 -w 1", "b.csv"),
        ("popular --ratings missing.csv -n 2 -w 1", "missing.csv"),
    ] {
        for outcome in pair(&scratch, ["popular --ratings a.csv -n 2 -w 1", other]) {
            assert_eq!(outcome.ends(2, saying).out, "");
        }
    }
}

#[test]
fn a_peer_that_never_comes_is_named() {
    let scratch = Scratch::new();
    let addresses = scratch.hostfile(2);
    for (process, absent) in [(0, 1), (1, 0)] {
        let waited = member(
            &scratch,
            process,
            "years data/sample -n 2 --connect-timeout 0.3",
        )
        .wait();
        waited.ends(
            1,
            &format!("waiting for process {absent} ({})", addresses[absent]),
        );
    }
}

#[test]
fn the_secret_is_needed_off_loopback_proved_and_never_sent() {
    let scratch = Scratch::with(&[
        ("right", "open-sesame\n"),
        ("wrong", "other\n"),
        ("far", "192.0.2.1:2101\n192.0.2.2:2101\n"),
    ]);
    // The refusal comes before any connection is made.
    scratch.refuses(
        "years data/sample -n 2 -p 0 -h far",
        "needs a shared secret",
    );

    let addresses = scratch.hostfile(2);
    let impostor = TcpListener::bind(&addresses[0]).unwrap();
    let dialler = member(&scratch, 1, "years data/sample -n 2 --secret-file right");
    let (mut stream, mut heard) = (impostor.accept().unwrap().0, Vec::new());
    stream
        .write_all(&[b"reelflow".as_slice(), &[7; 64]].concat())
        .unwrap();
    stream.read_to_end(&mut heard).unwrap();
    dialler.wait().ends(2, "has another secret");
    assert!(heard.len() == 8 + 32 + 32 && memchr::memmem::find(&heard, b"sesame").is_none());

    scratch.hostfile(2);
    let first = member(&scratch, 0, "years data/sample -n 2 --secret-file right");
    member(&scratch, 1, "years data/sample -n 2 --secret-file wrong")
        .wait()
        .ends(2, "has another secret");
    member(&scratch, 1, "years data/sample -n 2 --secret-file right")
        .wait()
        .ends(0, "");
    first.wait().ends(0, "");
}

#[test]
fn a_bad_row_in_another_process_share_rejects_the_batch_on_all() {
    let rows = |bad| {
        (1..=4000)
            .map(|line| {
                format!(
                    "{line},1,{},1000000000\n",
                    if line == bad { "x" } else { "4" }
                )
            })
            .collect::<String>()
    };
    let scratch = Scratch::with(&[
        ("ratings.csv", "1,2,3,1000000000\n"),
        ("update.csv", &rows(3777)),
    ]);
    let [first, second] = pair(
        &scratch,
        ["run --ratings ratings.csv --updates update.csv --out out -n 2 -w 1"; 2],
    );
    first.ends(2, "update.csv:3777: rating \"x\"");
    second.ends(2, "process 0 ended with status 2");
    assert_eq!(
        scratch.read("out/averages.csv"),
        "title_id,title,ratings,average\n2,2,1,3.0\n"
    );
}

/// Three processes that wait for files.
fn waiting_cluster(scratch: &Scratch) -> Vec<Running> {
    scratch.hostfile(3);
    scratch.write("in/.keep", "");
    let processes = (0..3)
        .map(|process| {
            member(
                scratch,
                process,
                "run data/sample --follow in --out out -n 3 -w 1 -q",
            )
        })
        .collect();
    eventually(|| scratch.path("out/epochs.csv").exists().then_some(()));
    processes
}

#[test]
fn a_peer_that_dies_or_freezes_ends_the_others_with_one_plain_message() {
    for (victim, signal, saying) in [
        (0, "KILL", "has gone"),
        (2, "KILL", "has gone"),
        (1, "STOP", "frozen or cut off"),
    ] {
        let scratch = Scratch::new();
        let mut processes = waiting_cluster(&scratch);
        let lost = processes.remove(victim);
        lost.signal(signal);
        for survivor in processes {
            let message = survivor
                .wait()
                .ends(1, &format!("error: process {victim} ("))
                .ends(1, saying)
                .err;
            assert_eq!(message.lines().count(), 1, "{message}");
        }
        assert_eq!(scratch.path("out").read_dir().unwrap().count(), 7);
    }
}

#[test]
fn a_busy_peer_is_not_taken_for_dead() {
    let scratch = Scratch::with(&[("pairs.csv", "1,2\n")]);
    // Process 0's only worker is stuck on a pipe for longer than the silence that would end a peer.
    let line = "(sleep 12; cat pairs.csv) | reelflow predict data/sample --model baseline --pairs - -w 1 --local-processes 2";
    assert!(
        Running::start(scratch.shell(line))
            .wait()
            .ends(0, "")
            .out
            .contains("model")
    );
}

#[test]
fn a_served_cluster_resumes_from_its_store_with_other_workers() {
    let scratch = Scratch::new();
    scratch.hostfile(2);
    let arguments = "data/sample --store store -n 2 -w 2";
    let second = member(&scratch, 1, &format!("serve {arguments}"));
    let server = Server::start(&scratch, &format!("{arguments} -h hosts"));
    server.post(&scratch.read("data/sample/updates/003.jsonl"));
    let years = server.get("/v1/years");
    second.signal("KILL");
    drop(server);

    let server = Server::start(&scratch, "--store store --local-processes 3 -w 1");
    assert_eq!(server.get("/v1/years"), years);
    assert_eq!(server.rows("/v1/users/1/recommendations").len(), 10);
    server.stop();
}

#[cfg(target_os = "linux")]
#[test]
fn no_thread_of_an_idle_cluster_keeps_running() {
    let scratch = Scratch::new();
    scratch.hostfile(2);
    let second = member(&scratch, 1, "serve -n 2 -w 1");
    let server = Server::start(&scratch, "-n 2 -w 1 -h hosts");
    server.post("1,1,4,1000000000\n");
    server.get("/v1/users/1/twins");

    for process in [&server.process, &second] {
        let threads = format!("/proc/{}/task", process.0.as_ref().unwrap().id());
        eventually(|| {
            let mut states = std::fs::read_dir(&threads)
                .unwrap()
                .flatten()
                .map(|thread| {
                    std::fs::read_to_string(thread.path().join("stat")).unwrap_or_default()
                });
            states.all(|state| state.contains(") S ")).then_some(())
        });
    }
}
