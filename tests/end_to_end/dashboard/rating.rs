//! Rating, typing and reading while the page changes.

use serde_json::json;

use super::browser::{ENTER, Hand};
use super::{Data, Site};
use crate::support::{column, eventually, numbers};

const MARKUP: &str = "<img src=x onerror=document.title='ran'>";

#[test]
#[ignore = "needs chromium and chromedriver"]
fn every_press_counts_once_and_can_be_undone() {
    for hand in [Hand::Mouse, Hand::Keyboard] {
        let site = Site::of(Data::Ratings, hand);
        let (browser, ratings) = (&site.browser, || {
            site.server.rows("/v1/users/newcomer/ratings")
        });
        site.open("users/newcomer", "Recommended");

        browser.press_times("#recommended button", "5", 2);
        browser.shows("#notice", "Saved: user newcomer rates");
        site.wait_for_refresh();
        let first = browser.text("#recommended td a");
        assert_eq!(column(&ratings(), "title"), [first.as_str()]);
        assert_eq!(browser.text("#recommended [aria-pressed=true]"), "5");
        browser.point_away();
        browser.shows("#recommended", &format!("Because they liked {first}"));

        for stars in ["1", "2", "3", "4", "1.5", "2.5", "3.5", "4.5"].repeat(2) {
            browser.press(&format!("#ratings [aria-label='Rate {stars}']"), "");
            browser.shows("#notice", &format!("{first} {stars}, in place of"));
        }
        browser.press("#notice button", "Undo");
        browser.shows("#notice", "Undone");
        assert_eq!(numbers(&ratings(), "rating"), [3.5]);

        browser.until("document.querySelector('#ratings [aria-pressed=true]').innerText === '3.5'");
        browser.press("#ratings button", "×");
        browser.shows("#notice", "Removed user newcomer’s rating of 3.5");
        assert!(ratings().is_empty());
        browser.press("#notice button", "Undo");
        eventually(|| (numbers(&ratings(), "rating") == [3.5]).then_some(()));
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_titles_page_says_whose_rating_it_changes() {
    let site = Site::of(Data::Ratings, Hand::Keyboard);
    let (browser, tab, right) = (&site.browser, "\u{e004}", "\u{e014}");
    site.server
        .post(r#"{"op":"rate","user":4,"title":2,"rating":3}"#);
    site.open("users/4", "Recommended");
    browser.press("#ratings a", "");
    browser.shows("#standing", "User 4 has rated it 3.");

    browser.fill("user", "4");
    browser.until("document.querySelector('#user [aria-pressed=true]')?.innerText === '3'");
    browser.keys(&format!("{tab}{tab}{right}{right}{ENTER}"));
    browser.shows("#notice", " 4, in place of 3.");
    browser.shows("#standing", "User 4 has rated it 4.");

    site.open("titles/3", "Rate it as a user");
    assert_eq!(browser.count(".rater"), 0);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_word_that_is_being_composed_and_a_refusal_outlast_the_epochs() {
    let site = Site::of(Data::Ratings, Hand::Mouse);
    let browser = &site.browser;
    site.open("users/4", "Rate a title");
    browser.press("[name=q]", "");
    for length in 1..=5 {
        browser.devtools(
            "Input.imeSetComposition",
            json!({"text": "alien"[..length], "selectionStart": length, "selectionEnd": length}),
        );
        site.wait_for_refresh();
    }
    browser.devtools("Input.insertText", json!({"text": "alien"}));
    browser.shows("#search tbody", "Alien (1979)");
    assert_eq!(browser.evaluate("document.activeElement.value"), "alien");

    site.open(&format!("users/{}", "x".repeat(300)), "Recommended");
    browser.press("#recommended button", "5");
    browser.shows("#notice", "Nothing was saved");
    site.wait_for_refresh();
    assert!(browser.text("#notice").contains("Nothing was saved"));
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn reasons_are_true_and_names_stay_text() {
    let site = Site::of(Data::Empty, Hand::Keyboard);
    let browser = &site.browser;
    let rows = (1..=20).map(|user| {
        format!("{user},old,5,2020-01-01\n{user},older,5,2020-01-01\n{user},hot,5,2024-01-01\n")
    });
    site.server.post(&rows.collect::<String>());
    site.open("visitor", "hot\nTrending now");
    browser.shows("#recommended", "old\nPopular with other people");

    site.server.post(
        &json!({"op": "set_title", "title": "x/y?", "name": MARKUP, "genres": [MARKUP]})
            .to_string(),
    );
    site.open("titles", "found");
    browser.fill("q", "onerror");
    browser.press("td a", MARKUP);
    browser.shows("h1", MARKUP);
    site.server.post("other,x/y?,1,2024-01-01\n");
    browser.shows("[data-figure=Average]", "1.00");
    let is_safe = "!document.images.length && document.title !== 'ran' && performance.getEntriesByType('resource').every((entry) => entry.name.startsWith(location.origin))";
    assert_eq!(browser.evaluate(is_safe), true);
    site.open("titles/none", "not in the catalogue");
}
