//! The rules by which a file's text is cells.

use serde::{Deserialize, Serialize};

use crate::input::options::Delimiter;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) struct Dialect {
    pub delimiter: Delimiter,
    pub quotes: Quotes,
    pub backslashes: Backslashes,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) enum Quotes {
    Enclose,
    Literal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(in crate::input) enum Backslashes {
    /// As in MySQL's and PostgreSQL's dumps.
    Escape,
    Literal,
}

impl Dialect {
    pub fn usual(delimiter: Delimiter) -> Self {
        let quotes = if delimiter == Delimiter::Colons {
            Quotes::Literal
        } else {
            Quotes::Enclose
        };
        Self {
            delimiter,
            quotes,
            backslashes: Backslashes::Literal,
        }
    }

    pub fn name(self) -> String {
        let name = match self.delimiter {
            Delimiter::COMMA => "CSV".into(),
            Delimiter::TAB => "TSV".into(),
            Delimiter::Byte(byte) => format!("text separated by {:?}", char::from(byte)),
            Delimiter::Colons => "text separated by '::'".into(),
            Delimiter::Blanks => "text separated by white space".into(),
        };
        if self.backslashes == Backslashes::Escape {
            name + " with backslash escapes"
        } else {
            name
        }
    }
}

/// The byte that a backslash and `escaped` stand for, if dumps write that sequence.
pub(super) fn unescaped(escaped: u8, delimiter: Delimiter) -> Option<u8> {
    Some(match escaped {
        b't' => b'\t',
        b'n' => b'\n',
        b'r' => b'\r',
        b'b' => 8,
        b'v' => 11,
        b'f' => 12,
        b'Z' => 26,
        b'0' => 0,
        b'\\' | b'"' | b'\'' | b'\n' | b'\r' => escaped,
        _ if delimiter.may_start_with(escaped) => escaped,
        _ => return None,
    })
}

/// What the backslashes of some lines show.
#[derive(Default)]
pub(in crate::input) struct BackslashEvidence {
    /// A sequence that no dump writes, as in `C:\data`.
    pub has_stray: bool,
    pub has_null_mark: bool,
    /// `\"` inside a cell, where it cannot be a backslash and the closing quote.
    pub has_inner_quote: bool,
    pub has_escaped_delimiter: bool,
    /// `\\`, which text seldom has for its own sake.
    pub has_doubled: bool,
    /// `\t`, `\n` and the like.
    pub has_control: bool,
}

impl BackslashEvidence {
    pub fn of(lines: &[u8], delimiter: Delimiter) -> Self {
        let ends_cell = |at: usize| {
            lines
                .get(at)
                .is_none_or(|&byte| delimiter.may_start_with(byte) || b"\r\n".contains(&byte))
        };
        let (mut evidence, mut from) = (Self::default(), 0);

        while let Some(at) = lines
            .get(from..)
            .and_then(|rest| memchr::memchr(b'\\', rest))
            .map(|at| from + at)
        {
            let found = match lines.get(at + 1).copied().unwrap_or(b'\n') {
                b'N' if ends_cell(at + 2) => &mut evidence.has_null_mark,
                b'"' if !ends_cell(at + 2)
                    && (lines.get(at + 2) != Some(&b'"') || ends_cell(at + 3)) =>
                {
                    &mut evidence.has_inner_quote
                }
                b'\\' => &mut evidence.has_doubled,
                b't' | b'n' | b'r' => &mut evidence.has_control,
                byte if delimiter.may_start_with(byte) => &mut evidence.has_escaped_delimiter,
                byte if unescaped(byte, delimiter).is_some() => &mut false,
                _ => &mut evidence.has_stray,
            };
            *found = true;
            from = at + 2;
        }
        evidence
    }
}
