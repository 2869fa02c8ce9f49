//! Conditions in the manner of SQL, such as `price <= 10 AND $country IN stock`.
//!
//! An [`Expression`] is parsed once, and lists the [`Input`]s that it reads. Whoever evaluates it supplies a [`Value`] for
//! each. A variable is such an input and never passes through the parser, so its text cannot change what an expression means.

mod condition;
#[cfg(any(test, fuzzing))]
pub mod fuzzing;
mod parser;
mod tokens;
mod value;

use std::fmt;

use serde::{Deserialize, Serialize};

pub(crate) use value::Value;

use condition::Condition;

const MAX_BYTES: usize = 4096;

/// Something that an expression reads.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Input {
    /// Of the title that is tested.
    Name(String),
    /// `$country`
    Variable(String),
    /// `$title.brand`
    OfTitle(String),
    Now,
}

/// It is stored and sent as its text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub(crate) struct Expression {
    text: String,
    inputs: Vec<Input>,
    root: Condition,
}

/// What is wrong with an expression, and where.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Mistake {
    /// How many characters come before it.
    pub place: usize,
    cause: String,
}

impl Mistake {
    /// `byte` is where it is in the text.
    fn at(text: &str, byte: usize, cause: impl Into<String>) -> Self {
        Self {
            place: text[..byte].chars().count(),
            cause: cause.into(),
        }
    }
}

impl fmt::Display for Mistake {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "at character {}: {}", self.place + 1, self.cause)
    }
}

impl TryFrom<String> for Expression {
    type Error = Mistake;

    fn try_from(text: String) -> Result<Self, Mistake> {
        Self::parse(&text)
    }
}

impl From<Expression> for String {
    fn from(expression: Expression) -> Self {
        expression.text
    }
}

impl Expression {
    pub fn parse(text: &str) -> Result<Self, Mistake> {
        if text.len() > MAX_BYTES {
            let cause = format!("an expression is limited to {MAX_BYTES} bytes");
            return Err(Mistake::at(
                text,
                text.floor_char_boundary(MAX_BYTES),
                cause,
            ));
        }
        let (root, inputs) = parser::parse(text)?;
        Ok(Self {
            text: text.into(),
            inputs,
            root,
        })
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// Each comes once.
    pub fn inputs(&self) -> &[Input] {
        &self.inputs
    }

    /// `input` gives the value at each place of [`Self::inputs`]. As in SQL, a condition that is unknown does not hold.
    #[inline]
    pub fn holds<'v>(&'v self, input: &impl Fn(usize) -> &'v Value) -> bool {
        self.root.truth(input) == Some(true)
    }
}
