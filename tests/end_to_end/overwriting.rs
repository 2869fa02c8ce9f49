//! No command overwrites a file that it did not make and was not told to write.

use crate::support::{Scratch, Server};

const MINE: &str = "my,own,work\n";

#[test]
fn a_file_in_the_way_is_found_before_loading_and_a_commands_own_is_replaced() {
    for (command, name) in [
        ("run data/sample", "users.csv"),
        ("run data/sample --format parquet", "years.parquet"),
        ("run data/sample --train most-rated", "recommendations.csv"),
        ("demo", "epochs.csv"),
        ("convert data/sample --to csv", "movies.csv"),
        ("split data/sample", "test.csv"),
        ("generate --ratings 100 --update-files 1", "updates/001.csv"),
    ] {
        let (path, command) = (format!("out/{name}"), format!("{command} --out out"));
        let scratch = Scratch::with(&[(&path, MINE)]);
        let refusal = scratch
            .run(&command)
            .ends(2, &format!("{path} was not made by this command"));
        assert!(
            !refusal.err.contains("loaded") && scratch.read(&path) == MINE,
            "{}",
            refusal.err
        );

        std::fs::remove_file(scratch.path(&path)).unwrap();
        scratch.ok(&command);
        scratch.ok(&command);

        scratch.write(&path, MINE);
        scratch.refuses(&command, "was not made by this command");
    }
}

#[test]
fn a_named_output_is_replaced_unless_it_is_read() {
    let scratch = Scratch::with(&[
        ("old.csv", MINE),
        ("pairs.csv", "1,1\n"),
        ("queries", "drama\n"),
    ]);
    Server::start(&scratch, "data/sample --store s").stop();

    scratch.ok("averages data/sample --out old.csv");
    assert!(scratch.read("old.csv").starts_with("title_id"));
    for command in [
        "averages --store s --out s/reelflow.db",
        "predict data/sample --pairs pairs.csv --out pairs.csv",
        "lookup data/sample --queries queries --out queries",
        "evaluate --train data/sample/ratings.csv --test old.csv --report old.csv",
        "inspect --ratings pairs.csv --out pairs.csv",
    ] {
        let refusal = scratch
            .run(command)
            .ends(2, "is an input, and would be overwritten");
        assert!(!refusal.err.contains("loaded"), "{}", refusal.err);
    }
}
