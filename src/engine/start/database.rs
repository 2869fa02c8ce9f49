//! The part that a database plays in a start: a snapshot to take, or a stream to go on with.

use super::builder::{EngineBuilder, StoreAccess};
use super::starting_data::{Initial, StartingData};
use crate::advice::Advice;
use crate::domain::{EventOp, Op, Row};
use crate::engine::fed_kinds::keep_fed_rows_in_place;
use crate::engine::following::left_behind;
use crate::error::{Error, Result};
use crate::input::{ReadOptions, Role, Source};
use crate::postgres::{
    Address, PlannedSnapshot, Subscription, Watchdog, check_resumption, give_up,
};
use crate::store::{Store, StoreFacts, StoredScale};

#[derive(Default)]
pub(super) struct DatabasePlan {
    pub snapshot: Option<PlannedSnapshot>,
    /// Where to follow from, once the start has succeeded.
    pub following: Option<(Address, Watchdog)>,
    /// The kinds of data that only the tables may change.
    pub fed: Vec<Role>,
}

impl DatabasePlan {
    /// The first rows of each table that is about to be read.
    pub fn samples(&self) -> impl Iterator<Item = &Source> {
        self.snapshot.iter().flat_map(PlannedSnapshot::samples)
    }
}

fn refusal(cause: &str, advice: Advice) -> Error {
    Error::option("postgres", cause, advice)
}

impl EngineBuilder {
    /// For a new snapshot in a store that holds data, takes what the tables will replace out of `data` and `facts`.
    pub(super) fn plan_database(
        &self,
        store: &Store,
        options: &ReadOptions,
        data: &mut StartingData,
        facts: &mut Option<StoreFacts>,
    ) -> Result<DatabasePlan> {
        let earlier = Subscription::stored_in(store)?;
        let fed = earlier
            .as_ref()
            .map(Subscription::roles)
            .unwrap_or_default();
        let Some(database) = &self.postgres else {
            return Ok(DatabasePlan {
                fed,
                ..DatabasePlan::default()
            });
        };

        let follows = store.is_durable();
        if self.store.is_some() && self.store_access == StoreAccess::Read {
            return Err(refusal(
                "a query reads a store or a database, but not both",
                Advice::new("leave out").switch("store"),
            ));
        }
        if follows && !self.updates.is_empty() {
            return Err(refusal(
                "a store that follows a database takes no files of updates",
                Advice::new("leave out").switch("updates"),
            ));
        }
        let address = Address::of(database)?;
        let notifier = self.notifier.clone();
        let watchdog = follows.then(|| {
            Watchdog::start(address.clone(), store.source_name()?, move |warning| {
                notifier.warn(warning)
            })
        });
        let following = watchdog
            .transpose()?
            .map(|watchdog| (address.clone(), watchdog));

        if facts.is_some() && !database.resyncs {
            let advice = Advice::new("to replace its data of the kinds that the tables hold, give")
                .switch("resync");
            let subscription = earlier
                .ok_or_else(|| refusal("the store holds data, and follows no database", advice))?;
            match check_resumption(database, &subscription, options) {
                Ok(warning) => warning
                    .into_iter()
                    .for_each(|warning| self.notifier.warn(warning)),
                // A server that is away does not keep the store from being served.
                Err(fault) if fault.is_passing() => {}
                Err(fault) => {
                    give_up(store, &address, &fault)
                        .unwrap_or_else(|failure| self.notifier.warn(left_behind(&failure)));
                    return Err(fault.into());
                }
            }
            return Ok(DatabasePlan {
                snapshot: None,
                following,
                fed,
            });
        }

        let files: Vec<Role> = data
            .initial
            .sources
            .iter()
            .filter(|_| facts.is_none())
            .map(|source| source.role)
            .collect();
        let snapshot = PlannedSnapshot::new(database, options, &files, earlier.as_ref(), follows)?;
        if let Some(facts) = facts {
            data.initial.take_out(&snapshot.roles());
            *facts = self.facts_after(&snapshot, *facts, &data.initial)?;
        }

        let fed = if follows {
            snapshot.roles()
        } else {
            Vec::new()
        };
        Ok(DatabasePlan {
            snapshot: Some(snapshot),
            following,
            fed,
        })
    }

    fn facts_after(
        &self,
        snapshot: &PlannedSnapshot,
        before: StoreFacts,
        kept: &Initial,
    ) -> Result<StoreFacts> {
        let (roles, timed) = (snapshot.roles(), snapshot.is_timed().or(before.timed));
        if timed != before.timed && kept.has_rows() {
            let cause =
                "either the tables have times or the rest of the store's data has, but not both";
            return Err(refusal(cause, Advice::new("give a new").switch("store")));
        }

        let stated = self
            .scale
            .or(before.scale.stated())
            .map(StoredScale::Stated);
        Ok(StoreFacts {
            epoch: before.epoch.next(),
            scale: if roles.contains(&Role::Ratings) {
                stated.unwrap_or(StoredScale::FollowsData)
            } else {
                before.scale
            },
            lists_rated_ids: before.lists_rated_ids && !roles.contains(&Role::Titles),
            timed,
        })
    }
}

impl Initial {
    /// Of a store's data. Tags, and being hidden, are no part of the titles.
    fn take_out(&mut self, roles: &[Role]) {
        self.sources.retain(|source| !roles.contains(&source.role));

        let log = &mut self.log.batch;
        keep_fed_rows_in_place(log, roles);
        if roles.contains(&Role::Ratings) {
            log.ratings
                .retain(|row: &Row| row.slot.op().is_in_both_lists());
        }
        if roles.contains(&Role::Events) {
            log.events.retain(|row| row.slot.op().is_in_both_lists());
        }
        if roles.contains(&Role::Titles) {
            for changes in [&mut self.titles, &mut log.titles] {
                changes.retain(|change| !change.changes_the_title());
            }
        }

        if !self.has_rows() {
            (self.log.findings.timed, self.log.findings.first_untimed) = (false, None);
        }
    }

    fn has_rows(&self) -> bool {
        let log = &self.log.batch;
        !self.sources.is_empty()
            || log.ratings.iter().any(|row| row.slot.op() == Op::Rate)
            || log.events.iter().any(|row| row.slot.op() == EventOp::Add)
    }
}
