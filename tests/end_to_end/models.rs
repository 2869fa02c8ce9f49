//! Predictions, recommendations and their evaluation.

use reelflow::{Engine, Model, Rating, Recommend, Time, Training, Update};

use crate::support::{ROOT, Scratch, column, numbers};

const QUICK: &str = "--rank 6 --iterations 8";

#[test]
fn the_baseline_follows_its_formula_and_says_what_it_rests_on() {
    let ratings = "user,item,rating\n1,1,5\n1,2,1\n2,1,4\n2,3,2\n3,2,2\n";
    let scratch = Scratch::with(&[
        ("r.csv", ratings),
        ("pairs.csv", "user,title\n3,1\n3,9\n9,1\n9,9\n"),
    ]);
    // Title 1's deviation is the mean of (5-3)/(5-3) and (4-3)/(5-3).
    let found = scratch.json("predict --ratings r.csv --model baseline --pairs pairs.csv");
    assert_eq!(
        column(&found, "basis"),
        ["model", "user-mean", "title-only", "global-mean"]
    );
    assert_eq!(numbers(&found, "deviation"), [0.75, 0.0, 0.75, 0.0]);
    assert_eq!(
        numbers(&found, "prediction"),
        [2.0 + 0.75 * 3.0, 2.0, 2.8 + 0.75 * (5.0 - 2.8), 2.8]
    );
    for model in ["als", "bayes"] {
        let found = scratch.json(&format!(
            "predict --ratings r.csv --model {model} --pairs pairs.csv"
        ));
        assert_eq!(
            column(&found, "basis"),
            ["model", "user-mean", "title-only", "global-mean"]
        );
        assert!(
            numbers(&found, "prediction")
                .iter()
                .all(|prediction| (1.0..=5.0).contains(prediction))
        );
    }
    scratch.refuses(
        "predict --ratings r.csv --model ials --user 1 --title 1",
        "gives lists",
    );
    scratch.refuses(
        "predict --ratings r.csv --rank 0 --user 1 --title 1",
        "rank must be",
    );
}

#[test]
fn every_model_answers_without_any_ratings() {
    let scratch = Scratch::with(&[("movies.csv", "id,name\n1,Only\n")]);
    for model in [
        "baseline",
        "als",
        "bayes",
        "ials",
        "sequence",
        "most-rated",
        "blend",
        "trending",
    ] {
        assert_eq!(
            column(
                &scratch.json(&format!("recommend . --user 1 --model {model}")),
                "title"
            ),
            ["Only"]
        );
    }
    assert_eq!(
        scratch.lines("predict . --user 1 --title 1"),
        ["1,1,3.0,global-mean"]
    );
}

#[test]
fn the_same_seed_gives_the_same_answers_for_any_workers_and_processes() {
    let scratch = Scratch::new();
    for model in ["baseline", "als", "bayes", "ials", "sequence", "blend"] {
        let ask = |shape: &str| {
            scratch.ok(&format!("recommend data/sample --updates data/sample/updates --user 7 --model {model} {QUICK} --format csv {shape}"))
        };
        let expected = ask("-w 1");
        assert_eq!(ask("-w 3"), expected);
        assert_eq!(ask("-w 2 --local-processes 2"), expected);
        assert_eq!(
            ask("--seed 1") == expected,
            matches!(model, "baseline" | "sequence")
        );
    }
}

#[test]
fn a_user_is_folded_in_the_same_however_the_ratings_were_batched() {
    let scratch = Scratch::with(&[(
        "new.csv",
        "new,1,5,1800000000\nnew,5,1,1800000001\nnew,2,4,1800000002\nnew,5,2,1700000000\n",
    )]);
    for model in ["als", "bayes", "ials", "sequence"] {
        let ask = |batch| {
            scratch.json(&format!("recommend data/sample --updates new.csv --retrain-every 0 --user new --model {model} {QUICK} --batch-size {batch}"))
        };
        let (found, reasons) = (ask(1), ["Toy Story (1995)", "Star Wars (1977)", model]);
        assert_eq!(found, ask(4));
        assert!(
            column(&found, "title_id")
                .iter()
                .all(|id| !["1", "2", "5"].contains(&id.as_str()))
        );
        let because = column(&found, "because").join("; ");
        assert!(
            because.split("; ").all(|reason| reasons.contains(&reason)) && because.contains('('),
            "{because}"
        );
    }
}

#[test]
fn recommendations_keep_to_their_candidates() {
    let scratch = Scratch::new();
    let ids = |flags: &str| {
        column(
            &scratch.json(&format!(
                "recommend data/sample --user 3 --model sequence {flags}"
            )),
            "title_id",
        )
    };
    let usual = ids("");
    assert_eq!(ids(&format!("--exclude {} -k 9", usual[0])), usual[1..]);
    scratch.write(
        "gone.jsonl",
        format!(r#"{{"op":"remove_title","title":{}}}"#, usual[0]),
    );
    assert_eq!(
        ids("--updates gone.jsonl --retrain-every 0 -k 9"),
        usual[1..]
    );
    for (flags, listing) in [
        (
            "--genres war,western",
            "titles data/sample --genres War,Western",
        ),
        ("--like horror", "lookup data/sample --keywords Horror"),
    ] {
        let (found, allowed) = (ids(flags), column(&scratch.json(listing), "title_id"));
        assert!(!found.is_empty() && found.iter().all(|id| allowed.contains(id)));
    }
    assert!(ids("--genres nothing").is_empty());

    let stranger = scratch.json("recommend data/sample --user stranger --model sequence");
    assert_eq!(column(&stranger, "because"), ["fallback: most-rated"; 10]);
    let impersonal = |model| {
        column(
            &scratch.json(&format!(
                "recommend data/sample --user stranger --model {model}"
            )),
            "title_id",
        )
    };
    assert_eq!(column(&stranger, "title_id"), impersonal("most-rated"));
    assert_eq!(
        column(&scratch.json("popular data/sample -k 10"), "title_id"),
        impersonal("top-rated")
    );
}

#[test]
fn run_trains_as_it_goes() {
    let scratch = Scratch::new();
    let outcome = scratch.run(&format!("run data/sample --updates data/sample/updates --train als,most-rated --retrain-every 2 --out out {QUICK}"));
    let trained: Vec<_> = outcome
        .err
        .lines()
        .filter_map(|line| {
            line.strip_prefix("trained als on epoch ")?
                .split(' ')
                .next()
        })
        .collect();
    assert_eq!(trained, ["0", "2"]);
    let asked = scratch.ok(&format!("recommend data/sample --updates data/sample/updates --all-users --model als --retrain-every 2 {QUICK} --format csv"));
    assert!(
        scratch.read("out/recommendations.csv") == asked
            && !scratch
                .read("out/recommendations-most-rated.csv")
                .is_empty()
    );
}

#[test]
fn a_warm_start_goes_on_from_the_last_factors() {
    let engine = Engine::builder()
        .workers(2)
        .data(format!("{ROOT}/data/sample"))
        .start()
        .unwrap();
    let after = |training: Training| {
        engine.train(training).unwrap();
        engine.predict(Model::Als, [(1, 2)]).unwrap()
    };
    let sweeps = |count| Training::new(Model::Als).iterations(count);
    let (five, three) = (after(sweeps(5)), after(sweeps(3)));
    assert_ne!(five, three);
    assert_eq!(after(sweeps(2).warm_start(true)), five);
}

#[test]
fn batches_and_questions_go_on_during_a_training() {
    let engine = Engine::builder()
        .workers(2)
        .data(format!("{ROOT}/data/sample"))
        .start()
        .unwrap();
    std::thread::scope(|scope| {
        let training = scope.spawn(|| engine.train(Training::new(Model::Bayes).iterations(60)));
        let mut epochs = 0;
        while !training.is_finished() {
            epochs += 1;
            engine
                .apply([Update::rate(
                    "busy",
                    epochs % 50 + 1,
                    Rating::new(4.0).unwrap(),
                    Time::now(),
                )])
                .unwrap();
            assert_eq!(
                engine
                    .recommend("busy", Recommend::default().model(Model::MostRated))
                    .unwrap()
                    .len(),
                10
            );
        }
        training.join().unwrap().unwrap();
        assert!(epochs > 10 && engine.epoch().number() == epochs);
    });
}

/// Training on a split in place must give exactly what training on files without the held-out rows gives.
#[test]
fn no_held_out_rating_reaches_training() {
    let scratch = Scratch::new();
    scratch.ok("split data/sample --out parts");
    let flags = format!("--scale 0.5..5 --titles data/sample/movies.csv {QUICK}");
    let cases = [
        ("test", "--train parts/validation.csv --test parts/test.csv"),
        ("validation", "--test parts/validation.csv"),
    ];
    for (part, files) in cases {
        let in_place = scratch.json(&format!("evaluate data/sample --on {part} {flags}"));
        let apart = scratch.json(&format!("evaluate --train parts/train.csv {files} {flags}"));
        assert_eq!(in_place.len(), 7 * 150 + 3 * 2);
        for (in_place, apart) in numbers(&in_place, "value")
            .into_iter()
            .zip(numbers(&apart, "value"))
        {
            assert!((in_place - apart).abs() < 1e-9);
        }
    }
}

#[test]
fn the_default_models_beat_the_simple_ones_on_the_sample() {
    let scratch = Scratch::new();
    let scores = scratch.json(
        "evaluate data/sample --models baseline,bayes,sequence,most-rated --report report.html",
    );
    let value = |model: &str, metric: &str| {
        let row = scores.iter().find(|row| {
            row["model"] == model
                && row["metric"] == metric
                && (row["k"] == 10 || row["k"].is_null())
        });
        row.unwrap()["value"].as_f64().unwrap()
    };
    assert!(value("bayes", "rmse") < value("baseline", "rmse") - 0.05);
    assert!(value("sequence", "ndcg") > value("most-rated", "ndcg"));
    let report = scratch.read("report.html");
    assert!(
        report.matches("<svg").count() == 3
            && report.contains("best k = ")
            && !report.contains("src=")
    );
}

#[test]
fn tuning_picks_the_best_point_without_the_later_ratings() {
    let (scratch, grid) = (
        Scratch::new(),
        "--model als --rank 2,4 --reg 0.1,5 --iterations 4 --folds 2",
    );
    let rows = scratch.json(&format!("tune data/sample {grid}"));
    assert_eq!(
        column(&rows, "stage"),
        [
            "grid",
            "grid",
            "grid",
            "grid",
            "winner",
            "validation",
            "test"
        ]
    );
    let values = numbers(&rows, "value");
    assert_eq!(
        values[4],
        values[..4].iter().copied().fold(f64::MAX, f64::min)
    );

    scratch.ok("split data/sample --out parts");
    for part in ["validation", "test"] {
        scratch.write(
            &format!("parts/{part}.csv"),
            scratch
                .read(&format!("parts/{part}.csv"))
                .replace(",4.0,", ",1.0,"),
        );
    }
    let changed = numbers(
        &scratch.json(&format!(
            "tune --ratings parts --titles data/sample/movies.csv {grid}"
        )),
        "value",
    );
    assert!(changed[..5] == values[..5] && changed[5] != values[5]);
}

#[test]
fn split_carries_tags_without_repeating_rows() {
    let ratings: String = (1..=5)
        .map(|title| format!("1,{title},4,{}\n", 1_000_000_009 - title / 2))
        .collect();
    let tags = "userId,movieId,tag,timestamp\n1,4,fun,1\n1,4,long,2\n2,4,dull,3\n";
    let scratch = Scratch::with(&[
        ("ratings.csv", &ratings),
        ("movies.csv", "id,name\n4,Four\n"),
        ("tags.csv", tags),
    ]);
    scratch.ok("split . --tags tags.csv --out parts");
    assert_eq!(
        scratch.read("parts/train.csv"),
        "user_id,title_id,rating,time,tags\n1,4,4.0,1000000007,fun|long\n1,5,4.0,1000000007,\n1,2,4.0,1000000008,\n"
    );
    assert!(
        scratch
            .read("parts/validation.csv")
            .ends_with("\n1,3,4.0,1000000008,\n")
    );
}

#[test]
fn ials_learns_from_a_handful_of_ratings() {
    let liked = |user| if user % 2 == 0 { 1..5 } else { 5..9 };
    let rows = (0..10).flat_map(|user| liked(user).map(move |title| format!("{user},{title},5\n")));
    let ratings = format!(
        "user,title,rating\n{}new,5,5\nnew,6,5\nnew,7,5\n",
        rows.collect::<String>()
    );
    let scratch = Scratch::with(&[("ratings.csv", &ratings)]);
    let best = scratch
        .lines("recommend . --model ials --user new -k 1")
        .remove(0);
    let cells: Vec<&str> = best.split(',').collect();
    assert!(
        cells[2] == "8" && cells[4].parse::<f64>().unwrap() > 0.1,
        "{best}"
    );
}

#[test]
fn titles_predicted_above_the_scale_keep_their_order() {
    let scratch = Scratch::with(&[("r.csv", "1,1,2\n1,2,4\n1,3,5\n2,1,2\n2,2,4\n2,3,5\n3,1,4\n")]);
    let rows = scratch.json("recommend --ratings r.csv --user 3 --model als --rank 1 --reg 0.001");
    assert_eq!(column(&rows, "title_id"), ["3", "2"]);
    assert!(numbers(&rows, "score")[1] > 5.0, "{rows:?}");
}
