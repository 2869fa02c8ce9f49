//! Goes through a batch in order, for the updates that only the leader can apply: those that change the [`Site`].
//!
//! A batch that has none, and no row that the site follows, costs two lookups a row. It costs nothing while no guest is merged
//! and no event is credited.

use super::merges::Rewritten;
use super::state::Leader;
use crate::domain::{EventOp, HashSet, Id, Op, PackedBatch, SiteChange, UpdateKind};
use crate::error::Result;
use crate::input::Findings;
use crate::runtime::warnings::Unapplied;
use crate::views::site::{Site, SiteRows};

/// The site after a batch.
pub(super) struct NextSite {
    pub site: Site,
    pub rows: SiteRows,
    pub unapplied: Unapplied,
}

impl Leader {
    /// Whether rows that the workers have read could change the site, or be changed by it.
    pub(super) fn must_see_rows(&self, findings: &Findings) -> bool {
        findings.changes_site
            || (findings.updates > 0 && self.site.follows_rows())
            || (findings.erasures > 0 && self.site.knows_users())
    }

    fn concerns_site(&self, batch: &PackedBatch, findings: &Findings) -> bool {
        let (
            Site {
                aliases, credits, ..
            },
            id,
        ) = (&self.site, |key| batch.dictionary.id(key));
        let is_guest = |user| aliases.account_of(&id(user)).is_some();

        let in_ratings = || {
            batch
                .ratings
                .iter()
                .any(|row| row.slot.op() == Op::EraseUser || is_guest(row.user))
        };
        let in_events = || {
            batch.events.iter().any(|row| {
                let replaced = row.slot.time().filter(|_| row.slot.op() == EventOp::Add);
                is_guest(row.user) || credits.has(&id(row.user), &id(row.slot.title()), replaced)
            })
        };
        let has_expired = || {
            batch
                .events
                .iter()
                .any(|row| row.slot.op() == EventOp::Add && self.site.is_cut_off(row.slot.time()))
        };
        !batch.site.is_empty()
            || (self.site.cut_off.is_some() && has_expired())
            || (self.must_see_rows(findings) && (in_ratings() || in_events()))
    }

    /// Returns what the dataflow's arrangements get of the batch.
    pub(super) fn follow_site(
        &mut self,
        batch: PackedBatch,
        findings: &Findings,
        is_timed: bool,
    ) -> Result<(PackedBatch, NextSite)> {
        let mut next = NextSite {
            site: self.site.clone(),
            rows: Vec::new(),
            unapplied: Unapplied::default(),
        };
        next.site.quiet_epochs = if findings.is_only_shown() {
            self.site.quiet_epochs + 1
        } else {
            0
        };
        next.site.all_quiet_epochs += u64::from(findings.is_only_shown());
        if !self.concerns_site(&batch, findings) {
            return Ok((batch, next));
        }

        let (mut rewritten, mut definitions) =
            (Rewritten::new(self.merged_users(&batch), is_timed), 0);
        for update in batch.updates() {
            let NextSite {
                site,
                rows,
                unapplied,
            } = &mut next;
            let change = match update.0 {
                UpdateKind::Site(change) => *change,
                UpdateKind::Event { event, .. } if site.is_cut_off(event.time) => {
                    unapplied.expired += 1;
                    continue;
                }
                mut row => {
                    site.follow(&mut row, rows);
                    rewritten.push(row)?;
                    continue;
                }
            };
            match change {
                SiteChange::Merge(merge) => {
                    if let Some(merge) = site.aliases.add(merge) {
                        self.move_rows(&merge, &mut rewritten, site, rows)?;
                        site.finish_merge(&merge, rows);
                    }
                }
                SiteChange::Alias(merge) => _ = site.aliases.add(merge),
                SiteChange::Define(definition) => {
                    let outcome = site.definitions.apply(definition, self.resolve_list, rows);
                    outcome.map_err(|cause| findings.refusal_of_definition(definitions, cause))?;
                    definitions += 1;
                }
                SiteChange::Shown(shown) => {
                    unapplied.uncounted += u64::from(!site.count_shown(shown, rows))
                }
                SiteChange::Credit(mut credit)
                    if is_timed && !site.is_cut_off(credit.event.time) =>
                {
                    site.aliases.redirect(&mut credit.user, |fed| {
                        fed.has_events(Some(&credit.event.kind))
                    });
                    site.credits
                        .set(&credit.user, &credit.event, Some(credit.list), rows);
                }
                SiteChange::Credit(_) => {}
                SiteChange::CutOff(time) => site.set_cut_off(time, rows),
                SiteChange::Settled(settled) => {
                    site.settlements.add(settled, &site.definitions, rows)
                }
                SiteChange::QuietEpochs(count) => {
                    (site.quiet_epochs, site.all_quiet_epochs) = (count, count)
                }
            }
        }
        Ok((rewritten.batch, next))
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
