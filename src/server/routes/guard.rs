//! What every request passes through: access, the headers for browsers, the metrics and the log.

use std::sync::{Arc, Once};
use std::time::Instant;

use axum::extract::{MatchedPath, Request, State};
use axum::http::{HeaderName, HeaderValue, Method, StatusCode, header};
use axum::middleware::Next;
use axum::response::{IntoResponse, Response};

use crate::server::access::{Access, is_proxied};
use crate::server::metrics::Metrics;

const CONTENT_POLICY: &str = "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; \
    img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'";

#[derive(Clone)]
pub(super) struct Guard {
    pub access: Access,
    pub metrics: Arc<Metrics>,
    /// The routes on which a `POST` only reads.
    pub reading_posts: Arc<[&'static str]>,
    /// Those that the write key opens.
    pub tracking_routes: Arc<[&'static str]>,
}

pub(super) async fn guard(
    State(Guard {
        access,
        metrics,
        reading_posts,
        tracking_routes,
    }): State<Guard>,
    mut request: Request,
    next: Next,
) -> Response {
    let started = Instant::now();
    let matched = request.extensions().get::<MatchedPath>().cloned();
    let route = matched.as_ref().map_or("unknown", MatchedPath::as_str);
    let only_reads =
        matches!(*request.method(), Method::GET | Method::HEAD) || reading_posts.contains(&route);
    let admitted = match tracking_routes.contains(&route) {
        true => access.check_tracking(&mut request),
        false => access.check(&request, only_reads),
    };
    let mut response = match admitted {
        Ok(()) => {
            warn_if_exposed(access, &request);
            next.run(request).await
        }
        Err(problem) => problem.into_response(),
    };

    let headers = [
        (header::CONTENT_SECURITY_POLICY, CONTENT_POLICY),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-store"),
        (
            HeaderName::from_static("cross-origin-resource-policy"),
            "same-origin",
        ),
    ];
    for (name, value) in headers {
        response
            .headers_mut()
            .insert(name, HeaderValue::from_static(value));
    }

    metrics.count_response(route, response.status(), started.elapsed());
    log_if_refused(route, response.status());
    response
}

fn warn_if_exposed(access: Access, request: &Request) {
    static ONCE: Once = Once::new();
    if access.is_open() && is_proxied(request) {
        ONCE.call_once(|| {
            tracing::warn!("a request seems to have come through a proxy, and no token is set, so whoever can reach the proxy can write; set REELFLOW_TOKEN");
        });
    }
}

/// The path, the query and the problem's detail may all name a user, so none is logged.
fn log_if_refused(route: &str, status: StatusCode) {
    let (reason, status) = (status.canonical_reason(), status.as_u16());
    match status {
        ..400 => {}
        _ if route == "/readyz" => {}
        429 | 500.. => tracing::warn!(route, status, reason, "refused a request"),
        _ => tracing::info!(route, status, reason, "refused a request"),
    }
}
