//! Shelves, pages, `rank` and options by `POST`, as a site's server uses them.

use serde_json::{Value, json};

use crate::support::{Scratch, Server, column};

const SHELVES: &str = r#"[
    {"op":"set_shelf","shelf":"home","list":"recommend","options":{"k":4,"filter":"year >= $since","vars":{"since":1990}}},
    {"op":"set_shelf","shelf":"again","list":"recent","options":{"k":2}},
    {"op":"set_shelf","shelf":"like this","list":"related","options":{"k":3,"filter":"year <= $title.year"}},
    {"op":"set_shelf","shelf":"cart","list":"together","options":{"k":3}},
    {"op":"set_shelf","shelf":"hot","list":"trending","options":{"k":3,"window":"90d","unseen_by":"$user"}}]"#;

fn posted(server: &Server, path: &str, body: Value) -> Value {
    let response = server.send(&format!("POST {path}"), &[], &body.to_string());
    assert_eq!(response.status, 200, "{}", response.body);
    response.json()
}

fn refusal(server: &Server, line: &str, body: &str) -> (u16, String) {
    let response = server.send(line, &[], body);
    (
        response.status,
        response.json()["detail"]
            .as_str()
            .unwrap_or_default()
            .into(),
    )
}

fn ids(answer: &Value) -> Vec<String> {
    column(answer["rows"].as_array().unwrap(), "title_id")
}

#[test]
fn a_shelf_is_its_list_and_takes_from_the_request_what_that_needs() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "data/sample --retrain-every 0");
    server.post(SHELVES);

    for (shelf, list) in [
        (
            "home?user=1&title=5&basket=9",
            "users/1/recommendations?k=4&years=1990..",
        ),
        (
            "home?user=1&var.since=1980&k=3&offset=2",
            "users/1/recommendations?k=3&offset=2&years=1980..",
        ),
        (
            "home?basket=9&title=5",
            "recommendations?liked=9,5&k=4&years=1990..",
        ),
        (
            "like%20this?title=5&user=1",
            "titles/5/related?k=3&years=..1979",
        ),
        ("cart?basket=5,9&user=1", "together?basket=5,9&user=1&k=3"),
        ("cart?title=5", "together?basket=5&k=3"),
        ("hot?user=1", "trending?k=3&window=90d&unseen_by=1"),
        ("hot", "trending?k=3&window=90d"),
    ] {
        let answer = server.get(&format!("/v1/shelves/{shelf}"));
        assert!(
            !ids(&answer).is_empty() && answer["list_id"].is_string(),
            "{shelf}"
        );
        assert_eq!(
            answer["rows"],
            server.get(&format!("/v1/{list}"))["rows"],
            "{shelf}"
        );
    }
    let listed = server.rows("/v1/shelves");
    assert_eq!(
        listed[0],
        json!({"shelf": "again", "list": "recent", "options": {"k": 2}})
    );

    server.post(r#"[{"op":"event","user":"ann","title":9,"time":1000000000},{"op":"rate","user":"ann","title":5,"rating":1,"time":1000000001}]"#);
    let page = posted(
        &server,
        "/v1/page",
        json!({"user": "ann", "shelves": ["again", "like this", "cart"]}),
    );
    let [again, like, cart] = [0, 1, 2].map(|place| &page["shelves"][place]);
    assert_eq!(
        (ids(again), &like["about"]["title_id"], ids(like).len()),
        (vec!["5".into(), "9".into()], &json!("9"), 3)
    );
    assert_eq!(
        (&cart["rows"], &cart["notes"]),
        (
            &json!([]),
            &json!(["shelf \"cart\" is empty, since no basket is given"])
        )
    );

    assert_eq!(
        refusal(&server, "GET /v1/shelves/cart", ""),
        (
            400,
            "shelf \"cart\" needs the basket, which is not given".into()
        )
    );
    assert_eq!(
        refusal(&server, "GET /v1/shelves/like%20this?title=none", "").0,
        404
    );
    server.post(r#"{"op":"remove_shelf","shelf":"hot"}"#);
    assert_eq!(
        refusal(&server, "POST /v1/page", r#"{"shelves":["hot"]}"#),
        (404, "there is no shelf \"hot\"".into())
    );
}

#[test]
fn a_bad_shelf_is_refused_when_it_is_set() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store store");
    for (rest, saying) in [
        (
            r#""list":"years""#,
            "there is no list \"years\"; the lists are recommend",
        ),
        (r#""options":{}"#, "the list is missing"),
        (
            r#""list":"newest","options":{"filter":"price <"}"#,
            "filter: at character 8: expected a name or a value",
        ),
        (
            r#""list":"newest","options":{"seen":"only"}"#,
            "newest has no option \"seen\"",
        ),
        (
            r#""list":"newest","options":{"k":10001}"#,
            "at most 10000 rows",
        ),
        (
            r#""list":"newest","options":{"genres":[]}"#,
            "give at least one keyword",
        ),
        (
            r#""list":"newest","options":[1]"#,
            "the options must be a JSON object",
        ),
        (
            r#""list":"activity","options":{"type":""}"#,
            "is not a name",
        ),
    ] {
        let batch = format!(
            "{{\"op\":\"hide_title\",\"title\":1}}\n{{\"op\":\"set_shelf\",\"shelf\":\"s\",{rest}}}\n"
        );
        let (status, detail) = refusal(&server, "POST /v1/updates", &batch);
        assert!(
            status == 400 && detail.starts_with("row 2: shelf \"s\": ") && detail.contains(saying),
            "{detail}"
        );

        scratch.write("bad.jsonl", batch);
        scratch.refuses("shelves data/sample --updates bad.jsonl -w 2", saying);
    }
    scratch.refuses(
        "shelves data/sample --updates bad.jsonl --local-processes 2",
        "bad.jsonl:2",
    );
    assert_eq!(server.get("/v1/shelves"), json!({"epoch": 0, "rows": []}));
}

#[test]
fn a_list_takes_its_options_as_json_and_a_token_that_only_reads_may_post_them() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "data/sample --retrain-every 0");
    let query = "k=5&boost=3:year%3C1985&boost=0.5:id=5&pin=2:year=$year&var.year=1999&exclude=1,2&distinct=year";
    let body = json!({"k": 5, "boost": ["3:year<1985", "0.5:id=5"], "pin": "2:year=$year", "vars": {"year": 1999}, "exclude": [1, "2"], "distinct": ["year"], "genres": null});
    for route in [
        "users/1/recommendations",
        "recommendations",
        "users/1/recent",
        "titles/5/related",
        "titles/5/similar",
        "trending",
        "newest",
        "popular",
        "activity",
    ] {
        let path = format!("/v1/{route}");
        assert_eq!(
            posted(&server, &path, body.clone()),
            server.get(&format!("{path}?{query}")),
            "{route}"
        );
        assert_eq!(ids(&posted(&server, &path, json!({"only": []}))), [""; 0]);
    }
    assert_eq!(
        server.get("/v1/newest?filter=prize%3C5")["notes"],
        json!(["no title has the attribute \"prize\""])
    );
    for (body, saying) in [
        (
            r#"{"filter":"a = = 1"}"#,
            "filter: at character 5: expected a name or a value, and found \"=\"",
        ),
        (r#"{"filtre":"a"}"#, "unknown field `filtre`"),
        (r#"{"only":[[1]]}"#, "only: expected text or a number"),
        (r#"{"k":10001}"#, "at most 10000 rows"),
        ("[]", "the body must be a JSON object"),
    ] {
        let (status, detail) = refusal(&server, "POST /v1/newest", body);
        assert!(status == 400 && detail.starts_with(saying), "{detail}");
    }

    let server = Server::start_after(
        &scratch,
        "export REELFLOW_TOKEN=write REELFLOW_READ_TOKEN=read",
        "data/sample",
    );
    let status = |path: &str, body| {
        server
            .send(
                &format!("POST /v1/{path}"),
                &["Authorization: Bearer read"],
                body,
            )
            .status
    };
    assert_eq!(
        [
            status("trending", ""),
            status("rank", r#"{"only":[1]}"#),
            status("page", r#"{"shelves":[]}"#)
        ],
        [200; 3]
    );
    assert_eq!(
        [
            status("updates", SHELVES),
            status("train", ""),
            status("private-averages?epsilon=1", "")
        ],
        [403; 3]
    );
}

#[test]
fn rank_gives_back_every_id_with_scores_on_one_scale() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "data/sample --retrain-every 0");
    server.post(r#"{"op":"hide_title","title":9}"#);
    let all: Vec<Value> = [json!("none"), json!(9)]
        .into_iter()
        .chain((1..=310).map(Value::from))
        .collect();

    for model in ["blend", "ials"] {
        let rank = |only: &[Value]| {
            posted(
                &server,
                "/v1/rank",
                json!({"user": 1, "only": only, "model": model}),
            )["rows"]
                .as_array()
                .unwrap()
                .clone()
        };
        let rows = rank(&all);
        let scores: Vec<f64> = rows.iter().map_while(|row| row["score"].as_f64()).collect();
        assert!(scores.len() == 309 && scores.is_sorted_by(|higher, lower| higher >= lower));
        assert!(model != "blend" || scores[308] > 0.0);
        assert_eq!(column(&rows[309..], "title_id"), ["none", "9"]);
        assert_eq!(
            (&rows[309]["title"], &rows[310]["rank"]),
            (&Value::Null, &json!(311))
        );

        let few = rank(&[rows[300]["title_id"].clone(), rows[3]["title_id"].clone()]);
        assert_eq!(
            [&few[0]["score"], &few[1]["score"]],
            [&rows[3]["score"], &rows[300]["score"]]
        );
    }
    assert_eq!(
        scratch.lines("rank data/sample --user 1 --only none")[..],
        ["1,none,,"]
    );
    assert_eq!(
        refusal(&server, "POST /v1/rank", r#"{"user":1}"#),
        (400, "missing field `only`".into())
    );
}

#[test]
fn a_patch_changes_only_what_it_names_and_a_long_attribute_costs_no_title() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store store");
    let warnings = |update: Value| posted(&server, "/v1/updates", update)["warnings"].to_string();
    let title = |id: &str| server.rows(&format!("/v1/titles/{id}")).remove(0);
    let long = "x".repeat(5000);

    let set = json!({"op": "set_title", "title": "mug", "name": "Mug", "year": 2020, "genres": ["Home"], "description": "Clay", "attributes": {"price": 12, "sale": true, "text": long}});
    assert!(warnings(set).contains(r#"left out 1 long attribute"#));
    assert_eq!(
        warnings(
            json!({"op": "patch_title", "title": "mug", "attributes": {"price": 9.5, "sale": null}})
        ),
        "null"
    );
    assert!(
        warnings(
            json!({"op": "patch_title", "title": "mug", "attributes": {"text": long, "size": 2}})
        )
        .contains(r#"left out \"text\" of title mug"#)
    );
    let mug = title("mug");
    assert_eq!(
        (&mug["attributes"], &mug["year"], &mug["description"]),
        (
            &json!({"price": 9.5, "size": 2}),
            &json!(2020),
            &json!("Clay")
        )
    );

    warnings(
        json!({"op": "patch_title", "title": "mug", "name": "Cup", "description": null, "tags": ["clay"]}),
    );
    let cup = title("mug");
    assert_eq!(
        (&cup["title"], &cup["keywords"], cup.get("description")),
        (&json!("Cup"), &json!(["Home", "clay"]), None)
    );
    assert_eq!(
        (&cup["added"], &cup["attributes"]),
        (&mug["added"], &mug["attributes"])
    );

    // With no titles file, an id is listed once it has an event. A patch alone does not list it.
    assert!(
        warnings(json!({"op": "patch_title", "title": "pan", "name": "Pan"}))
            .contains("title pan has had no set_title")
    );
    warnings(json!({"op": "patch_title", "title": "pan", "attributes": {"price": 3}}));
    assert_eq!(refusal(&server, "GET /v1/titles/pan", "").0, 404);
    warnings(json!({"op": "event", "user": 1, "title": "pan"}));
    server.stop();
    scratch.ok("compact --store store");
    assert_eq!(
        scratch.json("newest --store store --filter 'price < 5 AND added > now - 1h'")[0]["attributes"],
        json!({"price": 3})
    );
}
