//! What a first look at the loaded data shows to be probably not as the user meant it.

use crate::advice::{Advice, Diagnostic};
use crate::domain::EventType;
use crate::engine::shared::state::State;
use crate::input::Findings;
use crate::text::{counted, excerpt, grouped, listed};

/// About this many events of each worker are looked up in the catalogue.
const EVENTS_LOOKED_UP: usize = 1000;

fn names<'a>(types: impl IntoIterator<Item = &'a EventType>) -> String {
    listed(&Vec::from_iter(
        types.into_iter().map(|kind| excerpt(kind.name())),
    ))
}

impl State {
    /// A mistyped name would leave its type at the weight of 1.
    pub(super) fn warn_of_unmatched_weights(&self) {
        let mut found = self.runtime.last_snapshot().shards.names.types_in_use();
        found.sort();
        let unmatched: Vec<_> = self
            .settings
            .stated_weights
            .named_types()
            .filter(|kind| !found.contains(kind))
            .collect();

        if !found.is_empty() && !unmatched.is_empty() {
            self.settings.notifier.warn(format!(
                "the weights name {}, which no event has; the types are {}",
                names(unmatched),
                names(&found)
            ));
        }
        self.warn_of_unweighted(&found);
    }

    /// For types that have just come into use.
    pub(in crate::engine) fn warn_of_unweighted(&self, types: &[EventType]) {
        let left_out: Vec<_> = types
            .iter()
            .filter(|kind| !self.settings.plan.settings.weights.names(kind))
            .collect();
        if !left_out.is_empty() && self.settings.stated_weights.named_types().next().is_some() {
            self.settings.notifier.warn(format!(
                "the weights leave out {}, so each such event weighs 1",
                names(left_out)
            ));
        }
    }

    /// Lists have only titles of the catalogue, so events with another kind of id give empty lists.
    pub(super) fn warn_if_few_events_are_listed(&self) {
        let snapshot = self.runtime.last_snapshot();
        if self.settings.plan.settings.lists_rated_ids {
            return;
        }

        let runs = snapshot
            .shards
            .by_worker
            .iter()
            .flat_map(|shard| &shard.events.runs);
        let spread = runs.flat_map(|run| {
            run.slots()
                .iter()
                .step_by(run.slots().len().div_ceil(EVENTS_LOOKED_UP).max(1))
        });
        let (known, unknown): (Vec<_>, Vec<_>) = spread
            .map(|event| snapshot.shards.names.id(event.title()))
            .partition(|title| snapshot.catalogue.listing(title).is_some());

        if let Some((title, other)) = unknown
            .first()
            .zip(snapshot.catalogue.listings().next())
            .filter(|_| unknown.len() > 3 * known.len())
        {
            let [title, other] = [title, other.id()].map(|id| excerpt(&id.to_string()));
            let cause = format!(
                "few events are on a title of the catalogue, and lists have only those: an event names {title}, and the catalogue has ids such as {other}"
            );
            self.settings.notifier.warn(Diagnostic::advised(
                cause,
                Advice::new("if other columns hold the ids, give")
                    .option("columns", "id=COLUMN,title=COLUMN"),
            ));
        }
    }

    /// `findings` are those of the first epoch.
    pub(super) fn note_lost_values(&self, findings: &Findings) {
        if let lost @ 1.. = findings.lost_values(self.runtime.last_snapshot().counts.events as u64)
        {
            let values = counted(grouped(lost), "value was", "values were");
            self.settings.notifier.note(format!("{values} lost, since of events with the same user, title, type and time only the last stands"));
        }
    }
}
