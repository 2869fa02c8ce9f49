//! Where every reader puts its updates: checks them, counts them and cuts them into batches.

use super::findings::{Findings, Oddity};
use super::options::ReadOptions;
use crate::advice::{Advice, Diagnostic};
use crate::domain::{
    Key, MAX_KEYWORDS, Op, PackedBatch, Rating, Row, Scale, Time, Title, TitleChange, Update,
    UpdateKind,
};
use crate::error::{InputError, Result};

/// Clocks and zones differ by less.
const CLOCK_TOLERANCE: i64 = 86_400;

/// A batch that passed every check that does not depend on the data so far.
#[derive(Clone, Debug, Default)]
pub(crate) struct CheckedBatch {
    pub batch: PackedBatch,
    pub findings: Findings,
}

impl CheckedBatch {
    /// Checks updates that were not read from a file; an error's line is the update's place in the batch.
    pub fn from_updates(
        updates: impl IntoIterator<Item = Update>,
        options: &ReadOptions,
    ) -> Result<Self> {
        let mut builder = BatchBuilder::new("batch", options);
        for (update, line) in updates.into_iter().zip(1..) {
            builder.line = line;
            let outcome = builder.update(update.resolved(options.ids));
            builder.end_row(outcome)?;
        }
        Ok(builder.checked)
    }

    /// Warns of a time far ahead of the clock: no real rating could replace the one that has it.
    pub fn check_clock(&mut self, name: &str) {
        let limit = Time::now().unix() + CLOCK_TOLERANCE;
        let times = self
            .batch
            .rows()
            .filter(|row| row.slot.op() == Op::Rate)
            .filter_map(|row| row.slot.time());
        if let Some(time) = times.max().filter(|time| time.unix() > limit) {
            let cause = format!(
                "time {} ({}) is more than a day ahead of the clock",
                time.unix(),
                time.date()
            );
            self.findings
                .note(Oddity::FutureTime, || InputError::in_file(name, cause));
        }
    }
}

/// Takes each batch as it fills.
pub(super) type TakeBatch<'a> = &'a mut dyn FnMut(CheckedBatch) -> Result<()>;

pub(super) struct BatchBuilder<'a> {
    pub file: &'a str,
    pub options: &'a ReadOptions,
    pub checked: CheckedBatch,
    /// What every rating must fit.
    pub scale: Scale,
    /// Of the row at hand.
    pub line: u64,
    /// With the number of rows that fills a batch.
    cut: Option<(u64, TakeBatch<'a>)>,
}

impl<'a> BatchBuilder<'a> {
    pub fn new(file: &'a str, options: &'a ReadOptions) -> Self {
        let scale = options.scale.unwrap_or(Scale::WIDEST_USUAL);
        Self {
            file,
            options,
            checked: CheckedBatch::default(),
            scale,
            line: 0,
            cut: None,
        }
    }

    /// Hands over a batch after every `batch_size` rows.
    pub fn cut_every(&mut self, batch_size: u64, take: TakeBatch<'a>) {
        self.cut = Some((batch_size, take));
    }

    pub fn is_cutting(&self) -> bool {
        self.cut.is_some()
    }

    /// How many more rows the batch takes.
    pub fn room(&self) -> u64 {
        self.cut
            .as_ref()
            .map_or(u64::MAX, |(size, _)| size - self.checked.findings.updates)
    }

    /// Counts rows that were pushed, no more than there was room for.
    pub fn count_rows(&mut self, rows: u64) -> Result<()> {
        self.checked.findings.updates += rows;
        match &mut self.cut {
            Some((size, take)) if self.checked.findings.updates == *size => {
                take(std::mem::take(&mut self.checked))
            }
            _ => Ok(()),
        }
    }

    /// Counts the row at hand, or else skips or refuses it. A bad row must have pushed nothing.
    #[inline]
    pub fn end_row(&mut self, outcome: Result<(), Diagnostic>) -> Result<()> {
        match outcome {
            Ok(()) => self.count_rows(1),
            Err(cause) if self.options.skip_bad_rows => {
                self.note(Oddity::SkippedRow, || cause);
                Ok(())
            }
            Err(cause) => Err(InputError::at_line(self.file, self.line, cause).into()),
        }
    }

    /// Notes an oddity of the row at hand.
    pub fn note(&mut self, oddity: Oddity, describe: impl FnOnce() -> Diagnostic) {
        self.checked.findings.note(oddity, || {
            InputError::at_line(self.file, self.line, describe())
        });
    }

    /// `apparent` is the scale that the other ratings seem to have.
    #[inline]
    pub fn check_scale(&self, rating: Rating, apparent: Scale) -> Result<(), Diagnostic> {
        match self.options.scale {
            _ if self.scale.holds(rating) => Ok(()),
            Some(scale) => Err(format!("rating {rating} is outside the scale {scale}").into()),
            None if rating.value() == -1.0 => {
                let advice = Advice::new("to leave such rows out give")
                    .option("scale", apparent)
                    .switch("skip-bad-rows");
                let advice = advice
                    .words("or for another scale")
                    .option("scale", "LOW..HIGH");
                Err(Diagnostic::advised(
                    "rating -1 is outside 0..10, and may mean \"not rated\"",
                    advice,
                ))
            }
            None => {
                let advice = Advice::new("for another scale give").option("scale", "LOW..HIGH");
                Err(Diagnostic::advised(
                    format!("rating {rating} is outside 0..10"),
                    advice,
                ))
            }
        }
    }

    /// The rating must have passed [`Self::check_scale`].
    #[inline]
    pub fn rate(&mut self, user: Key, title: Key, rating: Rating, time: Option<Time>) {
        let time = time.or(self.options.default_time);
        let CheckedBatch { batch, findings } = &mut self.checked;

        findings.timed |= time.is_some();
        if time.is_none() && findings.first_untimed.is_none() {
            let cause = "this rating has no time, but the other ratings have times";
            findings.first_untimed = Some(InputError::at_line(self.file, self.line, cause));
        }
        batch.push_row(Row::rate(user, title, rating, time));
    }

    pub fn set_title(&mut self, title: Title) -> Result<(), Diagnostic> {
        if title.genres.len() > MAX_KEYWORDS {
            return Err(
                format!("the title has more keywords than the limit of {MAX_KEYWORDS}").into(),
            );
        }
        self.checked.batch.titles.push(TitleChange::Set(title));
        Ok(())
    }

    pub fn update(&mut self, update: Update) -> Result<(), Diagnostic> {
        match update.0 {
            UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } => {
                self.check_scale(rating, self.scale)?;
                let [user, title] =
                    [user, title].map(|id| self.checked.batch.dictionary.intern(&id));
                self.rate(user, title, rating, time);
            }
            UpdateKind::Title(TitleChange::Set(title)) => self.set_title(title)?,
            other => {
                self.checked.findings.erasures +=
                    u64::from(matches!(other, UpdateKind::EraseUser { .. }));
                self.checked.batch.push(Update(other));
            }
        }
        Ok(())
    }
}
