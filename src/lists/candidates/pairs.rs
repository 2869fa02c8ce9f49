//! The titles that the user's own point to most strongly.

use super::Search;
use crate::domain::IdHash;
use crate::lists::profile::pair_scores::Measure;

const COUNTS: [(Measure, usize); 11] = [
    (Measure::WideRecent, 60),
    (Measure::NearLast, 20),
    (Measure::WideLong, 25),
    (Measure::WideRareType, 15),
    (Measure::WideHighValue, 15),
    (Measure::TwoHop, 20),
    (Measure::TogetherLong, 40),
    (Measure::LiveClose, 15),
    (Measure::LiveFresh, 8),
    (Measure::LiveNext, 8),
    (Measure::LiveSimilarUsers, 15),
];

pub(super) fn find(search: &Search<'_>, found: &mut Vec<IdHash>) {
    for (measure, count) in COUNTS {
        let strongest = search
            .pairs
            .strongest(measure, search.breadth * count, search.is_wanted);
        found.extend(strongest.into_iter().map(|(title, _)| title));
    }
}
