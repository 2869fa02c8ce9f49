//! Counters for Prometheus, and the latest epochs for the dashboard.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use axum::http::StatusCode;
use reelflow::{Counters, EpochReport, PostgresState, PostgresStatus, Table, Value};

use crate::sync::Mutex;

const RECENT_EPOCHS: usize = 200;
const BUCKET_SECONDS: [f64; 8] = [
    0.00025,
    0.0005,
    0.001,
    0.005,
    0.025,
    0.1,
    1.0,
    f64::INFINITY,
];

#[derive(Default)]
struct Epochs {
    recent: VecDeque<Vec<Value>>,
    /// How many took at most each of [`BUCKET_SECONDS`].
    at_most: [u64; BUCKET_SECONDS.len()],
    seconds: f64,
    updates: u64,
}

#[derive(Default)]
pub(super) struct Metrics {
    /// By the first digit of the status.
    responses: [AtomicU64; 6],
    epochs: Mutex<Epochs>,
}

fn head(name: &str, help: &str, kind: &str) -> String {
    format!("# HELP reelflow_{name} {help}\n# TYPE reelflow_{name} {kind}\n")
}

pub(super) fn of_postgres(status: &PostgresStatus) -> String {
    let is_streaming = status.state == PostgresState::Streaming;
    let metrics = [
        (
            "postgres_streaming",
            "Whether changes are coming.",
            "gauge",
            u8::from(is_streaming).to_string(),
        ),
        (
            "postgres_position_bytes",
            "How far the server's log has been applied.",
            "gauge",
            status.position.to_string(),
        ),
        (
            "postgres_lag_bytes",
            "The server's log that is not applied.",
            "gauge",
            status.lag_bytes.to_string(),
        ),
        (
            "postgres_lag_seconds",
            "For how long there has been such log, or no connection.",
            "gauge",
            status.lag.as_secs_f64().to_string(),
        ),
        (
            "postgres_skipped_rows_total",
            "Rows that were not valid.",
            "counter",
            status.skipped_rows.to_string(),
        ),
    ];
    metrics
        .map(|(name, help, kind, value)| {
            format!("{}reelflow_{name} {value}\n", head(name, help, kind))
        })
        .concat()
}

impl Metrics {
    pub fn count_response(&self, status: StatusCode) {
        self.responses[usize::from(status.as_u16() / 100).min(5)].fetch_add(1, Relaxed);
    }

    pub fn count_epoch(&self, report: &EpochReport) {
        let (mut epochs, seconds) = (self.epochs.lock(), report.elapsed().as_secs_f64());
        for (count, bound) in epochs.at_most.iter_mut().zip(BUCKET_SECONDS) {
            *count += u64::from(seconds <= bound);
        }
        epochs.seconds += seconds;
        epochs.updates += report.updates();

        if epochs.recent.len() == RECENT_EPOCHS {
            epochs.recent.pop_front();
        }
        epochs.recent.push_back(report.cells());
    }

    pub fn recent_epochs(&self) -> Table {
        Table::new(EpochReport::COLUMNS, self.epochs.lock().recent.clone())
    }

    /// The text exposition format, with these gauges first.
    pub fn render(&self, gauges: &[(&str, &str, u64)], counters: Counters) -> String {
        let epochs = self.epochs.lock();

        let mut text = String::new();

        for (name, help, value) in gauges {
            text += &format!("{}reelflow_{name} {value}\n", head(name, help, "gauge"));
        }
        for (name, help, value) in [
            ("updates_total", "Updates applied.", epochs.updates),
            (
                "commits_total",
                "Transactions that wrote batches.",
                counters.commits,
            ),
            ("trainings_total", "Models trained.", counters.trainings),
            (
                "compactions_total",
                "Compactions of the store.",
                counters.compactions,
            ),
        ] {
            text += &format!("{}reelflow_{name} {value}\n", head(name, help, "counter"));
        }

        text += &head(
            "responses_total",
            "Responses by class of status.",
            "counter",
        );
        for class in [2, 4, 5] {
            let count = self.responses[class].load(Relaxed);
            text += &format!("reelflow_responses_total{{class=\"{class}xx\"}} {count}\n");
        }

        text += &head(
            "epoch_seconds",
            "Time that an epoch takes in the dataflow.",
            "histogram",
        );
        for (bound, count) in BUCKET_SECONDS.iter().zip(epochs.at_most) {
            let bound = bound.to_string().replace("inf", "+Inf");
            text += &format!("reelflow_epoch_seconds_bucket{{le=\"{bound}\"}} {count}\n");
        }
        let count = epochs.at_most[BUCKET_SECONDS.len() - 1];
        text + &format!(
            "reelflow_epoch_seconds_sum {}\nreelflow_epoch_seconds_count {count}\n",
            epochs.seconds
        )
    }
}
