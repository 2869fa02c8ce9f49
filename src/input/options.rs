//! What the user says about the input where its content does not.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::field::Field;
use crate::domain::{EventType, IdStyle, Scale, Time};
use crate::error::Error;
use crate::expression::{Expression, Input};

/// How files are read, where their content does not tell.
///
/// ```
/// let options = reelflow::ReadOptions::default().columns("user=uid,title=film")?.skip_bad_rows(true);
/// # Ok::<(), reelflow::Error>(())
/// ```
#[must_use]
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ReadOptions {
    pub(crate) scale: Option<Scale>,
    pub(crate) ids: IdStyle,
    pub(crate) skip_bad_rows: bool,
    pub(crate) columns: ColumnNames,
    pub(crate) format: Option<InputFormat>,
    pub(crate) delimiter: Option<Delimiter>,
    pub(crate) encoding: Option<TextEncoding>,
    pub(crate) date_order: Option<DateOrder>,
    pub(crate) tables: TableNames,
    /// The columns of a titles file that become attributes.
    pub(crate) attributes: Vec<String>,
    /// Only the rows for which it holds are read.
    pub(crate) filter: Option<Expression>,
    /// The titles for which it holds are hidden.
    pub(crate) hidden: Option<Expression>,
    /// Of the events of a source that has no column of types.
    pub(crate) event_type: Option<EventType>,
    /// The user of a table of ratings that has no user column.
    pub(crate) as_user: Option<String>,
    /// The relevance above which a genome score makes a tag, if not the default.
    pub(crate) genome_threshold: Option<f64>,
    /// The time of a rating that comes without one.
    pub(crate) default_time: Option<Time>,
    /// A request cannot give options or look at what was read, so less is guessed for it.
    pub(crate) is_request: bool,
    /// Lets a test compare the two ways of reading a row.
    pub(crate) avoids_fast_path: bool,
}

impl ReadOptions {
    /// Whether bad rows are skipped and counted. Otherwise one refuses its whole batch.
    pub fn skip_bad_rows(self, skip_bad_rows: bool) -> Self {
        Self {
            skip_bad_rows,
            ..self
        }
    }

    /// Columns by name or position, as in `user=uid,title=film,rating=stars,time=4`.
    ///
    /// A column may be a path into JSON, as in `title=properties.product_id`. Of `user=userId|anonymousId`, a row takes the
    /// first that is filled.
    pub fn columns(self, names: &str) -> Result<Self, Error> {
        let columns = names
            .parse()
            .map_err(|cause| Error::bad_option("columns", cause))?;
        Ok(Self { columns, ..self })
    }

    /// Reads only the rows for which a condition on their columns holds, such as `status <> 'cancelled'`.
    pub fn filter(self, condition: &str) -> Result<Self, Error> {
        Ok(Self {
            filter: Some(condition_on_rows("where", condition)?),
            ..self
        })
    }

    /// Hides the titles for which a condition on their columns holds, such as `NOT published`.
    pub fn hidden(self, condition: &str) -> Result<Self, Error> {
        Ok(Self {
            hidden: Some(condition_on_rows("hidden", condition)?),
            ..self
        })
    }

    /// The type of the events of a source that has no column of types. The default is `view`.
    pub fn event_type(self, name: &str) -> Result<Self, Error> {
        let kind = EventType::new(name).map_err(|cause| Error::bad_option("event-type", cause))?;
        Ok(Self {
            event_type: Some(kind),
            ..self
        })
    }

    /// Every column that some option names, by its name, its path or its position.
    pub(super) fn named_columns(&self) -> impl Iterator<Item = &str> {
        let of_fields = self.columns.iter().map(|(_, column)| column);
        of_fields
            .chain(self.attributes.iter().map(String::as_str))
            .chain(self.filter.iter().chain(&self.hidden).flat_map(columns_of))
    }

    /// These options of one source, with those of the whole engine wherever they say nothing.
    pub(crate) fn over(&self, shared: &Self) -> Self {
        let (own, shared) = (self.clone(), shared.clone());
        Self {
            skip_bad_rows: own.skip_bad_rows || shared.skip_bad_rows,
            columns: own.columns.over(shared.columns),
            format: own.format.or(shared.format),
            delimiter: own.delimiter.or(shared.delimiter),
            encoding: own.encoding.or(shared.encoding),
            date_order: own.date_order.or(shared.date_order),
            attributes: if own.attributes.is_empty() {
                shared.attributes
            } else {
                own.attributes
            },
            filter: own.filter.or(shared.filter),
            hidden: own.hidden.or(shared.hidden),
            event_type: own.event_type.or(shared.event_type),
            as_user: own.as_user.or(shared.as_user),
            ..shared
        }
    }

    /// The format of the files.
    pub fn format(self, format: InputFormat) -> Self {
        Self {
            format: Some(format),
            ..self
        }
    }

    /// What stands between cells: one character, `tab`, `whitespace` or `::`.
    pub fn delimiter(self, delimiter: &str) -> Result<Self, Error> {
        let delimiter = delimiter
            .parse()
            .map_err(|cause| Error::bad_option("delimiter", cause))?;
        Ok(Self {
            delimiter: Some(delimiter),
            ..self
        })
    }

    /// The text encoding, by a label of the WHATWG Encoding Standard.
    pub fn encoding(self, label: &str) -> Result<Self, Error> {
        let encoding = label
            .parse()
            .map_err(|cause| Error::bad_option("encoding", cause))?;
        Ok(Self {
            encoding: Some(encoding),
            ..self
        })
    }

    /// How to read 03/04/2020, if no date in the file settles it.
    pub fn date_order(self, order: DateOrder) -> Self {
        Self {
            date_order: Some(order),
            ..self
        }
    }

    /// The sheet or database table to read: `NAME`, or `ratings=NAME,titles=NAME`.
    pub fn table(self, names: &str) -> Self {
        Self {
            tables: names.into(),
            ..self
        }
    }

    /// The columns of a titles file that become each title's [attributes](crate::Title::with_attributes).
    pub fn attributes(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self {
            attributes: columns.into_iter().map(Into::into).collect(),
            ..self
        }
    }

    /// Whose ratings these are, if no column says.
    pub fn as_user(self, user: impl Into<String>) -> Self {
        Self {
            as_user: Some(user.into()),
            ..self
        }
    }

    /// The relevance above which a genome score makes a tag. The default is 0.5.
    pub fn genome_threshold(self, threshold: f64) -> Self {
        Self {
            genome_threshold: Some(threshold),
            ..self
        }
    }
}

/// The columns that a condition on rows reads, in the order of its inputs.
pub(super) fn columns_of(condition: &Expression) -> impl Iterator<Item = &str> {
    condition.inputs().iter().filter_map(|input| {
        if let Input::Name(name) = input {
            Some(name.as_str())
        } else {
            None
        }
    })
}

/// A row is read once, so what it says cannot depend on the clock.
fn condition_on_rows(option: &'static str, text: &str) -> Result<Expression, Error> {
    let condition = Expression::parse(text)
        .map_err(|mistake| Error::bad_option(option, mistake.to_string()))?;
    if columns_of(&condition).count() < condition.inputs().len() {
        return Err(Error::bad_option(
            option,
            "a condition on rows reads only their columns, and neither now nor a variable",
        ));
    }
    Ok(condition)
}

/// The format of a file whose content does not tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[non_exhaustive]
pub enum InputFormat {
    /// Delimited text with a header row
    Csv,
    /// Delimited text without a header row
    Headerless,
    /// JSON Lines, or one JSON document
    Json,
    /// Netflix Prize blocks of one title each
    Netflix,
    /// Apache Parquet
    Parquet,
}

/// How a date such as 03/04/2020 is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[non_exhaustive]
pub enum DateOrder {
    /// 31/12/2020
    #[value(alias = "dmy")]
    DayFirst,
    /// 12/31/2020
    #[value(alias = "mdy")]
    MonthFirst,
}

/// What stands between cells.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Delimiter {
    Byte(u8),
    /// `::`
    Colons,
    /// Any run of spaces and tabs.
    Blanks,
}

impl Delimiter {
    pub(super) const COMMA: Self = Self::Byte(b',');
    pub(super) const TAB: Self = Self::Byte(b'\t');
    pub(super) const PIPE: Self = Self::Byte(b'|');
    pub(super) const USUAL: [Self; 5] = [
        Self::COMMA,
        Self::TAB,
        Self::Byte(b';'),
        Self::PIPE,
        Self::Colons,
    ];

    #[inline(always)]
    pub(super) fn may_start_with(self, byte: u8) -> bool {
        match self {
            Self::Byte(own) => byte == own,
            Self::Colons => byte == b':',
            Self::Blanks => matches!(byte, b' ' | b'\t'),
        }
    }

    /// What follows the delimiter, if `bytes` starts with it.
    #[inline(always)]
    pub(super) fn strip(self, bytes: &[u8]) -> Option<&[u8]> {
        match self {
            Self::Byte(own) => bytes.strip_prefix(&[own]),
            Self::Colons => bytes.strip_prefix(b"::"),
            Self::Blanks => {
                let blanks = bytes
                    .iter()
                    .take_while(|&&byte| self.may_start_with(byte))
                    .count();
                (blanks > 0).then(|| &bytes[blanks..])
            }
        }
    }

    pub(super) fn find(self, bytes: &[u8]) -> Option<usize> {
        match self {
            Self::Byte(own) => memchr::memchr(own, bytes),
            Self::Colons => {
                memchr::memchr_iter(b':', bytes).find(|&at| bytes.get(at + 1) == Some(&b':'))
            }
            Self::Blanks => memchr::memchr2(b' ', b'\t', bytes),
        }
    }
}

impl FromStr for Delimiter {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text.as_bytes() {
            b"tab" | b"\\t" | b"\t" => Ok(Self::TAB),
            b"::" => Ok(Self::Colons),
            b"whitespace" => Ok(Self::Blanks),
            &[byte] if byte == b' ' || (byte.is_ascii_punctuation() && byte != b'"') => {
                Ok(Self::Byte(byte))
            }
            _ => Err(
                "a delimiter is one punctuation character, a space, `tab`, `whitespace` or `::`",
            ),
        }
    }
}

/// A label of the WHATWG Encoding Standard that is known to be valid.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct TextEncoding(String);

impl TextEncoding {
    fn named(label: &str) -> Option<&'static encoding_rs::Encoding> {
        encoding_rs::Encoding::for_label_no_replacement(label.as_bytes())
    }

    pub(super) fn get(&self) -> &'static encoding_rs::Encoding {
        Self::named(&self.0).unwrap_or(encoding_rs::UTF_8)
    }
}

impl From<&'static encoding_rs::Encoding> for TextEncoding {
    fn from(encoding: &'static encoding_rs::Encoding) -> Self {
        Self(encoding.name().to_owned())
    }
}

impl FromStr for TextEncoding {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let known = Self::named(label).map(Self::from);
        known.ok_or("not a known encoding; try windows-1252, windows-1251, shift_jis or utf-16le")
    }
}

/// The header name, or the position from 1, of each column that the user named.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct ColumnNames(Vec<(Field, String)>);

impl ColumnNames {
    pub(super) fn get(&self, field: Field) -> Option<&str> {
        self.iter()
            .find(|(named, _)| *named == field)
            .map(|(_, name)| name)
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (Field, &str)> {
        self.0.iter().map(|(field, name)| (*field, name.as_str()))
    }

    pub(super) fn add(&mut self, field: &str, column: &str) -> Result<(), String> {
        let Some(field) = Field::all().find(|known| known.name() == field.trim()) else {
            let known: Vec<_> = Field::all()
                .filter(|field| !Field::OF_SITE.contains(field))
                .map(Field::name)
                .collect();
            return Err(format!("{field:?} is none of {}", known.join(", ")));
        };
        if self.get(field).is_some() {
            return Err(format!("{} is named twice", field.name()));
        }
        self.0.push((field, column.trim().to_owned()));
        Ok(())
    }

    fn over(mut self, mut others: Self) -> Self {
        others.0.retain(|(field, _)| self.get(*field).is_none());
        self.0.append(&mut others.0);
        self
    }

    /// Whether the user said that no column holds this field.
    pub(super) fn rules_out(&self, field: Field) -> bool {
        field.is_optional()
            && self
                .get(field)
                .is_some_and(|name| name.eq_ignore_ascii_case("none"))
    }
}

impl FromStr for ColumnNames {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let mut names = Self::default();
        for entry in text.split(',') {
            let (field, column) = entry
                .split_once('=')
                .ok_or(format!("{entry:?} is not FIELD=COLUMN"))?;
            names.add(field, column)?;
        }
        Ok(names)
    }
}

/// The sheets or database tables that the user chose: `NAME`, or `ratings=NAME,titles=NAME`.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct TableNames {
    pub(super) unqualified: Option<String>,
    pub(super) ratings: Option<String>,
    pub(super) titles: Option<String>,
    pub(super) tags: Option<String>,
    pub(super) events: Option<String>,
}

impl TableNames {
    pub(super) fn all(&self) -> impl Iterator<Item = &String> {
        [
            &self.unqualified,
            &self.ratings,
            &self.titles,
            &self.tags,
            &self.events,
        ]
        .into_iter()
        .flatten()
    }
}

impl From<&str> for TableNames {
    fn from(text: &str) -> Self {
        let mut names = Self::default();
        for entry in text.split(',') {
            match entry.split_once('=') {
                Some(("ratings", name)) => names.ratings = Some(name.into()),
                Some(("titles", name)) => names.titles = Some(name.into()),
                Some(("events", name)) => names.events = Some(name.into()),
                Some(("tags", name)) => names.tags = Some(name.into()),
                _ => {
                    return Self {
                        unqualified: Some(text.into()),
                        ..Self::default()
                    };
                }
            }
        }
        names
    }
}
