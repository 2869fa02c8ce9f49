//! Random migrations beside an application's writes.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::database::{Database, PUBLICATION, status};
use super::random::SetOnDrop;
use crate::support::{Random, Server, column, eventually, seeded};

const TABLES: &str = "
    DROP TABLE IF EXISTS events, low, high, extra; DROP TYPE IF EXISTS kind; CREATE TYPE kind AS ENUM ('view', 'cart');
    CREATE TABLE events (id serial PRIMARY KEY, user_id int, item_id int, event_type kind, quantity int) PARTITION BY RANGE (id);
    CREATE TABLE low PARTITION OF events FOR VALUES FROM (0) TO (30);
    CREATE TABLE high PARTITION OF events FOR VALUES FROM (30) TO (60);
    CREATE TABLE extra PARTITION OF events DEFAULT;
    ALTER TABLE events ADD COLUMN created_at timestamptz DEFAULT '2024-01-01';";

/// Following must outlast these. `#` stands for a number of the migration's own. Some fail on some versions.
const HARMLESS: &[&str] = &[
    "VACUUM FULL events",
    "TRUNCATE low",
    "ALTER TABLE events ADD COLUMN note# text DEFAULT random()",
    "ALTER TABLE events ADD COLUMN twice# int GENERATED ALWAYS AS (2 * id) STORED",
    "ALTER TABLE events ALTER user_id TYPE bigint",
    "ALTER TABLE events ALTER item_id TYPE smallint",
    "ALTER TABLE events ALTER quantity SET DEFAULT #",
    "ALTER TABLE low REPLICA IDENTITY FULL",
    "ALTER TABLE low REPLICA IDENTITY DEFAULT",
    "BEGIN; ALTER TABLE events DROP CONSTRAINT events_pkey, ADD PRIMARY KEY (id); COMMIT",
    "ALTER TYPE kind ADD VALUE 'added#'",
    "SELECT format('ALTER TYPE kind RENAME VALUE %L TO ''renamed#''', enum_first(NULL::kind)) \\gexec",
    "BEGIN; ALTER TABLE events DETACH PARTITION high; TRUNCATE high; ALTER TABLE events ATTACH PARTITION high FOR VALUES FROM (30) TO (60); COMMIT",
    "BEGIN; ALTER TABLE events DETACH PARTITION high; UPDATE high SET quantity = 9; ALTER TABLE events ATTACH PARTITION high FOR VALUES FROM (30) TO (60); COMMIT",
    "ALTER PUBLICATION :name OWNER TO postgres",
];

/// These may end following.
const HARMFUL: &[&str] = &[
    "ALTER TABLE events DROP CONSTRAINT events_pkey",
    "ALTER TABLE events DROP CONSTRAINT events_pkey; ALTER TABLE events ADD PRIMARY KEY (id)",
    "ALTER TABLE high REPLICA IDENTITY NOTHING",
    "ALTER TABLE low REPLICA IDENTITY FULL; ALTER TABLE events ADD COLUMN half int GENERATED ALWAYS AS (id / 2) VIRTUAL",
    "ALTER TABLE events ALTER quantity TYPE int USING quantity + 1",
    "ALTER TABLE events ALTER user_id TYPE numeric",
    "BEGIN; ALTER PUBLICATION :name SET (publish = 'insert'); DELETE FROM low; ALTER PUBLICATION :name SET (publish = 'insert, update, delete, truncate'); COMMIT",
];

const USERS: std::ops::Range<u32> = 0..5;

/// No two rows are the same event, since each has its id as its title.
fn writes(random: &mut Random) -> String {
    let statement = |_| {
        let (id, user, value) = (
            random.random_range(0..90),
            random.random_range(USERS),
            random.random_range(1..5),
        );
        match random.random_range(0..4) {
            0 => format!("UPDATE events SET quantity = {value}, user_id = {user} WHERE id = {id};"),
            1 => format!("DELETE FROM events WHERE id = {id};"),
            _ => format!(
                "INSERT INTO events (id, user_id, item_id, event_type, quantity) SELECT {id}, {user}, {id}, enum_first(NULL::kind), {value}
                WHERE NOT EXISTS (SELECT FROM events WHERE id = {id});"
            ),
        }
    };
    (0..20)
        .map(statement)
        .map(|statement| statement + "SELECT pg_sleep(0.004);\n")
        .collect()
}

/// Writes until it is told to end, and then until a batch has no failure. Returns the longest run of failures.
fn application(database: &Database, mut random: Random, is_over: &AtomicBool) -> Duration {
    let (mut failing_since, mut longest) = (None, Duration::ZERO);
    eventually(|| {
        let is_last = is_over.load(Relaxed);
        let has_failed = database
            .attempt(&writes(&mut random), &[])
            .err
            .contains("ERROR");
        failing_since = failing_since
            .or(Some(Instant::now()))
            .filter(|_| has_failed);
        longest = longest.max(failing_since.map_or(Duration::ZERO, |since| since.elapsed()));
        (is_last && !has_failed).then_some(())
    });
    longest
}

/// Waits until the server has what the table has, or has stopped. Returns why it stopped.
fn settle(database: &Database, server: &Server) -> Option<String> {
    let table = database
        .sql("SELECT user_id, item_id, event_type, quantity || '.0' FROM events ORDER BY 1, 2");
    let of_user = |user| {
        let rows = server.rows(&format!("/v1/users/{user}/events"));
        let columns = ["user_id", "title_id", "type", "value"].map(|name| column(&rows, name));
        (0..rows.len()).map(move |row| columns.each_ref().map(|cells| &*cells[row]).join("|"))
    };
    eventually(|| {
        let status = status(server);
        if status["postgres_state"] == "stopped" {
            return Some(Some(status["postgres_error"].as_str().unwrap().to_owned()));
        }
        (USERS.flat_map(of_user).collect::<Vec<_>>().join("\n") == table).then_some(None)
    })
}

#[test]
#[ignore = "needs PostgreSQL"]
fn writes_go_on_and_the_views_are_right_or_say_why_not() {
    let rounds = std::env::var("REELFLOW_TEST_MIGRATIONS")
        .map_or(HARMFUL.len(), |rounds| rounds.parse().unwrap());
    let (database, mut stops) = (Database::with(""), 0);

    for round in 0..rounds {
        let random = &mut seeded(round as u64);
        database.sql(&format!("{TABLES} {}", writes(random)));
        let mut server = database.serve("--resync --columns value=quantity");

        let harmless: Vec<&str> = HARMLESS.sample(random, 5).copied().collect();
        for (migrations, may_stop) in [
            (harmless, false),
            (vec![HARMFUL[round % HARMFUL.len()]], true),
        ] {
            let (is_over, writer) = (AtomicBool::new(false), seeded(random.random()));
            server = std::thread::scope(|scope| {
                let application = scope.spawn(|| application(&database, writer, &is_over));
                let ends_the_application = SetOnDrop(&is_over);
                for (number, migration) in migrations.iter().enumerate() {
                    database.attempt(
                        &format!(
                            "{PUBLICATION} {}",
                            migration.replace('#', &number.to_string())
                        ),
                        &[],
                    );
                    std::thread::sleep(Duration::from_millis(random.random_range(0..500)));
                    if !may_stop && random.random_ratio(1, 5) {
                        drop(server);
                        server = database.serve("");
                    }
                }
                // The tables are looked at once a second, and the writes should still be coming then.
                std::thread::sleep(Duration::from_millis(1200));
                drop(ends_the_application);

                // This limit tells a moment from an outage, and is no measure of speed.
                let failing = application.join().unwrap();
                assert!(
                    failing < Duration::from_secs(10),
                    "{migrations:?}: writes failed for {failing:?}"
                );
                server
            });

            let reason = settle(&database, &server);
            assert!(
                reason
                    .as_ref()
                    .is_none_or(|reason| may_stop && reason.contains("--resync")),
                "{migrations:?}: {reason:?}"
            );
            stops += usize::from(reason.is_some());
        }
    }
    assert!(stops >= rounds / 2);
}
