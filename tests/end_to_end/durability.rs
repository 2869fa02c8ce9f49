//! What a store keeps, whatever happens to its server.

use std::collections::BTreeSet;
use std::time::Duration;

use rand::RngExt;

use crate::support::http::Connection;
use crate::support::{ROOT, Scratch, Server, column, eventually, numbers, seeded};

const BATCH_ROWS: usize = 40;

/// One user's ratings, with no times, so that applying it twice would add actions and an epoch.
fn batch(user: &str) -> String {
    (0..BATCH_ROWS).fold("user,title,rating\n".into(), |rows, title| {
        format!("{rows}{user},{title},4\n")
    })
}

/// Sends the user's ratings, and an event beside each.
fn send(connection: &mut Connection, user: &str) -> Option<u64> {
    let rows = (0..BATCH_ROWS)
        .map(|title| format!("rate,{user},{title},4,\nevent,{user},{title},,click\n"));
    let body = format!("op,user,title,rating,type\n{}", rows.collect::<String>());
    let response = connection
        .send(
            "POST /v1/updates",
            &[&format!("Idempotency-Key: {user}")],
            &body,
        )
        .ok()?;
    response.json()["epoch"].as_u64()
}

#[test]
fn a_killed_server_loses_nothing_acknowledged_and_applies_nothing_twice() {
    /// Each start reads all that was acknowledged, so one store for the long mode would grow ever slower.
    const KILLS_A_STORE: u64 = 100;

    // The variable gives the long mode.
    let kills = std::env::var("REELFLOW_TEST_KILLS").map_or(20, |kills| kills.parse().unwrap());
    for done in (0..kills).step_by(KILLS_A_STORE as usize) {
        kill_and_restart(KILLS_A_STORE.min(kills - done), 4 + done);
    }
}

fn kill_and_restart(kills: u64, seed: u64) {
    let (scratch, mut random) = (Scratch::new(), seeded(seed));
    let (mut acknowledged, mut in_doubt) = (Vec::<(String, u64)>::new(), Vec::<String>::new());
    for round in 0..=kills {
        let server = Server::start(
            &scratch,
            &format!("--store store --train most-rated -w {}", 1 + round % 3),
        );
        for user in in_doubt.drain(..) {
            assert!(matches!(
                server.rows(&format!("/v1/users/{user}/ratings")).len(),
                0 | BATCH_ROWS
            ));
            acknowledged.push((user.clone(), send(&mut server.connect(), &user).unwrap()));
        }
        for (user, epoch) in acknowledged.iter().rev().take(8) {
            assert_eq!(send(&mut server.connect(), user), Some(*epoch));
        }
        let batches = acknowledged.len();
        assert_eq!(
            ["epoch", "users", "actions"].map(|name| server.metric(name) as usize),
            [batches, batches, batches * BATCH_ROWS]
        );

        assert_eq!(server.metric("events") as usize, batches * BATCH_ROWS);
        let write = |writer, mut connection| {
            let mut done = Vec::new();
            loop {
                let user = format!("{round}-{writer}-{}", done.len());
                match send(&mut connection, &user) {
                    Some(epoch) => done.push((user, epoch)),
                    None => return (done, user),
                }
            }
        };
        std::thread::scope(|scope| {
            let writers = [0, 1, 2]
                .map(|writer| (writer, server.connect()))
                .map(|(writer, connection)| scope.spawn(move || write(writer, connection)));
            // Some rounds last long enough for a compaction to begin.
            std::thread::sleep(Duration::from_millis(
                random.random_range(if round % 4 == 3 { 480..560 } else { 0..60 }),
            ));
            drop(server);
            for (done, last) in writers.map(|writer| writer.join().unwrap()) {
                acknowledged.extend(done);
                in_doubt.push(last);
            }
        });
    }
    assert_eq!(
        acknowledged
            .iter()
            .map(|(_, epoch)| epoch)
            .collect::<BTreeSet<_>>()
            .len(),
        acknowledged.len()
    );
    assert!(
        acknowledged.len() > 100
            && scratch
                .json("verify --store store")
                .iter()
                .all(|row| row["equal"] == true)
    );
}

#[test]
fn a_key_belongs_to_one_batch() {
    let server = Server::start(&Scratch::new(), "");
    let status = |body| {
        server
            .send("POST /v1/updates", &["Idempotency-Key: k"], body)
            .status
    };
    assert_eq!(
        [status("1,1,4,1000000000\n"), status("1,1,5,1000000000\n")],
        [200, 422]
    );
}

#[test]
fn a_full_disk_is_reported_and_loses_nothing() {
    let scratch = Scratch::new();
    let server = Server::start_after(
        &scratch,
        "trap '' XFSZ; ulimit -f 1000",
        "--store store --train most-rated",
    );
    let responses =
        (0..5000).map(|user| server.send("POST /v1/updates", &[], &batch(&user.to_string())));
    let (written, refusal) = responses
        .enumerate()
        .find(|(_, response)| response.status != 200)
        .unwrap();
    assert_eq!(
        (refusal.status, server.metric("users")),
        (507, written as u64)
    );
    drop(server);
    let server = Server::start(&scratch, "--store store");
    assert_eq!(
        (server.metric("users"), server.post(&batch("later"))),
        (written as u64, written as u64 + 1)
    );
}

#[test]
fn a_store_is_locked_read_and_backed_up_while_it_is_served() {
    let scratch = Scratch::with(&[("tags.csv", "movieId,tag\n1,toys\n")]);
    let server = Server::start(&scratch, "data/sample --tags tags.csv --store store");
    server.post(&scratch.copy_sample_updates("003.jsonl"));
    scratch
        .run("serve --store store --listen 127.0.0.1:0")
        .ends(1, "is locked");
    scratch.ok("backup --store store --out copy");
    scratch.refuses("backup --store store --out copy", "holds a store already");
    scratch.ok("compact --store copy");
    for command in ["averages", "years", "buckets", "recommend --user 2"] {
        let expected = scratch.ok(&format!(
            "{command} data/sample --tags tags.csv --updates updates"
        ));
        assert!(
            ["store", "copy"]
                .iter()
                .all(|store| scratch.ok(&format!("{command} --store {store}")) == expected),
            "{command}"
        );
    }
    scratch.refuses("averages --store nowhere", "there is no store");
    assert_eq!(
        server
            .send("POST /v1/updates", &[], "1,1,9,1000000000\n")
            .status,
        400
    );
}

#[test]
fn an_erased_user_leaves_the_disk() {
    let scratch = Scratch::with(&[(
        "ratings.csv",
        "forget-me,1,4,1000000000\nkeep-me,1,4,1000000000\n",
    )]);
    let on_disk = |text: &str| {
        let mut files = scratch
            .path("store")
            .read_dir()
            .unwrap()
            .filter_map(|file| std::fs::read(file.unwrap().path()).ok());
        files.any(|bytes| memchr::memmem::find(&bytes, text.as_bytes()).is_some())
    };
    let server = Server::start(&scratch, "--ratings ratings.csv --store store");
    server.post(&batch("forget-me"));
    assert!(on_disk("forget-me"));
    server.post(r#"{"op":"erase_user","user":"forget-me"}"#);
    eventually(|| (!on_disk("forget-me")).then_some(()));
    assert!(on_disk("keep-me"));
    server.post(r#"{"op":"erase_user","user":"keep-me"}"#);
    server.stop();
    assert!(!on_disk("keep-me"));
}

#[test]
fn a_release_is_repeated_and_the_budget_survives_a_restart() {
    let scratch = Scratch::new();
    Server::start(
        &scratch,
        "data/sample --train most-rated --scale 0.5..5 --store store --budget 1.5",
    )
    .stop();
    let release = scratch.json("private-averages --store store --epsilon 1");
    assert_eq!(release.len(), 310);
    assert_eq!(
        scratch.json("private-averages --store store --epsilon 1"),
        release
    );
    scratch.refuses(
        "private-averages --store store --epsilon 0.6",
        "1 of 1.5 is spent",
    );

    let server = Server::start(&scratch, "--store store");
    assert_eq!(
        server.rows("/v1/public/titles/1")[0]["average"],
        release[0]["average"]
    );
    let status = |epsilon| {
        server
            .send(
                &format!("POST /v1/private-averages?epsilon={epsilon}"),
                &[],
                "",
            )
            .status
    };
    assert_eq!([status(0.6), status(0.5), status(0.1)], [409, 200, 409]);
    assert_ne!(scratch.json("private-averages --store store"), release);
}

#[test]
fn private_averages_bound_each_user_and_ignore_the_seed() {
    let ratings: String = (1..=4)
        .map(|title| format!("1,{title},5,1000000000\n"))
        .collect();
    let scratch = Scratch::with(&[
        ("ratings.csv", &ratings),
        ("movies.csv", "id,name\n1,A\n2,B\n3,C\n4,D\n5,Unrated\n"),
    ]);
    let noiseless =
        scratch.json("private-averages . --scale 1..5 --epsilon 1e9 --max-titles-per-user 2");
    let mut averages = numbers(&noiseless, "average");
    averages.sort_by(f64::total_cmp);
    assert_eq!(averages, [3.0, 3.0, 3.0, 5.0, 5.0]);
    let noisy = || {
        scratch
            .run("private-averages . --scale 1..5 --epsilon 1 --seed 1")
            .ends(0, "spends epsilon anew")
            .out
    };
    assert_ne!(noisy(), noisy());
    scratch.refuses("private-averages . --epsilon 1", "need --scale");
    scratch.refuses(
        "private-averages --ratings ratings.csv --scale 1..5 --epsilon 1",
        "need a titles file",
    );
}

/// The fixture is never rewritten; `tests/fixtures/README.md` says what it holds.
#[test]
fn a_store_of_format_1_opens_whole_and_a_newer_one_is_refused() {
    let scratch = Scratch::new();
    scratch.write(
        "store/reelflow.db",
        std::fs::read(format!("{ROOT}/tests/fixtures/store-1/reelflow.db")).unwrap(),
    );
    assert_eq!(
        scratch.lines("averages --store store"),
        ["007,Seven (1995),2,4.25", "8,Eight,1,1.0", "tt9,Nine,1,2.0"]
    );
    assert_eq!(
        scratch.lines("titles --store store --genres grim"),
        ["007,Seven (1995),1995,Crime|grim"]
    );
    let server = Server::start(
        &scratch,
        "--store store --train sequence --retrain-every 0 --rank 2",
    );
    assert_eq!(
        server
            .send(
                "POST /v1/updates",
                &["Idempotency-Key: first"],
                "b,8,1,1000000003\n"
            )
            .json()["epoch"],
        1
    );
    let expected: serde_json::Value =
        std::fs::read_to_string(format!("{ROOT}/tests/fixtures/store-1/answers.json"))
            .unwrap()
            .parse()
            .unwrap();
    for (path, rows) in expected.as_object().unwrap() {
        let (found, rows) = (server.rows(path), rows.as_array().unwrap());
        let figure = if path.contains("public") {
            "average"
        } else {
            "score"
        };
        assert_eq!(column(&found, "title_id"), column(rows, "title_id"));
        assert!(
            numbers(&found, figure)
                .iter()
                .zip(numbers(rows, figure))
                .all(|(found, kept)| (found - kept).abs() < 1e-3),
            "{path}"
        );
    }
    assert_eq!(
        (server.metric("epoch"), server.metric("trainings_total")),
        (2, 0)
    );
    server.stop();
    scratch.refuses(
        "private-averages --store store --epsilon 1.5",
        "1 of 2 is spent",
    );

    rusqlite::Connection::open(scratch.path("store/reelflow.db"))
        .unwrap()
        .pragma_update(None, "user_version", 99)
        .unwrap();
    scratch
        .run("averages --store store")
        .ends(1, "format 99, from a newer reelflow");
}

#[test]
fn without_a_titles_file_only_titles_that_were_set_are_public() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store s --scale 1..5");
    server
        .post(r#"[{"op":"set_title","title":7,"name":"Seven"},{"op":"rate","user":1,"title":8,"rating":4}]"#);
    let release = server
        .send("POST /v1/private-averages?epsilon=1", &[], "")
        .json();
    assert_eq!(
        column(release["rows"].as_array().unwrap(), "title_id"),
        ["7"]
    );
    assert_eq!(
        server.rows("/v1/public/titles/7")[0]["average"],
        release["rows"][0]["average"]
    );
    let [rated, unknown] =
        [8, 9].map(|id| server.send(&format!("GET /v1/public/titles/{id}"), &[], ""));
    assert_eq!(
        (rated.status, rated.body.replace('8', "9")),
        (404, unknown.body)
    );
}

#[test]
fn batches_that_a_killed_compaction_left_behind_are_not_applied_again() {
    let scratch = Scratch::with(&[("ratings.csv", "1,1,5,1000000000\n")]);
    let server = Server::start(&scratch, "--ratings ratings.csv --store s");
    server.post("2,1,1,1000000000");
    server.post(r#"{"op":"unrate","user":2,"title":1}"#);
    server.stop();
    let database = || rusqlite::Connection::open(scratch.path("s/reelflow.db")).unwrap();
    let first: Vec<u8> = database()
        .query_row("SELECT body FROM batches WHERE epoch = 1", [], |row| {
            row.get(0)
        })
        .unwrap();
    scratch.ok("compact --store s");
    database()
        .execute("INSERT INTO batches VALUES (1, 1, 0, ?)", [first])
        .unwrap();
    assert_eq!(scratch.lines("averages --store s"), ["1,1,1,5.0"]);
}
