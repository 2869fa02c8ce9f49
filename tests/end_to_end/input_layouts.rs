//! One table in random dialects, column orders and encodings is read right or refused, and never misread.

use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use reelflow::{Engine, Error, Table, View};

use crate::support::{Random, Scratch, seeded};

const NAMES: [&str; 6] = [
    "Amélie à Noël",
    "Harbour, The",
    "Say \"Hi\"; twice",
    "Up\\Down",
    "Crème brûlée",
    "Für Señor",
];
const GENRES: [&[&str]; 4] = [&["Drama"], &["Drama", "Sci Fi"], &["War", "Comédie"], &[]];

#[derive(Clone)]
struct Column {
    name: &'static str,
    cells: Vec<String>,
}

fn column(
    random: &mut Random,
    names: &[&'static str],
    cells: impl Iterator<Item: ToString>,
) -> Column {
    Column {
        name: names.choose(random).unwrap(),
        cells: cells.map(|cell| cell.to_string()).collect(),
    }
}

/// A user, a title, tenths of a star and a time.
type Row = (u32, usize, u32, i64);

fn clean_rows(random: &mut Random) -> Vec<Row> {
    let count = *[4, 30, 1500].choose(random).unwrap();
    let mut row = |place: i64| {
        let time = 1_500_000_000 + place * 100_003 + random.random_range(0..100_000);
        (
            random.random_range(20..60),
            100 + random.random_range(0..NAMES.len()),
            5 * random.random_range(1..=10),
            time,
        )
    };
    (0..count).map(&mut row).collect()
}

fn spell_time(time: i64, form: usize) -> String {
    let formats = [
        "%s",
        "%s000",
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %e %H:%M:%S %Y",
        "%d/%m/%Y %H:%M:%S",
        "%m/%d/%Y %I:%M:%S %p",
        "%Y%m%d%H%M%S",
    ];
    jiff::Timestamp::from_second(time)
        .unwrap()
        .strftime(formats[form % formats.len()])
        .to_string()
}

fn rating_columns(random: &mut Random, rows: &[Row]) -> (Vec<Column>, Vec<Column>) {
    let (form, point, id_tail) = (
        random.random_range(0..9),
        *[".", ","].choose(random).unwrap(),
        *["", "", ".0"].choose(random).unwrap(),
    );
    let fields = vec![
        column(
            random,
            &[
                "userId",
                "USER_ID",
                "reviewerID",
                "user_id:token",
                "Customer No",
                "who",
            ],
            rows.iter().map(|row| row.0),
        ),
        column(
            random,
            &["movieId", "item_id", "ISBN", "widget_id", "Product ID"],
            rows.iter().map(|row| format!("{}{id_tail}", row.1)),
        ),
        column(
            random,
            &["rating", "overall", "Stars", "My Rating", "Book-Rating"],
            rows.iter()
                .map(|row| format!("{}{point}{}", row.2 / 10, row.2 % 10)),
        ),
        column(
            random,
            &[
                "timestamp",
                "created_at",
                "unixReviewTime",
                "Date Rated",
                "watchedAt",
            ],
            rows.iter().map(|row| spell_time(row.3, form)),
        ),
    ];

    let places = || 0..rows.len();
    let decoys = vec![
        column(
            random,
            &["id", "", "review_id", "Unnamed: 0"],
            places().map(|place| place + 1),
        ),
        column(
            random,
            &[
                "vote",
                "helpful_votes",
                "rating_count",
                "average_rating",
                "sentiment",
            ],
            places().map(|place| place % 4 + 1),
        ),
        column(
            random,
            &["play_time", "runtime", "watchTime", "times_seen"],
            places().map(|place| 60 + place * 7 % 7000),
        ),
        column(
            random,
            &["release_date", "movie_release_date", "birthDate"],
            places().map(|place| format!("199{}-03-01", place % 10)),
        ),
        column(
            random,
            &["title", "summary", "candidate"],
            places().map(|place| NAMES[place % NAMES.len()]),
        ),
    ];
    (fields, decoys)
}

fn title_columns(random: &mut Random) -> (Vec<Column>, Vec<Column>) {
    let form = random.random_range(0..4);
    let genres = (0..NAMES.len())
        .map(|place| GENRES[place % GENRES.len()])
        .map(|genres| match form {
            0 => genres.join("|"),
            1 => format!("{genres:?}"),
            2 => format!(
                "{{{}}}",
                genres
                    .iter()
                    .map(|genre| format!("{genre:?}"))
                    .collect::<Vec<_>>()
                    .join(",")
            ),
            _ => format!(
                "[{}]",
                genres
                    .iter()
                    .map(|genre| format!("{{'id': 1, 'name': '{genre}'}}"))
                    .collect::<Vec<_>>()
                    .join(", ")
            ),
        });
    let fields = vec![
        column(
            random,
            &["movieId", "id", "book_id"],
            100..100 + NAMES.len(),
        ),
        column(random, &["title", "Name", "Book-Title"], NAMES.iter()),
        column(random, &["genres", "Categories"], genres),
    ];
    let decoys = vec![
        column(
            random,
            &["runtime", "vote_count"],
            (0..NAMES.len()).map(|place| 90 + place),
        ),
        column(random, &["original_title", "tagline"], NAMES.iter().rev()),
    ];
    (fields, decoys)
}

/// With no header, a table keeps the usual order and has no decoy but a row number, since nothing could tell.
fn write(random: &mut Random, (mut columns, decoys): (Vec<Column>, Vec<Column>)) -> Vec<u8> {
    let has_header = random.random_ratio(4, 5);
    if has_header {
        columns.extend(decoys.into_iter().filter(|_| random.random()));
        columns.shuffle(random);
    } else if random.random() {
        columns.insert(
            0,
            Column {
                name: "",
                cells: (1..=columns[0].cells.len())
                    .map(|row| row.to_string())
                    .collect(),
            },
        );
    }

    let (delimiter, style) = (
        *[",", "\t", ";", "|"].choose(random).unwrap(),
        random.random_range(0..5),
    );
    let cell = |text: &str| match style {
        0 => format!("\"{}\"", text.replace('"', "\"\"")),
        1 => text
            .replace('\\', "\\\\")
            .replace('"', "\\\"")
            .replace(delimiter, &format!("\\{delimiter}")),
        _ if text.contains(delimiter) || text.contains('"') => {
            format!("\"{}\"", text.replace('"', "\"\""))
        }
        _ => text.to_owned(),
    };
    let line = |cells: Vec<&str>| {
        cells
            .into_iter()
            .map(cell)
            .collect::<Vec<_>>()
            .join(delimiter)
    };
    let rows = (0..columns[0].cells.len()).map(|row| {
        columns
            .iter()
            .map(move |column| (column.name, &*column.cells[row]))
    });

    let lines: Vec<String> = if has_header && style == 4 {
        let member = |(name, text): (&str, &str)| {
            format!("{}:{}", serde_json::json!(name), serde_json::json!(text))
        };
        rows.map(|row| format!("{{{}}}", row.map(member).collect::<Vec<_>>().join(",")))
            .collect()
    } else {
        let header = has_header.then(|| line(columns.iter().map(|column| column.name).collect()));
        header
            .into_iter()
            .chain(rows.map(|row| line(row.map(|(_, text)| text).collect())))
            .collect()
    };
    let newline = ["\n", "\r\n"].choose(random).unwrap();
    let text = lines.join(newline) + newline;

    match random.random_range(0..5) {
        0 => format!("\u{feff}{text}").into(),
        1 => "\u{feff}"
            .encode_utf16()
            .chain(text.encode_utf16())
            .flat_map(u16::to_le_bytes)
            .collect(),
        2 => encoding_rs::WINDOWS_1252.encode(&text).0.into(),
        _ => text.into(),
    }
}

fn load(scratch: &Scratch, folder: &str, workers: usize) -> Result<Vec<Table>, Error> {
    let views = [View::Averages, View::Users, View::Years, View::Genres];
    let engine = Engine::builder()
        .workers(workers)
        .views(views)
        .data(scratch.path(folder))
        .start()?;
    views.into_iter().map(|view| engine.view(view)).collect()
}

#[test]
fn a_table_is_read_right_or_refused_with_the_cause() {
    const SEEDS: u64 = 600;
    let (scratch, mut refused) = (Scratch::new(), 0);
    let titles = NAMES.iter().enumerate().map(|(place, name)| {
        format!(
            "{}\n",
            serde_json::json!({"id": 100 + place, "name": name, "genres": GENRES[place % GENRES.len()]})
        )
    });
    scratch.write("clean/titles.jsonl", titles.collect::<String>());

    for seed in 0..SEEDS {
        let mut random = seeded(seed);
        let rows = clean_rows(&mut random);
        let clean = rows.iter().map(|(user, title, tenths, time)| {
            format!("{user},{title},{},{time}\n", f64::from(*tenths) / 10.0)
        });
        scratch.write(
            "clean/ratings.csv",
            format!("user,item,rating,time\n{}", clean.collect::<String>()),
        );

        let (ratings, titles) = (
            rating_columns(&mut random, &rows),
            title_columns(&mut random),
        );
        let files = [write(&mut random, ratings), write(&mut random, titles)];
        scratch.write("varied/ratings.txt", &files[0]);
        scratch.write("varied/titles.txt", &files[1]);
        let starts = files
            .each_ref()
            .map(|file| file[..file.len().min(400)].escape_ascii().to_string());

        match load(&scratch, "varied", 1 + seed as usize % 3) {
            Ok(views) => {
                assert!(
                    views == load(&scratch, "clean", 1).unwrap(),
                    "seed {seed} was misread: {starts:#?}"
                )
            }
            Err(Error::Input(error)) if error.advice.is_some() => refused += 1,
            Err(other) => panic!("seed {seed} was refused with no way out: {other}\n{starts:#?}"),
        }
    }
    // Those with a user column named `who`, and a few with dates that read either way.
    assert!((SEEDS / 20..SEEDS / 4).contains(&refused), "{refused}");
}

#[test]
fn what_the_first_rows_do_not_show_is_still_read_right() {
    let scratch = Scratch::new();
    let filler = |row: &dyn Fn(usize) -> String| (1000..9000).map(row).collect::<String>();
    scratch.write(
        "late.jsonl",
        filler(&|id| format!("{{\"id\":{id},\"title\":\"T\"}}\n"))
            + r#"{"id":1,"title":"One","genres":["War"]}"#,
    );
    scratch.write(
        "late.txt",
        filler(&|id| format!("{id}\tPlain title\tDrama\n")) + "1\tUp\\\\Down\tWar\n",
    );
    scratch.write(
        "merge.csv",
        "user,item,rating\n1,7,4\n".to_owned()
            + &filler(&|user| format!("{user},1000,4\n"))
            + "2,007,4\n3,8,1\n",
    );
    scratch.write(
        "dates.csv",
        "user,item,rating,date\n".to_owned()
            + &filler(&|user| format!("{user},1,4,01/02/2020\n"))
            + "1,1,4,01/13/2020\n",
    );
    scratch.write(
        "zeros.csv",
        "user,item,rating,time\n".to_owned()
            + &filler(&|user| format!("{user},1,4,0\n"))
            + "1,1,4,1500000000\n",
    );

    for workers in ["-w 1", "-w 3", "--local-processes 2"] {
        assert_eq!(
            scratch.lines(&format!(
                "titles --titles late.jsonl --genres war {workers}"
            )),
            ["1,One,,War"]
        );
        assert_eq!(
            scratch.lines(&format!("titles --titles late.txt --genres war {workers}")),
            ["1,Up\\Down,,War"]
        );
        scratch
            .run(&format!("averages merge.csv {workers}"))
            .ends(0, r#"ids "7" and "007" are read as one id"#);
        assert!(
            scratch
                .ok(&format!("convert dates.csv --to csv --out - {workers}"))
                .ends_with(",1577923200\n")
        );
        assert_eq!(
            scratch.lines(&format!("years zeros.csv {workers}")).len(),
            2
        );
    }
}

#[test]
fn flags_are_obeyed_or_refused() {
    let scratch = Scratch::with(&[
        ("r.csv", "user,item,rating,time\n1,2,4,1500000000\n"),
        ("r.jsonl", "{\"user\":1,\"item\":2,\"rating\":4}\n"),
        ("steps.csv", "user,item,rating,time\n1,2,4,1\n1,3,4,2\n"),
        ("odd.csv", "who,what,how good,stamp\n17,23,4,1500000000\n"),
        ("five.csv", "7,2,4,1,1500000000\n7,3,5,2,1500000000\n"),
    ]);
    for (flags, saying) in [
        (
            "r.csv --columns rating=stars",
            "no file has a column \"stars\" to be the rating",
        ),
        (
            "r.csv --columns user=2,title=2",
            "named as both user and title",
        ),
        ("r.csv --as-user me", "leave out --as-user"),
        ("r.jsonl --delimiter ';'", "leave out --delimiter"),
        (
            "steps.csv",
            "give --columns time=none or give --columns time=time",
        ),
        ("five.csv", "column 3 or column 4 could be the rating"),
        (
            "odd.csv",
            "found no user column and no title column and no rating column",
        ),
        (
            "odd.csv",
            "--columns 'user=COLUMN,title=COLUMN,rating=how good,time=stamp'",
        ),
    ] {
        scratch.refuses(&format!("averages {flags}"), saying);
    }
    for file in ["r.csv", "steps.csv"] {
        scratch.refuses(
            &format!("years {file} --columns time=none"),
            "no time column",
        );
    }
    assert_eq!(
        scratch.lines("averages five.csv --columns rating=3"),
        ["2,2,1,4.0", "3,3,1,5.0"]
    );
}

#[test]
fn inspect_tells_what_a_load_says() {
    let scratch = Scratch::with(&[(
        "r.csv",
        "id,uid,ASIN,score,created_at\n1,-5,B1,4,2020-01-05\n",
    )]);
    let line =
        "r.csv: CSV; user = uid, title = ASIN, rating = score, time = created_at; unused: id\n";
    let inspected = scratch.run("inspect r.csv --format csv").ends(0, line).out;
    assert_eq!(
        inspected,
        "file,format,field,column,example\nr.csv,CSV,user,uid,-5\nr.csv,CSV,title,ASIN,B1\nr.csv,CSV,rating,score,4\nr.csv,CSV,time,created_at,2020-01-05\n"
    );
    scratch.run("averages r.csv").ends(0, line);
}
