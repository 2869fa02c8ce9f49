//! Segment's tracking API, which its client libraries and webhooks speak.

use std::io::Read;

use axum::Extension;
use axum::body::Body;
use axum::http::StatusCode;
use serde::Deserialize;
use serde_json::json;

use super::extract::Ready;
use super::reply::{self, Reply};
use super::route::{Route, response};
use crate::server::access::KeyInBody;
use crate::server::problem::Problem;

/// Segment itself takes batches of up to 500 kB, and RudderStack of up to 4 MB.
const MAX_BODY_BYTES: usize = 4 << 20;

#[derive(Deserialize)]
struct Keyed {
    #[serde(rename = "writeKey")]
    write_key: String,
}

pub(super) fn routes() -> [Route; 4] {
    let routes = [
        ("/v1/track", "track", "An event, as Segment's track call."),
        (
            "/v1/identify",
            "identify",
            "Merge a guest into an account, as Segment's identify call.",
        ),
        ("/v1/alias", "alias", "The same, as Segment's alias call."),
        (
            "/v1/batch",
            "batch",
            "Several of Segment's calls, as one epoch.",
        ),
    ];
    let body = json!({"required": true, "content": {"application/json": {"schema": {"type": "object", "additionalProperties": true}}}});

    routes.map(|(path, method, summary)| {
        let handler = async move |ready: Ready, key: Option<Extension<KeyInBody>>, body: Body| {
            apply(&ready, method, key.map(|key| key.0), body).await
        };
        Route::post(path, handler)
            .named("tracking", method, summary)
            .with("requestBody", body.clone())
            .with_success(response(
                "What became of the calls.",
                "application/json",
                "Tracked",
            ))
    })
}

async fn apply(ready: &Ready, method: &'static str, key: Option<KeyInBody>, body: Body) -> Reply {
    let (body, _room) = ready.body(body).await?;
    let body = decompressed(body)?;
    if let Some(check) = key {
        check.check(
            serde_json::from_slice::<Keyed>(&body)
                .ok()
                .as_ref()
                .map(|keyed| keyed.write_key.as_str()),
        )?;
    }

    let tracked = ready
        .0
        .write(move |engine| engine.apply_tracking(method, &body))
        .await?;
    ready
        .0
        .metrics
        .calls_passed_over
        .inc_by(tracked.passed_over);
    Ok(reply::json(
        &json!({"success": true, "epoch": tracked.epoch, "passed_over": tracked.passed_over, "repeated": tracked.repeated}),
    ))
}

/// No JSON starts as gzip does, so the header that announces it need not be read.
fn decompressed(mut body: Vec<u8>) -> Result<Vec<u8>, Problem> {
    if body.starts_with(b"\x1f\x8b") {
        let compressed = std::mem::take(&mut body);
        let read = flate2::read::MultiGzDecoder::new(compressed.as_slice())
            .take(MAX_BODY_BYTES as u64 + 1)
            .read_to_end(&mut body);
        read.map_err(|error| Problem::bad_request(format!("the body is not valid gzip: {error}")))?;
    }
    if body.len() > MAX_BODY_BYTES {
        return Err(Problem::new(
            StatusCode::PAYLOAD_TOO_LARGE,
            "a body of tracking calls is limited to 4 MiB",
        ));
    }
    Ok(body)
}
