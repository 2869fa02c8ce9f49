//! A store's files: what they hold, who may read them, and those of earlier formats.

use std::fs::Permissions;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::os::unix::process::CommandExt;

use crate::support::{BINARY, ROOT, Running, Scratch, Server, eventually};

const RATING: &str = "7,1,4,1000000000\n";

#[test]
fn after_a_clean_stop_the_database_alone_holds_everything() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store s");
    server.post(RATING);
    server.stop();

    scratch.write(
        "copy/reelflow.db",
        std::fs::read(scratch.path("s/reelflow.db")).unwrap(),
    );
    assert_eq!(scratch.lines("averages --store copy"), ["1,1,1,4.0"]);
    assert!(!scratch.path("s/reelflow.db-wal").exists());
}

#[test]
fn a_backup_is_never_written_beside_another_stores_log() {
    let scratch = Scratch::with(&[("old/reelflow.db-wal", "left behind")]);
    Server::start(&scratch, "data/sample --train most-rated --store s").stop();

    scratch.refuses(
        "backup --store s --out old",
        "holds reelflow.db-wal of another store",
    );
    assert!(!scratch.path("old/reelflow.db").exists());
}

#[test]
fn a_stopped_or_killed_store_is_read_without_write_access() {
    for is_killed in [false, true] {
        let scratch = Scratch::new();
        let server = Server::start(&scratch, "--store s");
        server.post(RATING);
        if is_killed {
            drop(server)
        } else {
            drop(server.stop())
        }

        let set_mode = |path: std::path::PathBuf, mode| {
            std::fs::set_permissions(path, Permissions::from_mode(mode)).unwrap()
        };
        let files = || {
            scratch
                .path("s")
                .read_dir()
                .unwrap()
                .map(|entry| entry.unwrap().path())
        };
        files().for_each(|file| set_mode(file, 0o444));
        set_mode(scratch.path("s"), 0o555);
        set_mode(scratch.path("."), 0o755);

        // Root may write anything, so it asks as nobody, who needs a binary within reach.
        let is_root = scratch.path("s").metadata().unwrap().uid() == 0;
        let copied = std::process::Command::new("cp")
            .arg(BINARY)
            .arg(scratch.path("reelflow"))
            .status();
        assert!(copied.unwrap().success());
        let mut command = scratch.shell("./reelflow averages --store s --format csv");
        if is_root {
            command.uid(65_534).gid(65_534);
        }

        let before = files().count();
        assert!(
            Running::start(command)
                .wait()
                .ends(0, "")
                .out
                .ends_with("1,1,1,4.0\n")
        );
        assert_eq!(files().count(), before);
        set_mode(scratch.path("s"), 0o755);
    }
}

#[test]
fn a_store_and_its_backup_are_private_and_the_lock_is_open_to_read_and_write() {
    let scratch = Scratch::new();
    let server = Server::start_after(
        &scratch,
        "umask 0",
        "data/sample --train most-rated --store s",
    );
    Running::start(scratch.shell("umask 0; reelflow backup --store s --out copy"))
        .wait()
        .ends(0, "");

    for folder in ["s", "copy"].map(|name| scratch.path(name)) {
        let files = folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path());
        for path in files.chain([folder.clone()]) {
            assert_eq!(
                path.metadata().unwrap().mode() & 0o077,
                0,
                "{}",
                path.display()
            );
        }
    }

    // Windows cannot lock a file that is open only to append. Linux shows a descriptor's access in its link's mode.
    if cfg!(target_os = "linux") {
        let descriptors = std::fs::read_dir(format!(
            "/proc/{}/fd",
            server.process.0.as_ref().unwrap().id()
        ))
        .unwrap();
        let mut links = descriptors.map(|entry| entry.unwrap().path());
        let lock = links.find(|link| {
            link.read_link()
                .is_ok_and(|target| target.ends_with("reelflow.lock"))
        });
        assert_eq!(
            lock.unwrap().symlink_metadata().unwrap().mode() & 0o600,
            0o600
        );
    }
}

#[test]
fn a_stored_model_that_cannot_be_read_is_trained_again() {
    for damage in [
        "UPDATE models SET version = 99",
        "UPDATE parts SET bytes = substr(bytes, 1, 99) WHERE set_id = (SELECT id FROM sets WHERE name = 'model blend')",
    ] {
        let scratch = Scratch::new();
        let server = Server::start(&scratch, "data/sample --store s");
        let list = server.rows("/v1/users/1/recommendations");
        let database = || rusqlite::Connection::open(scratch.path("s/reelflow.db")).unwrap();
        eventually(|| {
            database()
                .query_row("SELECT name FROM models", [], |row| row.get::<_, String>(0))
                .ok()
        });
        server.stop();
        assert_eq!(database().execute(damage, []), Ok(1));

        let server = Server::start(&scratch, "--store s");
        assert_eq!(server.rows("/v1/users/1/recommendations"), list);
        assert_eq!(server.metric("trainings_total"), 1);
    }
}

/// Copies a fixture's files into the store `s`, and returns what the server that wrote it answered.
pub fn restore(scratch: &Scratch, fixture: &str) -> serde_json::Map<String, serde_json::Value> {
    for entry in std::fs::read_dir(format!("{ROOT}/tests/fixtures/{fixture}")).unwrap() {
        let entry = entry.unwrap();
        scratch.write(
            &format!("s/{}", entry.file_name().display()),
            std::fs::read(entry.path()).unwrap(),
        );
    }
    serde_json::from_str(&scratch.read("s/answers.json")).unwrap()
}

/// Every recorded column is as it was. Scores may differ in their last digits between processors.
#[track_caller]
pub fn assert_answers(server: &Server, answers: &serde_json::Map<String, serde_json::Value>) {
    for (path, recorded) in answers {
        let (found, recorded) = (server.rows(path), recorded.as_array().unwrap());
        assert_eq!(found.len(), recorded.len(), "{path}");

        for (found, recorded) in found.iter().zip(recorded) {
            for (column, value) in recorded.as_object().unwrap() {
                let distance = found[column]
                    .as_f64()
                    .zip(value.as_f64())
                    .map(|(found, value)| (found - value).abs());
                assert!(
                    found[column] == *value || distance.is_some_and(|distance| distance < 1e-4),
                    "{path}: {found}"
                );
            }
        }
    }
}

#[test]
fn a_store_that_release_1_left_in_its_write_ahead_log_opens_whole() {
    let scratch = Scratch::new();
    let answers = restore(&scratch, "store-1-wal");
    assert_eq!(
        scratch.lines("averages --store s").last().unwrap(),
        "13,Thirteen (2003),0,0.0"
    );
    scratch.ok("backup --store s --out copy");

    // The first start migrates the store, and the second finds it migrated.
    for store in ["s", "s", "copy"] {
        let server = Server::start(
            &scratch,
            &format!("--store {store} --train sequence --retrain-every 0 --rank 2"),
        );
        assert_answers(&server, &answers);

        let retry = server.send(
            "POST /v1/updates",
            &["Idempotency-Key: in-the-wal"],
            "late,3,5,1600000000\nlate,4,4,1600000001\n",
        );
        assert_eq!(retry.json()["epoch"], 1);
        assert_eq!(
            (server.metric("epoch"), server.metric("trainings_total")),
            (2, 0)
        );
        server.stop();
    }
}

#[test]
fn a_store_of_format_2_opens_whole() {
    let scratch = Scratch::new();
    let answers = restore(&scratch, "store-2");
    assert!(
        scratch
            .json("verify --store s")
            .iter()
            .all(|row| row["equal"] == true)
    );

    let server = Server::start(
        &scratch,
        "--store s --train sequence --retrain-every 0 --rank 2",
    );
    assert_answers(&server, &answers);
    assert_eq!(
        server
            .send("POST /v1/updates", &["Idempotency-Key: logged"], RATING)
            .status,
        422
    );
    assert_eq!(
        (server.metric("epoch"), server.metric("trainings_total")),
        (2, 0)
    );
}

#[test]
fn a_return_weighs_one_in_a_store_of_format_2_and_nothing_in_a_new_one() {
    let scratch = Scratch::new();
    restore(&scratch, "store-2");
    for (store, trending) in [("s", 1), ("new", 0)] {
        // The second start finds the store migrated.
        Server::start(&scratch, &format!("--store {store} --train most-rated")).stop();
        let server = Server::start(&scratch, &format!("--store {store} --train most-rated"));
        server.post(r#"[{"op":"set_title","title":"sent back","name":"A"},{"op":"event","user":1,"title":"sent back","value":-1}]"#);
        assert_eq!(server.rows("/v1/trending?only=sent%20back").len(), trending);
    }
}

#[test]
fn a_store_that_follows_a_database_opens_whole() {
    let scratch = Scratch::new();
    let answers = restore(&scratch, "store-2-postgres");
    // This reads what the store remembers of each table's rows.
    scratch.ok("compact --store s");

    let server = Server::start(&scratch, "--store s --train most-rated");
    assert_answers(&server, &answers);
    assert_eq!(server.send("POST /v1/updates", &[], RATING).status, 409);
}

#[test]
fn a_store_of_format_3_opens_whole() {
    let scratch = Scratch::new();
    let answers = restore(&scratch, "store-3");
    assert!(
        scratch
            .json("verify --store s")
            .iter()
            .all(|row| row["equal"] == true)
    );

    let server = Server::start(&scratch, "--store s --train sequence --retrain-every 0");
    assert_answers(&server, &answers);
    assert_eq!(
        server
            .send("POST /v1/updates", &["Idempotency-Key: logged"], RATING)
            .status,
        422
    );
    assert_eq!(server.metric("trainings_total"), 0);
}
