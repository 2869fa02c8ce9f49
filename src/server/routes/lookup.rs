//! Bucket lookups, whose queries come in the body.

use axum::body::Body;
use reelflow::questions::Lookup;
use reelflow::{Error, Question, ReadOptions, Result};
use serde::Deserialize;
use serde_json::json;

use super::extract::{Parameters, Ready};
use super::reply::{self, Reply};
use super::route::Route;
use crate::text::comma_separated;

pub(super) fn lookup() -> Route {
    let keywords = json!({"type": "array", "items": {"type": "string"}});
    let queries = json!({"type": "array", "items": keywords, "maxItems": 10_000});
    let in_object =
        json!({"type": "object", "required": ["queries"], "properties": {"queries": queries}});
    let bodies = json!({"application/json": {"schema": {"oneOf": [queries, in_object]}}, "text/plain": {"schema": {"type": "string"}}});

    Route::post("/v1/lookup", answer)
        .named("titles", "lookup", "The bucket of each list of keywords.")
        .with_rows(&Lookup::default().answer_columns())
        .text_parameter(
            "query",
            "keywords",
            "One query, with commas between its keywords, in place of a body.",
        )
        .with("requestBody", json!({"content": bodies}))
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Queries {
    Bare(Vec<Vec<String>>),
    Many { queries: Vec<Vec<String>> },
    One { keywords: Vec<String> },
}

fn queries_in(body: Vec<u8>) -> Result<Vec<Vec<String>>> {
    if !matches!(body.trim_ascii_start().first(), Some(b'[' | b'{')) {
        let queries = ReadOptions::default().parse_queries("the request body", body)?;
        return Ok(queries
            .iter()
            .map(|query| query.iter().map(ToString::to_string).collect())
            .collect());
    }

    let expected =
        r#"expected {"queries": [["keyword", …], …]}, or a query a line with | between keywords"#;
    Ok(
        match serde_json::from_slice(&body).map_err(|_| Error::Usage(expected.into()))? {
            Queries::Bare(queries) | Queries::Many { queries } => queries,
            Queries::One { keywords } => vec![keywords],
        },
    )
}

async fn answer(ready: Ready, parameters: Parameters, body: Body) -> Reply {
    let in_query = parameters
        .only("keywords")?
        .map(|keywords| comma_separated(&keywords).collect());
    let (body, _room) = ready.body(body).await?;

    let answer = ready.0.ask(move |engine| {
        let queries = in_query.into_iter().chain(queries_in(body)?);
        engine
            .ask(&Lookup::new(queries))
            .map(|answer| reply::answer(&answer))
    });
    answer.await
}
