//! Folders of parts as Spark jobs write them.

use crate::support::{Scratch, eventually};

const RATINGS: &str = "user,item,rating,time\n1,1,5,1000000000\n";

#[test]
fn partition_folders_are_columns() {
    let scratch = Scratch::with(&[
        (
            "csv/day=2020-01-05 10%3A00%3A00/item=7/part-0.csv",
            "user,rating\n1,4\n2,3,\n",
        ),
        (
            "json/dt=20200105/part-0.json",
            "{\"user\":1,\"item\":7,\"rating\":4}\n",
        ),
        (
            "finer/date=2020-01-05/part-0.csv",
            "user,item,rating,created_at\n1,7,4,1578218400\n",
        ),
        (
            "null/date=__HIVE_DEFAULT_PARTITION__/part-0.csv",
            "user,item,rating\n1,7,4\n",
        ),
    ]);
    let rows = |flags| scratch.ok(&format!("convert --to pipe --out - --ratings {flags}"));
    assert_eq!(
        rows("csv --columns time=day"),
        "1|7|4.0|1578218400\n2|7|3.0|1578218400\n"
    );
    assert_eq!(rows("json"), "1|7|4.0|1578182400\n");
    assert_eq!(rows("finer"), "1|7|4.0|1578218400\n");
    scratch.refuses(
        "averages --ratings null",
        "part-0.csv:2: the time is missing",
    );
}

#[test]
fn the_parts_of_one_job_are_one_epoch() {
    let scratch = Scratch::with(&[
        ("ratings.csv", RATINGS),
        ("in/a/_SUCCESS", ""),
        ("in/a/part-0.csv", "2,1,3,1000000000\n"),
        ("in/a/part-1.csv", "3,1,1,1000000000\n"),
        ("in/b/_SUCCESS", ""),
        ("in/b/part-0.csv", "4,1,1,1000000000\n"),
        ("in/b/part-1.csv", "5,1,many,1000000000\n"),
    ]);
    scratch.refuses(
        "run --ratings ratings.csv --updates in --out out",
        "in/b/part-1.csv:1: ",
    );
    assert!(
        scratch
            .read("out/epochs.csv")
            .lines()
            .last()
            .unwrap()
            .starts_with("1,in/a,2,")
    );
    assert!(scratch.read("out/averages.csv").ends_with("1,1,3,3.0\n"));
}

#[test]
fn a_followed_folder_of_parts_is_taken_once_it_is_marked_complete() {
    let scratch = Scratch::with(&[
        ("ratings.csv", RATINGS),
        ("in/a/part-0.csv", "2,1,3,1000000000\n"),
        ("in/b.csv", "3,1,1,1000000000\n"),
    ]);
    let _running = scratch.start("run --ratings ratings.csv --follow in --out out");
    let shows = |row| eventually(|| scratch.read("out/epochs.csv").contains(row).then_some(()));
    shows("\n1,in/b.csv,1,");
    scratch.write("in/a/part-1.csv", "4,1,3,1000000000\n");
    scratch.write("in/a/_SUCCESS", "");
    shows("\n2,in/a,2,");
}

#[test]
fn a_table_with_a_log_is_refused() {
    let scratch = Scratch::with(&[
        ("t/_delta_log/0.json", "{}"),
        ("t/date=2020-01-05/part-0.csv", RATINGS),
    ]);
    for flags in ["--ratings t", "data/sample --updates t"] {
        scratch.refuses(
            &format!("averages {flags}"),
            "t: Delta Lake and Hudi tables are not read",
        );
    }
}

#[test]
fn a_split_can_be_parquet() {
    let scratch = Scratch::new();
    assert!(
        scratch
            .ok("split data/sample --out p --format parquet")
            .contains("p/train.parquet")
    );
    scratch.ok("split data/sample --out c");
    assert_eq!(
        scratch.ok("convert --ratings p/test.parquet --to pipe --out -"),
        scratch.ok("convert --ratings c/test.csv --to pipe --out -")
    );
}
