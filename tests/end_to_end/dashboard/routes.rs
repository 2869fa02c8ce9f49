//! The routes that the dashboard reads, with no browser.

use std::collections::BTreeMap;

use rand::RngExt;
use serde_json::{Value, json};

use super::write_shop;
use crate::support::{Scratch, Server, column, seeded};

fn cells(rows: &[Value], columns: &[&str]) -> Vec<String> {
    let line = |row: &Value| {
        Vec::from_iter(
            columns
                .iter()
                .map(|name| row[*name].to_string().replace('"', "")),
        )
        .join(" ")
    };
    rows.iter().map(line).collect()
}

#[test]
fn days_and_users_equal_what_each_users_rows_add_up_to_after_every_epoch() {
    for (seed, shape) in [(1, "-w 3"), (2, "-w 1 --local-processes 2")] {
        let (scratch, mut random) = (Scratch::new(), seeded(seed));
        let server = Server::start(&scratch, &format!("--train most-rated {shape}"));
        for _ in 0..25 {
            let mut update = || {
                let [user, title, day, value] =
                    [6, 4, 5, 3].map(|count| random.random_range(1..=count));
                match random.random_range(0..20) {
                    0 => json!({"op": "erase_user", "user": user}),
                    1..4 => json!({"op": "forget_events", "user": user, "title": title}),
                    4..6 => json!({"op": "unrate", "user": user, "title": title}),
                    // A pair is rated at one time only, so that each action is a current rating.
                    6..10 => {
                        json!({"op": "rate", "user": user, "title": title, "rating": value, "time": format!("2024-03-0{title} 23:59:59")})
                    }
                    kind => {
                        json!({"op": "event", "user": user, "title": title, "type": format!("t{}", kind % 2), "value": value, "time": format!("2024-03-0{day}")})
                    }
                }
            };
            server.post(&Value::from_iter((0..12).map(|_| update())).to_string());

            let (mut days, mut users) = (BTreeMap::<(i64, String), (u32, f64)>::new(), Vec::new());
            for user in 1..=6 {
                let [ratings, events] = ["ratings", "events"]
                    .map(|kind| server.rows(&format!("/v1/users/{user}/{kind}")));
                let time = |row: &Value| row["time"].as_i64().unwrap();
                for row in ratings.iter().chain(&events) {
                    let sums = days
                        .entry((
                            time(row) / 86_400 - 19_782,
                            row["type"].as_str().unwrap_or("null").into(),
                        ))
                        .or_default();
                    *sums = (sums.0 + 1, sums.1 + row["value"].as_f64().unwrap_or(0.0));
                }
                let latest = ratings.iter().chain(&events).map(time).max();
                users.extend(latest.map(|latest| {
                    (
                        ratings.len() + events.len(),
                        format!("{user} {} {} {latest}", ratings.len(), events.len()),
                    )
                }));
            }

            let days = days.iter().map(|((day, kind), (count, value))| {
                format!("2024-03-0{day} {kind} {count} {value:?}")
            });
            assert_eq!(
                cells(&server.rows("/v1/days"), &["day", "type", "count", "value"]),
                Vec::from_iter(days)
            );
            users.sort_by_key(|(rows, _)| std::cmp::Reverse(*rows));
            let page = server.get("/v1/users?sort=activity&offset=1&k=3");
            let expected = users.iter().skip(1).take(3).map(|(_, line)| line.as_str());
            assert_eq!(
                cells(
                    page["rows"].as_array().unwrap(),
                    &["user_id", "ratings", "events", "time"]
                ),
                Vec::from_iter(expected)
            );
            assert_eq!(page["total"], users.len());
        }
    }
}

#[test]
fn a_shop_is_searched_by_id_and_a_preview_is_the_shelf_that_it_would_be() {
    let scratch = Scratch::new();
    write_shop(&scratch);
    let server = Server::start(
        &scratch,
        "--events events.csv --titles titles.csv --attributes price --train most-rated",
    );

    assert_eq!(
        cells(
            &server.rows("/v1/titles?sort=activity&limit=1"),
            &["title_id", "events"]
        ),
        ["P1 252"]
    );
    assert_eq!(
        cells(
            &server.rows("/v1/titles/P1/activity"),
            &["type", "events", "users"]
        ),
        ["purchase 252 80"]
    );
    assert_eq!(
        column(&server.rows("/v1/users?q=8&sort=id&k=3"), "user_id"),
        ["8", "18", "28"]
    );
    assert_eq!(
        column(&server.rows("/v1/users/2/events?titles=P4,P5"), "type"),
        ["purchase", "view"]
    );
    assert_eq!(
        column(&server.rows("/v1/days?days=1"), "day"),
        ["2023-12-28"; 2]
    );
    server.post(r#"{"op":"hide_title","title":"P7"}"#);
    assert_eq!(
        cells(&server.rows("/v1/titles?q=P7"), &["title_id", "hidden"]),
        ["P7 true"]
    );

    let options = json!({"k": 4, "filter": "price > $least", "unseen_by": "$user"});
    let preview = |options: &Value| {
        let body = json!({"list": "activity", "options": options.to_string(), "user": 1, "vars": {"least": 20}});
        server
            .send("POST /v1/preview", &[], &body.to_string())
            .json()
    };
    let previewed = preview(&options);
    assert!(
        preview(&json!({"filter": "price >"}))["detail"]
            .as_str()
            .unwrap()
            .starts_with("filter: at character 8")
    );
    server.post(
        &json!({"op": "set_shelf", "shelf": "s", "list": "activity", "options": options})
            .to_string(),
    );
    assert_eq!(
        previewed["rows"],
        server.get("/v1/shelves/s?user=1&var.least=20")["rows"]
    );
    assert_eq!(previewed["rows"].as_array().unwrap().len(), 4);
}
