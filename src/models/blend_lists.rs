//! Turns the ranking of `blend` into a filtered list with reasons.

use super::blend::{Blend, Breadth, Cause, Profile, Ranking};
use super::reason::{Explained, Reason};
use crate::domain::{HashSet, History, Id, IdHash, Time};
use crate::error::Result;
use crate::views::filter::Filter;
use crate::views::live::LiveCounts;
use crate::views::titles::Titles;
use crate::views::{Listing, Tables};

/// A filter that passes fewer candidates than this is narrow, and wider sets would seldom fill its list.
const LEAST_PASSING_TO_WIDEN: usize = 40;

/// What one request asks of `blend`, for any user.
pub(super) struct BlendLists<'a, 'r> {
    pub model: &'a Blend,
    pub tables: &'a Tables,
    pub filter: &'r Filter<'a>,
    /// Every title that passes the filter. It is asked for only if the candidates cannot fill a list.
    pub admitted: &'r dyn Fn() -> &'r [&'a Listing],
    pub limit: usize,
    pub includes_seen: bool,
    pub at: Option<Time>,
}

impl<'a> BlendLists<'a, '_> {
    /// Each title with its score, and from `explained_from` on with its reason. A visitor is no `user`.
    pub fn list(
        &self,
        user: Option<&Id>,
        history: &History,
        explained_from: usize,
    ) -> Result<Explained<'a>> {
        let (live, scale) = (&*self.tables.live_counts()?, self.tables.scale());
        let profile = Profile::new(user.map(IdHash::of), history.interactions.clone(), scale);
        let ranking = self
            .model
            .rank(&profile, live, scale, self.at, self.includes_seen);

        let passing = ranking.candidates.iter().filter_map(|&(title, score)| {
            Some((self.filter.admitted(id_of(title, live)?)?, f64::from(score)))
        });
        let mut list: Vec<_> = passing.take(self.limit).collect();
        if list.len() < self.limit {
            self.fill_up(&mut list, &ranking, &profile, live);
        }

        let explained: Vec<IdHash> = list
            .iter()
            .skip(explained_from)
            .map(|(title, _)| IdHash::of(title.id()))
            .collect();
        if explained.is_empty() {
            return Ok((list, Vec::new()));
        }
        let catalogue = self.tables.get::<Titles>()?;
        let reasons = ranking
            .causes(&explained)
            .into_iter()
            .map(|cause| match cause {
                Cause::Trending => Reason::basis("trending"),
                Cause::New => Reason::basis("new"),
                Cause::Titles(parts) => {
                    let parts = parts
                        .into_iter()
                        .map(|(title, part)| (title, f64::from(part)));
                    Reason::of_parts(
                        parts.collect(),
                        |title| catalogue.get(id_of(title, live)?),
                        "blend",
                    )
                }
            });
        Ok((list, reasons.collect()))
    }

    /// Adds titles from ever wider sets of candidates, and then from all that pass, so a page costs by its depth.
    ///
    /// The order does not depend on the limit, so pages neither overlap nor skip.
    fn fill_up(
        &self,
        list: &mut Vec<(&'a Listing, f64)>,
        ranking: &Ranking<'_>,
        profile: &Profile,
        live: &LiveCounts,
    ) {
        let mut offered: HashSet<IdHash> =
            ranking.candidates.iter().map(|(title, _)| *title).collect();

        if list.len() >= LEAST_PASSING_TO_WIDEN {
            for breadth in Breadth::wider_among(self.filter.most_admitted()) {
                let seen = profile.seen_titles().filter(|_| self.includes_seen);
                let titles = ranking.wider_candidates(breadth).into_iter().chain(seen);
                let passing = titles
                    .filter(|title| offered.insert(*title))
                    .filter_map(|title| Some((self.filter.admitted(id_of(title, live)?)?, title)));
                self.add_best(list, ranking, passing);
                if list.len() == self.limit {
                    return;
                }
            }
        }

        let is_open = |title: IdHash| {
            !offered.contains(&title) && (self.includes_seen || !profile.has_seen(title))
        };
        let all = (self.admitted)()
            .iter()
            .map(|&title| (title, IdHash::of(title.id())));
        self.add_best(list, ranking, all.filter(|(_, title)| is_open(*title)));
    }

    /// By the prior, and up to the limit.
    fn add_best(
        &self,
        list: &mut Vec<(&'a Listing, f64)>,
        ranking: &Ranking<'_>,
        titles: impl Iterator<Item = (&'a Listing, IdHash)>,
    ) {
        let order = |left: &(&Listing, f32), right: &(&Listing, f32)| {
            right
                .1
                .total_cmp(&left.1)
                .then_with(|| left.0.id().cmp(right.0.id()))
        };
        let mut scored: Vec<_> = titles
            .map(|(title, hash)| (title, ranking.prior(hash)))
            .collect();
        let room = self.limit - list.len();
        if scored.len() > room {
            scored.select_nth_unstable_by(room, order);
            scored.truncate(room);
        }
        scored.sort_unstable_by(order);
        list.extend(scored.into_iter().map(|(title, _)| (title, 0.0)));
    }
}

fn id_of(title: IdHash, live: &LiveCounts) -> Option<&Id> {
    Some(&live.title(title)?.description.as_ref()?.id)
}
