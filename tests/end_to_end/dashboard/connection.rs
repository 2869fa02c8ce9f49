//! Many tabs, a server that hangs, tokens and a proxy.

use serde_json::json;

use super::browser::{Browser, Hand};
use super::{Data, Site};
use crate::proxy::{DEFAULTS, Nginx};
use crate::support::{Scratch, Server};

#[test]
#[ignore = "needs chromium and chromedriver"]
fn eight_tabs_are_all_live() {
    let site = Site::of(Data::Purchases, Hand::Mouse);
    for _ in 0..8 {
        let window = site
            .browser
            .call("POST", "/window/new", json!({"type": "window"}));
        site.browser
            .call("POST", "/window", json!({"handle": window["handle"]}));
        site.open("", "Best sellers");
        site.browser.shows("#live", "Live");
    }
    let events = site.browser.text("[data-figure=Events]");
    site.browser.until(&format!(
        "document.querySelector('[data-figure=Events]').innerText !== {events:?}"
    ));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_lost_answer_is_not_called_unsaved_and_its_retry_counts_once() {
    let scratch = Scratch::new();
    let (server, browser) = (
        Server::start(&scratch, "data/sample --retrain-every 0"),
        Browser::start(&scratch, Hand::Mouse),
    );
    browser.open(
        &format!("http://{}/#/users/newcomer", server.address),
        "Recommended",
    );
    browser.shows("#live", "Live");
    let actions = server.metric("actions");

    server.process.signal("STOP");
    browser.press("#recommended button", "5");
    browser.shows("#live", "Not answering");
    browser.shows("#notice", "may or may not be saved");

    server.process.signal("CONT");
    browser.shows("#live", "Live");
    browser.press("#notice button", "Retry");
    browser.shows("#notice", "Saved");
    assert_eq!(
        (server.metric("actions"), server.metric("epoch")),
        (actions + 1, 1)
    );
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_read_only_token_sees_everything_and_no_control_that_writes() {
    let scratch = Scratch::new();
    let tokens = "export REELFLOW_TOKEN=write REELFLOW_READ_TOKEN=read";
    let server = Server::start_after(&scratch, tokens, "data/sample --updates data/shelves.jsonl");
    let writing =
        "[...document.querySelectorAll('main :is(button:not(.pager *), a.button)')].length";

    for (token, may_write) in [("read", false), ("write", true)] {
        let browser = Browser::start(&scratch, Hand::Mouse);
        for (page, expected) in [
            ("users/4", "Their rating"),
            ("titles/2?user=4", "User 4 has"),
            ("shelves", "yours"),
            ("shelves/like?title=5", "Aliens (1986)"),
            ("experiments", "variety"),
            ("experiments/variety", "too early to tell"),
        ] {
            browser.open(
                &format!("http://any:{token}@{}/#/{page}", server.address),
                expected,
            );
            assert_eq!(browser.evaluate(writing) != 0, may_write, "{page}");
            browser.check_layout(&format!("{token}-{}", page.replace(['/', '?'], "-")));
        }
    }
}

#[test]
#[ignore = "needs chromium, chromedriver and nginx"]
fn a_title_can_be_rated_through_nginx_on_another_port() {
    let scratch = Scratch::new();
    let (server, browser) = (
        Server::start(&scratch, "data/sample"),
        Browser::start(&scratch, Hand::Keyboard),
    );
    let nginx = Nginx::start(&scratch, &server, DEFAULTS);

    browser.open(
        &format!("http://{}/#/users/newcomer", nginx.address),
        "Recommended",
    );
    browser.press("#recommended button", "5");
    browser.shows("#recommended", "Because they liked");
}
