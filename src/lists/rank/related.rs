//! Ranks the titles that are like one title: by what people did, then by words and keywords, then by their number of ratings.

use super::MostRated;
use super::predictor::Ranking;
use super::similar::{Query, Ties};
use crate::domain::{HashSet, Id, IdHash, Rated, Time};
use crate::error::Result;
use crate::lists::profile::Seed;
use crate::lists::profile::words::Words;
use crate::lists::request::{Item, List, Request};
use crate::models::{Profile, Trained};
use crate::views::{Listing, Snapshot};

/// How many of the model's neighbours are weighed by their keywords and words.
const CANDIDATES: usize = 200;

/// Names with a lower cosine than this have little more than a common word in common. Longer texts share less.
const LEAST_NAME_COSINE: f64 = 0.45;
const LEAST_DESCRIPTION_COSINE: f64 = 0.1;

/// With no model, or one that does not know the title, the list has the titles with many of its words, then those with
/// similar keywords, and then those with a few of its words.
pub(crate) fn fill(
    list: &mut List<'_, '_>,
    title: &Listing,
    trained: Option<&Trained>,
) -> Result<()> {
    let (query, live) = (
        Query::around(title, Ties::MostRated),
        list.snapshot.live_counts().ok(),
    );
    let seed = Seed {
        title: IdHash::of(title.id()),
        weights: [1.0; 3],
        time: Time(0),
    };
    let words = live.map(|live| (live, Words::of(&[seed], live)));
    let word_cosine = |title: IdHash| {
        words.as_ref().map_or(0.0, |(live, words)| {
            f64::from(words.cosines(live.titles.description(title))[0])
        })
    };

    let found = trained.map(|trained| neighbours(list.snapshot, title.id(), trained));
    let mut found = found.transpose()?.unwrap_or_default();
    let has_neighbours = !found.is_empty();
    for item in &mut found {
        item.score *= (query.cosine(item.title) + word_cosine(IdHash::of(item.title.id()))).exp();
    }
    let mut loose_matches = Vec::new();
    if let Some((live, words)) = words.as_ref().filter(|_| !has_neighbours) {
        let least = if title.description.is_some() {
            LEAST_DESCRIPTION_COSINE
        } else {
            LEAST_NAME_COSINE
        };
        let others = words.matches(live, 1).filter(|&other| other != seed.title);
        let matches = others.filter_map(|other| {
            let listing = list
                .filter
                .catalogue
                .get(&live.titles.description(other)?.id)?;
            // One is added, which puts them above any similarity of keywords.
            Some(Item::scored(listing, 1.0 + word_cosine(other)))
        });
        (found, loose_matches) = matches.partition(|item| item.score >= 1.0 + least);
    }

    sort_best_first(&mut found);
    list.offer(found.iter().map(|item| (item.title.id(), item.score, ())));
    if !has_neighbours {
        query.fill(list)?;
        sort_best_first(&mut loose_matches);
        fill_up(
            list,
            title,
            loose_matches.into_iter().map(|item| item.title),
        );
        return Ok(());
    }

    if list.room() > 0 {
        query.fill_with(list, |_| 0.0)?;
    }
    if list.room() > 0 {
        let most_rated = MostRated::of(list.filter, list.snapshot)?;
        fill_up(list, title, most_rated.titles().map(|(other, _)| other));
    }
    Ok(())
}

fn sort_best_first(items: &mut [Item<'_>]) {
    items.sort_by(|left, right| {
        right
            .score
            .total_cmp(&left.score)
            .then(left.title.cmp(right.title))
    });
}

/// Adds those of the `others` that are not yet listed, with a score of 0.
fn fill_up<'a>(
    list: &mut List<'a, '_>,
    title: &Listing,
    others: impl Iterator<Item = &'a Listing>,
) {
    let listed: HashSet<&Id> = list
        .items()
        .iter()
        .map(|item| item.title.id())
        .chain([title.id()])
        .collect();
    let rest = others
        .map(|other| other.id())
        .filter(|id| !listed.contains(id));
    list.offer(rest.map(|id| (id, 0.0, ())));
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
