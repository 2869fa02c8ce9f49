//! Where every reader puts its rows: checks them, counts them and cuts them into batches.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use super::cells::{self, Cause};
use super::dates;
use super::options::{DateOrder, ReadOptions};
use crate::domain::{Id, MAX_KEYWORDS, PackedBatch, Rating, Row, Scale, Time, Title, TitleChange};
use crate::domain::{Update, UpdateKind};
use crate::error::{Error, InputError, Result};

/// What reading a batch found out.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Facts {
    pub updates: u64,
    pub skipped: u64,
    pub first_skipped: Option<InputError>,
    /// Whether any rating has a time.
    pub timed: bool,
    /// The first rating without a time.
    pub first_untimed: Option<InputError>,
    /// The first file that had text which is not UTF-8.
    pub legacy_text: Option<String>,
}

impl Facts {
    /// Adds the facts of input that came after.
    pub fn merge(&mut self, later: Self) {
        self.updates += later.updates;
        self.skipped += later.skipped;
        self.timed |= later.timed;
        self.first_skipped = self.first_skipped.take().or(later.first_skipped);
        self.first_untimed = self.first_untimed.take().or(later.first_untimed);
        self.legacy_text = self.legacy_text.take().or(later.legacy_text);
    }
}

/// A batch that passed every check that does not depend on the data so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct Parsed {
    pub batch: PackedBatch,
    pub facts: Facts,
}

impl Parsed {
    /// Checks updates that were not read from a file; an error's line is the update's place in the batch.
    pub fn from_updates(updates: impl IntoIterator<Item = Update>, scale: Option<Scale>) -> Result<Self> {
        let options = ReadOptions { scale, ..ReadOptions::default() };
        let mut intake = Intake::new("batch", &options);
        for (update, line) in updates.into_iter().zip(1..) {
            intake.row(line, |intake| intake.update(update))?;
        }
        Ok(intake.parsed)
    }
}

/// Takes each batch as it fills.
pub(super) type BatchSink<'a> = &'a mut dyn FnMut(Parsed) -> Result<()>;
/// Answers with the file's date order, given what the date at hand shows.
pub(super) type DateJudge<'a> = &'a mut dyn FnMut(Option<DateOrder>) -> Option<DateOrder>;

pub(super) struct Intake<'a> {
    pub file: &'a str,
    pub options: &'a ReadOptions,
    pub parsed: Parsed,
    pub scale: Scale,
    pub date_judge: Option<DateJudge<'a>>,
    line: u64,
    batch_size: u64,
    sink: Option<BatchSink<'a>>,
}

impl<'a> Intake<'a> {
    pub fn new(file: &'a str, options: &'a ReadOptions) -> Self {
        let scale = options.scale.unwrap_or(Scale::WIDEST_USUAL);
        let parsed = Parsed::default();
        Self { file, options, parsed, scale, date_judge: None, line: 0, batch_size: u64::MAX, sink: None }
    }

    /// Hands over a batch after every `batch_size` rows.
    pub fn cut_every(&mut self, batch_size: u64, sink: BatchSink<'a>) {
        (self.batch_size, self.sink) = (batch_size, Some(sink));
    }

    /// How many more rows the batch takes.
    pub fn room(&self) -> u64 {
        self.batch_size - self.parsed.facts.updates
    }

    /// Counts rows that were pushed, no more than there was room for.
    pub fn accept(&mut self, rows: u64) -> Result<()> {
        self.parsed.facts.updates += rows;
        match &mut self.sink {
            Some(sink) if self.parsed.facts.updates == self.batch_size => {
                sink(std::mem::take(&mut self.parsed))
            }
            _ => Ok(()),
        }
    }

    /// Reads one row with `read`, which must push nothing if it fails.
    pub fn row(&mut self, line: u64, read: impl FnOnce(&mut Self) -> Result<(), Cause>) -> Result<()> {
        self.line = line;
        match read(self) {
            Ok(()) => self.accept(1),
            Err(cause) if self.options.skip_bad_rows => {
                self.parsed.facts.skipped += 1;
                self.parsed
                    .facts
                    .first_skipped
                    .get_or_insert_with(|| InputError::at_line(self.file, line, cause));
                Ok(())
            }
            Err(cause) => Err(self.error(line, cause)),
        }
    }

    pub fn error(&self, line: u64, cause: impl Display) -> Error {
        InputError::at_line(self.file, line, cause).into()
    }

    pub fn note_legacy_text(&mut self) {
        self.parsed.facts.legacy_text.get_or_insert_with(|| self.file.to_owned());
    }

    /// Reads the cell of a time column.
    pub fn time(&mut self, text: &str) -> Result<Time, Cause> {
        if cells::is_missing(text) {
            return self.options.default_time.ok_or_else(|| "the time is missing".into());
        }
        let (stated, judge) = (self.options.date_order, &mut self.date_judge);
        dates::time(text, &mut |shown| stated.or_else(|| judge.as_mut().map_or(shown, |judge| judge(shown))))
    }

    pub fn check_scale(&self, rating: Rating) -> Result<(), Cause> {
        match self.options.scale {
            _ if self.scale.holds(rating) => Ok(()),
            Some(scale) => Err(format!("rating {rating} is outside the scale {scale}")),
            None => {
                Err(format!("rating {rating} is outside 0..10; for another scale give --scale LOW..HIGH"))
            }
        }
    }

    pub fn rate(&mut self, user: &Id, title: &Id, rating: Rating, time: Option<Time>) -> Result<(), Cause> {
        self.check_scale(rating)?;
        let time = time.or(self.options.default_time);
        let Parsed { batch, facts } = &mut self.parsed;
        facts.timed |= time.is_some();
        if time.is_none() && facts.first_untimed.is_none() {
            let cause = "this rating has no time, but the other ratings have times";
            facts.first_untimed = Some(InputError::at_line(self.file, self.line, cause));
        }
        let row = Row::rate(batch.dictionary.intern(user), batch.dictionary.intern(title), rating, time);
        batch.push_row(row);
        Ok(())
    }

    pub fn set_title(&mut self, title: Title) -> Result<(), Cause> {
        if title.genres.len() > MAX_KEYWORDS {
            return Err(format!("the title has more keywords than the limit of {MAX_KEYWORDS}"));
        }
        self.parsed.batch.titles.push(TitleChange::Set(title));
        Ok(())
    }

    pub fn update(&mut self, update: Update) -> Result<(), Cause> {
        match update.0 {
            UpdateKind::Rate { user, title, rating, time } => self.rate(&user, &title, rating, time),
            UpdateKind::Title(TitleChange::Set(title)) => self.set_title(title),
            other => {
                self.parsed.batch.push(Update(other));
                Ok(())
            }
        }
    }
}
