//! Lists that know repeats, orders and words.

use rand::RngExt;
use serde_json::{Value, json};

use crate::support::{ROOT, Scratch, Server, at_ten, column, seeded};

const DAY: i64 = 86_400;
const START: i64 = 1_700_000_000;
const HEADER: &str = "user,title,type,value,time\n";

fn ids(rows: &[Value]) -> Vec<String> {
    column(rows, "title_id")
}

/// Synthetic weekly orders. Each customer has a staple that most of their orders hold, and buys one random pair of which
/// each half goes with the other.
fn orders(name: impl Fn(u64) -> String) -> String {
    let (mut random, mut rows) = (seeded(5), HEADER.to_owned());
    for week in 0..12 {
        for user in 0..80 {
            let pair = 100 + 2 * random.random_range(0..40);
            let staple = random.random_bool(0.8).then_some(user % 20);
            for title in [pair, pair + 1].into_iter().chain(staple) {
                rows += &format!(
                    "{user},{},purchase,1,{}\n",
                    name(title),
                    START + week * 7 * DAY + user as i64 * 3000
                );
            }
        }
    }
    rows
}

#[test]
fn an_order_teaches_no_sequence_of_its_ids() {
    let scratch = Scratch::new();
    scratch.link(
        "case",
        format!("{ROOT}/tests/fixtures/cases/same-second-baskets"),
    );
    let first = |question: &str| ids(&scratch.json(&format!("{question} case")));

    assert_eq!(first("recommend -k 1 --liked 50"), ["1"]);
    assert_eq!(first("recommend -k 3 --liked 1"), ["50", "20", "7"]);
    assert_eq!(first("together -k 1 --basket 50"), ["1"]);
}

#[test]
fn a_staple_comes_first_again_and_a_basket_gets_its_other_half() {
    let scratch = Scratch::with(&[("events.csv", &orders(|title| title.to_string()))]);
    let server = Server::start(&scratch, ".");

    for user in 0..20 {
        let again = server.rows(&format!("/v1/users/{user}/recommendations?seen=only&k=100"));
        assert_eq!(
            (&again[0]["title_id"], &again[0]["because"]),
            (&json!(user.to_string()), &json!("again"))
        );

        let mut had = ids(&server.rows(&format!("/v1/users/{user}/recent?k=100")));
        had.retain(|title| !ids(&again).contains(title));
        assert!(had.is_empty() && again.len() < 26, "{had:?}");

        let half = 100 + 2 * user;
        assert_eq!(
            ids(&server.rows(&format!("/v1/together?basket={half}&k=1"))),
            [(half + 1).to_string()]
        );
    }
    assert_eq!(
        server.rows("/v1/together?basket=3,104"),
        server.rows("/v1/together?basket=104,3")
    );
}

#[test]
fn each_protocol_has_its_plain_lists_and_the_spelling_of_ids_does_not_matter() {
    let scratch = Scratch::with(&[
        ("a.csv", &orders(|title| title.to_string())),
        ("b.csv", &orders(|title| format!("p{}", 999 - title))),
    ]);
    let replay = |flags: &str| {
        scratch.json(&format!(
            "evaluate --replay --from 0.93 --models blend --events {flags}"
        ))
    };
    let row = |rows: &[Value], model: &str| {
        let is_headline =
            |row: &&Value| row["model"] == model && row["metric"] == "ndcg" && row["k"] == 10;
        let found = rows.iter().find(is_headline).unwrap();
        ["low", "value", "high"].map(|name| found[name].as_f64().unwrap())
    };

    let all = replay("a.csv --targets all");
    let [low, value, high] = row(&all, "blend");
    assert!(low < value && value < high && low > at_ten(&all, "trending", "ndcg"));
    assert!(
        row(&all, "own")[0] > at_ten(&all, "trending", "ndcg") && row(&all, "follows")[1] > 0.0
    );
    assert!((low..high).contains(&row(&replay("b.csv --targets all"), "blend")[1]));

    let basket = replay("a.csv --targets basket");
    assert!(
        ["blend", "pairs"]
            .iter()
            .all(|model| row(&basket, model)[0] > row(&basket, "trending")[2])
    );
}

#[test]
fn a_replay_goes_by_dates_and_writes_each_moment() {
    let rows = "1,a,view,1,2024-01-01\n1,b,view,1,2024-01-02\n1,b,view,1,2024-01-03\n2,a,view,1,2024-01-04\n\
                2,b,view,1,2024-02-01\n1,b,view,1,2024-02-02\n3,a,view,1,2024-03-01\n";
    let scratch = Scratch::with(&[("events.csv", &format!("{HEADER}{rows}"))]);
    let replay =
        "evaluate . --replay --models trending --from 2024-02-01 --to 2024-03-01 --targets all";
    scratch
        .run(&format!("{replay} --moments m.json"))
        .ends(0, "within noise");

    let moments: Vec<Value> = serde_json::from_str(&scratch.read("m.json")).unwrap();
    let of = |model: &str| -> Vec<Value> {
        let own = moments.iter().filter(|row| row["model"] == model);
        own.map(|row| {
            json!([
                row["user_id"],
                row["targets"],
                row["list"][0],
                row["gain"] == 1.0
            ])
        })
        .collect()
    };
    assert_eq!(
        of("own"),
        [
            json!(["2", ["b"], "a", false]),
            json!(["1", ["b"], "b", true])
        ]
    );
    assert_eq!(
        of("follows"),
        [
            json!(["2", ["b"], "b", true]),
            json!(["1", ["b"], "b", true])
        ]
    );

    scratch.refuses(
        "evaluate . --replay --from 2024-03-01 --to 2024-02-01",
        "a later date",
    );
    scratch.refuses(
        "evaluate . --replay --from 0.1 --targets basket",
        "no order",
    );
    scratch.refuses("evaluate . --targets all", "--replay");
}

#[test]
fn activity_counts_events_users_and_value() {
    let rows = "1,tea,view,1,100000000\n1,tea,view,1,100000001\n1,tea,purchase,19.99,100000002\n\
                2,tea,purchase,0.02,100000002\n2,pot,purchase,45,100000002\n";
    let scratch = Scratch::with(&[("events.csv", &format!("{HEADER}{rows}"))]);
    let figures = |flags: &str| -> Vec<Value> {
        let rows = scratch.json(&format!("activity . {flags}"));
        rows.iter()
            .map(|row| {
                json!([
                    row["title_id"],
                    row["events"],
                    row["users"],
                    row["value"].as_f64()
                ])
            })
            .collect()
    };

    assert_eq!(
        figures(""),
        [json!(["tea", 4, 2, 22.01]), json!(["pot", 1, 1, 45.0])]
    );
    assert_eq!(
        figures("--type Purchase --sort value"),
        [json!(["pot", 1, 1, 45.0]), json!(["tea", 2, 2, 20.01])]
    );
    scratch
        .run("activity . --type buy")
        .ends(0, "no event has the type");
}

#[test]
fn only_some_types_need_make_a_title_seen_and_a_user_can_be_looking_at_something() {
    let rows = "1,viewed,view,1,100000000\n1,bought,purchase,1,100000001\n2,tent,view,1,100000002\n2,stove,view,1,100000003\n";
    let scratch = Scratch::with(&[("events.csv", &format!("{HEADER}{rows}"))]);
    let listed = |flags: &str| {
        let mut titles = ids(&scratch.json(&format!("recommend . --user 1 {flags}")));
        titles.sort();
        titles
    };

    for model in ["blend", "most-rated"] {
        assert_eq!(
            listed(&format!("--model {model} --seen-types Purchase")),
            ["stove", "tent", "viewed"]
        );
        assert_eq!(
            listed(&format!(
                "--model {model} --seen-types purchase --seen only"
            )),
            ["bought"]
        );
        assert_eq!(listed(&format!("--model {model} --liked tent")), ["stove"]);
    }
    assert_eq!(
        scratch.json("recommend . --user 1 --liked tent")[0]["because"],
        "tent"
    );
}

#[test]
fn what_a_very_long_history_saw_first_still_counts_as_seen() {
    let first = ["1,viewed,view", "1,bought,purchase", "2,tent,view"]
        .map(|row| format!("{row},1,{START}\n"));
    let later = (1..5000).map(|hour| format!("1,daily,view,1,{}\n", START + hour * 3600));
    let rows: String = first.into_iter().chain(later).collect();
    let scratch = Scratch::with(&[("events.csv", &format!("{HEADER}{rows}"))]);
    let listed = |command: &str| {
        let mut titles = ids(&scratch.json(command));
        titles.sort();
        titles
    };

    assert_eq!(listed("recommend . --user 1"), ["tent"]);
    assert_eq!(listed("newest . --unseen-by 1"), ["tent"]);
    assert_eq!(
        listed("recommend . --user 1 --seen only"),
        ["bought", "daily", "viewed"]
    );
    assert_eq!(
        listed("recommend . --user 1 --seen-types purchase"),
        ["daily", "tent", "viewed"]
    );
    assert_eq!(
        listed("recommend . --user 1 --seen only --seen-types purchase --liked tent"),
        ["bought", "tent"]
    );
}

#[test]
fn a_dislike_holds_until_later_interest() {
    let liked = |events: &[(&str, i64)]| {
        let rows = events
            .iter()
            .map(|(kind, day)| format!("1,tea,{kind},1,{}\n", START + day * DAY));
        let scratch = Scratch::with(&[(
            "events.csv",
            &format!("{HEADER}{}", rows.collect::<String>()),
        )]);
        scratch
            .json("recent . --user 1 --weights purchase=1,return=-2")
            .len()
            == 1
    };
    assert!(!liked(&[("purchase", 1), ("return", 2)]));
    assert!(!liked(&[("return", 1), ("purchase", 1)]));
    assert!(liked(&[("purchase", 1), ("return", 2), ("purchase", 3)]));
}

#[test]
fn a_new_title_is_found_by_the_words_of_its_name() {
    let server = Server::start(&Scratch::new(), "data/sample --retrain-every 0");
    let title = |id: &str, name: &str| json!({"op": "set_title", "title": id, "name": name});
    server.post(
        &json!([
            title("new", "Toy Story 5"),
            title("loose", "Paddington and the Quixotic Zeppelin Voyage"),
            title("green", "绿色陶瓷茶杯"),
            title("blue", "蓝色陶瓷茶杯")
        ])
        .to_string(),
    );

    let related = server.rows("/v1/titles/new/related");
    assert!(
        related[0]["title"]
            .as_str()
            .unwrap()
            .starts_with("Toy Story")
    );
    assert_eq!(ids(&server.rows("/v1/titles/blue/related")), ["green"]);
    assert!(column(&server.rows("/v1/titles/loose/related"), "title")[0].starts_with("Paddington"));

    let liked = related[0]["title_id"].as_str().unwrap();
    assert!(
        ids(&server.rows(&format!("/v1/recommendations?liked={liked}&k=100")))
            .contains(&"new".to_owned())
    );
}

#[test]
fn a_description_counts_like_a_name_and_outlasts_a_restart() {
    let titles = "id,name,description\n1,Aurora,\"<p>A hand-painted porcelain teapot, with a bamboo handle</p>\"\n\
                  2,Borealis,<p>A waterproof hiking jacket with a hood</p>\n3,Cirrus,<p>A trail shoe</p>\n";
    let scratch = Scratch::with(&[
        ("titles.csv", titles),
        ("events.csv", &format!("{HEADER}1,1,view,1,{START}\n")),
    ]);
    let server = Server::start(&scratch, ". --store s");
    let text = "<p>Porcelain cups for your teapot, hand-painted</p>";
    server.post(
        &json!({"op": "set_title", "title": 4, "name": "Dawn", "description": text}).to_string(),
    );
    let too_long =
        json!({"op": "set_title", "title": 5, "name": "Dusk", "description": "a".repeat(65_537)});
    assert_eq!(
        server
            .send("POST /v1/updates", &[], &too_long.to_string())
            .status,
        400
    );
    drop(server);

    let server = Server::start(&scratch, "--store s");
    assert_eq!(server.rows("/v1/titles/4")[0]["description"], text);
    assert_eq!(ids(&server.rows("/v1/titles/4/related"))[0], "1");
    assert_eq!(
        column(&server.rows("/v1/titles/4/audience"), "user_id"),
        ["1"]
    );
    let first = &server.rows("/v1/users/1/recommendations")[0];
    assert_eq!([&first["title_id"], &first["because"]], ["4", "Aurora"]);
}

#[test]
fn a_title_is_added_when_it_says_or_is_first_set_or_first_met() {
    let titles = "id,name,date_added\n1,Stated,2023-11-20\n2,Met,\n3,Neither,\n";
    let events = format!(
        "{HEADER}1,2,view,1,{START}\n2,2,view,1,{}\n1,1,view,1,{START}\n",
        START + 9 * DAY
    );
    let scratch = Scratch::with(&[("titles.csv", titles), ("events.csv", &events)]);
    let server = Server::start(&scratch, ". --store s");
    let newest = |server: &Server| -> Vec<Value> {
        server
            .rows("/v1/newest")
            .iter()
            .map(|row| json!([row["title_id"], row["added"]]))
            .collect()
    };
    assert_eq!(
        newest(&server),
        [json!(["1", 1_700_438_400]), json!(["2", START])]
    );

    server.post(r#"[{"op":"erase_user","user":1},{"op":"set_title","title":1,"name":"Renamed"},{"op":"set_title","title":4,"name":"New"}]"#);
    let stamped = server.rows("/v1/titles/4")[0]["added"].as_i64().unwrap();
    assert!((reelflow::Time::now().unix() - stamped).abs() < 600);
    server.post(r#"{"op":"set_title","title":4,"name":"New, renamed"}"#);
    drop(server);

    let expected = [
        json!(["4", stamped]),
        json!(["2", START + 9 * DAY]),
        json!(["1", 1_700_438_400]),
    ];
    assert_eq!(newest(&Server::start(&scratch, "--store s -w 3")), expected);
}

#[test]
fn together_can_go_by_purchases_alone() {
    let rows = "1,tea,purchase,1,100000000\n1,pot,purchase,1,100000600\n1,mug,view,1,100000000\n1,rug,purchase,1,100009000\n\
                2,tea,purchase,1,100000000\n3,tea,view,1,100000000\n3,cup,purchase,1,100000000\n";
    let scratch = Scratch::with(&[("events.csv", &format!("{HEADER}{rows}"))]);

    for workers in [1, 3] {
        let listed = scratch.json(&format!(
            "together . --basket tea --types Purchase -w {workers}"
        ));
        assert_eq!(ids(&listed), ["pot"]);
        // One visit of two titles, among that one, one of a single title, and the one that every title is given.
        assert!((listed[0]["score"].as_f64().unwrap() - 0.707 / 2.707).abs() < 0.001);
    }
    scratch.refuses(
        "together . --basket tea --types purchase --user 1",
        "give one of user and types",
    );
}

#[test]
fn an_order_is_filled_with_its_own_customer_s_staple() {
    let scratch = Scratch::with(&[("events.csv", &orders(|title| title.to_string()))]);
    let server = Server::start(&scratch, ".");
    let gets_own = |user: &u32| {
        ids(&server.rows(&format!("/v1/together?basket=100,101&k=1&user={user}")))
            == [user.to_string()]
    };
    // Without the customer, one staple would be first for all twenty.
    assert!((0..20).filter(gets_own).count() >= 17);
}

/// Synthetic users who sample two of 12 genres of 20 titles, and come back later for more of the one that they took to. `row`
/// gives the type and the value of an event, by whether they took to it.
fn samplers(row: fn(bool) -> &'static str) -> String {
    let (mut random, mut rows) = (seeded(8), HEADER.to_owned());
    for user in 0..900 {
        let (liked, start) = (random.random_range(0..12), START + user * 2000);
        let mut genres = [liked, (liked + random.random_range(1..12)) % 12];
        genres.rotate_left(random.random_range(0..2));
        let places = rand::seq::index::sample(&mut random, 20, 6);
        for (step, genre) in (0..).zip([genres[0], genres[1], genres[0], genres[1], liked, liked]) {
            let (title, later) = (20 * genre + places.index(step as usize), step >= 4);
            let time = start + 60 * step + i64::from(later) * DAY;
            rows += &format!("{user},{title},{},{time}\n", row(genre == liked && !later));
        }
    }
    rows
}

#[test]
fn a_purchase_or_a_long_watch_says_more_where_the_data_bears_that_out() {
    let kinds: [fn(bool) -> &'static str; 2] = [
        |is_liked| if is_liked { "purchase,1" } else { "view,1" },
        |is_liked| if is_liked { "watch,3600" } else { "watch,5" },
    ];
    for row in kinds {
        let mut rows = samplers(row);
        // Each of these took to the genre of their own number, and sampled the next one last.
        for genre in 0..12 {
            for step in 0..4 {
                let title = 20 * ((genre + step % 2) % 12) + step;
                rows += &format!(
                    "new{genre},{title},{},{}\n",
                    row(step % 2 == 0),
                    START + 1_800_000 + 60 * step
                );
            }
        }
        let server = Server::start(&Scratch::with(&[("events.csv", &rows)]), ".");

        let of_genre = (0..12).map(|genre| {
            let listed = ids(&server.rows(&format!("/v1/users/new{genre}/recommendations?k=5")));
            listed
                .iter()
                .filter(|title| title.parse::<u32>().unwrap() / 20 == genre)
                .count()
        });
        let count: usize = of_genre.sum();
        assert!(count > 50, "{}: {count} of 60", row(true));
    }
}

#[test]
fn the_product_of_two_vectors_is_the_model_s_score() {
    let scratch = Scratch::new();
    let vector = |rows: &[Value], column: &str, id: &Value| -> Vec<f64> {
        let row = rows.iter().find(|row| row[column] == *id).unwrap();
        row["vector"]
            .as_array()
            .unwrap()
            .iter()
            .map(|factor| factor.as_f64().unwrap())
            .collect()
    };

    for model in ["ials", "als"] {
        let flags = format!("data/sample --model {model} --rank 6");
        let [titles, users] =
            ["", "--users"].map(|side| scratch.json(&format!("vectors {flags} {side}")));
        let best = &scratch.json(&format!("recommend {flags} --user 4"))[0];
        let (user, title) = (
            vector(&users, "user_id", &best["user_id"]),
            vector(&titles, "title_id", &best["title_id"]),
        );

        let product: f64 = user
            .iter()
            .zip(&title)
            .map(|(one, other)| one * other)
            .sum();
        assert_eq!(user.len(), 6);
        assert!((product - best["score"].as_f64().unwrap()).abs() < 1e-4);
    }
    scratch.refuses(
        "vectors data/sample --model blend",
        "ials and als have vectors",
    );
}
