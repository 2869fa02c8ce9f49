//! Every page, on each kind of store, by mouse and by keyboard.

use serde_json::{Value, json};

use super::browser::Hand;
use super::{Data, Site};
use crate::support::column;

impl Site {
    fn fill_empty_store(&self) {
        let browser = &self.browser;
        for (page, expected) in [
            ("titles", "The catalogue is empty"),
            ("users", "There are no users yet"),
            ("visitor", "There is nothing to recommend"),
            ("experiments", "There are no experiments yet"),
            ("new-experiment", "needs a shelf"),
            ("", "There are no ratings or events yet"),
        ] {
            self.open(page, expected);
            browser.check_layout(&format!("Empty-at-first-{page}"));
        }
        assert_eq!(browser.count("[data-figure]"), 0);

        browser.press("button", "Copy");
        let command = browser.until("getSelection().toString() || null");
        self.scratch
            .run_line(&format!("no_proxy=127.0.0.1 {}", command.as_str().unwrap()))
            .ends(0, "");
        browser.shows("#best", "Clay Mug");
    }

    fn look_at_the_overview(&self, data: Data) {
        let browser = &self.browser;
        self.open("", "Activity by day");
        let cards = browser
            .evaluate("[...document.querySelectorAll('.card')].map((card) => card.id).join(' ')");
        match data {
            Data::Ratings => assert_eq!(cards, "days trending ranker top years genres speed"),
            _ => assert_eq!(cards, "days best trending ranker speed"),
        }
        match data {
            Data::Ratings => browser.shows("#ranker", "than the best plain list"),
            Data::Purchases => {
                browser.shows("#days .legend", "purchase");
                browser.shows("#best tbody tr", "NUMBER 1\t");
                browser.fill("type", "view");
                browser.until(
                    "!document.querySelector('#best tbody').innerText.includes('NUMBER 1\\t')",
                );
            }
            Data::Empty => browser.shows("#ranker", "has not been checked yet"),
        }
        browser.check_layout(&format!("{data:?}-overview"));
    }

    fn come_back_to_a_place_in_the_titles(&self, data: Data) {
        let browser = &self.browser;
        browser.press("nav a", "Titles");
        browser.press(".pager button", "Next");
        browser.shows(".pager", "26–50");
        browser.check_layout(&format!("{data:?}-titles"));

        browser.press("tbody tr:nth-child(22) a", "");
        browser.shows("main", "The people who took this title");
        browser.check_layout(&format!("{data:?}-title"));
        browser.go("back");
        browser.shows(".pager", "26–50");
        browser.until("scrollY > 300 && document.activeElement.matches('tbody a')");
    }

    fn find_a_product_and_a_customer(&self) {
        let browser = &self.browser;
        browser.fill("q", "P1");
        browser.shows("#titles h2", "1 found");
        browser.press("tbody a", "EMBROIDERED CUSHION NUMBER 1");
        browser.shows("#activity", "purchase\t252\t80");
        browser.shows("#attributes", "price");
        assert!(!browser.text("main").contains("Ratings"));

        browser.press("nav a", "Users");
        browser.press("#users tbody a", "User 1");
        browser.shows("#events .pager", "1–10 of 55");
        browser.press("#events .pager button", "Next");
        browser.shows("#events .pager", "11–20 of 55");
        assert_eq!(browser.count(".rater, #ratings"), 0);

        self.server
            .post(r#"{"op":"event","user":"looker","title":"P7","type":"view"}"#);
        self.open(
            "users/looker",
            "Because they viewed EMBROIDERED CUSHION NUMBER 7",
        );
    }

    fn look_at_users(&self, data: Data) {
        let browser = &self.browser;
        self.open("users", "found");
        browser.check_layout(&format!("{data:?}-users"));
        browser.press("#users tbody a", "User");
        browser.shows("main", "Recommended");
        browser.check_layout(&format!("{data:?}-user"));
    }

    fn keep_a_visitors_picks(&self, data: Data) {
        let browser = &self.browser;
        browser.press("nav a", "Visitor");
        for count in 1..=3 {
            browser.press("#recommended button", "Pick");
            browser.until(&format!(
                "document.querySelectorAll('#picked tbody tr').length === {count}"
            ));
            browser.point_away();
        }
        browser.shows("#recommended", "Because they picked");
        browser.check_layout(&format!("{data:?}-visitor"));

        let picked = browser.text("#picked");
        browser.press("#recommended a", "");
        browser.shows("main", "Related titles");
        for way in ["back", "refresh"] {
            browser.go(way);
            browser.shows("#picked", &picked);
        }
    }

    fn make_a_shelf(&self, data: Data) {
        let (browser, shelves) = (&self.browser, || self.server.rows("/v1/shelves"));
        browser.press("nav a", "Shelves");
        browser.press("a", "New shelf");
        browser.press("button", "Save");
        browser.shows("#field-name-about", "Give the shelf a name");

        browser.fill("name", "home");
        browser.fill("list", "New arrivals");
        browser.fill("k", "3");
        browser.fill("filter", "id <> $gone AND");
        browser.shows("#field-filter-about", "At character 16");
        browser.check_layout(&format!("{data:?}-new-shelf"));
        browser.press("button", "Save");
        browser.shows("#notice", "Nothing was saved. ");
        browser.until("document.activeElement.name === 'filter'");

        browser.fill("filter", "id <> $gone");
        browser.until(
            "document.querySelector('#field-vars-about.mistake')?.innerText.includes('gone')",
        );
        browser.fill("vars", "gone=none");
        browser.fill("user", "1");
        browser.go("refresh");
        let expected = self.server.rows("/v1/newest?k=3");
        browser.shows("#preview tbody", expected[0]["title"].as_str().unwrap());
        assert_eq!(
            (browser.count("#preview tbody tr"), shelves().len()),
            (expected.len() as u64, 0)
        );

        browser.press("button", "Save");
        browser.shows("h1", "Shelf home");
        assert_eq!(
            shelves(),
            [
                json!({"shelf": "home", "list": "newest", "options": {"k": 3, "filter": "id <> $gone"}})
            ]
        );

        browser.fill("k", "5");
        browser.shows("#rules h2", "not saved");
        browser.press("button", "Save");
        browser.until("!document.querySelector('#rules h2').innerText.includes('not saved')");
        assert_eq!(shelves()[0]["options"]["k"], 5);
        browser.press("#notice button", "Undo");
        browser.until("document.getElementById('field-k').value === '3'");

        // Only the site's own request counts as served, and no preview does.
        let list = self.server.get("/v1/shelves/home?var.gone=none");
        self.server.post(&json!({"op": "event", "user": 1, "title": list["rows"][0]["title_id"], "type": "click", "list_id": list["list_id"]}).to_string());
        browser.shows("#served", "1 list served");
        browser.shows("#results tbody", "click\t1\t100");
        browser.check_layout(&format!("{data:?}-shelf"));
    }

    fn run_an_experiment(&self, data: Data) {
        let browser = &self.browser;
        browser.press("a", "Start an experiment");
        browser.shows("h1", "New experiment");
        browser.fill("name", "trial");
        browser.fill("goal", "purchase");
        browser.fill("list1", "Best sellers");
        browser.fill("options1", r#"{"diversity":7}"#);
        browser.press("button", "Start");
        browser.until("document.querySelector('#field-options1-about.mistake')?.innerText.includes('Diversity')");
        browser.check_layout(&format!("{data:?}-new-experiment"));
        browser.fill("options1", "");
        browser.press("button", "Start");
        browser.shows(
            "#verdict",
            "It is too early to tell whether “new” beats “current”. Each needs 100 users",
        );

        let title = &self.server.rows("/v1/titles?limit=1")[0]["title_id"];
        let visit = |user: u32| {
            let (arm, buys) = if user.is_multiple_of(2) {
                ("current", user.is_multiple_of(5))
            } else {
                ("new", !user.is_multiple_of(5))
            };
            let user = format!("visitor{user}");
            let shown = json!({"op": "shown", "shelf": "home", "experiment": "trial", "arm": arm, "user": user});
            [shown].into_iter().chain(
                buys.then(
                    || json!({"op": "event", "user": user, "title": title, "type": "purchase"}),
                ),
            )
        };
        self.server
            .post(&Value::from_iter((0..1000).flat_map(visit)).to_string());
        browser.shows("#verdict", "“new” is better than “current”. With “new”, the share of users with any “purchase” event is 300% higher.");
        assert_eq!(
            browser.count(".lift .interval"),
            browser.count(".lift > div").max(1)
        );
        browser.check_layout(&format!("{data:?}-experiment"));

        browser.press("button", "Stop");
        browser.press("button", "Let it run");
        browser.press("button", "Keep “new”");
        browser.press("button", "Stop it now");
        browser.shows("main", "and “new” was kept");
        assert_eq!(
            column(&self.server.rows("/v1/shelves"), "list"),
            ["activity"]
        );

        for (tab, expected) in [("Experiments", "trial"), ("Shelves", "Best sellers")] {
            browser.press("nav a", tab);
            browser.shows("tbody", expected);
            browser.check_layout(&format!("{data:?}-{tab}"));
        }
    }
}

fn tour(data: Data) {
    for hand in [Hand::Mouse, Hand::Keyboard] {
        let site = Site::of(data, hand);
        if data == Data::Empty {
            site.fill_empty_store();
        }
        site.look_at_the_overview(data);
        if data != Data::Empty {
            site.come_back_to_a_place_in_the_titles(data);
            if data == Data::Purchases {
                site.find_a_product_and_a_customer();
            }
            site.keep_a_visitors_picks(data);
        }
        site.look_at_users(data);
        site.make_a_shelf(data);
        site.run_an_experiment(data);
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_store_of_ratings() {
    tour(Data::Ratings);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn a_store_of_purchases() {
    tour(Data::Purchases);
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn an_empty_store() {
    tour(Data::Empty);
}
