//! What the stream brings, and what the slot costs.

use std::io::Write;

use reelflow::{Engine, Postgres, PostgresState, View};

use super::database::{Database, TABLES, averages, status, stop_reason};
use crate::support::{Running, Server, column, eventually};

#[test]
#[ignore = "needs PostgreSQL"]
fn deleting_one_row_of_a_pair_leaves_the_others() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    assert!(
        server
            .notes
            .contains("user = user_id, title = movie_id, rating = rating, time = created_at"),
        "{}",
        server.notes
    );
    let heat = |sql| database.after(&server, sql).remove(1);

    let later = "INSERT INTO ratings VALUES (10, 2, 2, 1, now() + '1 hour'), (11, 2, 2, 2, now() + '1 hour')";
    assert_eq!(heat(later), "Heat (1995) 1 2.0");
    assert_eq!(
        heat("UPDATE ratings SET id = 12 WHERE id = 10"),
        "Heat (1995) 1 1.0"
    );
    assert_eq!(
        heat("DELETE FROM ratings WHERE id = 12"),
        "Heat (1995) 1 2.0"
    );
    assert_eq!(
        heat("DELETE FROM ratings WHERE id = 11"),
        "Heat (1995) 1 3.0"
    );
    assert_eq!(
        heat("UPDATE ratings SET movie_id = 2 WHERE id = 1"),
        "Heat (1995) 2 3.5"
    );
    assert_eq!(
        heat("TRUNCATE ratings; INSERT INTO ratings VALUES (1, 7, 2, 5)"),
        "Heat (1995) 1 5.0"
    );
    assert_eq!(server.metric("actions"), 1);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_large_value_that_an_update_leaves_out_is_kept() {
    let database = Database::with(
        "CREATE TABLE movies (id int PRIMARY KEY, title text, genres text[], year int);
        ALTER TABLE movies ALTER genres SET STORAGE EXTERNAL;
        INSERT INTO movies SELECT 1, 'Long', array_agg(md5(n::text)) FROM generate_series(1, 300) AS n;
        CREATE TABLE ratings (id int PRIMARY KEY, user_id text, movie_id int, rating int, padding char(3000));
        ALTER TABLE ratings ALTER user_id SET STORAGE EXTERNAL, ALTER padding SET STORAGE PLAIN;
        INSERT INTO ratings VALUES (1, repeat('u', 200), 1, 2, '')",
    );
    database.serve("").stop();

    let server = database.serve("");
    assert_eq!(
        database.after(
            &server,
            "UPDATE movies SET year = 1999, id = 2; UPDATE ratings SET rating = 5, movie_id = 2"
        ),
        ["Long 1 5.0"]
    );
    let title = server.rows("/v1/titles/2").remove(0);
    assert_eq!(
        (
            title["year"].as_i64(),
            title["keywords"].as_array().unwrap().len()
        ),
        (Some(1999), 300)
    );
    assert_eq!(
        server
            .rows(&format!("/v1/users/{}/ratings", "u".repeat(200)))
            .len(),
        1
    );
    assert_eq!(server.metric("postgres_skipped_rows_total"), 0);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_transaction_is_never_split_and_a_very_large_one_survives_a_kill() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    database.sql(
        "BEGIN; INSERT INTO movies VALUES (3, 'New');
        INSERT INTO ratings (user_id, movie_id, rating) SELECT n, 3, 4 FROM generate_series(1, 1000100) AS n; COMMIT",
    );

    let seen = eventually(|| server.rows("/v1/titles?ids=3").pop());
    assert_eq!(
        (seen["ratings"].as_u64(), server.metric("epoch")),
        (Some(1_000_100), 1)
    );
    database.wait_for(&server);
    drop(server);

    let server = database.serve("");
    assert_eq!(
        database.after(&server, "DELETE FROM ratings WHERE id = 500")[2],
        "New 1000099 4.0"
    );
    assert_eq!(server.metric("epoch"), 2);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_row_that_is_not_valid_is_skipped_logged_and_counted() {
    let database = Database::with(&format!(
        "{TABLES} INSERT INTO ratings VALUES (50, 3, 1, NULL)"
    ));
    let server = database.serve("--scale 1..5");
    assert!(server.notes.contains("skipped 1 bad row; the first is the row with id = 50 of public.ratings: the rating is missing"));

    let bad = "INSERT INTO ratings VALUES (51, 4, 1, 9, now()), (52, 5, 1, 1, 'infinity'), (53, NULL, 1, 1, now()), (54, 6, 1, 'NaN', now())";
    assert_eq!(database.after(&server, bad)[0], "Alien (1979) 2 4.5");
    assert_eq!(
        database.after(
            &server,
            "UPDATE ratings SET rating = 3 WHERE id = 50; DELETE FROM ratings WHERE id > 50"
        )[0],
        "Alien (1979) 3 4.0"
    );
    assert_eq!(
        database.after(&server, "UPDATE ratings SET rating = NULL WHERE id = 1")[0],
        "Alien (1979) 2 4.0"
    );
    assert!(
        server
            .stop()
            .err
            .contains("id = 51 of public.ratings: rating 9 is outside the scale 1..5")
    );

    assert_eq!(status(&database.serve(""))["postgres_skipped_rows"], 6);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn requests_change_only_what_no_table_feeds() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    let code = |server: &Server, update: &str| server.send("POST /v1/updates", &[], update).status;
    for (update, expected) in [
        (r#"{"op":"rate","user":1,"title":2,"rating":1}"#, 409),
        (r#"{"op":"unrate","user":1,"title":1}"#, 409),
        (r#"{"op":"set_title","title":9,"name":"Nine"}"#, 409),
        (r#"{"op":"erase_user","user":1}"#, 409),
        (r#"{"op":"event","user":1,"title":2}"#, 200),
        (r#"{"op":"hide_title","title":1}"#, 200),
    ] {
        assert_eq!(code(&server, update), expected, "{update}");
    }
    server.stop();

    // A new snapshot keeps what came by request.
    database.sql("DELETE FROM ratings WHERE id = 2; DELETE FROM movies WHERE id = 2");
    let server = database.serve("--resync");
    assert!(
        server.metric("ratings") == 2 && averages(&server).is_empty(),
        "the title is still hidden"
    );
    assert_eq!(
        (
            server.metric("events"),
            server.metric("epoch"),
            server.rows("/v1/trending").len()
        ),
        (1, 3, 0)
    );
    server.stop();

    let rating = r#"{"op":"rate","user":5,"title":1,"rating":1}"#;
    let server = Server::start(&database.scratch, "--store store");
    assert!(server.notes.contains("the store follows PostgreSQL") && code(&server, rating) == 409);
    server.stop();

    database.scratch.ok(&format!(
        "detach --postgres {} --store store",
        database.url()
    ));
    assert_eq!(database.traces(), "0|0");
    let server = Server::start(&database.scratch, "--store store");
    assert_eq!((code(&server, rating), server.metric("ratings")), (200, 3));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_erased_user_leaves_nothing_in_the_store() {
    let database = Database::with(
        "CREATE TABLE ratings (id serial PRIMARY KEY, user_id text, movie_id int, rating int); INSERT INTO ratings VALUES (1, 'forget-me', 1, 4), (2, 'b', 1, 2)",
    );
    let server = database.serve("");
    database.after(&server, "INSERT INTO ratings VALUES (3, 'forget-me', 2, 4)");
    database.after(&server, "DELETE FROM ratings WHERE user_id = 'forget-me'");
    server.post(r#"{"op":"erase_user","user":"forget-me"}"#);

    eventually(|| (server.metric("erasures_pending") == 0).then_some(()));
    database
        .scratch
        .run_line("grep -r forget-me store")
        .ends(1, "");
    drop(server);
    assert!(
        database
            .after(&database.serve(""), "DELETE FROM ratings")
            .is_empty()
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_slot_moves_on_while_only_other_tables_are_written() {
    let database = Database::configured(
        "wal_sender_timeout = 3s",
        &format!("{TABLES} CREATE TABLE other (padding text)"),
    );
    let server = database.serve("");
    let sender = || {
        eventually(|| {
            Some(database.sql("SELECT active_pid FROM pg_replication_slots"))
                .filter(|pid| !pid.is_empty())
        })
    };
    let (first_sender, start) = (sender(), database.position());

    for _ in 0..5 {
        database.sql("INSERT INTO other SELECT repeat('x', 1000) FROM generate_series(1, 4000); CHECKPOINT; SELECT pg_sleep(1)");
    }
    let retained =
        "CHECKPOINT; SELECT pg_current_wal_lsn() - restart_lsn FROM pg_replication_slots";
    eventually(|| (database.sql(retained).parse::<u64>().unwrap() < 1 << 20).then_some(()));
    assert!(database.position() - start > 20_000_000);
    assert_eq!((server.metric("epoch"), sender()), (0, first_sender));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn reads_go_on_while_the_server_is_away() {
    let database = Database::with(TABLES);
    database.serve("").stop();
    database.control("stop");

    let server = database.serve("");
    assert_eq!(
        averages(&server),
        ["Alien (1979) 2 4.5", "Heat (1995) 1 3.0"]
    );
    eventually(|| {
        status(&server)["postgres_error"]
            .as_str()?
            .contains("cannot reach")
            .then_some(())
    });
    assert_eq!(server.metric("postgres_streaming"), 0);

    database.control("start");
    assert_eq!(
        database.after(&server, "DELETE FROM ratings WHERE id = 1")[0],
        "Alien (1979) 1 5.0"
    );
    eventually(|| (status(&server)["postgres_lag_seconds"] == 0.0).then_some(()));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_interrupted_snapshot_starts_again_and_misses_no_open_transaction() {
    let database = Database::with(TABLES);
    let mut open = Running::start(database.session());
    let mut input = open.0.as_mut().unwrap().stdin.take().unwrap();
    writeln!(input, "BEGIN; INSERT INTO ratings VALUES (9, 9, 2, 5);").unwrap();
    eventually(|| {
        (database.sql("SELECT count(backend_xid) FROM pg_stat_activity") == "1").then_some(())
    });

    let waiting = database.scratch.start(&format!(
        "serve --listen 127.0.0.1:0 {}",
        database.flags("")
    ));
    eventually(|| (database.traces() == "1|1").then_some(()));
    drop(waiting);
    writeln!(input, "COMMIT;").unwrap();

    assert_eq!(
        database.after(&database.serve(""), "")[1],
        "Heat (1995) 2 4.0"
    );
    assert_eq!(database.traces(), "1|1");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_slot_that_cannot_go_on_is_reported() {
    let database = Database::configured("max_slot_wal_keep_size = 1MB", TABLES);
    database.serve("").stop();
    database.scratch.ok("backup --store store --out copy");

    let server = database.serve("");
    database.after(&server, "DELETE FROM ratings WHERE id = 1");
    let end = database.position();
    eventually(|| {
        (database
            .sql("SELECT confirmed_flush_lsn - '0/0' FROM pg_replication_slots")
            .parse::<u64>()
            .unwrap()
            >= end)
            .then_some(())
    });
    server.stop();
    database.scratch.refuses(
        &format!(
            "serve --listen 127.0.0.1:0 --postgres {} --store copy",
            database.url()
        ),
        "has gone on past this store",
    );

    database.sql(&"UPDATE movies SET title = title; SELECT pg_switch_wal(); CHECKPOINT;".repeat(4));
    database.refuses("", "was invalidated");

    let server = database.serve("--resync");
    let steal = "SELECT pg_terminate_backend(active_pid) FROM pg_replication_slots; SELECT pg_sleep(0.03); SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots";
    eventually(|| {
        (database.attempt(steal, &[]).status.is_some() && database.traces() == "0|1").then_some(())
    });
    assert!(
        stop_reason(&server).contains("is not in this database")
            && stop_reason(&server).contains("--resync")
    );
    assert_eq!(averages(&server)[0], "Alien (1979) 1 5.0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn empty_tables_are_read_as_they_will_be_when_full() {
    let database = Database::with(
        "CREATE TABLE plays (id serial PRIMARY KEY, listener_id uuid, station_id text, seconds int, inserted_at timestamptz)",
    );
    database.scratch.write("titles.csv", "id,name\nfip,FIP\n");
    let server = database.serve("--events-table plays --titles titles.csv --columns value=seconds");
    server.stop();

    let server = database.serve("");
    database.after(
        &server,
        "INSERT INTO plays VALUES (1, gen_random_uuid(), 'fip', 30, '2024-01-01 12:00+02')",
    );
    let events = server.rows(&format!(
        "/v1/users/{}/events",
        database.sql("SELECT listener_id FROM plays")
    ));
    assert_eq!(
        ["title", "value", "time"].map(|name| column(&events, name).remove(0)),
        ["FIP", "30.0", "1704103200"]
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn the_library_follows_and_detaches() {
    let database = Database::with(TABLES);
    let (source, store) = (
        Postgres::new(database.url()),
        database.scratch.path("store"),
    );
    let snapshot = Engine::builder().postgres(source.clone()).start().unwrap();
    assert_eq!(
        (
            snapshot.view(View::Averages).unwrap().len(),
            snapshot.postgres_status()
        ),
        (2, None)
    );
    assert_eq!(database.traces(), "0|0");

    let engine = Engine::builder()
        .postgres(source.clone())
        .store(&store)
        .start()
        .unwrap();
    let epochs = engine.watch().unwrap();
    database.sql("DELETE FROM ratings");
    assert_eq!(
        (
            epochs.recv().unwrap().source(),
            engine.counters().unwrap().ratings
        ),
        ("postgres", 0)
    );
    assert_eq!(
        engine.postgres_status().unwrap().state,
        PostgresState::Streaming
    );

    engine.close().unwrap();
    assert!(source.detach(&store).unwrap() && !source.detach(&store).unwrap());
    assert_eq!(database.traces(), "0|0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_merge_moves_no_row_that_a_table_feeds() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    server.post(r#"[{"op":"event","user":2,"title":1},{"op":"merge_user","user":2,"into":1}]"#);
    database.after(
        &server,
        "INSERT INTO ratings (user_id, movie_id, rating) VALUES (2, 3, 1)",
    );

    let rows = |server: &Server| {
        ["1/ratings", "2/ratings", "1/events", "2/events"]
            .map(|path| server.rows(&format!("/v1/users/{path}")).len())
    };
    assert_eq!(rows(&server), [1, 3, 1, 0]);
    drop(server);
    assert_eq!(rows(&database.serve("")), [1, 3, 1, 0]);
}
