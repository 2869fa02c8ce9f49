//! The dashboard in a browser, as an operator uses it while writes are arriving.

mod browser;
mod connection;
mod rating;
mod routes;
mod tour;

use std::sync::mpsc::{RecvTimeoutError, Sender, channel};
use std::time::Duration;

use serde_json::json;

use crate::support::http::Connection;
use crate::support::{Scratch, Server};
use browser::{Browser, Hand};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Data {
    Ratings,
    Purchases,
    Empty,
}

/// A synthetic shop of 60 products. Customer 1 has the most orders, and everybody has bought `P1`.
fn write_shop(scratch: &Scratch) {
    let products =
        (1..=60).map(|number| format!("P{number},EMBROIDERED CUSHION NUMBER {number},{number}\n"));
    scratch.write(
        "titles.csv",
        format!("id,name,price\n{}", products.collect::<String>()),
    );

    let line = |customer: u64, order: u64, product: u64, kind: &str| {
        format!(
            "{customer},P{product},{kind},{product},{}\n",
            1_700_000_000 + 86_400 * ((customer + 3 * order) % 45)
        )
    };
    let orders = (1..=80).flat_map(|customer| {
        (0..if customer == 1 { 20 } else { 3 }).map(move |order| (customer, order))
    });
    let lines = orders.map(|(customer, order)| {
        let product = 2 + (customer + 2 * order) % 58;
        line(customer, order, product + 1, "view")
            + &line(customer, order, product, "purchase")
            + &line(customer, order, 1, "purchase")
    });
    scratch.write(
        "events.csv",
        format!("user,title,type,value,time\n{}", lines.collect::<String>()),
    );
}

struct Site {
    browser: Browser,
    server: Server,
    scratch: Scratch,
    /// The writes end when it is dropped.
    _writing: Sender<()>,
}

impl Site {
    /// Other users send five updates a second. Those to an empty store change nothing, but each makes an epoch.
    fn of(data: Data, hand: Hand) -> Self {
        let scratch = Scratch::new();
        write_shop(&scratch);
        let flags = match data {
            Data::Ratings => "data/sample --retrain-every 0",
            Data::Purchases => {
                "--events events.csv --titles titles.csv --attributes price --retrain-every 0"
            }
            Data::Empty => "",
        };
        let (server, (writing, end)) = (Server::start(&scratch, flags), channel());

        let mut connection = Connection::open(&server.address).unwrap();
        std::thread::spawn(move || {
            for number in (0_u64..).take_while(|_| {
                end.recv_timeout(Duration::from_millis(200)) == Err(RecvTimeoutError::Timeout)
            }) {
                let (user, title) = (format!("other{}", number % 7), 2 + number * 13 % 50);
                let update = match data {
                    Data::Ratings => {
                        json!({"op": "rate", "user": user, "title": title, "rating": 1 + number % 5})
                    }
                    Data::Purchases => {
                        json!({"op": "event", "user": user, "title": format!("P{title}"), "type": "view"})
                    }
                    Data::Empty => json!({"op": "unrate", "user": user, "title": title}),
                };
                let _ = connection.send("POST /v1/updates", &[], &update.to_string());
            }
        });
        Self {
            browser: Browser::start(&scratch, hand),
            server,
            scratch,
            _writing: writing,
        }
    }

    #[track_caller]
    fn open(&self, page: &str, expected: &str) {
        self.browser.open(
            &format!("http://{}/#/{page}", self.server.address),
            expected,
        );
    }

    /// Waits until the page has loaded its data again.
    fn wait_for_refresh(&self) {
        let loads = "performance.getEntriesByType('resource').filter((entry) => entry.name.includes('/v1/status')).length";
        self.browser.evaluate("performance.clearResourceTimings()");
        self.browser.until(&format!("{loads} >= 3"));
    }
}
