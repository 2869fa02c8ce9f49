//! The dashboard in headless Chromium, driven through WebDriver.

use base64::Engine;
use serde_json::{Value, json};

use crate::proxy::{DEFAULTS, Nginx};
use crate::support::http::Connection;
use crate::support::{Running, Scratch, Server, eventually};

const MARKUP: &str = "<img src=x onerror=document.title='ran'>";

struct Browser {
    address: String,
    path: String,
    _driver: Running,
}

impl Browser {
    fn start(scratch: &Scratch) -> Self {
        let address = scratch.hostfile(1).remove(0);
        let driver = Running::start(scratch.shell(&format!(
            "exec chromedriver --silent --port={}",
            address.split(':').nth(1).unwrap()
        )));
        eventually(|| Connection::open(&address).ok());
        let mut flags = vec![
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--disable-background-networking",
            "--disable-component-update",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ];
        // Chromium's sandbox cannot start as root.
        flags.extend(
            (scratch.shell("id -u").output().unwrap().stdout == b"0\n").then_some("--no-sandbox"),
        );
        let mut browser = Self {
            address,
            path: "/session".into(),
            _driver: driver,
        };
        let made = browser.call(
            "POST",
            "",
            json!({"capabilities": {"alwaysMatch": {"goog:chromeOptions": {"args": flags}}}}),
        );
        browser.path += &format!(
            "/{}",
            made["sessionId"]
                .as_str()
                .unwrap_or_else(|| panic!("{made}"))
        );
        browser
    }

    fn call(&self, method: &str, path: &str, body: Value) -> Value {
        let body = if body.is_null() {
            String::new()
        } else {
            body.to_string()
        };
        Connection::open(&self.address)
            .unwrap()
            .send(&format!("{method} {}{path}", self.path), &[], &body)
            .unwrap()
            .json()["value"]
            .take()
    }

    fn evaluate(&self, expression: &str) -> Value {
        self.call(
            "POST",
            "/execute/sync",
            json!({"script": format!("return {expression}"), "args": []}),
        )
    }

    /// Waits until the first match shows text that passes the test.
    fn text(&self, selector: &str, test: impl Fn(&str) -> bool) -> String {
        eventually(|| {
            self.evaluate(&format!("document.querySelector({selector:?})?.innerText"))
                .as_str()
                .filter(|text| test(text))
                .map(str::to_owned)
        })
    }

    fn open(&self, url: &str, expected: &str) {
        self.call("POST", "/url", json!({"url": url}));
        self.text("main", |text| text.contains(expected));
    }

    /// Types at the first match, trying again if a redraw replaced it meanwhile.
    fn type_at(&self, selector: &str, keys: &str) {
        eventually(|| {
            let found = self.call(
                "POST",
                "/element",
                json!({"using": "css selector", "value": selector}),
            );
            let element = found.as_object()?.values().next()?.as_str()?;
            self.call(
                "POST",
                &format!("/element/{element}/value"),
                json!({"text": keys}),
            )
            .is_null()
            .then_some(())
        });
    }

    /// With `REELFLOW_SCREENSHOTS` set to a folder, saves the page there.
    fn photograph(&self, name: &str) {
        if let Ok(folder) = std::env::var("REELFLOW_SCREENSHOTS") {
            let image = base64::engine::general_purpose::STANDARD.decode(
                self.call("GET", "/screenshot", Value::Null)
                    .as_str()
                    .unwrap(),
            );
            std::fs::write(format!("{folder}/{name}.png"), image.unwrap()).unwrap();
        }
    }

    fn resize(&self, width: u32) {
        let metrics =
            json!({"width": width, "height": 1000, "deviceScaleFactor": 1, "mobile": false});
        self.call(
            "POST",
            "/goog/cdp/execute",
            json!({"cmd": "Emulation.setDeviceMetricsOverride", "params": metrics}),
        );
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = Connection::open(&self.address)
            .and_then(|mut driver| driver.send(&format!("DELETE {}", self.path), &[], ""));
    }
}

#[test]
#[ignore = "needs chromium and chromedriver"]
fn rating_a_title_changes_its_average_and_the_recommendations_and_names_stay_text() {
    let scratch = Scratch::new();
    let (server, browser) = (
        Server::start(&scratch, "data/sample"),
        Browser::start(&scratch),
    );
    let page = |hash: &str| format!("http://{}/#/{hash}", server.address);
    let enter = "\u{e007}";
    browser.resize(1200);

    browser.open(&page("users/newcomer"), "Trending now");
    let first = browser.text("#recommended td a", |_| true);
    browser.type_at("#recommended button[aria-label='Rate 5']", enter);
    browser.text("#recommended", |list| {
        list.contains(&format!("Because you liked {first}"))
    });
    assert_ne!(browser.text("#recommended td a", |_| true), first);
    assert_eq!(
        browser.evaluate("document.activeElement.ariaLabel"),
        "Rate 5"
    );

    server.post(
        &json!({"op": "set_title", "title": "x/y", "name": MARKUP, "genres": [MARKUP]}).to_string(),
    );
    browser.open(&page("titles"), "found");
    browser.type_at("input[type=search]", "onerror");
    browser.text("td a", |name| name == MARKUP);
    browser.type_at("td a", enter);
    browser.text("h1", |name| name == MARKUP);
    browser.text("[data-figure=Average]", |average| average == "–");
    browser.type_at("button[aria-label='Rate 4']", enter);
    browser.text("[data-figure=Average]", |average| average == "4.00");
    server.post("other,x/y,1,1800000000\n");
    browser.text("[data-figure=Average]", |average| average == "2.50");
    assert_eq!(
        browser.evaluate("[document.images.length, document.title === 'ran']"),
        json!([0, false])
    );
    assert_eq!(
        browser.evaluate(
            "performance.getEntriesByType('resource').every((r) => r.name.startsWith(location.origin))"
        ),
        true
    );

    for line in scratch
        .read("data/sample/updates/001.csv")
        .lines()
        .skip(1)
        .take(50)
    {
        server.post(&format!("{line}\n"));
    }
    server
        .post(r#"{"op":"event","user":4,"title":2,"type":"watch","value":0.8,"time":1704067300}"#);

    browser.open(&page("visitor"), "Trending now");
    let first = browser.text("#recommended td a", |_| true);
    browser.type_at("#recommended button", enter);
    browser.text("#recommended", |list| {
        list.contains(&format!("Because you liked {first}"))
    });

    browser.open(&page("titles/2"), "Related titles");
    assert_eq!(
        browser.evaluate("document.querySelectorAll('.rater button').length"),
        10
    );
    browser.open(&page("users/4"), "watch on 2024-01-01");
    browser.open(&page(""), "Trending");
    // The sample ends in 2023 or 2024, and the ratings above are of a later year.
    let years = browser.evaluate(
        "[...document.querySelector('.columns').children].map((bar) => parseInt(bar.title))",
    );
    assert!(
        years
            .as_array()
            .unwrap()
            .is_sorted_by(|year, next| year.as_i64().map(|year| year + 1) == next.as_i64())
    );

    let pages = [
        ("visitor", "Picked"),
        ("", "Ratings by year"),
        ("titles", "found"),
        ("titles/2", "Similar titles"),
        ("users", "Contrarians"),
        ("users/4", "Because"),
        ("titles/none", "not in the catalogue"),
    ];
    for width in [1200, 360] {
        browser.resize(width);
        for (hash, expected) in pages {
            browser.open(&page(hash), expected);
            assert_eq!(
                browser.evaluate("document.documentElement.scrollWidth <= innerWidth"),
                true,
                "{hash} at {width}"
            );
            browser.photograph(&format!("{width}-{}", hash.replace('/', "-")));
        }
        browser.type_at("#theme", enter);
    }
    drop(server);
    browser.text("#live", |state| state == "Reconnecting…");

    let guarded = Server::start_after(&scratch, "export REELFLOW_TOKEN=pass", "");
    browser.resize(1200);
    browser.open(
        &format!("http://any:pass@{}/", guarded.address),
        "No ratings yet",
    );
    browser.photograph("empty");
}

#[test]
#[ignore = "needs chromium, chromedriver and nginx"]
fn a_title_can_be_rated_through_nginx_on_another_port() {
    let scratch = Scratch::new();
    let (server, browser) = (
        Server::start(&scratch, "data/sample --train most-rated"),
        Browser::start(&scratch),
    );
    let nginx = Nginx::start(&scratch, &server, DEFAULTS);

    browser.open(
        &format!("http://{}/#/users/newcomer", nginx.address),
        "Trending now",
    );
    browser.type_at("#recommended button[aria-label='Rate 5']", "\u{e007}");
    browser.text("#recommended", |list| list.contains("Because you liked"));
}
