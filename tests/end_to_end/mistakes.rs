//! Ordinary mistakes are refused or pointed out, and damage nothing.

use crate::support::{Scratch, Server, column, numbers};

const RATINGS: &str =
    "user,item,rating,time\n1,1,5,1000000000\n1,2,3,1000000000\n2,2,4,1000000000\n";
const MOVIES: &str = "id,title,genres\n1,One,Drama\n2,Two,War\n";

fn small() -> Scratch {
    Scratch::with(&[("d/ratings.csv", RATINGS), ("d/movies.csv", MOVIES)])
}

#[test]
fn bad_updates_are_never_taken_for_something_else() {
    let scratch = small();
    let server = Server::start(&scratch, "d");
    for (batch, saying) in [
        (
            "id,subscriber,title,rating,timestamp\n1,7,2,4,1300000000",
            "found no user column",
        ),
        (
            "movieId,title,email,rating\n1,One,a@example.com,4",
            "found no user column",
        ),
        ("title_id,year,genres\n1,1995,Drama", "found no name column"),
        ("1,2,null", "the rating is missing"),
        ("1,2000,None", "the rating is missing"),
        ("1|2|four", "is not a number"),
        (
            "op,user,title,rating,time\ndelete,1,2,3,1300000000",
            "is not one of rate, unrate or erase_user",
        ),
        (
            r#"{"op":"erase_user","user":1,"title":2}"#,
            "takes no title",
        ),
        (
            r#"{"op":"remove_title","user":1,"title":2}"#,
            "takes no user",
        ),
    ] {
        scratch.write("update", batch);
        scratch.refuses("averages d --updates update", saying);
        let refusal = server.send("POST /v1/updates", &[], batch);
        assert!(
            refusal.status == 400 && refusal.body.contains(saying) && !refusal.body.contains("--"),
            "{}",
            refusal.body
        );
    }
    assert_eq!(
        server.send("POST /v1/updates", &[], "u1,tt2,null").status,
        400
    );
    assert_eq!(server.get("/v1/status")["epoch"], 0);
}

#[test]
fn ratings_of_one_cell_a_row_are_not_refused_as_titles() {
    let row = " {\n  \"user\": 1,\n  \"title\": 2,\n  \"rating\": 4\n },\n";
    let commented = format!("// exported\n[\n{}", row.repeat(3));
    let scratch = Scratch::with(&[("r.json", &commented), ("r.csv", "a,\nb,\nc\n")]);

    for file in ["r.json", "r.csv"] {
        scratch.refuses(
            &format!("averages --ratings {file}"),
            &format!("{file}:1: expected a user, a title and a rating"),
        );
    }
}

#[test]
fn updates_mean_what_they_say() {
    let scratch = small();
    for (batch, averages) in [
        (
            "op,user,title,rating,time\nunrate,1,2,3,1000000000\nrate,3,1,1,1000000000",
            ["1,One,2,3.0", "2,Two,1,4.0"],
        ),
        (
            "op,user,title,rating,time\nerase_user,1,,,",
            ["1,One,0,0.0", "2,Two,1,4.0"],
        ),
        (
            r#"{"op":"unrate","user_id":"1","title_id":"2","title":"Two"}"#,
            ["1,One,1,5.0", "2,Two,1,4.0"],
        ),
        (
            "{\n  \"op\": \"erase_user\",\n  \"user\": 2\n}",
            ["1,One,1,5.0", "2,Two,1,3.0"],
        ),
        (
            "id,title,genres,score\n1,New,Drama,7.5",
            ["1,New,1,5.0", "2,Two,2,3.5"],
        ),
    ] {
        scratch.write("update", batch);
        assert_eq!(
            scratch.lines("averages d --updates update"),
            averages,
            "{batch}"
        );
    }
    scratch.write(
        "update",
        r#"{"op":"set_title","title":1,"name":"One","genre":"Comedy"}"#,
    );
    assert_eq!(
        scratch.lines("titles d --updates update --genres comedy"),
        ["1,One,,Comedy"]
    );
}

#[test]
fn an_output_never_replaces_an_input_or_belies_its_name() {
    let scratch = small();
    for command in [
        "averages d --out d/ratings.csv",
        "convert d --to netflix --out d",
        "run d --changes ./d/movies.csv",
    ] {
        scratch.refuses(command, "is an input, and would be overwritten");
    }
    assert_eq!(
        [scratch.read("d/ratings.csv"), scratch.read("d/movies.csv")],
        [RATINGS, MOVIES]
    );
    scratch.refuses("averages d --out a.tsv", ".tsv files are not written");
    scratch.refuses(
        "convert d --to csv --out a.csv.gz",
        ".gz files are not written",
    );
}

#[test]
fn what_is_probably_unmeant_is_pointed_out() {
    let scratch = small();
    scratch.write("untimed.csv", "user,item,rating,stamp\n1,1,4,2020-01-05\n");
    scratch.write("twice/ratings.csv", RATINGS);
    scratch.write("twice/ratings_old.csv", RATINGS);
    scratch.write("twice/ratings.csv.bak", RATINGS);
    for (command, saying) in [
        (
            "averages --ratings untimed.csv",
            "name it with --columns time=NAME",
        ),
        ("averages twice", "reading 2 ratings files"),
        ("popular d", "titles with 100 or more ratings: found 0"),
        (
            "recommend d --user 1 --genres Scifi",
            "no title has the keyword \"Scifi\"",
        ),
        (
            "recommend d --user 1 --model als --alpha 40",
            "--alpha changes nothing here; it is for ials",
        ),
        ("run d --retrain-every 1", "without --train"),
    ] {
        scratch.run(command).ends(0, saying);
    }
}

#[test]
fn an_imports_flags_do_not_apply_to_requests() {
    let scratch = Scratch::with(&[("r.csv", "a,b,c\n10,1,4\n20,1,3\n")]);
    let server = Server::start(
        &scratch,
        "--ratings r.csv --columns title=1,user=2,rating=3 --skip-bad-rows",
    );
    server.post("user,title,rating\n77,10,4");
    assert_eq!(
        column(&server.rows("/v1/users/77/ratings"), "title_id"),
        ["10"]
    );
    assert_eq!(
        server
            .send("POST /v1/updates", &[], "1,10,44\n2,10,4")
            .status,
        400
    );
}

#[test]
fn a_misspelled_parameter_is_refused_and_an_empty_one_is_left_out() {
    let scratch = small();
    let server = Server::start(&scratch, "d --scale 1..5");
    for line in [
        "GET /v1/popular?min_rating=1",
        "POST /v1/private-averages?epsilon=1&max_title_per_user=5",
    ] {
        let refusal = server.send(line, &[], "");
        assert!(
            refusal.status == 400 && refusal.body.contains("unknown field"),
            "{}",
            refusal.body
        );
    }
    assert_eq!(
        server
            .rows("/v1/titles?q=&genres=&sort=&limit=&offset=&_=1")
            .len(),
        2
    );
}

#[test]
fn a_store_that_never_held_data_takes_an_import() {
    let scratch = small();
    let empty = Server::start(&scratch, "--store s");
    assert!(
        empty.notes.contains("s is a new, empty store"),
        "{}",
        empty.notes
    );
    empty.stop();
    let server = Server::start(&scratch, "d --store s");
    assert_eq!(numbers(&server.rows("/v1/titles"), "ratings"), [1.0, 2.0]);
    server.stop();
    assert_eq!(
        Server::start(&scratch, "data/sample --train most-rated --store s")
            .rows("/v1/titles")
            .len(),
        2
    );
}
