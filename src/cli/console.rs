//! Standard error: notes, warnings, errors and the progress bar.

use std::io::{IsTerminal, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::error::{Error, panic_text};
use crate::mesh::Progress;
use crate::output::text::harmless;

const REFRESH: Duration = Duration::from_millis(100);
/// Work that ends within this many refreshes shows no bar.
const QUIET_REFRESHES: u32 = 3;

static QUIET: AtomicBool = AtomicBool::new(false);
static SHOWS_BARS: AtomicBool = AtomicBool::new(true);
static BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

pub(super) fn set_up(quiet: bool) {
    QUIET.store(quiet, Relaxed);
    // A worker's panic comes back as an error, with its text.
    std::panic::set_hook(Box::new(|panic| {
        if !std::thread::current().name().is_some_and(|name| name.starts_with("timely:")) {
            say(&format!("error: internal failure: {}", panic_text(panic.payload())));
        }
    }));
}

/// Takes the bar off the screen, and keeps it off while the guard lives.
pub(super) fn clear_bar() -> MutexGuard<'static, Option<ProgressBar>> {
    let mut bar = BAR.lock().unwrap_or_else(PoisonError::into_inner);
    bar.take().inspect(|bar| bar.finish_and_clear());
    bar
}

pub(super) fn say(line: &str) {
    let _clear = clear_bar();
    // There is nowhere to report that standard error is closed.
    let _ = std::io::stderr().write_all(format!("{}\n", harmless(line)).as_bytes());
}

pub(super) fn note(text: &str) {
    if !QUIET.load(Relaxed) {
        say(text);
    }
}

pub(super) fn warn(text: &str) {
    say(&format!("warning: {text}"));
}

pub(super) fn error(error: &Error) {
    say(&format!("error: {error}"));
}

/// A server's work in the background is not worth a bar.
pub(super) fn stop_showing() {
    SHOWS_BARS.store(false, Relaxed);
}

/// On a terminal, shows each long stage as a bar from now on.
pub(super) fn show(progress: Arc<Progress>) {
    if !std::io::stderr().is_terminal() || QUIET.load(Relaxed) {
        return;
    }
    let mut refreshes = 0;
    std::thread::spawn(move || {
        while SHOWS_BARS.load(Relaxed) {
            std::thread::sleep(REFRESH);
            let Some((name, done, total)) = progress.read() else {
                refreshes = 0;
                drop(clear_bar());
                continue;
            };
            refreshes += 1;
            if refreshes > QUIET_REFRESHES {
                let template =
                    if total == 0 { "{spinner} {msg}" } else { "{spinner} {msg} {bar:30} {percent}%" };
                let mut shown = BAR.lock().unwrap_or_else(PoisonError::into_inner);
                let bar = shown.get_or_insert_with(ProgressBar::no_length);
                bar.set_style(
                    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar()),
                );
                bar.set_length(total);
                bar.set_position(done);
                bar.set_message(name);
            }
        }
    });
}
