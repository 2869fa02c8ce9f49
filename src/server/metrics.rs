//! Counters for Prometheus, and the latest epochs for the dashboard.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use axum::http::StatusCode;

use crate::domain::{Table, Value};
use crate::engine::EpochReport;

const RECENT_EPOCHS: usize = 200;
const BUCKET_SECONDS: [f64; 8] = [0.00025, 0.0005, 0.001, 0.005, 0.025, 0.1, 1.0, f64::INFINITY];

#[derive(Default)]
struct Epochs {
    recent: VecDeque<Vec<Value>>,
    /// How many took at most each of [`BUCKET_SECONDS`].
    at_most: [u64; BUCKET_SECONDS.len()],
    seconds: f64,
    updates: u64,
    commits: u64,
}

#[derive(Default)]
pub(super) struct Metrics {
    /// By the first digit of the status.
    responses: [AtomicU64; 6],
    epochs: Mutex<Epochs>,
    pub trainings: AtomicU64,
    pub compactions: AtomicU64,
}

impl Metrics {
    pub fn count_response(&self, status: StatusCode) {
        self.responses[usize::from(status.as_u16() / 100).min(5)].fetch_add(1, Relaxed);
    }

    pub fn count_commit(&self, reports: &[EpochReport]) {
        let mut epochs = self.epochs.lock().unwrap_or_else(PoisonError::into_inner);
        epochs.commits += 1;
        for report in reports {
            let seconds = report.elapsed.as_secs_f64();
            epochs
                .at_most
                .iter_mut()
                .zip(BUCKET_SECONDS)
                .for_each(|(count, bound)| *count += u64::from(seconds <= bound));
            epochs.seconds += seconds;
            epochs.updates += report.updates;
            if epochs.recent.len() == RECENT_EPOCHS {
                epochs.recent.pop_front();
            }
            epochs.recent.push_back(report.cells("http"));
        }
    }

    pub fn recent_epochs(&self) -> Table {
        Table::new(
            EpochReport::COLUMNS,
            self.epochs.lock().unwrap_or_else(PoisonError::into_inner).recent.clone(),
        )
    }

    /// The text exposition format, with these gauges first.
    pub fn render(&self, gauges: &[(&str, &str, i64)]) -> String {
        let epochs = self.epochs.lock().unwrap_or_else(PoisonError::into_inner);
        let head = |name: &str, help: &str, kind| {
            format!("# HELP reelflow_{name} {help}\n# TYPE reelflow_{name} {kind}\n")
        };
        let mut text = String::new();
        for (name, help, value) in gauges {
            text += &format!("{}reelflow_{name} {value}\n", head(name, help, "gauge"));
        }
        for (name, help, value) in [
            ("updates_total", "Updates applied.", epochs.updates),
            ("commits_total", "Transactions that wrote batches.", epochs.commits),
            ("trainings_total", "Models trained.", self.trainings.load(Relaxed)),
            ("compactions_total", "Compactions of the store.", self.compactions.load(Relaxed)),
        ] {
            text += &format!("{}reelflow_{name} {value}\n", head(name, help, "counter"));
        }
        text += &head("responses_total", "Responses by class of status.", "counter");
        for class in [2, 4, 5] {
            text += &format!(
                "reelflow_responses_total{{class=\"{class}xx\"}} {}\n",
                self.responses[class].load(Relaxed)
            );
        }
        text += &head("epoch_seconds", "Time that an epoch takes in the dataflow.", "histogram");
        for (bound, count) in BUCKET_SECONDS.iter().zip(epochs.at_most) {
            text += &format!(
                "reelflow_epoch_seconds_bucket{{le=\"{}\"}} {count}\n",
                bound.to_string().replace("inf", "+Inf")
            );
        }
        let count = epochs.at_most[BUCKET_SECONDS.len() - 1];
        text + &format!(
            "reelflow_epoch_seconds_sum {}\nreelflow_epoch_seconds_count {count}\n",
            epochs.seconds
        )
    }
}
