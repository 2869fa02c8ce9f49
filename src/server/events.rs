//! Server-sent events, one an epoch. A subscriber who falls behind is dropped.

use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use axum::response::sse::Event;
use futures_util::Stream;
use serde_json::json;
use tokio::sync::mpsc;

use super::problem::Problem;
use crate::engine::EpochReport;
use crate::views::View;

const MAX_SUBSCRIBERS: usize = 64;
const QUEUED_EVENTS: usize = 1024;
const QUEUED_BYTES: usize = 8 << 20;

struct Subscriber {
    views: Vec<View>,
    events: mpsc::Sender<(u64, String)>,
    queued_bytes: Arc<AtomicUsize>,
}

#[derive(Default)]
pub(super) struct Subscribers {
    list: Mutex<Vec<Subscriber>>,
    /// Counts the streams that are still open, including those of dropped subscribers.
    open: Arc<()>,
    closed: AtomicBool,
}

impl Subscribers {
    fn list(&self) -> MutexGuard<'_, Vec<Subscriber>> {
        let mut list = self.list.lock().unwrap_or_else(PoisonError::into_inner);
        list.retain(|subscriber| !subscriber.events.is_closed());
        list
    }

    pub fn len(&self) -> usize {
        self.list().len()
    }

    pub fn want_changes(&self) -> bool {
        self.list().iter().any(|subscriber| !subscriber.views.is_empty())
    }

    pub fn add(
        &self,
        views: Vec<View>,
    ) -> Result<impl Stream<Item = Result<Event, Infallible>> + use<>, Problem> {
        let mut list = self.list();
        if Arc::strong_count(&self.open) > MAX_SUBSCRIBERS || self.closed.load(Relaxed) {
            return Err(Problem::unavailable("there are too many subscribers"));
        }
        let ((events, queue), queued_bytes) = (mpsc::channel(QUEUED_EVENTS), Arc::<AtomicUsize>::default());
        list.push(Subscriber { views, events, queued_bytes: queued_bytes.clone() });
        Ok(futures_util::stream::unfold(
            (queue, queued_bytes, self.open.clone()),
            |(mut queue, queued_bytes, open)| async {
                let (epoch, data) = queue.recv().await?;
                queued_bytes.fetch_sub(data.len(), Relaxed);
                Some((Ok(Event::default().id(epoch.to_string()).data(data)), (queue, queued_bytes, open)))
            },
        ))
    }

    pub fn publish(&self, report: &EpochReport) {
        self.list().retain(|subscriber| {
            // Someone who subscribed while this epoch was under way starts with the next.
            if !subscriber.views.is_empty() && report.changes.is_empty() && report.changed_rows() > 0 {
                return true;
            }
            let is_wanted = |view: &str| subscriber.views.iter().any(|wanted| wanted.name() == view);
            let changes: Vec<_> = report.changes.iter().filter(|change| is_wanted(change.view)).collect();
            let changes = serde_json::to_string(&changes).unwrap_or_default();
            let (epoch, milliseconds) = (report.epoch.number(), json!(report.milliseconds()));
            let data = format!(
                r#"{{"epoch":{epoch},"updates":{},"milliseconds":{milliseconds},"changes":{changes}}}"#,
                report.updates
            );
            subscriber.queued_bytes.fetch_add(data.len(), Relaxed) < QUEUED_BYTES
                && subscriber.events.try_send((epoch, data)).is_ok()
        });
    }

    /// Ends every stream, so that the server can drain.
    pub fn close(&self) {
        let mut list = self.list();
        self.closed.store(true, Relaxed);
        list.clear();
    }
}
