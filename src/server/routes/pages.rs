//! The dashboard's files, the probes and the metrics.

use axum::Router;
use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::response::{IntoResponse, Response};
use axum::routing::get;

use super::extract::Ready;
use crate::server::Readiness;
use crate::server::problem::Problem;
use crate::views::averages::Averages;
use crate::views::users::Users;

pub(super) fn dashboard() -> Router<Readiness> {
    const SCRIPT: &str = "text/javascript; charset=utf-8";
    let files = [
        ("/", "text/html; charset=utf-8", include_str!("../dashboard/index.html")),
        ("/style.css", "text/css; charset=utf-8", include_str!("../dashboard/style.css")),
        ("/app.js", SCRIPT, include_str!("../dashboard/app.js")),
        ("/parts.js", SCRIPT, include_str!("../dashboard/parts.js")),
        ("/pages.js", SCRIPT, include_str!("../dashboard/pages.js")),
    ];
    let add = |router: Router<_>, (path, kind, text)| {
        router.route(path, get(async move || ([(CONTENT_TYPE, kind)], text)))
    };
    files.into_iter().fold(Router::new(), add)
}

/// Whether the process is alive.
#[utoipa::path(get, path = "/healthz", responses((status = 200, description = "It is.")), security(()))]
pub(super) async fn healthz() -> &'static str {
    "ok\n"
}

/// Whether the data is loaded and the engine is well.
#[utoipa::path(
    get,
    path = "/readyz",
    responses((status = 200, description = "It is."), (status = 503, description = "It is not.")),
    security(())
)]
pub(super) async fn readyz(State(readiness): State<Readiness>) -> Result<&'static str, Problem> {
    let is_ready = readiness.borrow().as_ref().is_some_and(|service| service.health().is_ok());
    is_ready.then_some("ready\n").ok_or_else(|| Problem::unavailable("not ready"))
}

/// Counters and gauges for Prometheus.
#[utoipa::path(get, path = "/metrics", responses((status = 200, description = "The text exposition format.")))]
pub(super) async fn metrics(Ready(service): Ready) -> Result<Response, Problem> {
    let gauges = service.engine.read(|tables| {
        Ok([
            ("epoch", "The last epoch.", tables.epoch.number() as i64),
            ("ratings", "Current ratings.", tables.census.ratings),
            ("actions", "Rating actions.", tables.census.actions),
            ("titles", "Titles in the catalogue.", tables.get::<Averages>()?.len() as i64),
            ("users", "Users with a rating.", tables.get::<Users>()?.len() as i64),
            ("subscribers", "Subscribers to changes.", service.subscribers.len() as i64),
        ])
    })?;
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], service.metrics.render(&gauges))
        .into_response())
}
