//! Work that all workers do together over a snapshot of their actions.

use serde::{Deserialize, Serialize};

use super::private::BoundedTotals;
use super::{CatalogueRecord, Leader};
use crate::domain::{Epoch, Id, Key};
use crate::error::Result;
use crate::input::Bytes;
use crate::input::block::BlockWriter;
use crate::mesh::{Mesh, Progress};
use crate::models::twins::{TwinPair, Twins};
use crate::models::{Job, Pace, Share, Trained};

/// The size at which a store's block is closed.
const BLOCK_BYTES: usize = 1 << 19;

pub(super) trait Task: Clone + Into<AnyTask> {
    /// Only the leader's means anything.
    type Output;

    fn run(&self, share: &Share, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Self::Output>;

    /// The leader goes on only once every worker is done, so no two tasks ever share a lane.
    fn run_and_meet(&self, share: &Share, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Self::Output> {
        let output = self.run(share, mesh, progress)?;
        mesh.gather(()).map(|_| output)
    }
}

macro_rules! tasks {
    ($($task:ident),*) => {
        #[derive(Clone, Serialize, Deserialize)]
        pub(super) enum AnyTask { $($task($task),)* }

        $(impl From<$task> for AnyTask {
            fn from(task: $task) -> Self {
                Self::$task(task)
            }
        })*

        impl AnyTask {
            pub fn assist(&self, share: &Share, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<()> {
                match self { $(Self::$task(task) => task.run_and_meet(share, mesh, progress).map(drop),)* }
            }
        }
    };
}

tasks!(Job, Twins, TwinsAround, ListUsers, EncodeBlocks, BoundedTotals);

impl Task for Job {
    type Output = Trained;

    fn run(&self, share: &Share, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Trained> {
        self.train(share, mesh, progress)
    }
}

impl Task for Twins {
    type Output = Vec<TwinPair>;

    fn run(&self, share: &Share, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Vec<TwinPair>> {
        self.search(share, mesh, progress)
    }
}

#[derive(Clone, Serialize, Deserialize)]
pub(super) struct TwinsAround {
    pub request: Twins,
    pub user: Id,
    pub titles: Vec<Key>,
}

impl Task for TwinsAround {
    type Output = Vec<TwinPair>;

    fn run(&self, share: &Share, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Vec<TwinPair>> {
        self.request.around(&self.user, &self.titles, share, mesh)
    }
}

/// The users with at least this many current ratings, by id.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct ListUsers(pub usize);

impl Task for ListUsers {
    type Output = Vec<Id>;

    fn run(&self, share: &Share, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Vec<Id>> {
        let mut scratch = Vec::new();
        let has_enough =
            |user: &Key| share.actions.current(*user, &mut scratch).nth(self.0.max(1) - 1).is_some();
        let own: Vec<Id> = share
            .actions
            .users()
            .into_iter()
            .filter(has_enough)
            .map(|user| share.dictionary.id(user))
            .collect();
        let mut users = mesh.gather(own)?.concat();
        users.sort();
        Ok(users)
    }
}

/// Each block has its own allocation, since growing a shared one would stall the worker.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct EncodeBlocks;

impl Task for EncodeBlocks {
    type Output = Vec<Vec<Bytes>>;

    fn run(&self, share: &Share, mesh: &mut Mesh<'_>, _: &Progress) -> Result<Self::Output> {
        let (mut blocks, mut writer) = (Vec::new(), BlockWriter::default());
        let (mut scratch, mut pace) = (Vec::new(), Pace::default());
        for user in share.actions.users() {
            let actions = share.actions.actions(user, &mut scratch);
            if !actions.is_empty() {
                writer.push(user, actions.iter().copied(), &share.dictionary);
            }
            if writer.body_len() >= BLOCK_BYTES {
                blocks.push(Bytes(std::mem::take(&mut writer).finish()));
            }
            pace.after(actions.len(), mesh)?;
        }
        if writer.body_len() > 0 {
            blocks.push(Bytes(writer.finish()));
        }
        mesh.gather(blocks)
    }
}

/// All the data at one epoch, ready to be stored.
pub(crate) struct Checkpoint {
    pub epoch: Epoch,
    pub catalogue: Vec<(Id, CatalogueRecord)>,
    blocks: Vec<Vec<Bytes>>,
}

impl Checkpoint {
    pub fn blocks(&self) -> impl Iterator<Item = &[u8]> {
        self.blocks.iter().flatten().map(|block| block.0.as_slice())
    }
}

impl Leader {
    pub fn checkpoint(&mut self) -> Result<Checkpoint> {
        let (epoch, catalogue) = (self.tables().epoch, self.catalogue.records());
        Ok(Checkpoint { epoch, catalogue, blocks: self.perform(&EncodeBlocks)? })
    }
}
