//! What a store remembers, and what a restart may change.

use crate::support::{Scratch, Server, column};

fn scale(server: &Server) -> String {
    let status = &server.rows("/v1/status")[0];
    format!("{}..{}", status["scale_low"], status["scale_high"])
}

#[test]
fn a_store_that_starts_empty_infers_its_scale() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store s");
    server.post("1,1,4,1000000000\n1,2,2,1000000000\n");
    assert_eq!(scale(&server), "1.0..5.0");
    server.stop();

    let server = Server::start(&scratch, "--store s");
    assert_eq!(scale(&server), "1.0..5.0");
    assert!(
        server
            .send("POST /v1/updates", &[], "2,1,9,1000000000")
            .body
            .contains("widens the scale from 1..5 to 1..10")
    );
}

#[test]
fn a_scale_may_change_if_every_rating_fits() {
    let scratch = Scratch::with(&[("ratings.csv", "1,1,2,1000000000\n1,2,5,1000000000\n")]);
    Server::start(&scratch, "--ratings ratings.csv --store s").stop();

    scratch.refuses(
        "serve --listen 127.0.0.1:0 --store s --scale 1..4",
        "ratings from 2 to 5, which do not fit",
    );
    let server = Server::start(&scratch, "--store s --scale 0..20");
    server.post("2,1,17,1000000000");
    server.stop();

    assert_eq!(scale(&Server::start(&scratch, "--store s")), "0.0..20.0");
}

#[test]
fn a_catalogue_of_given_titles_is_remembered() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "--store s --catalogue titles");
    server.post(r#"[{"op":"rate","user":1,"title":8,"rating":4},{"op":"set_title","title":7,"name":"Seven"}]"#);
    assert_eq!(column(&server.rows("/v1/titles"), "title_id"), ["7"]);
    server.stop();

    assert_eq!(
        column(
            &Server::start(&scratch, "--store s").rows("/v1/titles"),
            "title_id"
        ),
        ["7"]
    );
    assert_eq!(scratch.lines("averages --store s"), ["7,Seven,0,0.0"]);
    assert_eq!(
        scratch.lines("averages --store s --catalogue auto").len(),
        2
    );
}

#[test]
fn ids_kept_as_text_are_remembered() {
    let scratch = Scratch::with(&[(
        "ratings.csv",
        "user,title,rating,time\n01,007,5,1000000000\n1,7,1,1000000000\n",
    )]);
    let server = Server::start(&scratch, "--ratings ratings.csv --ids text --store s");
    server.post("user,title,rating\n001,07,3");
    server.stop();

    let server = Server::start(&scratch, "--store s");
    assert_eq!(
        column(&server.rows("/v1/titles"), "title_id"),
        ["7", "007", "07"]
    );
    assert_eq!(
        column(&server.rows("/v1/users/01/ratings"), "title_id"),
        ["007"]
    );
    assert_eq!(server.rows("/v1/titles/07")[0]["average"], 3.0);
    scratch.refuses("averages --store s --ids auto", "another style");
}
