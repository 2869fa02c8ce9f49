//! Each route against the matching command.

use std::io::BufRead;

use serde_json::{Value, json};

use crate::support::{Scratch, Server, column, eventually};

const QUICK: &str = "--rank 4 --iterations 4";

#[test]
fn routes_answer_as_their_commands_do() {
    let scratch = Scratch::new();
    let server = Server::start(
        &scratch,
        &format!("data/sample -w 2 --retrain-every 0 --train blend,als,bayes {QUICK}"),
    );
    assert!(server.notes.contains("nothing will be kept"));
    eventually(|| (server.metric("trainings_total") == 3).then_some(()));
    for (file, epoch) in ["001.csv", "002.csv", "003.jsonl"].into_iter().zip(1..) {
        let updates = scratch.copy_sample_updates(file);
        assert_eq!(server.post(&updates), epoch);
    }
    let command = |line: &str| scratch.json(&format!("{line} data/sample --updates updates"));
    for (path, line) in [
        ("rollup?keywords=drama,war", "rollup --keywords drama,war"),
        ("years", "years"),
        ("users/4/recent?k=3", "recent --user 4 -k 3"),
        ("newest?k=3", "newest -k 3"),
        ("titles/5/audience?k=3", "audience --title 5 -k 3"),
        ("genres", "genres"),
        (
            "genres?extremes&by=ratings",
            "genres --extremes --by ratings",
        ),
        ("popular", "popular"),
        (
            "popular?min-ratings=20&k=40",
            "popular --min-ratings 20 -k 40",
        ),
        ("contrarians", "contrarians"),
        (
            "contrarians?top_titles=2&users=7",
            "contrarians --top-titles 2 --users 7",
        ),
        ("users/4/twins?k=5", "twins --user 4 -k 5"),
        (
            "predict?user=4&title=9&model=baseline",
            "predict --user 4 --title 9 --model baseline",
        ),
        (
            "predict?user=4&title=9",
            &format!("predict --user 4 --title 9 --retrain-every 0 {QUICK}"),
        ),
        (
            "users/4/recommendations",
            "recommend --user 4 --retrain-every 0",
        ),
        (
            "users/4/recommendations?model=als&genres=War&k=3",
            &format!("recommend --user 4 --model als --genres War -k 3 --retrain-every 0 {QUICK}"),
        ),
    ] {
        assert_eq!(
            server.get(&format!("/v1/{path}")),
            json!({"epoch": 3, "rows": command(line)}),
            "{path}"
        );
    }
    let (titles, averages) = (server.rows("/v1/titles?limit=1000"), command("averages"));
    let (similar, expected) = (
        server.rows("/v1/titles/5/similar"),
        command("similar --title 5"),
    );
    for name in ["title_id", "title", "ratings", "average"] {
        assert_eq!(column(&titles, name), column(&averages, name));
    }
    assert!(
        ["title_id", "similarity"]
            .iter()
            .all(|name| column(&similar, name) == column(&expected, name))
    );
    assert_eq!(server.rows("/v1/titles/005"), titles[4..5]);
    assert_eq!(
        column(
            &server.rows("/v1/titles?genres=war&limit=2&offset=1"),
            "title"
        ),
        column(&command("titles --genres war")[1..3], "title")
    );
    assert_eq!(
        column(&server.rows("/v1/titles?q=AM%C3%89LIE"), "title"),
        ["Amélie (2001)"]
    );
    for body in ["horror|sci-fi\n", r#"{"queries": [["horror", "sci-fi"]]}"#] {
        assert_eq!(
            server.send("POST /v1/lookup", &[], body).json()["rows"],
            json!(command("lookup --keywords horror,sci-fi"))
        );
    }
}

#[test]
fn a_batch_is_visible_when_it_is_answered_and_a_bad_one_names_its_row() {
    let server = Server::start(&Scratch::new(), "");
    server.post(
        r#"[{"op":"rate","user":"a b","title":7,"rating":4},{"op":"set_title","title":7,"name":"Seven"}]"#,
    );
    let ratings = server.rows("/v1/users/a%20b/ratings");
    assert!(ratings[0]["title"] == "Seven" && ratings[0]["time"].as_i64().unwrap() > 1_700_000_000);

    let refused = server.send(
        "POST /v1/updates",
        &[],
        r#"[{"op":"erase_user","user":"a b"},{"op":"rate","user":1,"title":7,"rating":99}]"#,
    );
    assert!(
        refused.status == 400
            && refused.json()["row"] == 2
            && refused.headers.contains("application/problem+json")
    );
    assert_eq!(
        server.get("/v1/users/a%20b/ratings"),
        json!({"epoch": 1, "rows": ratings})
    );
    for (line, status) in [
        ("GET /v1/titles/8", 404),
        ("GET /v1/nothing", 404),
        ("GET /v1/updates", 405),
        ("GET /v1/popular?k=x", 400),
        ("GET /v1/rollup", 400),
    ] {
        let response = server.send(line, &[], "");
        assert!(
            response.status == status && response.json()["status"] == status,
            "{line}"
        );
    }
}

#[test]
fn changes_arrive_as_one_event_an_epoch_and_a_signal_ends_the_stream() {
    let server = Server::start(&Scratch::new(), "");
    let mut subscriber = server.connect();
    assert!(
        subscriber
            .send("GET /v1/changes?views=users", &[], "")
            .unwrap()
            .headers
            .contains("text/event-stream")
    );
    server.post("1,1,4,1000000000\n");
    server.post(r#"{"op":"set_title","title":1,"name":"One"}"#);
    assert_eq!(
        server.send("GET /v1/changes?views=nothing", &[], "").status,
        400
    );
    server.stop();
    let events: Vec<Value> = subscriber
        .stream
        .lines()
        .filter_map(|line| line.unwrap().strip_prefix("data: ")?.parse().ok())
        .collect();
    let entered = json!({"epoch": 1, "view": "users", "diff": 1, "row": {"user_id": "1", "ratings": 1, "average": 4.0}});
    assert_eq!(
        events
            .iter()
            .map(|event| &event["changes"])
            .collect::<Vec<_>>(),
        [&json!([entered]), &json!([])]
    );
}

#[test]
fn every_documented_route_exists() {
    let server = Server::start(&Scratch::new(), &format!("data/sample {QUICK}"));
    server.post(r#"{"op":"set_shelf","shelf":"1","list":"newest"}"#);
    server.post(r#"{"op":"start_experiment","experiment":"1","shelf":"1","goal":"watch","arms":[{"arm":"a"},{"arm":"b"}]}"#);
    let document = server.get("/openapi.json");
    let paths = document["paths"].as_object().unwrap();
    assert_eq!(paths.len(), 49);
    for (path, methods) in paths {
        let method = methods
            .as_object()
            .unwrap()
            .keys()
            .next()
            .unwrap()
            .to_uppercase();
        let status = server
            .send(&format!("{method} {}", path.replace("{id}", "1")), &[], "")
            .status;
        assert!(matches!(status, 200 | 400), "{path}: {status}");
    }
}

#[test]
fn models_are_retrained_as_asked() {
    let server = Server::start(
        &Scratch::new(),
        "data/sample --train sequence --retrain-every 2",
    );
    eventually(|| (server.metric("trainings_total") == 1).then_some(()));
    server.post(r#"{"op":"set_title","title":"new","name":"New"}"#);
    server.post(
        &(1..30)
            .map(|user| format!("u{user},1,5,1800000000\nu{user},new,5,1800000001\n"))
            .chain(["fan,1,5,1800000000\n".into()])
            .collect::<String>(),
    );
    eventually(|| {
        (server.rows("/v1/users/fan/recommendations?model=sequence")[0]["title"] == "New")
            .then_some(())
    });
}

#[test]
fn the_public_route_shows_nothing_of_the_ratings_but_the_release() {
    let server = Server::start(
        &Scratch::new(),
        "data/sample --train most-rated --scale 0.5..5",
    );
    let release = server
        .send("POST /v1/private-averages?epsilon=1", &[], "")
        .json();
    let before = server.get("/v1/public/titles/2");
    assert_eq!(before["rows"][0]["average"], release["rows"][1]["average"]);
    let last_neighbour = before["rows"][0]["similar"][9]["title_id"]
        .as_str()
        .unwrap();
    server.post(
        &(0..900)
            .map(|user| format!("u{user},{last_neighbour},5,1800000000\nu{user},2,1,1800000000\n"))
            .collect::<String>(),
    );
    assert_eq!(server.get("/v1/public/titles/2"), before);

    let untitled = Server::start(&Scratch::new(), "--ratings data/sample/ratings.csv");
    assert_eq!(
        untitled.send("GET /v1/public/titles/2", &[], "").status,
        404
    );
}
