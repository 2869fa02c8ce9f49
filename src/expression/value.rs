//! What an expression compares, and how.
//!
//! Text that spells a number, a time or a truth value is made one when it is read, since a CSV file and a query string have
//! nothing but text. Values of different kinds order as they do in SQLite: numbers come before text.

use std::cmp::Ordering;
use std::sync::{Arc, OnceLock};

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;
use serde_json::value::RawValue;

use crate::domain::{Keyword, Time, fold_case};

/// From here on, not every whole number is a 64-bit float.
const FIRST_INEXACT: u128 = 1 << f64::MANTISSA_DIGITS;

/// It takes 16 bytes, so that a column of them is quick to scan.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) enum Value {
    #[default]
    Null,
    Truth(bool),
    Number(f64),
    /// A whole number that a float would round, such as a long id.
    Long(Arc<i128>),
    /// In Unix seconds.
    Time(f64),
    Text(Arc<Text>),
    List(Arc<Vec<Value>>),
    /// A list in lower case, which is searched in any letter case.
    Keywords(Arc<Vec<Value>>),
    /// It is not null, and compares with nothing.
    Object,
}

#[derive(Debug)]
pub(crate) struct Text {
    text: Box<str>,
    /// These two are worked out when they are first needed.
    items: OnceLock<Vec<Value>>,
    folded: OnceLock<Keyword>,
}

impl PartialEq for Text {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Text {
    /// The list that a cell of a CSV file stands for: a JSON array, or items with `|`, `,` or `;` between them.
    fn items(&self) -> &[Value] {
        self.items.get_or_init(|| match json_items(&self.text) {
            Some(items) => items,
            None => self
                .text
                .split(['|', ',', ';'])
                .map(|item| Value::of_text(item.trim()))
                .collect(),
        })
    }

    /// Words such as `no` are truth values only beside one, since `NO` is also a country.
    fn truth(&self) -> Option<bool> {
        let is_among = |words: [&str; 3]| {
            words
                .iter()
                .any(|word| word.eq_ignore_ascii_case(self.text.trim()))
        };
        [(["yes", "y", "t"], true), (["no", "n", "f"], false)]
            .into_iter()
            .find_map(|(words, truth)| is_among(words).then_some(truth))
    }
}

/// A list within a list compares with nothing, so it is not read. That also bounds the depth.
fn json_items(json: &str) -> Option<Vec<Value>> {
    let items: Vec<&RawValue> = serde_json::from_str(json).ok()?;
    let item = |json: &str| {
        if json.starts_with('[') {
            Value::Object
        } else {
            Value::of_json(json)
        }
    };
    Some(items.into_iter().map(|raw| item(raw.get())).collect())
}

fn number(text: &str) -> Option<Value> {
    // `inf` and `nan` are words.
    text.bytes()
        .any(|byte| byte.is_ascii_digit())
        .then_some(())?;
    match text.parse::<i128>() {
        Ok(whole) if whole.unsigned_abs() >= FIRST_INEXACT => Some(Value::Long(whole.into())),
        // Adding 0 makes -0 the same as 0.
        _ => text
            .parse()
            .ok()
            .filter(|number: &f64| number.is_finite())
            .map(|number| Value::Number(number + 0.0)),
    }
}

/// A date or a time as in ISO 8601. Without a zone it is in UTC.
fn time(text: &str) -> Option<Value> {
    matches!(
        text.as_bytes(),
        [b'0'..=b'9', _, _, _, b'-', _, _, b'-', ..]
    )
    .then_some(())?;
    let instant = text
        .parse::<Timestamp>()
        .or_else(|_| Offset::UTC.to_timestamp(text.parse::<DateTime>()?));
    Some(Value::Time(instant.ok()?.as_duration().as_secs_f64()))
}

/// A number that is too great for seconds, which is past the year 5138, is taken for milliseconds.
fn as_seconds(number: f64) -> f64 {
    if number.abs() < 1e11 {
        number
    } else {
        number / 1e3
    }
}

impl Value {
    pub fn of_text(text: &str) -> Self {
        let trimmed = text.trim();
        let truth = || {
            [("true", true), ("false", false)]
                .into_iter()
                .find(|(word, _)| word.eq_ignore_ascii_case(trimmed))
        };
        let spelled = number(trimmed)
            .or_else(|| time(trimmed))
            .or_else(|| Some(Self::Truth(truth()?.1)));
        spelled.unwrap_or_else(|| {
            Self::Text(
                Text {
                    text: text.into(),
                    items: OnceLock::new(),
                    folded: OnceLock::new(),
                }
                .into(),
            )
        })
    }

    /// The text must be valid JSON.
    pub fn of_json(json: &str) -> Self {
        match json.as_bytes().first() {
            None | Some(b'n') => Self::Null,
            Some(b'{') => Self::Object,
            Some(b'[') => Self::List(json_items(json).unwrap_or_default().into()),
            Some(b'"') => {
                serde_json::from_str::<String>(json).map_or(Self::Null, |text| Self::of_text(&text))
            }
            _ => Self::of_text(json),
        }
    }

    pub fn time(time: Time) -> Self {
        Self::Time(time.unix() as f64)
    }

    pub fn keywords<'a>(keywords: impl Iterator<Item = &'a str>) -> Self {
        Self::Keywords(Arc::new(
            keywords
                .map(|keyword| Self::of_text(&fold_case(keyword)))
                .collect(),
        ))
    }

    /// The items of a list, or else the value itself.
    pub fn each(&self) -> &[Self] {
        match self {
            Self::List(items) | Self::Keywords(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// Text that is the same for two values only if they are the same.
    pub fn key(&self) -> String {
        match self {
            Self::Text(text) => format!("{:?}", text.text),
            Self::List(items) => format!(
                "[{}]",
                Vec::from_iter(items.iter().map(Self::key)).join(",")
            ),
            Self::Keywords(items) => format!("keywords {}", Self::List(items.clone()).key()),
            other => format!("{other:?}"),
        }
    }

    #[inline]
    fn as_number(&self) -> Option<f64> {
        match self {
            Self::Number(number) | Self::Time(number) => Some(*number),
            Self::Truth(truth) => Some(u8::from(*truth).into()),
            Self::Long(whole) => Some(**whole as f64),
            _ => None,
        }
    }

    /// What it says when it stands alone as a condition. Other text is false, as it is in SQLite.
    pub(super) fn truth(&self) -> Option<bool> {
        match self {
            Self::Text(text) => Some(text.truth() == Some(true)),
            _ => self.as_number().map(|number| number != 0.0),
        }
    }

    /// The time that many seconds later. It is null unless this is a time or a number.
    pub(super) fn shifted(&self, seconds: f64) -> Self {
        match self {
            Self::Time(time) => Self::Time(time + seconds),
            Self::Number(number) => Self::Time(as_seconds(*number) + seconds),
            _ => Self::Null,
        }
    }

    /// `None` if either is null, a list or an object.
    #[inline]
    pub(super) fn compare(&self, other: &Self) -> Option<Ordering> {
        match (self, other) {
            (Self::Number(left), Self::Number(right)) | (Self::Time(left), Self::Time(right)) => {
                left.partial_cmp(right)
            }
            (Self::Text(left), Self::Text(right)) => Some(left.text.cmp(&right.text)),
            (Self::Long(left), Self::Long(right)) => Some(left.cmp(right)),
            (Self::Number(number), Self::Time(time)) => as_seconds(*number).partial_cmp(time),
            (Self::Truth(truth), Self::Text(text)) => Some(
                text.truth()
                    .map_or(Ordering::Less, |other| truth.cmp(&other)),
            ),
            (_, Self::Text(_)) => self.as_number().map(|_| Ordering::Less),
            (Self::Text(_), _) | (Self::Time(_), Self::Number(_)) => {
                other.compare(self).map(Ordering::reverse)
            }
            _ => self.as_number()?.partial_cmp(&other.as_number()?),
        }
    }

    /// A list equals each of its items, and any list that shares one with it.
    #[inline]
    pub(super) fn equals(&self, other: &Self) -> Option<bool> {
        match (self, other) {
            (Self::Text(left), Self::Text(right)) => Some(left == right),
            (Self::Text(text), Self::Keywords(items)) => {
                let folded = text.folded.get_or_init(|| fold_case(&text.text));
                Some(
                    items
                        .iter()
                        .any(|item| matches!(item, Self::Text(item) if *item.text == **folded)),
                )
            }
            (Self::Keywords(_), Self::List(_) | Self::Text(_)) => other.equals(self),
            (Self::List(items) | Self::Keywords(items), _) => {
                any(items.iter().map(|item| item.equals(other)))
            }
            (_, Self::List(items) | Self::Keywords(items)) => {
                any(items.iter().map(|item| self.equals(item)))
            }
            _ => self.compare(other).map(Ordering::is_eq),
        }
    }

    /// As [`Self::equals`], but text on the right may stand for a list.
    pub(super) fn is_in(&self, list: &Self) -> Option<bool> {
        match list {
            Self::Text(text) => any([list]
                .into_iter()
                .chain(text.items())
                .map(|item| self.equals(item))),
            _ => self.equals(list),
        }
    }
}

/// SQL's `OR` over any number of truth values, where `None` is unknown.
#[inline]
pub(super) fn any(truths: impl Iterator<Item = Option<bool>>) -> Option<bool> {
    let mut found = Some(false);
    for truth in truths {
        match truth {
            Some(true) => return truth,
            Some(false) => {}
            None => found = None,
        }
    }
    found
}
