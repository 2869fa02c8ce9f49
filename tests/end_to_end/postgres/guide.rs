//! The manual's page on PostgreSQL.

use super::database::Database;
use crate::support::{ROOT, Server, eventually};

#[test]
#[ignore = "needs PostgreSQL"]
fn the_five_commands_lead_to_a_recommendation() {
    let page = std::fs::read_to_string(format!("{ROOT}/docs/postgres.md")).unwrap();
    let block = |number: usize| {
        page.split("```sh\n")
            .nth(number)
            .unwrap()
            .split("\n```")
            .next()
            .unwrap()
            .replace("\\\n", "")
    };
    let commands = block(1);
    let [url, tables, serve, insert, ask] = commands.lines().collect::<Vec<_>>()[..] else {
        panic!("{commands}");
    };

    let database = Database::with("");
    let url = url.replace("postgresql://app@localhost/shop", &database.url());
    let run = |line: &str| {
        database
            .scratch
            .run_line(&format!("{url}; export no_proxy='*'; {line}"))
            .ends(0, "")
            .out
    };
    database
        .scratch
        .link("examples", format!("{ROOT}/examples"));
    run(tables);
    let server = Server::start_after(
        &database.scratch,
        &url,
        serve
            .strip_prefix("reelflow serve")
            .unwrap()
            .split('&')
            .next()
            .unwrap(),
    );
    run(insert);
    database.wait_for(&server);

    // A simpler list stands in until the first training ends.
    let ask = ask.replace("localhost:7878", &server.address);
    let list = eventually(|| Some(run(&ask)).filter(|list| !list.contains("being trained")));
    assert!(list.contains(r#""because":"Alien (1979)""#), "{list}");
    server.stop();
    run(&block(2));
    assert_eq!(database.traces(), "0|0");
}
