//! The one write path: check, log, apply, publish.
//!
//! A batch that is in the log must apply, since every restart and every other instance will meet it. So the check refuses whatever the
//! dataflow would, and runs while nobody else can add to the log.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::shared::state::State;
use super::shared::write_queue::{Write, Written};
use crate::advice::Diagnostic;
use crate::domain::{EventType, HashSet, ListDefinition, SiteChange};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, new_event_types};
use crate::runtime::EpochReport;
use crate::store::{Erasure, LogEnd, Receipts, RequestKey};
use crate::views::site::Definitions;

/// The questions implement this for [`State`], so that a bad shelf or arm is refused when it is set.
pub(crate) trait ResolvesLists {
    /// This is a [`ResolveList`](crate::views::site::ResolveList).
    fn resolve_list(list: &ListDefinition, inherited: &str) -> Result<ListDefinition, String>;
}

/// What the batches of a group that were accepted so far will leave.
struct Accepted {
    timed: Option<bool>,
    new_types: Vec<EventType>,
    definitions: Definitions,
    messages: HashSet<[u8; 32]>,
}

impl State {
    pub(super) fn submit(&self, write: Write) -> Result<Written> {
        self.writes.submit(write, |group| self.commit(group))
    }

    /// Gives an outcome for each write, in order. Writes must be paused.
    pub(super) fn commit(&self, group: Vec<Write>) -> Vec<Result<Written>> {
        let keys: Vec<RequestKey> = group
            .iter()
            .flat_map(|write| write.entry.keys.iter())
            .copied()
            .collect();
        let locked = self
            .lock_log()
            .and_then(|mut log| Ok((log.receipts(&keys)?, log)));
        let (receipts, log) = match locked {
            Ok(locked) => locked,
            Err(error) => return group.iter().map(|_| Err(error.duplicate())).collect(),
        };

        let (last, mut accepted) = (self.runtime.last_snapshot(), Vec::new());
        let mut so_far = Accepted {
            timed: last.timed,
            new_types: Vec::new(),
            definitions: last.site.definitions.clone(),
            messages: HashSet::default(),
        };
        // Holding it would make the epoch copy what it changes.
        drop(last);

        let mut check = |write: Write| {
            let settled = self.check(&write, &receipts, &mut so_far).transpose();
            accepted.extend(settled.is_none().then_some(write));
            settled
        };
        let settled: Vec<Option<Result<Written>>> = group.into_iter().map(&mut check).collect();

        let mut reports = self
            .log_and_apply(log, accepted, so_far.timed)
            .map(Vec::into_iter);
        if reports.is_ok() {
            self.warn_of_unweighted(&so_far.new_types);
        }
        let mut next_report = || match &mut reports {
            Ok(reports) => reports
                .next()
                .map(Written::Applied)
                .ok_or_else(Error::stopped),
            Err(error) => Err(error.duplicate()),
        };
        settled
            .into_iter()
            .map(|outcome| outcome.unwrap_or_else(&mut next_report))
            .collect()
    }

    /// Gives the outcome of a write that is not to be logged.
    fn check(
        &self,
        write: &Write,
        receipts: &Receipts,
        so_far: &mut Accepted,
    ) -> Result<Option<Written>> {
        let keys = &write.entry.keys;
        if let Some(request) = &keys.request
            && let Some(receipt) = receipts.of(request)
        {
            if receipt.digest != request.digest {
                return Err(Error::bad_option(
                    "idempotency-key",
                    "this Idempotency-Key was used for another batch",
                ));
            }
            return Ok(Some(Written::Replayed {
                epoch: receipt.epoch,
                warnings: receipt.warnings.clone(),
            }));
        }
        let is_repeated = |message: &RequestKey| {
            receipts.of(message).is_some() || so_far.messages.contains(&message.key)
        };
        if keys.messages.iter().any(is_repeated)
            || (write.is_of_recorder && !self.waiting_lists.erased.lock().is_empty())
        {
            return Ok(Some(Written::Outdated));
        }

        if write.entry.source.is_none() {
            self.refuse_fed_kinds(&write.batch.batch)?;
        }
        let CheckedBatch { batch, findings } = &write.batch;
        let timed = findings.timed_after(so_far.timed)?;
        let types = [&so_far.new_types, batch.dictionary.event_types()].concat();
        let new_types = new_event_types(
            &self.runtime.last_snapshot().shards.names.types_in_use(),
            &types,
        )?;

        let mut definitions = so_far.definitions.clone();
        for (place, definition) in batch
            .site
            .iter()
            .filter_map(SiteChange::definition)
            .enumerate()
        {
            let outcome =
                definitions.apply(definition.clone(), Self::resolve_list, &mut Vec::new());
            outcome.map_err(|cause| findings.refusal_of_definition(place, cause))?;
        }
        (so_far.timed, so_far.new_types, so_far.definitions) = (timed, new_types, definitions);
        so_far
            .messages
            .extend(keys.messages.iter().map(|message| message.key));
        Ok(None)
    }

    pub(super) fn log_and_apply(
        &self,
        log: LogEnd<'_>,
        group: Vec<Write>,
        timed: Option<bool>,
    ) -> Result<Vec<EpochReport>> {
        if group.is_empty() {
            return Ok(Vec::new());
        }

        let (last, entries) = (
            self.runtime.snapshot()?.epoch,
            Vec::from_iter(group.iter().map(|write| &write.entry)),
        );
        log.append(last, &entries, timed).inspect_err(|error| {
            self.settings
                .notifier
                .warn(format!("a batch failed: {error}"))
        })?;
        self.upkeep.commits.fetch_add(1, Relaxed);

        let (batches, origins): (Vec<_>, Vec<_>) = group
            .into_iter()
            .map(|write| (write.batch, (write.entry.origin, write.entry.keys.request)))
            .unzip();
        let reports = self.runtime.apply(batches, self.records_changes());
        let reports = reports.and_then(|reports| reports.into_iter().collect::<Result<Vec<_>>>());
        let reports = reports.map_err(|error| self.unconfirmed(error))?;

        let requests = origins
            .iter()
            .zip(&reports)
            .filter_map(|((_, request), report)| {
                Some(((*request)?, report.warnings.depending_on_earlier_epochs()))
            });
        self.keep_warnings(
            &requests
                .filter(|(_, warnings)| !warnings.is_empty())
                .collect::<Vec<_>>(),
        );

        Ok(origins
            .into_iter()
            .zip(reports)
            .map(|((origin, _), report)| self.publish(origin, report))
            .collect())
    }

    fn unconfirmed(&self, error: Error) -> Error {
        if !self.store.is_durable() {
            return error;
        }
        self.store
            .shared()
            .into_iter()
            .for_each(|shared| shared.leave_history());
        Error::Failed(format!(
            "{error}; the batch may have been kept, so retry it only with its Idempotency-Key"
        ))
    }

    /// The batches stand whether or not a retry will get their warnings again.
    fn keep_warnings(&self, warnings: &[(RequestKey, Vec<Diagnostic>)]) {
        if !warnings.is_empty()
            && let Err(error) = self.store.add_warnings(warnings)
        {
            self.settings
                .notifier
                .warn(format!("storing a batch's warnings failed: {error}"));
        }
    }

    pub(super) fn records_changes(&self) -> bool {
        self.settings.records_changes || self.subscribers.lock().want_rows()
    }

    pub(super) fn publish(&self, source: Arc<str>, report: EpochReport) -> EpochReport {
        let report = EpochReport { source, ..report };

        self.upkeep.count_epoch(report.warnings.findings());
        if let users @ 1.. = report.warnings.erased_users() {
            tracing::info!(users, epoch = report.epoch.number(), "erased users");
            self.upkeep.add_erasure(Erasure {
                epoch: report.epoch,
                users,
            });
        }

        self.subscribers.lock().publish(&report);
        report
    }
}
