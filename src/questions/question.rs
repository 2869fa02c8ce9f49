//! What every question is, and what it gets back.

use super::columns::Column;
use crate::advice::Diagnostic;
use crate::domain::{Epoch, ListId, Record, Table};
use crate::engine::{Engine, EngineBuilder, State};
use crate::error::{Error, Result};
use crate::options::QuestionOption;
use crate::views::{Plan, Snapshot};

/// The engine's side of a question.
pub(crate) trait Answerable {
    /// Adds what must be maintained for it.
    fn needs(&self, plan: &mut Plan);

    fn answer(&self, state: &State) -> Result<Answer>;

    /// Whether it takes about a millisecond at most, and waits for no worker.
    fn is_quick(&self, _state: &State) -> bool {
        false
    }
}

/// Something that an engine can be [asked](Engine::ask). Only this crate implements it.
#[expect(private_bounds, reason = "the private trait seals this one")]
pub trait Question: Answerable {
    /// Its options, with the values that they have now.
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        Vec::new()
    }

    /// The columns that its answers can have, if they are known before it is asked.
    fn answer_columns(&self) -> Vec<Column> {
        Vec::new()
    }

    /// Sets one option from text.
    fn set(&mut self, name: &str, text: &str) -> Result<()> {
        let found = self
            .options()
            .into_iter()
            .find(|option| option.is_named(name));
        found
            .ok_or_else(|| Error::usage(format!("there is no option {name:?}")))?
            .set(text)
    }

    /// Refuses options that make no sense for any data. Asking does so too.
    fn check(&self) -> Result<()> {
        Ok(())
    }
}

/// The rows that answer a question, all of one epoch.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    epoch: Epoch,
    table: Table,
    total: Option<usize>,
    notes: Vec<Diagnostic>,
    /// How many of the first notes are warnings.
    warning_count: usize,
    is_provisional: bool,
    pub(super) origin: Option<Box<Origin>>,
    pub(super) shelves: Vec<Answer>,
}

/// Where the answer for a shelf came from.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Origin {
    pub list: ListId,
    /// The same as text.
    pub list_id: String,
    pub about: Option<Table>,
}

impl Answer {
    pub(crate) fn new(epoch: Epoch, table: Table) -> Self {
        Self {
            epoch,
            table,
            total: None,
            notes: Vec::new(),
            warning_count: 0,
            is_provisional: false,
            origin: None,
            shelves: Vec::new(),
        }
    }

    pub(super) fn of_snapshot(
        state: &State,
        read: impl FnOnce(&Snapshot) -> Result<Table>,
    ) -> Result<Self> {
        let snapshot = state.runtime.snapshot()?;
        Ok(Self::new(snapshot.epoch, read(&snapshot)?))
    }

    /// `note` says what stands in for a model that is being trained, if anything does.
    pub(super) fn provisional_if(self, note: Option<Diagnostic>) -> Self {
        Self {
            is_provisional: note.is_some(),
            ..self
        }
        .with_warnings(note)
    }

    /// Whether something simpler stood in for a model that is being trained. A note says what.
    pub fn is_provisional(&self) -> bool {
        self.is_provisional
    }

    pub(super) fn with_total(self, total: usize) -> Self {
        Self {
            total: Some(total),
            ..self
        }
    }

    pub(super) fn with_notes(mut self, notes: impl IntoIterator<Item = Diagnostic>) -> Self {
        self.notes.extend(notes);
        self
    }

    pub(super) fn with_warnings(mut self, warnings: impl IntoIterator<Item = Diagnostic>) -> Self {
        for warning in warnings {
            self.notes.insert(self.warning_count, warning);
            self.warning_count += 1;
        }
        self
    }

    /// Says why the list is shorter than was asked for, if it is.
    pub(super) fn noting_if_short(self, asked: usize, what: &str) -> Self {
        let note = note_if_short(self.table.len(), asked, what);
        self.with_notes(note)
    }

    /// The epoch that the rows are of.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// The rows.
    pub fn table(&self) -> &Table {
        &self.table
    }

    /// The rows, to keep.
    pub fn into_table(self) -> Table {
        self.table
    }

    /// For a page of a longer list, how many rows there are in all.
    pub fn total(&self) -> Option<usize> {
        self.total
    }

    /// What may explain a surprise, such as a keyword that no title has.
    pub fn notes(&self) -> &[Diagnostic] {
        &self.notes
    }

    /// The notes that the service passes on: that a model is being trained, and what is likely a mistake in a rule or an experiment.
    pub fn warnings(&self) -> &[Diagnostic] {
        &self.notes[..self.warning_count]
    }

    /// For a [`Page`](super::Page), the answer of each of its shelves.
    pub fn shelves(&self) -> &[Answer] {
        &self.shelves
    }

    /// For a shelf, its name.
    pub fn shelf(&self) -> Option<&str> {
        Some(self.origin.as_ref()?.list.shelf.text())
    }

    /// For a shelf that runs an experiment, the name of that.
    pub fn experiment(&self) -> Option<&str> {
        Some(self.origin.as_ref()?.list.arm.as_ref()?.experiment.text())
    }

    /// For a shelf that runs an experiment, the user's arm.
    pub fn arm(&self) -> Option<&str> {
        Some(self.origin.as_ref()?.list.arm.as_ref()?.arm.text())
    }

    /// For a shelf, a short text that says where the list came from. An event [takes it](crate::Update::with_list_id).
    pub fn list_id(&self) -> Option<&str> {
        Some(&self.origin.as_ref()?.list_id)
    }

    /// For a shelf that went by the user's latest title, the `title_id` and the `title` of that.
    pub fn about(&self) -> Option<Record<'_>> {
        self.origin.as_ref()?.about.as_ref()?.rows().next()
    }
}

pub(super) fn note_if_short(found: usize, asked: usize, what: &str) -> Option<Diagnostic> {
    (found < asked).then(|| format!("{what}: found {found}, of {asked} asked for").into())
}

impl Engine {
    /// Answers a question as of the last epoch.
    pub fn ask(&self, question: &impl Question) -> Result<Answer> {
        question.check()?;
        question.answer(&self.state())
    }

    /// Whether the answer takes only a look at a few rows, so that a thread which must not block can ask.
    pub fn answers_at_once(&self, question: &impl Question) -> bool {
        question.is_quick(&self.state())
    }

    /// For the methods that give a bare table, and refuse a bad setting with [`Error::Usage`].
    pub(super) fn ask_for_table(&self, question: &impl Question) -> Result<Table> {
        self.ask(question)
            .map(Answer::into_table)
            .map_err(Error::into_usage)
    }
}

impl EngineBuilder {
    /// Maintains what this question needs, under its settings, in place of everything. Each call adds to the last.
    pub fn for_question(self, question: &impl Question) -> Self {
        let mut builder = self.without_views();
        question.needs(&mut builder.plan);
        builder
    }
}
