//! The typed cells in which every format hands over its rows.

use std::borrow::Cow;

use crate::domain::Time;

/// Stands between the items of a [`Cell::List`].
pub(crate) const ITEM_SEPARATOR: char = '\u{1f}';

/// Stands in the name of a column that holds one field of a list of structs, as in `items[].sku`.
pub(in crate::input) const LIST_MARK: &str = "[].";

/// One value. `T` is how its text is held.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Cell<T> {
    Null,
    /// From a format without types: it may stand for a number, a time, a list or no value.
    Text(T),
    /// From a format that says that it is a string.
    Str(T),
    Bool(bool),
    Int(i128),
    /// With the greatest whole number that its type holds exactly.
    Float {
        value: f64,
        exact_to: f64,
    },
    /// `units / 10^places`
    Decimal {
        units: i128,
        places: u32,
    },
    /// In Unix time. A date is its midnight.
    Instant(Seconds),
    /// Since midnight.
    TimeOfDay(Seconds),
    /// Strings, with [`ITEM_SEPARATOR`] after each.
    List(T),
    /// The text of a JSON array or object.
    Json(T),
}

/// Whole seconds, rounded down.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Seconds {
    pub whole: i64,
    pub had_fraction: bool,
}

impl Seconds {
    pub fn exactly(whole: i64) -> Self {
        Self {
            whole,
            had_fraction: false,
        }
    }

    #[inline]
    pub fn of_ticks(ticks: i64, ticks_a_second: i64) -> Self {
        Self {
            whole: ticks.div_euclid(ticks_a_second),
            had_fraction: ticks % ticks_a_second != 0,
        }
    }
}

impl<T> Cell<T> {
    pub fn double(value: f64) -> Self {
        Self::Float {
            value,
            exact_to: ((1_u64 << f64::MANTISSA_DIGITS) - 1) as f64,
        }
    }

    #[inline]
    fn map<U>(self, convert: impl FnOnce(T) -> U) -> Cell<U> {
        match self {
            Self::Null => Cell::Null,
            Self::Text(text) => Cell::Text(convert(text)),
            Self::Str(text) => Cell::Str(convert(text)),
            Self::Bool(flag) => Cell::Bool(flag),
            Self::Int(number) => Cell::Int(number),
            Self::Float { value, exact_to } => Cell::Float { value, exact_to },
            Self::Decimal { units, places } => Cell::Decimal { units, places },
            Self::Instant(seconds) => Cell::Instant(seconds),
            Self::TimeOfDay(seconds) => Cell::TimeOfDay(seconds),
            Self::List(text) => Cell::List(convert(text)),
            Self::Json(text) => Cell::Json(convert(text)),
        }
    }
}

impl<'a> Cell<&'a str> {
    pub fn as_str(self) -> Option<&'a str> {
        if let Self::Text(text) | Self::Str(text) = self {
            Some(text)
        } else {
            None
        }
    }

    pub fn is_blank(self) -> bool {
        matches!(self, Self::Null | Self::Text("") | Self::Str(""))
    }

    /// Blank, or one of the ways in which databases and data frames write "no value".
    pub fn is_missing(self) -> bool {
        match self {
            Self::Text(text) | Self::Str(text) => matches!(
                text,
                "" | "\\N"
                    | "NULL"
                    | "null"
                    | "NaN"
                    | "nan"
                    | "NaT"
                    | "NA"
                    | "N/A"
                    | "#N/A"
                    | "<NA>"
                    | "None"
            ),
            Self::Float { value, .. } => value.is_nan(),
            other => other == Self::Null,
        }
    }

    /// The value as JSON. Text stays text, even if it looks like a number.
    pub fn to_json(self) -> String {
        match self {
            Self::Float { value, .. } if !value.is_finite() => "null".into(),
            Self::Json(_)
            | Self::Bool(_)
            | Self::Int(_)
            | Self::Float { .. }
            | Self::Decimal { .. } => self.shown().into_owned(),
            Self::List(items) => {
                serde_json::Value::from_iter(items.split_terminator(ITEM_SEPARATOR)).to_string()
            }
            _ => serde_json::Value::from(self.shown()).to_string(),
        }
    }

    /// The value as a person would write it: for names and for messages, never for reading a number back.
    pub fn shown(self) -> Cow<'a, str> {
        let clock = |seconds: i64| {
            format!(
                "{:02}:{:02}:{:02}",
                seconds / 3600,
                seconds / 60 % 60,
                seconds % 60
            )
        };
        match self {
            Self::Null => "".into(),
            Self::Text(text) | Self::Str(text) | Self::Json(text) => text.into(),
            Self::List(items) => items
                .split_terminator(ITEM_SEPARATOR)
                .collect::<Vec<_>>()
                .join("|")
                .into(),
            Self::Bool(flag) => flag.to_string().into(),
            Self::Int(number) => number.to_string().into(),
            Self::Float { value, .. } => value.to_string().into(),
            Self::Decimal { units, places } => {
                let digits = format!("{:0>1$}", units.unsigned_abs(), places as usize + 1);
                let (whole, fraction) = digits.split_at(digits.len() - places as usize);
                let sign = if units < 0 { "-" } else { "" };
                format!("{sign}{whole}.{fraction}")
                    .trim_end_matches('.')
                    .to_owned()
                    .into()
            }
            Self::TimeOfDay(seconds) => clock(seconds.whole).into(),
            Self::Instant(Seconds { whole, .. }) => {
                match (Time::from_unix(whole), whole.rem_euclid(86_400)) {
                    (Ok(time), 0) => time.date().to_string().into(),
                    (Ok(time), seconds) => format!("{} {}", time.date(), clock(seconds)).into(),
                    (Err(_), _) => whole.to_string().into(),
                }
            }
        }
    }
}

/// The cells of one row, in buffers that the next row reuses.
#[derive(Clone, Debug, Default)]
pub(crate) struct Cells {
    text: String,
    /// Text is held as its start and end in `text`.
    cells: Vec<Cell<(usize, usize)>>,
    /// Whether this is a JSON object with an `op`, whose cells are in the order of its keys' definition.
    pub is_operation: bool,
    /// Whether the text ended before the row's newline, as in a file that was cut off.
    pub lacks_newline: bool,
}

impl Cells {
    pub fn clear(&mut self) {
        self.text.clear();
        self.cells.clear();
        (self.is_operation, self.lacks_newline) = (false, false);
    }

    #[inline]
    fn hold(&mut self, cell: Cell<&str>) -> Cell<(usize, usize)> {
        cell.map(|text| {
            self.text.push_str(text);
            (self.text.len() - text.len(), self.text.len())
        })
    }

    #[inline]
    pub fn push(&mut self, cell: Cell<&str>) {
        let held = self.hold(cell);
        self.cells.push(held);
    }

    /// Any cells that this passes over are null.
    pub fn set(&mut self, index: usize, cell: Cell<&str>) {
        self.resize(self.len().max(index + 1));
        self.cells[index] = self.hold(cell);
    }

    /// Gives a cell the value of another, with no copy of its text.
    pub fn copy(&mut self, from: usize, to: usize) {
        self.resize(self.len().max(from.max(to) + 1));
        self.cells[to] = self.cells[from];
    }

    /// Drops cells from the end, or adds null ones.
    pub fn resize(&mut self, length: usize) {
        self.cells.resize(length, Cell::Null);
    }

    pub fn len(&self) -> usize {
        self.cells.len()
    }

    /// The number of cells, not counting blank ones at the end.
    pub fn used_len(&self) -> usize {
        (0..self.len())
            .rfind(|&index| !self.get(index).is_blank())
            .map_or(0, |index| index + 1)
    }

    pub fn text_len(&self) -> usize {
        self.text.len()
    }

    #[inline]
    pub fn untrimmed(&self, index: usize) -> Cell<&str> {
        self.cells.get(index).map_or(Cell::Null, |cell| {
            cell.map(|(start, end)| &self.text[start..end])
        })
    }

    /// The cell with its text trimmed. Null past the last.
    #[inline]
    pub fn get(&self, index: usize) -> Cell<&str> {
        // Also the end-of-file mark of DOS, and byte-order marks left by joining files.
        let is_padding = |c: char| c.is_whitespace() || c == '\x1a' || c == '\u{feff}';
        self.untrimmed(index)
            .map(|text| text.trim_matches(is_padding))
    }

    /// The trimmed text of a cell, or nothing if it is not text.
    pub fn str(&self, index: usize) -> &str {
        self.get(index).as_str().unwrap_or_default()
    }

    pub fn iter(&self) -> impl Iterator<Item = Cell<&str>> + Clone {
        (0..self.len()).map(|index| self.get(index))
    }
}
