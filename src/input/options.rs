//! What the user says about the input where its content does not.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::header::Field;
use crate::domain::{Scale, Time};

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ReadOptions {
    pub scale: Option<Scale>,
    pub skip_bad_rows: bool,
    pub columns: ColumnNames,
    pub format: Option<InputFormat>,
    pub delimiter: Option<Delimiter>,
    pub encoding: Option<TextEncoding>,
    pub date_order: Option<DateOrder>,
    /// The relevance above which a genome score makes a tag, if not the default.
    pub genome_threshold: Option<f64>,
    /// The time of a rating that comes without one.
    pub default_time: Option<Time>,
    /// Keeps a bad row of ratings from passing for a title, which it would overwrite.
    pub titles_need_header: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub(crate) enum InputFormat {
    /// Delimited text with a header row
    Csv,
    /// Delimited text without a header row
    Headerless,
    /// JSON Lines, or one JSON array
    Json,
    /// Netflix Prize blocks of one title each
    Netflix,
    /// Apache Parquet
    Parquet,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
pub(crate) enum DateOrder {
    /// 31/12/2020
    #[value(alias = "dmy")]
    DayFirst,
    /// 12/31/2020
    #[value(alias = "mdy")]
    MonthFirst,
}

/// What stands between cells: one ASCII character, or that character twice.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Delimiter {
    pub(super) byte: u8,
    pub(super) doubled: bool,
}

impl Delimiter {
    pub(super) const COMMA: Self = Self::single(b',');
    pub(super) const PIPE: Self = Self::single(b'|');
    pub(super) const COLONS: Self = Self { byte: b':', doubled: true };
    pub(super) const USUAL: [Self; 5] =
        [Self::COMMA, Self::single(b'\t'), Self::single(b';'), Self::PIPE, Self::COLONS];

    pub(super) const fn single(byte: u8) -> Self {
        Self { byte, doubled: false }
    }

    /// What follows the delimiter, if `bytes` starts with it.
    #[inline]
    pub(super) fn strip(self, bytes: &[u8]) -> Option<&[u8]> {
        match bytes {
            [first, rest @ ..] if *first == self.byte && !self.doubled => Some(rest),
            [first, second, rest @ ..] if *first == self.byte && *second == self.byte => Some(rest),
            _ => None,
        }
    }

    pub(super) fn find(self, bytes: &[u8]) -> Option<usize> {
        memchr::memchr_iter(self.byte, bytes).find(|&at| self.strip(&bytes[at..]).is_some())
    }
}

impl FromStr for Delimiter {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.as_bytes() {
            b"tab" | b"\\t" | b"\t" => Ok(Self::single(b'\t')),
            b"::" => Ok(Self::COLONS),
            &[byte] if byte == b' ' || (byte.is_ascii_punctuation() && byte != b'"') => {
                Ok(Self::single(byte))
            }
            _ => Err("a delimiter is one punctuation character, a space, `tab` or `::`"),
        }
    }
}

/// A label of the WHATWG Encoding Standard that is known to be valid.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TextEncoding(String);

impl TextEncoding {
    fn named(label: &str) -> Option<&'static encoding_rs::Encoding> {
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
    }

    pub(super) fn get(&self) -> Option<&'static encoding_rs::Encoding> {
        Self::named(&self.0)
    }
}

impl FromStr for TextEncoding {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let known = Self::named(label).map(|_| Self(label.to_owned()));
        known.ok_or("not a known encoding; try windows-1252, windows-1251, shift_jis or utf-16le")
    }
}

/// The header name, or the position from 1, of each column that the user named.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ColumnNames(Vec<(Field, String)>);

impl ColumnNames {
    pub(super) fn get(&self, field: Field) -> Option<&str> {
        self.0.iter().find(|(named, _)| *named == field).map(|(_, name)| name.as_str())
    }
}

impl FromStr for ColumnNames {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let entry = |entry: &str| {
            let (field, name) = entry.split_once('=').ok_or(format!("{entry:?} is not FIELD=COLUMN"))?;
            let known = Field::ALL.into_iter().find(|known| known.flag_name() == field.trim());
            let hint = || Field::ALL.map(Field::flag_name).join(", ");
            Ok((known.ok_or_else(|| format!("{field:?} is none of {}", hint()))?, name.trim().to_owned()))
        };
        text.split(',').map(entry).collect::<Result<_, String>>().map(Self)
    }
}
