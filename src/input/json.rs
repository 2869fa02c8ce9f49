//! JSON Lines and JSON arrays: operations with an `op`, or exported rows without one.

use std::io::Read;

use serde_json::value::RawValue;
use serde_json::{Map, Value};

use super::cells::{self, Cause};
use super::columns::Columns;
use super::fields::Cells;
use super::header::Header;
use super::intake::Intake;
use super::rows;
use super::scanner::{MAX_LINE_BYTES, Scanner, line_too_long};
use super::source::{Source, read_head};
use super::text::{self, excerpt};
use crate::domain::Update;
use crate::error::Result;

/// An array is held in memory whole; JSON Lines has no such limit.
const MAX_ARRAY_BYTES: usize = 256 << 20;

/// Reads the lines that start before the offset `end`.
pub(super) fn read_lines(
    scanner: &mut Scanner<'_>,
    end: u64,
    source: &Source,
    intake: &mut Intake<'_>,
) -> Result<()> {
    let mut objects = Objects::new(source);
    while scanner.offset < end {
        let number = scanner.lines + 1;
        let line = scanner.peek_line().map_err(|error| intake.error(number, error))?;
        let length = line.len();
        if length == 0 {
            break;
        }
        if !line.trim_ascii().is_empty() {
            intake.row(number, |intake| objects.read(&decode(line, intake), intake))?;
        }
        scanner.consume(length, 1);
    }
    Ok(())
}

pub(super) fn read_array(text: &mut dyn Read, source: &Source, intake: &mut Intake<'_>) -> Result<()> {
    let mut bytes = read_head(text, 4096).map_err(|error| intake.error(1, error))?;
    text.take(MAX_ARRAY_BYTES as u64).read_to_end(&mut bytes).map_err(|error| intake.error(1, error))?;
    if bytes.len() > MAX_ARRAY_BYTES {
        return Err(intake.error(1, "a JSON array is limited to 256 MiB; write JSON Lines instead"));
    }
    let text = decode(bytes.strip_prefix(text::UTF8_MARK).unwrap_or(&bytes), intake);
    let items: serde_json::Result<Vec<&RawValue>> = if text.trim_start().starts_with('[') {
        serde_json::from_str(&text)
    } else {
        serde_json::Deserializer::from_str(&text).into_iter().collect()
    };
    let items = items.map_err(|error| intake.error(error.line() as u64, explain(&error)))?;
    let mut objects = Objects::new(source);
    // An array often stands on one line, so errors give the place in the array.
    for (item, number) in items.into_iter().zip(1..) {
        if item.get().len() > MAX_LINE_BYTES {
            return Err(intake.error(number, line_too_long()));
        }
        intake.row(number, |intake| objects.read(item.get(), intake))?;
    }
    Ok(())
}

fn decode<'a>(bytes: &'a [u8], intake: &mut Intake<'_>) -> std::borrow::Cow<'a, str> {
    let text = text::decode(bytes);
    if matches!(text, std::borrow::Cow::Owned(_)) {
        intake.note_legacy_text();
    }
    text
}

fn explain(error: &serde_json::Error) -> Cause {
    let message = error.to_string();
    match message.split(" at line ").next().unwrap_or_default() {
        "recursion limit exceeded" => "the JSON is nested deeper than the limit of 128 levels".into(),
        cause if error.is_eof() => {
            format!("the JSON is cut off ({cause}); each object must stand on one line")
        }
        cause => format!("not valid JSON at column {}: {cause}", error.column()),
    }
}

/// A value as the text that a CSV cell would hold.
fn cell_text(value: &Value) -> Result<String, Cause> {
    match value {
        Value::Null => Ok(String::new()),
        Value::String(text) => Ok(text.clone()),
        // The closing bar marks the text as a list, so that a comma inside an item is kept.
        Value::Array(items) if items.iter().all(Value::is_string) => {
            Ok(items.iter().filter_map(Value::as_str).flat_map(|item| [item, "|"]).collect())
        }
        Value::Number(number) => Ok(number.to_string()),
        other => Err(format!("{} is not text, a number or a list of text", excerpt(&other.to_string()))),
    }
}

/// Reads objects, remembering the columns of the last one since the next nearly always has the same.
struct Objects<'a> {
    source: &'a Source,
    known: Option<(Vec<String>, Columns, Vec<usize>)>,
    cells: Cells,
}

impl<'a> Objects<'a> {
    fn new(source: &'a Source) -> Self {
        Self { source, known: None, cells: Cells::default() }
    }

    fn read(&mut self, text: &str, intake: &mut Intake<'_>) -> Result<(), Cause> {
        let value =
            serde_json::from_str(text.trim_start_matches('\u{feff}')).map_err(|error| explain(&error))?;
        let Value::Object(object) = value else { return Err("expected a JSON object".into()) };
        match object.iter().find(|(key, _)| key.eq_ignore_ascii_case("op")) {
            Some((_, op)) => Operation(&object).read(&cell_text(op)?, intake),
            None => self.read_export(&object, intake),
        }
    }

    fn read_export(&mut self, object: &Map<String, Value>, intake: &mut Intake<'_>) -> Result<(), Cause> {
        let (_, columns, used) = match &mut self.known {
            Some(known) if known.0.iter().eq(object.keys()) => known,
            stale => {
                let header = Header::new(object.keys().map(String::as_str), &intake.options.columns);
                let columns = header.in_partition(&self.source.partition).resolve(self.source.role)?;
                columns.check_role(self.source.role)?;
                let used = columns.used();
                stale.insert((object.keys().cloned().collect(), columns, used))
            }
        };
        self.cells.clear();
        for (index, (key, value)) in object.iter().enumerate() {
            let is_genres = matches!(columns, Columns::Titles(titles) if titles.genres == Some(index));
            match value {
                _ if !used.contains(&index) => self.cells.push(""),
                Value::Array(_) if !is_genres => return Err(format!("{} must not be a list", excerpt(key))),
                _ => self.cells.push(&cell_text(value)?),
            }
        }
        self.source.partition.values().for_each(|value| self.cells.push(value));
        rows::read(&self.cells, columns, intake)
    }
}

struct Operation<'a>(&'a Map<String, Value>);

impl Operation<'_> {
    /// A later name wins: beside `title_id`, `title` is the name. Messages use the first.
    fn value(&self, names: &[&str]) -> Option<&Value> {
        let named =
            |name| self.0.iter().find(|(key, value)| key.eq_ignore_ascii_case(name) && !value.is_null());
        names.iter().rev().find_map(|name| Some(named(name)?.1))
    }

    fn optional(&self, names: &[&str]) -> Result<Option<String>, Cause> {
        match self.value(names) {
            Some(Value::Array(_)) => Err(format!("\"{}\" must not be a list", names[0])),
            value => value.map(|value| Ok(cell_text(value)?.trim().to_owned())).transpose(),
        }
    }

    fn required(&self, names: &[&str]) -> Result<String, Cause> {
        self.optional(names)?.ok_or_else(|| format!("\"{}\" is missing", names[0]))
    }

    fn id_text(&self, names: &[&str]) -> Result<String, Cause> {
        match self.value(names).and_then(Value::as_number) {
            // A float above 2^53 has lost digits.
            Some(number)
                if !number.is_u64()
                    && !number.as_f64().is_some_and(|n| n.fract() == 0.0 && (0.0..9e15).contains(&n)) =>
            {
                Err(format!("{} id {number} is not a whole number from 0 to 2^64-1", names[0]))
            }
            _ => self.required(names),
        }
    }

    fn read(&self, op: &str, intake: &mut Intake<'_>) -> Result<(), Cause> {
        let title_text = || self.id_text(&["title", "title_id"]);
        let user = || cells::id(&self.id_text(&["user", "user_id"])?, "user");
        let title = || cells::id(&title_text()?, "title");
        let update = match op.trim().to_ascii_lowercase().as_str() {
            "rate" => {
                let time =
                    self.optional(&["time", "timestamp"])?.map(|time| intake.time(&time)).transpose()?;
                Update::rate(user()?, title()?, cells::rating(&self.required(&["rating"])?)?, time)
            }
            "unrate" => Update::unrate(user()?, title()?),
            "erase_user" if title().is_ok() => return Err(rows::ERASURE_OF_ONE_TITLE.into()),
            "erase_user" => Update::erase_user(user()?),
            "remove_title" if user().is_ok() => {
                return Err("remove_title acts for everyone and takes no user; unrate drops a rating".into());
            }
            "remove_title" => Update::remove_title(title()?),
            "set_title" => {
                let year = cells::year(&self.optional(&["year"])?.unwrap_or_default())?;
                let genres =
                    self.value(&["keywords", "genre", "genres"]).map_or(Ok(String::new()), cell_text)?;
                let title = rows::title(&title_text()?, &self.required(&["name"])?, year)?;
                Update::set_title(title.with_genres(cells::genre_list(&genres)))
            }
            _ => {
                let known = "rate, unrate, erase_user, set_title or remove_title";
                return Err(format!("op {} is not one of {known}", excerpt(op)));
            }
        };
        intake.update(update)
    }
}
