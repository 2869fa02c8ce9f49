//! What reading a batch found out: counts, what was read as what, and whatever was odd.

use serde::{Deserialize, Serialize};

use crate::advice::Diagnostic;
use crate::error::InputError;
use crate::text::{counted, excerpt, grouped, listed};

/// Further unknown fields or causes of one batch are not told apart.
const MOST_KINDS: usize = 100;

/// Something that did not stop the reading, but that the user should hear of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) enum Oddity {
    SkippedRow,
    LegacyText,
    MergedIds,
    BadOptionalCell,
    LongAttribute,
    UnknownField,
    FutureTime,
    EarlyTimes,
    RoundedRating,
    DroppedFraction,
    LongDescription,
    DoubtfulTitle,
    ZeroRatings,
    Unfiltered,
    DoubtfulComma,
    LeadingZeros,
    UnusedState,
    Guest,
    FilteredRow,
    RowWithoutTitle,
    VariantRow,
}

impl Oddity {
    /// A note tells of what always happens to such input; a warning, of what may be a mistake.
    fn is_note(self) -> bool {
        use Oddity::*;
        matches!(
            self,
            RoundedRating
                | DroppedFraction
                | DoubtfulComma
                | LeadingZeros
                | UnusedState
                | Guest
                | FilteredRow
                | RowWithoutTitle
                | VariantRow
        )
    }

    /// Each file may bring another, and each must be seen.
    fn differs_by_file(self) -> bool {
        matches!(self, Self::LegacyText | Self::UnusedState)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Occurrences {
    oddity: Oddity,
    count: u64,
    first: InputError,
    /// The names of unknown fields, or the causes for which rows were skipped, each with its count.
    kinds: Vec<(String, u64)>,
}

impl Occurrences {
    fn add_kind(&mut self, kind: &str, count: u64) {
        match self.kinds.iter().position(|(known, _)| known == kind) {
            Some(place) => self.kinds[place].1 += count,
            None if self.kinds.len() < MOST_KINDS => self.kinds.push((kind.into(), count)),
            None => {}
        }
    }

    /// For rows that need no explaining: how many there are, and where the first is.
    fn count_of_rows(&self, before: &str, after: &str) -> Diagnostic {
        let line = self
            .first
            .line
            .map_or(String::new(), |line| format!(":{line}"));
        format!(
            "{before} {} {after}; the first is {}{line}",
            counted(grouped(self.count), "row", "rows"),
            self.first.file
        )
        .into()
    }

    fn diagnostic(&self) -> Diagnostic {
        let first = self.first.diagnostic();
        let so_many = |one, many| counted(self.count, one, many);
        let summary = match self.oddity {
            Oddity::Guest => {
                return self.count_of_rows("a guest's id stands in for the user in", "with none");
            }
            Oddity::FilteredRow => {
                return self.count_of_rows("left out", "for which the condition does not hold");
            }
            Oddity::RowWithoutTitle => return self.count_of_rows("passed over", "with no title"),
            Oddity::VariantRow => {
                return self
                    .count_of_rows("passed over", "with no name and the id of an earlier one");
            }
            Oddity::SkippedRow if self.kinds.len() > 1 => {
                let mut kinds = self.kinds.clone();
                kinds.sort_by_key(|(_, count)| std::cmp::Reverse(*count));
                let causes: Vec<String> = kinds
                    .iter()
                    .map(|(cause, count)| format!("{count} since {cause}"))
                    .collect();
                let text = format!(
                    "skipped {}; the first is {}; by cause: {}",
                    so_many("bad row", "bad rows"),
                    first.text,
                    listed(&causes)
                );
                return Diagnostic { text, ..first };
            }
            Oddity::SkippedRow => format!("skipped {}", so_many("bad row", "bad rows")),
            Oddity::BadOptionalCell => format!("left {} empty", so_many("bad cell", "bad cells")),
            Oddity::LongAttribute => {
                format!("left out {}", so_many("long attribute", "long attributes"))
            }
            Oddity::LongDescription => {
                format!("cut {}", so_many("long description", "long descriptions"))
            }
            Oddity::RoundedRating => {
                format!("rounded {} to hundredths", so_many("rating", "ratings"))
            }
            Oddity::UnknownField if self.kinds.len() > 1 => {
                let cause = format!(
                    "these fields are not known, and were ignored: {}",
                    listed(&Vec::from_iter(self.kinds.iter().map(|(name, _)| name)))
                );
                return InputError {
                    cause,
                    ..self.first.clone()
                }
                .diagnostic();
            }
            _ => return first,
        };
        Diagnostic {
            text: format!("{summary}; the first is {}", first.text),
            ..first
        }
    }
}

/// A cause with `…` for each quoted text and each number, so that rows with the same fault count together.
fn without_values(cause: &str) -> String {
    let unquoted = cause.replace("\\\"", "");
    let outside: Vec<&str> = unquoted.split('"').step_by(2).collect();
    let cause = outside.join("…");
    let words = cause
        .split([';', ':'])
        .next()
        .unwrap_or_default()
        .split(' ');
    Vec::from_iter(words.map(|word| {
        if word.contains(|c: char| c.is_ascii_digit()) {
            "…"
        } else {
            word
        }
    }))
    .join(" ")
}

/// How one source was read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct SourceSummary {
    pub file: String,
    /// The format, and which column became which field.
    pub description: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Findings {
    pub updates: u64,
    /// How many of them erase a user.
    pub erasures: u64,
    /// Whether any is a [`SiteChange`](crate::domain::SiteChange).
    pub changes_site: bool,
    /// How many of them are `shown`.
    pub shown: u64,
    /// Where each change of a shelf or an experiment stands. Only the leader can tell whether it is valid.
    pub(super) definitions: Vec<InputError>,
    /// The rows of tables of events, and whether any such table has a column of values.
    event_rows: u64,
    has_values: bool,
    /// Whether any rating has a time.
    pub timed: bool,
    /// The first rating without a time.
    pub first_untimed: Option<InputError>,
    pub sources: Vec<SourceSummary>,
    oddities: Vec<Occurrences>,
}

impl Findings {
    /// The same, less how each source was read.
    pub fn without_sources(&self) -> Self {
        let (first_untimed, oddities) = (self.first_untimed.clone(), self.oddities.clone());
        Self {
            first_untimed,
            oddities,
            sources: Vec::new(),
            definitions: Vec::new(),
            ..*self
        }
    }

    /// Such a batch changes no rating, event or title.
    pub fn is_only_shown(&self) -> bool {
        self.shown > 0 && self.shown == self.updates
    }

    /// `place` counts the batch's changes of shelves and experiments from 0.
    pub fn refusal_of_definition(&self, place: usize, cause: String) -> InputError {
        match self.definitions.get(place) {
            Some(known) => InputError {
                cause,
                ..known.clone()
            },
            None => InputError::in_file("batch", cause),
        }
    }

    /// Whether the data has times once this batch is in it. Data that has them takes no rating without one.
    pub fn timed_after(&self, before: Option<bool>) -> Result<Option<bool>, InputError> {
        let has_ratings = self.timed || self.first_untimed.is_some();
        let timed = before.or(has_ratings.then_some(self.timed));

        match &self.first_untimed {
            Some(untimed) if timed == Some(true) => Err(untimed.clone()),
            _ => Ok(timed),
        }
    }

    /// Counts an oddity. `describe` is called for the first of its kind alone.
    pub(super) fn note(&mut self, oddity: Oddity, describe: impl FnOnce() -> InputError) {
        match self
            .oddities
            .iter_mut()
            .find(|known| known.oddity == oddity)
        {
            Some(known) => known.count += 1,
            None => self.oddities.push(Occurrences {
                oddity,
                count: 1,
                first: describe(),
                kinds: Vec::new(),
            }),
        }
    }

    pub(super) fn note_unknown_field(&mut self, name: &str, file: &str, line: u64) {
        let name = excerpt(name);
        self.note(Oddity::UnknownField, || {
            InputError::at_line(
                file,
                line,
                format!("the field {name} is not known, and was ignored"),
            )
        });
        self.add_kind(Oddity::UnknownField, &name);
    }

    pub(super) fn note_skipped_row(&mut self, error: InputError) {
        let kind = without_values(&error.cause);
        self.note(Oddity::SkippedRow, || error);
        self.add_kind(Oddity::SkippedRow, &kind);
    }

    fn add_kind(&mut self, oddity: Oddity, kind: &str) {
        let own = self
            .oddities
            .iter_mut()
            .filter(|known| known.oddity == oddity);
        own.for_each(|known| known.add_kind(kind, 1));
    }

    /// Counts rows of a table of events.
    pub fn count_events(&mut self, rows: u64, have_values: bool) {
        self.event_rows += rows;
        self.has_values |= have_values;
    }

    /// How many values gave way to a later row's, if these were all the events and so many of them stand.
    pub fn lost_values(&self, standing: u64) -> u64 {
        if self.has_values && self.erasures == 0 {
            self.event_rows.saturating_sub(standing)
        } else {
            0
        }
    }

    pub(super) fn has(&self, oddity: Oddity) -> bool {
        self.oddities.iter().any(|known| known.oddity == oddity)
    }

    /// Adds the findings of input that came after.
    pub fn merge(&mut self, mut later: Self) {
        self.updates += later.updates;
        self.erasures += later.erasures;
        self.changes_site |= later.changes_site;
        self.shown += later.shown;
        self.count_events(later.event_rows, later.has_values);
        self.definitions.append(&mut later.definitions);
        self.timed |= later.timed;
        self.first_untimed = self.first_untimed.take().or(later.first_untimed);
        self.sources.append(&mut later.sources);

        for occurrences in later.oddities {
            let is_same = |known: &&mut Occurrences| {
                known.oddity == occurrences.oddity
                    && (!known.oddity.differs_by_file()
                        || known.first.cause == occurrences.first.cause)
            };
            match self.oddities.iter_mut().find(is_same) {
                Some(known) => {
                    known.count += occurrences.count;
                    occurrences
                        .kinds
                        .iter()
                        .for_each(|(kind, count)| known.add_kind(kind, *count));
                }
                None => self.oddities.push(occurrences),
            }
        }
    }

    /// Makes lines that were counted from the start of a piece count from the start of its file.
    pub(super) fn shift_lines(&mut self, lines_before: u64) {
        let places = self
            .oddities
            .iter_mut()
            .map(|known| &mut known.first)
            .chain(&mut self.first_untimed)
            .chain(&mut self.definitions);
        places
            .filter_map(|place| place.line.as_mut())
            .for_each(|line| *line += lines_before);
    }

    pub fn warnings(&self) -> impl Iterator<Item = Diagnostic> {
        self.oddities
            .iter()
            .filter(|known| !known.oddity.is_note())
            .map(Occurrences::diagnostic)
    }

    pub fn notes(&self) -> impl Iterator<Item = Diagnostic> {
        self.oddities
            .iter()
            .filter(|known| known.oddity.is_note())
            .map(Occurrences::diagnostic)
    }
}

impl std::fmt::Display for SourceSummary {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}: {}", self.file, self.description)
    }
}
