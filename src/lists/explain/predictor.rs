//! The reasons of a model that scores every title: the liked titles that added most to the score.

use super::Reason;
use crate::lists::rank::predictor::{Origin, Ranking};
use crate::lists::request::Request;
use crate::models::{Basis, Known, Model};

pub(in crate::lists) fn reason<'a>(
    ranking: &Ranking<'_>,
    origin: Origin,
    Request {
        snapshot, filter, ..
    }: &Request<'a>,
) -> Reason<'a> {
    let model = ranking.trained.training.model;
    let place = match origin {
        Origin::Model(place) => place,
        Origin::UserMean => return Reason::basis(format!("fallback: {}", Basis::UserMean.name())),
        Origin::MostRated if model == Model::MostRated => return Reason::basis(model.name()),
        Origin::MostRated => return Reason::basis(format!("fallback: {}", Model::MostRated)),
    };

    let liked = snapshot.scale().liked();
    let mut parts: Vec<_> = ranking
        .user
        .known
        .iter()
        .zip(ranking.scorer.credit(place))
        .collect();
    parts.retain(|(known, credit)| {
        *credit > 0.0 && known.rating >= liked && known.title as usize != place
    });

    let find = |known: &Known| {
        filter
            .catalogue
            .get(&ranking.trained.titles.ids[known.title as usize])
    };
    Reason::of_parts(parts, find, model.name())
}
