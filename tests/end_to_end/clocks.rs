//! Users whose clocks are wrong, and sites whose times are all ahead.

use reelflow::Time;
use serde_json::json;

use crate::support::{Scratch, Server, column};

const HOUR: i64 = 3600;

/// Sixty users' clicks in the two hours up to this time.
fn clicks(end: i64) -> String {
    let row = |click: i64| {
        format!(
            "{},{},view,{}\n",
            click % 60,
            1 + click % 3,
            end - 30 * click
        )
    };
    format!(
        "user,item,type,time\n{}",
        (0..240).map(row).collect::<String>()
    )
}

/// Returns the warnings.
fn click(server: &Server, user: &str, title: u32, time: i64) -> String {
    let update = json!({"op": "event", "user": user, "title": title, "time": time});
    server
        .send("POST /v1/updates", &[], &update.to_string())
        .json()["warnings"]
        .to_string()
}

fn trending(server: &Server) -> Vec<String> {
    column(&server.rows("/v1/trending"), "title_id")
}

#[test]
fn a_few_wrong_clocks_move_nothing_whether_or_not_the_site_is_ahead() {
    for (lead, workers) in [
        (0, "-w 1"),
        (3 * HOUR, "-w 3"),
        (9 * HOUR, "--local-processes 2 -w 1"),
    ] {
        let now = Time::now().unix() + lead;
        let scratch = Scratch::with(&[("events.csv", &clicks(now))]);
        let flags = format!("--store s --window 6h --retrain-every 0 {workers}");
        let server = Server::start(&scratch, &format!("--events events.csv {flags}"));
        assert_eq!(column(&server.rows("/v1/trending"), "count"), ["80"; 3]);
        assert!(!server.notes.contains("ahead"), "{}", server.notes);

        assert_eq!(click(&server, "right", 4, now + 60), "null");
        let list = server.rows("/v1/users/right/recommendations?exclude=9");
        for wrong in 0..5 {
            let warnings = click(
                &server,
                &format!("wrong{wrong}"),
                9,
                now - lead + 20 * HOUR + wrong,
            );
            assert!(
                warnings.contains("minutes ahead of the clock"),
                "{warnings}"
            );
        }
        assert_eq!(trending(&server), ["1", "2", "3", "4"]);
        let titles = |rows: &[serde_json::Value]| column(rows, "title_id");
        assert_eq!(
            titles(&server.rows("/v1/users/right/recommendations?exclude=9")),
            titles(&list)
        );
        server.stop();

        let server = Server::start(&scratch, &flags);
        assert!(
            trending(&server) == ["1", "2", "3", "4"]
                && server.notes.contains("minutes ahead of the clock")
        );
        assert!(
            scratch
                .json("verify --store s")
                .iter()
                .all(|row| row["equal"] == true)
        );
    }
}

#[test]
fn a_first_user_with_a_wrong_clock_is_outvoted() {
    let (now, scratch) = (Time::now().unix(), Scratch::new());
    let server = Server::start(&scratch, "--window 6h --store s");
    click(&server, "wrong", 9, now + 20 * HOUR);
    assert_eq!(trending(&server), ["9"]);

    server.post(&clicks(now));
    assert_eq!(trending(&server), ["1", "2", "3"]);
    let live = server.rows("/v1/trending");
    let list = server.rows("/v1/recommendations?model=trending");
    server.stop();

    let server = Server::start(&scratch, "--window 6h --store s");
    assert_eq!(
        (
            server.rows("/v1/trending"),
            server.rows("/v1/recommendations?model=trending")
        ),
        (live, list)
    );
}
