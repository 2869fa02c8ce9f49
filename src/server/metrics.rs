//! Metrics for Prometheus, and the latest epochs for the dashboard.

use std::collections::VecDeque;
use std::time::Duration;

use axum::http::StatusCode;
use prometheus::{
    Gauge, GaugeVec, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge,
    Opts, Registry, TextEncoder,
};
use reelflow::questions::Status;
use reelflow::{
    Engine, EpochReport, Error, InstanceState, InstanceStatus, PostgresState, PostgresStatus,
    Table, Time, Value,
};

use crate::sync::Mutex;

const RECENT_EPOCHS: usize = 200;
const EPOCH_BUCKETS: [f64; 7] = [0.00025, 0.0005, 0.001, 0.005, 0.025, 0.1, 1.0];
const REQUEST_BUCKETS: [f64; 10] = [
    0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.1, 0.5, 2.5, 10.0,
];

fn named(name: &str, help: &str) -> Opts {
    Opts::new(name, help).namespace("reelflow")
}

/// What is counted as it happens.
pub(super) struct Metrics {
    registry: Registry,
    pub connections: IntGauge,
    pub dropped_subscribers: IntCounter,
    pub calls_passed_over: IntCounter,
    responses: IntCounterVec,
    request_seconds: HistogramVec,
    updates: IntCounter,
    epoch_seconds: Histogram,
    recent_epochs: Mutex<VecDeque<Vec<Value>>>,
}

impl Metrics {
    pub fn new() -> prometheus::Result<Self> {
        let histogram = |name, help, buckets: &[f64]| {
            HistogramOpts::from(named(name, help)).buckets(buckets.to_vec())
        };
        let metrics = Self {
            registry: Registry::new(),
            connections: IntGauge::with_opts(named("connections", "Open connections."))?,
            dropped_subscribers: IntCounter::with_opts(named(
                "subscribers_dropped_total",
                "Subscribers that fell too far behind.",
            ))?,
            calls_passed_over: IntCounter::with_opts(named(
                "calls_passed_over_total",
                "Tracking calls that gave no update.",
            ))?,
            responses: IntCounterVec::new(
                named("responses_total", "Responses by class of status."),
                &["class"],
            )?,
            request_seconds: HistogramVec::new(
                histogram(
                    "request_seconds",
                    "Time from a request's head to its answer.",
                    &REQUEST_BUCKETS,
                ),
                &["route"],
            )?,
            updates: IntCounter::with_opts(named("updates_total", "Updates applied."))?,
            epoch_seconds: Histogram::with_opts(histogram(
                "epoch_seconds",
                "Time that an epoch takes in the dataflow.",
                &EPOCH_BUCKETS,
            ))?,
            recent_epochs: Mutex::default(),
        };

        // A series that is there from the start has a rate from its first change on.
        for class in ["2xx", "4xx", "5xx"] {
            metrics.responses.with_label_values(&[class]).reset();
        }
        let registry = &metrics.registry;
        registry.register(Box::new(metrics.connections.clone()))?;
        registry.register(Box::new(metrics.dropped_subscribers.clone()))?;
        registry.register(Box::new(metrics.calls_passed_over.clone()))?;
        registry.register(Box::new(metrics.responses.clone()))?;
        registry.register(Box::new(metrics.request_seconds.clone()))?;
        registry.register(Box::new(metrics.updates.clone()))?;
        registry.register(Box::new(metrics.epoch_seconds.clone()))?;
        Ok(metrics)
    }

    /// `route` is a pattern, so it holds no id.
    pub fn count_response(&self, route: &str, status: StatusCode, took: Duration) {
        let class = match status.as_u16() {
            ..400 => "2xx",
            400..500 => "4xx",
            500.. => "5xx",
        };
        self.responses.with_label_values(&[class]).inc();
        self.request_seconds
            .with_label_values(&[route])
            .observe(took.as_secs_f64());
    }

    pub fn count_epoch(&self, report: &EpochReport) {
        self.epoch_seconds.observe(report.elapsed().as_secs_f64());
        self.updates.inc_by(report.updates());

        let mut recent = self.recent_epochs.lock();
        if recent.len() == RECENT_EPOCHS {
            recent.pop_front();
        }
        recent.push_back(report.cells());
    }

    pub fn recent_epochs(&self) -> Table {
        Table::new(EpochReport::COLUMNS, self.recent_epochs.lock().clone())
    }

    /// The text exposition format.
    pub fn render(&self, engine: &Engine, subscribers: usize) -> reelflow::Result<String> {
        let mut readings = engine_readings(engine)?;
        readings.push(("subscribers", "Subscribers to changes.", subscribers as f64));
        readings.extend(
            resident_bytes()
                .map(|bytes| ("memory_bytes", "Resident memory of this process.", bytes)),
        );
        readings.extend(engine.instance_status().iter().flat_map(instance_readings));
        readings.extend(engine.postgres_status().iter().flat_map(postgres_readings));

        let text = registry_of(&readings, &engine.models()).and_then(|read| {
            TextEncoder::new().encode_to_string(&[read.gather(), self.registry.gather()].concat())
        });
        text.map_err(|error| Error::Failed(format!("the metrics could not be written: {error}")))
    }
}

/// A name, its help and its value at a scrape. A name that ends in `_total` is a counter's.
type Reading = (&'static str, &'static str, f64);

fn registry_of(readings: &[Reading], models: &Table) -> prometheus::Result<Registry> {
    let registry = Registry::new();
    for &(name, help, value) in readings {
        if name.ends_with("_total") {
            let counter = IntCounter::with_opts(named(name, help))?;
            counter.inc_by(value as u64);
            registry.register(Box::new(counter))?;
        } else {
            let gauge = Gauge::with_opts(named(name, help))?;
            gauge.set(value);
            registry.register(Box::new(gauge))?;
        }
    }

    let ages = GaugeVec::new(
        named("model_age_seconds", "Time since the model was trained."),
        &["model"],
    )?;
    for model in models.rows() {
        if let Some((name, then)) = model["model"].as_str().zip(model["trained_at"].as_i64()) {
            ages.with_label_values(&[name])
                .set((Time::now().unix() - then) as f64);
        }
    }
    registry.register(Box::new(ages))?;
    Ok(registry)
}

fn engine_readings(engine: &Engine) -> reelflow::Result<Vec<Reading>> {
    let (status, counters) = (engine.ask(&Status::default())?, engine.counters()?);
    let count = |column: &str| {
        status
            .table()
            .rows()
            .find_map(|row| row[column].as_i64())
            .unwrap_or(0) as u64
    };
    let counts = [
        ("epoch", "The last epoch.", status.epoch().number()),
        ("ratings", "Current ratings.", counters.ratings),
        ("actions", "Rating actions.", counters.actions),
        ("events", "Events.", counters.events),
        ("titles", "Titles in the catalogue.", count("titles")),
        ("users", "Users with a rating or an event.", count("users")),
        (
            "erasures_pending",
            "Erased users who may still be in a file or a model.",
            counters.erasures_pending,
        ),
        (
            "commits_total",
            "Transactions that wrote batches.",
            counters.commits,
        ),
        (
            "shown_dropped_total",
            "Lists that were served, and could not be recorded.",
            counters.shown_dropped,
        ),
        ("trainings_total", "Models trained.", counters.trainings),
        (
            "compactions_total",
            "Compactions of the store.",
            counters.compactions,
        ),
    ];
    let mut readings = counts
        .map(|(name, help, count)| (name, help, count as f64))
        .to_vec();

    let account = engine.privacy_account()?;
    readings.push((
        "privacy_spent_epsilon",
        "What private averages have cost.",
        account.spent.value(),
    ));
    readings.extend(account.budget.map(|budget| {
        (
            "privacy_budget_epsilon",
            "What they may cost in all.",
            budget.value(),
        )
    }));
    Ok(readings)
}

fn instance_readings(status: &InstanceStatus) -> [Reading; 3] {
    [
        (
            "store_connected",
            "Whether the shared store's database answers.",
            f64::from(status.state != InstanceState::Disconnected),
        ),
        (
            "store_lag_seconds",
            "The instance has every batch that is older than this.",
            status.lag.as_secs_f64(),
        ),
        (
            "does_upkeep",
            "Whether this instance compacts, trains, finishes erasures and follows tables.",
            f64::from(status.does_upkeep),
        ),
    ]
}

fn postgres_readings(status: &PostgresStatus) -> [Reading; 5] {
    let is_streaming = status.state == PostgresState::Streaming;
    [
        (
            "postgres_streaming",
            "Whether changes are coming.",
            f64::from(is_streaming),
        ),
        (
            "postgres_position_bytes",
            "How far the server's log has been applied.",
            status.position as f64,
        ),
        (
            "postgres_lag_bytes",
            "The server's log that is not applied.",
            status.lag_bytes as f64,
        ),
        (
            "postgres_lag_seconds",
            "For how long there has been such log, or no connection.",
            status.lag.as_secs_f64(),
        ),
        (
            "postgres_skipped_rows_total",
            "Rows that were not valid.",
            status.skipped_rows as f64,
        ),
    ]
}

/// On Linux alone.
fn resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmRSS:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? * 1024.0)
}
