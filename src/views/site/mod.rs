//! What a site has said of its users, shelves and experiments. Like the catalogue, the leader keeps it beside the dataflow.
//!
//! Updates here replace and erase by key, and a differential collection takes only differences. So the leader works those out,
//! as [`SiteRow`]s, and the views of results and experiments are built from them.

mod aliases;
mod credits;
mod definitions;
mod exposures;
mod row;
mod settlements;

pub(crate) use aliases::Aliases;
pub(crate) use definitions::{Definitions, ResolveList};
pub(crate) use row::{ArmNumber, ExperimentNumber, SiteRow, SiteRows, Terms};

use crate::cow::CowMap;
use crate::domain::{Day, Id, ListId, Merge, Shown, SiteChange, Time, UpdateKind};
use credits::Credits;
use exposures::Exposures;
use settlements::Settlements;

#[derive(Clone, Default)]
pub(crate) struct Site {
    pub aliases: Aliases,
    pub definitions: Definitions,
    pub credits: Credits,
    pub exposures: Exposures,
    pub settlements: Settlements,
    /// No event before this time is kept.
    pub cut_off: Option<Time>,
    /// How many lists were served.
    lists: CowMap<(ListId, Day), u64>,
    /// How many of the last epochs brought nothing but `shown`.
    pub quiet_epochs: u64,
    /// All such epochs since the start, with those that the store ended on.
    pub all_quiet_epochs: u64,
}

impl Site {
    /// Whether any rating or event could change it, or be changed by it.
    pub fn follows_rows(&self) -> bool {
        !(self.aliases.is_empty() && self.credits.is_empty())
    }

    /// Whether an erasure could change it, though no other row could.
    pub fn knows_users(&self) -> bool {
        !self.exposures.is_empty() || self.settlements.has_users()
    }

    pub fn is_cut_off(&self, time: Option<Time>) -> bool {
        time.is_some() && time < self.cut_off
    }

    pub fn set_cut_off(&mut self, time: Option<Time>, rows: &mut SiteRows) {
        self.cut_off = time;
        time.into_iter()
            .for_each(|time| self.credits.cut_off(time, rows));
    }

    /// Takes note of a rating, an event or an erasure, and gives a merged guest's row to the account.
    pub fn follow(&mut self, update: &mut UpdateKind, rows: &mut SiteRows) {
        match update {
            UpdateKind::Rate { user, .. } | UpdateKind::Unrate { user, .. } => {
                self.aliases.redirect(user, |fed| fed.ratings)
            }
            UpdateKind::Event { user, event } => {
                self.aliases
                    .redirect(user, |fed| fed.has_events(Some(&event.kind)));
                self.credits.set(user, event, None, rows);
            }
            UpdateKind::ForgetEvents {
                user,
                title,
                kind,
                until,
            } => {
                self.aliases
                    .redirect(user, |fed| fed.has_events(kind.as_ref()));
                self.credits
                    .forget(user, title, kind.as_ref(), *until, rows);
            }
            UpdateKind::EraseUser { user } => {
                self.aliases.erase(user);
                self.credits.erase(user, rows);
                self.exposures.take(user, rows);
                self.settlements.hand_over(user, None, rows);
            }
            UpdateKind::Title(_) | UpdateKind::Site(_) => {}
        }
    }

    /// Returns `false` if it names a user and an arm, and that arm was not there at its time.
    pub fn count_shown(
        &mut self,
        Shown {
            list,
            user,
            time,
            count,
        }: Shown,
        rows: &mut SiteRows,
    ) -> bool {
        let mut is_counted = true;
        if let Some(mut user) = user.filter(|_| list.arm.is_some()) {
            self.aliases.redirect(&mut user, |_| false);
            match self.definitions.arm_of(&list, time) {
                Some(arm) => self.exposures.add(user, arm, time, rows),
                None => is_counted = false,
            }
        }

        if count > 0 {
            let key = (list.clone(), time.day());
            let before = self.lists.get(&key).copied().unwrap_or(0);
            self.lists.set(key, Some(before + count));
            rows.push((SiteRow::List(list, time.day()), count as isize));
        }
        is_counted
    }

    /// Gives the account the guest's places in experiments. The guest's events, with their credits, must have moved first.
    pub fn finish_merge(
        &mut self,
        Merge {
            guest,
            account,
            fed,
        }: &Merge,
        rows: &mut SiteRows,
    ) {
        if let Some(time) = self.cut_off {
            self.credits.copy_before(time, guest, account, fed, rows);
        }
        if !fed.events {
            self.settlements.hand_over(guest, Some(account), rows);
            self.credits.erase(guest, rows);
        }
        for (arm, time) in self.exposures.take(guest, rows) {
            self.exposures.add(account.clone(), arm, time, rows);
        }
    }

    /// The changes that would make it as it stands.
    pub fn changes(&self) -> impl Iterator<Item = SiteChange> {
        let shown = |list, user: Option<&Id>, time, count| {
            SiteChange::Shown(Shown {
                list,
                user: user.cloned(),
                time,
                count,
            })
        };
        let lists = self
            .lists
            .iter()
            .map(move |((list, day), count)| shown(list.clone(), None, day.start(), *count));
        let exposures = self.exposures.iter().filter_map(move |(user, arm, time)| {
            Some(shown(self.definitions.list_of(arm)?, Some(user), time, 0))
        });

        // The aliases come last, since all the rest is with its owner already.
        let definitions = self.definitions.changes().map(SiteChange::Define);
        definitions
            .chain(lists)
            .chain(exposures)
            .chain(self.credits.iter().map(SiteChange::Credit))
            .chain(
                self.settlements
                    .iter(&self.definitions)
                    .map(SiteChange::Settled),
            )
            .chain(self.cut_off.map(|time| SiteChange::CutOff(Some(time))))
            .chain(self.aliases.merges().map(SiteChange::Alias))
            .chain((self.quiet_epochs > 0).then_some(SiteChange::QuietEpochs(self.quiet_epochs)))
    }
}
