//! What reading a batch found out: counts, what was read as what, and whatever was odd.

use serde::{Deserialize, Serialize};

use crate::advice::Diagnostic;
use crate::error::InputError;
use crate::text::{counted, excerpt, listed};

/// Further unknown fields of one batch are not told apart.
const MOST_NAMES: usize = 100;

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
}

impl Oddity {
    /// A note tells of what always happens to such input; a warning, of what may be a mistake.
    fn is_note(self) -> bool {
        matches!(self, Self::RoundedRating | Self::DroppedFraction)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Occurrences {
    oddity: Oddity,
    count: u64,
    first: InputError,
    /// Of unknown fields, each once.
    names: Vec<String>,
}

impl Occurrences {
    fn add_name(&mut self, name: &str) {
        if self.names.len() < MOST_NAMES && self.names.iter().all(|known| known != name) {
            self.names.push(name.into());
        }
    }

    fn diagnostic(&self) -> Diagnostic {
        let first = self.first.diagnostic();
        let so_many = |one, many| counted(self.count, one, many);
        let summary = match self.oddity {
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
            Oddity::UnknownField if self.names.len() > 1 => {
                let cause = format!(
                    "these fields are not known, and were ignored: {}",
                    listed(&self.names)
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
                names: Vec::new(),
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
        let unknown = self
            .oddities
            .iter_mut()
            .filter(|known| known.oddity == Oddity::UnknownField);
        unknown.for_each(|known| known.add_name(&name));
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
        self.definitions.append(&mut later.definitions);
        self.timed |= later.timed;
        self.first_untimed = self.first_untimed.take().or(later.first_untimed);
        self.sources.append(&mut later.sources);

        for occurrences in later.oddities {
            // Files can be in different code pages, and each guess must be seen.
            let is_same = |known: &&mut Occurrences| {
                known.oddity == occurrences.oddity
                    && (known.oddity != Oddity::LegacyText
                        || known.first.cause == occurrences.first.cause)
            };
            match self.oddities.iter_mut().find(is_same) {
                Some(known) => {
                    known.count += occurrences.count;
                    occurrences
                        .names
                        .iter()
                        .for_each(|name| known.add_name(name));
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
