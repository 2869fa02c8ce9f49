//! A damaged store is refused, a shortened one is warned of, and a full disk still serves reads.

use rand::RngExt;

use crate::support::{Scratch, Server, seeded};

const UPDATES: &str = r#"[{"op":"set_title","title":"mug","name":"Mug","tags":["clay"],"attributes":{"price":9}},
    {"op":"rate","user":"ann","title":"mug","rating":4,"time":1600000000},
    {"op":"event","user":"ann","title":2,"type":"cart","value":3,"time":1600000001}]"#;

/// A stopped store `s` with something in every table.
fn stopped_store() -> Scratch {
    let ratings: String = (0..400)
        .map(|row| {
            format!(
                "{},{},{},{}\n",
                row % 23,
                row % 31,
                1 + row % 5,
                1_500_000_000 + row
            )
        })
        .collect();
    let titles: String = (0..31)
        .map(|title| format!("{title},Title {title},Drama\n"))
        .collect();
    let scratch = Scratch::with(&[("d/ratings.csv", &ratings), ("d/movies.csv", &titles)]);

    let server = Server::start(
        &scratch,
        "d --store s --scale 1..5 --budget 3 --weights cart=3 --train most-rated --retrain-every 0",
    );
    for batch in 0..30 {
        let key = format!("Idempotency-Key: {batch}");
        assert_eq!(
            server
                .send(
                    "POST /v1/updates",
                    &[&key],
                    &UPDATES.replace("ann", &format!("ann{batch}"))
                )
                .status,
            200
        );
    }
    for route in ["private-averages?epsilon=1", "train?model=sequence"] {
        assert_eq!(
            server.send(&format!("POST /v1/{route}"), &[], "").status,
            200
        );
    }
    server.stop();
    scratch
}

/// Every value of every table, as SQLite reads it.
fn contents(scratch: &Scratch, store: &str) -> String {
    let database =
        rusqlite::Connection::open(scratch.path(&format!("{store}/reelflow.db"))).unwrap();
    let mut all = String::new();
    for table in [
        "facts", "sets", "parts", "batches", "receipts", "budget", "releases", "settings",
        "models", "erasures",
    ] {
        let mut query = database.prepare(&format!("SELECT * FROM {table}")).unwrap();
        let (width, mut rows) = (query.column_count(), query.query([]).unwrap());
        while let Some(row) = rows.next().unwrap() {
            all.extend((0..width).map(|column| format!("{:?}", row.get_ref(column).unwrap())));
        }
    }
    all
}

#[test]
fn of_a_thousand_flipped_bits_each_is_refused_or_changes_nothing() {
    let scratch = stopped_store();
    let whole = std::fs::read(scratch.path("s/reelflow.db")).unwrap();
    let (expected, averages) = (
        contents(&scratch, "s"),
        scratch.ok("averages --store s --format json"),
    );
    // Most of a small store is empty space, so most flips are aimed beside a byte that is in use.
    let used: Vec<usize> = (0..whole.len())
        .filter(|&place| whole[place] != 0)
        .collect();

    let (mut random, mut refused) = (seeded(1), 0);
    for flip in 0..1000 {
        let place = match flip % 10 {
            0 => random.random_range(0..100),
            1 | 2 => random.random_range(0..whole.len() / 4096) * 4096 + random.random_range(0..16),
            3 => random.random_range(0..whole.len()),
            _ => used[random.random_range(0..used.len())],
        };
        let mut damaged = whole.clone();
        damaged[place] ^= 1 << random.random_range(0..8);
        let _ = std::fs::remove_dir_all(scratch.path("flipped"));
        scratch.write("flipped/reelflow.db", damaged);

        let query = scratch.run("averages --store flipped --format json -w 1");
        assert!(
            matches!(query.status, Some(1 | 2)) || query.out == averages,
            "byte {place}: {query:?}"
        );
        if query.status == Some(0) && scratch.run("verify --store flipped -w 1").status == Some(0) {
            assert!(contents(&scratch, "flipped") == expected, "byte {place}");
        } else {
            refused += 1;
        }
    }
    assert!((500..1000).contains(&refused), "{refused}");
}

#[test]
fn a_changed_or_missing_row_is_refused_by_every_command() {
    let scratch = stopped_store();
    for (damage, saying) in [
        (
            "UPDATE batches SET body = CAST(replace(CAST(body AS TEXT), '400', '500') AS BLOB) WHERE epoch = 2",
            "table of batches",
        ),
        ("DELETE FROM batches WHERE epoch = 7", "table of batches"),
        (
            "UPDATE parts SET bytes = CAST(replace(CAST(bytes AS TEXT), 'Drama', 'Drana') AS BLOB) WHERE set_id = (SELECT id FROM sets WHERE name = 'titles')",
            "its titles",
        ),
        ("DELETE FROM releases", "table of releases"),
        ("DELETE FROM facts", ""),
        ("PRAGMA user_version = 2", "the number of its format"),
    ] {
        scratch
            .run_line("rm -rf damaged; cp -r s damaged")
            .ends(0, "");
        rusqlite::Connection::open(scratch.path("damaged/reelflow.db"))
            .unwrap()
            .execute_batch(damage)
            .unwrap();
        for command in [
            "verify",
            "averages",
            "compact",
            "backup --out copy",
            "serve --listen 127.0.0.1:0",
        ] {
            let outcome = scratch.run(&format!("{command} --store damaged"));
            assert!(
                outcome.status != Some(0) && outcome.err.contains(saying),
                "{damage}: {outcome:?}"
            );
        }
    }
}

#[test]
fn a_write_ahead_log_that_lost_its_end_after_a_kill_is_warned_of() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store s --train most-rated");
    (0..20).for_each(|user| _ = server.post(&format!("{user},1,4,1000000000")));
    drop(server);
    let log = std::fs::read(scratch.path("s/reelflow.db-wal")).unwrap();

    for place in [None, Some(log.len() - 1), Some(log.len() * 3 / 4)] {
        scratch.run_line("rm -rf copy; cp -r s copy").ends(0, "");
        let mut log = log.clone();
        place.into_iter().for_each(|place| log[place] ^= 1);
        scratch.write("copy/reelflow.db-wal", log);

        let query = scratch.run("averages --store copy").ends(0, "");
        let server = Server::start(&scratch, "--store copy --train most-rated");
        let warning = format!(
            "opens at epoch {}, but epoch 20 had been acknowledged",
            server.metric("epoch")
        );
        assert_eq!(
            [&query.err, &server.notes].map(|said| said.contains(&warning)),
            [place.is_some(); 2],
            "{}",
            server.notes
        );
        drop(server);
        assert!(
            !scratch
                .run("averages --store copy")
                .err
                .contains("acknowledged")
        );
    }
}

#[test]
fn a_lost_write_ahead_log_is_warned_of_after_a_second_kill_too() {
    let scratch = Scratch::new();
    let start = || Server::start(&scratch, "--store s --train most-rated");
    start().stop();
    start().post("1,1,4,1000000000");
    drop(start());

    std::fs::remove_file(scratch.path("s/reelflow.db-wal")).unwrap();
    let notes = &start().notes;
    assert!(notes.contains("epoch 1 had been acknowledged"), "{notes}");
}

#[test]
fn a_start_on_a_full_disk_serves_reads() {
    let scratch = stopped_store();
    scratch
        .run_line(&format!(
            "cp -r {}/tests/fixtures/store-2 earlier",
            crate::support::ROOT
        ))
        .ends(0, "");

    for (store, flags) in [("s", "d --budget 3"), ("earlier", "")] {
        let expected = scratch.json(&format!("years --store {store}"));
        let server = Server::start_after(
            &scratch,
            "trap '' XFSZ; ulimit -f 0",
            &format!("{flags} --store {store}"),
        );
        assert!(
            server.notes.contains("is full: reads are served"),
            "{}",
            server.notes
        );
        assert_eq!(server.rows("/v1/years"), expected);
        assert_eq!(server.send("POST /v1/updates", &[], UPDATES).status, 507);
        server.rows("/v1/recommendations");
        drop(server);

        Server::start(&scratch, &format!("--store {store}")).post(UPDATES);
    }
}
