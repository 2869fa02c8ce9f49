//! Where every reader puts its updates: checks them, counts them and cuts them into batches.

use std::borrow::Cow;
use std::sync::Arc;

use super::bytes::source::Source;
use super::findings::{Findings, Oddity};
use super::options::ReadOptions;
use crate::advice::{Advice, Diagnostic};
use crate::domain::{
    Credit, Event, EventRow, EventSlot, EventType, EventValue, HashSet, Id, Interner, Key, Keyword,
    MAX_EVENT_TYPES, MAX_KEYWORDS, PackedBatch, Rating, Row, Scale, SiteChange, Time, Title,
    TitleChange, TypeKey, Update, UpdateKind,
};
use crate::error::{InputError, Result};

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
        Self::from_each(options, |take| updates.into_iter().for_each(take))
    }

    /// As [`Self::from_updates`], for the updates that `give` hands over.
    pub fn from_each(
        options: &ReadOptions,
        give: impl FnOnce(&mut dyn FnMut(Update)),
    ) -> Result<Self> {
        let (mut builder, mut outcome) = (BatchBuilder::new("batch", options), Ok(()));
        give(&mut |update| {
            if outcome.is_ok() {
                builder.line += 1;
                let row = builder.update(update.resolved(options.ids));
                outcome = builder.end_row(row);
            }
        });
        outcome.map(|()| builder.checked)
    }

    /// Adds a batch that came after. `name` is that of its source.
    pub fn append(&mut self, later: Self, name: &str) -> Result<()> {
        self.findings.merge(later.findings);
        Ok(self
            .batch
            .append(later.batch)
            .map_err(|cause| InputError::in_file(name, cause))?)
    }

    /// Warns of a time far ahead of the clock: no real rating could replace the one that has it.
    pub fn check_clock(&mut self, name: &str) {
        let ratings = self.batch.ratings.iter().filter_map(|row| row.slot.time());
        let times = ratings.chain(self.batch.events.iter().filter_map(|row| row.slot.time()));

        if let Some(time) = times.max().filter(|time| *time > Time::latest_plausible()) {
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
    pub file: Cow<'a, str>,
    pub options: Cow<'a, ReadOptions>,
    pub checked: CheckedBatch,
    /// What every rating must fit.
    pub scale: Scale,
    /// Of the row at hand.
    pub line: u64,
    /// With the number of rows that fills a batch.
    cut: Option<(u64, TakeBatch<'a>)>,
    /// The ids that so many of the batch's first changes set. Only a row with no name needs them.
    set_titles: (usize, HashSet<Id>),
    genre_lists: Interner<Arc<[Keyword]>>,
}

impl<'a> BatchBuilder<'a> {
    pub fn new(file: &'a str, options: &'a ReadOptions) -> Self {
        Self::of(file.into(), Cow::Borrowed(options))
    }

    pub fn of_source(source: &'a Source, options: &'a ReadOptions) -> Self {
        Self::of(source.name.as_str().into(), source.options(options))
    }

    /// For a builder that outlives them.
    pub fn owning(file: &str, options: &ReadOptions) -> Self {
        Self::of(file.to_owned().into(), Cow::Owned(options.clone()))
    }

    fn of(file: Cow<'a, str>, options: Cow<'a, ReadOptions>) -> Self {
        let scale = options.scale.unwrap_or(Scale::WIDEST_USUAL);
        Self {
            file,
            options,
            checked: CheckedBatch::default(),
            scale,
            line: 0,
            cut: None,
            set_titles: Default::default(),
            genre_lists: Interner::default(),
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
                self.set_titles.1.extend(
                    self.checked
                        .batch
                        .titles
                        .iter()
                        .filter_map(TitleChange::listed_id)
                        .cloned(),
                );
                self.set_titles.0 = 0;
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
                self.checked
                    .findings
                    .note_skipped_row(InputError::at_line(&self.file, self.line, cause));
                Ok(())
            }
            Err(cause) => Err(InputError::at_line(&self.file, self.line, cause).into()),
        }
    }

    /// Notes an oddity of the row at hand.
    pub fn note(&mut self, oddity: Oddity, describe: impl FnOnce() -> Diagnostic) {
        self.checked.findings.note(oddity, || {
            InputError::at_line(&self.file, self.line, describe())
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
        let time = self.note_time(
            time,
            "this rating has no time, but the other ratings have times",
        );
        self.checked
            .batch
            .push_row(Row::rate(user, title, rating, time));
    }

    pub fn event(
        &mut self,
        user: Key,
        title: Key,
        kind: TypeKey,
        value: EventValue,
        time: Option<Time>,
    ) {
        let time = self.note_time(
            time,
            "this event has no time, but the rest of the data has times",
        );
        self.checked.batch.events.push(EventRow {
            user,
            slot: EventSlot::new(title, kind, value, time),
        });
    }

    pub fn type_key(&mut self, kind: &EventType) -> Result<TypeKey, Diagnostic> {
        self.checked
            .batch
            .dictionary
            .intern_type(kind)
            .ok_or_else(|| EventType::too_many().into())
    }

    /// The time that the row gets. `if_untimed` is the refusal, should it have none and the data turn out to have times.
    #[inline]
    fn note_time(&mut self, time: Option<Time>, if_untimed: &str) -> Option<Time> {
        let (time, findings) = (
            time.or(self.options.default_time),
            &mut self.checked.findings,
        );
        findings.timed |= time.is_some();
        if time.is_none() && findings.first_untimed.is_none() {
            findings.first_untimed = Some(InputError::at_line(&self.file, self.line, if_untimed));
        }
        time
    }

    /// Whether an earlier row has set this title.
    pub fn has_set_title(&mut self, id: &Id) -> bool {
        let ((known, ids), changes) = (&mut self.set_titles, &self.checked.batch.titles);
        ids.extend(
            changes
                .iter()
                .skip(*known)
                .filter_map(TitleChange::listed_id)
                .cloned(),
        );
        *known = changes.len();
        ids.contains(id)
    }

    /// The title's tags replace its id's, if it has any or if `clears_tags`.
    pub fn set_title(&mut self, mut title: Title, clears_tags: bool) -> Result<(), Diagnostic> {
        if title.genres.len().max(title.tags.len()) > MAX_KEYWORDS {
            return Err(
                format!("the title has more keywords than the limit of {MAX_KEYWORDS}").into(),
            );
        }
        title.genres = self.genre_lists.shared(title.genres);
        self.checked
            .batch
            .titles
            .extend(TitleChange::setting(title, clears_tags));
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
            UpdateKind::Title(TitleChange::Set(title)) => self.set_title(title, false)?,
            UpdateKind::Event { user, event } => self.event_of_ids(&user, &event)?,
            UpdateKind::Site(change) => self.change_site(*change)?,
            other => {
                self.checked.findings.erasures +=
                    u64::from(matches!(other, UpdateKind::EraseUser { .. }));
                self.checked.batch.push(Update(other))?;
            }
        }
        Ok(())
    }

    fn event_of_ids(&mut self, user: &Id, event: &Event) -> Result<(), Diagnostic> {
        let kind = self.type_key(&event.kind)?;
        let [user, title] = [user, &event.title].map(|id| self.checked.batch.dictionary.intern(id));
        self.event(user, title, kind, event.value, event.time);
        Ok(())
    }

    fn change_site(&mut self, mut change: SiteChange) -> Result<(), Diagnostic> {
        match &mut change {
            SiteChange::Define(_) => self
                .checked
                .findings
                .definitions
                .push(InputError::at_line(&self.file, self.line, "")),
            SiteChange::Shown(_) => self.checked.findings.shown += 1,
            SiteChange::Credit(Credit { user, event, .. }) => {
                event.time = event.time.or(self.options.default_time);
                self.event_of_ids(user, event)?;
            }
            _ => {}
        }
        self.checked.findings.changes_site = true;
        Ok(self.checked.batch.push(change.into())?)
    }
}

/// The types that a batch brings beside those that are known, unless that makes too many.
pub(crate) fn new_event_types(known: &[EventType], given: &[EventType]) -> Result<Vec<EventType>> {
    let mut new: Vec<EventType> = given
        .iter()
        .filter(|kind| !known.contains(kind))
        .cloned()
        .collect();
    new.sort();
    new.dedup();

    if known.len() + new.len() > MAX_EVENT_TYPES {
        return Err(InputError::in_file("batch", EventType::too_many()).into());
    }
    Ok(new)
}
