//! The titles that the user's own point to most strongly.

use super::Search;
use crate::domain::IdHash;
use crate::lists::profile::pair_scores::Measure;

const COUNTS: [(Measure, usize); 8] = [
    (Measure::WideRecent, 100),
    (Measure::NearLast, 30),
    (Measure::WideLong, 40),
    (Measure::TwoHop, 30),
    (Measure::LiveClose, 20),
    (Measure::LiveFresh, 10),
    (Measure::LiveNext, 10),
    (Measure::LiveSimilarUsers, 20),
];

pub(super) fn find(search: &Search<'_>, found: &mut Vec<IdHash>) {
    for (measure, count) in COUNTS {
        let strongest = search
            .pairs
            .strongest(measure, search.breadth * count, search.is_wanted);
        found.extend(strongest.into_iter().map(|(title, _)| title));
    }
}
