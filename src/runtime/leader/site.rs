//! Goes through a batch in order, for the updates that only the leader can apply: merges and shelves.
//!
//! A batch with none of those and no row of a merged guest costs one lookup a row, and nothing while no guest is merged.

use super::merges::Rewritten;
use super::state::Leader;
use crate::domain::{HashSet, Id, Op, PackedBatch, SiteChange, UpdateKind};
use crate::error::Result;
use crate::views::site::Site;

impl Leader {
    /// Whether rows that the workers have read could be a merged guest's, or erase one.
    pub(super) fn must_see_rows(&self) -> bool {
        !self.site.aliases.is_empty()
    }

    fn has_row_of_guest(&self, batch: &PackedBatch) -> bool {
        let of_ratings = batch
            .ratings
            .iter()
            .map(|row| (row.user, row.slot.op() == Op::EraseUser));
        let mut rows = of_ratings.chain(batch.events.iter().map(|row| (row.user, false)));
        self.must_see_rows()
            && rows.any(|(user, erases)| {
                erases
                    || self
                        .site
                        .aliases
                        .account_of(&batch.dictionary.id(user))
                        .is_some()
            })
    }

    /// Returns what the dataflow gets of the batch, and the site after it.
    pub(super) fn follow_site(
        &mut self,
        batch: PackedBatch,
        is_timed: bool,
    ) -> Result<(PackedBatch, Site)> {
        let mut site = self.site.clone();
        if batch.site.is_empty() && !self.has_row_of_guest(&batch) {
            return Ok((batch, site));
        }

        let mut rewritten = Rewritten::new(self.merged_users(&batch), is_timed);
        for update in batch.updates() {
            let change = match update.0 {
                UpdateKind::Site(change) => *change,
                mut row => {
                    site.follow(&mut row);
                    rewritten.push(row)?;
                    continue;
                }
            };
            match change {
                SiteChange::Merge(merge) => {
                    if let Some(merge) = site.aliases.add(merge) {
                        self.move_rows(&merge, &mut rewritten)?;
                    }
                }
                SiteChange::Alias(merge) => _ = site.aliases.add(merge),
                SiteChange::SetShelf(shelf, list) => site.shelves.set(shelf, Some(list)),
                SiteChange::RemoveShelf(shelf) => site.shelves.set(shelf, None),
            }
        }
        Ok((rewritten.batch, site))
    }

    /// The guests and the accounts of the batch's merges. An account that was merged earlier stands for another.
    fn merged_users(&self, batch: &PackedBatch) -> HashSet<Id> {
        let merges = batch.site.iter().filter_map(SiteChange::merge);
        let mut users: HashSet<Id> = merges
            .flat_map(|merge| [merge.guest.clone(), merge.account.clone()])
            .collect();

        let earlier = users
            .iter()
            .filter_map(|user| Some(&self.site.aliases.account_of(user)?.0));
        let restored = batch.site.iter().filter_map(|change| match change {
            SiteChange::Alias(alias) if users.contains(&alias.guest) => Some(&alias.account),
            _ => None,
        });
        let further: Vec<Id> = earlier.chain(restored).cloned().collect();
        users.extend(further);
        users
    }
}
