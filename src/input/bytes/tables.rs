//! Workbooks and SQLite databases: files that hold several tables, of which one is read.

use std::fs::File;
use std::io::{self, BufReader};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::Path;

use calamine::{Reader, SheetType, Xlsx, XlsxError};
use rusqlite::limits::Limit;
use rusqlite::{Connection, OpenFlags};

use super::archive::{Archive, ZIP_MAGIC};
use super::scanner::MAX_LINE_BYTES;
use super::source::Source;
use crate::advice::{Advice, Diagnostic};
use crate::error::Result;
use crate::text::panic_text;
use crate::text::{excerpt, listed};

const SQLITE_MAGIC: &[u8] = b"SQLite format 3\0";
/// Sheets are streamed, but a workbook's shared strings and styles are held in memory.
const MAX_HELD_BYTES: u64 = 128 << 20;

pub(in crate::input) const NOT_XLSX: &str =
    "this is an archive, or a workbook of another kind than .xlsx; save it as .xlsx or CSV";

pub(in crate::input) type Workbook = Xlsx<BufReader<File>>;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::input) enum Container {
    Workbook,
    Database,
}

impl Container {
    pub fn of(head: &[u8]) -> Option<Self> {
        if head.starts_with(ZIP_MAGIC) {
            Some(Self::Workbook)
        } else {
            head.starts_with(SQLITE_MAGIC).then_some(Self::Database)
        }
    }

    fn names(self, source: &Source) -> Result<Vec<String>> {
        source.with_plain_file(|path| match self {
            Self::Workbook => sheets_with_cells(source, &mut open_workbook(source, path)?),
            Self::Database => {
                let query = r"SELECT name FROM sqlite_schema WHERE type = 'table' AND name NOT LIKE 'sqlite\_%' ESCAPE '\'";
                let names = open_database(path)
                    .and_then(|database| database.prepare(query)?.query_map([], |row| row.get(0))?.collect());
                names.map_err(|error| source.error(unreadable_database(&error)))
            }
        })
    }

    /// The table that the user chose, or else the one that is named for the source's role, or else the only one.
    pub fn choose(self, source: &Source) -> Result<String> {
        let names = self.names(source)?;
        let is_exact = |name: &&String| name.eq_ignore_ascii_case(source.role.name());
        let mut fitting: Vec<&String> = match &source.table {
            Some(chosen) => names
                .iter()
                .filter(|name| name.to_lowercase() == chosen.to_lowercase())
                .collect(),
            None if names.len() == 1 => names.iter().collect(),
            None => names
                .iter()
                .filter(|name| source.role.fits_name(name))
                .collect(),
        };
        if fitting.iter().any(is_exact) {
            fitting.retain(is_exact);
        }
        if let [name] = fitting[..] {
            return Ok(name.clone());
        }

        let noun = if self == Self::Workbook {
            "sheet"
        } else {
            "table"
        };
        let all = listed(&names.iter().map(|name| excerpt(name)).collect::<Vec<_>>());
        let cause = match &source.table {
            _ if names.is_empty() => {
                return Err(source.error(format!("it has no {noun} with anything in it")));
            }
            Some(chosen) => format!("it has no {noun} {}, only {all}", excerpt(chosen)),
            None => format!(
                "any of the {noun}s {all} could hold the {}",
                source.role.name()
            ),
        };
        let advice = Advice::new("choose one with").option("table", "NAME");
        Err(source.error(Diagnostic::advised(
            cause,
            advice
                .words("or")
                .option("table", "ratings=NAME,titles=NAME"),
        )))
    }
}

/// The sheets or tables of a source, if it is a workbook or a database.
pub(super) fn names(source: &Source) -> Result<Option<Vec<String>>> {
    Container::of(&source.head(SQLITE_MAGIC.len())?)
        .map(|container| container.names(source))
        .transpose()
}

/// The sheets and tables that none of these sources reads. A file that cannot be read is reported by its reader.
pub(super) fn not_chosen(sources: &[Source]) -> Vec<String> {
    let (mut all, mut chosen) = (Vec::new(), Vec::new());
    for source in sources {
        let Some(container) = source
            .head(SQLITE_MAGIC.len())
            .ok()
            .and_then(|head| Container::of(&head))
        else {
            continue;
        };
        let labelled = |name: String| format!("{} in {}", excerpt(&name), source.name);
        if let (Ok(names), Ok(name)) = (container.names(source), container.choose(source)) {
            all.extend(names.into_iter().map(labelled));
            chosen.push(labelled(name));
        }
    }

    all.sort();
    all.dedup();
    all.retain(|name| !chosen.contains(name));
    all
}

/// Runs a call into the workbook decoder, which panics on some damaged files.
pub(in crate::input) fn decode_workbook<T>(
    source: &Source,
    call: impl FnOnce() -> Result<T, XlsxError>,
) -> Result<T> {
    let damaged =
        |cause: &str| source.error(format!("the workbook is cut off or damaged ({cause})"));
    let outcome =
        catch_unwind(AssertUnwindSafe(call)).map_err(|panic| damaged(panic_text(&*panic)))?;
    outcome.map_err(|error| damaged(&error.to_string()))
}

pub(in crate::input) fn open_workbook(source: &Source, path: &Path) -> Result<Workbook> {
    let archive = Archive::open(path).map_err(|error| source.error(error))?;
    if !archive
        .members()
        .iter()
        .any(|(name, _)| name.ends_with("workbook.xml"))
    {
        return Err(source.error(NOT_XLSX));
    }

    // The decoder trusts the archive, so each part that it may read is first unpacked within the limits.
    for (name, size) in archive
        .members()
        .iter()
        .filter(|(name, _)| !name.contains("/media/"))
    {
        if *size > MAX_HELD_BYTES && !name.contains("worksheets/") {
            return Err(source.error(format!(
                "its part {} is past the limit of 128 MiB",
                excerpt(name)
            )));
        }
        let unpacked = archive
            .read(name, |part| io::copy(part, &mut io::sink()))
            .flatten();
        unpacked.map_err(|error| source.error(error))?;
    }
    decode_workbook(source, || calamine::open_workbook(path))
}

/// Whether the workbook asks to be computed when it is opened, as those do whose writer could not compute it.
pub(in crate::input) fn awaits_calculation(path: &Path) -> bool {
    let marks = [r#"fullCalcOnLoad="1""#, r#"fullCalcOnLoad="true""#];
    let settings = Archive::open(path).ok().and_then(|archive| {
        let (name, _) = archive
            .members()
            .iter()
            .find(|(name, _)| name.ends_with("workbook.xml"))?;
        archive
            .read(name, |part| io::read_to_string(part))
            .flatten()
            .ok()
    });
    settings.is_some_and(|settings| marks.iter().any(|mark| settings.contains(mark)))
}

fn sheets_with_cells(source: &Source, workbook: &mut Workbook) -> Result<Vec<String>> {
    let sheets = workbook
        .sheets_metadata()
        .iter()
        .filter(|sheet| sheet.typ == SheetType::WorkSheet);
    let mut names = Vec::new();
    for name in sheets.map(|sheet| sheet.name.clone()).collect::<Vec<_>>() {
        if decode_workbook(source, || {
            Ok(workbook
                .worksheet_cells_reader(&name)?
                .next_cell()?
                .is_some())
        })? {
            names.push(name);
        }
    }
    Ok(names)
}

pub(in crate::input) fn open_database(path: &Path) -> rusqlite::Result<Connection> {
    let database = Connection::open_with_flags(path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
    database.set_limit(Limit::SQLITE_LIMIT_LENGTH, MAX_LINE_BYTES as i32)?;
    database.pragma_update(None, "trusted_schema", false)?;
    Ok(database)
}

pub(in crate::input) fn unreadable_database(error: &rusqlite::Error) -> String {
    match error.sqlite_error_code() {
        Some(rusqlite::ErrorCode::TooBig) => "a value is longer than the limit of 1 MiB".into(),
        _ => format!("the database cannot be read ({error})"),
    }
}
