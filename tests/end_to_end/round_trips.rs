//! Seeded random data, written in each format and read back at several worker counts.

use rand::RngExt;
use rand::seq::IndexedRandom;
use reelflow::{Engine, Error, View};
use serde_json::json;

use crate::support::{ROOT, Random, Scratch, column, seeded};

/// Full of what can go wrong where a byte range begins: quoted newlines, and lines that look like rows.
fn name(random: &mut Random) -> String {
    let pieces = [
        "é",
        "映画",
        "🎬",
        "\"",
        ",",
        "|",
        "\n",
        "\n7,x,y\n",
        " ",
        "a",
        "=",
        "'",
        ";",
    ];
    format!(
        "{}N{}.",
        ["", "=", "'+"].choose(random).unwrap(),
        (0..random.random_range(0..12))
            .map(|_| *pieces.choose(random).unwrap())
            .collect::<String>()
    )
}

#[test]
fn every_format_reads_back_what_was_written() {
    for (seed, prefix) in [(0, ""), (1, "tt"), (2, "1844674407370")] {
        let (scratch, mut random) = (Scratch::new(), seeded(seed));
        let names: Vec<String> = (0..1500).map(|_| name(&mut random)).collect();
        let titles = names.iter().zip(1000..).map(
            |(name, id)| json!({"id": format!("{prefix}{id}"), "name": name, "genres": ["Drama", "Sci, Fi"]}),
        );
        scratch.write(
            "json/movies.jsonl",
            titles.map(|title| format!("{title}\n")).collect::<String>(),
        );
        let mut rating = || {
            let [user, title] =
                [300, 2500].map(|end| format!("{prefix}{}", random.random_range(end - 299..end)));
            json!({"user": user, "title": title, "rating": random.random_range(1..=5), "time": random.random_range(9000..19_000) * 86_400})
        };
        scratch.write(
            "json/ratings.jsonl",
            (0..3000)
                .map(|_| format!("{}\n", rating()))
                .collect::<String>(),
        );
        let expected = scratch.json("averages json -w 1");
        assert_eq!(column(&expected, "title"), names);
        let actions = scratch.ok("convert json --to csv --out - -w 1");

        for format in ["json", "csv", "pipe", "parquet", "netflix"] {
            if format != "json" {
                scratch.ok(&format!("convert json --to {format} --out {format}"));
            }
            for shape in ["-w 2", "-w 5", "-w 2 --local-processes 2"] {
                let (found, case) = (
                    scratch.json(&format!("averages {format} {shape}")),
                    format!("{format} {shape} seed {seed}"),
                );
                // The Netflix titles file cannot hold a newline.
                assert!(
                    found == expected
                        || (format == "netflix"
                            && column(&found, "average") == column(&expected, "average")),
                    "{case}"
                );
                assert!(
                    scratch.ok(&format!("convert {format} --to csv --out - {shape}")) == actions,
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn netflix_blocks_read_the_same_whole_or_in_ranges() {
    let scratch = Scratch::new();
    scratch.ok("generate --ratings 6000 --title-count 40 --layout netflix --out folder");
    let blocks =
        (1..=40).map(|number| scratch.read(&format!("folder/training_set/mv_{number:07}.txt")));
    scratch.write("combined.txt", blocks.collect::<String>());
    let expected = scratch.ok("convert folder --to csv --out - -w 1");
    for workers in [1, 2, 7] {
        assert!(
            scratch.ok(&format!(
                "convert --ratings combined.txt --to csv --out - -w {workers}"
            )) == expected
        );
    }
}

#[test]
fn damaged_files_are_read_or_refused_and_never_panic() {
    let (scratch, mut random) = (Scratch::new(), seeded(9));
    let parquet = ["pandas.parquet", "duckdb.parquet", "titles.parquet"]
        .map(|name| std::fs::read(format!("{ROOT}/tests/fixtures/parquet/{name}")).unwrap());
    let texts = [
        "userId,movieId,rating,timestamp\n1,1,4.0,1120000000\n2,tt1,5,2005-06-28 10:00:00\n",
        "movieId,title,genres\n1,\"A, \"\"B\"\" (1995)\",Drama|War\n",
        "1:\n1,4,2005-06-28\n2:\n2,3,2005-06-28\n",
        "1::2::3::1120000000\n1::3::3::28/06/2005 1:02 PM\n",
        "1|2|3.0|4.0|1120000000\n",
        "{\"op\":\"rate\",\"user\":1,\"title\":\"é\",\"rating\":4.5,\"time\":1}\n{\"op\":\"set_title\",\"title\":1,\"name\":\"x\",\"genres\":[\"a\"]}\n",
        "\u{1f}\u{8b}PK\u{3}\u{4}",
    ];
    let samples: Vec<Vec<u8>> = texts.map(Vec::from).into_iter().chain(parquet).collect();
    let engine = Engine::builder()
        .workers(2)
        .views([View::Years, View::Buckets])
        .start()
        .unwrap();
    let mut refused = 0;
    for _ in 0..3000 {
        let mut bytes = samples.choose(&mut random).unwrap().clone();
        for _ in 0..*[1, 2, 5, 60].choose(&mut random).unwrap() {
            let at = random.random_range(0..bytes.len());
            bytes[at] = if random.random() {
                random.random()
            } else {
                *b"\",\n\r:|9-\0\xff".choose(&mut random).unwrap()
            };
        }
        scratch.write("file", &bytes);
        match engine.apply_file(scratch.path("file")) {
            Ok(_) => {}
            Err(Error::Input(_)) => refused += 1,
            Err(other) => panic!("{other} on {}", bytes.escape_ascii()),
        }
    }
    assert!((500..2950).contains(&refused), "{refused}");
}

#[test]
fn titles_that_came_as_updates_are_converted() {
    let title = r#"{"op":"set_title","title":7,"name":"Seven (1995)","genres":["Crime"]}"#;
    let scratch = Scratch::with(&[
        ("ratings.csv", "1,7,4,1000000000\n1,8,3,1000000000\n"),
        ("title.jsonl", title),
    ]);
    let server = crate::support::Server::start(&scratch, "--ratings ratings.csv --store s");
    server.post(title);
    server.stop();

    for (data, out) in [
        ("--store s", "a"),
        ("--ratings ratings.csv --updates title.jsonl", "b"),
    ] {
        scratch.ok(&format!("convert {data} --to csv --out {out}"));
        assert_eq!(
            scratch.lines(&format!("averages {out}")),
            ["7,Seven (1995),1,4.0", "8,8,1,3.0"]
        );
    }
    scratch
        .run("convert --store s --to csv --out one.csv")
        .ends(0, "the titles were not written");
}
