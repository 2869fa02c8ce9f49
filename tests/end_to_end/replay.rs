//! Evaluation in the order of time, and by leaving the last title out.

use crate::support::{Scratch, at_ten};

/// Five rows of the past, and five to replay.
const RATINGS: &str = "user,title,rating,time
1,a,5,1600000000
2,a,5,1600000001
3,a,5,1600000002
1,b,5,1600000003
2,c,1,1600000004
4,b,4,1600000005
4,c,5,1600000006
3,c,1,1600009000
1,a,4,1600009001
5,c,3,1600009002
";

#[test]
fn a_replay_scores_each_new_liked_title_on_the_list_before_it() {
    let scratch = Scratch::with(&[("r.csv", RATINGS)]);
    let rows =
        scratch.json("evaluate r.csv --replay --from 0.5 --models most-rated --report page.html");

    // User 4 finds b second and then c second, and user 5 finds c second: a dislike and a re-rating are no targets.
    let second = 1.0 / 3_f64.log2();
    for model in ["most-rated", "trending"] {
        let found = ["ndcg", "ndcg_first", "hit_rate", "coverage"]
            .map(|metric| at_ten(&rows, model, metric));
        assert!(
            found
                .iter()
                .zip([second, second, 1.0, 1.0])
                .all(|(found, expected)| (found - expected).abs() < 1e-9),
            "{found:?}"
        );
    }
    scratch
        .run("evaluate r.csv --replay --from 0.5")
        .ends(0, "3 targets, 2 of them first of a visit");
    scratch
        .run("evaluate r.csv --replay --from 0.5 --sample 1")
        .ends(0, "replayed 1 target");
    assert!(
        scratch
            .read("page.html")
            .contains("NDCG@10, first of a visit")
    );
}

#[test]
fn later_rows_change_nothing_of_a_replay_and_neither_do_the_workers() {
    let scratch = Scratch::new();
    let mut rows: Vec<String> = scratch
        .read("data/sample/ratings.csv")
        .lines()
        .skip(1)
        .map(str::to_owned)
        .collect();
    rows.sort_by_key(|row| row.rsplit(',').next().unwrap().parse::<i64>().unwrap());
    scratch.write("short.csv", rows[..4000].join("\n"));
    scratch.write("long.csv", rows[..8000].join("\n"));

    let replay = |flags: &str| {
        scratch.ok(&format!(
            "evaluate --titles data/sample/movies.csv --replay --models blend --ratings {flags}"
        ))
    };
    assert_eq!(
        replay("short.csv --from 0.875 -w 1"),
        replay("long.csv --from 0.4375 --to 0.5 -w 2")
    );
}

#[test]
fn leaving_the_last_out_hides_it_from_every_model() {
    // Nobody has met `last` but as their last title, so no model can put it first.
    let rows = (0..20).map(|user| {
        format!(
            "{user},a,5,1600000000\n{user},b{},5,1600000001\n{user},last,5,1600000002\n",
            user % 2
        )
    });
    let scratch = Scratch::with(&[
        ("r.csv", &rows.collect::<String>()),
        ("t.csv", "id,name\na,A\nb0,B\nb1,C\nlast,Last\n"),
    ]);

    let rows = scratch.json("evaluate --ratings r.csv --titles t.csv --leave-last-out");
    for model in ["blend", "trending", "sequence"] {
        assert!(
            (at_ten(&rows, model, "ndcg") - 1.0 / 3_f64.log2()).abs() < 1e-9,
            "{model}"
        );
    }
}

#[test]
fn options_that_make_no_sense_together_are_refused() {
    let scratch = Scratch::with(&[
        ("r.csv", RATINGS),
        ("untimed.csv", "user,title,rating\n1,a,5\n"),
    ]);
    scratch.refuses("evaluate r.csv --from 0.5", "--replay");
    scratch.refuses("evaluate r.csv --replay --from 1.5", "within 0 to 1");
    scratch.refuses("evaluate r.csv --replay --leave-last-out", "choose one");
    scratch.refuses(
        "evaluate r.csv --replay --from 0.7 --to 0.8",
        "nobody likes",
    );
    scratch.refuses("evaluate untimed.csv --replay", "needs times");
}
