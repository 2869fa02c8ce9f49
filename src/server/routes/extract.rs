//! What handlers take from a request. Every refusal is a problem document.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, HttpBody};
use axum::extract::{FromRequestParts, Path, Query};
use axum::http::request::Parts;
use axum::http::{StatusCode, Uri};
use futures_util::StreamExt;
use reelflow::{Epoch, Id};
use tokio::sync::SemaphorePermit;

use crate::server::problem::Problem;
use crate::server::service::{Readiness, Service, overloaded};

const MAX_BODY_BYTES: u64 = 16 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a request waits for the data to load.
const START_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) const MIN_EPOCH: &str = "min-epoch";

/// The service, once it has loaded its data and has the epoch that the query asks for.
pub(super) struct Ready(pub Arc<Service>);

impl FromRequestParts<Readiness> for Ready {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, readiness: &Readiness) -> Result<Self, Problem> {
        let min_epoch = min_epoch(&parts.uri)?;
        let mut service = readiness.service.clone();
        let loaded = tokio::time::timeout(START_TIMEOUT, service.wait_for(Option::is_some)).await;
        let service = loaded.ok().and_then(|loaded| loaded.ok()?.clone());
        let service = service.ok_or_else(|| Problem::unavailable(&readiness.waiting_for))?;
        if let Some(epoch) = min_epoch {
            service.wait_for_epoch(epoch).await?;
        }
        Ok(Self(service))
    }
}

fn is_min_epoch(name: &str) -> bool {
    name == MIN_EPOCH || name == "min_epoch"
}

fn min_epoch(uri: &Uri) -> Result<Option<Epoch>, Problem> {
    let pairs = uri
        .query()
        .unwrap_or_default()
        .split('&')
        .map(|pair| pair.split_once('=').unwrap_or((pair, "true")));
    let given = pairs
        .rev()
        .find(|(name, value)| is_min_epoch(name) && !value.is_empty());
    let epoch = given.map(|(_, value)| value.parse::<u64>().map(Epoch::from));
    epoch
        .transpose()
        .map_err(|_| Problem::bad_request(format!("{MIN_EPOCH}: expected the number of an epoch")))
}

impl Ready {
    /// The whole body, and the room that it takes for as long as it is held.
    pub async fn body(&self, body: Body) -> Result<(Vec<u8>, SemaphorePermit<'_>), Problem> {
        let too_slow = |_| {
            Problem::new(
                StatusCode::REQUEST_TIMEOUT,
                "the body took more than 30 seconds to arrive",
            )
        };
        tokio::time::timeout(BODY_TIMEOUT, self.receive(body))
            .await
            .map_err(too_slow)?
    }

    /// Room is taken as the bytes arrive, so a client that only promises them keeps nobody out.
    async fn receive(&self, body: Body) -> Result<(Vec<u8>, SemaphorePermit<'_>), Problem> {
        let check_length = |length: u64| {
            let detail = "a request body is limited to 16 MiB; send smaller batches";
            (length <= MAX_BODY_BYTES)
                .then_some(())
                .ok_or_else(|| Problem::new(StatusCode::PAYLOAD_TOO_LARGE, detail))
        };
        let take_room = |bytes: usize| {
            self.0
                .body_bytes
                .try_acquire_many(bytes as u32)
                .map_err(|_| overloaded())
        };
        check_length(body.size_hint().lower())?;

        let (mut bytes, mut room, mut chunks) =
            (Vec::new(), take_room(0)?, body.into_data_stream());
        while let Some(chunk) = chunks.next().await {
            let chunk = chunk.map_err(|error| {
                Problem::bad_request(format!("the body could not be read: {error}"))
            })?;
            check_length((bytes.len() + chunk.len()) as u64)?;
            room.merge(take_room(chunk.len())?);
            bytes.extend_from_slice(&chunk);
        }
        Ok((bytes, room))
    }
}

/// The names and values of a query. A name with no value is `true`.
pub(super) struct Parameters(pub Vec<(String, String)>);

impl<S: Sync> FromRequestParts<S> for Parameters {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let query = parts.uri.query().unwrap_or_default();
        let Query(mut pairs) = Query::<Vec<(String, String)>>::try_from_uri(&parts.uri)
            .map_err(|refusal| Problem::bad_request(refusal.body_text()))?;

        for ((_, value), written) in pairs
            .iter_mut()
            .zip(query.split('&').filter(|pair| !pair.is_empty()))
        {
            if !written.contains('=') {
                *value = true.to_string();
            }
        }
        // `_` is how scripts get past caches.
        pairs.retain(|(name, _)| !matches!(name.as_str(), "" | "_") && !is_min_epoch(name));
        Ok(Self(pairs))
    }
}

impl Parameters {
    /// The value of a route's only parameter. A form's empty fields are let through.
    pub fn only(self, name: &str) -> Result<Option<String>, Problem> {
        if let Some((other, _)) = self
            .0
            .iter()
            .find(|(other, value)| other != name && !value.is_empty())
        {
            return Err(unknown_parameter(other, [name.to_owned()]));
        }
        Ok(self
            .0
            .into_iter()
            .rfind(|(given, _)| given == name)
            .map(|(_, value)| value))
    }
}

pub(super) fn unknown_parameter(name: &str, known: impl IntoIterator<Item = String>) -> Problem {
    let known = known
        .into_iter()
        .reduce(|all, name| format!("{all}, {name}"));
    Problem::bad_request(format!(
        "unknown field `{name}`; this route takes {}",
        known.as_deref().unwrap_or("none")
    ))
}

pub(super) struct PathId(pub Id);

impl<S: Send + Sync> FromRequestParts<S> for PathId {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let id = Path::<String>::from_request_parts(parts, state).await;
        id.map(|Path(id)| Self(id.into()))
            .map_err(|refusal| Problem::bad_request(refusal.body_text()))
    }
}
