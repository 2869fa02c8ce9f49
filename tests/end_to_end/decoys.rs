//! One table of events is dressed up at random with other ids, nesting and guests. It must be read as the clean table, or be refused.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use serde_json::{Value, json};

use crate::support::{Random, Scratch, seeded};

const ROWS: usize = 60;
/// It shows the users, the titles, the types and the times.
const QUESTION: &str = "convert --to csv --out - --events";

struct Event {
    user: String,
    title: u32,
    kind: &'static str,
    time: usize,
}

struct Column {
    name: &'static str,
    values: Vec<Value>,
}

fn events(random: &mut Random) -> Vec<Event> {
    let event = |row| Event {
        user: format!(
            "{}{}",
            ["member", "anon"][usize::from(row % 3 == 1)],
            random.random_range(1..6)
        ),
        title: random.random_range(101..110),
        kind: ["view", "view", "purchase"][random.random_range(0..3)],
        time: 1_772_359_200 + 60 * row,
    };
    (0..ROWS).map(event).collect()
}

/// The columns, and how `--columns` names the title among them.
fn dressed(events: &[Event], random: &mut Random) -> (Vec<Column>, String) {
    let column = |name, value: &dyn Fn(usize, &Event) -> Value| Column {
        name,
        values: events
            .iter()
            .enumerate()
            .map(|(row, event)| value(row, event))
            .collect(),
    };
    let mut columns = vec![
        column("event_type", &|_, event| json!(event.kind)),
        column("timestamp", &|_, event| json!(event.time)),
    ];

    let has_guests = random.random();
    let is_guest = |event: &Event| has_guests && event.user.starts_with("anon");
    columns.push(column(
        ["user_id", "userId", "customer_id"].choose(random).unwrap(),
        &|_, event| json!((!is_guest(event)).then_some(&event.user)),
    ));
    if has_guests {
        let name = ["anonymous_id", "anonymousId", "user_pseudo_id", "guest_id"]
            .choose(random)
            .unwrap();
        columns.push(column(name, &|_, event| {
            json!(if is_guest(event) {
                &event.user
            } else {
                "cookie"
            })
        }));
    }

    let key = *["product_id", "item_id", "sku", "lesson_id", "thing"]
        .choose(random)
        .unwrap();
    let (title, path) = match random.random_range(0..3) {
        0 => (column(key, &|_, event| json!(event.title)), key.into()),
        1 => (
            column(
                "properties",
                &|row, event| json!({"order_id": row, key: event.title}),
            ),
            format!("properties.{key}"),
        ),
        _ => (
            column(
                "items",
                &|_, event| json!([{"price": 9.5, key: event.title}]),
            ),
            format!("items.{key}"),
        ),
    };
    columns.push(title);

    let decoys = [
        column("messageId", &|row, _| json!(format!("m{row}"))),
        column("id", &|row, _| json!(row + 1)),
        column("visit_id", &|row, _| json!(900 + row / 4)),
        column("order_id", &|row, _| json!(5000 + row / 2)),
        column("team_id", &|_, _| json!(7)),
        column("site_id", &|row, _| json!(row % 2)),
        column("shard_id", &|_, _| json!(3)),
        column("ping_id", &|row, _| json!(70_000 + row)),
    ];
    columns.extend(decoys.into_iter().filter(|_| random.random_ratio(1, 3)));
    columns.shuffle(random);
    (columns, path)
}

fn as_csv(columns: &[Column]) -> String {
    let cell = |value: &Value| match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Number(number) => number.to_string(),
        nested => format!("\"{}\"", nested.to_string().replace('"', "\"\"")),
    };
    let rows = (0..ROWS).map(|row| {
        Vec::from_iter(columns.iter().map(|column| cell(&column.values[row]))).join(",") + "\n"
    });
    Vec::from_iter(columns.iter().map(|column| column.name)).join(",")
        + "\n"
        + &rows.collect::<String>()
}

fn as_json_lines(columns: &[Column]) -> String {
    let member = |column: &Column, row: usize| format!("{:?}:{}", column.name, column.values[row]);
    (0..ROWS)
        .map(|row| {
            format!(
                "{{{}}}\n",
                Vec::from_iter(columns.iter().map(|column| member(column, row))).join(",")
            )
        })
        .collect()
}

#[test]
fn a_dressed_up_table_is_read_as_the_clean_one_or_refused_with_advice_that_works() {
    let (scratch, mut refused) = (Scratch::new(), 0);
    for seed in 0..120 {
        let mut random = seeded(seed);
        let events = events(&mut random);
        let rows = events.iter().map(
            |Event {
                 user,
                 title,
                 kind,
                 time,
             }| format!("{user},{title},{kind},{time}\n"),
        );
        scratch.write(
            "clean",
            format!("user,title_id,type,time\n{}", rows.collect::<String>()),
        );
        let expected = scratch.ok(&format!("{QUESTION} clean"));

        let (columns, path) = dressed(&events, &mut random);
        let text = if random.random() {
            as_csv(&columns)
        } else {
            as_json_lines(&columns)
        };
        scratch.write("dressed", &text);

        let mut outcome = scratch.run(&format!("{QUESTION} dressed"));
        if outcome.status == Some(2) {
            let advice = outcome
                .err
                .rsplit_once("--columns ")
                .unwrap_or_else(|| panic!("seed {seed}: {}", outcome.err))
                .1;
            let pasted = advice
                .split_whitespace()
                .next()
                .unwrap()
                .replace("title=COLUMN", &format!("title={path}"));
            outcome = scratch.run(&format!("{QUESTION} dressed --columns {pasted}"));
            refused += 1;
        }
        assert!(
            outcome.out == expected,
            "seed {seed}: {}\n{}",
            outcome.err,
            &text[..300]
        );
    }
    assert!((10..70).contains(&refused), "{refused} were refused");
}
