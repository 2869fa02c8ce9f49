//! Work that all workers do together over a snapshot of their actions.

use std::sync::Arc;

use rand::RngExt;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::domain::{
    Dictionary, HashMap, HashSet, History, Id, Key, Rating, Scale, Totals, TypeKey,
};
use crate::error::{Error, Result};
use crate::input::Bytes;
use crate::input::block::BlockWriter;
use crate::math::random::seeded;
use crate::mesh::{Demand, Mesh, Progress};
use crate::models::twins::{TwinPair, Twins};
use crate::models::{Trained, TrainingJob, WorkerData, YieldCounter};
use crate::views::actions::{Diffs, Snapshot};

/// The size at which a store's block is closed.
const BLOCK_BYTES: usize = 1 << 19;

pub(in crate::runtime) trait Task: Clone + Sync + Into<AnyTask> {
    /// Only the leader's means anything.
    type Output: Send;

    fn run(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
    ) -> Result<Self::Output>;

    fn run_with_barrier(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
    ) -> Result<Self::Output> {
        meet_after(self.run(share, mesh, progress), mesh)
    }

    /// As [`Self::run_with_barrier`], while this worker does the mesh's short work.
    fn run_beside_epochs(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
        mut demand: Demand,
    ) -> Result<Self::Output> {
        let outcome =
            mesh.on_own_thread(|| demand.is_new(), |mesh| self.run(share, mesh, progress));
        meet_after(outcome, mesh)
    }
}

/// The leader goes on only once every worker is done, so no two tasks ever share a channel.
fn meet_after<T>(outcome: Result<T>, mesh: &mut Mesh<'_>) -> Result<T> {
    match outcome {
        Ok(_) | Err(Error::Interrupted) => mesh.gather(()).and(outcome),
        failure => failure,
    }
}

macro_rules! tasks {
    ($($task:ident),*) => {
        #[derive(Clone, Serialize, Deserialize)]
        pub(in crate::runtime) enum AnyTask { $($task($task),)* }

        $(impl From<$task> for AnyTask {
            fn from(task: $task) -> Self {
                Self::$task(task)
            }
        })*

        /// The part of a worker that is not the leader.
        impl Task for AnyTask {
            type Output = ();

            fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<()> {
                let outcome = match self { $(Self::$task(task) => task.run(share, mesh, progress).map(drop),)* };
                // That is for the leader to tell.
                if matches!(outcome, Err(Error::Interrupted)) { Ok(()) } else { outcome }
            }
        }
    };
}

tasks!(
    TrainingJob,
    Twins,
    TwinsAround,
    ListUsers,
    EncodeBlocks,
    BoundedTotals,
    RatingRange,
    UnusedTypes
);

impl Task for TrainingJob {
    type Output = Trained;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Trained> {
        mesh.cancellable(&self.is_cancelled, |mesh| self.train(share, mesh, progress))
    }
}

impl Task for Twins {
    type Output = Vec<TwinPair>;

    fn run(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
    ) -> Result<Vec<TwinPair>> {
        self.search(share, mesh, progress)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(in crate::runtime) struct TwinsAround {
    request: Twins,
    user: Id,
    titles: Vec<Key>,
}

impl TwinsAround {
    /// `None` if the user has too few ratings to be in a pair.
    pub fn new(
        request: &Twins,
        History { user, ratings, .. }: &History,
        dictionary: &Dictionary,
    ) -> Result<Option<Self>> {
        if ratings.is_empty() {
            return Err(Error::NotFound(format!("user {user} has no ratings")));
        }
        Ok((ratings.len() >= request.min_ratings).then(|| Self {
            request: request.clone(),
            user: user.clone(),
            titles: ratings
                .iter()
                .filter_map(|rated| dictionary.find(&rated.title))
                .collect(),
        }))
    }
}

impl Task for TwinsAround {
    type Output = Vec<TwinPair>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Vec<TwinPair>> {
        self.request.around(&self.user, &self.titles, share, mesh)
    }
}

/// The users with enough current ratings, or else with an event if those count, by id.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::runtime) struct ListUsers {
    pub min_ratings: usize,
    pub with_events: bool,
}

impl Task for ListUsers {
    type Output = Vec<Id>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Vec<Id>> {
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

        let own: Vec<Id> = own
            .into_iter()
            .map(|user| share.dictionary.id(user))
            .collect();
        let mut users = mesh.gather(own)?.concat();
        users.sort();
        users.dedup();
        Ok(users)
    }
}

/// Each block has its own allocation, since growing a shared one would stall the worker.
#[derive(Clone, Serialize, Deserialize)]
pub(in crate::runtime) struct EncodeBlocks;

impl Task for EncodeBlocks {
    /// Each worker's blocks of actions, and of events.
    type Output = Vec<(Vec<Bytes>, Vec<Bytes>)>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Self::Output> {
        let actions = encode(
            &share.actions,
            &share.dictionary,
            BlockWriter::push_actions,
            mesh,
        )?;
        let events = encode(
            &share.events,
            &share.dictionary,
            BlockWriter::push_events,
            mesh,
        )?;
        mesh.gather((actions, events))
    }
}

fn encode<S: Diffs>(
    snapshot: &Snapshot<S>,
    dictionary: &Dictionary,
    push: impl Fn(&mut BlockWriter, Key, &[S], &Dictionary),
    mesh: &mut Mesh<'_>,
) -> Result<Vec<Bytes>> {
    let (mut blocks, mut writer) = (Vec::new(), BlockWriter::default());
    let (mut scratch, mut yields) = (Vec::new(), YieldCounter::default());

    for user in snapshot.users() {
        let slots = snapshot.actions(user, &mut scratch);
        if !slots.is_empty() {
            push(&mut writer, user, slots, dictionary);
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
pub(in crate::runtime) struct BoundedTotals {
    pub titles: Arc<HashSet<Key>>,
    pub titles_per_user: usize,
    pub scale: Scale,
}

impl Task for BoundedTotals {
    type Output = HashMap<Key, Totals>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Self::Output> {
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
pub(in crate::runtime) struct RatingRange;

impl Task for RatingRange {
    type Output = Option<(Rating, Rating)>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Self::Output> {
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
pub(in crate::runtime) struct UnusedTypes;

impl Task for UnusedTypes {
    type Output = Vec<TypeKey>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Self::Output> {
        let (mut is_used, mut scratch) = (
            vec![false; share.dictionary.event_types().len()],
            Vec::new(),
        );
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
