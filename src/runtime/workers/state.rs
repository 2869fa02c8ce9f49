//! One worker's part of the engine: its inputs, its share of the dataflow, and the rows that it has read.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::Sender;

use differential_dataflow::input::InputSession;
use serde::{Deserialize, Serialize};
use timely::dataflow::operators::ToStream;
use timely::dataflow::operators::vec::Input as _;
use timely::dataflow::operators::vec::input::Handle;
use timely::worker::Worker;

use super::command::{Commit, Extent};
use super::pass_data::PassData;
use super::pass_worker::PassInput;
use crate::domain::{Chunks, Dictionary, EventRow, Key, PackedBatch, Row, Time};
use crate::error::{Error, Result};
use crate::input::{Piece, PieceReport, ReadOptions};
use crate::math::Signature;
use crate::mesh::{Channel, Demand, FailureFlag, LEADER, Mesh, Progress};
use crate::models::WorkerData;
use crate::runtime::cluster::inputs::LocalPaths;
use crate::runtime::histories::{HistoryReader, Rows};
use crate::sync::{Mutex, RwLock};
use crate::views::actions::{Actions, LiveShard, Partitioner, RowPacket, Shard, UserRow};
use crate::views::bucket_index::BucketIndexes;
use crate::views::{Entry, Inputs, Plan, Sinks, Tick, ViewSettings};

/// How far, in rows, one worker's sending may run ahead of the others' receiving.
pub(in crate::runtime) const ROWS_A_STEP: usize = 1 << 18;

/// What the workers of one process have in common.
#[derive(Clone, Default)]
pub(in crate::runtime) struct ProcessState {
    pub workers_per_process: usize,
    pub failure: FailureFlag,
    pub progress: Arc<Progress>,
    pub paths: Arc<LocalPaths>,
    /// The leader's. Its ids only grow, so it serves the snapshots of every earlier epoch.
    pub dictionary: Arc<RwLock<Dictionary>>,
    /// By worker.
    pub shards: Arc<Mutex<BTreeMap<usize, LiveShard>>>,
    /// How many jobs callers have given, and how often they have read histories from the published shards.
    pub requests: Arc<AtomicU64>,
    pub is_stopped: Arc<AtomicBool>,
    /// Only a cluster has one.
    pub pass_worker: Option<Sender<PassInput>>,
}

impl ProcessState {
    pub fn check_running(&self) -> Result<()> {
        self.failure.check()?;
        if self.is_stopped.load(Relaxed) {
            Err(Error::stopped())
        } else {
            Ok(())
        }
    }

    pub fn demand(&self) -> Demand {
        Demand::on(&self.requests)
    }

    /// Of each of this process's workers. All have arranged a tick by the time that one finds it settled.
    pub fn snapshots(&self) -> Vec<Shard> {
        self.shards
            .lock()
            .values()
            .map(LiveShard::snapshot)
            .collect()
    }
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
    pub dictionary: Arc<RwLock<Dictionary>>,
    pub shard: LiveShard,
    pub clock: Rc<Cell<Time>>,
    settings: ViewSettings,
    pub bucket_indexes: BucketIndexes,
    pub sinks: Sinks,
    pub entries: InputSession<Tick, (Key, Entry), isize>,
    pub hot: InputSession<Tick, Signature, isize>,
    packets: Handle<Tick, RowPacket<Row>>,
    event_packets: Handle<Tick, RowPacket<EventRow>>,
    epochs: Handle<Tick, ()>,
    /// Batches that wait for a commit, each with its place in the input.
    pub staged: Vec<(usize, PackedBatch)>,
}

impl WorkerState {
    pub fn build(mut context: WorkerContext, plan: &Plan) -> Self {
        let index = context.worker.index();
        let dictionary = if index == LEADER {
            context.process.dictionary.clone()
        } else {
            Arc::default()
        };
        let clock = Rc::new(Cell::new(Time(0)));
        let (mut entries, mut hot) = (InputSession::new(), InputSession::new());
        let (mut packets, mut event_packets, mut epochs) =
            (Handle::new(), Handle::new(), Handle::new());

        let (shard, bucket_indexes, sinks) = context.worker.dataflow_named("Views", |scope| {
            let inputs = Inputs {
                actions: Actions::of_ratings(scope.input_from(&mut packets)),
                events: Actions::of_events(scope.input_from(&mut event_packets)),
                entries: entries.to_collection(scope),
                dictionary: dictionary.clone(),
                clock: clock.clone(),
                // An input costs every tick some progress tracking, so this one is there only if it is read.
                epochs: if plan.reads_the_clock() {
                    scope.input_from(&mut epochs)
                } else {
                    Vec::<()>::new().to_stream(scope)
                },
            };
            let shard = LiveShard {
                actions: inputs.actions.state.clone(),
                events: inputs.events.state.clone(),
            };

            let mut flow = plan.build(inputs);
            let bucket_indexes = plan
                .lookups
                .then(|| BucketIndexes::build(&mut flow, hot.to_collection(scope)));
            (shard, bucket_indexes.unwrap_or_default(), flow.finish())
        });

        context.process.shards.lock().insert(index, shard.clone());
        let (mesh, settings) = (context.mesh(), plan.settings.clone());
        Self {
            context,
            mesh,
            dictionary,
            shard,
            clock,
            settings,
            bucket_indexes,
            sinks,
            entries,
            hot,
            packets,
            event_packets,
            epochs,
            staged: Vec::new(),
        }
    }

    pub fn share(&self) -> WorkerData {
        WorkerData::new(
            self.shard.snapshot(),
            self.dictionary.read().clone(),
            &self.settings,
        )
    }

    pub fn histories(&self, users: &[Key], extent: Extent) -> Rows {
        let reader = HistoryReader {
            weights: self.weights(),
            dictionary: &self.dictionary.read(),
            extent,
        };
        reader.rows(users, &self.shard.snapshot())
    }

    /// No worker can arrange the next tick before this one has gone on to it, so all shards are of one epoch.
    pub fn begin_pass(&self) {
        let process = &self.context.process;
        let shard = Shard::of_all(&process.snapshots());
        let data = PassData {
            share: WorkerData::new(shard, self.dictionary.read().clone(), &self.settings),
            entries: Vec::new(),
            clock: self.clock.get(),
        };
        if let Some(pass_worker) = &process.pass_worker {
            // It is gone only if the cluster is ending.
            let _ = pass_worker.send(PassInput::Snapshot(data.into()));
        }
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

    pub fn weights(&self) -> Vec<f32> {
        self.settings.weights_by_key(&self.dictionary.read())
    }

    pub fn commit(&mut self, commit: &Commit) -> Result<()> {
        if let Some(clock) = commit.clock {
            self.clock.set(clock);
            self.epochs.send(());
        }
        for &key in &commit.freed_types {
            self.dictionary.write().free_type(key);
        }
        for kind in &commit.new_types {
            self.dictionary.write().intern_type(kind);
        }
        for id in &commit.new_ids {
            self.dictionary.write().intern(id);
        }
        self.send_staged(commit)?;
        let next = commit.tick + 1;
        self.packets.advance_to(next);
        self.event_packets.advance_to(next);
        self.epochs.advance_to(next);
        self.entries.advance_to(next);
        self.entries.flush();
        self.hot.advance_to(next);
        self.hot.flush();
        self.mesh
            .wait(|| self.sinks.settled(commit.tick).then_some(()))
    }

    fn send_staged(&mut self, commit: &Commit) -> Result<()> {
        let mut sender = RowSender {
            worker: &mut self.context.worker,
            mesh: &mut self.mesh,
            in_step: commit.in_step,
            ahead: 0,
        };

        for (place, batch) in std::mem::take(&mut self.staged) {
            let (wide_keys, type_keys) = self.dictionary.write().absorb(&batch.dictionary);

            sender.send(place, batch.ratings, &mut self.packets, |rows| {
                if !wide_keys.is_empty() {
                    rows.iter_mut().for_each(|row| row.rekey(&wide_keys));
                }
                if commit.forget_times {
                    rows.iter_mut().for_each(Row::forget_time);
                }
            })?;
            sender.send(place, batch.events, &mut self.event_packets, |rows| {
                rows.iter_mut()
                    .for_each(|row| row.rekey(&wide_keys, &type_keys));
                if commit.forget_times {
                    rows.iter_mut().for_each(EventRow::forget_time);
                }
            })?;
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

/// Sends a commit's rows to the workers that hold their users.
struct RowSender<'a> {
    worker: &'a mut Worker,
    mesh: &'a mut Mesh<'static>,
    in_step: bool,
    /// The rows sent since the workers last met.
    ahead: usize,
}

impl RowSender<'_> {
    fn send<R: UserRow>(
        &mut self,
        place: usize,
        rows: Chunks<R>,
        input: &mut Handle<Tick, RowPacket<R>>,
        prepare: impl Fn(&mut [R]),
    ) -> Result<()> {
        let mut partitioner = Partitioner::new(place, self.mesh.peers());
        for mut rows in rows.into_chunks() {
            if self.in_step && self.ahead >= ROWS_A_STEP {
                self.mesh.all_gather(Sending::More)?;
                self.ahead = 0;
            }
            self.ahead += rows.len();

            prepare(&mut rows);
            for packet in partitioner.sort(rows) {
                input.send(packet);
                input.flush();
                // Taking in what has arrived frees the network's buffers.
                self.worker.step();
            }
        }
        partitioner.finish().for_each(|packet| input.send(packet));
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Sending {
    More,
    Done,
}
