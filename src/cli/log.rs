//! A server's log. Lines reach standard error through a thread, so a reader that stalls holds up no request.

use std::io::Write;
use std::sync::mpsc::{Sender, SyncSender, channel, sync_channel};
use std::time::Duration;

use tracing_subscriber::filter::{LevelFilter, Targets};
use tracing_subscriber::prelude::*;

use crate::output::text::harmless;

/// Further lines are dropped until the reader catches up.
const QUEUED_LINES: usize = 4096;
const LONGEST_FLUSH: Duration = Duration::from_secs(1);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub(super) enum LogFormat {
    Text,
    Json,
}

enum Message {
    Line(String),
    /// Dropped once the lines before it are out.
    Flush(Sender<()>),
}

#[derive(Clone, Debug)]
pub(super) struct Log {
    pub format: LogFormat,
    queue: SyncSender<Message>,
}

impl Log {
    /// Takes this process's `tracing` events from now on, as far as `RUST_LOG` lets them through.
    pub fn start(format: LogFormat, is_quiet: bool) -> Self {
        let (queue, queued) = sync_channel(QUEUED_LINES);
        std::thread::spawn(move || {
            for message in queued {
                match message {
                    Message::Line(line) => drop(std::io::stderr().write_all(line.as_bytes())),
                    Message::Flush(done) => drop(done),
                }
            }
        });
        let log = Self { format, queue };

        let usual = if is_quiet {
            LevelFilter::WARN
        } else {
            LevelFilter::INFO
        };
        let asked = std::env::var("RUST_LOG")
            .ok()
            .filter(|text| !text.trim().is_empty());
        let filter = asked.and_then(|text| text.parse().ok());
        let filter = filter.unwrap_or_else(|| Targets::new().with_default(usual));

        let writer = log.clone();
        let lines = tracing_subscriber::fmt::layer()
            .with_target(false)
            .with_writer(move || writer.clone());
        let lines = match format {
            LogFormat::Text => lines.boxed(),
            LogFormat::Json => lines.json().flatten_event(true).boxed(),
        };
        // A program that embeds the command and has a subscriber keeps its own.
        let _ = tracing_subscriber::registry()
            .with(lines)
            .with(filter)
            .try_init();
        log
    }

    pub fn write_line(&self, line: &str) {
        let line = match self.format {
            LogFormat::Text => format!("{}\n", harmless(line)),
            LogFormat::Json => format!("{line}\n"),
        };
        let _ = self.queue.try_send(Message::Line(line));
    }

    /// Waits a little for the lines so far to be written.
    pub fn wait_until_written(&self) {
        let (done, written) = channel();
        if self.queue.try_send(Message::Flush(done)).is_ok() {
            let _ = written.recv_timeout(LONGEST_FLUSH);
        }
    }
}

/// The formatter hands over each event whole.
impl Write for Log {
    fn write(&mut self, event: &[u8]) -> std::io::Result<usize> {
        self.write_line(String::from_utf8_lossy(event).trim_end());
        Ok(event.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
