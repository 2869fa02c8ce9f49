//! Server-sent events, one an epoch. A subscriber who falls behind is dropped.

use std::convert::Infallible;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use axum::response::sse::Event;
use futures_util::Stream;
use reelflow::{EpochReport, Notification, View};
use serde_json::json;
use tokio::sync::mpsc;

use super::problem::Problem;
use crate::sync::{Mutex, MutexGuard};

const MAX_STREAMS: usize = 64;
const QUEUED_EVENTS: usize = 1024;
const QUEUED_BYTES: usize = 8 << 20;

/// The sending end of one stream.
pub(super) struct EventSender {
    views: Vec<View>,
    /// Each event with its size. Taking the sender ends the stream.
    events: Mutex<Option<mpsc::Sender<(Event, usize)>>>,
    queued_bytes: AtomicUsize,
}

impl EventSender {
    /// Whether the stream is still open.
    pub fn send(&self, notification: Notification<'_>) -> bool {
        let (event, epoch, data) = if let Notification::Epoch(report) = notification {
            (Event::default(), report.epoch(), self.data_of(report))
        } else if let Notification::Reset(epoch) = notification {
            (
                Event::default().event("reset"),
                epoch,
                json!({"epoch": epoch}).to_string(),
            )
        } else {
            return true;
        };

        let (bytes, mut events) = (data.len(), self.events.lock());
        let has_room = self.queued_bytes.fetch_add(bytes, Relaxed) < QUEUED_BYTES;
        let event = event.id(epoch.to_string()).data(data);
        events.take_if(|events| !has_room || events.try_send((event, bytes)).is_err());
        events.is_some()
    }

    fn data_of(&self, report: &EpochReport) -> String {
        let is_wanted = |view: &str| self.views.iter().any(|wanted| wanted.name() == view);
        let changes: Vec<_> = report
            .changes()
            .iter()
            .filter(|change| is_wanted(change.view()))
            .collect();
        let changes = serde_json::to_string(&changes).unwrap_or_default();

        let (epoch, updates, milliseconds) = (
            report.epoch(),
            report.updates(),
            json!(report.elapsed().as_micros() as f64 / 1e3),
        );
        format!(
            r#"{{"epoch":{epoch},"updates":{updates},"milliseconds":{milliseconds},"changes":{changes}}}"#
        )
    }

    fn is_open(&self) -> bool {
        self.events
            .lock()
            .as_ref()
            .is_some_and(|events| !events.is_closed())
    }
}

#[derive(Default)]
pub(super) struct EventStreams {
    senders: Mutex<Vec<Arc<EventSender>>>,
    /// Counts the streams that are still open, including those of dropped subscribers.
    open: Arc<()>,
    closed: AtomicBool,
}

impl EventStreams {
    fn senders(&self) -> MutexGuard<'_, Vec<Arc<EventSender>>> {
        let mut senders = self.senders.lock();
        senders.retain(|sender| sender.is_open());
        senders
    }

    pub fn subscribers(&self) -> usize {
        self.senders().len()
    }

    pub fn open(
        &self,
        views: Vec<View>,
    ) -> Result<
        (
            Arc<EventSender>,
            impl Stream<Item = Result<Event, Infallible>> + use<>,
        ),
        Problem,
    > {
        let mut senders = self.senders();
        if Arc::strong_count(&self.open) > MAX_STREAMS || self.closed.load(Relaxed) {
            return Err(Problem::unavailable("there are too many subscribers"));
        }

        let (events, queue) = mpsc::channel(QUEUED_EVENTS);
        let sender = Arc::new(EventSender {
            views,
            events: Some(events).into(),
            queued_bytes: 0.into(),
        });
        senders.push(sender.clone());

        let stream = futures_util::stream::unfold(
            (queue, sender.clone(), self.open.clone()),
            |(mut queue, sender, open)| async {
                let (event, bytes) = queue.recv().await?;
                sender.queued_bytes.fetch_sub(bytes, Relaxed);
                Some((Ok(event), (queue, sender, open)))
            },
        );
        Ok((sender, stream))
    }

    /// Ends every stream, so that the server can drain.
    pub fn close(&self) {
        let senders = self.senders();
        self.closed.store(true, Relaxed);
        senders
            .iter()
            .for_each(|sender| drop(sender.events.lock().take()));
    }
}
