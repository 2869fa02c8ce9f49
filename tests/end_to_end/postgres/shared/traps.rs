//! The ways in which a database, or the way to it, can mislead an instance.

use super::relay::{Mishap, Relay};
use super::{PLAIN, agreed, on_duty, post_until_taken, rating, send_keyed};
use crate::postgres::database::Database;
use crate::support::{Running, Server, eventually};

fn behind_relay(database: &Database) -> (Relay, [Server; 2]) {
    let relay = Relay::to(database);
    let servers = [database.url(), relay.url()]
        .map(|url| Server::start(&database.scratch, &format!("--store {url} {PLAIN}")));
    (relay, servers)
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_writer_that_freezes_while_it_holds_the_head_is_ended_and_its_batch_is_not_kept() {
    let database = Database::plain();
    let (relay, servers) = behind_relay(&database);
    relay.at_next_batch(Mishap::WriterFreezes);

    std::thread::scope(|scope| {
        let frozen = scope.spawn(|| send_keyed(&servers[1], "a", &rating("a")));
        eventually(|| relay.has_struck().then_some(()));
        assert_eq!(servers[0].post(&rating("b")), 1);
        relay.release();
        assert_eq!(frozen.join().unwrap().status, 503);
    });
    assert_eq!(post_until_taken(&servers[1], "a", &rating("a")), 2);
    assert_eq!(agreed(&servers, &["titles/1"])[0]["rows"][0]["ratings"], 2);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_commit_with_no_answer_is_acknowledged_only_if_it_took_place() {
    let database = Database::plain();
    let (relay, servers) = behind_relay(&database);

    relay.at_next_batch(Mishap::AnswerIsLost);
    assert_eq!(servers[1].post(&rating("kept")), 1);
    assert!(relay.has_struck());

    relay.at_next_batch(Mishap::CommitIsLost);
    let lost = servers[1].send("POST /v1/updates", &[], &rating("lost"));
    assert!(
        lost.status == 503 && lost.body.contains("nothing of the batch was kept"),
        "{}",
        lost.body
    );

    assert_eq!(servers[1].post(&rating("next")), 2);
    assert_eq!(agreed(&servers, &["titles/1"])[0]["rows"][0]["ratings"], 2);
}

#[test]
#[ignore = "needs PostgreSQL and PgBouncer"]
fn a_pooler_in_transaction_mode_serves_and_passes_no_setting_on() {
    let database = Database::plain();
    let address = database.scratch.hostfile(1).remove(0);
    let (port, folder) = (
        address.split(':').nth(1).unwrap(),
        tempfile::tempdir().unwrap(),
    );
    let settings = format!(
        "[databases]\npostgres = host=127.0.0.1 port={} user=postgres\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
         unix_socket_dir =\nauth_type = any\npool_mode = transaction\ndefault_pool_size = 4\n",
        database.port
    );
    std::fs::write(folder.path().join("pooler.ini"), settings).unwrap();
    let line = format!(
        "chmod -R a+rX {0}; exec pgbouncer -q $([ $(id -u) != 0 ] || echo -u nobody) {0}/pooler.ini",
        folder.path().display()
    );
    let _pooler = Running::start(database.scratch.shell(&line));
    eventually(|| std::net::TcpStream::connect(&address).ok());

    let url = format!("postgresql://postgres@{address}/postgres");
    let servers = [(); 2].map(|()| {
        Server::start(
            &database.scratch,
            &format!("data/sample --store {url} {PLAIN}"),
        )
    });
    for turn in 0..20 {
        let epoch = post_until_taken(
            &servers[turn % 2],
            &format!("k{turn}"),
            &rating(&format!("new-{turn}")),
        );
        assert_eq!(
            servers[1 - turn % 2].get(&format!("/v1/status?min-epoch={epoch}"))["epoch"],
            epoch
        );
    }
    database.scratch.ok(&format!("compact --store {url}"));
    agreed(
        &servers,
        &["titles/1", "users/1/recommendations?model=sequence"],
    );

    let left = "SELECT current_setting('search_path'), current_setting('lock_timeout'), (SELECT count(*) FROM pg_listening_channels());\n".repeat(8);
    let seen = database.sql(&format!("\\connect {url}\n{left}"));
    assert_eq!(Vec::from_iter(seen.lines()), ["\"$user\", public|0|0"; 8]);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn after_a_restore_every_instance_has_the_restored_data_and_no_privacy_comes_back() {
    let database = Database::plain();
    let flags = format!("data/sample {PLAIN} --scale 0.5..5 --budget 1.5");
    let old = database.instance(&flags);
    old.post(&rating("before"));
    database.copy_data_folder();
    post_until_taken(&old, "lost", &rating("lost"));
    assert_eq!(
        old.send("POST /v1/private-averages?epsilon=1", &[], "")
            .status,
        200
    );

    // By the time that it wakes, the store has an epoch 2 again, which is another batch.
    old.process.signal("STOP");
    database.restore_data_folder();
    let new = database.instance(&flags);
    assert_eq!(post_until_taken(&new, "other", &rating("other")), 2);
    old.process.signal("CONT");

    assert_eq!(post_until_taken(&old, "last", &rating("last")), 3);
    let servers = [old, new];
    let answers = agreed(&servers, &["users?q=lost", "users?q=other", "titles/1"]);
    assert_eq!([&answers[0]["total"], &answers[1]["total"]], [0, 1]);

    eventually(|| (servers[1].metric("privacy_spent_epsilon") == 1).then_some(()));
    assert_eq!(
        servers[1]
            .send("POST /v1/private-averages?epsilon=1", &[], "")
            .status,
        409
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_erased_user_leaves_every_row_and_every_instance_and_no_statement_names_them() {
    let database = Database::configured("log_min_error_statement = error", "");
    database.scratch.write("ratings.csv", "user,title,rating,time\nforget-me,a,5,1000000000\nforget-me,their-secret,5,1000000001\nkeep-me,a,5,1000000000\n");
    let servers = database.instances::<2>("--ratings ratings.csv --train sequence -w 1");
    let other = &servers[1 - on_duty(&servers)];
    let rows_with = |text: &str| {
        let holding = format!(
            "(SELECT bytes FROM reelflow.parts UNION ALL SELECT body FROM reelflow.batches) AS stored WHERE position('{text}' IN bytes) > 0"
        );
        database.sql(&format!("SELECT count(*) FROM {holding}"))
    };
    agreed(&servers, &["users/keep-me/recommendations?model=sequence"]);
    assert_ne!(rows_with("their-secret"), "0");

    let epoch = post_until_taken(
        other,
        "erase-forget-me",
        r#"{"op":"erase_user","user":"forget-me"}"#,
    );
    for server in &servers {
        eventually(|| {
            (server.rows(&format!("/v1/status?min-epoch={epoch}"))[0]["erasures_pending"] == 0)
                .then_some(())
        });
        assert!(
            server
                .rows("/v1/models")
                .iter()
                .all(|model| model["epoch"] == epoch)
        );
    }
    assert_eq!(["forget-me", "their-secret"].map(rows_with), ["0"; 2]);
    assert_ne!(rows_with("keep-me"), "0");

    // Dead rows stay in the files until their room is used again. The manual gives this statement for those who cannot wait.
    database.sql("VACUUM FULL reelflow.parts, reelflow.batches; CHECKPOINT");
    let found = database.as_owner("grep -rl -e forget-me -e their-secret data/base log");
    assert_eq!((found.status, found.out.as_str()), (Some(1), ""));
}
