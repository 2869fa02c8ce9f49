//! One user's ratings, predictions, recommendations and twins.

use serde::Deserialize;
use utoipa::IntoParams;

use super::extract::{Params, PathId, Ready, answer_on_leader, items_if_any, row_limit};
use super::{Reply, Rows};
use crate::domain::{Id, Table, Value};
use crate::models::twins::{self, Twins};
use crate::models::{Forecaster, Model, Recommend};
use crate::views::averages::Averages;

/// The user's current ratings, by time and then title id.
#[utoipa::path(get, path = "/v1/users/{id}/ratings", params(("id" = String, Path)), responses(Rows))]
pub(super) async fn ratings(ready: Ready, PathId(user): PathId) -> Reply {
    let answer = ready.call(move |leader| {
        let (history, tables) = (leader.history(&user)?, leader.tables());
        let catalogue = tables.get::<Averages>()?;
        let rows = history.iter().map(|rated| {
            let (id, name) = match catalogue.get(&rated.title) {
                Some((_, label)) => (label.id_cell(), label.name_cell()),
                None => (Value::id(&rated.title), Value::Null),
            };
            let time = rated.time.map_or(Value::Null, |time| Value::Int(time.unix()));
            vec![Value::id(&user), id, name, Value::Float(rated.rating.value()), time]
        });
        Ok(Table::new(&["user_id", "title_id", "title", "rating", "time"], rows))
    });
    answer.await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Pair {
    user: String,
    title: String,
    /// `baseline`, `als` or `bayes` (the default).
    #[param(value_type = Option<String>)]
    model: Option<Model>,
}

/// The rating that a user would give a title.
///
/// A model that has not been asked before is trained first.
#[utoipa::path(get, path = "/v1/predict", params(Pair), responses(Rows))]
pub(super) async fn predict(Ready(service): Ready, Params(asked): Params<Pair>) -> Reply {
    let (model, pair) = (asked.model.unwrap_or(Model::Bayes), [(asked.user.into(), asked.title.into())]);
    Forecaster::check(model)?;
    let answer = service.ask(move |service| {
        service.prepare(model)?;
        answer_on_leader(service, move |leader| leader.predict(model, &pair))
    });
    answer.await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Wishes {
    /// The default is `sequence`.
    #[param(value_type = Option<String>)]
    model: Option<Model>,
    /// The most rows. The default is 10.
    #[serde(alias = "limit")]
    k: Option<usize>,
    /// Only titles in the bucket of these keywords.
    like: Option<String>,
    /// Only titles with any of these.
    genres: Option<String>,
    /// Ids of titles to leave out.
    exclude: Option<String>,
}

/// Titles for the user, from their ratings as they are now.
#[utoipa::path(get, path = "/v1/users/{id}/recommendations", params(("id" = String, Path), Wishes), responses(Rows))]
pub(super) async fn recommendations(
    Ready(service): Ready,
    PathId(user): PathId,
    Params(asked): Params<Wishes>,
) -> Reply {
    let model = service.engine.read(|tables| Ok(asked.model.unwrap_or(Model::for_lists(tables.timed))))?;
    let request = Recommend {
        model: Some(model),
        limit: row_limit(asked.k, Recommend::default().limit)?,
        like: items_if_any(asked.like.as_deref()),
        genres: items_if_any(asked.genres.as_deref()),
        exclude: items_if_any(asked.exclude.as_deref()).into_iter().flatten().map(Id::from).collect(),
    };
    let answer = service.ask(move |service| {
        service.prepare(model)?;
        answer_on_leader(service, move |leader| leader.recommend(&user, &request))
    });
    answer.await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Closeness {
    /// The most rows. The default is 100.
    #[serde(alias = "limit")]
    k: Option<usize>,
    /// The default is 5.
    min_ratings: Option<usize>,
    /// Makes no difference: one user's twins are always exact.
    #[serde(rename = "method")]
    _method: Option<String>,
}

/// The users who rated most nearly the same titles as this one.
#[utoipa::path(get, path = "/v1/users/{id}/twins", params(("id" = String, Path), Closeness), responses(Rows))]
pub(super) async fn user_twins(
    ready: Ready,
    PathId(user): PathId,
    Params(asked): Params<Closeness>,
) -> Reply {
    let usual = Twins::default();
    let (limit, min_ratings) =
        (row_limit(asked.k, usual.limit)?, asked.min_ratings.unwrap_or(usual.min_ratings));
    let request = usual.limit(limit).min_ratings(min_ratings).user(user);
    ready.call(move |leader| Ok(twins::table(&leader.twins(&request)?))).await
}
