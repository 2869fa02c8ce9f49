//! Server-sent events, one an epoch. A subscriber who falls behind is dropped, and what was queued for them is freed at once.

use std::collections::VecDeque;
use std::convert::Infallible;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use bytes::Bytes;
use futures_util::Stream;
use prometheus::IntCounter;
use reelflow::{Epoch, EpochReport, Notification, View};
use serde_json::json;
use tokio::sync::Notify;

use super::problem::Problem;
use crate::sync::{Mutex, MutexGuard};

const MAX_STREAMS: usize = 64;
const QUEUED_EVENTS: usize = 1024;
const QUEUED_BYTES: usize = 8 << 20;
/// Proxies close a connection that is silent for a minute.
const KEEP_ALIVE: Duration = Duration::from_secs(15);

#[derive(Default)]
struct Queue {
    events: VecDeque<Bytes>,
    bytes: usize,
    has_ended: bool,
    /// For a new client, the epoch after which its stream starts. `None` once that has been sent.
    start: Option<Epoch>,
}

/// One client. Its stream owns it, so it lasts exactly as long as the connection holds anything for the client.
pub(super) struct Subscriber {
    views: Vec<View>,
    queue: Mutex<Queue>,
    news: Notify,
    dropped: IntCounter,
}

impl Subscriber {
    /// Whether the stream is still open.
    pub fn send(&self, notification: Notification<'_>) -> bool {
        let event = if let Notification::Epoch(report) = notification {
            self.event_of(report)
        } else if let Notification::Reset(epoch) = notification {
            // A new client has missed nothing.
            if let Some(start) = &mut self.queue.lock().start {
                *start = epoch;
                return true;
            }
            format!(
                "event: reset\nid: {epoch}\ndata: {}\n\n",
                json!({"epoch": epoch})
            )
        } else {
            return true;
        };

        let mut queue = self.queue.lock();
        // One event of any size fits an empty queue.
        let is_too_large = queue.bytes > 0 && queue.bytes + event.len() > QUEUED_BYTES;
        if is_too_large || queue.events.len() == QUEUED_EVENTS {
            self.dropped.inc();
            *queue = Queue {
                has_ended: true,
                ..Queue::default()
            };
        } else if !queue.has_ended {
            queue.bytes += event.len();
            // A string may have twice the room that it uses.
            queue
                .events
                .push_back(Bytes::copy_from_slice(event.as_bytes()));
        }
        self.news.notify_one();
        !queue.has_ended
    }

    fn event_of(&self, report: &EpochReport) -> String {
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
            "id: {epoch}\ndata: {{\"epoch\":{epoch},\"updates\":{updates},\"milliseconds\":{milliseconds},\"changes\":{changes}}}\n\n"
        )
    }

    async fn next_event(&self) -> Option<Bytes> {
        loop {
            {
                let mut queue = self.queue.lock();
                let event = queue.events.pop_front();
                queue.bytes -= event.as_ref().map_or(0, Bytes::len);
                if event.is_some() || queue.has_ended {
                    return event;
                }
            }
            if tokio::time::timeout(KEEP_ALIVE, self.news.notified())
                .await
                .is_err()
            {
                return Some(":\n\n".into());
            }
        }
    }

    /// A greeting comes first. It gives a new client an id, with which it can come back before any epoch has passed.
    pub fn into_stream(self: Arc<Self>) -> impl Stream<Item = Result<Bytes, Infallible>> {
        let id = self
            .queue
            .lock()
            .start
            .take()
            .map(|epoch| format!("id: {epoch}\n"));
        let greeting = Bytes::from(format!(": subscribed\n{}\n", id.unwrap_or_default()));

        futures_util::stream::unfold((Some(greeting), self), async |(greeting, subscriber)| {
            let event = match greeting {
                Some(greeting) => greeting,
                None => subscriber.next_event().await?,
            };
            Some((Ok(event), (None, subscriber)))
        })
    }
}

pub(super) struct EventStreams {
    subscribers: Mutex<Vec<Weak<Subscriber>>>,
    closed: AtomicBool,
    dropped: IntCounter,
}

impl EventStreams {
    /// `dropped` counts the subscribers who fell behind.
    pub fn new(dropped: IntCounter) -> Self {
        Self {
            subscribers: Mutex::default(),
            closed: AtomicBool::default(),
            dropped,
        }
    }

    fn connected(&self) -> MutexGuard<'_, Vec<Weak<Subscriber>>> {
        let mut subscribers = self.subscribers.lock();
        subscribers.retain(|subscriber| subscriber.strong_count() > 0);
        subscribers
    }

    /// One that was dropped no longer counts here, though it keeps its place until its connection ends.
    pub fn subscribers(&self) -> usize {
        let connected = self.connected();
        let subscribers = connected.iter().filter_map(Weak::upgrade);
        subscribers
            .filter(|subscriber| !subscriber.queue.lock().has_ended)
            .count()
    }

    /// `start` is the last epoch for a new client, and `None` for one that comes back.
    pub fn open(&self, views: Vec<View>, start: Option<Epoch>) -> Result<Arc<Subscriber>, Problem> {
        let mut subscribers = self.connected();
        if subscribers.len() >= MAX_STREAMS || self.closed.load(Relaxed) {
            return Err(Problem::unavailable("there are too many subscribers"));
        }

        let subscriber = Arc::new(Subscriber {
            views,
            queue: Queue {
                start,
                ..Queue::default()
            }
            .into(),
            news: Notify::new(),
            dropped: self.dropped.clone(),
        });
        subscribers.push(Arc::downgrade(&subscriber));
        Ok(subscriber)
    }

    /// Ends every stream after what is queued, so that the server can drain.
    pub fn close(&self) {
        let subscribers = self.connected();
        self.closed.store(true, Relaxed);
        for subscriber in subscribers.iter().filter_map(Weak::upgrade) {
            subscriber.queue.lock().has_ended = true;
            subscriber.news.notify_one();
        }
    }
}
