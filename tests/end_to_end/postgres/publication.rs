//! The publication never blocks the application for long, and keeps what an administrator has set.

use super::database::{Database, PUBLICATION, TABLES, averages, remedy, status, stop_reason};
use crate::support::{Server, eventually};

const WRITE: &str = "UPDATE ratings SET rating = 2 WHERE user_id = 1";

#[test]
#[ignore = "needs PostgreSQL"]
fn a_table_that_loses_its_identity_can_be_written_again_at_once() {
    let database = Database::with("");
    for change in [
        "ALTER TABLE ratings DROP CONSTRAINT ratings_pkey",
        "ALTER TABLE ratings REPLICA IDENTITY NOTHING",
        // Following has stopped by the time that the key goes.
        "ALTER TABLE ratings RENAME movie_id TO film; SELECT pg_sleep(2); ALTER TABLE ratings DROP CONSTRAINT ratings_pkey",
    ] {
        database.sql(&format!("DROP TABLE IF EXISTS ratings, movies; {TABLES}"));
        let server = database.serve("--resync");
        database.after(&server, "");
        database.sql(change);

        database.until_it_works(WRITE);
        assert!(stop_reason(&server).contains("public.ratings"));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_start_that_is_refused_leaves_no_write_blocked() {
    let database = Database::with("");
    for flags in ["", "--resync", "--resync", "--resync"] {
        database.sql(&format!("DROP TABLE IF EXISTS ratings, movies; {TABLES}"));
        database.serve("--resync").stop();
        database.sql("ALTER TABLE ratings DROP CONSTRAINT ratings_pkey");

        let start = format!("serve --listen 127.0.0.1:0 {}", database.flags(flags));
        database.scratch.run(&start).ends(2, "public.ratings");
        database.sql(WRITE);
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_publication_that_had_another_name_for_a_while_does_not_stall_following() {
    let database = Database::with(TABLES);
    database.serve("").stop();
    database.sql(&format!(
        "{PUBLICATION} ALTER PUBLICATION :name RENAME TO other; {WRITE}; ALTER PUBLICATION other RENAME TO :name"
    ));

    let server = database.serve("");
    if database.version() < 18 {
        assert!(stop_reason(&server).contains("does not exist"));
        assert_eq!(database.traces(), "0|1");
    } else {
        let followed = database.after(&server, "");
        server.stop();
        assert_eq!(followed, averages(&database.serve("--resync")));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn reelflow_is_never_a_synchronous_standby() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    let name_standbys = |names: &str| {
        database.sql(&format!(
            "ALTER SYSTEM SET synchronous_standby_names = '{names}'; SELECT pg_reload_conf()"
        ))
    };

    for names in ["*", "ANY 1 (other, Reelflow)"] {
        name_standbys(names);
        eventually(|| {
            let error = status(&server)["postgres_error"].to_string();
            let streams = database.sql("SELECT count(*) FROM pg_stat_replication");
            (error.contains("synchronous_standby_names") && streams == "0").then_some(())
        });
        name_standbys("");
        eventually(|| (status(&server)["postgres_state"] == "streaming").then_some(()));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_new_partition_without_an_identity_can_be_written() {
    let database = Database::with(
        "CREATE TABLE ratings (user_id int, movie_id int, rating int) PARTITION BY LIST (movie_id);
        CREATE TABLE one PARTITION OF ratings FOR VALUES IN (1); ALTER TABLE one REPLICA IDENTITY FULL",
    );
    let server = database.serve("");
    database.sql("CREATE TABLE two PARTITION OF ratings FOR VALUES IN (2); INSERT INTO ratings VALUES (1, 2, 3)");

    database.until_it_works(WRITE);
    assert!(stop_reason(&server).contains("public.two"));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_key_dropped_while_reelflow_is_down_blocks_writes_only_until_it_starts() {
    let database = Database::with(TABLES);
    database.serve("").stop();
    database.sql("ALTER TABLE ratings DROP CONSTRAINT ratings_pkey");
    database
        .attempt(WRITE, &[])
        .ends(0, "does not have a replica identity");

    let start = format!("serve --listen 127.0.0.1:0 {}", database.flags(""));
    database.scratch.refuses(&start, "REPLICA IDENTITY FULL");
    database.sql(WRITE);
    assert_eq!(database.traces(), "0|1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_generated_column_in_the_identity_blocks_no_write() {
    let database = Database::with(&format!(
        "{TABLES} ALTER TABLE ratings REPLICA IDENTITY FULL"
    ));
    let server = database.serve("");
    let change = format!(
        "ALTER TABLE ratings ADD COLUMN twice numeric GENERATED ALWAYS AS (2 * rating) STORED; {WRITE}"
    );
    assert_eq!(database.after(&server, &change)[0], "Alien (1979) 2 3.5");
    if database.version() < 18 {
        return;
    }

    // An earlier release made its publications so.
    database.sql(&format!(
        "{PUBLICATION} ALTER PUBLICATION :name SET (publish_generated_columns = none)"
    ));
    database.until_it_works("UPDATE ratings SET rating = 1 WHERE user_id = 1");
    assert_eq!(database.after(&server, "")[0], "Alien (1979) 2 3.0");

    database.sql(
        "ALTER TABLE ratings ADD COLUMN half numeric GENERATED ALWAYS AS (rating / 2) VIRTUAL",
    );
    database.until_it_works(WRITE);
    assert!(stop_reason(&server).contains("virtual generated column"));
    server.stop();

    database.sql(remedy(
        &database.refuses("--resync", "virtual generated column"),
    ));
    let refusal = database.refuses(
        "--resync --columns rating=half",
        "put an ordinary column in its place",
    );
    assert!(!refusal.contains("DROP EXPRESSION"));
    assert_eq!(
        averages(&database.serve("--resync"))[0],
        "Alien (1979) 2 3.5"
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_role_that_does_not_own_the_publication_says_who_must_act() {
    let database = Database::with(&format!(
        "{TABLES} CREATE ROLE reader LOGIN REPLICATION; GRANT SELECT ON movies, ratings TO reader"
    ));
    let url = database.url_of("reader");
    let serve = |more: &str| {
        Server::start(
            &database.scratch,
            &format!("--postgres {url} --store store {more}"),
        )
    };
    database.sql(remedy(&database.refuses_as(&url, "", "CREATE PUBLICATION")));
    assert!(!serve("").notes.contains("does not own"));

    database.sql(&format!(
        "{PUBLICATION} ALTER PUBLICATION :name OWNER TO postgres"
    ));
    let server = serve("");
    assert!(server.notes.contains("does not own the publication"));
    database.sql("ALTER TABLE ratings DROP CONSTRAINT ratings_pkey");
    stop_reason(&server);
    let log = server.stop().err;
    database.sql(remedy(
        log.lines()
            .find(|line| line.contains("have its owner run"))
            .unwrap(),
    ));
    database.sql(WRITE);

    // As its owner, a role needs no other right to switch it off and on.
    database.sql(&format!("ALTER TABLE ratings ADD PRIMARY KEY (id); {PUBLICATION} ALTER PUBLICATION :name OWNER TO reader"));
    let server = serve("--resync");
    database.after(&server, "DELETE FROM ratings WHERE id = 2");
    database.sql("ALTER TABLE ratings DROP CONSTRAINT ratings_pkey");
    database.until_it_works(WRITE);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn from_15_an_administrators_row_filter_outlasts_a_new_snapshot() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    let set = |entry: &str| {
        format!("{PUBLICATION} ALTER PUBLICATION :name SET TABLE movies, ratings {entry}")
    };
    if database.version() < 15 {
        return drop(
            database
                .attempt(&set("WHERE (id <> 2)"), &[])
                .ends(0, "syntax error"),
        );
    }
    database.sql(&set("WHERE (id <> 2)"));
    assert!(stop_reason(&server).contains("was changed"));
    server.stop();

    let server = database.serve("--resync");
    assert!(
        server
            .notes
            .contains("keeps only the rows of public.ratings where (id <> 2)")
    );
    let change = "UPDATE ratings SET rating = 1; VACUUM FULL ratings; SELECT pg_sleep(1.2)";
    assert_eq!(
        database.after(&server, change),
        ["Alien (1979) 1 1.0", "Heat (1995) 1 1.0"]
    );

    // The server refuses updates under a filter on a column outside the key.
    database.sql(&set("WHERE (user_id <> 2)"));
    database.until_it_works(WRITE);
    eventually(|| (status(&server)["postgres_state"] == "stopped").then_some(()));
    server.stop();
    database.refuses(
        "--resync",
        "has a row filter that reads a column outside its replica identity",
    );

    database.sql(&set("(id, user_id, movie_id, created_at)"));
    database.refuses(
        "--resync",
        "the column \"rating\" of public.ratings is read, and is not in the list",
    );
}
