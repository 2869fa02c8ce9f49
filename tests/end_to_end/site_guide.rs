//! The guides for sites and for experiments, and their examples.

use std::io::{BufRead, BufReader};

use crate::support::http::Connection;
use crate::support::{ROOT, Running, Scratch, Server};

#[test]
fn the_guides_commands_print_what_they_show() {
    assert!(follow("site.md") > 10 && follow("experiments.md") > 5);
}

/// Each `shell` block's `$` lines run against one server, and the text shown below each must be in its output. Returns their number.
fn follow(page: &str) -> usize {
    let (scratch, guide) = (
        Scratch::new(),
        std::fs::read_to_string(format!("{ROOT}/docs/{page}")).unwrap(),
    );
    scratch.link("examples", format!("{ROOT}/examples"));
    let (setup, serve) = guide
        .split("```sh\n")
        .nth(1)
        .unwrap()
        .split("\n```")
        .next()
        .unwrap()
        .rsplit_once('\n')
        .unwrap();
    let server = Server::start_after(
        &scratch,
        setup,
        serve.strip_prefix("reelflow serve ").unwrap(),
    );

    let blocks = guide
        .split("```shell")
        .skip(1)
        .map(|rest| rest.split("\n```").next().unwrap());
    let (mut definitions, mut commands) = (String::new(), 0);
    for step in blocks.flat_map(|block| block.split("\n$ ").skip(1)) {
        let step = step
            .replace("\\\n", "")
            .replace("localhost:7878", &server.address);
        let (command, shown) = step.split_once('\n').unwrap_or((&step, ""));
        if command.contains("() {") {
            definitions += &format!("{command}\n");
            continue;
        }

        let output =
            Running::start(scratch.shell(&format!("export no_proxy='*'\n{definitions}{command}")))
                .wait()
                .ends(0, "")
                .out;
        let mut rest = output.as_str();
        for piece in shown.split(['…', '\n']).map(str::trim) {
            rest = rest
                .split_once(piece)
                .unwrap_or_else(|| panic!("`{command}` did not print {piece:?}:\n{output}"))
                .1;
        }
        commands += 1;
    }
    commands
}

#[test]
#[ignore = "needs python3"]
fn the_example_site_shows_a_home_page_a_title_page_and_a_cart() {
    let scratch = Scratch::new();
    let server = Server::start_after(
        &scratch,
        "export REELFLOW_TOKEN=secret",
        "--catalogue titles",
    );
    let line = format!(
        "REELFLOW_TOKEN=secret exec python3 {ROOT}/examples/site/shop.py --reelflow http://{} --set-up --port 0",
        server.address
    );
    let mut site = Running::start(scratch.shell(&line));
    let greeting = BufReader::new(site.0.as_mut().unwrap().stdout.as_mut().unwrap())
        .lines()
        .next()
        .unwrap()
        .unwrap();

    let address = greeting.rsplit('/').next().unwrap();
    let page = |line: &str| {
        Connection::open(address)
            .unwrap()
            .send(line, &["Cookie: visitor=ann; cart=tent"], "")
            .unwrap()
    };
    server.send(
        "POST /v1/updates",
        &["Authorization: Bearer secret"],
        r#"{"op":"patch_title","title":"reef","name":"<b>Reef</b>"}"#,
    );

    let film = page("GET /titles/reef").body;
    assert!(film.contains("&lt;b&gt;Reef") && !film.contains("<b>"));
    let home = page("GET /").body;
    assert!(
        home.contains("Because you watched &lt;b&gt;Reef")
            && !home.contains("The Long Trial")
            && !home.contains("Stove")
    );
    assert!(page("GET /titles/tent").body.contains("More like this"));
    assert!(page("POST /cart/pan").headers.contains("cart=tent%2cpan"));
    assert!(page("GET /cart").body.contains("Goes well with this"));
    assert_eq!(page("GET /titles/none").status, 404);
}

#[test]
#[ignore = "needs python3"]
fn the_synthetic_audience_prefers_blend_to_best_sellers() {
    let scratch = Scratch::new();
    let server = Server::start(&scratch, "");
    let line = format!(
        "python3 {ROOT}/examples/site/audience.py --reelflow http://{} --pause 0",
        server.address
    );
    assert!(
        scratch
            .run_line(&line)
            .ends(0, "")
            .out
            .contains("blend is better")
    );
    assert_eq!(server.rows("/v1/shelves")[0]["list"], "recommend");
}

#[test]
fn the_units_need_nothing_from_systemd_251() {
    let unit = std::fs::read_to_string(format!("{ROOT}/examples/site/reelflow.service")).unwrap();
    assert!(
        !unit.contains("%d") && unit.contains("--token-file ${CREDENTIALS_DIRECTORY}/write.token")
    );
}
