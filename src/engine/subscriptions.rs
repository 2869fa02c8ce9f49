//! Hearing of each epoch.

use std::sync::Arc;
use std::sync::mpsc::{Receiver, channel};

use super::handle::Engine;
use super::shared::subscribers::{Notification, Subscriber};
use crate::domain::Epoch;
use crate::error::Result;
use crate::runtime::EpochReport;
use crate::views::View;

impl Engine {
    /// Reports every later epoch with its changed rows.
    ///
    /// Reports queue until they are taken, so drop the receiver when you are done with it.
    pub fn watch(&self) -> Result<Receiver<EpochReport>> {
        let (watcher, reports) = channel();
        self.subscribe(View::ALL, None, move |notification| match notification {
            Notification::Epoch(report) => watcher.send(report.clone()).is_ok(),
            Notification::Reset(_) => true,
        })?;
        Ok(reports)
    }

    /// Calls `notify` for each epoch after `after` (by default the last), until it returns false.
    ///
    /// A report's [changes](EpochReport::changes) hold at least the rows of these views. Epochs that have passed are
    /// told first, if they are among the last 512 and under two minutes old; otherwise [`Notification::Reset`] is.
    /// `notify` runs while writes wait, so it must be quick and must not call the engine.
    pub fn subscribe(
        &self,
        views: &[View],
        after: Option<Epoch>,
        notify: impl FnMut(Notification<'_>) -> bool + Send + 'static,
    ) -> Result<()> {
        let subscriber = Subscriber {
            wants_rows: !views.is_empty(),
            notify: Box::new(notify),
        };

        loop {
            let state = self.state();
            let _paused = state.pause_writes();
            // A reload may have replaced it meanwhile.
            if Arc::ptr_eq(&state, &self.state()) {
                let last = state.runtime.snapshot()?.epoch;
                state
                    .subscribers
                    .lock()
                    .add(subscriber, after.unwrap_or(last), last);
                return Ok(());
            }
        }
    }
}
