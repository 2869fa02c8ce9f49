//! An erasure ends: the user leaves the files, the backups and the models.

use crate::support::{Scratch, Server, column, eventually};

const ERASE: &str = r#"{"op":"erase_user","user":"forget-me"}"#;

/// Only the user to be erased has rated `their-secret`, so a model that names it has learned from them.
fn served(flags: &str) -> (Scratch, Server) {
    let ratings = "user,title,rating,time\nforget-me,a,5,1000000000\nforget-me,their-secret,5,1000000001\n\
                   keep-me,a,5,1000000000\nother,a,5,1000000000\nother,b,4,1000000001\n";
    let scratch = Scratch::with(&[("ratings.csv", ratings)]);
    let server = Server::start(
        &scratch,
        &format!("--ratings ratings.csv --store s --rank 2 --train sequence,als {flags}"),
    );

    eventually(|| (server.metric("trainings_total") == 2).then_some(()));
    assert!(holds(&scratch, "s", "forget-me") && holds(&scratch, "s", "their-secret"));
    (scratch, server)
}

fn holds(scratch: &Scratch, folder: &str, text: &str) -> bool {
    let mut files = scratch
        .path(folder)
        .read_dir()
        .unwrap()
        .filter_map(|file| std::fs::read(file.unwrap().path()).ok());
    files.any(|bytes| memchr::memmem::find(&bytes, text.as_bytes()).is_some())
}

fn is_free_of_the_user(scratch: &Scratch, folder: &str) -> bool {
    !holds(scratch, folder, "forget-me")
        && !holds(scratch, folder, "their-secret")
        && holds(scratch, folder, "keep-me")
}

fn pending(server: &Server) -> u64 {
    server.rows("/v1/status")[0]["erasures_pending"]
        .as_u64()
        .unwrap()
}

#[test]
fn a_backup_made_right_after_an_erasure_holds_nothing_of_the_user() {
    let (scratch, server) = served("--retrain-every 0");
    server.send(
        "POST /v1/updates",
        &["Idempotency-Key: erase-forget-me"],
        ERASE,
    );
    // Killed, so that no compaction can come between.
    drop(server);

    scratch.ok("backup --store s --out copy");
    assert!(is_free_of_the_user(&scratch, "copy"));
    let copy = Server::start(&scratch, "--store copy");
    assert_eq!(
        (
            pending(&copy),
            column(&copy.rows("/v1/users/keep-me/recommendations"), "title_id")
        ),
        (0, vec!["b".into()])
    );
}

#[test]
fn an_erasure_ends_by_itself() {
    let (scratch, server) = served("");
    server.post(ERASE);

    eventually(|| (pending(&server) == 0).then_some(()));
    assert!(is_free_of_the_user(&scratch, "s"));
}

#[test]
fn an_erasure_stays_pending_across_a_restart_and_ends_at_once_on_request() {
    let (scratch, server) = served("--retrain-every 0");
    server.post(ERASE);
    assert_eq!(pending(&server), 1);
    server.stop();

    let server = Server::start(&scratch, "--store s --rank 2 --retrain-every 0");
    server.rows("/v1/users/keep-me/recommendations");
    assert_eq!(pending(&server), 1);

    let trained = server.send("POST /v1/train", &[], "").json();
    assert_eq!(
        column(trained["rows"].as_array().unwrap(), "model"),
        ["blend"]
    );
    assert!(pending(&server) == 0 && is_free_of_the_user(&scratch, "s"));
}
