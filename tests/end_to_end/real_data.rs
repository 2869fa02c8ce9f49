//! Known values on public data. `docs/development.md` says where the data comes from.

use std::collections::{BTreeMap, BTreeSet};

use reelflow::{Engine, Value};

use crate::support::{Scratch, Server, at_ten, column, numbers};

/// Has the data under `real`.
fn real() -> Scratch {
    let folder = std::env::var("REELFLOW_TEST_DATA")
        .expect("set REELFLOW_TEST_DATA to the folder of real data");
    let scratch = Scratch::new();
    scratch.link("real", std::fs::canonicalize(folder).unwrap());
    scratch
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64]) {
    assert!(
        found.len() == expected.len()
            && found
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < 1e-6),
        "{found:?}"
    );
}

#[test]
#[ignore = "needs real data"]
fn pipe_keywords() {
    let scratch = real();
    let rollup = |keywords| {
        numbers(
            &scratch.json(&format!("rollup real/pipe-keywords --keywords {keywords}")),
            "average",
        )[0]
    };
    assert_eq!(
        ["fantasy", "fantasy,jedi", "tentacle", "scifi"].map(rollup),
        [4.5, 4.0, 0.0, -1.0]
    );
    let buckets = scratch.json("buckets real/pipe-keywords");
    assert_eq!(BTreeSet::from_iter(column(&buckets, "signature")).len(), 5);
    let rings: Vec<_> = buckets
        .into_iter()
        .filter(|row| row["title"].as_str().unwrap().contains("Lord of the Rings"))
        .collect();
    assert_eq!(column(&rings, "signature"), ["31000 22057"; 2]);

    scratch.write("many.txt", "jedi|fantasy\n".repeat(100) + "tentacle\n");
    scratch.write("both.txt", "jedi|fantasy\ntentacle\n");
    let found = scratch.json("lookup real/pipe-keywords --queries many.txt --queries both.txt");
    let cached: Vec<_> = found
        .into_iter()
        .filter(|row| row["cached"] == true)
        .collect();
    assert_eq!(
        BTreeSet::from_iter(column(&cached, "signature")),
        ["68631 3177".to_owned()].into()
    );
}

#[test]
#[ignore = "needs real data"]
fn pipe_small() {
    let scratch = real();
    assert_eq!(
        scratch.lines("genres real/pipe-small --extremes"),
        ["least,Animation,3", "most,Adventure,23"]
    );
    scratch.write("pairs.csv", "1,260\n607,2628\n");
    assert_near(
        &numbers(
            &scratch.json("predict real/pipe-small --model baseline --pairs pairs.csv"),
            "prediction",
        ),
        &[4.799639, 2.609781],
    );
    let list = scratch.json(
        "recommend real/pipe-small --model baseline --user 16 --like Action,Adventure,Sci-Fi -k 3",
    );
    assert_eq!(column(&list, "title_id"), ["1210", "122886", "166528"]);
    assert_near(&numbers(&list, "score"), &[4.019231, 3.766956, 3.751131]);
}

#[test]
#[ignore = "needs real data"]
fn pipe_medium() {
    let scratch = real();
    let years = scratch.lines("years real/pipe-medium");
    assert!(
        years[0].starts_with("1996,607,6040,592,Batman (1989),")
            && years[22].starts_with("2018,3349,6418,2571,\"Matrix, The (1999)\",")
    );
    assert_eq!(
        scratch.lines("genres real/pipe-medium --extremes"),
        ["least,Comedy,1", "most,Action,15"]
    );
    for (when, updates, animation) in [
        ("before", "", 3.506546),
        ("after", "--updates real/pipe-medium/updates", 3.352426),
    ] {
        assert_near(
            &numbers(
                &scratch.json(&format!(
                    "rollup real/pipe-medium {updates} --keywords Animation"
                )),
                "average",
            ),
            &[animation],
        );
        let (rows, text) = (
            scratch.json(&format!("averages real/pipe-medium {updates}")),
            scratch.read(&format!("real/pipe-medium/expected/averages-{when}.csv")),
        );
        let expected = text
            .lines()
            .map(|line| line.rsplit_once('|').unwrap())
            .map(|(name, average)| (name.to_owned(), average.parse().unwrap()));
        // The expected names have their quotes left out or doubled.
        let by_name = |pairs: Vec<(String, f64)>| {
            let mut pairs: Vec<_> = pairs
                .into_iter()
                .map(|(name, average)| (name.replace('"', "").trim().to_owned(), average))
                .collect();
            pairs.sort_by(|left, right| left.partial_cmp(right).unwrap());
            pairs.into_iter().unzip::<_, _, Vec<_>, Vec<_>>()
        };
        let (found, expected) = (
            by_name(
                column(&rows, "title")
                    .into_iter()
                    .zip(numbers(&rows, "average"))
                    .collect(),
            ),
            by_name(expected.collect()),
        );
        assert!(found.0.len() == 9742 && found.0 == expected.0);
        assert_near(&found.1, &expected.1);
    }
}

#[test]
#[ignore = "needs real data"]
fn movielens_and_movietweetings_stay_equal_to_the_batch_run() {
    let scratch = real();
    let data = "real/ml-latest-small --tags real/ml-latest-small/tags.csv --updates real/pipe-medium/updates --updates data/sample/updates -w 2";
    assert!(
        scratch
            .ok(&format!("run {data} --out out"))
            .contains("Shawshank")
    );
    assert_eq!(
        column(&scratch.json(&format!("verify {data}")), "equal"),
        ["true"; 55]
    );
    assert_eq!(
        column(&scratch.json("verify real/movietweetings-100k"), "equal"),
        ["true"; 11]
    );
    assert!(
        scratch
            .run("averages real/movietweetings-100k --format csv")
            .ends(0, "scale 0..10")
            .out
            .contains("\n0114709,Toy Story (1995),")
    );
}

#[test]
#[ignore = "needs real data"]
fn twins_and_contrarians() {
    let scratch = real();
    let expected = scratch.read("real/ml-latest-small/expected/twins.csv");
    let (pairs, distances): (Vec<&str>, Vec<&str>) = expected
        .lines()
        .skip(1)
        .map(|line| line.rsplit_once(',').unwrap())
        .unzip();
    let found = |method| scratch.lines(&format!("twins real/ml-latest-small --method {method}"));
    let exact = found("exact");
    let (exact_pairs, exact_distances): (Vec<&str>, Vec<&str>) = exact
        .iter()
        .map(|line| line.rsplit_once(',').unwrap())
        .unzip();
    assert_eq!(exact_pairs, pairs);
    let parsed = |distances: Vec<&str>| {
        distances
            .iter()
            .map(|distance| distance.parse().unwrap())
            .collect::<Vec<f64>>()
    };
    assert_near(&parsed(exact_distances), &parsed(distances));
    assert!(
        found("minhash")
            .iter()
            .filter(|line| exact.contains(line))
            .count()
            >= 99
    );

    let rows =
        scratch.json("contrarians real/ml-latest-small --top-titles 3 --min-raters 50 --users 5");
    assert_eq!(column(&rows, "user_id"), ["308", "68", "322", "16", "50"]);
    assert!(rows[0]["title"] == "Day of the Doctor, The (2013)" && rows[0]["date"] == "2015-01-16");
    assert_eq!(
        column(
            &scratch.json("popular real/ml-latest-small --min-ratings 50 -k 3"),
            "title_id"
        ),
        ["318", "858", "2959"]
    );
}

#[test]
#[ignore = "needs real data"]
fn similar_titles_have_the_recall_of_brute_force() {
    let scratch = real();
    let folder = scratch.path("real/ml-latest-small");
    let engine = Engine::builder()
        .data(&folder)
        .tags(folder.join("tags.csv"))
        .start()
        .unwrap();
    let (genres, tags) = (
        scratch.lines("genres real/ml-latest-small"),
        scratch.read("real/ml-latest-small/tags.csv"),
    );
    let genres = genres.iter().filter_map(|row| row.split(',').next());
    let catalogue = engine
        .titles_with_any(genres.chain(tags.lines().filter_map(|row| row.split(',').nth(2))))
        .unwrap();
    let mut numbered = BTreeMap::new();
    let sets = catalogue.rows().map(|row| {
        let Value::List(keywords) = &row["keywords"] else {
            panic!("not a list")
        };
        let number = |keyword: &std::sync::Arc<str>| {
            let next = numbered.len();
            *numbered.entry(keyword.to_lowercase()).or_insert(next)
        };
        (
            row["title_id"].to_string(),
            keywords.iter().map(number).collect::<Vec<usize>>(),
        )
    });
    let sets: Vec<_> = sets.collect();
    assert_eq!(sets.len(), 9709);
    // Titles with many keywords are the hard ones, so all of those are asked.
    let asked: Vec<_> = sets
        .iter()
        .enumerate()
        .filter(|(place, (_, set))| place % 20 == 0 || set.len() > 6)
        .map(|(_, title)| title)
        .collect();
    let hits = asked.iter().map(|(id, set)| {
        let others = sets
            .iter()
            .filter(|(other, _)| other != id)
            .map(|(_, other)| {
                let shared = other.iter().filter(|keyword| set.contains(keyword)).count();
                shared as f64 / (set.len() + other.len() - shared) as f64
            });
        let tenth = *others
            .collect::<Vec<_>>()
            .select_nth_unstable_by(9, |left, right| right.total_cmp(left))
            .1;
        engine
            .similar_to_title(id.as_str(), 10)
            .unwrap()
            .rows()
            .filter(|row| row["similarity"].as_f64() >= Some(tenth))
            .count()
    });
    let recall = hits.sum::<usize>() as f64 / (10 * asked.len()) as f64;
    println!("recall@10 is {recall:.4} over {} titles", asked.len());
    assert!(recall >= 0.95);
}

#[test]
#[ignore = "needs real data"]
fn the_split_and_the_quality_of_the_models() {
    let scratch = real();
    assert_eq!(
        numbers(
            &scratch.json("split real/ml-latest-small --out parts"),
            "rows"
        ),
        [60_255.0, 20_164.0, 20_417.0]
    );
    let score = |flags: &str, metric: &str| {
        let rows = scratch.json(&format!("evaluate real/ml-latest-small --models {flags}"));
        rows.iter()
            .find(|row| row["metric"] == metric && (row["k"] == 10 || row["k"].is_null()))
            .unwrap()["value"]
            .as_f64()
            .unwrap()
    };
    assert_near(&[score("most-rated", "ndcg")], &[0.085259]);
    scratch
        .run("evaluate real/ml-latest-small --models most-rated")
        .ends(0, "605 users");
    assert!(
        score("bayes", "rmse") <= 0.870
            && score("sequence", "ndcg") >= 0.145
            && score("ials", "ndcg") >= 0.115
    );
    // Spark 4.3's ALS at the same settings, on the rows whose user and title it knows.
    assert!((score("als --cold drop", "rmse") - 0.9319).abs() < 0.01);
}

#[test]
#[ignore = "needs real data"]
fn deskdrops_events_load_with_no_flags() {
    let scratch = real();
    let server = Server::start(&scratch, "real/deskdrop-early");
    assert_eq!(
        ["events", "users", "titles"].map(|name| server.metric(name)),
        [37_722, 1522, 1780]
    );

    let trending = scratch.json("trending real/deskdrop-early -k 3");
    assert_eq!(
        column(&trending, "title_id"),
        [
            "-2447632164766022033",
            "4105873627900556540",
            "-5848514031542611523"
        ]
    );
    assert_eq!(numbers(&trending, "count"), [102.0, 87.0, 54.0]);
    assert_eq!(
        scratch
            .json("related real/deskdrop-early --title -2447632164766022033")
            .len(),
        10
    );
}

#[test]
#[ignore = "needs real data"]
fn a_films_sequels_are_related_to_it() {
    for (title, sequels) in [(4993, ["5952", "7153"]), (260, ["1196", "1210"])] {
        let related = column(
            &real().json(&format!(
                "related real/ml-latest-small --title {title} -k 5"
            )),
            "title_id",
        );
        assert!(
            sequels
                .iter()
                .all(|sequel| related.iter().any(|id| id == sequel)),
            "{related:?}"
        );
    }
}

#[test]
#[ignore = "needs real data"]
fn blend_beats_the_other_lists_in_a_replay() {
    let scratch = real();
    for (data, least) in [
        ("movietweetings-100k", [0.140, 0.140]),
        ("ml-latest-small", [0.072, 0.065]),
        ("deskdrop-early", [0.52, 0.52]),
    ] {
        let rows = scratch.json(&format!(
            "evaluate real/{data} --replay --models blend,sequence"
        ));
        for (metric, least) in ["ndcg", "ndcg_first"].into_iter().zip(least) {
            let [blend, sequence, trending] =
                ["blend", "sequence", "trending"].map(|model| at_ten(&rows, model, metric));
            assert!(
                blend >= least && blend > sequence.max(trending),
                "{data}, {metric}: {blend} {sequence} {trending}"
            );
        }
    }
}

#[test]
#[ignore = "needs real data"]
fn blend_finds_a_shoppers_last_purchase() {
    let rows = real().json("evaluate real/amazon-sports --leave-last-out --models blend");
    assert!(
        at_ten(&rows, "blend", "ndcg") >= 0.045,
        "{}",
        at_ten(&rows, "blend", "ndcg")
    );
}

#[test]
#[ignore = "needs real data"]
fn new_users_get_lists_that_make_sense() {
    let server = Server::start(&real(), "real/ml-latest-small --retrain-every 0");
    let showing = |user: &str, ratings: &[(u32, f32)], words: &str| {
        for (title, stars) in ratings {
            server.post(&format!("user,title,rating\n{user},{title},{stars}"));
        }
        let ids = column(
            &server.rows(&format!("/v1/users/{user}/recommendations")),
            "title_id",
        );
        let titles = server.rows(&format!("/v1/titles?ids={}", ids.join(",")));
        titles
            .iter()
            .filter(|title| title.to_string().contains(words))
            .count()
    };

    let horror = [
        (1258, 5.0),
        (1997, 5.0),
        (1982, 5.0),
        (1347, 5.0),
        (5679, 5.0),
        (4306, 3.0),
    ];
    assert!(showing("a", &horror, "\"Horror\"") >= 7);
    assert_eq!(
        showing(
            "b",
            &[(260, 0.5), (1196, 0.5), (2628, 0.5), (1198, 4.0)],
            "Star Wars"
        ),
        0
    );
    assert!(
        showing(
            "c",
            &[1, 3114, 4886, 6377, 8961].map(|title| (title, 5.0)),
            "\"Animation\""
        ) >= 6
    );

    server.post(r#"{"op":"set_title","title":"hit","name":"Hit (2026)"}"#);
    server.post(
        &(1..=200).fold("user,title,rating\n".to_owned(), |rows, user| {
            format!("{rows}{user},hit,5\n")
        }),
    );
    let reached = (201..=300).filter(|user| showing(&user.to_string(), &[], "Hit (2026)") == 1);
    assert!(reached.count() > 50);
}

#[test]
#[ignore = "needs real data"]
fn blend_beats_the_plain_lists_on_a_shops_orders() {
    for (targets, plain) in [("all", "own"), ("basket", "pairs")] {
        let rows = real().json(&format!(
            "evaluate --events real/online-retail/events.csv.gz --replay --from 0.955 --models blend --targets {targets}"
        ));
        let [blend, plain] = ["blend", plain].map(|model| at_ten(&rows, model, "ndcg"));
        assert!(blend > plain, "{targets}: {blend} {plain}");
    }
}

#[test]
#[ignore = "needs real data"]
fn a_shops_best_sellers_and_a_new_product() {
    let flags = "--events real/online-retail/events.csv.gz --titles real/online-retail/titles.csv --columns id=item --train blend,sequence";
    let server = Server::start(&real(), flags);
    let best = server.rows("/v1/activity?k=3");
    assert_eq!(column(&best, "title_id"), ["85123A", "22423", "85099B"]);
    assert_eq!(
        [numbers(&best, "events"), numbers(&best, "users")],
        [[1978.0, 1704.0, 1598.0], [856.0, 881.0, 635.0]]
    );

    // Naming the model waits for its training.
    server.rows("/v1/recommendations?model=blend");
    server.post(r#"{"op":"set_title","title":"blue","name":"BLUE REGENCY TEACUP AND SAUCER"}"#);
    let related = column(&server.rows("/v1/titles/blue/related"), "title_id");
    assert!(
        ["22697", "22698", "22699"]
            .iter()
            .all(|title| related.contains(&title.to_string()))
    );
    let listed = server.rows("/v1/recommendations?liked=22697,22698,22699&k=100");
    assert!(column(&listed, "title_id").contains(&"blue".to_owned()));
}

#[test]
#[ignore = "needs real data"]
fn a_shops_invoices_load_with_their_guests_and_returns() {
    let line =
        "activity --events real/online-retail/invoices.csv.gz --type return -k 10000 --format json";
    let outcome = real()
        .run(line)
        .ends(0, "stands in for the user in 135,080 rows");
    // Of the 541,909 lines, 531,149 differ in their buyer, product, sign or time.
    assert!(
        outcome.err.contains("531,149 events") && outcome.err.contains("10,760 values were lost"),
        "{}",
        outcome.err
    );
    let returns: f64 = numbers(
        &serde_json::from_str::<Vec<_>>(&outcome.out).unwrap(),
        "events",
    )
    .iter()
    .sum();
    assert_eq!(returns, 10_475.0);
}
