//! Finding titles.

use axum::body::Body;
use serde::Deserialize;
use utoipa::{IntoParams, ToSchema};

use super::extract::{Params, PathId, Ready, items, items_if_any, row_limit};
use super::{Answer, Reply, Rows};
use crate::domain::{Id, Keyword, MAX_KEYWORDS, Table, Value, distinct_keywords};
use crate::error::{Error, Result};
use crate::input::{ReadOptions, Role, Source, read_queries};
use crate::server::problem::Problem;
use crate::views::averages::Averages;
use crate::views::keywords::{self, Match};
use crate::views::similar::{Query, Ties};
use crate::views::titles::{self, Titles};
use crate::views::{Maintained, Tables};

const COLUMNS: &[&str] = &["title_id", "title", "year", "keywords", "ratings", "average", "similarity"];
const MAX_QUERIES: usize = 10_000;
const MAX_LOOKUP_ROWS: usize = 500_000;
/// The cache is rebuilt after a request that brings the count of queries to this.
const QUERIES_A_REBUILD: u64 = 100;

fn row(tables: &Tables, id: &Id) -> Result<Vec<Value>> {
    let mut cells = Titles::cells(id, titles::find(tables, id)?);
    let totals = tables.get::<Averages>()?.get(id).map(|(totals, _)| *totals).unwrap_or_default();
    cells.extend([Value::Int(totals.count), Value::Float(totals.average())]);
    Ok(cells)
}

#[derive(Clone, Copy, Default, Deserialize, ToSchema)]
#[serde(rename_all = "lowercase")]
enum Sort {
    #[default]
    Id,
    Ratings,
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Search {
    /// Words that the name must hold, in any letter case.
    q: Option<String>,
    /// Titles with any of these, with commas between.
    genres: Option<String>,
    /// Titles with all of the genres.
    all: Option<bool>,
    /// By id (the default), or the most rated first.
    #[param(inline)]
    sort: Option<Sort>,
    /// The default is 50.
    #[serde(alias = "k")]
    limit: Option<usize>,
    offset: Option<usize>,
}

impl Search {
    fn matches<'a>(&self, tables: &'a Tables) -> Result<Vec<&'a Id>> {
        let averages = tables.get::<Averages>()?;
        let rule = if self.all == Some(true) { Match::All } else { Match::Any };
        let mut found: Vec<_> = match items_if_any(self.genres.as_deref()) {
            Some(genres) => keywords::matching(tables, &genres, rule)?
                .into_iter()
                .filter_map(|id| averages.get(id))
                .collect(),
            None => averages.values().collect(),
        };
        let query = self.q.as_deref().unwrap_or_default().to_lowercase();
        if !query.trim().is_empty() {
            found.retain(|(_, label)| {
                let name = label.name.to_lowercase();
                query.split_whitespace().all(|word| name.contains(word))
            });
        }
        if let Some(Sort::Ratings) = self.sort {
            found.sort_by_key(|(totals, _)| -totals.count);
        }
        Ok(found.into_iter().map(|(_, label)| &label.id).collect())
    }
}

/// Search the catalogue.
#[utoipa::path(get, path = "/v1/titles", params(Search), responses(Rows))]
pub(super) async fn list_titles(Ready(service): Ready, Params(search): Params<Search>) -> Reply {
    let limit = row_limit(search.limit, 50)?;
    let page = move |tables: &Tables| {
        let found = search.matches(tables)?;
        let rows = found.iter().skip(search.offset.unwrap_or(0)).take(limit).map(|id| row(tables, id));
        let rows = Table::new(&COLUMNS[..6], rows.collect::<Result<Vec<_>>>()?);
        Ok(Answer { total: Some(found.len()), ..Answer::new(tables.epoch, rows) })
    };
    service.ask(|service| Ok(service.engine.read(page)?)).await
}

/// One title with its average.
#[utoipa::path(get, path = "/v1/titles/{id}", params(("id" = String, Path)), responses(Rows))]
pub(super) async fn title(ready: Ready, PathId(id): PathId) -> Reply {
    ready.glance(|tables| Ok(Table::new(&COLUMNS[..6], [row(tables, &id)?])))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Length {
    /// The most rows. The default is 10.
    #[serde(alias = "limit")]
    k: Option<usize>,
}

/// The titles with the most similar keywords.
#[utoipa::path(get, path = "/v1/titles/{id}/similar", params(("id" = String, Path), Length), responses(Rows))]
pub(super) async fn similar_titles(
    ready: Ready,
    PathId(id): PathId,
    Params(Length { k }): Params<Length>,
) -> Reply {
    let length = row_limit(k, 10)?;
    let neighbours = move |tables: &Tables| {
        let found = Query::around(titles::find(tables, &id)?, length, Ties::MostRated).neighbours(tables)?;
        let rows = found.into_iter().map(|(label, similarity)| {
            Ok([row(tables, &label.id)?, vec![Value::Float(similarity)]].concat())
        });
        Ok(Table::new(COLUMNS, rows.collect::<Result<Vec<_>>>()?))
    };
    ready.read(neighbours).await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct OneQuery {
    /// One query, with commas between its keywords, in place of a body.
    keywords: Option<String>,
}

#[derive(Deserialize)]
#[serde(untagged)]
enum Queries {
    Bare(Vec<Vec<String>>),
    Many { queries: Vec<Vec<String>> },
    One { keywords: Vec<String> },
}

fn queries_in(body: Vec<u8>) -> Result<Vec<Vec<Keyword>>> {
    if !matches!(body.trim_ascii_start().first(), Some(b'[' | b'{')) {
        return read_queries(
            &Source::memory("the request body", Role::Updates, body),
            &ReadOptions::default(),
        );
    }
    let refusal = |_| {
        Error::usage(
            r#"expected {"queries": [["keyword", …], …]}, or a query a line with | between keywords"#,
        )
    };
    let queries = match serde_json::from_slice(&body).map_err(refusal)? {
        Queries::Bare(queries) | Queries::Many { queries } => queries,
        Queries::One { keywords } => vec![keywords],
    };
    Ok(queries.into_iter().map(distinct_keywords).collect())
}

/// The bucket of each list of keywords.
#[utoipa::path(
    post,
    path = "/v1/lookup",
    params(OneQuery),
    request_body(content((Vec<Vec<String>> = "application/json"), (String = "text/plain"))),
    responses(Rows)
)]
pub(super) async fn lookup(ready: Ready, Params(one): Params<OneQuery>, body: Body) -> Reply {
    let (body, _room) = ready.body(body).await?;
    let answer = ready.0.clone().ask(move |service| {
        let mut queries: Vec<_> =
            one.keywords.iter().map(|keywords| distinct_keywords(items(keywords))).collect();
        queries.extend(queries_in(body.into())?);
        if !(1..=MAX_QUERIES).contains(&queries.len())
            || queries.iter().any(|query| query.len() > MAX_KEYWORDS)
        {
            return Err(Problem::bad_request(format!(
                "send 1 to {MAX_QUERIES} queries of at most {MAX_KEYWORDS} keywords"
            )));
        }
        let (epoch, found) = service.engine.call(|leader| {
            let found = leader.lookup(queries)?;
            if leader.queries_counted() >= QUERIES_A_REBUILD {
                leader.rebuild_cache()?;
            }
            Ok((leader.tables().epoch, found))
        })?;
        if found.row_count() > MAX_LOOKUP_ROWS {
            return Err(Problem::bad_request(format!(
                "the answer has more than {MAX_LOOKUP_ROWS} rows; send fewer queries"
            )));
        }
        Ok(Answer::new(epoch, found.table()))
    });
    answer.await
}
