//! The default model for lists: live on both sides, and the same however it came by its data.

use rand::RngExt;
use reelflow::questions::Newest;
use reelflow::{Engine, Model, Rating, Recommend, Table, Time, Title, Update};
use serde_json::json;

use crate::support::{ROOT, Random, Scratch, Server, column, eventually, numbers, seeded};

/// Just after the sample's last rating.
const NOW: i64 = 1_704_100_000;

fn at(seconds: i64) -> Time {
    Time::from_unix(seconds).unwrap()
}

fn five_stars(user: impl ToString, title: impl ToString, time: i64) -> Update {
    Update::rate(
        user.to_string(),
        title.to_string(),
        Rating::new(5.0).unwrap(),
        at(time),
    )
}

fn trained_on_the_sample() -> Engine {
    let engine = Engine::builder()
        .data(format!("{ROOT}/data/sample"))
        .start()
        .unwrap();
    engine.train(Model::Blend).unwrap();
    engine
}

fn lists(engine: &Engine, users: impl IntoIterator<Item = u64>) -> Vec<Table> {
    users
        .into_iter()
        .map(|user| engine.recommend(user, Recommend::default()).unwrap())
        .collect()
}

fn holding(lists: &[Table], title: &str) -> usize {
    lists
        .iter()
        .filter(|list| {
            list.rows()
                .any(|row| row["title_id"].as_str() == Some(title))
        })
        .count()
}

#[test]
fn what_others_do_counts_at_once_and_leaves_exactly_when_it_is_taken_back() {
    let engine = trained_on_the_sample();
    engine
        .apply([Update::set_title(Title::new("hit", "Hit (2024)"))])
        .unwrap();
    let before = lists(&engine, 1..=40);
    assert_eq!(holding(&before, "hit"), 0);

    // Years later, so that taking them back moves the present back too.
    let fans = || (0..200).map(|fan| (format!("fan{fan}"), 1_790_000_000 + fan));
    engine
        .apply(fans().map(|(fan, time)| five_stars(fan, "hit", time)))
        .unwrap();
    let during = lists(&engine, 1..=40);
    assert!(holding(&during, "hit") > 30);
    let row = during[0]
        .rows()
        .find(|row| row["title_id"].as_str() == Some("hit"))
        .unwrap();
    assert_eq!(row["because"].as_str(), Some("trending"));

    engine
        .apply(fans().take(100).map(|(fan, _)| Update::unrate(fan, "hit")))
        .unwrap();
    engine
        .apply(fans().skip(100).map(|(fan, _)| Update::erase_user(fan)))
        .unwrap();
    assert_eq!(lists(&engine, 1..=40), before);
    assert_eq!(engine.counters().unwrap().trainings, 1);
}

#[test]
fn ten_thousand_repeats_of_an_event_count_as_one() {
    let after = |repeats: i64| {
        let engine = trained_on_the_sample();
        let click = |earlier| Update::event("bot", 300, "view", 1.0, at(NOW - earlier)).unwrap();
        engine.apply((0..repeats).map(click)).unwrap();
        lists(&engine, 1..=40)
    };
    assert_eq!(after(10_000), after(1));
}

fn random_update(random: &mut Random, users: u64, now: i64) -> Update {
    let (user, title) = (
        random.random_range(0..users),
        format!("t{}", random.random_range(0..40)),
    );
    let time = match random.random_range(0..30) {
        0 => 9_000_000_000,
        1..8 => now - random.random_range(0..90_000_000),
        _ => now - random.random_range(0..50_000),
    };

    match random.random_range(0..20) {
        0 => Update::erase_user(user),
        1 | 2 => Update::unrate(user, title),
        3 => Update::forget_events(user, title, None).unwrap(),
        4 => Update::set_title(
            Title::new(title, "Named (2001)").with_genres([["a", "b", "c"][user as usize % 3]]),
        ),
        5..12 => {
            let kind = ["view", "buy", "seen", "dislike"][random.random_range(0..4)];
            Update::event(user, title, kind, 1.0, at(time)).unwrap()
        }
        _ => Update::rate(
            user,
            title,
            Rating::new(random.random_range(1..=5).into()).unwrap(),
            at(time),
        ),
    }
}

/// Its model is of no data, so that its lists show the live counts alone.
fn untrained(workers: usize) -> Engine {
    let builder = Engine::builder()
        .for_question(&Recommend::default())
        .for_question(&Newest::default())
        .workers(workers);
    let engine = builder
        .weights("buy=5,seen=0,dislike=-2".parse().unwrap())
        .start()
        .unwrap();
    engine.train(Model::Blend).unwrap();
    engine
}

fn newest(engine: &Engine) -> Table {
    engine
        .ask(&Newest::default().limit(5000))
        .unwrap()
        .into_table()
}

/// Applies the batches one by one, and after each compares with one worker that gets them all at once.
fn assert_live_counts_are_exact(workers: usize, batches: Vec<Vec<Update>>) {
    let (engine, mut all) = (untrained(workers), Vec::new());
    for batch in batches {
        all.extend(batch.clone());
        engine.apply(batch).unwrap();

        let fresh = untrained(1);
        fresh.apply(all.clone()).unwrap();
        assert_eq!(
            lists(&engine, 0..12),
            lists(&fresh, 0..12),
            "after {} updates",
            all.len()
        );
        assert_eq!(newest(&engine), newest(&fresh));
    }
}

#[test]
fn after_every_epoch_the_live_counts_equal_those_of_a_fresh_load() {
    for seed in 0..4 {
        let (mut random, mut now) = (seeded(seed), 1_500_000_000);
        let batches = (0..25).map(|_| {
            now += [60, 40_000, 3_000_000][random.random_range(0..3)];
            (0..random.random_range(1..25))
                .map(|_| random_update(&mut random, 12, now))
                .collect()
        });
        assert_live_counts_are_exact(1 + seed as usize, batches.collect());
    }
}

#[test]
fn they_do_so_with_more_users_than_are_kept_as_recent() {
    let visit = |user: i64| {
        [0, 1].map(|step| {
            five_stars(
                user,
                format!("t{}", (user * (7 + step) + step) % 3001),
                NOW + 10 * (user % 29_989) + step,
            )
        })
    };
    let erase = |users: std::ops::Range<u64>| users.map(Update::erase_user).collect();
    let first = (0..30_000).flat_map(visit).collect();
    let returning = (20..500)
        .map(|user| five_stars(user, "t8", NOW + 400_000))
        .collect();
    assert_live_counts_are_exact(
        2,
        vec![
            first,
            returning,
            erase(29_000..30_000),
            erase(19_000..29_000),
        ],
    );
}

#[test]
fn they_do_so_with_histories_too_long_to_be_read_whole() {
    let mut random = seeded(9);
    // User 0 is fast enough for a crawler until their rows spread, and user 1's come many to a second.
    let mut rows = |count: i64, days: i64| -> Vec<Update> {
        let rows = (0..count).map(|row| {
            let (user, title) = (row % 3, format!("t{}", random.random_range(0..3000)));
            let time = NOW
                + [
                    random.random_range(0..days * 86_400),
                    86_400 * random.random_range(0..9),
                    row * 1000,
                ][user as usize];
            match user {
                2 => five_stars(user, title, time),
                _ => Update::event(user.to_string(), title, "view", 1.0, at(time)).unwrap(),
            }
        });
        rows.collect()
    };
    let take_back = |titles: std::ops::Range<u32>| -> Vec<Update> {
        let of_title = |title| {
            [
                Update::forget_events(1, format!("t{title}"), None).unwrap(),
                Update::unrate(2, format!("t{title}")),
            ]
        };
        titles.flat_map(of_title).collect()
    };

    let batches = vec![
        rows(12_000, 1),
        rows(1500, 1),
        rows(3, 1),
        take_back(0..2),
        rows(900, 30),
        take_back(0..1500),
        vec![Update::erase_user(0)],
    ];
    assert_live_counts_are_exact(2, batches);
}

#[test]
fn a_restart_gives_the_same_lists() {
    let scratch = Scratch::new();
    let ask = |server: &Server| {
        ["4", "7", "new"].map(|user| server.get(&format!("/v1/users/{user}/recommendations")))
    };

    let server = Server::start(&scratch, "data/sample --store s -w 2");
    server.post(&scratch.read("data/sample/updates/001.csv"));
    server.post(r#"[{"op":"event","user":"new","title":5},{"op":"erase_user","user":9}]"#);
    server.send("POST /v1/train", &[], "");
    server.post(r#"{"op":"event","user":4,"title":9}"#);
    let (before, models) = (ask(&server), server.rows("/v1/models"));
    assert_eq!(
        (column(&models, "model"), &models[0]["epoch"]),
        (vec!["blend".to_owned()], &json!(2))
    );
    drop(server);

    let server = Server::start(&scratch, "--store s -w 3");
    assert_eq!(ask(&server), before);
    assert_eq!(
        column(&server.rows("/v1/models"), "trained_at"),
        column(&models, "trained_at")
    );
}

#[test]
fn it_works_from_the_first_event_of_an_empty_store() {
    let server = Server::start(&Scratch::new(), "--store s --retrain-every 0");
    let list = |user: &str| {
        let rows = server.rows(&format!("/v1/users/{user}/recommendations"));
        [column(&rows, "title_id"), column(&rows, "because")]
    };

    server.post(r#"{"op":"event","user":"a","title":"tent"}"#);
    assert_eq!(list("b"), [["tent"], ["trending"]]);
    server.post(r#"[{"op":"event","user":"a","title":"stove"},{"op":"event","user":"b","title":"tent"},{"op":"event","user":"c","title":"pan"}]"#);
    assert_eq!(list("b"), [["stove", "pan"], ["tent", "trending"]]);
}

#[test]
fn stars_count_and_a_dislike_pushes_its_neighbours_down() {
    let engine = trained_on_the_sample();
    let (alien, aliens) = (5, "143");
    let rank_after = |stars: f64| {
        let rating = Update::rate("new", alien, Rating::new(stars).unwrap(), at(NOW));
        engine.apply([five_stars("new", 1, NOW), rating]).unwrap();
        let list = engine
            .recommend("new", Recommend::default().limit(400))
            .unwrap();
        list.rows()
            .position(|row| row["title_id"].as_str() == Some(aliens))
            .unwrap()
    };

    let [loved, liked, indifferent, disliked] = [5.0, 3.0, 2.5, 0.5].map(rank_after);
    assert!(
        loved <= liked && loved < indifferent && indifferent < disliked,
        "{loved} {liked} {indifferent} {disliked}"
    );
}

#[test]
fn a_trend_fades_by_the_time_that_is_asked_for() {
    let old = (0..30).map(|user| format!("{user},classic,5,1500000000\n"));
    let recent = (30..55).map(|user| format!("{user},novelty,5,1700000000\n"));
    let scratch = Scratch::with(&[("r.csv", &old.chain(recent).collect::<String>())]);
    let first = |flags: &str| {
        column(
            &scratch.json(&format!("recommend r.csv --user new -k 1 {flags}")),
            "title_id",
        )
    };

    assert_eq!(
        [
            first(""),
            first("--at 2023-11-15T00:00:00Z"),
            first("--at now")
        ],
        [["novelty"], ["novelty"], ["classic"]]
    );
    scratch.refuses("recommend r.csv --user new --at soon", "expected now");
}

#[test]
fn a_default_model_that_is_being_trained_holds_up_no_request() {
    // So many sweeps never end, and no other model gets its turn.
    let server = Server::start(
        &Scratch::new(),
        "data/sample --train bayes --iterations 100000",
    );
    let predicted = server.get("/v1/predict?user=1&title=2");
    assert_eq!(
        predicted["rows"],
        json!(server.rows("/v1/predict?user=1&title=2&model=baseline"))
    );
    assert_eq!(
        predicted["notes"],
        json!(["bayes is being trained, so baseline answers"])
    );

    let listed = server.get("/v1/users/1/recommendations");
    assert_eq!(
        listed["notes"],
        json!(["blend is being trained, so it goes by fixed weights"])
    );
    assert_eq!(listed["rows"].as_array().unwrap().len(), 10);
}

#[test]
fn a_model_that_was_missed_is_trained_and_then_answers() {
    let server = Server::start(&Scratch::new(), "data/sample --train als --rank 2");
    let answer = eventually(|| {
        Some(server.get("/v1/predict?user=1&title=2"))
            .filter(|answer| answer.get("notes").is_none())
    });
    assert_eq!(
        answer["rows"],
        json!(server.rows("/v1/predict?user=1&title=2&model=bayes"))
    );
}

#[test]
fn a_model_is_retrained_by_the_clock_if_anything_changed() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "data/sample --train sequence --retrain-after 1s");
    let epochs = || numbers(&server.rows("/v1/models"), "epoch");
    eventually(|| (epochs() == [0.0]).then_some(()));

    server.post(r#"{"op":"event","user":4,"title":9}"#);
    eventually(|| (epochs() == [1.0]).then_some(()));
    assert_eq!(server.metric("trainings_total"), 2);
    scratch.refuses("serve data/sample --retrain-after often", "such as 90s");
}

#[test]
fn deep_pages_of_a_large_catalogue_neither_overlap_nor_skip() {
    const TITLES: usize = 18_000;
    let scratch = Scratch::new();
    scratch.ok(&format!(
        "generate --ratings 60000 --title-count {TITLES} --out large"
    ));
    let server = Server::start(&scratch, "large");
    eventually(|| {
        let answer = server.get("/v1/users/4/recommendations");
        answer.get("notes").is_none().then_some(())
    });
    let rated = server.rows("/v1/users/4/ratings").len();

    for (options, expected) in [("", TITLES - rated), ("&seen=include", TITLES)] {
        let page = |offset: usize, k: usize| {
            let path = format!("/v1/users/4/recommendations?offset={offset}&k={k}{options}");
            column(&server.rows(&path), "title_id")
        };
        let mut all: Vec<String> = (0..TITLES)
            .step_by(500)
            .flat_map(|offset| page(offset, 500))
            .collect();
        for offset in [0, 295, 600, 1_495, 5_000, 17_000] {
            assert_eq!(page(offset, 10), all[offset..offset + 10], "{offset}");
        }

        assert_eq!(all.len(), expected);
        all.sort_unstable();
        all.dedup();
        assert_eq!(all.len(), expected);
    }
}

#[test]
fn a_narrow_filter_has_its_own_candidates_on_the_same_scale() {
    let scratch = Scratch::new();
    scratch.ok("generate --ratings 20000 --title-count 3000 --out large");
    let engine = Engine::builder()
        .data(scratch.path("large"))
        .start()
        .unwrap();
    let scores = |request: Recommend| -> Vec<(String, f64)> {
        let list = engine.recommend(4, request).unwrap();
        let rows = list
            .rows()
            .map(|row| (row["title_id"].to_string(), row["score"].as_f64().unwrap()));
        rows.collect()
    };

    let whole = scores(Recommend::default().limit(3000));
    let only: Vec<_> = whole.iter().step_by(100).collect();
    let options = reelflow::questions::ListOptions::default()
        .only(only.iter().map(|(title, _)| title.as_str()));
    let narrow = scores(Recommend::default().limit(3000).list(options));

    assert!(only.iter().filter(|(_, score)| *score == 0.0).count() > 20);
    assert!(narrow.len() == only.len() && narrow.iter().all(|(_, score)| *score > 0.0));
    assert!(only.iter().all(|row| row.1 == 0.0 || narrow.contains(row)));
}
