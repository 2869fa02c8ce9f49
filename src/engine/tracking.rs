//! Applies calls of Segment's tracking API, each once.

use super::handle::Engine;
use super::shared::write_queue::Written;
use crate::domain::{Epoch, HashSet, Time, Update};
use crate::error::{InputError, Result};
use crate::input::{CheckedBatch, read_calls};
use crate::store::{Receipts, RequestKey, RequestKeys};

/// The answer to [`Engine::apply_tracking`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tracked {
    /// An epoch that has all the calls.
    pub epoch: Epoch,
    /// The calls that name no title or no user, or whose events a followed table gives.
    pub passed_over: u64,
    /// The calls whose `messageId` had been applied before.
    pub repeated: u64,
}

impl Engine {
    /// Applies a body of Segment's tracking API, as at most one epoch. It may be one call or a `batch`.
    ///
    /// `method` is `track`, `identify` or `alias`, for the calls that have no `type`. A `messageId` is applied once within a day.
    pub fn apply_tracking(&self, method: &str, body: &[u8]) -> Result<Tracked> {
        let (state, now) = (
            self.state(),
            (self.has_times() != Some(false)).then(Time::now),
        );
        let options = state.options_for_any_source();
        let calls = read_calls(body, method, options.ids, now)
            .map_err(|cause| InputError::in_file("the request body", cause))?;

        let calls: Vec<(Option<RequestKey>, Vec<Update>)> = calls
            .into_iter()
            .map(|mut call| {
                call.updates
                    .retain(|update| !state.settings.fed_by_tables.covers(&update.0));
                // No idempotency key has a line end in it, so the two kinds of receipt cannot collide.
                (
                    call.message_id
                        .map(|id| RequestKey::new(&format!("message\n{id}"), &[])),
                    call.updates,
                )
            })
            .collect();

        // Few calls are repeated, so the receipts are read only once the write has met one.
        let mut receipts = Receipts::default();
        loop {
            let mut tracked = Tracked {
                epoch: self.epoch(),
                passed_over: 0,
                repeated: 0,
            };
            let (mut updates, mut keys, mut met) =
                (Vec::new(), RequestKeys::default(), HashSet::default());
            for (key, own) in &calls {
                match key {
                    _ if own.is_empty() => tracked.passed_over += 1,
                    Some(key) if !met.insert(key.key) || receipts.of(key).is_some() => {
                        tracked.repeated += 1
                    }
                    _ => {
                        updates.extend_from_slice(own);
                        keys.messages.extend(key);
                    }
                }
            }
            if updates.is_empty() {
                return Ok(tracked);
            }

            match state.write(
                "segment",
                CheckedBatch::from_updates(updates, &options)?,
                keys,
            )? {
                Written::Applied(report) => {
                    return Ok(Tracked {
                        epoch: report.epoch,
                        ..tracked
                    });
                }
                _ => {
                    receipts = state
                        .store
                        .receipts(&Vec::from_iter(calls.iter().filter_map(|(key, _)| *key)))?
                }
            }
        }
    }
}
