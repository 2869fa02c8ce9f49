//! The part that a database plays in a start: a snapshot to take, or a stream to go on with.

use super::builder::{EngineBuilder, StoreAccess};
use super::starting_data::{Initial, StartingData};
use crate::advice::Advice;
use crate::domain::{EventOp, Fed, Op, SiteChange, UpdateKind};
use crate::engine::fed_kinds::keep_fed_rows_in_place;
use crate::engine::following::left_behind;
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, ReadOptions, Role, Source, read_whole};
use crate::postgres::{PlannedSnapshot, Subscription, Watchdog, check_resumption, give_up};
use crate::postgres_client::address::Address;
use crate::store::{Store, StoreFacts, StoredScale};

#[derive(Default)]
pub(super) struct DatabasePlan {
    pub snapshot: Option<PlannedSnapshot>,
    /// Where to follow from, once the start has succeeded.
    pub following: Option<(Address, Watchdog)>,
    /// The kinds of data that only the tables may change.
    pub fed: Fed,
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
        let fed = earlier.as_ref().map(Subscription::fed).unwrap_or_default();
        let Some(database) = &self
            .postgres
            .clone()
            .filter(|_| !self.is_reload || earlier.is_some())
            .map(|database| database.with_listed(&self.listed.tables))
        else {
            if self.listed.has_tables() {
                return Err(refusal(
                    "the list of sources names tables",
                    Advice::new("name their database with").switch("postgres"),
                ));
            }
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
        let address = database.address()?;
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
            let resumption = if self.is_reload {
                Ok(None)
            } else {
                check_resumption(database, store, &subscription, options)
            };
            match resumption {
                Ok(warning) => warning
                    .into_iter()
                    .for_each(|warning| self.notifier.warn(warning)),
                // A server that is away does not keep the store from being served.
                Err(fault) if fault.is_passing() => {}
                Err(fault) => {
                    if store.shared().is_none() {
                        give_up(store, &address, &fault)
                            .unwrap_or_else(|failure| self.notifier.warn(left_behind(&failure)));
                    }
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
            data.initial.take_out(&snapshot.fed(), options)?;
            *facts = self.facts_after(&snapshot, *facts, &data.initial)?;
        }

        let fed = if follows {
            snapshot.fed()
        } else {
            Fed::default()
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
        let (fed, timed) = (snapshot.fed(), snapshot.is_timed().or(before.timed));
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
            scale: if fed.ratings {
                stated.unwrap_or(StoredScale::FollowsData)
            } else {
                before.scale
            },
            lists_rated_ids: before.lists_rated_ids && !fed.titles,
            timed,
        })
    }
}

impl Initial {
    /// Takes out what tables will replace, and returns how many events that was among those that had to be read for it.
    /// Tags, and being hidden, are no part of the titles.
    pub fn take_out(&mut self, fed: &Fed, options: &ReadOptions) -> Result<usize> {
        self.sources.retain(|source| {
            !(source.role == Role::Ratings && fed.ratings
                || source.role == Role::Events && fed.events)
        });
        self.titles
            .retain(|change| !(fed.titles && change.changes_the_title()));

        let mut all = CheckedBatch::default();
        for source in self.sources.extract_if(.., |source| {
            source.role == Role::Events && fed.has_events(None)
        }) {
            all.append(read_whole(&source, options)?, &source.name)?;
        }
        all.append(std::mem::take(&mut self.log), "the store")?;
        keep_fed_rows_in_place(&mut all.batch, fed);

        let mut dropped = 0;
        self.log.findings = all.findings;
        for update in all.batch.updates() {
            let is_quiet_mark = matches!(&update.0, UpdateKind::Site(change) if matches!(**change, SiteChange::QuietEpochs(_)));
            if fed.covers(&update.0) || is_quiet_mark {
                dropped += usize::from(matches!(update.0, UpdateKind::Event { .. }));
            } else {
                self.log.batch.push(update).map_err(Error::Store)?;
            }
        }

        if !self.has_rows() {
            (self.log.findings.timed, self.log.findings.first_untimed) = (false, None);
        }
        Ok(dropped)
    }

    fn has_rows(&self) -> bool {
        let log = &self.log.batch;
        !self.sources.is_empty()
            || log.ratings.iter().any(|row| row.slot.op() == Op::Rate)
            || log.events.iter().any(|row| row.slot.op() == EventOp::Add)
    }
}
