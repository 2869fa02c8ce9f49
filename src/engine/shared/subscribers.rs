//! Who hears of each epoch, and the recent epochs for those who come back.

use std::collections::VecDeque;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use crate::domain::Epoch;
use crate::runtime::EpochReport;

const KEPT_EPOCHS: usize = 512;
const KEPT_CHANGES: usize = 100_000;
/// How long an epoch is kept, and how long rows are still recorded after the last subscriber to them has left.
const KEPT_FOR: Duration = Duration::from_secs(120);

/// What a [subscriber](crate::Engine::subscribe) is told.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Notification<'a> {
    /// The next epoch.
    Epoch(&'a EpochReport),
    /// The epochs that were missed are no longer known. Read the views again; notifications go on after this epoch.
    Reset(Epoch),
}

pub(in crate::engine) struct Subscriber {
    pub wants_rows: bool,
    pub notify: Box<dyn FnMut(Notification<'_>) -> bool + Send>,
}

impl Subscriber {
    /// Whether it wants more. One that panics does not take the writer with it.
    fn tell(&mut self, notification: Notification<'_>) -> bool {
        catch_unwind(AssertUnwindSafe(|| (self.notify)(notification))).unwrap_or(false)
    }
}

#[derive(Default)]
pub(in crate::engine) struct Subscribers {
    list: Vec<Subscriber>,
    /// Consecutive, up to the last epoch.
    recent: VecDeque<(Instant, EpochReport)>,
    recent_changes: usize,
    rows_last_wanted: Option<Instant>,
}

impl Subscribers {
    pub fn want_rows(&mut self) -> bool {
        if self.list.iter().any(|subscriber| subscriber.wants_rows) {
            self.rows_last_wanted = Some(Instant::now());
        }
        self.rows_last_wanted
            .is_some_and(|then| then.elapsed() < KEPT_FOR)
    }

    /// First tells the subscriber what came between `after` and `last`.
    pub fn add(&mut self, mut subscriber: Subscriber, after: Epoch, last: Epoch) {
        self.forget_old_epochs();
        let missed = self
            .recent
            .iter()
            .map(|(_, report)| report)
            .filter(|report| report.epoch > after);
        let is_whole = |report: &&EpochReport| {
            !subscriber.wants_rows || report.changes.is_some() || report.changed_rows() == 0
        };
        let missed: Vec<&EpochReport> = missed.filter(is_whole).collect();

        let wants_more = if last.number().checked_sub(after.number()) == Some(missed.len() as u64) {
            missed
                .into_iter()
                .all(|report| subscriber.tell(Notification::Epoch(report)))
        } else {
            subscriber.tell(Notification::Reset(last))
        };
        if wants_more {
            self.list.push(subscriber);
        }
    }

    pub fn publish(&mut self, report: &EpochReport) {
        if self.list.is_empty() && self.recent.is_empty() {
            return;
        }
        self.list
            .retain_mut(|subscriber| subscriber.tell(Notification::Epoch(report)));

        self.recent_changes += report.changes().len();
        self.recent.push_back((Instant::now(), report.clone()));
        self.forget_old_epochs();
    }

    /// Takes over those of an engine that this one replaces. They must read the views again.
    pub fn inherit(&mut self, earlier: Self, last: Epoch) {
        let mut list = earlier.list;
        list.retain_mut(|subscriber| subscriber.tell(Notification::Reset(last)));
        self.list.append(&mut list);
    }

    fn forget_old_epochs(&mut self) {
        while let Some((then, oldest)) = self.recent.front() {
            if self.recent.len() <= KEPT_EPOCHS
                && self.recent_changes <= KEPT_CHANGES
                && then.elapsed() < KEPT_FOR
            {
                break;
            }
            self.recent_changes -= oldest.changes().len();
            self.recent.pop_front();
        }
    }
}
