//! What a Rust caller can do with stores, questions and subscriptions.

use std::sync::{Arc, Mutex};

use reelflow::questions::{Popular, Similar, UserRatings};
use reelflow::{
    Engine, Error, Notice, Question, Rating, ReadOptions, StoreAccess, Time, Update, View, back_up,
};

use crate::support::{Scratch, Server};

fn rate(user: u64, title: u64) -> Update {
    Update::rate(
        user,
        title,
        Rating::new(4.0).unwrap(),
        Time::from_unix(1_000_000_000).unwrap(),
    )
}

#[test]
fn a_store_from_the_library_is_served_and_the_reverse() {
    let scratch = Scratch::with(&[
        ("r.csv", "a;b;c;d\n1;5;3;1000000000\n"),
        ("u.csv", "a;b;c;d\n2;5;1;1000000000\n"),
    ]);
    let reading = ReadOptions::default()
        .columns("user=a,title=b,rating=c,time=d")
        .unwrap();
    let engine = Engine::builder()
        .store(scratch.path("s"))
        .ratings(scratch.path("r.csv"))
        .reading(reading)
        .start()
        .unwrap();
    engine.apply_file(scratch.path("u.csv")).unwrap();
    engine.apply([rate(3, 5)]).unwrap();

    back_up(scratch.path("s"), scratch.path("copy")).unwrap();
    assert!(matches!(
        Engine::builder().store(scratch.path("s")).start(),
        Err(Error::Store(_))
    ));
    let clone = engine.clone();
    engine.close().unwrap();
    assert!(matches!(clone.apply([rate(9, 9)]), Err(Error::Failed(_))));

    let server = Server::start(&scratch, "--store s");
    assert_eq!(server.post("4,5,4,1000000000"), 3);
    let reader = Engine::builder()
        .store(scratch.path("s"))
        .store_access(StoreAccess::Read)
        .start()
        .unwrap();
    assert_eq!(reader.view(View::Users).unwrap().len(), 4);
    assert_eq!(
        scratch.lines("averages --store copy")[0],
        format!("5,5,3,{}", 8.0 / 3.0)
    );
}

#[test]
fn a_batch_that_the_dataflow_would_refuse_is_not_logged() {
    let scratch = Scratch::new();
    let open = || Engine::builder().store(scratch.path("s")).start().unwrap();
    let engine = open();
    engine.apply([rate(1, 1)]).unwrap();

    let untimed = Update::rate(2, 1, Rating::new(1.0).unwrap(), None);
    assert!(matches!(engine.apply([untimed]), Err(Error::Input(_))));
    drop(engine);

    let engine = open();
    assert_eq!(
        (engine.epoch().number(), engine.counters().unwrap().ratings),
        (1, 1)
    );
}

#[test]
fn writers_and_askers_on_many_threads_get_an_epoch_each_in_order() {
    let scratch = Scratch::new();
    let engine = Engine::builder()
        .workers(2)
        .store(scratch.path("s"))
        .start()
        .unwrap();
    let reports = engine.watch().unwrap();

    std::thread::scope(|scope| {
        for user in 0..6 {
            let engine = &engine;
            scope.spawn(move || {
                for title in 0..20 {
                    engine.apply([rate(user, title)]).unwrap();
                    assert_eq!(
                        engine.ask(&UserRatings::of(user)).unwrap().table().len() as u64,
                        title + 1
                    );
                    assert_eq!(
                        engine
                            .predict(reelflow::Model::Baseline, [(user, title)])
                            .unwrap()
                            .len(),
                        1
                    );
                }
            });
        }
    });

    assert!(
        reports
            .try_iter()
            .map(|report| report.epoch().number())
            .eq(1..=120)
    );
}

#[test]
fn a_bad_option_is_an_error_that_carries_its_name() {
    let option_of = |error| {
        if let Error::Option(error) = error {
            error.option
        } else {
            panic!("{error}")
        }
    };
    let mut popular = Popular::default();

    popular.set("limit", "3").unwrap();
    assert_eq!(
        option_of(popular.set("min_ratings", "many").unwrap_err()),
        "min-ratings"
    );
    assert_eq!(option_of(Similar::default().check().unwrap_err()), "title");
    assert_eq!(
        option_of(ReadOptions::default().delimiter("ab").unwrap_err()),
        "delimiter"
    );
}

#[test]
fn an_engine_tells_its_listener_what_it_read() {
    let notices = Arc::new(Mutex::new(Vec::new()));
    let heard = notices.clone();
    Engine::builder()
        .sample()
        .on_notice(move |notice| heard.lock().unwrap().push(notice.clone()))
        .start()
        .unwrap();

    let is_about_ratings = |notice: &Notice| matches!(notice, Notice::Report(note) if note.text.starts_with("ratings.csv: "));
    assert!(notices.lock().unwrap().iter().any(is_about_ratings));
}

#[test]
fn a_store_takes_no_batch_after_a_failed_import() {
    let scratch = Scratch::with(&[
        ("r.csv", "1,1,4,1000000000\n"),
        ("u.csv", "1,1,many,1000000000\n"),
    ]);
    let builder = Engine::builder()
        .store(scratch.path("s"))
        .ratings(scratch.path("r.csv"))
        .updates(scratch.path("u.csv"));

    let mut kept = None;
    let started = builder.prepare().unwrap().start_with(|engine, _| {
        kept = Some(engine.clone());
        Ok(())
    });
    assert!(started.is_err() && matches!(kept.unwrap().apply([rate(2, 1)]), Err(Error::Usage(_))));
}

#[test]
fn a_model_from_before_an_imports_erasure_is_trained_again() {
    let scratch = Scratch::with(&[
        ("r.csv", "1,1,4,1000000000\n2,1,4,1000000000\n"),
        ("u.jsonl", r#"{"op":"erase_user","user":1}"#),
    ]);
    let builder = Engine::builder()
        .store(scratch.path("s"))
        .ratings(scratch.path("r.csv"))
        .updates(scratch.path("u.jsonl"));

    let train_once = |engine: &Engine, report: &reelflow::EpochReport| {
        if report.epoch().number() == 0 {
            engine.train(reelflow::Model::Als)
        } else {
            Ok(())
        }
    };
    let engine = builder.prepare().unwrap().start_with(train_once).unwrap();
    assert_eq!(engine.trained_on(reelflow::Model::Als), Some(1.into()));
}

#[test]
fn retraining_after_a_restart_keeps_a_models_settings() {
    let (scratch, model) = (Scratch::new(), reelflow::Model::Als);
    let open = || {
        Engine::builder()
            .sample()
            .store(scratch.path("s"))
            .start()
            .unwrap()
    };
    let engine = open();
    engine
        .train(reelflow::Training::new(model).rank(2).iterations(2))
        .unwrap();
    let before = engine.predict(model, [(1, 2)]).unwrap();
    drop(engine);

    let engine = open();
    engine.retrain(Some(model)).unwrap();
    assert_eq!(engine.predict(model, [(1, 2)]).unwrap(), before);
}

#[test]
fn the_sums_of_a_title_are_exact_past_sixteen_bits_in_both_directions() {
    let engine = Engine::builder().workers(1).start().unwrap();
    let totals = || {
        let averages = engine.view(View::Averages).unwrap();
        let row = averages.rows().next().unwrap();
        ["ratings", "average"].map(|column| row[column].as_f64().unwrap())
    };

    engine.apply((0..70_000).map(|user| rate(user, 1))).unwrap();
    assert_eq!(totals(), [70_000.0, 4.0]);
    let unratings = (3..70_000_u64).map(|user| Update::unrate(user, 1));
    engine.apply(unratings).unwrap();
    assert_eq!(totals(), [3.0, 4.0]);
}
