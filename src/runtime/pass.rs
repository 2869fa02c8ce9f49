//! Questions that take a pass over all the data. They work on a snapshot, so epochs go on beside them.
//!
//! In one process the pass runs on the caller's thread, as a lone worker over every worker's shard. In a cluster the
//! [pass workers](super::workers::pass_worker) make it.

use std::sync::Arc;
use std::sync::mpsc::sync_channel;

use timely::WorkerConfig;
use timely::communication::Allocator;
use timely::worker::Worker;

use super::handle::{Runtime, Scheduling};
use super::histories::HistoryReader;
use super::workers::command::Extent;
use super::workers::pass_data::PassData;
use super::workers::pass_worker::{PassCommand, PassInput};
use super::workers::tasks::{Task, TwinsAround};
use super::workers::threads::new_worker;
use crate::domain::{Epoch, History, Id, Time};
use crate::error::{Error, Result};
use crate::mesh::{Channel, Mesh};
use crate::models::twins::{TwinPair, Twins};
use crate::models::{Holdout, Trained, Training, TrainingJob, WorkerData};
use crate::sync::MutexGuard;
use crate::views::{Plan, Tables};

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
        if let Some(user) = &request.user {
            let data = self.pass().snapshot()?;
            return Ok((data.epoch(), data.twins_of(user, &request)?));
        }

        self.call(Scheduling::Background, move |leader| {
            let epoch = leader.tables().epoch;
            let pairs = (request.limit > 0).then(|| leader.perform(&request));
            Ok((epoch, pairs.transpose()?.unwrap_or_default()))
        })
    }

    fn on_pass_worker<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Worker, &mut Mesh<'_>) -> Result<T> + Send + 'static,
    ) -> Result<T> {
        let Some(pass_worker) = &self.process.pass_worker else {
            let mut worker = new_worker(
                WorkerConfig::default(),
                Allocator::Thread(Default::default()),
            );
            let mut mesh = Mesh::new(&worker, &Channel::open(&worker, 1, &self.process.failure));
            return work(&mut worker, &mut mesh);
        };

        let (reply, answer) = sync_channel(1);
        let work = PassInput::Work(Box::new(move |worker, mesh| {
            drop(reply.send(work(worker, mesh)))
        }));
        // If it has ended, the work is dropped and the wait notices.
        let _ = pass_worker.send(work);
        self.wait_for(&answer, || Ok(()))
    }

    fn tell_pass_workers(&self, command: PassCommand) -> Result<()> {
        if !self.is_cluster() {
            return Ok(());
        }
        self.on_pass_worker(move |_, mesh| mesh.announce(&command))
    }
}

impl<'a> Pass<'a> {
    /// The plan's views of the present epoch. `pause` is dropped as soon as that epoch is secured.
    pub fn compute<Pause>(self, plan: Plan, pause: Pause) -> Result<Tables> {
        let data = self.snapshot()?;
        drop(pause);
        data.compute(plan)
    }

    /// It copies the catalogue and the ids that are not small numbers, and shares the rest.
    pub fn snapshot(self) -> Result<DataSnapshot<'a>> {
        let runtime = self.runtime;
        let (shard, entries, empty) = runtime.call(Scheduling::Exclusive, |leader| {
            Ok((
                leader.begin_pass()?,
                leader.entries(),
                leader.tables().without_rows(),
            ))
        })?;
        runtime.tell_pass_workers(PassCommand::Begin)?;

        let dictionary = runtime.process.dictionary.read().clone();
        let data = PassData {
            share: WorkerData::new(shard, dictionary, &runtime.settings),
            entries,
            clock: empty.clock.unwrap_or(Time(0)),
        };
        Ok(DataSnapshot {
            pass: self,
            data: data.into(),
            empty,
        })
    }
}

/// All the data of one epoch, which later epochs do not change.
pub(crate) struct DataSnapshot<'a> {
    pass: Pass<'a>,
    /// This process's part.
    data: Arc<PassData>,
    /// The epoch's tables, without their rows.
    empty: Tables,
}

impl DataSnapshot<'_> {
    pub fn epoch(&self) -> Epoch {
        self.empty.epoch
    }

    fn perform<T: Task + Send + 'static>(&self, task: T) -> Result<T::Output> {
        let data = self.data.clone();
        self.pass.runtime.on_pass_worker(move |_, mesh| {
            mesh.announce(&PassCommand::Task(task.clone().into()))?;
            task.run_with_barrier(&data.share, mesh, &Default::default())
        })
    }

    pub fn history(&self, user: &Id, extent: Extent) -> Result<History> {
        let (data, users, scale) = (self.data.clone(), [user.clone()], self.empty.scale());
        let mut found = self.pass.runtime.on_pass_worker(move |_, mesh| {
            let reader = HistoryReader::of(&data.share, extent);
            reader.fetch(
                &users,
                &data.share.shard(),
                scale,
                mesh,
                PassCommand::Histories,
            )
        })?;
        found.pop().ok_or_else(Error::stopped)
    }

    pub fn train(&self, training: Training) -> Result<Trained> {
        self.perform(TrainingJob::new(
            training,
            Holdout::Nothing,
            None,
            &self.empty,
        )?)
    }

    pub fn compute(&self, plan: Plan) -> Result<Tables> {
        let (data, empty) = (self.data.clone(), self.empty.without_rows());
        self.pass.runtime.on_pass_worker(move |worker, mesh| {
            mesh.announce(&PassCommand::Compute(plan.clone()))?;
            data.compute(&plan, empty, worker, mesh)
        })
    }

    fn twins_of(&self, user: &Id, request: &Twins) -> Result<Vec<TwinPair>> {
        let history = self.history(user, Extent::Current)?;
        let task = TwinsAround::new(request, &history, &self.data.share.dictionary)?;
        task.map_or(Ok(Vec::new()), |task| self.perform(task))
    }
}

impl Drop for DataSnapshot<'_> {
    fn drop(&mut self) {
        // After a failure there is nobody to tell.
        let _ = self.pass.runtime.tell_pass_workers(PassCommand::End);
    }
}
