//! What the service does when it answers for a shelf.

use serde_json::{Value, json};

use super::lines;
use crate::support::{Scratch, Server, column, eventually, numbers};

const SHELF: &str = r#"{"op":"set_shelf","shelf":"home","list":"popular","options":{"k":3,"min_ratings":5,"filter":"year < 1990"}}"#;
const START: &str = r#"{"op":"start_experiment","experiment":"e","shelf":"home","goal":"purchase","measure":"value",
    "arms":[{"arm":"a","share":3},{"arm":"b","list":"newest","options":{"limit":2}}]}"#;

fn serve(scratch: &Scratch, more: &str) -> Server {
    let server = Server::start(
        scratch,
        &format!("data/sample --store store --scale 0.5..5 --train most-rated {more}"),
    );
    server.post(&format!("[{SHELF},{START}]"));
    server
}

fn lists(server: &Server) -> f64 {
    let mut rows = server.rows("/v1/shelves/home/results");
    rows.dedup_by_key(|row| [row["day"].clone(), row["arm"].clone()]);
    numbers(&rows, "lists").iter().sum()
}

fn users(server: &Server) -> Vec<f64> {
    numbers(&server.rows("/v1/experiments/e"), "users")
}

#[test]
fn users_keep_their_arms_and_the_kept_arm_becomes_the_shelf() {
    let scratch = Scratch::new();
    let server = serve(&scratch, "");
    let home = |query: &str| server.get(&format!("/v1/shelves/home?{query}"));
    let answers = Vec::from_iter((0..200).map(|user| home(&format!("user=u{user}"))));
    let arms = column(&answers, "arm");
    let in_b = Vec::from_iter((0..200).filter(|&user| arms[user] == "b"));
    assert!((30..70).contains(&in_b.len()));

    let (user, of_b) = (format!("u{}", in_b[0]), &answers[in_b[0]]);
    assert_eq!(
        of_b["rows"],
        server.get("/v1/newest?k=2&filter=year%3C1990")["rows"]
    );
    assert_eq!(
        (
            &home("")["arm"],
            &home("user=looker&record=false")["experiment"]
        ),
        (&json!("a"), &json!("e"))
    );
    let page = server
        .send(
            "POST /v1/page",
            &[],
            &json!({"user": user, "shelves": ["home"]}).to_string(),
        )
        .json();
    assert_eq!(page["shelves"][0]["list_id"], of_b["list_id"]);

    // A guest who has signed in gets the account's arm.
    let guest = (0..)
        .map(|guest| format!("g{guest}"))
        .find(|guest| home(&format!("user={guest}&record=false"))["arm"] == "a")
        .unwrap();
    server.post(&lines([
        json!({"op": "merge_user", "user": guest, "into": user}),
        json!({"op": "event", "user": guest, "title": 5, "type": "click", "list_id": of_b["list_id"]}),
        json!({"op": "event", "user": user, "title": 5, "type": "purchase", "value": 9.5}),
    ]));
    assert_eq!(home(&format!("user={guest}"))["arm"], "b");

    eventually(|| (lists(&server) == 203.0).then_some(()));
    assert_eq!(
        users(&server),
        [200 - in_b.len(), in_b.len()].map(|users| users as f64)
    );
    assert_eq!(
        server.rows("/v1/experiments/e")[1]["mean"],
        9.5 / in_b.len() as f64
    );
    let purchase = server.rows("/v1/shelves/home/results").pop().unwrap();
    assert_eq!(
        [&purchase["arm"], &purchase["type"], &purchase["value"]],
        [&json!("b"), &json!("purchase"), &json!(9.5)]
    );

    server.post(r#"{"op":"stop_experiment","experiment":"e","keep":"b"}"#);
    assert_eq!(
        server.rows("/v1/shelves"),
        [
            json!({"shelf": "home", "list": "newest", "options": {"filter": "year < 1990", "limit": 2}})
        ]
    );
    assert_eq!(
        (&home("user=1")["rows"], home("user=1").get("arm")),
        (&of_b["rows"], None)
    );
    assert_eq!(
        (
            &server.rows("/v1/experiments")[0]["kept"],
            users(&server).iter().sum()
        ),
        (&json!("b"), 200.0)
    );
}

#[test]
fn a_bad_start_or_stop_refuses_its_whole_batch() {
    let scratch = Scratch::new();
    let server = serve(&scratch, "");
    server.post(r#"{"op":"set_shelf","shelf":"other","list":"newest"}"#);
    let epoch = server.post(&format!("[{START}]"));

    let start = |name: &str, more: Value| {
        let mut update = json!({"op": "start_experiment", "experiment": "f", "shelf": "other", "goal": "buy", "arms": [{"arm": "a"}, {"arm": "b"}]});
        update[name] = more;
        update
    };
    for (update, saying) in [
        (
            start("shelf", json!("home")),
            "shelf \"home\" is running the experiment \"e\"",
        ),
        (start("shelf", json!("none")), "there is no shelf \"none\""),
        (
            start("experiment", json!("e")),
            "there is an experiment \"e\" already",
        ),
        (start("goal", Value::Null), "the goal is missing"),
        (
            start("measure", json!("money")),
            "is not users, events or value",
        ),
        (start("arms", json!([{"arm": "a"}])), "2 to 16 arms"),
        (
            start("arms", json!([{"arm": "a"}, {"arm": "a"}])),
            "two arms are named",
        ),
        (
            start("arms", json!([{"arm": "a"}, {"arm": "b", "share": 0}])),
            "the share of arm \"b\"",
        ),
        (
            start("arms", json!([{"arm": "a"}, {"arm": "b", "weight": 2}])),
            "unknown field `weight`",
        ),
        (
            start(
                "arms",
                json!([{"arm": "a"}, {"arm": "b", "options": {"seen": "only"}}]),
            ),
            "arm \"b\" of experiment \"f\": newest has no option",
        ),
        (
            json!({"op": "stop_experiment", "experiment": "f"}),
            "there is no experiment \"f\"",
        ),
        (
            json!({"op": "stop_experiment", "experiment": "e", "keep": "c"}),
            "has no arm \"c\"",
        ),
        (
            json!({"op": "stop_experiment", "experiment": "e", "time": 1_600_000_000}),
            "cannot stop before its start",
        ),
        (
            json!({"op": "remove_shelf", "shelf": "home"}),
            "stop that first",
        ),
        (
            json!({"op": "shown", "shelf": "home", "experiment": "e"}),
            "the arm is missing",
        ),
    ] {
        let response = server.send(
            "POST /v1/updates",
            &[],
            &lines([json!({"op": "hide_title", "title": 1}), update]),
        );
        let detail = response.json()["detail"]
            .as_str()
            .unwrap_or_default()
            .to_owned();
        assert!(
            response.status == 400 && detail.starts_with("row 2: ") && detail.contains(saying),
            "{saying}: {}",
            response.body
        );
    }
    assert_eq!(server.metric("epoch"), epoch);
    assert_eq!(server.send("GET /v1/experiments/f", &[], "").status, 404);
}

#[test]
fn an_erasure_reaches_the_lists_that_wait_and_leaves_their_tally() {
    let scratch = Scratch::new();
    let server = serve(&scratch, "");
    server.get("/v1/shelves/home?user=a-secret-user");
    server.post(r#"{"op":"erase_user","user":"a-secret-user"}"#);
    assert_eq!((lists(&server), users(&server)), (1.0, vec![0.0, 0.0]));

    server.get("/v1/shelves/home?user=ann");
    server.stop();
    let stored = std::fs::read_dir(scratch.path("store"))
        .unwrap()
        .flat_map(|file| std::fs::read(file.unwrap().path()).unwrap());
    assert!(!String::from_utf8_lossy(&stored.collect::<Vec<u8>>()).contains("a-secret-user"));

    scratch.ok("page --store store --shelves home --user bob");
    let server = Server::start(&scratch, "--store store --train most-rated");
    assert_eq!((lists(&server), users(&server).iter().sum()), (2.0, 1.0));
}

#[test]
fn a_shown_list_is_no_activity_and_costs_no_training_and_no_privacy() {
    let scratch = Scratch::new();
    let flags =
        "--train ials --rank 2 --iterations 1 --retrain-every 2 --scale 0.5..5 --store store";
    let mut server = Server::start(
        &scratch,
        &format!("data/sample --updates data/shelves.jsonl {flags}"),
    );
    let trained_on = |server: &Server| column(&server.rows("/v1/models"), "epoch");
    let seen = |server: &Server| {
        let release = server
            .send("POST /v1/private-averages?epsilon=1", &[], "")
            .json();
        [
            release["rows"].clone(),
            server.rows("/v1/trending").into(),
            server.rows("/v1/status").into(),
        ]
    };
    let show = |server: &Server| {
        let epoch = server.metric("epoch");
        server.get("/v1/shelves/hot?user=stranger");
        eventually(|| (server.metric("epoch") > epoch).then_some(()));
    };

    let first = eventually(|| trained_on(&server).pop());
    let before = seen(&server);
    for compacts in [false, true, false] {
        show(&server);
        drop(server);
        if compacts {
            scratch.ok("compact --store store");
        }
        server = Server::start(&scratch, flags);
        assert_eq!(seen(&server), before);
    }

    // Each of these takes as long as upkeep's interval, so a training that was due would show by the last.
    // The threshold leaves room for one epoch, since upkeep can see it a moment before it is counted as only `shown`.
    server.post("1,1,5\n");
    (0..3).for_each(|_| show(&server));
    assert_eq!(trained_on(&server), [first.as_str()]);
    server.post("1,2,5\n");
    server.post("1,3,5\n");
    eventually(|| (trained_on(&server) != [first.as_str()]).then_some(()));
}

#[test]
fn lists_are_served_while_the_disk_is_full_and_are_counted_as_dropped() {
    let scratch = Scratch::new();
    let server = Server::start_after(
        &scratch,
        "trap '' XFSZ; ulimit -f 1000",
        "--store store --train most-rated",
    );
    server.post(SHELF);
    for rows in [2000, 1] {
        let batch = "ann,1,5,1700000000\n".repeat(rows);
        while server.send("POST /v1/updates", &[], &batch).status == 200 {}
    }

    eventually(|| {
        server.get("/v1/shelves/home?user=ann");
        (server.metric("shown_dropped_total") > 0).then_some(())
    });
}
