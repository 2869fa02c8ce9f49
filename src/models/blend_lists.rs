//! Turns the ranking of `blend` into a filtered list with reasons.

use super::blend::{Blend, Cause, Profile, Ranking};
use super::reason::{Explained, Reason};
use crate::domain::{HashSet, History, Id, IdHash, Time};
use crate::error::Result;
use crate::views::filter::Filter;
use crate::views::live::LiveCounts;
use crate::views::titles::Titles;
use crate::views::{Listing, Tables};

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
            let others = self.best_others(&ranking, &profile, self.limit - list.len());
            list.extend(others.map(|title| (title, 0.0)));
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

    /// Of the titles that pass and are no candidates, by the prior.
    fn best_others(
        &self,
        ranking: &Ranking<'_>,
        profile: &Profile,
        count: usize,
    ) -> impl Iterator<Item = &'a Listing> + use<'a> {
        let candidates: HashSet<IdHash> =
            ranking.candidates.iter().map(|(title, _)| *title).collect();
        let is_open = |title: &IdHash| {
            !candidates.contains(title) && (self.includes_seen || !profile.has_seen(*title))
        };
        let scored = (self.admitted)().iter().filter_map(|&title| {
            let hash = Some(IdHash::of(title.id())).filter(is_open)?;
            Some((title, ranking.prior(hash)))
        });

        let order = |left: &(&Listing, f32), right: &(&Listing, f32)| {
            right
                .1
                .total_cmp(&left.1)
                .then_with(|| left.0.id().cmp(right.0.id()))
        };
        let mut others: Vec<_> = scored.collect();
        if others.len() > count {
            others.select_nth_unstable_by(count, order);
            others.truncate(count);
        }
        others.sort_unstable_by(order);
        others.into_iter().map(|(title, _)| title)
    }
}

fn id_of(title: IdHash, live: &LiveCounts) -> Option<&Id> {
    Some(&live.title(title)?.description.as_ref()?.id)
}
