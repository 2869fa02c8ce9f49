//! Headless Chromium, driven through WebDriver.

use std::time::{Duration, Instant};

use base64::Engine;
use serde_json::{Value, json};

use crate::support::http::Connection;
use crate::support::{Running, Scratch, eventually};

pub const DESKTOP: u32 = 1200;
pub const PHONE: u32 = 360;
pub const ENTER: &str = "\u{e007}";

/// How controls are pressed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Hand {
    Mouse,
    Keyboard,
}

pub struct Browser {
    address: String,
    path: String,
    hand: Hand,
    _driver: Running,
}

impl Browser {
    pub fn start(scratch: &Scratch, hand: Hand) -> Self {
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
            hand,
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
        browser.resize(DESKTOP);
        browser
    }

    pub fn call(&self, method: &str, path: &str, body: Value) -> Value {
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

    pub fn evaluate(&self, expression: &str) -> Value {
        self.call(
            "POST",
            "/execute/sync",
            json!({"script": format!("return {expression}"), "args": []}),
        )
    }

    pub fn devtools(&self, command: &str, parameters: Value) -> Value {
        self.call(
            "POST",
            "/goog/cdp/execute",
            json!({"cmd": command, "params": parameters}),
        )
    }

    /// Waits until the expression is neither false nor null. If it never is, the page's text is shown.
    #[track_caller]
    pub fn until(&self, expression: &str) -> Value {
        let deadline = Instant::now() + Duration::from_secs(60);
        loop {
            match self.evaluate(expression) {
                Value::Null | Value::Bool(false) => {}
                Value::Object(fields) if fields.contains_key("error") => {}
                value => return value,
            }
            assert!(
                Instant::now() < deadline,
                "{expression} never held in {}",
                self.evaluate("location.hash + ' ' + document.body.innerText")
            );
            std::thread::sleep(Duration::from_millis(50));
        }
    }

    /// The text of the first match, once there is one.
    #[track_caller]
    pub fn text(&self, selector: &str) -> String {
        self.until(&format!("document.querySelector({selector:?})?.innerText"))
            .as_str()
            .unwrap()
            .into()
    }

    #[track_caller]
    pub fn shows(&self, selector: &str, text: &str) {
        self.until(&format!(
            "document.querySelector({selector:?})?.innerText.includes({})",
            json!(text)
        ));
    }

    pub fn count(&self, selector: &str) -> u64 {
        self.evaluate(&format!("document.querySelectorAll({selector:?}).length"))
            .as_u64()
            .unwrap()
    }

    #[track_caller]
    pub fn open(&self, url: &str, expected: &str) {
        self.call("POST", "/url", json!({"url": url}));
        self.shows("main", expected);
    }

    /// The first match whose text starts with this.
    #[track_caller]
    fn find(&self, selector: &str, text: &str) -> Value {
        self.until(&format!("[...document.querySelectorAll({selector:?})].find((node) => node.innerText.startsWith({}))", json!(text)))
    }

    fn send_keys(&self, element: &Value, keys: &str) {
        let id = element
            .as_object()
            .unwrap()
            .values()
            .next()
            .unwrap()
            .as_str()
            .unwrap();
        assert_eq!(
            self.call(
                "POST",
                &format!("/element/{id}/value"),
                json!({"text": keys})
            ),
            Value::Null
        );
    }

    /// Replaces what a field holds, or chooses the option that starts with the text.
    #[track_caller]
    pub fn fill(&self, name: &str, text: &str) {
        let select_all = if self
            .evaluate(&format!("document.getElementsByName({name:?})[0]?.tagName"))
            == "SELECT"
        {
            ""
        } else {
            "\u{e009}a\u{e000}\u{e003}"
        };
        self.send_keys(
            &self.find(&format!("[name={name}]"), ""),
            &format!("{select_all}{text}"),
        );
    }

    /// They go to whatever has the focus.
    pub fn keys(&self, keys: &str) {
        let strokes = keys
            .chars()
            .flat_map(|key| ["keyDown", "keyUp"].map(|kind| json!({"type": kind, "value": key})));
        self.call(
            "POST",
            "/actions",
            json!({"actions": [{"type": "key", "id": "keys", "actions": Vec::from_iter(strokes)}]}),
        );
    }

    fn point(&self, steps: Vec<Value>) {
        assert_eq!(
            self.call(
                "POST",
                "/actions",
                json!({"actions": [{"type": "pointer", "id": "mouse", "actions": steps}]})
            ),
            Value::Null
        );
    }

    pub fn point_away(&self) {
        self.point(vec![
            json!({"type": "pointerMove", "x": 1, "y": 1, "duration": 0}),
        ]);
    }

    /// By mouse, each press lasts as long as a person's.
    #[track_caller]
    pub fn press_times(&self, selector: &str, text: &str, times: usize) {
        let element = self.find(selector, text);
        if self.hand == Hand::Keyboard {
            self.send_keys(&element, ENTER);
            return self.keys(&ENTER.repeat(times - 1));
        }

        self.call(
            "POST",
            "/execute/sync",
            json!({"script": "arguments[0].scrollIntoView({block: 'center'})", "args": [element]}),
        );
        let pause = json!({"type": "pause", "duration": 120});
        let press = [
            pause.clone(),
            json!({"type": "pointerDown", "button": 0}),
            pause,
            json!({"type": "pointerUp", "button": 0}),
        ];
        let aim = json!({"type": "pointerMove", "origin": element, "x": 0, "y": 0, "duration": 0});
        self.point(
            [aim]
                .into_iter()
                .chain(press.iter().cycle().take(press.len() * times).cloned())
                .collect(),
        );
    }

    #[track_caller]
    pub fn press(&self, selector: &str, text: &str) {
        self.press_times(selector, text, 1);
    }

    pub fn go(&self, way: &str) {
        self.call("POST", &format!("/{way}"), json!({}));
    }

    /// Checks that the page fits a desktop and a phone. With `REELFLOW_SCREENSHOTS` set to a folder, it saves both there.
    #[track_caller]
    pub fn check_layout(&self, name: &str) {
        for width in [PHONE, DESKTOP] {
            self.resize(width);
            let overflows = "[document.documentElement, ...document.querySelectorAll('.table')].some((box) => box.scrollWidth > box.clientWidth)";
            assert_eq!(self.evaluate(overflows), false, "{name} at {width}");
            let least = if width == PHONE { 40 } else { 30 };
            assert_eq!(self.evaluate(&format!("[...document.querySelectorAll('main button')].every((button) => button.offsetWidth >= {least})")), true, "{name} at {width}");

            if let Ok(folder) = std::env::var("REELFLOW_SCREENSHOTS") {
                let clip = json!({"x": 0, "y": 0, "width": width, "height": self.evaluate("document.documentElement.scrollHeight"), "scale": 1});
                let image = self.devtools(
                    "Page.captureScreenshot",
                    json!({"captureBeyondViewport": true, "clip": clip}),
                );
                let image = base64::engine::general_purpose::STANDARD
                    .decode(image["data"].as_str().unwrap());
                std::fs::write(format!("{folder}/{name}-{width}.png"), image.unwrap()).unwrap();
            }
        }
    }

    fn resize(&self, width: u32) {
        self.devtools(
            "Emulation.setDeviceMetricsOverride",
            json!({"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": false}),
        );
    }
}

impl Drop for Browser {
    fn drop(&mut self) {
        let _ = Connection::open(&self.address)
            .and_then(|mut driver| driver.send(&format!("DELETE {}", self.path), &[], ""));
    }
}
