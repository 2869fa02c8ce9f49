//! JSON objects as rows: operations with an `op`, whose keys are fixed, or exported rows, whose keys are columns.

use std::borrow::Cow;
use std::io::Read;

use serde_json::value::RawValue;

use super::cell::{Cell, Cells};
use super::json_document::{self, explain};
use super::sink::{RowSink, Stop, Surprise};
use crate::advice::Diagnostic;
use crate::domain::{HashMap, Members};
use crate::input::bytes::scanner::{
    MAX_LINE_BYTES, Scanner, UTF8_MARK, line_length, line_too_long,
};
use crate::input::bytes::source::{Source, read_head};
use crate::input::bytes::text::decode;
use crate::input::field::Field;
use crate::text::excerpt;

/// A document is held in memory whole; JSON Lines has no such limit.
const MAX_DOCUMENT_BYTES: usize = 256 << 20;
const MAX_DEPTH: usize = 128;

/// The cells of an operation, each with the keys that give it. A later key wins: beside `title_id`, `title` is
/// the name that an answer showed.
pub(in crate::input) const OPERATION_KEYS: [(Field, &[&str]); 25] = [
    (Field::Op, &["op"]),
    (Field::User, &["user", "user_id"]),
    (Field::Title, &["title", "title_id"]),
    (Field::Rating, &["rating"]),
    (Field::Time, &["time", "timestamp"]),
    (Field::Name, &["name"]),
    (Field::Year, &["year"]),
    (Field::Genres, &["keywords", "genre", "genres"]),
    (Field::Type, &["event_type", "type"]),
    (Field::Value, &["value"]),
    (Field::Tags, &["tags"]),
    (Field::Attributes, &["attributes"]),
    (Field::Description, &["description"]),
    (Field::Added, &["added"]),
    (Field::Into, &["into"]),
    (Field::Shelf, &["shelf"]),
    (Field::List, &["list"]),
    (Field::Options, &["options"]),
    (Field::Experiment, &["experiment"]),
    (Field::Arm, &["arm"]),
    (Field::Arms, &["arms"]),
    (Field::Goal, &["goal"]),
    (Field::Measure, &["measure"]),
    (Field::Keep, &["keep"]),
    (Field::ListId, &["list_id"]),
];

/// How a patch says that a field is to be removed. In any other operation a null is the same as no key.
pub(in crate::input) const REMOVED: Cell<&str> = Cell::Json("null");

pub(in crate::input) fn is_json(content: &[u8]) -> bool {
    match content.split_first() {
        Some((b'[', rest)) => matches!(
            rest.trim_ascii_start().first(),
            Some(b'{' | b'[' | b']') | None
        ),
        // Not a braced UUID at the start of a row.
        Some((b'{', rest)) => rest.get(36) != Some(&b'}') || rest.contains(&b'"'),
        // JSON Lines whose first line is broken must not pass for cells with commas between them.
        _ => content[line_length(content)..]
            .trim_ascii_start()
            .starts_with(b"{\""),
    }
}

/// Whether text that starts with `head` is one document, and not an object a line.
pub(in crate::input) fn is_document(head: &[u8]) -> bool {
    let (first_line, rest) = head.split_at(line_length(head));
    let may_hold_rows = || {
        first_line
            .iter()
            .skip(1)
            .any(|byte| matches!(byte, b'{' | b'['))
    };
    head.starts_with(b"[")
        || first_line.trim_ascii() == b"{"
        || (rest.trim_ascii().is_empty() && may_hold_rows())
}

/// Makes rows of objects.
pub(super) struct Objects<'a> {
    source: &'a Source,
    keys: &'a [String],
    columns: HashMap<&'a str, usize>,
    cells: Cells,
}

impl<'a> Objects<'a> {
    /// `keys` are the columns of exported rows.
    pub fn new(source: &'a Source, keys: &'a [String]) -> Self {
        let columns = keys.iter().map(String::as_str).zip(0..).collect();
        Self {
            source,
            keys,
            columns,
            cells: Cells::default(),
        }
    }

    /// Reads the lines that start before the offset `end`.
    pub fn read_lines(
        mut self,
        scanner: &mut Scanner<'_>,
        end: u64,
        sink: &mut dyn RowSink,
    ) -> Result<(), Stop> {
        while scanner.offset < end {
            let number = scanner.lines + 1;
            let line = scanner
                .peek_line()
                .map_err(|error| self.source.error_at(number, error))?;
            if line.is_empty() {
                break;
            }

            let text = decode(line);
            let object = text.trim_start_matches('\u{feff}').trim();
            let is_valid = if let Cow::Owned(_) = text {
                sink.surprise(number, Surprise::NotUtf8)?
            } else {
                Ok(())
            };
            if !object.is_empty() {
                self.read(
                    number,
                    is_valid.and_then(|()| json_document::object(object)),
                    sink,
                )?;
            }
            let length = line.len();
            scanner.consume(length, 1);
        }
        Ok(())
    }

    /// A document often stands on one line, so errors give the row's place in it.
    pub fn read_document(
        mut self,
        text: &mut dyn Read,
        sink: &mut dyn RowSink,
    ) -> Result<(), Stop> {
        let source = self.source;
        let bytes =
            read_head(text, MAX_DOCUMENT_BYTES + 1).map_err(|error| source.error_at(1, error))?;
        if bytes.len() > MAX_DOCUMENT_BYTES {
            return Err(source
                .error_at(
                    1,
                    "a JSON document is limited to 256 MiB; write JSON Lines instead",
                )
                .into());
        }

        let text = decode(bytes.strip_prefix(UTF8_MARK).unwrap_or(&bytes));
        if let Cow::Owned(_) = text {
            sink.surprise(1, Surprise::NotUtf8)?
                .map_err(|cause| source.error(cause))?;
        }

        let rows = json_document::rows(&text)
            .map_err(|error| source.error_at(error.line() as u64, explain(&error)))?;
        for (row, number) in rows.zip(1..) {
            if row
                .as_ref()
                .is_ok_and(|members| text_len(members) > MAX_LINE_BYTES)
            {
                return Err(source.error_at(number, line_too_long()).into());
            }
            self.read(number, row, sink)?;
        }
        Ok(())
    }

    fn read(
        &mut self,
        line: u64,
        object: Result<Members<'_>, Diagnostic>,
        sink: &mut dyn RowSink,
    ) -> Result<(), Stop> {
        self.cells.clear();
        let filled = match object {
            Ok(members) if members.0.iter().any(|(_, value)| is_too_deep(value.get())) => Err(
                format!("the JSON is nested deeper than the limit of {MAX_DEPTH} levels").into(),
            ),
            Ok(members) if members.get("op").is_some() => {
                self.fill_operation(line, &members, sink)?
            }
            Ok(members) => self.fill_export(line, &members, sink)?,
            Err(cause) => Err(cause),
        };
        sink.row(line, filled.map(|()| &mut self.cells))
    }

    fn fill_operation(
        &mut self,
        line: u64,
        members: &Members<'_>,
        sink: &mut dyn RowSink,
    ) -> Filled {
        let mut chosen = [None::<(usize, &RawValue)>; OPERATION_KEYS.len()];
        let is_patch = members
            .get("op")
            .is_some_and(|op| op.eq_ignore_ascii_case("\"patch_title\""));
        for (key, value) in members
            .0
            .iter()
            .filter(|(_, value)| is_patch || value.get() != "null")
        {
            let precedence = |keys: &[&str]| {
                keys.iter()
                    .position(|known| known.eq_ignore_ascii_case(key))
            };
            match OPERATION_KEYS
                .iter()
                .zip(&mut chosen)
                .find_map(|((_, keys), cell)| Some((precedence(keys)?, cell)))
            {
                Some((precedence, Some((best, _)))) if precedence == *best => {
                    return Ok(Err(repeated(key)));
                }
                Some((precedence, Some((best, _)))) if precedence < *best => {}
                Some((precedence, cell)) => *cell = Some((precedence, value)),
                None => sink
                    .surprise(line, Surprise::UnknownOperationKey(key))?
                    .unwrap_or(()),
            }
        }

        self.cells.is_operation = true;
        let mut values = chosen
            .into_iter()
            .enumerate()
            .filter_map(|(index, cell)| Some((index, cell?.1)));
        Ok(values.try_for_each(|(index, value)| {
            if value.get() == "null" {
                self.cells.set(index, REMOVED);
                return Ok(());
            }
            set_cell(&mut self.cells, index, value.get())
        }))
    }

    fn fill_export(&mut self, line: u64, members: &Members<'_>, sink: &mut dyn RowSink) -> Filled {
        self.cells.resize(self.keys.len());
        for (place, (key, value)) in members.0.iter().enumerate() {
            // Objects nearly always have their keys in the same order.
            let is_in_place = self.keys.get(place).is_some_and(|known| known == key);
            let column = if is_in_place {
                Some(place)
            } else {
                self.columns.get(&**key).copied()
            };

            let filled = match column {
                None => sink.surprise(line, Surprise::NewKey(key))?,
                Some(column) if !sink.wants(column) => Ok(()),
                Some(column) if self.cells.untrimmed(column) != Cell::Null => Err(repeated(key)),
                Some(column) => set_cell(&mut self.cells, column, value.get()),
            };
            if filled.is_err() {
                return Ok(filled);
            }
        }
        Ok(Ok(()))
    }
}

/// An inner error makes a bad row.
type Filled = Result<Result<(), Diagnostic>, Stop>;

fn text_len(members: &Members<'_>) -> usize {
    members
        .0
        .iter()
        .map(|(key, value)| key.len() + value.get().len())
        .sum()
}

fn repeated(key: &str) -> Diagnostic {
    format!("the key {} comes twice", excerpt(key)).into()
}

/// `text` must be valid JSON.
pub(in crate::input) fn set_cell(
    cells: &mut Cells,
    index: usize,
    text: &str,
) -> Result<(), Diagnostic> {
    let unescaped: String;
    let cell = match text.as_bytes().first() {
        None | Some(b'n') => Cell::Null,
        Some(b't') => Cell::Bool(true),
        Some(b'f') => Cell::Bool(false),
        Some(b'"') if !text.contains('\\') => Cell::Str(&text[1..text.len() - 1]),
        Some(b'"') => {
            unescaped = serde_json::from_str(text).map_err(|error| explain(&error))?;
            Cell::Str(unescaped.as_str())
        }
        Some(b'[' | b'{') => Cell::Json(text),
        _ if text.contains(['.', 'e', 'E']) => text.parse().map_or(Cell::Text(text), Cell::double),
        _ => text.parse().map_or(Cell::Text(text), Cell::Int),
    };
    cells.set(index, cell);
    Ok(())
}

#[inline]
fn is_too_deep(json: &str) -> bool {
    json.len() >= 2 * MAX_DEPTH && json.starts_with(['[', '{']) && depth(json) >= MAX_DEPTH
}

/// How deeply valid JSON is nested.
fn depth(json: &str) -> usize {
    let (mut depth, mut deepest, mut in_string) = (0_usize, 0, false);
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => drop(bytes.next()),
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}
