//! Ranks by the exact Jaccard similarity of keywords.
//!
//! A list costs a comparison with each distinct set of keywords, so thousands of titles with one set cost one.

use std::cmp::Reverse;

use crate::domain::{HashSet, Id, Title, distinct_keywords};
use crate::error::Result;
use crate::lists::request::{Item, List};
use crate::math::stats::shared_count;
use crate::views::averages::Averages;
use crate::views::similar::{DistinctSets, KeywordSet, KeywordSets, set_of};

fn jaccard(left: &[u64], right: &[u64]) -> f64 {
    let shared = shared_count(left, right);
    shared as f64 / (left.len() + right.len() - shared) as f64
}

/// How titles of equal similarity are ordered.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Ties {
    MostRated,
    /// Reveals nothing of the ratings.
    LowestId,
}

pub(crate) struct Query<'a> {
    keywords: KeywordSet,
    except: Option<&'a Id>,
    ties: Ties,
}

impl<'a> Query<'a> {
    pub fn around(title: &'a Title, ties: Ties) -> Self {
        Self {
            keywords: set_of(title.keywords()),
            except: Some(title.id()),
            ties,
        }
    }

    pub fn of_keywords(keywords: &[String]) -> Self {
        Self {
            keywords: set_of(distinct_keywords(keywords).iter()),
            except: None,
            ties: Ties::MostRated,
        }
    }

    /// The cosine of these keywords and the title's.
    pub fn cosine(&self, title: &Title) -> f64 {
        let other = set_of(title.keywords());
        shared_count(&self.keywords, &other) as f64
            / ((self.keywords.len() * other.len()).max(1) as f64).sqrt()
    }

    pub fn fill(&self, list: &mut List<'_, '_>) -> Result<()> {
        self.fill_with(list, |similarity| similarity)
    }

    /// Adds the similar titles that the list does not have yet.
    pub(super) fn fill_with(
        &self,
        list: &mut List<'_, '_>,
        score_of: fn(f64) -> f64,
    ) -> Result<()> {
        let (snapshot, filter) = (list.snapshot, list.filter);
        let (members, averages) = (snapshot.get::<KeywordSets>()?, snapshot.get::<Averages>()?);
        let sets = snapshot
            .get::<DistinctSets>()?
            .keys()
            .map(|set| (set, jaccard(&self.keywords, set)));
        let mut sets: Vec<_> = sets.filter(|(_, similarity)| *similarity > 0.0).collect();
        sets.sort_unstable_by(|left, right| right.1.total_cmp(&left.1));

        let listed: HashSet<&Id> = list
            .items()
            .iter()
            .map(|item| item.title.id())
            .chain(self.except)
            .collect();
        let ratings = |id: &Id| match self.ties {
            Ties::MostRated => averages.get(id).map_or(0, |(totals, _)| totals.count),
            Ties::LowestId => 0,
        };

        for equals in sets.chunk_by(|left, right| left.1 == right.1) {
            if list.room() == 0 {
                break;
            }
            let ids = equals.iter().flat_map(|&(set, _)| {
                let from_set = members.iter_from(&(set.clone(), Id::LEAST));
                from_set.map_while(move |((key, id), ())| (key == set).then_some(id))
            });
            let titles = ids
                .filter(|id| !listed.contains(id))
                .filter_map(|id| filter.admitted(id));
            let mut ranked: Vec<_> = titles
                .map(|title| (Reverse(ratings(title.id())), title))
                .collect();

            if ranked.len() > list.room() {
                ranked.select_nth_unstable(list.room());
                ranked.truncate(list.room());
            }
            ranked.sort_unstable();
            list.extend(
                ranked
                    .into_iter()
                    .map(|(_, title)| Item::scored(title, score_of(equals[0].1))),
            );
        }
        Ok(())
    }
}
