//! The titles with the highest decayed counts.

use super::Search;
use crate::domain::IdHash;
use crate::views::live::DECAYS;

/// How many are taken under each half-life, the shortest first.
const COUNTS: [usize; DECAYS] = [20, 20, 35, 20, 30];

pub(super) fn find(search: &Search<'_>, found: &mut Vec<IdHash>) {
    for (trend, count) in search.live.trends(search.now).into_iter().zip(COUNTS) {
        found.extend(search.first_of(trend.titles(), count));
    }
}
