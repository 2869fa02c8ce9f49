//! Ranks by counting the visits in which titles had events of certain types together. It costs a search of every user's events.
//!
//! A title's score is the mean, over the basket's titles, of the share of their visits that it was in too. A visit weighs less
//! the larger it is, by the root of its size. The sums are integers, so they are the same for any number of workers.

use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, Id, Key, TypeKey, VISIT_GAP};
use crate::error::Result;
use crate::lists::request::List;
use crate::mesh::Mesh;
use crate::models::{WorkerData, YieldCounter};
use crate::views::actions::of_title;

/// What a visit of one title weighs. Each title of the basket gets one such visit more, so that a rare one's pairs do not win
/// by chance.
const UNIT: f64 = 1024.0;

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct CountOrders {
    pub basket: Vec<Key>,
    pub types: Vec<TypeKey>,
}

impl CountOrders {
    /// Only the leader's result is whole. The highest score comes first.
    pub fn count(&self, share: &WorkerData, mesh: &mut Mesh) -> Result<Vec<(Id, f64)>> {
        // The key is a place in the basket and another title. A title's pair with itself is its total.
        let mut pairs = HashMap::<(usize, Key), u64>::default();
        let (mut scratch, mut yields) = (Vec::new(), YieldCounter::default());

        for user in share.events.users() {
            let events = share.events.latest_actions(user, &mut scratch);
            yields.after(self.basket.len(), mesh)?;
            if self
                .basket
                .iter()
                .all(|&title| of_title(events, title).is_empty())
            {
                continue;
            }

            let of_types = events
                .iter()
                .filter(|event| self.types.contains(&event.kind()));
            let mut rows: Vec<_> = of_types
                .map(|event| (event.time().map_or(0, |time| time.unix()), event.title()))
                .collect();
            rows.sort_unstable();
            for visit in rows.chunk_by(|earlier, later| later.0 - earlier.0 < VISIT_GAP) {
                let mut titles: Vec<Key> = visit.iter().map(|(_, title)| *title).collect();
                titles.sort_unstable();
                titles.dedup();
                let weight = (UNIT / (titles.len() as f64).sqrt()) as u64;
                let lines = (0..self.basket.len())
                    .filter(|&line| titles.binary_search(&self.basket[line]).is_ok());
                for pair in lines.flat_map(|line| titles.iter().map(move |&title| (line, title))) {
                    *pairs.entry(pair).or_default() += weight;
                }
            }
        }

        let mut all = HashMap::<(usize, Key), u64>::default();
        for (pair, weight) in mesh.gather(pairs)?.into_iter().flatten() {
            *all.entry(pair).or_default() += weight;
        }
        Ok(self.scores(&all, share))
    }

    fn scores(&self, pairs: &HashMap<(usize, Key), u64>, share: &WorkerData) -> Vec<(Id, f64)> {
        const WHOLE: f64 = (1_u64 << 40) as f64;

        let mut sums = HashMap::<Key, u64>::default();
        for (&(line, title), &weight) in pairs
            .iter()
            .filter(|((_, title), _)| !self.basket.contains(title))
        {
            let total = pairs
                .get(&(line, self.basket[line]))
                .map_or(0.0, |&total| total as f64);
            *sums.entry(title).or_default() += (WHOLE * weight as f64 / (total + UNIT)) as u64;
        }
        let score = |sum: u64| sum as f64 / WHOLE / self.basket.len() as f64;
        let mut scores: Vec<_> = sums
            .into_iter()
            .map(|(title, sum)| (share.names.id(title), score(sum)))
            .collect();
        scores.sort_by(|left, right| {
            right
                .1
                .total_cmp(&left.1)
                .then_with(|| left.0.cmp(&right.0))
        });
        scores
    }
}

/// `scores` are those of [`CountOrders::count`].
pub(crate) fn fill(list: &mut List<'_, '_>, scores: &[(Id, f64)]) -> Result<()> {
    list.offer(scores.iter().map(|(id, score)| (id, *score, ())));
    Ok(())
}
