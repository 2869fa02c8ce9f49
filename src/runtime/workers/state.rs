//! One worker's part of the engine: its inputs, its share of the dataflow, and the rows that it has read.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::input::{Input, InputSession};
use serde::{Deserialize, Serialize};
use timely::dataflow::operators::vec::Input as _;
use timely::dataflow::operators::vec::input::Handle;
use timely::worker::Worker;

use super::command::{Commit, Extent};
use crate::domain::{Dictionary, Key, PackedBatch, Row, Slot};
use crate::error::Result;
use crate::input::{Piece, PieceReport, ReadOptions};
use crate::math::{Ragged, Signature};
use crate::mesh::{Channel, FailureFlag, Mesh, Progress};
use crate::models::WorkerData;
use crate::runtime::cluster::inputs::LocalPaths;
use crate::views::actions::{Actions, Partitioner, RowPacket, Snapshot};
use crate::views::bucket_index::BucketIndexes;
use crate::views::{Entry, Plan, Sinks, Tables, Tick};

/// How far, in rows, one worker's sending may run ahead of the others' receiving.
pub(in crate::runtime) const ROWS_A_STEP: usize = 1 << 18;

/// What the workers of one process have in common.
#[derive(Clone, Default)]
pub(in crate::runtime) struct ProcessState {
    pub workers_per_process: usize,
    pub failure: FailureFlag,
    pub progress: Arc<Progress>,
    pub paths: Arc<LocalPaths>,
}

/// A worker with its channels open.
pub(in crate::runtime) struct WorkerContext {
    pub worker: Worker,
    pub process: ProcessState,
    channel: Rc<Channel>,
    /// Long tasks have a channel of their own, so that commands can pass them.
    task_channel: Rc<Channel>,
}

impl WorkerContext {
    pub fn new(worker: &Worker, process: ProcessState) -> Self {
        let open = || Channel::open(worker, process.workers_per_process, &process.failure);
        Self {
            worker: worker.clone(),
            channel: open(),
            task_channel: open(),
            process,
        }
    }

    pub fn mesh(&self) -> Mesh<'static> {
        Mesh::new(&self.worker, &self.channel)
    }

    pub fn task_mesh(&self) -> Mesh<'static> {
        Mesh::new(&self.worker, &self.task_channel)
    }
}

pub(in crate::runtime) struct WorkerState {
    pub context: WorkerContext,
    pub mesh: Mesh<'static>,
    /// The same on every worker.
    pub dictionary: Rc<RefCell<Dictionary>>,
    pub actions: Rc<RefCell<Snapshot>>,
    pub bucket_indexes: BucketIndexes,
    pub sinks: Sinks,
    pub entries: InputSession<Tick, (Key, Entry), isize>,
    pub hot: InputSession<Tick, Signature, isize>,
    packets: Handle<Tick, RowPacket>,
    /// Batches that wait for a commit, each with its place in the input.
    pub staged: Vec<(usize, PackedBatch)>,
}

impl WorkerState {
    pub fn build(mut context: WorkerContext, plan: &Plan) -> Self {
        let dictionary = Rc::default();
        let mut hot = InputSession::new();
        let (packets, entries, actions, bucket_indexes, sinks) =
            context.worker.dataflow_named("Views", |scope| {
                let (packets, packet_stream) = scope.new_input();
                let (entries, entry_collection) = scope.new_collection();
                let actions = Actions::arrange(packet_stream);
                let state = actions.state.clone();
                let mut flow = plan.build(actions, entry_collection, &dictionary);
                let bucket_indexes = plan
                    .lookups
                    .then(|| BucketIndexes::build(&mut flow, hot.to_collection(scope)));
                (
                    packets,
                    entries,
                    state,
                    bucket_indexes.unwrap_or_default(),
                    flow.finish(),
                )
            });
        let mesh = context.mesh();
        Self {
            context,
            mesh,
            dictionary,
            actions,
            bucket_indexes,
            sinks,
            entries,
            hot,
            packets,
            staged: Vec::new(),
        }
    }

    pub fn share(&self) -> WorkerData {
        WorkerData {
            actions: self.actions.borrow().clone(),
            dictionary: self.dictionary.borrow().clone(),
        }
    }

    pub fn histories(&self, users: &[Key], extent: Extent) -> Ragged<Slot> {
        let (actions, dictionary) = (self.actions.borrow(), self.dictionary.borrow());
        let (mut rows, mut scratch) = (Ragged::default(), Vec::new());
        for (row, &user) in users.iter().enumerate() {
            match extent {
                Extent::Current => {
                    rows.push_row(actions.current(user, &mut scratch));
                    dictionary.sort_by_time(rows.row_mut(row));
                }
                Extent::AllActions => {
                    rows.push_row(actions.actions(user, &mut scratch).iter().copied());
                    dictionary.sort_by_id(rows.row_mut(row), |slot| slot.title());
                }
            }
        }
        rows
    }

    /// Costs one pass over the actions. Only the leader's tables hold anything.
    pub fn compute_once(&mut self, plan: &Plan, entries: Vec<(Key, Entry)>) -> Result<Tables> {
        let snapshot = self.actions.borrow().clone();
        let sinks = self.context.worker.dataflow_named("Once", |scope| {
            let entries = scope.new_collection_from(entries).1;
            plan.build(Actions::replay(scope, snapshot), entries, &self.dictionary)
                .finish()
        });
        self.mesh.wait(|| sinks.settled(0).then_some(()))?;
        let mut tables = Tables::default();
        sinks.publish(&mut tables, None);
        Ok(tables)
    }

    pub fn read(
        &mut self,
        pieces: Vec<(usize, Piece)>,
        options: &ReadOptions,
    ) -> Result<Vec<(usize, PieceReport)>> {
        let ProcessState {
            paths,
            progress,
            failure,
            ..
        } = &self.context.process;
        let mut reports = Vec::new();
        for (place, mut piece) in pieces {
            failure.check()?;
            paths.localise(&mut piece.source);
            let (batch, report) = piece.read(options, &progress.done)?;
            self.staged.push((place, batch));
            reports.push((place, report));
        }
        Ok(reports)
    }

    pub fn commit(&mut self, commit: &Commit) -> Result<()> {
        for id in &commit.new_ids {
            self.dictionary.borrow_mut().intern(id);
        }
        self.send_staged(commit)?;
        let next = commit.tick + 1;
        self.packets.advance_to(next);
        self.entries.advance_to(next);
        self.entries.flush();
        self.hot.advance_to(next);
        self.hot.flush();
        self.mesh
            .wait(|| self.sinks.settled(commit.tick).then_some(()))
    }

    fn send_staged(&mut self, commit: &Commit) -> Result<()> {
        let mut ahead = 0;
        for (place, batch) in std::mem::take(&mut self.staged) {
            let intern = |id| self.dictionary.borrow_mut().intern(id);
            let wide_keys: Vec<Key> = batch.dictionary.wide_ids().iter().map(intern).collect();
            let mut partitioner = Partitioner::new(place, self.mesh.peers());
            for mut rows in batch.into_chunks() {
                if commit.in_step && ahead >= ROWS_A_STEP {
                    self.mesh.all_gather(Sending::More)?;
                    ahead = 0;
                }
                ahead += rows.len();
                if !wide_keys.is_empty() {
                    rows.iter_mut().for_each(|row| row.rekey(&wide_keys));
                }
                if commit.forget_times {
                    rows.iter_mut().for_each(Row::forget_time);
                }
                for packet in partitioner.sort(rows) {
                    self.packets.send(packet);
                    self.packets.flush();
                    // Taking in what has arrived frees the network's buffers.
                    self.context.worker.step();
                }
            }
            partitioner
                .finish()
                .for_each(|packet| self.packets.send(packet));
        }
        while commit.in_step
            && self
                .mesh
                .all_gather(Sending::Done)?
                .contains(&Sending::More)
        {}
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Sending {
    More,
    Done,
}
