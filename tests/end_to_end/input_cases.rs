//! The synthetic exports in `tests/fixtures/cases`, each of which stands for a kind that is easily misread.

use crate::support::{Case, Scratch};

impl Case {
    #[track_caller]
    fn averages(&self, flags: &str, saying: &str) -> Vec<String> {
        self.rows(
            &format!("averages {flags}"),
            &["title_id", "ratings", "average"],
            saying,
        )
    }

    #[track_caller]
    fn years(&self, flags: &str) -> Vec<String> {
        self.rows(&format!("years {flags}"), &["year", "ratings"], "")
    }

    #[track_caller]
    fn genres(&self, flags: &str) -> Vec<String> {
        self.rows(&format!("genres {flags}"), &["genre", "titles"], "")
    }

    #[track_caller]
    fn converted(&self, flags: &str, saying: &str) -> Vec<String> {
        let out = self
            .run(&format!("convert {flags} --to csv --out -"))
            .ends(0, saying)
            .out;
        out.lines().skip(1).map(str::to_owned).collect()
    }
}

#[test]
fn the_more_specific_column_wins_on_every_row() {
    let case = Case::named("vote-beats-overall");
    for file in ["ratings.jsonl", "many-votes.jsonl"] {
        assert_eq!(
            case.averages(file, "rating = overall (not vote)"),
            ["PX 2 4.5", "PY 2 1.5", "PZ 1 3.0"]
        );
    }
    let averages =
        Case::named("review-title-as-id").averages("ratings.csv", "title = book_id (not title)");
    assert_eq!(averages, ["10 2 3.0", "11 2 3.0", "12 1 3.0"]);
}

#[test]
fn the_time_is_when_the_user_acted() {
    let case = Case::named("time-column-by-substring");
    for file in ["sentiment.csv", "words.csv", "playtime.csv"] {
        case.run(&format!("years {file}")).ends(2, "no time column");
        case.run(&format!("averages {file}"))
            .ends(0, "the ratings have no times");
    }
    assert_eq!(case.years("release.csv"), ["2021 2", "2022 2"]);
    assert_eq!(case.years("split-date.tsv"), ["2007 2", "2008 2"]);
    assert_eq!(
        Case::named("compact-date-as-1970").years("."),
        ["2019 2", "2020 2"]
    );
}

#[test]
fn times_come_in_every_usual_form() {
    let case = Case::named("time-formats-refused");
    for file in ["go.csv", "date-and-time.csv"] {
        assert_eq!(case.years(file), ["2021 4"]);
        assert_eq!(case.converted(file, "")[0], "1,1,4.0,1614592800");
    }
    Case::named("subsecond-order").averages(".", "their fractions were dropped");
}

#[test]
fn columns_may_name_some_fields_only() {
    let (case, flags) = (
        Case::named("partial-columns-ignored"),
        ". --columns title=1,user=2",
    );
    assert_eq!(case.averages(flags, ""), ["PX01 3 3.0", "PX02 2 3.0"]);
    assert_eq!(case.years(flags), ["2017 5"]);
}

#[test]
fn genres_come_as_objects_and_as_words() {
    assert_eq!(
        Case::named("genres-as-objects").genres("."),
        ["Drama 2", "War 2"]
    );
    for flags in [".", "--ratings shop.inter --titles shop.item"] {
        assert_eq!(
            Case::named("recbole-atomic").genres(flags),
            ["Comedy 2", "Drama 2", "War 2"]
        );
    }
}

#[test]
fn a_scale_on_which_nothing_is_liked_is_pointed_out() {
    let outcome = Case::named("narrow-scale-nothing-liked")
        .run("recommend . --user 1 -q")
        .ends(0, "no rating counts as liked");
    assert!(
        outcome.err.contains("--scale") && outcome.err.contains("--events"),
        "{}",
        outcome.err
    );
}

#[test]
fn ids_keep_their_digits_and_their_spelling() {
    let case = Case::named("names-as-ids");
    assert_eq!(
        case.averages("merged.csv", r#"ids "007" and "7" are read as one id"#),
        ["2 2 3.0", "7 2 3.0"]
    );
    assert_eq!(
        case.averages("merged.csv --ids text", ""),
        ["2 1 2.0", "7 1 1.0", "007 1 5.0", "2.0 1 4.0"]
    );
    case.run("averages null.csv").ends(2, "--ids text");
    assert!(case.averages("null.csv --ids text", "")[0].starts_with("Kite 3 "));
    assert_eq!(
        Case::named("long-digit-ids").averages(".", ""),
        ["a 2 3.0", "b 2 4.0", "c 1 1.0"]
    );
}

#[test]
fn backslashes_escape_where_a_dump_wrote_them() {
    let case = Case::named("backslash-escapes");
    let names = |file| {
        case.rows(
            &format!("averages --ratings ratings.csv --titles {file}"),
            &["title"],
            "",
        )
    };
    assert_eq!(names("outfile.csv")[..2], ["Harbour, The", "Paper Moth"]);
    assert_eq!(
        names("quoted.csv"),
        ["Harbour, The", "Say \"Moth\"", "Up\\Down", "Low Tide"]
    );
}

#[test]
fn parquet_values_keep_their_types() {
    let case = Case::named("parquet-types");
    assert_eq!(
        case.rows("averages decimal-ids.parquet", &["title_id"], ""),
        ["10004", "10011"]
    );
    let times: Vec<String> = case
        .converted("date-and-time.parquet", "")
        .iter()
        .map(|row| row.rsplit(',').next().unwrap().into())
        .collect();
    assert_eq!(times, ["1578227400", "1612642500"]);
    case.run("averages far-future.parquet")
        .ends(2, "past the limit");
    case.run("averages damaged-page.parquet")
        .ends(2, "checksum");
    assert_eq!(
        case.rows("averages half-floats.parquet", &["average"], ""),
        ["3.25"]
    );
    assert!(case.converted("--titles titles-release-date.parquet", "")[0].contains(",1995,"));
}

#[test]
fn every_file_of_a_folder_is_read_or_named() {
    let case = Case::named("folders");
    for (data, ratings) in [
        ("five-levels", 1),
        ("underscore-partition", 1),
        ("partition-named-bak", 3),
        ("zip-in-folder", 2),
        ("empty-gzip-part", 2),
        ("backslashes.zip", 2),
        ("skippable-frame.csv.zst", 2),
    ] {
        assert_eq!(case.converted(data, "").len(), ratings, "{data}");
    }
    case.run("averages delta.zip")
        .ends(2, "Delta Lake and Hudi tables are not read");

    const PART: &str = "user,item,rating\n1,1,4\n";
    let scratch = Scratch::with(&[
        ("iceberg/metadata/v1.metadata.json", "{}"),
        ("iceberg/data/0.csv", PART),
        ("stream/_spark_metadata/0", "v1"),
        ("stream/part-0.csv", PART),
        ("d/ratings/part-0.csv", PART),
        ("d/ratings/_SUCCESS", ""),
        ("d/ratings/_temporary/part-1.csv", PART),
        ("d/ratings/part-2.csv.tmp", PART),
        ("d/links.csv", "a,b\n"),
    ]);
    for table in ["iceberg", "iceberg/data", "stream"] {
        scratch.refuses(
            &format!("averages --ratings {table}"),
            "only a log tells which parts are current",
        );
    }
    scratch.run("averages d").ends(
        0,
        "not read: d/ratings/_temporary, d/ratings/part-2.csv.tmp, d/links.csv\n",
    );
}

#[test]
fn odd_values_are_rounded_or_left_empty_with_a_word() {
    assert_eq!(
        Case::named("three-decimals-refused").averages(".", "rounded 4 ratings to hundredths")[1],
        "2 2 3.61"
    );
    let titles = Case::named("odd-year-refuses-catalogue")
        .converted("--titles titles.csv", "warning: left 3 bad cells empty");
    assert_eq!(
        titles,
        [
            "1,Glass Harbour,1999,Drama",
            "2,Paper Moth,,Drama",
            "3,Old Song,,Epic",
            "4,Low Tide,,Drama"
        ]
    );
}

#[test]
fn tables_lined_up_for_a_person_load() {
    for file in ["space.txt", "tabs.dat"] {
        assert_eq!(
            Case::named("whitespace-separated").averages(file, ""),
            ["1 2 3.25", "2 2 4.0", "3 1 1.0"]
        );
    }
    for file in ["mysql.txt", "psql.txt"] {
        assert_eq!(
            Case::named("sql-client-tables").averages(file, ""),
            ["10 2 3.5", "11 1 5.0"]
        );
    }
}

#[test]
fn a_refusal_names_the_flags_that_mend_it() {
    let case = Case::named("single-user-export");
    case.run("averages .").ends(2, "--as-user NAME");
    let averages = case.averages(". --as-user me", "");
    assert_eq!(
        averages,
        [
            "Glass Harbour 1 4.0",
            "Low Tide 1 2.0",
            "Paper Moth 1 3.5",
            "Tin Orchard 1 5.0"
        ]
    );

    let case = Case::named("unrated-marker-advice");
    case.run("averages .")
        .ends(2, "may mean \"not rated\"")
        .ends(2, "--scale 1..10 --skip-bad-rows");
    assert_eq!(
        case.averages(". --scale 1..10 --skip-bad-rows", ""),
        ["20 2 8.0", "24 1 8.0"]
    );
}
