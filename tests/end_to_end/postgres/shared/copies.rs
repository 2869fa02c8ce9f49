//! Stores of every format go into PostgreSQL and back.

use super::send_keyed;
use crate::postgres::database::Database;
use crate::store_files::{assert_answers, restore};
use crate::support::Server;

#[test]
#[ignore = "needs PostgreSQL"]
fn stores_of_every_format_copy_into_the_database_and_back_whole() {
    let database = Database::plain();
    let scratch = &database.scratch;
    for (fixture, flags, key) in [
        ("store-1", "--train sequence --rank 2", Some("first")),
        (
            "store-1-wal",
            "--train sequence --rank 2",
            Some("in-the-wal"),
        ),
        ("store-2", "--train sequence --rank 2", Some("logged")),
        ("store-2-postgres", "--train most-rated", None),
        ("store-3", "--train sequence", Some("logged")),
    ] {
        let (answers, url) = (
            restore(scratch, fixture),
            format!("'{}?schema={fixture}'", database.url()),
        );
        scratch.ok("backup --store s --out folder");
        scratch.ok(&format!("backup --store s --out {url}"));
        scratch.ok(&format!("backup --store {url} --out back"));

        // A copy drops the models that know an erased user, so those of a plain copy are the measure.
        let serve = |store: &str| {
            Server::start(
                scratch,
                &format!("--store {store} {flags} --retrain-every 0"),
            )
        };
        let counts = [
            "epoch",
            "privacy_spent_epsilon",
            "ratings",
            "actions",
            "events",
            "titles",
            "users",
            "erasures_pending",
        ];
        let kept = |server: &Server| counts.map(|name| server.metric(name));
        let plain = serve("folder");
        let answers = answers.into_iter().map(|(path, recorded)| {
            let rows = if fixture == "store-2" {
                plain.rows(&path).into()
            } else {
                recorded
            };
            (path, rows)
        });
        let answers = answers.collect();

        for store in [&*url, "back"] {
            scratch.ok(&format!("verify --store {store}"));
            let server = serve(store);
            assert_answers(&server, &answers);
            assert_eq!(kept(&server), kept(&plain), "{fixture} in {store}");
            assert!(
                fixture == "store-2" || server.metric("trainings_total") == 0,
                "{fixture} in {store}"
            );
            assert_eq!(
                send_keyed(&server, key.unwrap_or("new"), "1,1,1,1000000000\n").status,
                if key.is_some() { 422 } else { 409 }
            );
        }
        drop(plain);
        scratch.run_line("rm -r s folder back").ends(0, "");
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_shared_store_of_format_3_opens_whole_and_copies_into_a_folder() {
    let database = Database::plain();
    let (scratch, url) = (&database.scratch, database.url());
    let answers = restore(scratch, "store-3-shared");
    database.sql(&scratch.read("s/dump.sql"));
    database.assert_verified();

    scratch.ok(&format!("backup --store {url} --out folder"));
    for store in [&*url, "folder"] {
        let server = Server::start(scratch, &format!("--store {store} --train most-rated"));
        assert_answers(&server, &answers);
    }
}
