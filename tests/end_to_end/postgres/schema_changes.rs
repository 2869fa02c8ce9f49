//! Changes to the tables themselves.

use super::database::{Database, TABLES, averages, stop_reason};
use crate::support::eventually;

#[test]
#[ignore = "needs PostgreSQL"]
fn a_change_that_alters_no_row_is_followed() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    let changes = "ALTER TABLE ratings ADD COLUMN note text DEFAULT random(); VACUUM FULL ratings;
        ALTER TABLE ratings REPLICA IDENTITY FULL; UPDATE ratings SET rating = 1 WHERE id = 3; SELECT pg_sleep(2.5);
        ALTER TABLE ratings DROP COLUMN note, ALTER COLUMN rating SET NOT NULL; DELETE FROM ratings WHERE id = 1; SELECT pg_sleep(1.5)";
    assert_eq!(
        database.after(&server, changes),
        ["Alien (1979) 1 5.0", "Heat (1995) 1 1.0"]
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_changed_table_is_reported_and_its_slot_given_up() {
    let database = Database::with("");
    let publication = "SELECT pubname AS name FROM pg_publication \\gset\nALTER PUBLICATION :name";
    for (change, saying) in [
        (
            "ALTER TABLE ratings RENAME rating TO stars; INSERT INTO ratings VALUES (9, 9, 1, 1)",
            "\"rating\" was dropped",
        ),
        (
            "ALTER TABLE ratings DROP rating; ALTER TABLE ratings ADD rating numeric",
            "\"rating\" was dropped",
        ),
        (
            "ALTER TABLE ratings ALTER rating TYPE numeric(2, 1) USING rating - 1",
            "\"rating\" was converted",
        ),
        (
            "ALTER TABLE ratings DROP CONSTRAINT ratings_pkey",
            "REPLICA IDENTITY FULL",
        ),
        ("DROP TABLE ratings", "it was dropped"),
        (
            &format!(
                "{publication} DROP TABLE ratings; INSERT INTO ratings VALUES (9, 9, 1, 1); ALTER PUBLICATION :name ADD TABLE ratings"
            ),
            "was changed or dropped",
        ),
    ] {
        database.sql(&format!("DROP TABLE IF EXISTS ratings, movies; {TABLES}"));
        let server = database.serve("--resync");
        database.after(&server, "");
        database.sql(change);

        assert!(
            stop_reason(&server).contains(saying),
            "{change}: {}",
            stop_reason(&server)
        );
        assert_eq!(
            (averages(&server).remove(0), database.traces()),
            ("Alien (1979) 2 4.5".into(), "0|1".into())
        );
        assert!(server.stop().err.contains("no longer followed"));
        assert!(database.refuses("", saying).contains("--resync"));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn partitions_come_and_go() {
    let database = Database::with(
        "CREATE TABLE ratings (id int PRIMARY KEY, user_id int, movie_id int, rating int) PARTITION BY RANGE (id);
        CREATE TABLE a PARTITION OF ratings FOR VALUES FROM (0) TO (10);
        CREATE TABLE b PARTITION OF ratings FOR VALUES FROM (10) TO (20);
        INSERT INTO ratings VALUES (1, 1, 1, 1), (11, 2, 1, 2), (12, 1, 1, 4)",
    );
    let server = database.serve("");
    assert_eq!(averages(&server), ["1 2 3.0"]);

    assert_eq!(database.after(&server, "TRUNCATE b"), ["1 1 1.0"]);
    let new = "BEGIN; CREATE TABLE c PARTITION OF ratings FOR VALUES FROM (20) TO (30); INSERT INTO ratings VALUES (21, 3, 1, 5); COMMIT";
    assert_eq!(database.after(&server, new), ["1 2 3.0"]);
    database.sql("DROP TABLE a");
    eventually(|| (averages(&server) == ["1 1 5.0"]).then_some(()));

    database.sql("CREATE TABLE d (LIKE ratings); INSERT INTO d VALUES (31, 4, 1, 1); ALTER TABLE ratings ATTACH PARTITION d FOR VALUES FROM (30) TO (40)");
    assert!(stop_reason(&server).contains("public.d was attached with rows"));
    server.stop();
    assert_eq!(averages(&database.serve("--resync")), ["1 2 3.0"]);
}
