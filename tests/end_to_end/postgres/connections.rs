//! Time limits of the role, and connections that fall silent.

use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::database::{Database, TABLES};
use crate::support::{Server, eventually};

#[test]
#[ignore = "needs PostgreSQL"]
fn no_time_limit_of_the_role_cuts_a_snapshot_or_the_stream_short() {
    let database = Database::with(&format!(
        "{TABLES} CREATE ROLE hasty LOGIN SUPERUSER;
        SELECT format('ALTER ROLE hasty SET %s = 400', name) FROM pg_settings WHERE name IN
            ('transaction_timeout', 'statement_timeout', 'lock_timeout', 'idle_session_timeout', 'idle_in_transaction_session_timeout') \\gexec"
    ));
    let server = std::thread::scope(|scope| {
        // The slot waits for this transaction, for longer than the client waits before it asks what the server is doing.
        let open = database.hold("INSERT INTO movies VALUES (9, 'Never')");
        scope.spawn(|| {
            eventually(|| (database.traces() == "1|1").then_some(()));
            database.sql("SELECT pg_sleep(3.5)");
            drop(open);
        });
        Server::start(
            &database.scratch,
            &format!(
                "--postgres {}?connect_timeout=1 --store store",
                database.url_of("hasty")
            ),
        )
    });

    let large = "SELECT pg_sleep(1.5); INSERT INTO ratings (user_id, movie_id, rating) SELECT n, 2, 3 FROM generate_series(3, 200001) AS n";
    assert_eq!(database.after(&server, large)[1], "Heat (1995) 200000 3.0");
    assert!(!server.stop().err.contains("tried again"));
}

/// Passes bytes on, but while `is_lossy` is set it drops a request to copy a table, without closing anything.
fn relay(mut client: TcpStream, port: &str, is_lossy: &AtomicBool) {
    let mut server = TcpStream::connect(format!("127.0.0.1:{port}")).unwrap();
    let (mut answers, mut back) = (server.try_clone().unwrap(), client.try_clone().unwrap());
    std::thread::spawn(move || {
        let _ = std::io::copy(&mut answers, &mut back);
        back.shutdown(std::net::Shutdown::Both)
    });

    let mut buffer = vec![0; 1 << 16];
    while let Ok(count @ 1..) = client.read(&mut buffer) {
        let is_copy =
            String::from_utf8_lossy(&buffer[..count]).contains("public.ratings) TO STDOUT");
        if !(is_copy && is_lossy.load(Relaxed)) {
            let _ = server.write_all(&buffer[..count]);
        }
    }
    let _ = server.shutdown(std::net::Shutdown::Both);
}

/// A URL that leads to the database through [`relay`].
fn relayed_url(database: &Database, is_lossy: &'static AtomicBool) -> String {
    let (listener, port) = (
        TcpListener::bind("127.0.0.1:0").unwrap(),
        database.port.clone(),
    );
    let url = format!(
        "postgresql://postgres@{}/postgres",
        listener.local_addr().unwrap()
    );
    std::thread::spawn(move || {
        for client in listener.incoming() {
            let port = port.clone();
            std::thread::spawn(move || relay(client.unwrap(), &port, is_lossy));
        }
    });
    url
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_table_that_is_being_read_again_is_given_up_to_a_migration() {
    static IS_LOSSY: AtomicBool = AtomicBool::new(false);
    let database = Database::with(TABLES);
    let url = relayed_url(&database, &IS_LOSSY);
    let server = Server::start(
        &database.scratch,
        &format!("--postgres '{url}?connect_timeout=900' --store store"),
    );

    IS_LOSSY.store(true, Relaxed);
    database.sql("VACUUM FULL ratings");
    let reading = "SELECT count(*) FROM pg_stat_activity WHERE application_name LIKE '% reading again' AND state_change < now() - interval '0.5 s'";
    eventually(|| (database.sql(reading) == "1").then_some(()));
    IS_LOSSY.store(false, Relaxed);

    let migration = "SET lock_timeout = '20s'; ALTER TABLE ratings ADD COLUMN note text; DELETE FROM ratings WHERE id = 1";
    assert_eq!(database.after(&server, migration)[0], "Alien (1979) 1 5.0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_snapshot_whose_connection_falls_silent_ends_and_leaves_no_slot() {
    static IS_LOSSY: AtomicBool = AtomicBool::new(true);
    let database = Database::with(TABLES);
    let url = relayed_url(&database, &IS_LOSSY) + "?connect_timeout=1";

    for command in ["averages", "serve --listen 127.0.0.1:0 --store store"] {
        database
            .scratch
            .run(&format!("{command} --postgres '{url}'"))
            .ends(1, "the server was silent");
    }
    assert_eq!(database.traces(), "0|0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn connections_have_a_keepalive_timer() {
    let database = Database::with(TABLES);
    let server = database.serve("");
    database.wait_for(&server);

    // In Linux's table of sockets, the third column is the other end, and timer 2 is that of keepalive.
    let other_end = format!(":{:04X}", database.port.parse::<u16>().unwrap());
    eventually(|| {
        let table = std::fs::read_to_string("/proc/net/tcp").unwrap();
        let sockets = table
            .lines()
            .map(|line| line.split_whitespace().collect::<Vec<_>>());
        let kept_alive = sockets
            .filter(|socket| socket[2].ends_with(&other_end) && socket[5].starts_with("02:"));
        (kept_alive.count() == 3).then_some(())
    });
}
