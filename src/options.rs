//! The options of a question as data, so that each door can list them and set them from text.

use std::num::NonZeroU32;
use std::ops::RangeInclusive;

use crate::domain::{Id, Rating, Time};
use crate::error::{Error, Result};
use crate::input::read_time;
use crate::math::noise::Epsilon;
use crate::models::Model;
use crate::text::comma_separated;
use crate::views::Window;

/// What one value of an option is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OptionKind {
    /// `true` or `false`.
    Switch,
    /// A whole number from 0.
    Count,
    /// Any number.
    Number,
    /// The id of a user or a title.
    Id,
    /// Any text.
    Text,
    /// One of these names.
    Choice(Vec<String>),
}

/// A type that an option can have.
pub(crate) trait OptionValue: Sized {
    const IS_LIST: bool = false;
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

    /// `None` for a value that stands for "not given".
    fn show(&self) -> Option<String>;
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

    fn show(&self) -> Option<String> {
        self.as_ref()?.show()
    }
}

impl<T: OptionValue> OptionValue for Vec<T> {
    const IS_LIST: bool = true;

    fn kind() -> OptionKind {
        T::kind()
    }

    fn parse(text: &str) -> Result<Self, String> {
        comma_separated(text).map(T::parse).collect()
    }

    fn parse_items(items: &[String]) -> Result<Self, String> {
        items.iter().map(|item| T::parse(item)).collect()
    }

    fn show(&self) -> Option<String> {
        self.iter()
            .filter_map(T::show)
            .reduce(|all, item| format!("{all},{item}"))
    }
}

/// A field of a question, whatever its type.
trait Field {
    fn value(&self) -> Option<String>;

    fn set(&mut self, text: &str) -> Result<(), String>;

    fn set_items(&mut self, items: &[String]) -> Result<(), String>;
}

impl<T: OptionValue> Field for T {
    fn value(&self) -> Option<String> {
        self.show()
    }

    fn set(&mut self, text: &str) -> Result<(), String> {
        T::parse(text).map(|value| *self = value)
    }

    fn set_items(&mut self, items: &[String]) -> Result<(), String> {
        T::parse_items(items).map(|value| *self = value)
    }
}

/// One option of one question, which can be read and set as text.
pub struct QuestionOption<'a> {
    /// As the command line has it, without the dashes.
    pub name: &'static str,
    /// Another name that is taken for it.
    pub alias: Option<&'static str>,
    /// What it does, in a line.
    pub help: &'static str,
    /// What each value is.
    pub kind: OptionKind,
    /// The least and the most of a number, if it has both.
    pub range: Option<RangeInclusive<f64>>,
    /// A regular expression for the usual spelling of a text that has a form.
    pub pattern: Option<&'static str>,
    /// Whether it takes several values, with commas between them.
    pub is_list: bool,
    /// Whether the question cannot do without it.
    pub is_required: bool,
    /// Whether the answer grows with it, so that a service should limit it.
    pub counts_rows: bool,
    /// Whether it is one of the [`ListOptions`](crate::questions::ListOptions).
    pub is_shared_by_lists: bool,
    field: &'a mut dyn Field,
}

pub(crate) fn option<'a, T: OptionValue>(
    name: &'static str,
    help: &'static str,
    field: &'a mut T,
) -> QuestionOption<'a> {
    QuestionOption {
        name,
        alias: None,
        help,
        kind: T::kind(),
        range: T::RANGE,
        pattern: T::PATTERN,
        is_list: T::IS_LIST,
        is_required: false,
        counts_rows: false,
        is_shared_by_lists: false,
        field,
    }
}

/// The length of a list.
pub(crate) fn length<'a>(help: &'static str, field: &'a mut usize) -> QuestionOption<'a> {
    option("k", help, field).or_named("limit").counting_rows()
}

impl QuestionOption<'_> {
    /// The value as it stands, if there is one.
    pub fn value(&self) -> Option<String> {
        self.field.value()
    }

    /// Sets the value from text.
    pub fn set(&mut self, text: &str) -> Result<()> {
        self.field
            .set(text)
            .map_err(|cause| Error::bad_option(self.name, cause))
    }

    /// Sets a list from its items, which may hold commas.
    pub fn set_items(&mut self, items: &[String]) -> Result<()> {
        self.field
            .set_items(items)
            .map_err(|cause| Error::bad_option(self.name, cause))
    }

    /// Whether this is its name or its alias, with `-` or `_` between the words.
    pub fn is_named(&self, name: &str) -> bool {
        let name = name.replace('_', "-");
        self.name == name || self.alias == Some(&name)
    }

    pub(crate) fn required(self) -> Self {
        Self {
            is_required: true,
            ..self
        }
    }

    pub(crate) fn counting_rows(self) -> Self {
        Self {
            counts_rows: true,
            ..self
        }
    }

    pub(crate) fn shared_by_lists(self) -> Self {
        Self {
            is_shared_by_lists: true,
            ..self
        }
    }

    pub(crate) fn or_named(self, alias: &'static str) -> Self {
        Self {
            alias: Some(alias),
            ..self
        }
    }
}

impl std::fmt::Debug for QuestionOption<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("QuestionOption")
            .field("name", &self.name)
            .field("value", &self.value())
            .finish_non_exhaustive()
    }
}

pub(crate) fn strings(items: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<String> {
    items
        .into_iter()
        .map(|item| item.as_ref().to_owned())
        .collect()
}

/// The id in an option that the question cannot do without.
pub(crate) fn given<'a>(name: &'static str, id: Option<&'a Id>) -> Result<&'a Id> {
    id.ok_or_else(|| Error::bad_option(name, format!("no {name} is given")))
}
