//! Settles the dialect, the header and the layout of delimited text, which depend on each other.

use super::columns::{Kind, TitleShape};
use super::header_search::{HEADING_ROWS, HeaderSearch, Table, is_row_of_ratings};
use super::sample::{SAMPLE_ROWS, SampleRow};
use crate::advice::{Advice, Diagnostic};
use crate::error::Result;
use crate::input::bytes::scanner::{STRIPPED_NEWLINES, Scanner};
use crate::input::bytes::source::{Role, Source};
use crate::input::bytes::text::TextSample;
use crate::input::field::Field;
use crate::input::formats::cell::Cells;
use crate::input::formats::delimited::dialect::{BackslashEvidence, Backslashes, Dialect, Quotes};
use crate::input::formats::delimited::reader::{
    Delimited, Next, is_decoration, is_rule, next_record,
};
use crate::input::options::{Delimiter, ReadOptions};

/// The first records of some text, under one dialect.
struct Records {
    rows: Vec<SampleRow>,
    /// The line on which each ends.
    last_lines: Vec<u64>,
    has_rule: bool,
    has_unclosed_quote: bool,
}

impl Records {
    fn of(mut text: &[u8], dialect: Dialect, most: usize) -> Self {
        let mut records = Self {
            rows: Vec::new(),
            last_lines: Vec::new(),
            has_rule: false,
            has_unclosed_quote: false,
        };
        let size = text.len();
        let (mut scanner, mut cells) = (Scanner::sized(&mut text, 0, Some(size)), Cells::default());

        while records.rows.len() < most {
            let line = scanner.lines + 1;
            match next_record(&mut scanner, dialect, &mut cells) {
                Ok(Next::Record(_)) if is_printable(dialect) && is_decoration(&cells) => {
                    records.has_rule |= is_rule(&cells)
                }
                Ok(Next::Record(_))
                    if cells
                        .iter()
                        .all(|cell| cell.shown().trim_matches([',', ';', '|']).is_empty()) => {}
                Ok(Next::Record(_)) => {
                    records.rows.push(SampleRow {
                        line,
                        cells: cells.clone(),
                    });
                    records.last_lines.push(scanner.lines);
                }
                Ok(Next::Unclosed) => records.has_unclosed_quote = true,
                Ok(Next::End) | Err(_) => break,
            }
        }
        records
    }
}

/// Whether SQL clients print tables with this delimiter.
fn is_printable(dialect: Dialect) -> bool {
    matches!(dialect.delimiter, Delimiter::PIPE | Delimiter::Blanks)
}

/// A row starts with an id, so the first delimiter in it is the file's.
pub(in crate::input) fn first_delimiter(line: &[u8]) -> Option<Delimiter> {
    let line = line.trim_ascii_start();
    let quoted = line
        .strip_prefix(b"\"")
        .and_then(|rest| memchr::memchr(b'"', rest))
        .unwrap_or(0);
    let found = Delimiter::USUAL
        .into_iter()
        .filter_map(|delimiter| Some((delimiter.find(&line[quoted..])?, delimiter)));
    found
        .min_by_key(|(at, _)| *at)
        .map(|(_, delimiter)| delimiter)
}

pub(super) struct TextTable<'a> {
    pub source: &'a Source,
    pub options: &'a ReadOptions,
    pub text: &'a TextSample,
}

impl TextTable<'_> {
    pub fn settle(&self) -> Result<(Delimited, Table)> {
        let outcome = match self.with_header() {
            Some(outcome) => outcome,
            None => self.without_header(),
        };
        if self.options.is_request {
            self.refuse_lone_line(outcome.as_ref().ok().map(|(_, table)| table))?;
        }
        outcome
    }

    fn search(&self, delimiter: Delimiter) -> HeaderSearch<'_> {
        HeaderSearch {
            source: self.source,
            options: self.options,
            delimiter: Some(delimiter),
        }
    }

    fn lines(&self) -> impl Iterator<Item = &[u8]> {
        let lines = self.text.head.split(|&byte| byte == b'\n');
        lines
            .filter(|line| !line.iter().all(|byte| b" \t\r,;|-+".contains(byte)))
            .take(4 * HEADING_ROWS)
    }

    /// The delimiter that most lines start with; of equals, the first seen. White space if they have no other.
    fn commonest_delimiter(&self) -> Delimiter {
        let votes: Vec<_> = self
            .lines()
            .map(|line| first_delimiter(line).unwrap_or(Delimiter::Blanks))
            .collect();
        let winner = votes
            .iter()
            .rev()
            .max_by_key(|vote| votes.iter().filter(|other| other == vote).count());
        self.options
            .delimiter
            .or(winner.copied())
            .unwrap_or(Delimiter::COMMA)
    }

    /// The first row that reads as a header, with the layout under it or the reason why it will not do.
    fn with_header(&self) -> Option<Result<(Delimited, Table)>> {
        let is_present = |delimiter: &Delimiter| {
            self.lines()
                .take(HEADING_ROWS + 1)
                .any(|line| delimiter.find(line).is_some())
        };
        let commonest = self.commonest_delimiter();
        let mut delimiters = vec![commonest];
        if self.options.delimiter.is_none() {
            delimiters.extend(
                Delimiter::USUAL
                    .into_iter()
                    .filter(|other| *other != commonest)
                    .filter(is_present),
            );
            // Words in a heading must not pass for the names of columns.
            delimiters.sort_by_key(|delimiter| *delimiter == Delimiter::Blanks);
        }

        let first_rows = |&delimiter: &Delimiter| {
            Records::of(&self.text.head, Dialect::usual(delimiter), HEADING_ROWS + 2).rows
        };
        let candidates: Vec<_> = delimiters
            .iter()
            .copied()
            .zip(delimiters.iter().map(first_rows))
            .collect();
        if candidates
            .iter()
            .any(|(delimiter, rows)| self.search(*delimiter).is_nameless_header(rows))
        {
            return None;
        }

        let mut refusal = None;
        for index in 0..=HEADING_ROWS {
            let rows = candidates
                .iter()
                .filter_map(|(delimiter, rows)| Some((*delimiter, rows.get(index)?)));
            for (delimiter, row) in rows.clone().filter(|(delimiter, row)| {
                self.search(*delimiter).looks_like_header(&row.cells, index)
            }) {
                match self.under_header(delimiter, row) {
                    Ok(found) => return Some(Ok(found)),
                    Err(cause) => {
                        refusal = refusal.or(Some(Err(self.source.error_at(row.line, cause))))
                    }
                }
            }
            if rows.take(1).any(|(_, row)| is_row_of_ratings(&row.cells)) {
                break;
            }
        }
        refusal
    }

    fn under_header(
        &self,
        delimiter: Delimiter,
        header: &SampleRow,
    ) -> Result<(Delimited, Table), Diagnostic> {
        let has = |name: &str| {
            header
                .cells
                .iter()
                .any(|cell| cell.shown().eq_ignore_ascii_case(name))
        };
        let is_imdb = has("tconst") && has("titleType") && delimiter != Delimiter::COMMA;
        let dialect = match is_imdb {
            true => Dialect {
                quotes: Quotes::Literal,
                ..Dialect::usual(delimiter)
            },
            false => self.dialect(delimiter, true),
        };

        let records = Records::of(&self.text.head, dialect, HEADING_ROWS + SAMPLE_ROWS);
        let index = records
            .rows
            .iter()
            .position(|row| row.line == header.line)
            .ok_or("the header has an open quote")?;
        let table = self.search(delimiter).under_header(&records.rows, index)?;
        Ok((self.delimited(dialect, &records, &table), table))
    }

    fn without_header(&self) -> Result<(Delimited, Table)> {
        let delimiter = self.commonest_delimiter();
        let attempt = |delimiter| {
            let dialect = self.dialect(delimiter, false);
            let records = Records::of(&self.text.head, dialect, SAMPLE_ROWS);
            let table = self.search(delimiter).without_header(&records.rows);
            (dialect, records, table)
        };

        let (mut dialect, mut records, mut table) = attempt(delimiter);
        let has_gap = |row: &SampleRow| {
            row.cells
                .iter()
                .take(row.cells.used_len().min(3))
                .any(|cell| cell.is_blank())
        };
        if delimiter == Delimiter::TAB
            && self.options.delimiter.is_none()
            && records.rows.iter().any(has_gap)
        {
            // Columns that were lined up with several tabs.
            let (aligned, aligned_records, aligned_table) = attempt(Delimiter::Blanks);
            let is_even = aligned_records
                .rows
                .iter()
                .all(|row| row.cells.used_len() == aligned_records.rows[0].cells.used_len());
            if is_even
                && aligned_table
                    .as_ref()
                    .is_ok_and(|table| table.layout.kind == Kind::Ratings)
            {
                (dialect, records, table) = (aligned, aligned_records, aligned_table);
            }
        }

        let first_line = records.rows.first().map_or(1, |row| row.line);
        // Names have spaces in them, so only ratings are taken from text that has no other delimiter.
        let is_guess = dialect.delimiter == Delimiter::Blanks && self.options.delimiter.is_none();
        let are_ratings = table.as_ref().is_ok_and(|table| {
            matches!(table.layout.kind, Kind::Ratings | Kind::Events)
                && self.source.role != Role::Titles
        });
        if records.rows.iter().all(|row| row.cells.len() < 2) || (is_guess && !are_ratings) {
            let advice = Advice::new("give")
                .switch("delimiter")
                .words("or")
                .switch("input-format");
            let cause = Diagnostic::advised(
                "found no comma, tab, semicolon, | or :: between cells",
                advice,
            );
            return Err(self.source.error_at(first_line, cause));
        }

        let table = table.map_err(|cause| self.source.error_at(first_line, cause))?;
        if let Kind::Titles(TitleShape::GenreFlags(_) | TitleShape::NameRunsOn) = table.layout.kind
        {
            // These families know no quoting. A writer that does quote would not leave a name's commas bare.
            let has_bare_commas = records.rows.iter().any(|row| row.cells.len() > 3);
            let has_quoted_commas = records
                .rows
                .iter()
                .any(|row| row.cells.str(2).contains(','));
            if has_bare_commas || !has_quoted_commas {
                dialect = Dialect {
                    quotes: Quotes::Literal,
                    ..Dialect::usual(delimiter)
                };
            }
        }
        Ok((self.delimited(dialect, &records, &table), table))
    }

    /// Settles what quotes and backslashes mean, from how the text uses them.
    fn dialect(&self, delimiter: Delimiter, has_header: bool) -> Dialect {
        let (mut dialect, lines) = (Dialect::usual(delimiter), &self.text.backslashed_lines);
        let evidence = BackslashEvidence::of(lines, delimiter);
        let is_postgres_text = delimiter == Delimiter::TAB
            && (evidence.has_doubled || (evidence.has_control && !has_header));

        if !evidence.has_stray
            && (evidence.has_null_mark
                || evidence.has_inner_quote
                || is_postgres_text
                || (evidence.has_escaped_delimiter && self.escapes_even_the_widths(dialect)))
        {
            dialect.backslashes = Backslashes::Escape;
        }

        if matches!(delimiter, Delimiter::TAB | Delimiter::PIPE) && self.text.head.contains(&b'"') {
            let records = Records::of(&self.text.head, dialect, SAMPLE_ROWS);
            let has_doubled_quotes = memchr::memmem::find(&self.text.head, b"\"\"").is_some();
            let is_dump = dialect.backslashes == Backslashes::Escape
                && !evidence.has_inner_quote
                && !has_doubled_quotes
                && !has_header;
            if records.has_rule
                || (delimiter == Delimiter::TAB
                    && (is_dump || (records.has_unclosed_quote && !has_header)))
            {
                dialect.quotes = Quotes::Literal;
            }
        }
        dialect
    }

    /// Whether more of the lines with a backslash have the usual number of cells if it escapes than if it does not.
    fn escapes_even_the_widths(&self, literal: Dialect) -> bool {
        let plain_lines: Vec<&[u8]> = self.lines().filter(|line| !line.contains(&b'\\')).collect();
        let plain = Records::of(&plain_lines.join(&b'\n'), literal, SAMPLE_ROWS).rows;
        let Some(usual) = plain.last().map(|row| row.cells.len()) else {
            return true;
        };

        let even_rows = |dialect| {
            let rows = Records::of(&self.text.backslashed_lines, dialect, SAMPLE_ROWS).rows;
            rows.iter().filter(|row| row.cells.len() == usual).count()
        };
        even_rows(Dialect {
            backslashes: Backslashes::Escape,
            ..literal
        }) > even_rows(literal)
    }

    fn delimited(&self, dialect: Dialect, records: &Records, table: &Table) -> Delimited {
        let Table {
            sample,
            layout,
            header,
        } = table;
        // A row may end before a column that it seldom needs.
        let own_columns = layout
            .fields()
            .filter(|(field, _)| !matches!(field, Field::Guest | Field::ListId))
            .filter(|(_, column)| {
                header.is_none() && sample.names.len() == sample.own_width
                    || *column < sample.own_width
            });

        // Headerless titles may leave out their genres.
        let may_be_left_out = |field| {
            field == Field::Genres && header.is_none() && dialect.delimiter != Delimiter::Colons
        };
        let ends = || {
            own_columns
                .clone()
                .map(|(field, column)| (field, column + 1))
        };
        let (least_cells, most_cells) = match &layout.kind {
            Kind::Titles(TitleShape::GenreFlags(_)) => (sample.own_width, Some(sample.own_width)),
            _ => (
                ends()
                    .filter(|(field, _)| !may_be_left_out(*field))
                    .map(|(_, end)| end)
                    .max()
                    .unwrap_or(0),
                layout.open_end().is_none().then(|| {
                    ends()
                        .map(|(_, end)| end)
                        .fold(sample.own_width, usize::max)
                }),
            ),
        };

        let own_headers = [
            b"user_id,title_id,rating".as_slice(),
            b"user_id,title_id,type",
            b"title_id,title,",
        ];
        Delimited {
            dialect,
            header_lines: header.map_or(0, |index| records.last_lines[index]),
            least_cells,
            most_cells,
            is_guarded: own_headers
                .iter()
                .any(|own| self.text.head.starts_with(own)),
            is_printed: is_printable(dialect),
        }
    }

    /// A body of one line is a header with no rows, or rows that have lost their newlines, unless it is one rating.
    fn refuse_lone_line(&self, table: Option<&Table>) -> Result<()> {
        let delimiter = self.commonest_delimiter();
        let rows = Records::of(&self.text.head, Dialect::usual(delimiter), 2).rows;
        let [SampleRow { line, cells }] = &rows[..] else {
            return Ok(());
        };

        let is_one_rating = table.is_some_and(
            |Table {
                 sample,
                 layout,
                 header,
             }| {
                let has_time = layout
                    .column(Field::Time)
                    .is_some_and(|column| sample.could_be_times(column));
                header.is_none()
                    && has_time
                    && (0..sample.own_width).all(|column| layout.reads(column))
            },
        );
        let cause = if self.search(delimiter).typical_names(cells) >= 2 {
            "this is a header with no rows under it"
        } else if cells.used_len() > 4 && !is_one_rating {
            "this one line has too many cells for a rating"
        } else {
            return Ok(());
        };
        Err(self
            .source
            .error_at(*line, format!("{cause}; {STRIPPED_NEWLINES}")))
    }
}
