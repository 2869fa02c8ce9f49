//! The types that an option can have, and how each is read from text.

use std::num::NonZeroU32;
use std::ops::RangeInclusive;

use serde_json::value::RawValue;

use super::OptionKind;
use crate::domain::{Id, Rating, Time};
use crate::error::Error;
use crate::expression::Expression;
use crate::input::read_time;
use crate::math::noise::Epsilon;
use crate::models::Model;
use crate::views::Window;

/// A type that an option can have.
pub(crate) trait OptionValue: Sized {
    const IS_LIST: bool = false;
    const IS_REPEATED: bool = false;
    const RANGE: Option<RangeInclusive<f64>> = None;
    const PATTERN: Option<&'static str> = None;

    fn kind() -> OptionKind;

    fn parse(text: &str) -> Result<Self, String>;

    /// From the items of a list, which may then hold commas.
    fn parse_items(items: &[String]) -> Result<Self, String> {
        match items {
            [only] => Self::parse(only),
            _ => Err("expected one value".into()),
        }
    }

    /// From an option that was given several times, each time as [`Self::parse`] takes it.
    fn parse_each(texts: &[String]) -> Result<Self, String> {
        Self::parse_items(texts)
    }

    /// From a member of a JSON object that is not null.
    fn parse_json(json: &str) -> Result<Self, String> {
        match serde_json::from_str::<Vec<&RawValue>>(json) {
            Ok(items) => Self::parse_items(
                &items
                    .iter()
                    .map(|item| json_text(item.get()))
                    .collect::<Result<Vec<_>, _>>()?,
            ),
            Err(_) => Self::parse(&json_text(json)?),
        }
    }

    /// `None` for a value that stands for "not given".
    fn show(&self) -> Option<String>;
}

/// A string, a number or a truth value, as a flag would have it.
fn json_text(json: &str) -> Result<String, String> {
    match json.as_bytes().first() {
        Some(b'"') => {
            serde_json::from_str(json).map_err(|_| "the text is not valid Unicode".into())
        }
        Some(b'[' | b'{' | b'n') => Err("expected text or a number".into()),
        _ => Ok(json.into()),
    }
}

macro_rules! parsed_from_text {
    ($($type:ty: $kind:ident, $expected:literal $(, range $range:expr)? $(, pattern $pattern:literal)?;)*) => {$(
        impl OptionValue for $type {
            $(const RANGE: Option<RangeInclusive<f64>> = Some($range);)?
            $(const PATTERN: Option<&'static str> = Some($pattern);)?

            fn kind() -> OptionKind {
                OptionKind::$kind
            }

            fn parse(text: &str) -> Result<Self, String> {
                text.trim().parse().map_err(|_| concat!("expected ", $expected).into())
            }

            fn show(&self) -> Option<String> {
                Some(self.to_string())
            }
        }
    )*};
}

parsed_from_text! {
    bool: Switch, "true or false";
    usize: Count, "a whole number";
    u64: Count, "a whole number";
    NonZeroU32: Count, "a whole number from 1 up", range 1.0..=u32::MAX as f64;
    f64: Number, "a number";
    Epsilon: Number, "a number from 0.000001 to 1000000000", range 1e-6..=1e9;
    String: Text, "text";
    Window: Text, "whole hours or days from 1h to 90d", pattern "^[0-9]{1,4}[hd]$";
}

/// Makes options of enums whose names clap derives.
macro_rules! choice {
    ($($type:ty),*) => {$(
        impl $crate::options::OptionValue for $type {
            fn kind() -> $crate::options::OptionKind {
                let names = <Self as clap::ValueEnum>::value_variants().iter().filter_map(Self::show);
                $crate::options::OptionKind::Choice(names.collect())
            }

            fn parse(text: &str) -> Result<Self, String> {
                clap::ValueEnum::from_str(text.trim(), true).map_err(|_| {
                    let names: Vec<String> = <Self as clap::ValueEnum>::value_variants().iter().filter_map(Self::show).collect();
                    format!("expected one of {}", names.join(", "))
                })
            }

            fn show(&self) -> Option<String> {
                Some(clap::ValueEnum::to_possible_value(self)?.get_name().to_owned())
            }
        }
    )*};
}
pub(crate) use choice;

impl OptionValue for Id {
    fn kind() -> OptionKind {
        OptionKind::Id
    }

    fn parse(text: &str) -> Result<Self, String> {
        Ok(text.into())
    }

    fn show(&self) -> Option<String> {
        Some(self.to_string())
    }
}

impl OptionValue for Rating {
    fn kind() -> OptionKind {
        OptionKind::Number
    }

    fn parse(text: &str) -> Result<Self, String> {
        Self::new(<f64 as OptionValue>::parse(text)?).map_err(|error| error.to_string())
    }

    fn show(&self) -> Option<String> {
        Some(self.to_string())
    }
}

impl OptionValue for Time {
    fn kind() -> OptionKind {
        OptionKind::Text
    }

    fn parse(text: &str) -> Result<Self, String> {
        if text.trim().eq_ignore_ascii_case("now") {
            return Ok(Self::now());
        }
        read_time(text.trim())
            .ok_or_else(|| "expected now, Unix time, or a time such as 2024-05-17T20:15:00Z".into())
    }

    fn show(&self) -> Option<String> {
        Some(self.unix().to_string())
    }
}

impl OptionValue for Model {
    fn kind() -> OptionKind {
        OptionKind::Choice(Self::ALL.iter().map(ToString::to_string).collect())
    }

    fn parse(text: &str) -> Result<Self, String> {
        text.parse().map_err(|error: Error| error.to_string())
    }

    fn show(&self) -> Option<String> {
        Some(self.to_string())
    }
}

impl<T: OptionValue> OptionValue for Option<T> {
    const IS_LIST: bool = T::IS_LIST;
    const IS_REPEATED: bool = T::IS_REPEATED;
    const RANGE: Option<RangeInclusive<f64>> = T::RANGE;
    const PATTERN: Option<&'static str> = T::PATTERN;

    fn kind() -> OptionKind {
        T::kind()
    }

    fn parse(text: &str) -> Result<Self, String> {
        T::parse(text).map(Some)
    }

    fn parse_items(items: &[String]) -> Result<Self, String> {
        T::parse_items(items).map(Some)
    }

    fn parse_each(texts: &[String]) -> Result<Self, String> {
        T::parse_each(texts).map(Some)
    }

    fn show(&self) -> Option<String> {
        self.as_ref()?.show()
    }
}

impl OptionValue for Expression {
    fn kind() -> OptionKind {
        OptionKind::Text
    }

    fn parse(text: &str) -> Result<Self, String> {
        Self::parse(text).map_err(|mistake| mistake.to_string())
    }

    fn show(&self) -> Option<String> {
        Some(self.text().into())
    }
}
