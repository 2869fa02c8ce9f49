//! Following, experiments and retention over a shared store.

use serde_json::json;

use super::{PLAIN, agreed, on_duty, post_until_taken};
use crate::postgres::database::{Database, TABLES, averages, status};
use crate::support::{Server, eventually, numbers};

fn rate(database: &Database, user: u32) {
    database.sql(&format!(
        "INSERT INTO ratings (user_id, movie_id, rating) VALUES ({user}, 2, 3)"
    ));
}

#[track_caller]
fn comes_to(servers: &[Server], ratings: u32) {
    for server in servers {
        eventually(|| (averages(server)[1] == format!("Heat (1995) {ratings} 3.0")).then_some(()));
    }
}

#[test]
#[ignore = "needs PostgreSQL"]
fn one_instance_follows_the_tables_and_another_takes_over_when_it_freezes_or_dies() {
    let database = Database::with(TABLES);
    let flags = format!("--postgres {} {PLAIN}", database.url());
    let mut servers = Vec::from(database.instances::<3>(&flags));
    rate(&database, 3);
    comes_to(&servers, 2);

    let frozen = servers.remove(on_duty(&servers));
    eventually(|| (status(&servers[0])["postgres_state"] == "standby").then_some(()));
    frozen.process.signal("STOP");
    rate(&database, 4);
    comes_to(&servers, 3);

    frozen.process.signal("CONT");
    drop(servers.remove(on_duty(&servers)));
    servers.push(frozen);
    rate(&database, 5);
    comes_to(&servers, 4);
    assert_eq!(
        (servers[0].metric("actions"), database.traces().as_str()),
        (6, "1|1")
    );

    // Neither a new snapshot nor the end of following needs a stop.
    servers.push(database.instance(&format!("{flags} --resync")));
    rate(&database, 6);
    comes_to(&servers, 5);
    database.scratch.ok(&format!(
        "detach --postgres {0} --store {0}",
        database.url()
    ));
    eventually(|| {
        (servers[0]
            .send(
                "POST /v1/updates",
                &["Idempotency-Key: k"],
                "7,2,3,1000000000\n",
            )
            .status
            == 200)
            .then_some(())
    });
    comes_to(&servers, 6);
    assert_eq!(database.traces(), "0|0");
}

#[test]
#[ignore = "needs PostgreSQL"]
fn an_experiment_counts_the_lists_of_every_instance_and_outlasts_a_cut_off() {
    let database = Database::plain();
    let servers @ [one, other] =
        &database.instances(&format!("data/sample {PLAIN} --keep-events 1m"));
    let start = json!([
        {"op": "set_shelf", "shelf": "home", "list": "newest"},
        {"op": "start_experiment", "experiment": "e", "shelf": "home", "goal": "purchase", "measure": "value", "arms": [{"arm": "a"}, {"arm": "b"}]},
    ]);
    let epoch = post_until_taken(one, "start", &start.to_string());

    for user in 0..20 {
        let [here, there] = [one, other]
            .map(|server| server.get(&format!("/v1/shelves/home?user=u{user}&min-epoch={epoch}")));
        assert_eq!(here["arm"], there["arm"]);
        other.post(&json!({"op": "event", "user": format!("u{user}"), "title": 1, "type": "purchase", "value": 2, "list_id": here["list_id"]}).to_string());
    }
    let paths = ["experiments/e", "shelves/home/results"];
    let results = || {
        Vec::from_iter(
            agreed(servers, &paths)
                .iter()
                .map(|answer| answer["rows"].as_array().unwrap().clone()),
        )
    };
    let before = eventually(|| {
        Some(results()).filter(|rows| numbers(&rows[1], "lists").iter().sum::<f64>() == 40.0)
    });
    assert_eq!(numbers(&before[0], "mean"), [2.0; 2]);

    other.post(&json!({"op": "event", "user": "late", "title": 1, "time": reelflow::Time::now().unix() + 200}).to_string());
    eventually(|| {
        servers
            .iter()
            .all(|server| server.metric("events") == 1)
            .then_some(())
    });
    assert_eq!(results(), before);
    database.assert_verified();
}

#[test]
#[ignore = "needs PostgreSQL"]
fn a_cut_off_holds_for_a_followed_table() {
    let database = Database::with(
        "CREATE TABLE events (id serial PRIMARY KEY, user_id int, item_id int, type text, created_at timestamptz);
        INSERT INTO events (user_id, item_id, type, created_at) SELECT n, 1, 'view', now() - n * interval '1 day' FROM generate_series(1, 30) AS n",
    );
    database.refuses("--keep-events 228h", "would drop 20 of 30 events");
    let server = database.serve("--keep-events 228h --yes");
    assert_eq!(server.metric("events"), 10);

    database.sql("UPDATE events SET type = 'click'; DELETE FROM events WHERE user_id IN (2, 25)");
    database.wait_for(&server);
    assert_eq!(server.metric("events"), 9);
    server.stop();
    assert_eq!(database.serve("--resync").metric("events"), 9);
}
