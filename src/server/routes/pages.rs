//! The dashboard's files, the probes and the metrics.

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::IntoResponse;
use axum::routing::get;
use serde_json::{Value as Json, json};

use super::extract::Ready;
use super::reply::Reply;
use super::route::Route;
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

fn plain_text(description: &str) -> Json {
    json!({"description": description, "content": {"text/plain": {"schema": {"type": "string"}}}})
}

pub(super) fn healthz() -> Route {
    Route::get("/healthz", async || "ok\n")
        .named("pages", "healthz", "Whether the process is alive.")
        .with_success(plain_text("It is."))
        .needing_no_token()
}

pub(super) fn readyz() -> Route {
    let answer = async |State(readiness): State<Readiness>| {
        let health = readiness
            .service
            .borrow()
            .as_ref()
            .map(|service| service.health());
        match health {
            Some(Ok(())) => Ok("ready\n"),
            Some(Err(_)) => Err(Problem::unavailable("not ready: the engine has stopped")),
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
            "Whether the data is loaded and the engine is well.",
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
