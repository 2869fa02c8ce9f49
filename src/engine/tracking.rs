//! Applies calls of Segment's tracking API, each once.

use super::handle::Engine;
use super::shared::write_queue::Written;
use crate::domain::{Epoch, HashSet, Time};
use crate::error::{InputError, Result};
use crate::input::{CheckedBatch, read_calls};
use crate::store::{RequestKey, RequestKeys};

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

        let _turn = state.tracking_turn.lock();
        let mut tracked = Tracked {
            epoch: self.epoch(),
            passed_over: 0,
            repeated: 0,
        };
        let (mut updates, mut keys, mut met) =
            (Vec::new(), RequestKeys::default(), HashSet::default());
        for mut call in calls {
            call.updates
                .retain(|update| !state.settings.fed_by_tables.covers(&update.0));
            // No idempotency key has a line end in it, so the two kinds of receipt cannot collide.
            let key = call
                .message_id
                .map(|id| RequestKey::new(&format!("message\n{id}"), &[]));
            match key {
                _ if call.updates.is_empty() => tracked.passed_over += 1,
                Some(key) if !met.insert(key.key) || state.store.receipt(&key)?.is_some() => {
                    tracked.repeated += 1
                }
                _ => {
                    updates.append(&mut call.updates);
                    keys.messages.extend(key);
                }
            }
        }

        if !updates.is_empty()
            && let Written::Applied(report) = state.write(
                "segment",
                CheckedBatch::from_updates(updates, &options)?,
                keys,
            )?
        {
            tracked.epoch = report.epoch;
        }
        Ok(tracked)
    }
}
