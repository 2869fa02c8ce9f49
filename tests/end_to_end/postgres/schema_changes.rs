//! Changes to the tables themselves.

use super::database::{Database, PUBLICATION, TABLES, averages, case, comes_to, stop_reason};
use crate::support::{Running, column, eventually};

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
    let publication = format!("{PUBLICATION} ALTER PUBLICATION :name");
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
            "ALTER TABLE ratings ALTER user_id TYPE bigint USING user_id + 1",
            "\"user_id\" was converted",
        ),
        (
            "ALTER TABLE ratings ALTER user_id TYPE text",
            "\"user_id\" was converted",
        ),
        (
            "ALTER TABLE ratings REPLICA IDENTITY FULL, DROP CONSTRAINT ratings_pkey",
            "no longer unique",
        ),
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
    comes_to(&server, &["1 2 3.0"]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_rewrite_that_changes_no_value_is_followed_whether_or_not_reelflow_runs() {
    let database = Database::with("");
    for is_running in [true, false] {
        database.sql(
            "DROP TABLE IF EXISTS ratings; CREATE TABLE ratings (id serial PRIMARY KEY, user_id varchar(9), movie_id smallint, rating int);
            INSERT INTO ratings VALUES (1, 1, 1, 4); ALTER TABLE ratings ADD COLUMN created_at timestamptz DEFAULT now()",
        );
        let mut server = Some(database.serve("--resync"));

        for (change, count) in [
            "VACUUM FULL ratings",
            "ALTER TABLE ratings ALTER rating SET NOT NULL, ADD COLUMN token uuid DEFAULT gen_random_uuid()",
            "ALTER TABLE ratings ALTER id TYPE bigint, ALTER movie_id TYPE int",
            "ALTER TABLE ratings ALTER user_id TYPE text",
        ]
        .into_iter()
        .zip(2..)
        {
            server.take_if(|_| !is_running);
            database.sql(&format!("{change}; INSERT INTO ratings VALUES ({count}, {count}, 1, 4); SELECT pg_sleep(1.2)"));
            let server = server.get_or_insert_with(|| database.serve(""));
            assert_eq!(database.after(server, ""), [format!("1 {count} 4.0")], "{change}");
        }
        assert_eq!(
            database.after(&server.unwrap(), "DELETE FROM ratings WHERE id < 5"),
            ["1 1 4.0"]
        );
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_widened_key_and_a_renamed_label_are_followed() {
    let database = Database::with("");
    for (name, expected) in [
        ("key-widened", &["view", "view"][..]),
        ("enum-label-renamed", &["impression"]),
    ] {
        database.sql(&format!(
            "DROP TABLE IF EXISTS events; {}",
            case(&format!("{name}/setup.sql"))
        ));
        let server = database.serve("--resync");
        database.sql(&case(&format!("{name}/change.sql")));

        eventually(|| {
            (column(&server.rows("/v1/users/1/events"), "type") == expected).then_some(())
        });
        database.after(&server, "SELECT pg_sleep(1.2); DELETE FROM events");
        assert_eq!(server.metric("events"), 0);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_key_that_was_not_unique_for_a_while_leaves_the_right_row() {
    let database = Database::with(&format!(
        "{TABLES} ALTER TABLE ratings REPLICA IDENTITY FULL"
    ));
    database.serve("").stop();
    database.sql(
        "ALTER TABLE ratings DROP CONSTRAINT ratings_pkey; INSERT INTO ratings VALUES (3, 7, 2, 1);
        DELETE FROM ratings WHERE id = 3 AND rating = 3; ALTER TABLE ratings ADD PRIMARY KEY (id)",
    );
    assert_eq!(
        database.after(&database.serve(""), "")[1],
        "Heat (1995) 1 1.0"
    );
}

const PARTITIONED: &str = "CREATE TABLE ratings (id int PRIMARY KEY, user_id int, movie_id int, rating int) PARTITION BY RANGE (id);
    CREATE TABLE a PARTITION OF ratings FOR VALUES FROM (0) TO (10);
    CREATE TABLE b PARTITION OF ratings FOR VALUES FROM (10) TO (20);
    INSERT INTO ratings VALUES (1, 1, 1, 1), (11, 2, 1, 2);";

#[test]
#[ignore = "needs PostgreSQL"]
fn a_partition_brings_its_rows_however_it_was_filled() {
    let database = Database::with(PARTITIONED);
    let server = database.serve("");
    let attach = |name: &str, from: u32| {
        format!(
            "ALTER TABLE ratings ATTACH PARTITION {name} FOR VALUES FROM ({from}) TO ({from} + 10)"
        )
    };

    for (steps, expected) in [
        (
            format!(
                "CREATE TABLE staging (LIKE ratings); INSERT INTO staging VALUES (21, 3, 1, 3);
                BEGIN; ALTER TABLE staging RENAME TO c; {}; COMMIT",
                attach("c", 20)
            ),
            "1 3 2.0",
        ),
        (
            format!(
                "BEGIN; CREATE TABLE d (LIKE ratings); SAVEPOINT s; INSERT INTO d VALUES (31, 4, 1, 4); RELEASE s; {}; COMMIT",
                attach("d", 30)
            ),
            "1 4 2.5",
        ),
        (
            format!(
                "CREATE TABLE e (LIKE ratings) PARTITION BY RANGE (id); CREATE TABLE leaf PARTITION OF e DEFAULT;
                INSERT INTO e VALUES (41, 5, 1, 5); {}",
                attach("e", 40)
            ),
            "1 5 3.0",
        ),
        (
            format!(
                "BEGIN; ALTER TABLE ratings DETACH PARTITION e; DELETE FROM e; {}; COMMIT",
                attach("e", 40)
            ),
            "1 4 2.5",
        ),
    ] {
        database.sql(&steps);
        comes_to(&server, &[expected]);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_partition_that_was_emptied_while_it_stood_alone_is_followed_again() {
    let database = Database::with(PARTITIONED);
    let refill = |pause: f32, rating: u8| {
        database.sql(&format!(
            "ALTER TABLE ratings DETACH PARTITION b; SELECT pg_sleep({pause}); TRUNCATE b;
            ALTER TABLE ratings ATTACH PARTITION b FOR VALUES FROM (10) TO (20); INSERT INTO ratings VALUES (1{rating}, {rating}, 1, {rating})"
        ));
    };

    let server = database.serve("");
    for (pause, rating, expected) in [(0.0, 3, "1 2 2.0"), (1.5, 5, "1 2 3.0")] {
        refill(pause, rating);
        comes_to(&server, &[expected]);
    }
    server.stop();
    refill(0.0, 4);

    let server = database.serve("");
    comes_to(&server, &["1 2 2.5"]);
    assert_eq!(
        database.after(&server, "UPDATE b SET rating = 2"),
        ["1 2 1.5"]
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn from_14_a_partition_is_detached_concurrently_beside_a_reader() {
    let database = Database::with(PARTITIONED);
    let detach = "ALTER TABLE ratings DETACH PARTITION b CONCURRENTLY";
    if database.version() < 14 {
        return drop(database.attempt(detach, &[]).ends(0, "syntax error"));
    }

    let server = database.serve("");
    let reader = database.hold("SELECT count(*) FROM ratings");
    let mut command = database.session();
    command.args(["-c", detach]);
    let detaching = Running::start(command);
    comes_to(&server, &["1 1 1.0"]);

    drop(reader);
    detaching.wait().ends(0, "");
    assert_eq!(
        database.after(
            &server,
            "SELECT pg_sleep(1.2); INSERT INTO ratings VALUES (2, 2, 1, 3)"
        ),
        ["1 2 2.0"]
    );
}
