//! A database that is put back to an earlier time, or that has let go of the slot's log.

use super::database::{Database, TABLES, averages, stop_reason};
use crate::support::eventually;

const NEW_RATING: &str = "INSERT INTO ratings (user_id, movie_id, rating) VALUES (9, 2, 5)";

impl Database {
    fn while_stopped(&self, line: &str) {
        self.control("stop");
        self.as_owner(&format!("sh -c '{line}'")).ends(0, "");
        self.control("start");
    }

    pub fn copy_data_folder(&self) {
        self.while_stopped("cp -a data earlier");
    }

    pub fn restore_data_folder(&self) {
        self.while_stopped("rm -r data; cp -a earlier data");
    }

    fn write_past(&self, position: u64) {
        self.sql("CREATE TABLE other (padding text)");
        while self.position() <= position {
            self.sql("INSERT INTO other SELECT md5(n::text) FROM generate_series(1, 9999) AS n");
        }
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_restore_that_was_seen_is_remembered() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    database.copy_data_folder();
    database.after(&server, &format!("SELECT pg_switch_wal(); {NEW_RATING}"));
    let position = database.position();

    database.restore_data_folder();
    assert!(stop_reason(&server).contains("put back to an earlier time"));
    server.stop();
    assert_eq!(database.traces(), "0|1");

    database.write_past(position);
    database.refuses("", "put back to an earlier time");
    assert_eq!(
        averages(&database.serve("--resync"))[1],
        "Heat (1995) 1 3.0"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_restore_while_reelflow_was_down_is_found_after_the_log_has_grown_again() {
    // The rows that the restore takes away came by the stream, or were in a later snapshot.
    for takes_new_snapshot in [false, true] {
        let database = Database::with(TABLES);
        database.serve("").stop();
        database.copy_data_folder();
        database.sql(NEW_RATING);
        let server = database.serve(if takes_new_snapshot { "--resync" } else { "" });
        database.wait_for(&server);
        server.stop();

        let position = database.position();
        database.restore_data_folder();
        database.sql("UPDATE ratings SET rating = 1");
        database.write_past(position);
        assert!(stop_reason(&database.serve("")).contains("put back to an earlier time"));
    }
}

/// A database whose slot is behind the store by one transaction, and the store's position.
fn set_back_by_a_crash() -> (Database, u64) {
    let database = Database::with(TABLES);
    let server = database.serve("");
    database.after(&server, NEW_RATING);
    let position = server.metric("postgres_position_bytes");
    drop(server);

    database.control("-m immediate restart");
    let confirmed: u64 = database
        .sql("SELECT confirmed_flush_lsn - '0/0' FROM pg_replication_slots")
        .parse()
        .unwrap();
    assert!(confirmed < position);
    (database, position)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_slot_that_a_crash_set_back_is_no_restore() {
    let (database, _) = set_back_by_a_crash();
    assert_eq!(
        database.after(&database.serve(""), "DELETE FROM ratings WHERE id = 3")[1],
        "Heat (1995) 1 5.0"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_slot_that_its_last_user_confirms_late_is_no_restore() {
    let (database, position) = set_back_by_a_crash();
    let name = database.sql("SELECT slot_name FROM pg_replication_slots");
    let last_commit = database.sql(&format!(
        "SELECT max(lsn) FROM pg_logical_slot_peek_binary_changes('{name}', '0/{position:X}', NULL,
            'proto_version', '1', 'publication_names', '{name}')"
    ));
    database.as_owner("mkfifo changes").ends(0, "");

    let server = std::thread::scope(|scope| {
        // It holds the slot until its output is read. Then it confirms the store's last transaction, and ends.
        let last_user = format!(
            "timeout 60 $BIN/pg_recvlogical --start --no-loop -d {} -S {name} -E {last_commit} -f changes \
                -o proto_version=1 -o publication_names={name}",
            database.url()
        );
        let database = &database;
        scope.spawn(move || database.as_owner(&last_user).ends(0, ""));
        eventually(|| {
            (database.sql("SELECT active FROM pg_replication_slots") == "t").then_some(())
        });

        let server = database.serve("");
        let is_waiting = || database.as_owner("grep 'is active for PID' log").status == Some(0);
        eventually(|| is_waiting().then_some(()));
        database.as_owner("cp changes /dev/null").ends(0, "");
        server
    });
    assert_eq!(
        database.after(&server, "DELETE FROM ratings WHERE id = 3")[1],
        "Heat (1995) 1 5.0"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn from_18_an_idle_slot_times_out_and_is_reported_as_that() {
    let database = Database::with(TABLES);
    let timeout = "ALTER SYSTEM SET idle_replication_slot_timeout = '1s'; SELECT pg_reload_conf()";
    if database.version() < 18 {
        return drop(
            database
                .attempt(timeout, &[])
                .ends(0, "unrecognized configuration parameter"),
        );
    }

    database.serve("").stop();
    database.sql(timeout);
    eventually(|| {
        (database.sql("CHECKPOINT; SELECT invalidation_reason FROM pg_replication_slots")
            == "idle_timeout")
            .then_some(())
    });
    assert!(
        !database
            .refuses("", "idle_replication_slot_timeout")
            .contains("max_slot_wal_keep_size")
    );
}
