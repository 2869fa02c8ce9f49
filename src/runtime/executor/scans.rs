//! The tasks that go once through every user's rows.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::domain::{
    EventRow, HashMap, HashSet, Id, Key, Names, Rating, Scale, Time, Totals, TypeKey,
};
use crate::error::Result;
use crate::input::Bytes;
use crate::input::block::BlockWriter;
use crate::math::random::seeded;
use crate::mesh::{Mesh, Progress};
use crate::models::{WorkerData, YieldCounter};
use crate::views::actions::{Diffs, Runs};

use super::task::Task;

/// The size at which a store's block is closed.
const BLOCK_BYTES: usize = 1 << 19;

/// The users with enough current ratings, or else with an event if those count, by id.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ListUsers {
    pub min_ratings: usize,
    pub with_events: bool,
}

impl Task for ListUsers {
    type Output = Vec<Id>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Vec<Id>> {
        let mut scratch = Vec::new();
        let has_enough = |user: &Key| {
            share
                .actions
                .current(*user, &mut scratch)
                .nth(self.min_ratings.max(1) - 1)
                .is_some()
        };
        let mut own: Vec<Key> = share
            .actions
            .users()
            .into_iter()
            .filter(has_enough)
            .collect();
        if self.with_events {
            let mut scratch = Vec::new();
            own.extend(
                share
                    .events
                    .users()
                    .into_iter()
                    .filter(|&user| !share.events.actions(user, &mut scratch).is_empty()),
            );
        }

        let own: Vec<Id> = own.into_iter().map(|user| share.names.id(user)).collect();
        let mut users = mesh.gather(own)?.concat();
        users.sort();
        users.dedup();
        Ok(users)
    }
}

/// Each block has its own allocation, since growing a shared one would stall the worker.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct EncodeBlocks;

impl Task for EncodeBlocks {
    /// Each worker's blocks of actions, and of events.
    type Output = Vec<(Vec<Bytes>, Vec<Bytes>)>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        let actions = encode(
            &share.actions,
            &share.names,
            BlockWriter::push_actions,
            mesh,
        )?;
        let events = encode(&share.events, &share.names, BlockWriter::push_events, mesh)?;
        mesh.gather((actions, events))
    }
}

fn encode<S: Diffs>(
    runs: &Runs<S>,
    names: &Names,
    push: impl Fn(&mut BlockWriter, Key, &[S], &Names),
    mesh: &mut Mesh,
) -> Result<Vec<Bytes>> {
    let (mut blocks, mut writer) = (Vec::new(), BlockWriter::default());
    let (mut scratch, mut yields) = (Vec::new(), YieldCounter::default());

    for user in runs.users() {
        let slots = runs.actions(user, &mut scratch);
        if !slots.is_empty() {
            push(&mut writer, user, slots, names);
        }
        if writer.body_len() >= BLOCK_BYTES {
            blocks.push(Bytes(std::mem::take(&mut writer).finish()));
        }
        yields.after(slots.len(), mesh)?;
    }

    blocks.extend((writer.body_len() > 0).then(|| Bytes(writer.finish())));
    Ok(blocks)
}

/// The totals of each listed title, with each user cut down to a random few of their own.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct BoundedTotals {
    pub titles: Arc<HashSet<Key>>,
    pub titles_per_user: usize,
    pub scale: Scale,
}

impl Task for BoundedTotals {
    type Output = HashMap<Key, Totals>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        let (mut totals, mut random) = (
            HashMap::<Key, Totals>::default(),
            seeded([rand::rng().random()]),
        );
        let (mut scratch, mut ratings, mut yields) =
            (Vec::new(), Vec::new(), YieldCounter::default());
        for user in share.actions.users() {
            ratings.clear();
            ratings.extend(
                share
                    .actions
                    .current(user, &mut scratch)
                    .filter(|slot| self.titles.contains(&slot.title())),
            );
            for slot in ratings.partial_shuffle(&mut random, self.titles_per_user).0 {
                totals
                    .entry(slot.title())
                    .or_default()
                    .add(slot.rating().clamp(self.scale.low, self.scale.high), 1);
            }
            yields.after(ratings.len(), mesh)?;
        }
        let mut all = HashMap::<Key, Totals>::default();
        mesh.gather(totals)?
            .into_iter()
            .flatten()
            .for_each(|(title, totals)| all.entry(title).or_default().merge(totals));
        Ok(all)
    }
}

/// The lowest and the highest rating of any action.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct RatingRange;

impl Task for RatingRange {
    type Output = Option<(Rating, Rating)>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        let join = |(low, high): (Rating, Rating), (lower, higher): (Rating, Rating)| {
            (low.min(lower), high.max(higher))
        };
        let mut scratch = Vec::new();
        let of_user = |user| {
            share
                .actions
                .actions(user, &mut scratch)
                .iter()
                .map(|slot| (slot.rating(), slot.rating()))
                .reduce(join)
        };

        let own = share
            .actions
            .users()
            .into_iter()
            .filter_map(of_user)
            .reduce(join);
        Ok(mesh.gather(own)?.into_iter().flatten().reduce(join))
    }
}

/// The types that no event has.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct UnusedTypes;

impl Task for UnusedTypes {
    type Output = Vec<TypeKey>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        let (mut is_used, mut scratch) = (vec![false; share.names.event_types().len()], Vec::new());
        for user in share.events.users() {
            for event in share.events.actions(user, &mut scratch) {
                is_used[usize::from(event.kind().0)] = true;
            }
        }

        let (count, of_workers) = (is_used.len(), mesh.gather(is_used)?);
        let unused = (0..count).filter(|&place| of_workers.iter().all(|is_used| !is_used[place]));
        Ok(unused.map(|place| TypeKey(place as u8)).collect())
    }
}

/// How many events are older than this, and the time of one in every [`Self::SPACING`] of them, in order.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct TimesBefore(pub Time);

impl TimesBefore {
    pub const SPACING: u64 = 1021;
}

impl Task for TimesBefore {
    type Output = (u64, Vec<Time>);

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        let (mut count, mut times) = (0_u64, Vec::new());
        share.events.each_before(self.0, |_, event| {
            count += 1;
            times.extend(event.time().filter(|_| count.is_multiple_of(Self::SPACING)));
        });

        let (counts, times): (Vec<u64>, Vec<Vec<Time>>) =
            mesh.gather((count, times))?.into_iter().unzip();
        let mut times = times.concat();
        times.sort_unstable();
        Ok((counts.into_iter().sum(), times))
    }
}

/// The events that are older than this.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct EventsBefore(pub Time);

impl Task for EventsBefore {
    type Output = Vec<EventRow>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        let mut own = Vec::new();
        share
            .events
            .each_before(self.0, |user, slot| own.push(EventRow { user, slot }));
        let of_workers = mesh.gather(Bytes(bytemuck::cast_slice(&own).to_vec()))?;
        Ok(of_workers
            .iter()
            .flat_map(|bytes| bytemuck::pod_collect_to_vec::<u8, EventRow>(&bytes.0))
            .collect())
    }
}
