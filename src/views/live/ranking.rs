//! Titles in the order of a figure, from which candidates are drawn.

use std::cmp::Reverse;

use crate::cow::CowMap;
use crate::domain::IdHash;

#[derive(Clone, Default)]
pub(crate) struct Ranking(CowMap<Reverse<(i64, IdHash)>, ()>);

impl Ranking {
    pub(super) fn of(figures: impl Iterator<Item = (i64, IdHash)>) -> Self {
        let (mut figures, mut ranking) = (Vec::from_iter(figures), Self::default());
        figures.sort_unstable();
        ranking.0.apply(
            &mut figures
                .into_iter()
                .rev()
                .map(|key| (Reverse(key), Some(()))),
        );
        ranking
    }

    /// A title with no figure is not in the ranking.
    pub(super) fn change(&mut self, title: IdHash, before: Option<i64>, after: Option<i64>) {
        for (figure, entry) in [(before, None), (after, Some(()))] {
            if let Some(figure) = figure.filter(|_| before != after) {
                self.0.set(Reverse((figure, title)), entry);
            }
        }
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (i64, IdHash)> {
        self.0.keys().map(|key| key.0)
    }

    /// The highest figure comes first.
    pub fn titles(&self) -> impl Iterator<Item = IdHash> {
        self.titles_from(i64::MAX)
    }

    /// As [`Self::titles`], for those whose figure is at most this.
    pub fn titles_from(&self, most: i64) -> impl Iterator<Item = IdHash> {
        let entries = self.0.iter_from(&Reverse((most, IdHash(u64::MAX))));
        entries.map(|(Reverse((_, title)), ())| *title)
    }
}
