//! Sending updates, and hearing of them.

use axum::body::Body;
use axum::http::HeaderMap;
use axum::response::sse::{Event, KeepAlive, Sse};
use axum::response::{IntoResponse, Response};
use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tokio::sync::oneshot;
use utoipa::{IntoParams, ToSchema};

use super::extract::{Params, Ready, items, overloaded};
use super::{Reply, Rows, json};
use crate::domain::Time;
use crate::input::{ReadOptions, Role, Source, read_whole};
use crate::server::problem::Problem;
use crate::server::writes::Write;
use crate::store::{LogEntry, Receipt};
use crate::views::View;

const MAX_KEY_BYTES: usize = 255;

#[derive(Serialize, ToSchema)]
struct Applied {
    epoch: u64,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    #[schema(required = false)]
    warnings: Vec<String>,
}

/// Apply one batch as the next epoch.
///
/// The answer comes once the batch is on disk and visible. A rating without a time gets the present one.
#[utoipa::path(
    post,
    path = "/v1/updates",
    params(("Idempotency-Key" = Option<String>, Header, description = "A retry with the same key and body is not applied again.")),
    request_body(content((Vec<Object> = "application/json"), (String = "application/x-ndjson"), (String = "text/csv"))),
    responses(
        (status = 200, description = "The batch's epoch.", body = Applied),
        (status = "default", description = "Nothing was applied, except that after a 503 the batch may have been kept.", body = Problem, content_type = "application/problem+json"),
    )
)]
pub(super) async fn post_updates(ready: Ready, headers: HeaderMap, body: Body) -> Result<Response, Problem> {
    let key = headers.get("idempotency-key").map(|key| {
        let key = key.to_str().ok().filter(|key| (1..=MAX_KEY_BYTES).contains(&key.len()));
        key.map(str::to_owned)
            .ok_or_else(|| Problem::bad_request("an Idempotency-Key is 1 to 255 ASCII characters"))
    });
    let (key, (body, _room)) = (key.transpose()?, ready.body(body).await?);
    let (reply, answer) = oneshot::channel();
    let enqueue = ready.0.clone().ask(move |service| {
        let (scale, timed) = service.engine.read(|tables| Ok((tables.fixed_scale, tables.timed)))?;
        let default_time = (timed != Some(false)).then(Time::now);
        let receipt = key.map(|key| Receipt { key, digest: Sha256::digest(&body).into() });
        let source = Source::memory("the request body", Role::Updates, body.into());
        let options = ReadOptions { scale, default_time, is_request: true, ..ReadOptions::default() };
        let parsed = read_whole(&source, &options)?;
        let entry = LogEntry::new(&parsed, timed, receipt)?;
        service.writes.try_send(Write { parsed, entry, reply }).map_err(|_| overloaded())
    });
    enqueue.await?;
    let accepted = answer.await.map_err(|_| Problem::unavailable("the server is stopping"))??;
    Ok(json(&Applied { epoch: accepted.epoch.number(), warnings: accepted.warnings }))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Watched {
    /// Names of views, with commas between. The default is all; an empty list gives epochs without rows.
    views: Option<String>,
}

/// Follow the changes as server-sent events, one an epoch.
#[utoipa::path(
    get,
    path = "/v1/changes",
    params(Watched),
    responses((status = 200, description = "Each event holds epoch, updates, milliseconds and changes.", content_type = "text/event-stream"))
)]
pub(super) async fn changes(
    Ready(service): Ready,
    Params(watched): Params<Watched>,
) -> Result<Response, Problem> {
    let named = |names: String| items(&names).iter().map(|name| name.parse::<View>()).collect();
    let events = service.subscribers.add(watched.views.map_or_else(|| Ok(View::ALL.to_vec()), named)?)?;
    // A first line tells the client that it is subscribed.
    let greeting = futures_util::stream::iter([Ok(Event::default().comment("subscribed"))]);
    Ok(Sse::new(greeting.chain(events)).keep_alive(KeepAlive::default()).into_response())
}

/// The last 200 epochs since the server started, with the time each took.
#[utoipa::path(get, path = "/v1/epochs", responses(Rows))]
pub(super) async fn epochs(ready: Ready) -> Reply {
    ready.glance(|_| Ok(ready.0.metrics.recent_epochs()))
}
