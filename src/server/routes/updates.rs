//! Sending updates, and hearing of them.

use std::sync::Arc;

use axum::body::Body;
use axum::http::HeaderMap;
use axum::response::IntoResponse;
use reelflow::questions::Column;
use reelflow::{Epoch, EpochReport, Notification, View};
use serde_json::json;

use super::extract::{Parameters, Ready};
use super::reply::{self, Reply};
use super::route::{Route, problem_response, response};
use super::schemas::reference;
use crate::server::problem::Problem;
use crate::text::comma_separated;

const MAX_KEY_BYTES: usize = 255;

pub(super) fn post_updates() -> Route {
    let text = json!({"schema": {"type": "string"}});
    let bodies = json!({"application/json": {"schema": {"type": "array", "items": reference("Update")}}, "application/x-ndjson": text, "text/csv": text});
    let responses = json!({
        "200": response("The batch's epoch.", "application/json", "Applied"),
        "default": problem_response("Nothing was applied, except that after a 503 the batch may have been kept."),
    });

    Route::post("/v1/updates", apply)
        .named("updates", "post_updates", "Apply one batch as the next epoch.")
        .with("description", json!("The answer comes once the batch is on disk and visible. A rating without a time gets the present one."))
        .text_parameter("header", "Idempotency-Key", "A retry with the same key and body is not applied again.")
        .with("requestBody", json!({"content": bodies, "required": true}))
        .with("responses", responses)
}

async fn apply(ready: Ready, headers: HeaderMap, body: Body) -> Reply {
    let key = headers.get("idempotency-key").map(|key| {
        let key = key
            .to_str()
            .ok()
            .filter(|key| (1..=MAX_KEY_BYTES).contains(&key.len()));
        key.map(str::to_owned)
            .ok_or_else(|| Problem::bad_request("an Idempotency-Key is 1 to 255 ASCII characters"))
    });
    let (key, (body, _room)) = (key.transpose()?, ready.body(body).await?);

    let applied = ready
        .0
        .write(move |engine| engine.apply_bytes("http", body, key.as_deref()))
        .await?;

    let mut answer = json!({"epoch": applied.epoch});
    if !applied.warnings.is_empty() {
        // The advice names reading options, which a request cannot give.
        answer["warnings"] = applied
            .warnings
            .into_iter()
            .map(|warning| warning.text)
            .collect();
    }
    Ok(reply::json(&answer))
}

pub(super) fn changes() -> Route {
    let description =
        "The data of each event is an EpochChanges. One named reset says that epochs were missed.";
    Route::get("/v1/changes", subscribe)
        .named("updates", "changes", "Follow the changes as server-sent events, one an epoch.")
        .text_parameter("query", "views", "Names of views, with commas between. The default is all; an empty list gives epochs without rows.")
        .text_parameter("header", "Last-Event-ID", "The last epoch that was received. Those since are sent first.")
        .with_success(json!({"description": description, "content": {"text/event-stream": {}}}))
}

async fn subscribe(Ready(service): Ready, parameters: Parameters, headers: HeaderMap) -> Reply {
    let views: Vec<View> = match parameters.only("views")? {
        Some(names) => comma_separated(&names)
            .map(|name| name.parse())
            .collect::<Result<_, _>>()?,
        None => View::ALL.to_vec(),
    };
    // An id that this server never gave is one that it cannot go on from.
    let last_received = headers.get("last-event-id").filter(|id| !id.is_empty());
    let last_received = last_received.map(|id| {
        id.to_str()
            .ok()
            .and_then(|id| id.trim().parse().ok())
            .unwrap_or(u64::MAX)
    });

    let after = last_received.map_or_else(|| service.engine.epoch(), Epoch::from);
    let subscriber = service
        .streams
        .open(views.clone(), last_received.is_none().then_some(after))?;
    let sender = Arc::downgrade(&subscriber);
    let notify = move |notification: Notification<'_>| {
        sender
            .upgrade()
            .is_some_and(|sender| sender.send(notification))
    };
    service
        .ask(move |engine| engine.subscribe(&views, Some(after), notify))
        .await?;

    // Without the second header, nginx would hold events back until its buffer is full.
    let headers = [
        ("content-type", "text/event-stream"),
        ("x-accel-buffering", "no"),
    ];
    Ok((headers, Body::from_stream(subscriber.into_stream())).into_response())
}

pub(super) fn epochs() -> Route {
    let answer = async |Ready(service): Ready| {
        reply::rows(service.engine.epoch(), &service.metrics.recent_epochs())
    };
    Route::get("/v1/epochs", answer)
        .with_rows(&Column::all(EpochReport::COLUMNS))
        .named(
            "updates",
            "epochs",
            "The last 200 epochs since the server started, with the time each took.",
        )
}
