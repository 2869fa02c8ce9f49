//! What the executor runs. A new task implements [`Task`], and gets a place in the list below.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::AsCollection;
use differential_dataflow::input::Input;
use serde::{Deserialize, Serialize};
use timely::dataflow::operators::generic::operator::empty;

use super::scans::{
    BoundedTotals, EncodeBlocks, EventsBefore, ListUsers, RatingRange, TimesBefore, UnusedTypes,
};
use super::user_search::UserSearch;
use crate::domain::{Id, Key, Time};
use crate::error::Result;
use crate::lists::BlendTraining;
use crate::lists::rank::orders::CountOrders;
use crate::mesh::{Mesh, Progress};
use crate::models::twins::{TwinPair, Twins};
use crate::models::{Trained, TrainingJob, WorkerData};
use crate::views::actions::Actions;
use crate::views::{Entry, Inputs, Plan, Snapshot};

pub(super) trait Task: Clone + Send + Into<AnyTask> + 'static {
    /// Only the first worker's is used.
    type Output: Send;

    /// Runs on every worker of a crew at once.
    fn run(&self, share: &WorkerData, mesh: &mut Mesh, progress: &Progress)
    -> Result<Self::Output>;
}

macro_rules! tasks {
    ($($task:ident),*) => {
        /// A task as it travels to the other workers.
        #[derive(Clone, Serialize, Deserialize)]
        pub(super) enum AnyTask { $($task($task),)* }

        $(impl From<$task> for AnyTask {
            fn from(task: $task) -> Self {
                Self::$task(task)
            }
        })*

        impl Task for AnyTask {
            type Output = ();

            fn run(&self, share: &WorkerData, mesh: &mut Mesh, progress: &Progress) -> Result<()> {
                match self { $(Self::$task(task) => task.run(share, mesh, progress).map(drop),)* }
            }
        }
    };
}

tasks!(
    TrainingJob,
    BlendTraining,
    CountOrders,
    Twins,
    TwinsAround,
    ComputeViews,
    ListUsers,
    UserSearch,
    EncodeBlocks,
    BoundedTotals,
    RatingRange,
    UnusedTypes,
    TimesBefore,
    EventsBefore
);

impl Task for TrainingJob {
    type Output = Trained;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, progress: &Progress) -> Result<Trained> {
        mesh.cancellable(&self.is_cancelled, |mesh| self.train(share, mesh, progress))
    }
}

impl Task for BlendTraining {
    type Output = Trained;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, progress: &Progress) -> Result<Trained> {
        mesh.cancellable(&self.job.is_cancelled, |mesh| {
            self.train(share, mesh, progress)
        })
    }
}

impl Task for CountOrders {
    type Output = Vec<(Id, f64)>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        self.count(share, mesh)
    }
}

impl Task for Twins {
    type Output = Vec<TwinPair>;

    fn run(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh,
        progress: &Progress,
    ) -> Result<Vec<TwinPair>> {
        self.search(share, mesh, progress)
    }
}

/// The twins of one user, who has rated these titles.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct TwinsAround {
    pub request: Twins,
    pub user: Id,
    pub titles: Vec<Key>,
}

impl Task for TwinsAround {
    type Output = Vec<TwinPair>;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Vec<TwinPair>> {
        self.request.around(&self.user, &self.titles, share, mesh)
    }
}

/// Views that are not maintained, from a dataflow that lives for one tick. None may read the site.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ComputeViews {
    pub plan: Plan,
    pub clock: Time,
    /// The catalogue, and the snapshot that the views are put into. Other processes need neither.
    #[serde(skip)]
    pub start: Arc<(Vec<(Key, Entry)>, Snapshot)>,
}

impl Task for ComputeViews {
    type Output = Snapshot;

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Snapshot> {
        let (entries, before) = &*self.start;
        let sinks = mesh.worker.dataflow_named("Once", |scope| {
            let inputs = Inputs {
                actions: Actions::replay(scope, share.actions.clone()),
                events: Actions::replay(scope, share.events.clone()),
                entries: scope.new_collection_from(entries.clone()).1,
                site: empty(scope).as_collection(),
                names: Rc::new(RefCell::new(share.names.clone())),
                clock: Rc::new(Cell::new(self.clock)),
                epochs: empty(scope),
            };
            self.plan.build(inputs).finish()
        });
        // A dataflow's memory is freed only by the steps that end it.
        let worker = mesh.worker.clone();
        mesh.wait(|| (sinks.settled(0) && !worker.has_dataflows()).then_some(()))?;

        let mut snapshot = before.without_views();
        sinks.publish(&mut snapshot, None);
        snapshot.counts = before.counts;
        Ok(snapshot)
    }
}
