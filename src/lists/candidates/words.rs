//! The titles whose names share most with those of the user's last titles. For a new title this is the only way in.

use super::Search;
use crate::domain::IdHash;

const COUNT: usize = 20;

pub(super) fn find(search: &Search<'_>, found: &mut Vec<IdHash>) {
    let matches = search.words.matches(search.live, search.breadth);
    found.extend(search.first_of(matches, COUNT));
}
