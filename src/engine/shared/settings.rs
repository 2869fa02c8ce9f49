//! What is settled when an engine starts.

use std::fmt;
use std::num::NonZeroU64;
use std::sync::Arc;
use std::time::Duration;

use crate::advice::Diagnostic;
use crate::domain::{EventWeights, Fed, Scale};
use crate::input::{ReadOptions, Source};
use crate::models::{Model, Training};
use crate::views::Plan;

/// Something that an engine tells of its own accord. See [`on_notice`](crate::EngineBuilder::on_notice).
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Notice {
    /// What was done in the usual way, such as how a file was read or how long a training took.
    Report(Diagnostic),
    /// What the caller may not expect, such as that ratings were rounded.
    Note(Diagnostic),
    /// What may be a mistake, or a failure that no caller hears of.
    Warning(Diagnostic),
}

type Listener = dyn Fn(&Notice) + Send + Sync;

/// Hands notices to the caller's listener, if there is one.
#[derive(Clone, Default)]
pub(crate) struct Notifier(pub(in crate::engine) Option<Arc<Listener>>);

impl Notifier {
    pub fn report(&self, report: impl Into<Diagnostic>) {
        self.send(&Notice::Report(report.into()));
    }

    pub fn note(&self, note: impl Into<Diagnostic>) {
        self.send(&Notice::Note(note.into()));
    }

    pub fn warn(&self, warning: impl Into<Diagnostic>) {
        self.send(&Notice::Warning(warning.into()));
    }

    fn send(&self, notice: &Notice) {
        if let Some(listener) = &self.0 {
            listener(notice);
        }
    }
}

impl fmt::Debug for Notifier {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("Notifier")
    }
}

/// What an engine does in the background: compacts its store, retrains the models in use, and finishes erasures.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Upkeep {
    pub(in crate::engine) train_at_start: Option<Vec<Model>>,
    pub(in crate::engine) retrain_every: Option<u64>,
    pub(in crate::engine) retrain_after: Option<Duration>,
    pub(in crate::engine) answers_while_training: bool,
}

impl Upkeep {
    /// Trains these models at the start, or the default model for lists if there are none. Any other model is trained
    /// when it is first asked.
    pub fn train_at_start(self, models: impl IntoIterator<Item = Model>) -> Self {
        Self {
            train_at_start: Some(models.into_iter().collect()),
            ..self
        }
    }

    /// Also retrains a model of this age, if anything has changed; zero is never. The default is an hour, unless
    /// [`Self::retrain_every`] is set.
    pub fn retrain_after(self, age: impl Into<Option<Duration>>) -> Self {
        Self {
            retrain_after: age.into(),
            ..self
        }
    }

    /// A question that names no model does not wait for a long first training. It gets a simpler answer, with a note.
    pub fn answer_while_training(self) -> Self {
        Self {
            answers_while_training: true,
            ..self
        }
    }

    /// Retrains after this many epochs; 0 is only for an erasure. The default is after a twentieth of the data has changed.
    pub fn retrain_every(self, epochs: impl Into<Option<u64>>) -> Self {
        Self {
            retrain_every: epochs.into(),
            ..self
        }
    }
}

pub(crate) struct Settings {
    pub plan: Plan,
    /// Its scale is not used: the tables hold the one in force.
    pub reading: ReadOptions,
    pub batch_size: Option<NonZeroU64>,
    /// The scale, if it was not inferred from the ratings.
    pub stated_scale: Option<Scale>,
    /// The settings of every model; its own `model` means nothing.
    pub training: Option<Training>,
    pub upkeep: Option<Upkeep>,
    /// Whether the data is from a store that does not get what this engine does.
    pub is_copy_of_store: bool,
    /// Whether the engine takes the place of one that a shared store has left behind. The store's models then hold, whatever their settings.
    pub is_reload: bool,
    pub records_changes: bool,
    /// The kinds of data that only a followed table may change.
    pub fed_by_tables: Fed,
    /// The weights as they were given. The plan has them with the usual ones added.
    pub stated_weights: EventWeights,
    /// The files that say which user gave which tag.
    pub tag_sources: Vec<Source>,
    pub notifier: Notifier,
}
