//! Tells an instance when to look for news: on a notification, and now and then without one.

use std::time::{Duration, Instant};

use super::instance::Instance;
use crate::postgres_client::listener::Listener;

/// A notification can be lost with its connection.
const WITH_NOTIFICATIONS: Duration = Duration::from_millis(400);
const WITHOUT_NOTIFICATIONS: Duration = Duration::from_millis(20);
const WHILE_AWAY: Duration = Duration::from_millis(200);
const BETWEEN_ATTEMPTS: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(crate) struct Wakeups {
    listener: Option<Listener>,
    last_attempt: Option<Instant>,
    is_behind_pooler: bool,
}

impl Wakeups {
    /// Returns within half a second.
    pub fn wait(&mut self, instance: &Instance) {
        if instance.is_away() {
            *self = Self::default();
            return std::thread::sleep(WHILE_AWAY);
        }
        match &mut self.listener {
            Some(listener) => {
                if listener
                    .wait(&instance.id.to_string(), WITH_NOTIFICATIONS)
                    .is_err()
                {
                    self.listener = None;
                }
            }
            None if self.is_behind_pooler
                || self
                    .last_attempt
                    .is_some_and(|then| then.elapsed() < BETWEEN_ATTEMPTS) =>
            {
                std::thread::sleep(WITHOUT_NOTIFICATIONS)
            }
            // The caller looks next, which covers the time before the listener was there.
            None => {
                let opened = Listener::open(&instance.address, &instance.schema);
                self.is_behind_pooler = matches!(opened, Ok(None));
                (self.listener, self.last_attempt) = (opened.ok().flatten(), Some(Instant::now()));
            }
        }
    }
}
