//! Errors as `application/problem+json` (RFC 9457).

use axum::http::{StatusCode, header};
use axum::response::{AppendHeaders, IntoResponse, Response};
use reelflow::Error;
use serde::Serialize;

#[derive(Clone, Debug, Serialize)]
pub(super) struct Problem {
    status: u16,
    title: &'static str,
    /// What is wrong.
    detail: String,
    /// For a refused batch: the line of the bad row, or its place in a JSON array, from 1.
    #[serde(skip_serializing_if = "Option::is_none")]
    row: Option<u64>,
}

impl Problem {
    pub fn new(status: StatusCode, detail: impl ToString) -> Self {
        Self {
            status: status.as_u16(),
            title: status.canonical_reason().unwrap_or_default(),
            detail: detail.to_string(),
            row: None,
        }
    }

    pub fn bad_request(detail: impl ToString) -> Self {
        Self::new(StatusCode::BAD_REQUEST, detail)
    }

    pub fn unavailable(detail: &str) -> Self {
        Self::new(StatusCode::SERVICE_UNAVAILABLE, detail)
    }
}

impl From<Error> for Problem {
    fn from(error: Error) -> Self {
        match &error {
            Error::Input(input) => {
                // The advice names reading options, which a request cannot give.
                let cause = &input.cause;
                let place = input
                    .line
                    .map_or_else(|| input.file.clone(), |row| format!("row {row}"));
                Self {
                    row: input.line,
                    ..Self::bad_request(format!("{place}: {cause}"))
                }
            }
            Error::Option(refusal) => match refusal.option {
                "budget" | "postgres" => Self::new(StatusCode::CONFLICT, error),
                "idempotency-key" => Self::new(StatusCode::UNPROCESSABLE_ENTITY, error),
                _ => Self::bad_request(error),
            },
            Error::NotFound(_) => Self::new(StatusCode::NOT_FOUND, error),
            Error::Store(_) | Error::Io { .. } => {
                Self::new(StatusCode::INSUFFICIENT_STORAGE, error)
            }
            Error::Failed(cause) | Error::Unavailable(cause) => Self::unavailable(cause),
            _ => Self::bad_request(error),
        }
    }
}

impl IntoResponse for Problem {
    fn into_response(self) -> Response {
        let status = StatusCode::from_u16(self.status).unwrap_or_default();
        let advice: &[_] = match status {
            StatusCode::TOO_MANY_REQUESTS | StatusCode::SERVICE_UNAVAILABLE => {
                &[(header::RETRY_AFTER, "1")]
            }
            // Basic makes a browser ask for the token, which is how the dashboard is opened.
            // Chromium reads only one challenge a header.
            StatusCode::UNAUTHORIZED => &[
                (header::WWW_AUTHENTICATE, "Basic realm=\"reelflow\""),
                (header::WWW_AUTHENTICATE, "Bearer"),
            ],
            _ => &[],
        };
        let body = serde_json::to_vec(&self).unwrap_or_default();
        (
            status,
            AppendHeaders(advice.to_vec()),
            [(header::CONTENT_TYPE, "application/problem+json")],
            body,
        )
            .into_response()
    }
}
