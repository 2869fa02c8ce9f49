//! Logs that are small enough to work out on paper.

use serde_json::{Value, json};

use super::{DAY, START, lines};
use crate::support::{Scratch, column};

fn event(user: impl Into<Value>, title: &str, kind: &str, value: f64, after: i64) -> Value {
    json!({"op": "event", "user": user.into(), "title": title, "type": kind, "value": value, "time": START + after})
}

fn shown(user: impl Into<Value>, arm: &str, after: i64) -> Value {
    json!({"op": "shown", "shelf": "home", "user": user.into(), "experiment": "e", "arm": arm, "time": START + after})
}

fn start(measure: &str) -> [Value; 2] {
    [
        json!({"op": "set_shelf", "shelf": "home", "list": "activity"}),
        json!({"op": "start_experiment", "experiment": "e", "shelf": "home", "goal": "purchase", "measure": measure, "arms": [{"arm": "a"}, {"arm": "b"}], "time": START}),
    ]
}

#[test]
fn the_latest_list_gets_the_events_of_seven_days() {
    let scratch = Scratch::new();
    let events = [
        ("ann", "mug", "purchase", 1.0, -1, ""),
        ("ann", "mug", "click", 1.0, 0, "l~home"),
        ("ann", "mug", "purchase", 9.5, 0, ""),
        ("ann", "pan", "purchase", 20.0, 0, ""),
        ("bob", "mug", "purchase", 9.5, 0, ""),
        ("ann", "mug", "purchase", 0.1, 7 * DAY, ""),
        ("ann", "mug", "purchase", 0.2, 7 * DAY + 1, ""),
        ("cat", "mug", "click", 1.0, 0, "l~home"),
        ("cat", "mug", "click", 1.0, 5, "l~cart"),
        ("cat", "mug", "purchase", 7.0, 9, ""),
        ("dan", "mug", "click", 1.0, 9, "newsletter"),
    ];
    let rows = events.map(|(user, title, kind, value, after, list)| {
        format!("{user},{title},{kind},{value},{},{list}\n", START + after)
    });
    scratch.write(
        "events.csv",
        format!("user,item,type,value,time,list_id\n{}", rows.concat()),
    );
    let lists = [0, 60, DAY]
        .map(|after| json!({"op": "shown", "shelf": "home", "user": "ann", "time": START + after}));
    scratch.write("shown.jsonl", lines(lists));

    let results =
        |shelf| format!("results --events events.csv --updates shown.jsonl --shelf {shelf}");
    assert_eq!(
        scratch.lines(&results("home")),
        [
            "2024-01-01,,,2,click,2,2.0",
            "2024-01-01,,,2,purchase,1,9.5",
            "2024-01-02,,,1,,0,0.0",
            "2024-01-08,,,0,purchase,1,0.1"
        ]
    );
    assert_eq!(
        scratch.lines(&results("cart")),
        [
            "2024-01-01,,,0,click,1,1.0",
            "2024-01-01,,,0,purchase,1,7.0"
        ]
    );
    scratch.run(&results("home")).ends(
        0,
        "events.csv:12: \"newsletter\" is not a list_id that a shelf gave",
    );
    scratch.refuses(&results("none"), "there is no shelf \"none\"");
}

#[test]
fn a_user_counts_from_their_first_list_until_the_stop() {
    let scratch = Scratch::new();
    let log = [
        event("ann", "mug", "purchase", 100.0, 9),
        shown("ann", "a", 500),
        shown("ann", "a", 10),
        event("ann", "mug", "purchase", 4.0, 10),
        event("ann", "pan", "purchase", 2.0, DAY),
        event("ann", "pan", "view", 100.0, DAY),
        shown("bob", "a", 10),
        shown("cat", "b", DAY),
        event("cat", "mug", "purchase", 12.0, 3 * DAY),
        event("cat", "mug", "purchase", 100.0, 3 * DAY + 1),
        shown("cat", "a", 3 * DAY + 1),
        shown("guest", "b", 20),
        shown("dan", "a", 2 * DAY),
        event("guest", "mug", "purchase", 50.0, 30),
        json!({"op": "merge_user", "user": "guest", "into": "dan"}),
        json!({"op": "stop_experiment", "experiment": "e", "time": START + 3 * DAY}),
    ];
    let ask = "experiment --name e --events log.jsonl";
    for (measure, expected) in [
        (
            "users",
            ["a,2,0.5,0.0,,,undecided", "b,1,1.0,1.0,,,undecided"],
        ),
        (
            "events",
            ["a,2,1.0,0.0,,,undecided", "b,1,1.0,0.0,,,undecided"],
        ),
        (
            "value",
            ["a,2,3.0,0.0,,,undecided", "b,1,12.0,3.0,,,undecided"],
        ),
    ] {
        scratch.write(
            "log.jsonl",
            lines(start(measure).into_iter().chain(log.clone())),
        );
        assert_eq!(scratch.lines(ask), expected);
    }
    scratch
        .run(ask)
        .ends(0, "1 user was shown two arms, and left out");

    let days = scratch.json(&format!("{ask} --by day"));
    assert_eq!(column(&days, "day")[7], "2024-01-04");
    assert_eq!(
        column(&days, "users"),
        ["2", "1", "2", "2", "2", "1", "2", "1"]
    );
    assert_eq!(
        column(&days, "mean"),
        ["2.0", "50.0", "3.0", "25.0", "3.0", "0.0", "3.0", "12.0"]
    );
}

#[test]
fn one_huge_order_decides_nothing_where_the_past_gives_a_cap() {
    let scratch = Scratch::new();
    let arm_b = |past_buyers: u32| {
        let past = (0..past_buyers)
            .map(|buyer| event(format!("old{buyer}"), "mug", "purchase", 10.0, -DAY));
        let users = (0..400).flat_map(|user| {
            [
                shown(user, ["a", "b"][user % 2], 0),
                event(
                    user,
                    "mug",
                    "purchase",
                    if user == 1 { 1005.0 } else { 5.0 },
                    9,
                ),
            ]
        });
        scratch.write(
            "log.jsonl",
            lines(start("value").into_iter().chain(past).chain(users)),
        );
        let arm = scratch
            .json("experiment --name e --events log.jsonl")
            .remove(1);
        ["mean", "lift"].map(|name| (arm[name].as_f64().unwrap() * 1000.0).round() / 1000.0)
    };
    assert_eq!([arm_b(99), arm_b(100)], [[10.0, 1.0], [10.0, 0.005]]);
}

#[test]
fn arms_that_do_not_fit_their_shares_and_arms_that_were_never_started_are_told() {
    let scratch = Scratch::new();
    let users = (0..300).map(|user| shown(user, if user % 3 == 0 { "b" } else { "a" }, 0));
    scratch.write(
        "log.jsonl",
        lines(
            start("users")
                .into_iter()
                .chain(users)
                .chain([shown(1, "B", 0), shown(2, "b", -1)]),
        ),
    );
    scratch
        .run("experiment --name e --events log.jsonl")
        .ends(0, "the arms' sizes do not fit their shares")
        .ends(0, "2 shown name an arm that had not started")
        .ends(0, "no event has the goal's type \"purchase\"");
}

#[test]
fn a_log_that_is_fed_twice_raises_only_the_lists() {
    let scratch = Scratch::new();
    let mut click = event("ann", "mug", "purchase", 4.0, 9);
    click["list_id"] = json!("l~home~e~b");
    let stop =
        json!({"op": "stop_experiment", "experiment": "e", "keep": "b", "time": START + DAY});
    scratch.write(
        "log.jsonl",
        lines(
            start("value")
                .into_iter()
                .chain([shown("ann", "b", 0), click, stop]),
        ),
    );

    let twice = "--events log.jsonl --updates log.jsonl";
    assert_eq!(
        scratch.lines(&format!("results --shelf home {twice}")),
        ["2024-01-01,e,b,2,purchase,1,4.0"]
    );
    assert_eq!(
        scratch.lines(&format!("experiment --name e {twice}")),
        ["a,0,,,,,undecided", "b,1,4.0,,,,undecided"]
    );

    scratch.write("log.jsonl", r#"{"op":"shown","shelf":"home"}"#);
    scratch.refuses(
        "experiments --events log.jsonl",
        "log.jsonl:1: the time is missing",
    );
}
