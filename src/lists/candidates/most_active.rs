//! The titles with the most interactions of all time.

use super::Search;
use crate::domain::IdHash;

const COUNT: usize = 25;

pub(super) fn find(search: &Search<'_>, found: &mut Vec<IdHash>) {
    found.extend(search.first_of(search.live.by_count.titles(), COUNT));
}
