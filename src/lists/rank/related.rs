//! Ranks the titles that are like one title: by what people did, then by keywords, then by their number of ratings.

use super::MostRated;
use super::predictor::Ranking;
use super::similar::{Query, Ties};
use crate::domain::{HashSet, Id, Rated};
use crate::error::Result;
use crate::lists::request::{Item, List, Request};
use crate::models::{Profile, Trained};
use crate::views::{Listing, Snapshot};

/// How many of the model's neighbours are weighed by their keywords.
const CANDIDATES: usize = 200;

/// With no model, or one that does not know the title, the list has the similar titles alone.
pub(crate) fn fill(
    list: &mut List<'_, '_>,
    title: &Listing,
    trained: Option<&Trained>,
) -> Result<()> {
    let query = Query::around(title, Ties::MostRated);
    let found = trained.map(|trained| neighbours(list.snapshot, title.id(), trained));
    let mut found = found.transpose()?.unwrap_or_default();
    if found.is_empty() {
        return query.fill(list);
    }

    found
        .iter_mut()
        .for_each(|item| item.score *= query.cosine(item.title).exp());
    found.sort_by(|left, right| {
        right
            .score
            .total_cmp(&left.score)
            .then(left.title.cmp(right.title))
    });
    list.offer(found.iter().map(|item| (item.title.id(), item.score, ())));

    if list.room() > 0 {
        query.fill_with(list, |_| 0.0)?;
    }
    if list.room() > 0 {
        let listed: HashSet<&Id> = list
            .items()
            .iter()
            .map(|item| item.title.id())
            .chain([title.id()])
            .collect();
        let most_rated = MostRated::of(list.snapshot)?;
        let rest = most_rated
            .titles(list.filter)
            .filter(|(title, _)| !listed.contains(title.id()));
        list.extend(rest.map(|(title, _)| Item::scored(title, 0.0)));
    }
    Ok(())
}

/// The titles that the model puts highest for somebody who loves this one alone. They depend on no rule, or a rule would
/// change the order of what it keeps.
fn neighbours<'a>(snapshot: &'a Snapshot, title: &Id, trained: &Trained) -> Result<Vec<Item<'a>>> {
    let loved = Rated {
        time: None,
        title: title.clone(),
        rating: trained.scale.high,
    };
    let user = &Profile::of(&[loved], &trained.titles);
    if user.known.is_empty() {
        return Ok(Vec::new());
    }

    let ranking = Ranking {
        trained,
        user,
        scorer: &*trained.fold_in(user)?,
        includes_seen: false,
    };
    let best = Request::plain(snapshot, CANDIDATES)?.page(|list| {
        list.extend(ranking.best_scored(list, &[]));
        Ok(())
    })?;
    let pointed_to = best.into_iter().filter(|item| item.score > 0.0);
    Ok(pointed_to
        .map(|item| Item::scored(item.title, item.score))
        .collect())
}
