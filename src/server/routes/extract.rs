//! What handlers take from a request. Every refusal is a problem document.

use std::sync::Arc;
use std::time::Duration;

use axum::body::{Body, Bytes, HttpBody};
use axum::extract::{FromRequestParts, Path, Query};
use axum::http::StatusCode;
use axum::http::request::Parts;
use serde::de::DeserializeOwned;
use tokio::sync::SemaphorePermit;

use super::{Answer, Reply};
use crate::domain::{Id, Table};
use crate::engine::Leader;
use crate::error::Result;
use crate::server::problem::Problem;
use crate::server::{Readiness, Service};
use crate::views::Tables;

const MAX_BODY_BYTES: usize = 16 << 20;
const BODY_TIMEOUT: Duration = Duration::from_secs(30);
/// How long a request waits for the data to load.
const START_TIMEOUT: Duration = Duration::from_secs(10);
const MAX_ROWS: usize = 10_000;

pub(super) struct Ready(pub Arc<Service>);

impl FromRequestParts<Readiness> for Ready {
    type Rejection = Problem;

    async fn from_request_parts(_: &mut Parts, readiness: &Readiness) -> Result<Self, Problem> {
        let mut readiness = readiness.clone();
        let loaded = tokio::time::timeout(START_TIMEOUT, readiness.wait_for(Option::is_some)).await;
        let service = loaded.ok().and_then(|loaded| loaded.ok()?.clone());
        service.map(Self).ok_or_else(|| Problem::unavailable("the data is still loading"))
    }
}

impl Ready {
    /// Answers from the tables at once. For questions that touch a few rows.
    pub fn glance(&self, read: impl FnOnce(&Tables) -> Result<Table>) -> Reply {
        Ok(self.0.engine.read(|tables| Ok(Answer::new(tables.epoch, read(tables)?)))?)
    }

    /// Answers from the tables on a thread that may block.
    pub async fn read(self, read: impl FnOnce(&Tables) -> Result<Table> + Send + 'static) -> Reply {
        self.0
            .ask(|service| Ok(service.engine.read(|tables| Ok(Answer::new(tables.epoch, read(tables)?)))?))
            .await
    }

    /// Answers with a job on the leader, between two epochs.
    pub async fn call(self, job: impl FnOnce(&mut Leader) -> Result<Table> + Send + 'static) -> Reply {
        self.0.ask(|service| answer_on_leader(service, job)).await
    }

    /// The whole body, and the room that it takes for as long as it is held.
    pub async fn body(&self, body: Body) -> Result<(Bytes, SemaphorePermit<'_>), Problem> {
        let too_large = || {
            Problem::new(
                StatusCode::PAYLOAD_TOO_LARGE,
                "a request body is limited to 16 MiB; send smaller batches",
            )
        };
        let length = body.size_hint().exact().unwrap_or(MAX_BODY_BYTES as u64);
        if length > MAX_BODY_BYTES as u64 {
            return Err(too_large());
        }
        let room = self.0.write_room.try_acquire_many(length as u32).map_err(|_| overloaded())?;
        match tokio::time::timeout(BODY_TIMEOUT, axum::body::to_bytes(body, MAX_BODY_BYTES)).await {
            Ok(Ok(bytes)) => Ok((bytes, room)),
            Ok(Err(error)) if error.to_string().contains("length limit") => Err(too_large()),
            Ok(Err(error)) => Err(Problem::bad_request(format!("the body could not be read: {error}"))),
            Err(_) => {
                Err(Problem::new(StatusCode::REQUEST_TIMEOUT, "the body took more than 30 seconds to arrive"))
            }
        }
    }
}

pub(super) fn overloaded() -> Problem {
    Problem::new(
        StatusCode::TOO_MANY_REQUESTS,
        "too many batches are waiting; nothing of this one was applied",
    )
}

pub(super) fn answer_on_leader(
    service: &Service,
    job: impl FnOnce(&mut Leader) -> Result<Table> + Send + 'static,
) -> Reply {
    Ok(service.engine.call(|leader| job(leader).map(|rows| Answer::new(leader.tables().epoch, rows)))?)
}

/// Query parameters. Their names take `-` or `_`, so a flag's name works as it is.
pub(super) struct Params<T>(pub T);

impl<T: DeserializeOwned, S: Sync> FromRequestParts<S> for Params<T> {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, _: &S) -> Result<Self, Problem> {
        let pairs = parts.uri.query().unwrap_or_default().split('&');
        let pairs = pairs.map(|pair| pair.split_once('=').unwrap_or((pair, "true")));
        // `_` is how scripts get past caches.
        let pairs = pairs.filter(|(name, _)| !matches!(*name, "" | "_"));
        // A form sends its empty fields too.
        Self::parse(pairs.clone()).or_else(|_| Self::parse(pairs.filter(|(_, value)| !value.is_empty())))
    }
}

impl<T: DeserializeOwned> Params<T> {
    fn parse<'a>(pairs: impl Iterator<Item = (&'a str, &'a str)>) -> Result<Self, Problem> {
        let pairs: Vec<_> =
            pairs.map(|(name, value)| format!("{}={value}", name.replace('-', "_"))).collect();
        let uri = format!("/?{}", pairs.join("&")).parse().map_err(Problem::bad_request)?;
        Query::try_from_uri(&uri)
            .map(|Query(params)| Self(params))
            .map_err(|refusal| Problem::bad_request(refusal.body_text()))
    }
}

pub(super) struct PathId(pub Id);

impl<S: Send + Sync> FromRequestParts<S> for PathId {
    type Rejection = Problem;

    async fn from_request_parts(parts: &mut Parts, state: &S) -> Result<Self, Problem> {
        let id = Path::<String>::from_request_parts(parts, state).await;
        id.map(|Path(id)| Self(id.into())).map_err(|refusal| Problem::bad_request(refusal.body_text()))
    }
}

/// A number of rows that was asked for.
pub(super) fn row_limit(asked: Option<usize>, default: usize) -> Result<usize, Problem> {
    let limit = asked.unwrap_or(default);
    if limit > MAX_ROWS {
        Err(Problem::bad_request(format!("at most {MAX_ROWS} rows can be asked for")))
    } else {
        Ok(limit)
    }
}

/// The items of a parameter with commas between them.
pub(super) fn items(list: &str) -> Vec<String> {
    list.split(',').map(str::trim).filter(|item| !item.is_empty()).map(str::to_owned).collect()
}

/// As [`items`], where an empty list means that none was given.
pub(super) fn items_if_any(list: Option<&str>) -> Option<Vec<String>> {
    list.map(items).filter(|items| !items.is_empty())
}
