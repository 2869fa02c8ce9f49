//! A method for each kind of background work, which chooses its task and its lane.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::Lane;
use super::scans::{
    BoundedTotals, EncodeBlocks, EventsBefore, ListUsers, RatingRange, TimesBefore, UnusedTypes,
};
use super::task::{ComputeViews, Task, TwinsAround};
use super::user_search::{UserSearch, UserSummary};
use crate::domain::{Extent, Id, Rating, Settled, Time, TypeKey};
use crate::error::{Error, Result};
use crate::lists::BlendTraining;
use crate::lists::rank::orders::CountOrders;
use crate::math::noise::Mechanism;
use crate::models::twins::{TwinPair, Twins};
use crate::models::{Model, Trained, TrainingJob};
use crate::runtime::{Checkpoint, PrivateAverage, Release, Runtime, Terms};
use crate::views::{Plan, Snapshot};

impl Runtime {
    fn perform<T: Task>(&self, lane: Lane, snapshot: &Snapshot, task: T) -> Result<T::Output> {
        self.executor.run(lane, snapshot, task, &|| Ok(()))
    }

    /// The snapshot's epoch with the plan's views in place of its own. It costs a pass over the data.
    pub fn compute(&self, snapshot: &Snapshot, plan: Plan) -> Result<Snapshot> {
        let entries = snapshot.catalogue.entries();
        let entries = entries.filter_map(|(id, entry)| Some((self.key_of(id)?, entry.clone())));
        let task = ComputeViews {
            plan,
            clock: snapshot.clock.unwrap_or(Time(0)),
            start: Arc::new((entries.collect(), snapshot.clone())),
        };
        self.perform(Lane::Pass, snapshot, task)
    }

    pub fn train(&self, snapshot: &Snapshot, job: TrainingJob) -> Result<Trained> {
        let is_cancelled = job.is_cancelled.clone();
        let check = || {
            self.progress()
                .check_interrupt()
                .inspect_err(|_| is_cancelled.store(true, Relaxed))
        };
        match job.training.model {
            Model::Blend => self.executor.run(
                Lane::Training,
                snapshot,
                BlendTraining::new(job, snapshot)?,
                &check,
            ),
            model if model.follows_every_epoch() => {
                self.executor.run(Lane::Pass, snapshot, job, &check)
            }
            _ => self.executor.run(Lane::Training, snapshot, job, &check),
        }
    }

    /// The titles that had events of these types in the same visits as the basket's, the most often first.
    pub fn count_orders(
        &self,
        snapshot: &Snapshot,
        basket: &[Id],
        types: Vec<TypeKey>,
    ) -> Result<Vec<(Id, f64)>> {
        let mut basket: Vec<_> = basket
            .iter()
            .filter_map(|title| self.key_of(title))
            .collect();
        basket.sort_unstable();
        basket.dedup();
        self.perform(Lane::Pass, snapshot, CountOrders { basket, types })
    }

    pub fn twins(&self, snapshot: &Snapshot, request: Twins) -> Result<Vec<TwinPair>> {
        let Some(user) = request.user.clone() else {
            let pairs = (request.limit > 0).then(|| self.perform(Lane::Bulk, snapshot, request));
            return pairs.unwrap_or(Ok(Vec::new()));
        };

        let ratings = self.history(snapshot, &user, Extent::Current)?.ratings;
        if ratings.is_empty() {
            return Err(Error::NotFound(format!("user {user} has no ratings")));
        } else if ratings.len() < request.min_ratings {
            return Ok(Vec::new());
        }
        let titles = ratings
            .iter()
            .filter_map(|rated| self.key_of(&rated.title))
            .collect();
        self.perform(
            Lane::Pass,
            snapshot,
            TwinsAround {
                request,
                user,
                titles,
            },
        )
    }

    /// The users with at least so many current ratings, by id.
    pub fn users(&self, snapshot: &Snapshot, min_ratings: usize) -> Result<Vec<Id>> {
        self.perform(
            Lane::Pass,
            snapshot,
            ListUsers {
                min_ratings,
                with_events: false,
            },
        )
    }

    /// The users with a rating or an event, by id.
    pub fn active_users(&self, snapshot: &Snapshot) -> Result<Vec<Id>> {
        self.perform(
            Lane::Pass,
            snapshot,
            ListUsers {
                min_ratings: 1,
                with_events: true,
            },
        )
    }

    /// How many events are older than this, and earlier cut-offs that drop them about `part` at a time.
    pub fn events_before(
        &self,
        snapshot: &Snapshot,
        time: Time,
        part: u64,
    ) -> Result<(u64, Vec<Time>)> {
        let (count, times) = self.perform(Lane::Pass, snapshot, TimesBefore(time))?;
        let stride = (part / TimesBefore::SPACING).max(1) as usize;
        let mut steps: Vec<Time> = times.into_iter().skip(stride).step_by(stride).collect();
        steps.dedup();
        Ok((count, steps))
    }

    /// What the events before this time add to the results of shelves and experiments.
    pub fn settle(&self, snapshot: &Snapshot, time: Time) -> Result<Vec<Settled>> {
        if !snapshot.site.measures_events() {
            return Ok(Vec::new());
        }
        let (names, rows) = (
            &snapshot.shards.names,
            self.perform(Lane::Pass, snapshot, EventsBefore(time))?,
        );
        Ok(snapshot.site.settle(
            rows.into_iter()
                .map(|row| (names.id(row.user), row.slot.unpack(names))),
            time,
        ))
    }

    /// The first users who match, and how many match in all.
    pub fn search_users(
        &self,
        snapshot: &Snapshot,
        search: UserSearch,
    ) -> Result<(Vec<UserSummary>, usize)> {
        self.perform(Lane::Pass, snapshot, search)
    }

    /// The lowest and the highest rating of any action.
    pub fn rating_range(&self) -> Result<Option<(Rating, Rating)>> {
        self.perform(Lane::Pass, &*self.snapshot()?, RatingRange)
    }

    /// The types that no event has.
    pub fn unused_types(&self) -> Result<Vec<TypeKey>> {
        self.perform(Lane::Pass, &*self.snapshot()?, UnusedTypes)
    }

    /// All the data of the last epoch. A caller who has paused writes should use the pass lane, which never rests.
    pub fn checkpoint(&self, lane: Lane) -> Result<Checkpoint> {
        let snapshot = self.snapshot()?;
        let (blocks, event_blocks): (Vec<_>, Vec<_>) = self
            .perform(lane, &snapshot, EncodeBlocks)?
            .into_iter()
            .unzip();
        Ok(Checkpoint {
            epoch: snapshot.epoch,
            titles: snapshot.catalogue.changes().collect(),
            site: snapshot.site.changes().collect(),
            blocks: blocks.into_iter().flatten().collect(),
            event_blocks: event_blocks.into_iter().flatten().collect(),
        })
    }

    /// Every call spends its epsilon anew.
    pub fn release(&self, snapshot: &Snapshot, terms: Terms) -> Result<Release> {
        let mechanism = Mechanism::new(terms.epsilon, terms.titles_per_user, terms.scale)?;
        let listed = snapshot.catalogue.listings();
        let listed: Vec<_> = listed
            .filter_map(|title| Some((title, self.key_of(title.id())?)))
            .collect();
        if listed.is_empty() {
            return Err(Error::usage(
                "private averages need a titles file or set_title updates: a list of the rated ids would itself reveal ratings",
            ));
        }

        let task = BoundedTotals {
            titles: Arc::new(listed.iter().map(|(_, key)| *key).collect()),
            titles_per_user: terms.titles_per_user as usize,
            scale: terms.scale,
        };
        let totals = self.perform(Lane::Bulk, snapshot, task)?;

        let averages = listed.into_iter().map(|(title, key)| {
            // This generator is cryptographic. The system seeds it, and reseeds it as it goes.
            let noisy = mechanism.release(
                totals.get(&key).copied().unwrap_or_default(),
                &mut rand::rng(),
            );
            PrivateAverage {
                title: title.label.clone(),
                average: noisy.average,
                margin: noisy.margin,
            }
        });
        Ok(Release {
            epoch: snapshot.epoch,
            terms,
            averages: averages.collect(),
        })
    }
}
