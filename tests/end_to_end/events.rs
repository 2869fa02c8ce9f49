//! Events: how they are read, kept, weighed and written.

use serde_json::json;

use crate::support::{ROOT, Scratch, Server, column};

const EVENTS: &str = "user,item,event_type,value,time\n\
    1,a,View,,1600000000\n1,b,watch,0.8,1600000001\n2,a,view,1400,1600000002\n2,c,dislike,,1600000003\n\
    3,a,view,,1600000004\n3,c,view,,1600000005\n3,d,impression,,1600000006\n1,b,WATCH,0.9,1600000001\n";
const WEIGHTS: &str = "--weights impression=0,dislike=-2";

/// A user's events as `title type value`.
fn events_of(server: &Server, user: &str) -> Vec<String> {
    let rows = server.rows(&format!("/v1/users/{user}/events"));
    rows.iter()
        .map(|row| format!("{} {} {}", row["title_id"], row["type"], row["value"]).replace('"', ""))
        .collect()
}

#[test]
fn a_file_with_no_rating_column_is_refused_as_ratings_and_read_as_events() {
    let scratch = Scratch::with(&[
        ("pairs.csv", "1,1\n1,2\n2,1\n"),
        ("third.csv", "user,item,type,time\n3,1,watch,1600000009\n"),
    ]);
    scratch.link(
        "case",
        format!("{ROOT}/tests/fixtures/cases/no-rating-column"),
    );

    for (file, events) in [
        ("case/events.csv", ""),
        ("case/plays.tsv", ""),
        ("pairs.csv", "3 events"),
    ] {
        scratch.refuses(&format!("averages --ratings {file}"), "--events");
        scratch
            .run(&format!("recommend --events {file} --user 2"))
            .ends(0, events);
    }
    assert_eq!(
        column(
            &scratch.json("recommend --events case/events.csv --user 3"),
            "title_id"
        ),
        ["2"]
    );
    assert_eq!(
        column(
            &scratch.json("recommend --events case/plays.tsv --user 2"),
            "title_id"
        ),
        ["2"]
    );
}

#[test]
fn every_form_of_a_file_gives_the_same_events() {
    let scratch = Scratch::with(&[
        (
            "usual.csv",
            "user_id,title_id,type,value,time\n1,7,watch,0.5,1600000000\n2,8,buy,3,1600000001\n",
        ),
        (
            "bare.tsv",
            "1\t7\t1600000000\twatch\t0.5\n2\t8\t1600000001\tbuy\t3\n",
        ),
        (
            "named.csv",
            "When;Action;Product ID;Count;Customer\n2020-09-13 12:26:40;Watch;7;0,5;1\n2020-09-13 12:26:41;BUY;8;3;2\n",
        ),
        (
            "rows.json",
            r#"[{"userId":1,"itemId":7,"event":"watch","value":0.5,"ts":1600000000},{"userId":2,"itemId":8,"event":"buy","value":3,"ts":1600000001}]"#,
        ),
        ("none.csv", "id,title\n"),
    ]);
    let written = |flags: &str| scratch.ok(&format!("convert {flags} --to csv --out -"));
    scratch.ok("convert --events usual.csv --to parquet --out parquet");

    let expected =
        "user_id,title_id,type,value,time\n1,7,watch,0.5,1600000000\n2,8,buy,3.0,1600000001\n";
    for flags in [
        "--events usual.csv",
        "--events bare.tsv",
        "--events named.csv",
        "--events rows.json",
        "parquet",
        "--titles none.csv --updates usual.csv",
    ] {
        assert_eq!(written(flags), expected, "{flags}");
    }
}

#[test]
fn bad_events_are_refused_with_their_line() {
    let many_types: String = (0..256)
        .map(|kind| format!("1,1,t{kind},1,1600000000\n"))
        .collect();
    for (rows, saying) in [
        (
            "1,1,view,1,1600000000\n1,2,view,3:75,1600000000\n",
            "e.csv:3: value \"3:75\" is not a count",
        ),
        (
            &format!("1,1,{},1,1600000000\n", "x".repeat(65)),
            "e.csv:2: the type",
        ),
        (
            &many_types,
            "e.csv:257: there are more types of event than the limit of 255",
        ),
    ] {
        Scratch::with(&[("e.csv", &format!("user,item,type,value,time\n{rows}"))])
            .refuses("trending --events e.csv", saying);
    }
    Scratch::with(&[("e.csv", "wer,was\n1,1\n2,2\n")])
        .refuses("trending --events e.csv", r#"among "wer", "was""#);
    Scratch::new().refuses("trending data/sample --weights view", "TYPE=NUMBER");
}

#[test]
fn a_type_past_the_limit_is_refused_before_it_is_stored() {
    let scratch = Scratch::new();
    let of_types = |types: std::ops::Range<u32>| {
        types.fold("user,title,type\n".to_owned(), |rows, kind| {
            format!("{rows}1,1,t{kind}\n")
        })
    };
    let server = Server::start(&scratch, "--store s");
    server.post(&of_types(0..200));

    assert_eq!(
        server
            .send("POST /v1/updates", &[], &of_types(200..256))
            .status,
        400
    );
    assert_eq!(server.post(&of_types(200..255)), 2);
    server.stop();
    assert_eq!(Server::start(&scratch, "--store s").metric("events"), 255);
}

#[test]
fn events_are_a_set_that_a_store_keeps_and_that_no_view_of_ratings_shows() {
    let scratch = Scratch::with(&[
        ("d/events.csv", EVENTS),
        ("d/ratings.csv", "9,a,4,1600000000\n"),
    ]);
    let server = Server::start(&scratch, "d --store s");
    assert_eq!(events_of(&server, "1"), ["a view 1.0", "b watch 0.9"]);
    let status = &server.rows("/v1/status")[0];
    assert_eq!(
        [
            &status["events"],
            &status["users"],
            &status["titles"],
            &status["ratings"]
        ],
        [7, 4, 4, 1]
    );
    assert_eq!(scratch.lines("averages d"), ["a,a,1,4.0"]);

    let updates = json!([
        {"op": "event", "user": 1, "title": "b", "value": 2, "time": 1_600_000_009},
        {"op": "forget_events", "user": 1, "title": "b", "type": "Watch"},
        {"op": "forget_events", "user": 2, "title": "c"},
    ]);
    server.post(&updates.to_string());
    server.stop();

    for command in [
        "verify --store s",
        "compact --store s",
        "backup --store s --out copy",
    ] {
        scratch.ok(command);
        let server = Server::start(
            &scratch,
            if command.starts_with("backup") {
                "--store copy"
            } else {
                "--store s"
            },
        );
        assert_eq!(
            [events_of(&server, "1"), events_of(&server, "2")].concat(),
            ["a view 1.0", "b view 2.0", "a view 1400.0"]
        );
        server.stop();
    }

    let server = Server::start(&scratch, "--store s");
    server.post(r#"{"op":"erase_user","user":3}"#);
    assert_eq!(
        (
            events_of(&server, "3").len(),
            server.metric("events"),
            server.metric("users")
        ),
        (0, 3, 3)
    );
}

#[test]
fn weights_say_what_is_interest_and_a_store_remembers_them() {
    let scratch = Scratch::with(&[("events.csv", EVENTS)]);
    assert_eq!(
        scratch.lines("trending . --weights impression=1,dislike=1"),
        ["a,a,3", "c,c,2", "b,b,1", "d,d,1"]
    );
    let weighed = ["a,a,3", "b,b,1", "c,c,1"];
    assert_eq!(scratch.lines(&format!("trending . {WEIGHTS}")), weighed);
    assert_eq!(scratch.lines("trending ."), weighed);

    // Seen and disliked titles are not recommended, and neither is a reason.
    for model in ["sequence", "ials", "most-rated"] {
        let list = |user| {
            scratch.json(&format!(
                "recommend . {WEIGHTS} --model {model} --user {user}"
            ))
        };
        assert_eq!(
            [column(&list(2), "title_id"), column(&list(3), "title_id")],
            [vec!["b", "d"], vec!["b"]],
            "{model}"
        );
        assert!(
            list(2)
                .iter()
                .all(|row| row["because_ids"] == json!([]) || row["because_ids"] == json!(["a"]))
        );
    }

    Server::start(&scratch, &format!(". --store s {WEIGHTS}")).stop();
    assert_eq!(scratch.lines("trending --store s"), weighed);
    Server::start(
        &scratch,
        "--store s --weights view=0,impression=1,dislike=1",
    )
    .stop();
    assert_eq!(
        scratch.lines("trending --store s"),
        ["b,b,1", "c,c,1", "d,d,1"]
    );
}

#[test]
fn list_models_learn_from_events_as_from_liked_ratings() {
    let scratch = Scratch::new();
    scratch.ok("generate --events 4000 --title-count 80 --out e");
    let rows = scratch.read("e/events.csv");
    let as_rating = |line: &str| {
        let cells: Vec<&str> = line.split(',').collect();
        format!("{},{},5,{}\n", cells[0], cells[1], cells[4])
    };
    scratch.write(
        "r/ratings.csv",
        rows.lines().skip(1).map(as_rating).collect::<String>(),
    );
    scratch.write("r/movies.csv", scratch.read("e/movies.csv"));

    for model in ["sequence", "ials", "most-rated"] {
        for command in [
            format!("recommend --all-users --model {model}"),
            format!("evaluate --models {model}"),
        ] {
            assert!(
                scratch.lines(&format!("{command} e -w 3"))
                    == scratch.lines(&format!("{command} r -w 1")),
                "{command}"
            );
        }
    }

    let parts = scratch.json("split e --out parts");
    assert_eq!(
        parts[3..]
            .iter()
            .map(|part| part["rows"].as_u64().unwrap())
            .sum::<u64>(),
        4000
    );
}

#[test]
fn trending_under_another_window_equals_the_maintained_one() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "data/sample --train most-rated");
    for file in ["001.csv", "002.csv", "003.jsonl"] {
        server.post(&scratch.read(&format!("data/sample/updates/{file}")));
    }

    for window in ["1h", "3d", "90d"] {
        let expected = scratch.json(&format!(
            "trending data/sample --updates data/sample/updates --window {window}"
        ));
        assert!(
            !expected.is_empty()
                && server.rows(&format!("/v1/trending?window={window}")) == expected,
            "{window}"
        );
    }
    assert_eq!(
        server.send("GET /v1/trending?window=91d", &[], "").status,
        400
    );
}

#[test]
fn events_are_not_taken_for_stars() {
    let typed = "user,item,event_type,value,time\n1,7,watch,3,1600000000\n2,7,buy,1,1600000001\n";
    let scratch = Scratch::with(&[
        ("log.csv", typed),
        ("events.csv", typed),
        ("interactions.csv", "user,item,rating\n1,7,4\n"),
        ("films.csv", "user,item,type,value\n1,7,movie,4\n"),
    ]);

    scratch.refuses("averages log.csv", "--events");
    assert_eq!(
        scratch.lines("averages log.csv --columns rating=value"),
        ["7,7,2,2.0"]
    );
    assert_eq!(scratch.lines("trending events.csv"), ["7,7,2"]);
    scratch.run("run events.csv").ends(0, "2 events");
    assert!(
        scratch
            .ok("run events.csv")
            .starts_with("2 events and no ratings")
    );
    for ratings in ["interactions.csv", "films.csv"] {
        assert_eq!(scratch.lines(&format!("averages {ratings}")), ["7,7,1,4.0"]);
    }
}

#[test]
fn events_without_names_are_refused_if_their_ids_are_not_first() {
    let scratch = Scratch::with(&[
        (
            "typed.csv",
            "u1,view,tent,1600000000\nu2,click,tent,1600000001\n",
        ),
        (
            "numbered.csv",
            "1,u1,tent,1600000000\n2,u1,lamp,1600000001\n3,u2,tent,1600000002\n",
        ),
    ]);

    scratch.refuses(
        "trending --events typed.csv",
        "column 2 seems to hold types of event",
    );
    scratch.refuses(
        "trending --events numbered.csv",
        "column 1 seems to hold the numbers of the rows",
    );
    assert_eq!(
        scratch.lines("trending --events typed.csv --columns user=1,title=3"),
        ["tent,tent,2"]
    );
    assert_eq!(
        scratch.lines("trending --events numbered.csv --columns user=2,title=3 -k 1"),
        ["tent,tent,2"]
    );
}

#[test]
fn weights_find_their_types_or_bring_a_warning() {
    let scratch = Scratch::new();
    for name in ["interaction", "kind", "verb"] {
        scratch.write(
            "log.csv",
            format!("user_pseudo_id,item,{name},time\n1,a,seen,1600000000\n1,b,buy,1600000001\n"),
        );
        assert_eq!(
            scratch.lines("trending --events log.csv --weights seen=0"),
            ["b,b,1"]
        );
    }
    scratch
        .run("trending --events log.csv --weights sen=0")
        .ends(
            0,
            r#"the weights name "sen", which no event has; the types are "buy", "seen""#,
        );
}

#[test]
fn a_table_that_is_not_read_is_named() {
    let scratch = Scratch::new();
    let tables = "CREATE TABLE events (user, item, time); INSERT INTO events VALUES (1, 7, 1600000000); \
                  CREATE TABLE products (id, name); INSERT INTO products VALUES (7, 'Tent')";
    rusqlite::Connection::open(scratch.path("shop.db"))
        .unwrap()
        .execute_batch(tables)
        .unwrap();

    scratch
        .run("trending shop.db")
        .ends(0, r#"not read: "products" in shop.db"#);
    assert_eq!(
        scratch.lines("trending shop.db --table titles=products"),
        ["7,Tent,1"]
    );
}
