//! `run --follow`.

use std::io::Write;

use crate::support::{Scratch, eventually};

#[test]
fn files_are_applied_once_whole_and_a_rejected_one_is_passed_over() {
    let scratch = Scratch::with(&[
        ("ratings.csv", "1,1,5,1000000000\n"),
        ("in/.hidden", "not data"),
    ]);
    let running = scratch.start("run --ratings ratings.csv --follow in --out out");
    let reaches = |epoch: usize| {
        eventually(|| (scratch.read("out/epochs.csv").lines().count() == epoch + 2).then_some(()))
    };
    reaches(0);

    // This half would read as a whole file, with a time in 1970.
    let mut slow = std::fs::File::create(scratch.path("in/a.csv")).unwrap();
    slow.write_all(b"2,1,3,10000").unwrap();
    scratch.write(
        "in/b.csv",
        "user,title,rating,time\n3,1,4,1000000000\n3,2,many,1000000000\n",
    );
    scratch.write("in/c.csv", "4,2,4,1000000000\n");
    reaches(1);
    assert_eq!(
        scratch.read("out/averages.csv"),
        "title_id,title,ratings,average\n1,1,1,5.0\n2,2,1,4.0\n"
    );

    slow.write_all(b"00000\n").unwrap();
    drop(slow);
    reaches(2);
    running.signal("TERM");
    running
        .wait()
        .ends(0, "in/b.csv:3: rating \"many\" is not a number");
    assert!(
        scratch
            .read("out/years.csv")
            .ends_with("top_genres\n2001,2,3,1,1,2,\n")
    );
}

#[test]
fn results_cannot_go_into_the_followed_folder() {
    Scratch::with(&[("in/.keep", "")])
        .refuses("run data/sample --follow in --out in", "--follow watches");
}
