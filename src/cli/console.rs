//! Standard error: notes, warnings, errors and the progress bar.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use reelflow::{Notice, Progress};

use super::log::{Log, LogFormat};
use crate::output::text::harmless;
use crate::sync::{Mutex, MutexGuard};
use crate::text::panic_text;

const REFRESH: Duration = Duration::from_millis(100);
/// Work that ends within this many refreshes shows no bar.
const QUIET_REFRESHES: u32 = 3;

/// Its clones share one bar.
#[derive(Clone, Debug, Default)]
pub(super) struct Console {
    is_quiet: bool,
    /// A server's lines go through its log, and in JSON they are events like any other.
    log: Option<Log>,
    hides_bars: Arc<AtomicBool>,
    bar: Arc<Mutex<Option<ProgressBar>>>,
}

impl Console {
    pub fn new(is_quiet: bool, log: Option<Log>) -> Self {
        Self {
            is_quiet,
            log,
            ..Self::default()
        }
    }

    /// A worker's panic is left out, since it comes back as an error with its text.
    pub fn report_panics(&self) {
        let console = self.clone();
        std::panic::set_hook(Box::new(move |panic| {
            if !std::thread::current()
                .name()
                .is_some_and(|name| name.starts_with("timely:"))
            {
                console.error(format!("internal failure: {}", panic_text(panic.payload())));
            }
        }));
    }

    /// Takes the bar off the screen, and keeps it off while the guard lives.
    pub fn clear_bar(&self) -> MutexGuard<'_, Option<ProgressBar>> {
        let mut bar = self.bar.lock();
        bar.take().inspect(|bar| bar.finish_and_clear());
        bar
    }

    fn is_json(&self) -> bool {
        self.log
            .as_ref()
            .is_some_and(|log| log.format == LogFormat::Json)
    }

    pub fn say(&self, line: impl Display) {
        let _clear = self.clear_bar();
        match &self.log {
            Some(_) if self.is_json() => tracing::info!("{line}"),
            Some(log) => log.write_line(&line.to_string()),
            // There is nowhere to report that standard error is closed.
            None => drop(
                std::io::stderr()
                    .write_all(format!("{}\n", harmless(&line.to_string())).as_bytes()),
            ),
        }
    }

    /// For a process that is about to end.
    pub fn flush(&self) {
        self.log.iter().for_each(Log::wait_until_written);
    }

    pub fn note(&self, text: impl Display) {
        if !self.is_quiet {
            self.say(text);
        }
    }

    pub fn warn(&self, text: impl Display) {
        if self.is_json() {
            tracing::warn!("{text}");
        } else {
            self.say(format!("warning: {text}"));
        }
    }

    pub fn error(&self, error: impl Display) {
        if self.is_json() {
            tracing::error!("{error}");
        } else {
            self.say(format!("error: {error}"));
        }
        self.flush();
    }

    pub fn notice(&self, notice: &Notice) {
        if let Notice::Report(note) | Notice::Note(note) = notice {
            self.note(note);
        } else if let Notice::Warning(warning) = notice {
            self.warn(warning);
        }
    }

    /// A server's work in the background is not worth a bar.
    pub fn stop_showing_progress(&self) {
        self.hides_bars.store(true, Relaxed);
    }

    /// A progress whose long stages are shown as bars, on a terminal.
    pub fn progress(&self) -> Arc<Progress> {
        let progress = Arc::<Progress>::default();
        if std::io::stderr().is_terminal() && !self.is_quiet && !self.is_json() {
            let (console, shown) = (self.clone(), progress.clone());
            std::thread::spawn(move || console.keep_showing(&shown));
        }
        progress
    }

    fn keep_showing(&self, progress: &Progress) {
        let mut refreshes = 0;
        while !self.hides_bars.load(Relaxed) {
            std::thread::sleep(REFRESH);
            let Some((name, done, total)) = progress.read() else {
                refreshes = 0;
                drop(self.clear_bar());
                continue;
            };

            refreshes += 1;
            if refreshes > QUIET_REFRESHES {
                self.draw(name, done, total);
            }
        }
    }

    fn draw(&self, name: String, done: u64, total: u64) {
        let template = if total == 0 {
            "{spinner} {msg}"
        } else {
            "{spinner} {msg} {bar:30} {percent}%"
        };
        let mut shown = self.bar.lock();
        let bar = shown.get_or_insert_with(ProgressBar::no_length);

        bar.set_style(
            ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
        );
        bar.set_length(total);
        bar.set_position(done);
        bar.set_message(name);
    }
}
