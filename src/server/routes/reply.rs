//! Answers as JSON.

use axum::http::header;
use axum::response::{IntoResponse, Response};
use reelflow::{Answer, Epoch, Record, Table};
use serde::Serialize;

use crate::server::problem::Problem;

pub(super) type Reply = Result<Response, Problem>;

#[derive(Serialize)]
struct OfEpoch<T> {
    epoch: Epoch,
    #[serde(flatten)]
    content: T,
}

#[derive(Default, Serialize)]
struct Rows<'a> {
    #[serde(skip_serializing_if = "Option::is_none")]
    shelf: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    list_id: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    experiment: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    arm: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    about: Option<Record<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    total: Option<usize>,
    rows: Option<&'a Table>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

impl<'a> Rows<'a> {
    fn of(answer: &'a Answer) -> Self {
        Self {
            shelf: answer.shelf(),
            list_id: answer.list_id(),
            experiment: answer.experiment(),
            arm: answer.arm(),
            about: answer.about(),
            total: answer.total(),
            rows: Some(answer.table()),
            notes: answer.warnings().iter().map(ToString::to_string).collect(),
        }
    }
}

#[derive(Serialize)]
struct Shelves<'a> {
    shelves: Vec<Rows<'a>>,
}

pub(super) fn json(value: &impl Serialize) -> Response {
    (
        [(header::CONTENT_TYPE, "application/json")],
        serde_json::to_vec(value).unwrap_or_default(),
    )
        .into_response()
}

pub(super) fn rows(epoch: Epoch, rows: &Table) -> Response {
    json(&OfEpoch {
        epoch,
        content: Rows {
            rows: Some(rows),
            ..Rows::default()
        },
    })
}

pub(super) fn answer(answer: &Answer) -> Response {
    json(&OfEpoch {
        epoch: answer.epoch(),
        content: Rows::of(answer),
    })
}

pub(super) fn page(page: &Answer) -> Response {
    let shelves = page.shelves().iter().map(Rows::of).collect();
    json(&OfEpoch {
        epoch: page.epoch(),
        content: Shelves { shelves },
    })
}
