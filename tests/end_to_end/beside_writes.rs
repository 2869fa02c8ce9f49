//! Questions that take a pass over the data answer for one whole epoch, while others go by.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use reelflow::questions::{Predict, Trending};
use reelflow::{Answer, Contrarians, Engine, Model, Rating, Recommend, Time, Twins, Update};

use crate::support::{Scratch, Server};

fn engine(workers: usize) -> Engine {
    Engine::builder().sample().workers(workers).start().unwrap()
}

fn batch(epoch: u64) -> Vec<Update> {
    let time = Time::from_unix(1_750_000_000 + epoch as i64 * 3600).unwrap();
    let rating = Rating::new((1 + epoch % 5) as f64).unwrap();
    let rate = |user: u64| Update::rate(user, 1 + (epoch * 7 + user) % 300, rating, time);
    (1..40).map(rate).collect()
}

type Ask = fn(&Engine) -> reelflow::Result<Answer>;

const QUESTIONS: [Ask; 5] = [
    |engine| engine.ask(&Twins::default().user(1)),
    |engine| engine.ask(&Predict::default().model(Model::Baseline).pairs([(1, 5)])),
    |engine| engine.ask(&Recommend::default().model(Model::Baseline).user(1)),
    |engine| engine.ask(&Contrarians::default().top_titles(2)),
    |engine| engine.ask(&Trending::default().window("9h".parse()?)),
];

#[test]
fn a_pass_under_writes_gives_the_answer_of_its_epoch() {
    let (busy, is_done) = (engine(3), AtomicBool::new(false));
    let mut answers = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Relaxed) {
                busy.apply(batch(busy.epoch().number())).unwrap();
            }
        });
        let asked = QUESTIONS.iter().cycle().take(3 * QUESTIONS.len());
        let answers: Vec<_> = asked.map(|ask| (ask, ask(&busy))).collect();
        is_done.store(true, Relaxed);
        answers
    });

    let quiet = engine(1);
    for (ask, answer) in answers.drain(..) {
        let answer = answer.unwrap();
        while quiet.epoch() < answer.epoch() {
            quiet.apply(batch(quiet.epoch().number())).unwrap();
        }
        assert_eq!(ask(&quiet).unwrap(), answer);
    }
}

const ROUTES: [&str; 6] = [
    "/v1/users/1/twins",
    "/v1/users/2/twins",
    "/v1/predict?user=2&title=5&model=baseline",
    "/v1/users/1/recommendations?model=baseline",
    "/v1/contrarians?top_titles=2",
    "/v1/trending?window=9h",
];

#[test]
fn so_does_a_pass_in_a_cluster() {
    let write = |server: &Server, epoch: u64| {
        let (time, rating) = (1_750_000_000 + epoch * 3600, 1 + epoch % 5);
        let rows = (1..40)
            .map(|user| format!("{user},{},{rating},{time}\n", 1 + (epoch * 7 + user) % 300));
        server.post(&format!(
            "user,title,rating,time\n{}",
            rows.collect::<String>()
        ))
    };
    let (scratch, is_done) = (Scratch::new(), AtomicBool::new(false));
    let busy = Server::start(&scratch, "data/sample --local-processes 3 -w 2");
    let answers: Vec<_> = std::thread::scope(|scope| {
        scope.spawn(|| {
            let mut epoch = 0;
            while !is_done.load(Relaxed) {
                epoch = write(&busy, epoch);
                // Every epoch is written again below.
                std::thread::sleep(std::time::Duration::from_millis(10));
            }
        });
        let asked = ROUTES.iter().cycle().take(2 * ROUTES.len());
        let answers = asked
            .map(|route| (route, busy.send(&format!("GET {route}"), &[], "")))
            .collect();
        is_done.store(true, Relaxed);
        answers
    });
    assert_eq!(busy.send("GET /v1/users/nobody/twins", &[], "").status, 404);
    assert_eq!(busy.rows(ROUTES[0]).len(), 100);
    busy.stop();

    let (quiet, mut epoch) = (Server::start(&scratch, "data/sample -w 1"), 0);
    for (route, answer) in answers {
        let answer = answer.json();
        while epoch < answer["epoch"].as_u64().unwrap() {
            epoch = write(&quiet, epoch);
        }
        assert_eq!(quiet.get(route), answer, "{route}");
    }
}

#[test]
fn a_question_keeps_its_epoch_and_holds_up_no_write() {
    let (engine, request) = (engine(2), Recommend::default().limit(3));
    let before = engine.recommend_to_many(&request, None).unwrap();

    let mut rows = before.rows();
    let compare = |row: reelflow::Record<'_>| {
        assert_eq!(row["title_id"], rows.next().unwrap()["title_id"]);
        engine.apply(batch(engine.epoch().number() % 50)).map(drop)
    };
    engine.recommend_to_all(&request, compare).unwrap();
    assert!(rows.next().is_none() && engine.recommend_to_many(&request, None).unwrap() != before);
}
