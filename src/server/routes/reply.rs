//! Answers as JSON.

use axum::http::header;
use axum::response::{IntoResponse, Response};
use reelflow::{Answer, Epoch, Table};
use serde::Serialize;

use crate::server::problem::Problem;

pub(super) type Reply = Result<Response, Problem>;

#[derive(Serialize)]
struct Rows<'a> {
    epoch: Epoch,
    #[serde(skip_serializing_if = "Option::is_none")]
    total: Option<usize>,
    rows: &'a Table,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    notes: Vec<String>,
}

pub(super) fn json(value: &impl Serialize) -> Response {
    (
        [(header::CONTENT_TYPE, "application/json")],
        serde_json::to_vec(value).unwrap_or_default(),
    )
        .into_response()
}

pub(super) fn rows(epoch: Epoch, rows: &Table) -> Response {
    json(&Rows {
        epoch,
        total: None,
        rows,
        notes: Vec::new(),
    })
}

pub(super) fn answer(answer: &Answer) -> Response {
    json(&Rows {
        epoch: answer.epoch(),
        total: answer.total(),
        rows: answer.table(),
        notes: answer
            .notes()
            .iter()
            .filter(|_| answer.is_provisional())
            .map(ToString::to_string)
            .collect(),
    })
}
