//! What instances promise while nothing fails.

use serde_json::json;

use super::relay::{Mishap, Relay};
use super::{PLAIN, agreed, on_duty, post_until_taken, rating, readiness, send_keyed};
use crate::postgres::database::Database;
use crate::support::{Server, column, eventually};

#[test]
#[ignore = "needs PostgreSQL"]
fn instances_that_start_together_import_once_and_share_epochs_and_keys() {
    let database = Database::plain();
    let servers @ [one, other, third] = &database.instances(&format!("data/sample {PLAIN}"));
    assert_eq!(
        servers
            .iter()
            .filter(|server| server.notes.contains("made the store"))
            .count(),
        1
    );

    for (turn, server) in servers.iter().cycle().take(30).enumerate() {
        let (user, reader) = (format!("new-{turn}"), &servers[(turn + 1) % 3]);
        let epoch = post_until_taken(server, &user, &rating(&user));
        assert_eq!(epoch, turn as u64 + 1);
        assert_eq!(
            reader
                .rows(&format!("/v1/users/{user}/ratings?min-epoch={epoch}"))
                .len(),
            1
        );
        assert_eq!(
            send_keyed(reader, &user, &rating(&user)).json()["epoch"],
            epoch
        );
    }
    assert_eq!(send_keyed(third, "new-0", &rating("else")).status, 422);

    let call = json!({"userId": "u", "event": "Product Viewed", "properties": {"product_id": 1}, "messageId": "m"}).to_string();
    let repeated = [one, other]
        .map(|server| server.send("POST /v1/track", &[], &call).json()["repeated"].clone());
    assert_eq!(repeated, [0, 1]);

    let statuses = ["min_epoch=31", "min-epoch=32", "min-epoch=soon"].map(|query| {
        third
            .send(&format!("GET /v1/years?{query}"), &[], "")
            .status
    });
    assert_eq!(statuses, [200, 503, 400]);

    let years = agreed(servers, &["years", "titles?limit=1000", "trending"]).remove(0);
    assert_eq!(
        json!(
            database
                .scratch
                .json(&format!("years --store {}", database.url()))
        ),
        years["rows"]
    );
    database.assert_verified();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn all_use_the_first_model_that_is_stored_and_one_keeps_it_fresh() {
    let database = Database::plain();
    let servers = &database.instances::<2>(&format!(
        "data/sample {PLAIN} --rank 2 --iterations 1 --retrain-every 2"
    ));
    let (keeper, other) = (&servers[on_duty(servers)], &servers[1 - on_duty(servers)]);
    let list = "users/1/recommendations?model=ials";
    let trained_on = |server: &Server| column(&server.rows("/v1/models"), "epoch");

    // Only the instance that does no upkeep is asked.
    other.get(&format!("/v1/{list}"));
    other.post(&rating("a"));
    other.post(&rating("b"));
    eventually(|| (trained_on(other) == ["2"]).then_some(()));
    assert_eq!(
        [keeper, other].map(|server| server.metric("trainings_total")),
        [1, 1]
    );

    std::thread::scope(|scope| {
        servers
            .each_ref()
            .map(|server| scope.spawn(|| server.get("/v1/predict?user=1&title=1&model=als")))
            .len()
    });
    agreed(
        servers,
        &["models", list, "predict?user=1&title=1&model=als"],
    );
}

#[test]
#[ignore = "needs PostgreSQL"]
fn with_the_database_away_reads_go_on_and_writes_get_503() {
    let database = Database::plain();
    let server = database.instance(&format!("data/sample {PLAIN}"));
    database.control("-m fast stop");

    assert_eq!(send_keyed(&server, "k", &rating("a")).status, 503);
    eventually(|| (server.metric("store_connected") == 0).then_some(()));
    assert_eq!(
        readiness(&server),
        (
            200,
            "ready for reads: the store's database is out of reach\n".into()
        )
    );
    assert!(
        !server
            .rows("/v1/users/1/recommendations?model=most-rated")
            .is_empty()
    );

    database.control("start");
    assert_eq!(post_until_taken(&server, "k", &rating("a")), 1);
    eventually(|| (readiness(&server) == (200, "ready\n".into())).then_some(()));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_instance_that_was_away_past_a_compaction_loads_again_and_resets_its_subscribers() {
    let database = Database::plain();
    let servers @ [frozen, other] = &database.instances(&format!("data/sample {PLAIN}"));
    let mut changes = frozen.connect();
    changes.send("GET /v1/changes?views=", &[], "").unwrap();

    frozen.process.signal("STOP");
    database.sql("UPDATE reelflow.instances SET expires = now() - interval '1 minute'");
    post_until_taken(other, "a", &rating("a"));
    eventually(|| {
        database
            .scratch
            .run(&format!("compact --store {}", database.url()));
        (database.sql("SELECT count(*) FROM reelflow.batches") == "0").then_some(())
    });
    frozen.process.signal("CONT");

    assert_eq!(
        crate::subscribers::next_field(&mut changes, "event"),
        "reset"
    );
    assert_eq!(post_until_taken(frozen, "b", &rating("b")), 2);
    assert_eq!(agreed(servers, &["titles/1"])[0]["epoch"], 2);
    assert_eq!(readiness(frozen).0, 200);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_instance_whose_writes_are_held_up_falls_behind_and_says_so() {
    let database = Database::plain();
    let writer = database.instance(PLAIN);
    let relay = Relay::to(&database);
    let slow = Server::start(
        &database.scratch,
        &format!("--store {} {PLAIN}", relay.url()),
    );

    // Its write waits for an answer, and the others' batches wait behind that write.
    relay.at_next_batch(Mishap::AnswerIsLate);
    std::thread::scope(|scope| {
        scope.spawn(|| slow.post(&rating("a")));
        eventually(|| (writer.metric("epoch") == 1).then_some(()));
        writer.post(&rating("b"));
        assert!(
            eventually(|| Some(readiness(&slow)).filter(|(status, _)| *status == 503))
                .1
                .contains("behind the store")
        );
        relay.release();
    });
    eventually(|| (readiness(&slow).0 == 200 && slow.metric("epoch") == 2).then_some(()));
}

#[test]
#[ignore = "needs PostgreSQL"]
fn new_settings_of_one_instance_reach_the_others() {
    let database = Database::plain();
    let old = database.instance(&format!("{PLAIN} --weights view=1"));
    old.post("op,user,title,type,time\nevent,1,1,view,1000000000\nevent,1,2,buy,1000000000\n");
    let before = old.rows("/v1/trending");

    let servers = [
        old,
        database.instance(&format!("{PLAIN} --weights view=0 --scale 1..3")),
    ];
    assert_ne!(agreed(&servers, &["trending"])[0]["rows"], json!(before));
    assert_eq!(send_keyed(&servers[0], "k", &rating("a")).status, 400);
}

#[test]
#[ignore = "needs PostgreSQL"]
fn no_message_holds_the_password_and_a_cluster_refuses_the_store() {
    let database = Database::plain();
    let (scratch, url) = (&database.scratch, database.url_of("postgres:sesame"));
    let closed = "postgresql://ann:sesame@127.0.0.1:1/shop";
    let server = Server::start(
        scratch,
        &format!("data/sample --store {url} {PLAIN} --log json"),
    );

    for (arguments, status, saying) in [
        (
            format!("years --store {closed}"),
            1,
            "postgresql://ann@127.0.0.1:1/shop",
        ),
        (
            format!("years --store '{url}?schema=none'"),
            2,
            "there is no store in",
        ),
        (format!("years --store '{url}?sslmode=maybe'"), 2, "sslmode"),
        (
            format!("years --store {}", url.replace("postgresql", "mysql")),
            2,
            "starts with postgresql://",
        ),
        (
            format!("backup --store {url} --out {url}"),
            2,
            "holds a store already",
        ),
        (
            format!("backup --store {url} --out '{url}?schema=copy'"),
            0,
            "is a copy",
        ),
        (
            format!("serve --listen 127.0.0.1:0 --store {url} --local-processes 2"),
            2,
            "a cluster cannot use",
        ),
        (
            format!("years --store {url} -n 2 -p 1"),
            2,
            "a cluster cannot use",
        ),
    ] {
        assert!(
            !scratch
                .run(&arguments)
                .ends(status, saying)
                .err
                .contains("sesame"),
            "{arguments}"
        );
    }

    database.control("-m fast stop");
    let refusal = send_keyed(&server, "k", &rating("a")).body;
    assert!(
        ![refusal, server.notes.clone(), server.stop().err]
            .concat()
            .contains("sesame")
    );
    assert!(!format!("{:?}", reelflow::Engine::builder().store(closed)).contains("sesame"));
}
