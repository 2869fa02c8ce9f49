//! The probes, the metrics, and what a token may do.

use axum::extract::State;
use axum::http::HeaderMap;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use reelflow::{InstanceState, InstanceStatus};
use serde_json::{Value as Json, json};

use super::extract::Ready;
use super::reply::{self, Reply};
use super::route::{Route, response};
use crate::server::access::Access;
use crate::server::problem::Problem;
use crate::server::service::Readiness;

pub(super) fn rights(access: Access) -> Route {
    let answer = async move |headers: HeaderMap| {
        reply::json(&json!({"may_write": access.may_write(&headers)}))
    };
    Route::get("/v1/access", answer)
        .named("pages", "access", "What the request's token may do.")
        .with_success(response("Its rights.", "application/json", "Rights"))
}

fn plain_text(description: &str) -> Json {
    json!({"description": description, "content": {"text/plain": {"schema": {"type": "string"}}}})
}

pub(super) fn healthz() -> Route {
    Route::get("/healthz", async || "ok\n")
        .named("pages", "healthz", "Whether the process is alive.")
        .with_success(plain_text("It is."))
        .needing_no_token()
}

/// With the database away no instance is better off than another, and reads should go on.
fn readiness_of(status: InstanceStatus) -> Result<&'static str, Problem> {
    match status.state {
        InstanceState::Behind => Err(Problem::unavailable(&format!(
            "not ready: this instance is {} s behind the store",
            status.lag.as_secs()
        ))),
        InstanceState::Reloading => Err(Problem::unavailable(
            "not ready: this instance is loading the store again",
        )),
        InstanceState::Disconnected => {
            Ok("ready for reads: the store's database is out of reach\n")
        }
        _ => Ok("ready\n"),
    }
}

pub(super) fn readyz() -> Route {
    let answer = async |State(readiness): State<Readiness>| {
        let service = readiness.service.borrow().clone();
        match service {
            Some(service) if service.health().is_err() => {
                Err(Problem::unavailable("not ready: the engine has stopped"))
            }
            Some(service) => service
                .engine
                .instance_status()
                .map_or(Ok("ready\n"), readiness_of),
            None => Err(Problem::unavailable(&format!(
                "not ready: {}",
                readiness.waiting_for
            ))),
        }
    };

    Route::get("/readyz", answer)
        .named(
            "pages",
            "readyz",
            "Whether the data is loaded and current, and the engine is well.",
        )
        .with_success(plain_text("It is."))
        .needing_no_token()
}

pub(super) fn metrics() -> Route {
    Route::get("/metrics", render_metrics)
        .named("pages", "metrics", "Counters and gauges for Prometheus.")
        .with_success(plain_text("The text exposition format."))
}

async fn render_metrics(Ready(service): Ready) -> Reply {
    let (metrics, subscribers) = (service.metrics.clone(), service.streams.subscribers());
    // The ledger waits for the store, and a scrape must not be refused when the questions are many.
    let text =
        tokio::task::spawn_blocking(move || metrics.render(&service.engine, subscribers)).await;
    let text = text.map_err(|_| Problem::unavailable("the metrics could not be read"))??;
    Ok((
        [(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")],
        text,
    )
        .into_response())
}
