//! The rules of the data, the views and the command line, on cases small enough to work out by hand.

use reelflow::{Engine, Error, Rating, Scale, Time, Update, View};

use crate::support::{Running, Scratch};

const MOVIES: &str =
    "movieId,title,genres\n1,One (1995),Drama|War\n2,Two (2001),drama\n3,Three,Comedy\n";
/// 1104537600 is the start of 2005, and 1577836800 that of 2020.
const RATINGS: &str = "userId,movieId,rating,timestamp
1,1,5,1577836800\n1,1,1,1104537600\n2,1,2,1104537599\n2,1,3,1104537599\n2,2,4.5,1104537600\n3,9,4,1577836800\n";

fn small() -> Scratch {
    Scratch::with(&[("d/movies.csv", MOVIES), ("d/ratings.csv", RATINGS)])
}

#[test]
fn the_latest_action_is_current_and_every_action_counts_for_its_year() {
    let scratch = small();
    assert_eq!(
        scratch.lines("averages d"),
        ["1,One (1995),2,4.0", "2,Two (2001),1,4.5", "3,Three,0,0.0"]
    );
    assert_eq!(
        scratch.lines("years d"),
        [
            "2004,1,1,1,One (1995),1,Drama|War",
            "2005,2,2,2,Two (2001),1,drama",
            "2020,2,2,1,One (1995),1,Drama|War"
        ]
    );
    assert_eq!(
        scratch.lines("genres d"),
        ["Comedy,1,0,0", "Drama,2,4,3", "War,1,3,2"]
    );
    assert_eq!(
        scratch.lines("genres d --extremes"),
        ["least,War,2", "most,Drama,3"]
    );
    assert_eq!(
        scratch.lines("popular d --min-ratings 1"),
        ["2,Two (2001),4.5,1", "1,One (1995),4.0,2"]
    );
    assert_eq!(
        scratch.lines("years d --updates d/ratings.csv"),
        scratch.lines("years d")
    );
    scratch
        .run("averages d")
        .ends(0, "1 rating is for a title outside the catalogue")
        .ends(0, "scale 1..5 (inferred)");
}

#[test]
fn keywords_match_in_any_case() {
    let scratch = small();
    let rollups = ["' DRAMA'", "drama,war", "comedy", "horror"].map(|keywords| {
        scratch
            .lines(&format!("rollup d --keywords {keywords}"))
            .concat()
    });
    assert_eq!(rollups, ["4.25,2,2", "4.0,1,1", "0.0,1,0", "-1.0,0,0"]);
    assert_eq!(
        scratch.lines("titles d --genres war,comedy"),
        ["1,One (1995),1995,Drama|War", "3,Three,,Comedy"]
    );
    assert_eq!(scratch.lines("titles d --genres war,drama --all").len(), 1);
    scratch.refuses("rollup d --keywords ,", "at least one keyword");
}

#[test]
fn a_bad_batch_changes_nothing_and_earlier_epochs_are_written() {
    let scratch = small();
    scratch.write("u/1.csv", "4,3,2,1600000000\n");
    scratch.write("u/2.jsonl", "{\"op\":\"erase_user\",\"user\":4}\n{\"op\":\"rate\",\"user\":1,\"title\":3,\"rating\":\"x\",\"time\":5}\n");
    scratch.refuses(
        "run d --updates u --out out --changes out/changes.jsonl",
        "u/2.jsonl:2: rating \"x\" is not a number",
    );
    assert!(scratch.read("out/averages.csv").contains("3,Three,1,2.0"));
    assert_eq!(scratch.read("out/epochs.csv").lines().count(), 3);
    assert!(scratch.read("out/changes.jsonl").contains("\"epoch\":1"));
    scratch
        .run("averages d --updates u --skip-bad-rows")
        .ends(0, "skipped 1 bad row; the first is u/2.jsonl:2");
}

#[test]
fn the_old_rating_column_is_checked_and_not_trusted() {
    let scratch = small();
    scratch.write(
        "u.csv",
        "1|1|5.0|3.0|1600000000\n2|2|1.0|2.0|1600000000\n7|2|-1.0|4.0|1600000000\n8|2||3.0|1600000000\n",
    );
    let outcome = scratch
        .run("averages d --updates u.csv --format csv")
        .ends(0, "1 row disagrees");
    assert!(
        outcome
            .out
            .contains("1,One (1995),2,3.0\n2,Two (2001),3,3.0")
    );
}

#[test]
fn the_scale_is_stated_or_follows_the_data() {
    let scratch = small();
    scratch.write("u.csv", "5,1,8,1600000000\n");
    scratch
        .run("averages d --updates u.csv")
        .ends(0, "widens the scale from 1..5 to 1..10");
    scratch.refuses(
        "averages d --updates u.csv --scale 1..5",
        "u.csv:1: rating 8 is outside the scale 1..5",
    );
    scratch.write("signed.csv", "user,item,rating\n1,1,-2\n2,1,1\n");
    assert_eq!(
        scratch.lines("averages --ratings signed.csv --scale -2..2"),
        ["1,1,2,-0.5"]
    );
}

#[test]
fn without_times_input_order_decides_and_what_needs_them_says_so() {
    let scratch = small();
    scratch.write("untimed.csv", "user,item,rating\n1,1,5\n1,1,2\n");
    assert_eq!(
        scratch.lines("averages --ratings untimed.csv"),
        ["1,1,1,2.0"]
    );
    for command in [
        "years",
        "split --out parts",
        "recommend --user 1 --model sequence",
    ] {
        scratch.refuses(
            &format!("{command} --ratings untimed.csv"),
            "no time column",
        );
    }
    scratch.refuses(
        "averages d --updates untimed.csv",
        "untimed.csv:2: this rating has no time",
    );
}

#[test]
fn ids_order_as_numbers_and_then_text_and_print_as_the_titles_file_spells_them() {
    let titles = "id,name\nb,B\n18446744073709551615,Wide\n007,Padded\n10,Ten\nA,A\n";
    let scratch = Scratch::with(&[
        ("movies.csv", titles),
        ("ratings.csv", "user,item,rating\nx,7,3\n"),
    ]);
    assert_eq!(
        scratch.lines("averages ."),
        [
            "007,Padded,1,3.0",
            "10,Ten,0,0.0",
            "18446744073709551615,Wide,0,0.0",
            "A,A,0,0.0",
            "b,B,0,0.0"
        ]
    );
}

#[test]
fn text_stays_text_in_spreadsheets_terminals_and_json() {
    let scratch = Scratch::with(&[(
        "movies.csv",
        "id,name,genres\n1,=1+1,@x\n2,\u{1b}[31mred,a|b\n",
    )]);
    assert_eq!(
        scratch.lines("titles --titles movies.csv --genres @x"),
        ["1,'=1+1,,'@x"]
    );
    assert!(
        scratch
            .ok("averages --titles movies.csv")
            .contains("\\u{1b}[31mred")
    );
    let expected = serde_json::json!({"title_id": "2", "title": "\u{1b}[31mred", "year": null, "keywords": ["a", "b"]});
    assert_eq!(
        scratch.json("titles --titles movies.csv --genres a"),
        [expected]
    );
}

#[test]
fn exit_statuses() {
    let scratch = small();
    scratch.refuses("averages", "name the data");
    scratch.refuses("averages nowhere", "nowhere");
    scratch.refuses("averages d -w 0", "--workers");
    scratch.refuses("averages d -p 1", "-p 1 needs -n 2");
    scratch
        .run("run d --out d/movies.csv/out")
        .ends(1, "d/movies.csv/out");
    assert!(scratch.ok("run -h").contains("--hostfile"));

    let mut closed = scratch.start("recommend data/sample --all-users -k 100 --format csv -q");
    drop(closed.0.as_mut().unwrap().stdout.take());
    assert_eq!(closed.wait().ends(0, "").err, "");
}

#[test]
fn generated_data_depends_on_the_seed_alone_and_the_sample_is_what_its_command_gives() {
    let scratch = Scratch::new();
    let command = scratch
        .read("data/README.md")
        .lines()
        .find(|line| line.contains("reelflow generate"))
        .unwrap()
        .to_owned();
    Running::start(scratch.shell(&command.replace("--out data/sample", "--out again")))
        .wait()
        .ends(0, "");
    for file in [
        "movies.csv",
        "ratings.csv",
        "updates/001.csv",
        "updates/003.jsonl",
    ] {
        assert!(
            scratch.read(&format!("again/{file}")) == scratch.read(&format!("data/sample/{file}")),
            "{file}"
        );
    }
    for ratings in [0, 1, 77, 5000] {
        scratch.ok(&format!("generate --ratings {ratings} --out g --seed 3"));
        assert_eq!(scratch.read("g/ratings.csv").lines().count(), ratings + 1);
    }
}

#[test]
fn the_library_refuses_a_bad_batch_whole_and_carries_on() {
    let engine = Engine::builder()
        .workers(2)
        .scale(Scale::new(1.0, 5.0).unwrap())
        .start()
        .unwrap();
    let rate = |stars| Update::rate(1, 1, Rating::new(stars).unwrap(), Time::now());
    let Err(Error::Input(refusal)) = engine.apply([rate(4.0), rate(9.0)]) else {
        panic!("it was taken")
    };
    assert_eq!(refusal.line, Some(2));
    assert!(engine.view(View::Averages).unwrap().is_empty());
    let report = engine.apply([rate(4.0)]).unwrap();
    assert_eq!(
        (
            report.epoch().number(),
            report.updates(),
            report.changed_rows()
        ),
        (1, 1, 3)
    );
}
