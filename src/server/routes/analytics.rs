//! Figures over the whole catalogue.

use serde::Deserialize;
use utoipa::IntoParams;

use super::extract::{Params, Ready, items, row_limit};
use super::{Reply, Rows};
use crate::domain::{Table, Value};
use crate::views::averages::Averages;
use crate::views::contrarians::Contrarians;
use crate::views::genres::{self, GenreMeasure};
use crate::views::popular::PopularRule;
use crate::views::users::Users;
use crate::views::{View, keywords};

/// How much data there is, its scale, and whether it is kept on disk.
#[utoipa::path(get, path = "/v1/status", responses(Rows))]
pub(super) async fn status(ready: Ready) -> Reply {
    ready.glance(|tables| {
        let row = vec![
            Value::Int(tables.census.ratings),
            Value::count(tables.get::<Averages>()?.len()),
            Value::count(tables.get::<Users>()?.len()),
            Value::Float(tables.scale().low()),
            Value::Float(tables.scale().high()),
            Value::Bool(tables.timed != Some(false)),
            Value::Bool(ready.0.store.is_durable()),
        ];
        Ok(Table::new(&["ratings", "titles", "users", "scale_low", "scale_high", "timed", "durable"], [row]))
    })
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Keywords {
    /// With commas between.
    keywords: String,
}

/// The mean of the averages of the rated titles with all the keywords.
#[utoipa::path(get, path = "/v1/rollup", params(Keywords), responses(Rows))]
pub(super) async fn rollup(ready: Ready, Params(asked): Params<Keywords>) -> Reply {
    ready.read(move |tables| keywords::rollup(tables, &items(&asked.keywords))).await
}

/// Each year's counts and most rated title.
#[utoipa::path(get, path = "/v1/years", responses(Rows))]
pub(super) async fn years(ready: Ready) -> Reply {
    ready.glance(|tables| tables.need_times("counting by year").and_then(|()| View::Years.table(tables)))
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Extremes {
    /// Only the least and the most.
    extremes: Option<bool>,
    /// `years-won` (the default) or `ratings`.
    #[param(value_type = Option<String>)]
    by: Option<GenreMeasure>,
}

/// Each genre's counts.
#[utoipa::path(get, path = "/v1/genres", params(Extremes), responses(Rows))]
pub(super) async fn genres(ready: Ready, Params(asked): Params<Extremes>) -> Reply {
    let measure = (asked.extremes == Some(true)).then(|| asked.by.unwrap_or_default());
    ready
        .read(move |tables| {
            measure.map_or_else(|| View::Genres.table(tables), |measure| genres::extremes(tables, measure))
        })
        .await
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Rule {
    /// The default is 100.
    min_ratings: Option<u64>,
    /// The most rows. The default is 30.
    #[serde(alias = "limit")]
    k: Option<usize>,
}

/// The titles with the highest averages.
#[utoipa::path(get, path = "/v1/popular", params(Rule), responses(Rows))]
pub(super) async fn popular(ready: Ready, Params(asked): Params<Rule>) -> Reply {
    let usual = PopularRule::default();
    let rule = PopularRule {
        min_ratings: asked.min_ratings.unwrap_or(usual.min_ratings),
        length: row_limit(asked.k, usual.length)?,
    };
    if rule == usual {
        ready.glance(|tables| View::Popular.table(tables))
    } else {
        ready.read(move |tables| rule.list(tables)).await
    }
}

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Sizes {
    /// The default is 5.
    top_titles: Option<usize>,
    /// The default is 50.
    min_raters: Option<u64>,
    /// The default is 25.
    users: Option<usize>,
}

/// The favourites of those who dislike what everyone loves.
///
/// The defaults are maintained. Other settings cost a pass over the ratings, during which writes wait.
#[utoipa::path(get, path = "/v1/contrarians", params(Sizes), responses(Rows))]
pub(super) async fn contrarians(ready: Ready, Params(asked): Params<Sizes>) -> Reply {
    let usual = Contrarians::default();
    let settings = Contrarians {
        top_titles: row_limit(asked.top_titles, usual.top_titles)?,
        min_raters: asked.min_raters.unwrap_or(usual.min_raters),
        users: row_limit(asked.users, usual.users)?,
    };
    ready.call(move |leader| leader.contrarians(settings)).await
}
