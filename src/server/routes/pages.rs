//! The dashboard's files, the probes and the metrics.

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use reelflow::questions::Status;
use serde_json::json;

use super::extract::Ready;
use super::reply::Reply;
use super::route::Route;
use crate::server::metrics;
use crate::server::problem::Problem;
use crate::server::service::Readiness;

pub(super) fn dashboard() -> Router<Readiness> {
    const SCRIPT: &str = "text/javascript; charset=utf-8";
    let files = [
        (
            "/",
            "text/html; charset=utf-8",
            include_str!("../dashboard/index.html"),
        ),
        (
            "/style.css",
            "text/css; charset=utf-8",
            include_str!("../dashboard/style.css"),
        ),
        ("/app.js", SCRIPT, include_str!("../dashboard/app.js")),
        ("/parts.js", SCRIPT, include_str!("../dashboard/parts.js")),
        ("/pages.js", SCRIPT, include_str!("../dashboard/pages.js")),
    ];
    let add = |router: Router<_>, (path, kind, text)| {
        router.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)))
    };
    files.into_iter().fold(Router::new(), add)
}

pub(super) fn healthz() -> Route {
    Route::get("/healthz", async || "ok\n")
        .named("pages", "healthz", "Whether the process is alive.")
        .with("responses", json!({"200": {"description": "It is."}}))
        .needing_no_token()
}

pub(super) fn readyz() -> Route {
    let answer = async |State(readiness): State<Readiness>| {
        let is_ready = readiness
            .borrow()
            .as_ref()
            .is_some_and(|service| service.health().is_ok());
        is_ready
            .then_some("ready\n")
            .ok_or_else(|| Problem::unavailable("not ready"))
    };

    Route::get("/readyz", answer)
        .named(
            "pages",
            "readyz",
            "Whether the data is loaded and the engine is well.",
        )
        .with(
            "responses",
            json!({"200": {"description": "It is."}, "503": {"description": "It is not."}}),
        )
        .needing_no_token()
}

pub(super) fn metrics() -> Route {
    Route::get("/metrics", render_metrics)
        .named("pages", "metrics", "Counters and gauges for Prometheus.")
        .with(
            "responses",
            json!({"200": {"description": "The text exposition format."}}),
        )
}

async fn render_metrics(Ready(service): Ready) -> Reply {
    let (status, counters) = (
        service.engine.ask(&Status::default())?,
        service.engine.counters()?,
    );
    let count = |column: &str| {
        status
            .table()
            .rows()
            .find_map(|row| row[column].as_i64())
            .unwrap_or(0) as u64
    };

    let gauges = [
        ("epoch", "The last epoch.", status.epoch().number()),
        ("ratings", "Current ratings.", counters.ratings),
        ("actions", "Rating actions.", counters.actions),
        ("events", "Events.", counters.events),
        ("titles", "Titles in the catalogue.", count("titles")),
        ("users", "Users with a rating or an event.", count("users")),
        (
            "subscribers",
            "Subscribers to changes.",
            service.streams.subscribers() as u64,
        ),
        (
            "erasures_pending",
            "Erased users who may still be in a file or a model.",
            counters.erasures_pending,
        ),
    ];
    let mut text = service.metrics.render(&gauges, counters);
    text.extend(
        service
            .engine
            .postgres_status()
            .map(|status| metrics::of_postgres(&status)),
    );
    Ok((
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        text,
    )
        .into_response())
}
