//! A filter keeps what SQLite keeps for the same condition.

use rand::RngExt;
use rand::seq::IndexedRandom;
use reelflow::questions::{ListOptions, Newest, Rank};
use reelflow::{Answer, Engine, Time, Title, Update};
use rusqlite::Connection;
use serde_json::{Value, json};

use crate::support::{Random, seeded};

const TITLES: u64 = 300;
const NOW: i64 = 1_700_006_400;
const BRANDS: [&str; 7] = [
    "Acme",
    "acme",
    "O'Neil",
    "Ärger",
    "",
    "x' OR '1'='1",
    "a, b) OR (1",
];
const COUNTRIES: [&str; 3] = ["DE", "NO", "FR"];

fn pick<T: Clone>(random: &mut Random, choices: &[T]) -> T {
    choices.choose(random).unwrap().clone()
}

/// A patch. The same price, time or truth value is spelled now one way and now another.
fn attributes(random: &mut Random) -> Value {
    let (price, day) = (
        f64::from(random.random_range(-2..8)) / 2.0,
        random.random_range(10..20),
    );
    let (sale, count) = (random.random_bool(0.5), random.random_range(0..3));
    let all = json!({
        "price": pick(random, &[json!(price), json!(price.to_string())]),
        "size": pick(random, &[json!(1), json!("2"), json!("XL")]),
        "brand": pick(random, &BRANDS),
        "sale": pick(random, &[json!(sale), json!(sale.to_string()), json!(u8::from(sale))]),
        "until": pick(random, &[json!(format!("2023-11-{day}")), json!(format!("2023-11-{day}T02:00:00+02:00")), json!(NOW + (day - 15) * 86_400)]),
        "stock": COUNTRIES.sample(random, count).collect::<Vec<_>>(),
    });
    let members = all.as_object().unwrap().iter().filter_map(|(name, value)| {
        match random.random_range(0..6) {
            0 => Some((name.clone(), Value::Null)),
            1 => None,
            _ => Some((name.clone(), value.clone())),
        }
    });
    Value::Object(members.collect())
}

/// An operand as reelflow takes it, and as SQLite does.
fn operand(random: &mut Random, kind: usize) -> (String, String) {
    let same = |text: &str| (text.to_owned(), text.to_owned());
    let days = random.random_range(0..4);
    match (kind, random.random_range(0..8)) {
        (_, 0) => same("NULL"),
        (0, 1..5) => same(pick(
            random,
            &["price", "PRICE", "\"size\"", "year", "id", "sale"],
        )),
        (0, 5) => ("$most".into(), "2".into()),
        (0, _) => same(pick(random, &["0", "1", "2.5", "-1", "1995", "1e0", ".5"])),
        (1, 1..4) => same("brand"),
        (1, 4) => ("$brand".into(), "?1".into()),
        (1, 5) => (
            "$title.brand".into(),
            "(SELECT brand FROM typed WHERE id = 1)".into(),
        ),
        (1, _) => same(&format!("'{}'", pick(random, &BRANDS).replace('\'', "''"))),
        (_, 1..4) => same(pick(random, &["until", "added"])),
        (_, 4) => ("'2023-11-14'".into(), "unixepoch('2023-11-14')".into()),
        (_, 5) => (
            format!("until + {}h", 24 * days),
            format!("(until + {days} * 86400)"),
        ),
        _ => (
            format!("now - {days}d"),
            format!("({NOW} - {days} * 86400)"),
        ),
    }
}

fn condition(random: &mut Random, depth: u32) -> (String, String) {
    let kind = random.random_range(0..3);
    let shape = match random.random_range(0..if depth == 0 { 7 } else { 14 }) {
        0..3 => format!(
            "@ {} @",
            pick(random, &["=", "<>", "!=", "<", "<=", ">", ">="])
        ),
        3 => pick(random, &["@ IN (@, @)", "@ NOT IN (@, @, @)", "@ in ()"]).into(),
        4 => pick(random, &["@ BETWEEN @ AND @", "@ not between @ and @"]).into(),
        5 => pick(
            random,
            &[
                "@ IS NULL",
                "@ IS NOT NULL",
                "sale",
                "sale = TRUE",
                "sale IS NOT FALSE",
                "stock IS NULL",
            ],
        )
        .into(),
        6 => {
            let (country, not) = (pick(random, &COUNTRIES), pick(random, &["", "NOT"]));
            let in_sqlite = format!(
                "{not} (CASE WHEN stock IS NOT NULL THEN '{country}' IN (SELECT value FROM json_each(stock)) END)"
            );
            return (
                format!("'{country}' {not} IN stock"),
                format!("({in_sqlite})"),
            );
        }
        _ => pick(
            random,
            &[
                "# AND #",
                "# OR #",
                "(# OR #) AND #",
                "# and # or #",
                "NOT #",
                "NOT (#)",
            ],
        )
        .into(),
    };
    let parts = shape.chars().map(|letter| match letter {
        '@' => operand(random, kind),
        '#' => condition(random, depth - 1),
        _ => (letter.to_string(), letter.to_string()),
    });
    parts.unzip()
}

fn sorted_ids(answer: &Answer) -> Vec<i64> {
    let listed = answer.table().rows().filter(|row| {
        row.get("score")
            .is_none_or(|score| score.as_f64().is_some())
    });
    let mut ids: Vec<i64> = listed
        .map(|row| row["title_id"].to_string().parse().unwrap())
        .collect();
    ids.sort_unstable();
    ids
}

#[test]
fn random_conditions_keep_what_sqlite_keeps_while_patches_arrive() {
    let (mut random, sqlite) = (seeded(24), Connection::open_in_memory().unwrap());
    sqlite
        .execute_batch(
            "CREATE TABLE titles (id INTEGER PRIMARY KEY, year, added, attributes DEFAULT '{}')",
        )
        .unwrap();
    let titles = (1..=TITLES).map(|id| {
        let (year, added) = (
            pick(&mut random, &[None, Some(1994), Some(1995)]),
            NOW - random.random_range(0..5) * 86_400,
        );
        sqlite
            .execute(
                "INSERT INTO titles (id, year, added) VALUES (?, ?, ?)",
                (id as i64, year, added),
            )
            .unwrap();
        year.into_iter()
            .fold(Title::new(id, "A title"), Title::with_year)
            .with_added(Time::from_unix(added).unwrap())
    });
    let engine = Engine::builder()
        .workers(2)
        .catalogue(titles.collect::<Vec<_>>())
        .start()
        .unwrap();
    engine
        .apply([Update::event(1, 1, "view", 1.0, Time::from_unix(NOW).unwrap()).unwrap()])
        .unwrap();

    // The same conditions come again after each patch, since that is when a cached answer could be stale.
    let (conditions, mut kept_some) = (
        Vec::from_iter((0..150).map(|_| condition(&mut random, 3))),
        0,
    );
    for patched in [TITLES, 20, 1, 200] {
        let patches = (1..=patched).map(|id| {
            let patch = attributes(&mut random).to_string();
            sqlite
                .execute(
                    "UPDATE titles SET attributes = json_patch(attributes, ?) WHERE id = ?",
                    (&patch, id as i64),
                )
                .unwrap();
            Update::patch_title(id, &patch).unwrap()
        });
        engine.apply(patches).unwrap();
        sqlite
            .execute_batch(
                "DROP TABLE IF EXISTS typed;
                CREATE TABLE typed (id INTEGER, year INTEGER, added INTEGER, price NUMERIC, size NUMERIC, brand, sale, until, stock);
                INSERT INTO typed SELECT id, year, added, attributes ->> 'price', attributes ->> 'size', attributes ->> 'brand',
                    CASE attributes ->> 'sale' WHEN 'true' THEN 1 WHEN 'false' THEN 0 ELSE attributes ->> 'sale' END,
                    unixepoch(attributes ->> 'until', 'auto'), attributes ->> 'stock' FROM titles",
            )
            .unwrap();

        for (ours, theirs) in &conditions {
            let brand = pick(&mut random, &BRANDS);
            let mut query = sqlite
                .prepare(&format!(
                    "SELECT id FROM typed WHERE ({theirs}) AND ?1 IS NOT NULL ORDER BY id"
                ))
                .unwrap();
            let expected: Vec<i64> = query
                .query_map([brand], |row| row.get(0))
                .unwrap()
                .map(Result::unwrap)
                .collect();

            let options = ListOptions::default()
                .filter(ours)
                .unwrap()
                .var("most", "2")
                .var("brand", brand);
            let options = options.about(1).at(Time::from_unix(NOW).unwrap());
            // The first tests each title, and the second scans the columns.
            let tested = engine
                .ask(&Newest::default().limit(1000).list(options.clone()))
                .unwrap();
            let scanned = engine
                .ask(&Rank::titles(1..=TITLES + 1).list(options))
                .unwrap();
            assert_eq!(sorted_ids(&tested), expected, "{ours} with {brand}");
            assert_eq!(sorted_ids(&scanned), expected, "{ours} with {brand}");
            kept_some += usize::from((1..TITLES as usize).contains(&expected.len()));
        }
    }
    assert!(kept_some > 300, "{kept_some}");
}

#[test]
fn lists_paths_and_other_spellings_are_read() {
    let described = [
        r#"{"stock":"DE|FR","sizes":[38,"40"],"offer":{"eu":{"price":5}},"live":"yes","until":1700000000000,"code":"90071992547409931"}"#,
        r#"{"stock":"[\"NO\"]","offer.eu.price":7,"live":"no","until":"2023-11-16 00:00:00+00","code":90071992547409932}"#,
        r#"{"stock":"NO","Unit Price":"1.50"}"#,
    ];
    let titles = described.iter().zip(1..).map(|(attributes, id)| {
        let title =
            Title::new(id, "A title").with_genres([["Sci-Fi", "Café", "War"][id as usize - 1]]);
        title
            .with_added(Time::from_unix(NOW).unwrap())
            .with_attributes(attributes)
            .unwrap()
    });
    let engine = Engine::builder()
        .catalogue(titles.collect::<Vec<_>>())
        .start()
        .unwrap();
    let ask = |condition: &str| {
        let options = ListOptions::default()
            .filter(condition)
            .unwrap()
            .var("countries", "DE|NO")
            .about(2);
        engine.ask(&Newest::default().list(options.at(Time::from_unix(NOW).unwrap())))
    };

    for (condition, expected) in [
        ("'FR' IN stock", &[1][..]),
        ("'NO' IN stock", &[2, 3]),
        ("stock IN $countries", &[]),
        ("40 IN sizes AND sizes IN (1, 38) AND sizes <> 42", &[1]),
        ("offer.eu.price BETWEEN 5 AND 7", &[1, 2]),
        ("live", &[1]),
        ("NOT live OR live = FALSE", &[2]),
        ("until > (now)", &[2]),
        ("until < now() - 1h", &[1]),
        ("code = 90071992547409932", &[2]),
        ("\"unit price\" = 1.5", &[3]),
        ("'CAFÉ' IN keywords OR keywords = 'sci-fi'", &[1, 2]),
        ("keywords IN $title.keywords", &[2]),
    ] {
        let answer = ask(condition).unwrap();
        assert_eq!(
            (&*sorted_ids(&answer), answer.notes()),
            (expected, &[][..]),
            "{condition}"
        );
    }
    assert_eq!(
        ask("prize > 1").unwrap().warnings()[0].to_string(),
        "no title has the attribute \"prize\""
    );
    assert_eq!(
        ask("$country IN stock").unwrap_err().to_string(),
        "the filter reads $country, which is not given"
    );
}
