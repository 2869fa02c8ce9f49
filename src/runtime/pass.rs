//! Questions that take a pass over all the data.
//!
//! In one process the pass runs on the caller's thread, as a lone worker over every worker's snapshot, so epochs go on
//! beside it. In a cluster the workers must make it, and epochs wait.

use std::sync::Arc;

use timely::WorkerConfig;
use timely::communication::Allocator;
use timely::worker::Worker;

use super::handle::{Runtime, Scheduling};
use super::histories::HistoryReader;
use super::workers::command::Extent;
use super::workers::once::Once;
use super::workers::tasks::{Task, TwinsAround};
use crate::domain::{Epoch, History, Id, Key, Time};
use crate::error::Result;
use crate::mesh::{Channel, Mesh};
use crate::models::twins::{TwinPair, Twins};
use crate::models::{Holdout, Trained, Training, TrainingJob, WorkerData};
use crate::sync::MutexGuard;
use crate::views::actions::Shard;
use crate::views::{Entry, Plan, Tables};

/// The turn to make a pass. One runs at a time, which bounds their memory and their share of the cores.
pub(crate) struct Pass<'a> {
    runtime: &'a Runtime,
    _turn: MutexGuard<'a, ()>,
}

impl Runtime {
    /// Waits for the pass under way, so the caller must not have paused writes.
    pub fn pass(&self) -> Pass<'_> {
        Pass {
            runtime: self,
            _turn: self.pass_turn.lock(),
        }
    }

    pub fn twins(&self, request: Twins) -> Result<(Epoch, Vec<TwinPair>)> {
        if let Some(user) = request.user.as_ref().filter(|_| !self.is_cluster()) {
            let data = self.pass().snapshot()?;
            return Ok((data.epoch(), data.twins_of(user, &request)?));
        }

        // One user's twins cost one pass, and should not wait for a training to end.
        let scheduling = if request.user.is_some() {
            Scheduling::Exclusive
        } else {
            Scheduling::Background
        };
        self.call(scheduling, move |leader| {
            let epoch = leader.tables().epoch;
            Ok((epoch, leader.twins(&request)?))
        })
    }
}

impl<'a> Pass<'a> {
    /// The plan's views of the present epoch. `pause` is dropped as soon as that epoch is secured.
    pub fn compute<Pause>(self, plan: Plan, pause: Pause) -> Result<Tables> {
        if self.runtime.is_cluster() {
            return self.runtime.call(Scheduling::Exclusive, move |leader| {
                leader.compute_once(&plan)
            });
        }

        let data = self.snapshot()?;
        drop(pause);
        data.compute(&plan)
    }

    /// Not for a cluster. It copies the catalogue and the ids that are not small numbers, and shares the rest.
    pub fn snapshot(self) -> Result<DataSnapshot<'a>> {
        let (entries, empty, shard) = self.runtime.call(Scheduling::Exclusive, |leader| {
            let tables = leader.tables();
            Ok((
                leader.entries(),
                tables.without_rows(),
                Shard::of_all(&tables.shards),
            ))
        })?;

        let dictionary = self.runtime.process.dictionary.read().clone();
        let data = WorkerData {
            actions: shard.actions,
            events: shard.events,
            weights: self.runtime.settings.weights_by_key(&dictionary),
            dictionary,
        };
        Ok(DataSnapshot {
            pass: self,
            data,
            entries,
            empty,
        })
    }
}

/// All the data of one epoch, which later epochs do not change.
pub(crate) struct DataSnapshot<'a> {
    pass: Pass<'a>,
    data: WorkerData,
    entries: Vec<(Key, Entry)>,
    /// The epoch's tables, without their rows.
    empty: Tables,
}

impl DataSnapshot<'_> {
    pub fn epoch(&self) -> Epoch {
        self.empty.epoch
    }

    fn shard(&self) -> Shard {
        Shard {
            actions: self.data.actions.clone(),
            events: self.data.events.clone(),
        }
    }

    fn on_lone_worker<T>(
        &self,
        work: impl FnOnce(&mut Worker, &mut Mesh<'_>) -> Result<T>,
    ) -> Result<T> {
        let mut worker = Worker::new(
            WorkerConfig::default(),
            Allocator::Thread(Default::default()),
            None,
        );
        let channel = Channel::open(&worker, 1, &self.pass.runtime.process.failure);
        let mut mesh = Mesh::new(&worker, &channel);
        work(&mut worker, &mut mesh)
    }

    fn perform<T: Task>(&self, task: &T) -> Result<T::Output> {
        self.on_lone_worker(|_, mesh| task.run(&self.data, mesh, &Default::default()))
    }

    pub fn history(&self, user: &Id, extent: Extent) -> History {
        let reader = HistoryReader {
            dictionary: &self.data.dictionary,
            weights: self.data.weights.clone(),
            extent,
        };
        let mut found = reader.read(
            std::slice::from_ref(user),
            &[self.shard()],
            self.empty.scale(),
        );
        found.swap_remove(0)
    }

    pub fn train(&self, training: Training) -> Result<Trained> {
        self.perform(&TrainingJob::new(
            training,
            Holdout::Nothing,
            None,
            &self.empty,
        )?)
    }

    pub fn compute(&self, plan: &Plan) -> Result<Tables> {
        let once = Once {
            shard: self.shard(),
            entries: self.entries.clone(),
            dictionary: Arc::new(self.data.dictionary.clone().into()),
            clock: self.empty.clock.unwrap_or(Time(0)),
        };
        self.on_lone_worker(|worker, mesh| {
            once.compute(plan, self.empty.without_rows(), worker, mesh)
        })
    }

    fn twins_of(&self, user: &Id, request: &Twins) -> Result<Vec<TwinPair>> {
        let history = self.history(user, Extent::Current);
        let task = TwinsAround::new(request, &history, &self.data.dictionary)?;
        task.map_or(Ok(Vec::new()), |task| self.perform(&task))
    }
}
