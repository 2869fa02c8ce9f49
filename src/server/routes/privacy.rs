//! Private averages: making a release, and the one route that an outsider can read.

use std::num::NonZeroU32;
use std::sync::{Arc, PoisonError};

use axum::http::StatusCode;
use axum::response::Response;
use serde::Deserialize;
use serde_json::json;
use utoipa::IntoParams;

use super::extract::{Params, PathId, Ready};
use super::{Answer, Reply, Rows};
use crate::engine::private::Terms;
use crate::error::Error;
use crate::server::problem::Problem;
use crate::views::Tables;
use crate::views::similar::{Query, Ties};
use crate::views::titles;

const NEIGHBOURS: usize = 10;

#[derive(Deserialize, IntoParams)]
#[into_params(parameter_in = Query)]
#[serde(deny_unknown_fields)]
pub(super) struct Asked {
    /// The privacy cost of the release.
    #[param(value_type = f64)]
    epsilon: String,
    /// The default is 20.
    #[param(value_type = Option<u32>)]
    max_titles_per_user: Option<NonZeroU32>,
}

/// Release every title's average with differential privacy, and spend its epsilon.
///
/// The same terms at the same epoch repeat the last release at no cost.
#[utoipa::path(post, path = "/v1/private-averages", params(Asked), responses(Rows))]
pub(super) async fn release(Ready(service): Ready, Params(asked): Params<Asked>) -> Reply {
    let epsilon = asked.epsilon.parse().map_err(|cause| Problem::bad_request(format!("epsilon: {cause}")))?;
    let answer = service.ask(move |service| {
        let _turn = service.releasing.lock().unwrap_or_else(PoisonError::into_inner);
        let terms = Terms::new(epsilon, asked.max_titles_per_user, service.settings.stated_scale)?;
        let last = service.last_release().filter(|last| last.repeats(terms, service.engine.epoch()));
        if let Some(refusal) = service.store.account()?.refusal(epsilon).filter(|_| last.is_none()) {
            return Err(Problem::new(StatusCode::CONFLICT, refusal));
        }
        let release = match last {
            Some(last) => last,
            None => {
                let release = Arc::new(service.engine.call_long(move |leader| leader.release(terms))?);
                service.store.record_release(&release)?;
                *service.release.write().unwrap_or_else(PoisonError::into_inner) = Some(release.clone());
                release
            }
        };
        Ok(Answer::new(release.epoch, release.table()))
    });
    answer.await
}

/// A title's catalogue facts, its neighbours by keywords and its last private average.
///
/// Nothing else is drawn from ratings. The epoch is that of the release.
#[utoipa::path(get, path = "/v1/public/titles/{id}", params(("id" = String, Path)), responses(Rows), security(()))]
pub(super) async fn public_title(Ready(service): Ready, PathId(id): PathId) -> Result<Response, Problem> {
    let (release, lists_rated_ids) = (service.last_release(), service.settings.lists_rated_ids);
    let asked = id.clone();
    let describe = move |tables: &Tables| {
        let title = titles::find(tables, &id)?;
        let neighbours = Query::around(title, NEIGHBOURS, Ties::LowestId).table(tables)?;
        let private = release.as_ref().and_then(|release| release.of(&id));
        let row = json!({
            "title_id": title.label.id_cell(),
            "title": title.label.name,
            "year": title.year,
            "keywords": title.keywords_cell(),
            "average": private.map(|private| private.average),
            "margin": private.map(|private| private.margin),
            "similar": neighbours,
        });
        Ok(super::json(
            &json!({"epoch": release.as_ref().map_or(0, |release| release.epoch.number()), "rows": [row]}),
        ))
    };
    let answer = service.ask(move |service| {
        if !lists_rated_ids {
            return Ok(service.engine.read(describe)?);
        }
        // The tables list rated ids too, and only the leader can tell those from titles.
        Ok(service.engine.call(move |leader| {
            if !leader.is_public(&asked) {
                return Err(Error::NotFound(format!("title {asked} is not in the public catalogue")));
            }
            describe(&leader.tables())
        })?)
    });
    answer.await
}
