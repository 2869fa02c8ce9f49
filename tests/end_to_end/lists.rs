//! The lists of a site, and the options that they share.

use rand::RngExt;
use rand::seq::IndexedRandom;
use serde_json::{Value, json};

use crate::support::{ROOT, Random, Scratch, Server, column, seeded};

const LISTS: [&str; 16] = [
    "users/4/recommendations?seen=include",
    "users/4/recommendations?model=sequence",
    "users/4/recommendations?model=trending",
    "trending?window=90d",
    "popular?min_ratings=20",
    "titles/5/similar?",
    "titles/5/related?",
    "recommendations?liked=5,9",
    "recommendations?",
    "together?basket=5,9",
    "users/4/recent?",
    "newest?",
    "users/4/recommendations?seen=only",
    "users/4/recommendations?",
    "users/4/recommendations?model=als",
    "users/4/recommendations?model=ials&seen=include",
];
const GENRES: [&str; 5] = ["Drama", "Comedy", "Action", "Horror", "Sci-Fi"];

type Keeps = Box<dyn Fn(&Value) -> bool>;

/// One option as a parameter, and what it keeps of the rows of `/v1/titles`.
fn random_option(kind: usize, random: &mut Random, seen: &[String]) -> (String, Keeps) {
    let genres: Vec<&str> = GENRES.sample(random, 2).copied().collect();
    let ids: Vec<String> = (0..random.random_range(1..90))
        .map(|_| random.random_range(1..320).to_string())
        .collect();
    let (named, listed, year, seen) = (
        genres.join(",").to_lowercase(),
        ids.join(","),
        random.random_range(1970..2015),
        seen.to_vec(),
    );

    let matches = move |title: &Value| {
        genres
            .iter()
            .filter(|genre| {
                title["keywords"]
                    .as_array()
                    .unwrap()
                    .contains(&json!(genre))
            })
            .count()
    };
    let is_among = |ids: &[String], title: &Value| ids.iter().any(|id| title["title_id"] == **id);
    match kind {
        0 => (
            format!("genres={named}"),
            Box::new(move |title| matches(title) > 0),
        ),
        1 => (
            format!("with={named}"),
            Box::new(move |title| matches(title) == 2),
        ),
        2 => (
            format!("without={named}"),
            Box::new(move |title| matches(title) == 0),
        ),
        3 if year % 2 == 0 => (
            format!("years={year}.."),
            Box::new(move |title| title["year"].as_i64() >= Some(year)),
        ),
        3 => (
            format!("years=1960..{year}"),
            Box::new(move |title| {
                title["year"]
                    .as_i64()
                    .is_some_and(|own| (1960..=year).contains(&own))
            }),
        ),
        4 => (
            format!("only={listed}"),
            Box::new(move |title| is_among(&ids, title)),
        ),
        5 => (
            format!("exclude={listed}"),
            Box::new(move |title| !is_among(&ids, title)),
        ),
        _ => (
            "unseen_by=7".into(),
            Box::new(move |title| !is_among(&seen, title)),
        ),
    }
}

#[test]
fn each_option_on_each_list_equals_filtering_the_whole_ranking_and_then_cutting_it() {
    let (server, mut random) = (
        Server::start(
            &Scratch::new(),
            "data/sample --retrain-every 0 --rank 4 --iterations 3",
        ),
        seeded(13),
    );
    server.post(r#"[{"op":"event","user":7,"title":1,"time":1700000000},{"op":"event","user":4,"title":2,"time":1700000000},{"op":"hide_title","title":3}]"#);
    server.post(&std::fs::read_to_string(format!("{ROOT}/data/sample/updates/001.csv")).unwrap());
    let titles = server.rows("/v1/titles?limit=1000");
    let seen = ["ratings", "events"]
        .map(|kind| column(&server.rows(&format!("/v1/users/7/{kind}")), "title_id"))
        .concat();

    for list in LISTS {
        let whole = column(&server.rows(&format!("/v1/{list}&k=1000")), "title_id");
        assert!(whole.len() > 30, "{list}");

        // Each option alone, and then with another.
        for round in 0..28 {
            let kinds = [round % 7, (round + 1 + round / 7) % 7];
            let options: Vec<_> = kinds[..1 + usize::from(round >= 14)]
                .iter()
                .map(|&kind| random_option(kind, &mut random, &seen))
                .collect();
            let (offset, k) = (random.random_range(0..3) * 7, random.random_range(1..15));

            let is_kept = |id: &&String| {
                options.iter().all(|(_, keeps)| {
                    keeps(
                        titles
                            .iter()
                            .find(|title| title["title_id"] == **id)
                            .unwrap(),
                    )
                })
            };
            let expected: Vec<String> = whole
                .iter()
                .filter(is_kept)
                .skip(offset)
                .take(k)
                .cloned()
                .collect();
            let path = options.iter().fold(
                format!("/v1/{list}&k={k}&offset={offset}"),
                |path, (option, _)| format!("{path}&{option}"),
            );
            assert_eq!(column(&server.rows(&path), "title_id"), expected, "{path}");
        }
    }
}

#[test]
fn a_hidden_title_is_in_no_list_and_no_reason_even_after_a_restart() {
    let scratch = Scratch::new();
    let lists = [
        "trending?window=90d",
        "popular?min_ratings=1",
        "popular?",
        "titles/150/similar?",
        "titles/150/related?",
        "recommendations?liked=5",
        "recommendations?liked=150",
        "users/fan/recommendations?",
        "titles?",
    ];
    let showing = |server: &Server| {
        let shows = |list: &&&str| {
            let body = server
                .send(
                    &format!(
                        "GET /v1/{list}{}",
                        if **list == "popular?" { "" } else { "&k=1000" }
                    ),
                    &[],
                    "",
                )
                .body;
            body.contains("Alien (1979)") || body.contains("\"5\"")
        };
        lists.iter().filter(shows).count()
    };

    let server = Server::start(&scratch, "data/sample --store s");
    server.post(&(0..400).fold(
        "user,title,rating,time\nfan,5,5,1704000000\n".to_owned(),
        |rows, user| format!("{rows}u{user},5,5,1704000000\n"),
    ));
    let page = server.rows("/v1/titles/5");
    assert_eq!(showing(&server), lists.len());

    server.post(r#"[{"op":"hide_title","title":5},{"op":"set_title","title":5,"name":"Alien (1979)","genres":["Horror","Sci-Fi"]}]"#);
    assert_eq!(
        (showing(&server), &server.rows("/v1/titles/5")[0]["average"]),
        (0, &page[0]["average"])
    );
    server.stop();

    for command in ["verify --store s", "compact --store s"] {
        scratch.ok(command);
        assert_eq!(showing(&Server::start(&scratch, "--store s")), 0);
    }
    let server = Server::start(&scratch, "--store s");
    server.post(r#"{"op":"show_title","title":5}"#);
    assert_eq!(showing(&server), lists.len());

    server.post(r#"{"op":"remove_title","title":5}"#);
    assert!(
        server
            .rows("/v1/users/fan/recommendations")
            .iter()
            .all(|row| row["because_ids"] == json!([]))
    );
}

#[test]
fn a_visitor_gets_what_a_user_with_those_likes_would_and_nothing_is_stored() {
    let scratch = Scratch::new();
    let server = Server::start_after(&scratch, "export REELFLOW_READ_TOKEN=reader", "data/sample");
    let ask = |query: &str| {
        server
            .send(
                &format!("GET /v1/recommendations{query}"),
                &["Authorization: Bearer reader"],
                "",
            )
            .json()
    };
    scratch.write("u.csv", "new,9,5,1800000000\nnew,5,5,1800000001\n");

    let (visitor, user) = (
        ask("?liked=9,5&model=sequence"),
        scratch.json(
            "recommend data/sample --updates u.csv --retrain-every 0 --user new --model sequence",
        ),
    );
    let rows = visitor["rows"].as_array().unwrap();
    assert!(
        ["title_id", "score", "because_ids"]
            .iter()
            .all(|name| column(rows, name) == column(&user, name))
    );
    assert!(visitor["epoch"] == 0 && rows[0]["user_id"].is_null());

    assert_eq!(
        ask("?liked=")["rows"],
        json!(scratch.json("recommend data/sample --liked ''"))
    );
    assert_eq!(ask("")["rows"][0]["because"], "trending");
    assert_eq!(ask("?liked=5")["rows"][0]["because_ids"], json!(["5"]));
}

#[test]
fn a_title_with_no_activity_is_related_to_its_similar_titles() {
    let scratch = Scratch::with(&[(
        "u.jsonl",
        r#"{"op":"set_title","title":"new","name":"New","genres":["War","Drama"]}"#,
    )]);
    let [related, similar] = ["related", "similar"]
        .map(|list| scratch.lines(&format!("{list} data/sample --updates u.jsonl --title new")));
    assert!(related.len() == 10 && related == similar);
}

#[test]
fn a_titles_file_may_have_its_attributes_as_an_object() {
    let lines = r#"{"id":"tea","name":"Tea","attributes":{"price":2,"stock":["DE"]}}
{"id":"pot","name":"Pot","attributes":{"price":30}}
{"id":"cup","name":"Cup","attributes":{"price":5}}
{"id":"lid","name":"Lid"}
"#;
    let table = "id,name,attributes\ntea,Tea,\"{\"\"price\"\":2}\"\n";
    let scratch = Scratch::with(&[
        ("titles.jsonl", lines),
        ("titles.csv", table),
        ("words.csv", "id,name,attributes\ntea,Tea,green\n"),
        (
            "events.csv",
            "user,item,time\n1,tea,1700000000\n1,pot,1700000001\n",
        ),
    ]);
    let trending =
        |titles: &str| scratch.json(&format!("trending --events events.csv --titles {titles}"));

    for file in ["titles.jsonl", "titles.csv"] {
        let cheap = trending(&format!("{file} --filter 'price < 10'"));
        assert_eq!(column(&cheap, "title"), ["Tea"], "{file}");
    }
    assert_eq!(column(&trending("words.csv"), "title"), ["Tea"]);
}

#[test]
fn attributes_and_tags_come_back_as_given() {
    let scratch = Scratch::with(&[
        (
            "movies.csv",
            "id,title,poster,price,cost\n1,One (1990),one.jpg,9.90,3\n2,Two (2000),,,\n",
        ),
        ("ratings.csv", "1,1,2,1000000000\n"),
    ]);
    let attributes = r#"{"z": [1.50, 123456789012345678901234567890], "a": "<b>"}"#;
    let server = Server::start(&scratch, ". --attributes poster,price --store s");
    server.post(&format!(r#"[{{"op":"set_title","title":3,"name":"Three","tags":["old"]}},{{"op":"set_title","title":3,"name":"Three","tags":["new"],"attributes":{attributes}}},{{"op":"rate","user":1,"title":3,"rating":5}}]"#));
    for bad in [json!("text"), json!([1])] {
        let update = json!({"op": "set_title", "title": 4, "name": "Four", "attributes": bad});
        assert_eq!(
            server
                .send("POST /v1/updates", &[], &update.to_string())
                .status,
            400
        );
    }
    server.stop();
    scratch.ok("compact --store s");

    let server = Server::start(&scratch, "--store s");
    for path in [
        "titles/3",
        "titles?ids=3,9",
        "trending",
        "popular?min_ratings=1",
        "recommendations",
    ] {
        assert!(
            server
                .send(&format!("GET /v1/{path}"), &[], "")
                .body
                .contains(attributes),
            "{path}"
        );
    }
    let titles = server.rows("/v1/titles");
    assert_eq!(
        titles[0]["attributes"],
        json!({"poster": "one.jpg", "price": "9.90"})
    );
    assert!(titles[1].get("attributes").is_none() && titles[2]["keywords"] == json!(["new"]));

    let order = |sort| column(&server.rows(&format!("/v1/titles?sort={sort}")), "title_id");
    assert_eq!(
        [order("year"), order("average")],
        [["2", "1", "3"], ["3", "1", "2"]]
    );
    scratch.refuses(
        "popular . --attributes colour",
        "no titles file has a column \"colour\"",
    );
}
