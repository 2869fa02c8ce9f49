//! No account, and no burst of them, takes over `blend`. All floods here are synthetic.

use rand::RngExt;
use reelflow::{Engine, Model, Recommend, Time, Update, Upkeep};
use serde_json::json;

use crate::support::{ROOT, Scratch, Server, eventually, seeded};

/// Just after the sample's last rating.
const NOW: i64 = 1_704_100_000;

fn view(user: impl ToString, title: impl ToString, time: i64) -> Update {
    Update::event(
        user.to_string(),
        title.to_string(),
        "view",
        1.0,
        Time::from_unix(time).unwrap(),
    )
    .unwrap()
}

fn sample() -> reelflow::EngineBuilder {
    Engine::builder().data(format!("{ROOT}/data/sample"))
}

fn titles(engine: &Engine, user: impl ToString, request: Recommend) -> Vec<String> {
    let list = engine.recommend(user.to_string(), request).unwrap();
    list.rows().map(|row| row["title_id"].to_string()).collect()
}

fn lists(engine: &Engine) -> Vec<Vec<String>> {
    (1..=40)
        .map(|user| titles(engine, user, Recommend::default()))
        .collect()
}

#[test]
fn a_training_on_a_flood_gives_much_the_same_lists() {
    let engine = sample().start().unwrap();
    engine.apply([view("early", 1, NOW)]).unwrap();
    let before = lists(&engine);

    let floods: [(&str, Vec<Update>); 3] = [
        (
            "a crawler",
            (0..20_000)
                .map(|title| view("crawler", title, NOW - title / 10))
                .collect(),
        ),
        ("a row years later", vec![view("late", 1, NOW + 60_000_000)]),
        (
            "visitors",
            (0..50_000)
                .map(|visitor| view(format!("v{visitor}"), 300, NOW - visitor % 60))
                .collect(),
        ),
    ];
    for (name, flood) in floods {
        let engine = sample().start().unwrap();
        engine
            .apply(flood.into_iter().chain([view("early", 1, NOW)]))
            .unwrap();

        let pairs = before.iter().zip(lists(&engine));
        let kept: usize = pairs
            .map(|(old, new)| old.iter().filter(|title| new.contains(title)).count())
            .sum();
        assert!(kept > 240, "after {name}, {kept} of 400 titles stay");
    }
}

#[test]
fn a_very_long_history_still_has_seen_its_oldest_titles() {
    let engine = sample().start().unwrap();
    let old = (1..=200).map(|title| view("fan", title, NOW - 10_000_000 + title));
    let later = (0..5000).map(|row| view("fan", 201 + row % 5, NOW - 1000 * row));
    engine.apply(old.chain(later)).unwrap();

    let listed = titles(&engine, "fan", Recommend::default().limit(1000));
    assert!(
        listed.len() > 100
            && listed
                .iter()
                .all(|title| title.parse::<u32>().unwrap() > 205)
    );
    engine
        .apply([Update::forget_events("fan", 7, None).unwrap()])
        .unwrap();
    assert!(titles(&engine, "fan", Recommend::default().limit(1000)).contains(&"7".to_owned()));
}

/// Synthetic users who click twice: on some title, and then on the next one or on one of ten hits.
fn clicks(rows: std::ops::Range<i64>, go_to_hits: bool) -> Vec<Update> {
    let mut random = seeded(rows.start as u64);
    let click = |row: i64| {
        let (user, step) = (row / 2, row % 2);
        let title = if go_to_hits && step == 1 {
            random.random_range(300..310)
        } else {
            (user * 7 + step) % 300
        };
        view(user, title, NOW + 60 * row)
    };
    rows.map(click).collect()
}

#[test]
fn a_retraining_that_nobody_asked_for_keeps_the_better_ranker() {
    let ndcg = |engine: &Engine| {
        engine.models().rows().next().unwrap()["ndcg"]
            .as_f64()
            .unwrap()
    };
    let engine = Engine::builder()
        .upkeep(Upkeep::default().retrain_every(2))
        .start()
        .unwrap();
    engine.apply(clicks(0..3000, false)).unwrap();
    engine.train(Model::Blend).unwrap();
    let first = engine.trained_on(Model::Blend);

    // The next ranker learns that users go to the hits, and in the last moments they no longer do.
    engine.apply(clicks(3000..12_000, true)).unwrap();
    engine.apply(clicks(12_000..12_600, false)).unwrap();
    eventually(|| (engine.trained_on(Model::Blend) > first).then_some(()));
    let kept = ndcg(&engine);

    engine.train(Model::Blend).unwrap();
    assert!(kept > ndcg(&engine), "{kept} against {}", ndcg(&engine));
}

#[test]
fn the_service_says_how_the_ranker_compares_with_the_plain_lists() {
    let server = Server::start(&Scratch::new(), "data/sample");
    server.send("POST /v1/train?model=blend", &[], "");
    let blend = &server.rows("/v1/models")[0];

    assert_eq!(blend["model"], json!("blend"));
    let [ranker, plain] = ["ndcg", "ndcg_plain"].map(|figure| blend[figure].as_f64().unwrap());
    assert!(0.0 < plain && plain < ranker && ranker < 1.0, "{blend}");
}
