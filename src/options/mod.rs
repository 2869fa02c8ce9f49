//! The options of a question as data, so that each door can list them and set them from text.

mod several;
mod values;

use std::ops::RangeInclusive;

pub(crate) use several::{Named, Repeated};
pub(crate) use values::{OptionValue, choice};

use crate::domain::Id;
use crate::error::{Error, Result};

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
    /// `NAME=VALUE` as text, or an object in JSON.
    Variables,
}

/// A field of a question, whatever its type.
trait Field {
    fn value(&self) -> Option<String>;

    fn set(&mut self, text: &str) -> Result<(), String>;

    fn set_items(&mut self, items: &[String]) -> Result<(), String>;

    fn set_each(&mut self, texts: &[String]) -> Result<(), String>;

    fn set_json(&mut self, json: &str) -> Result<(), String>;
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

    fn set_each(&mut self, texts: &[String]) -> Result<(), String> {
        T::parse_each(texts).map(|value| *self = value)
    }

    fn set_json(&mut self, json: &str) -> Result<(), String> {
        T::parse_json(json).map(|value| *self = value)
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
    /// Whether it takes several values by being given several times.
    pub is_repeated: bool,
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
        is_repeated: T::IS_REPEATED,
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

    /// Sets an option that was given several times, each time with text as [`Self::set`] takes it.
    pub fn set_each(&mut self, texts: &[String]) -> Result<()> {
        self.field
            .set_each(texts)
            .map_err(|cause| Error::bad_option(self.name, cause))
    }

    /// Sets the value from JSON, in which several values come as an array. `null` changes nothing.
    pub fn set_json(&mut self, json: &str) -> Result<()> {
        match json.trim() {
            "null" => Ok(()),
            json => self
                .field
                .set_json(json)
                .map_err(|cause| Error::bad_option(self.name, cause)),
        }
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
