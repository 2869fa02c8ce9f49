//! One worker's part of the engine: its inputs, its share of the dataflow, and the rows that it has read.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::AsCollection;
use differential_dataflow::input::InputSession;
use serde::{Deserialize, Serialize};
use timely::dataflow::operators::generic::operator::empty;
use timely::dataflow::operators::vec::Input as _;
use timely::dataflow::operators::vec::input::Handle;

use super::command::Commit;
use crate::domain::{Chunks, EventOp, EventRow, EventSlot, Key, Names, PackedBatch, Row, Time};
use crate::error::Result;
use crate::input::{Piece, PieceReport, ReadOptions};
use crate::math::Signature;
use crate::mesh::Mesh;
use crate::runtime::process::Process;
use crate::views::actions::{Actions, LiveShard, Partitioner, RowPacket, Shards, UserRow};
use crate::views::bucket_index::BucketIndexes;
use crate::views::site::SiteRow;
use crate::views::{Entry, Inputs, Plan, Sinks, Tick, ViewSettings};

/// How far, in rows, one worker's sending may run ahead of the others' receiving.
pub(in crate::runtime) const ROWS_A_STEP: usize = 1 << 18;

pub(in crate::runtime) struct WorkerState {
    pub process: Arc<Process>,
    pub mesh: Mesh,
    /// What the dictionary's keys stand for as of the last commit.
    names: Rc<RefCell<Arc<Names>>>,
    clock: Rc<Cell<Time>>,
    settings: ViewSettings,
    pub bucket_indexes: BucketIndexes,
    pub sinks: Sinks,
    pub entries: InputSession<Tick, (Key, Entry), isize>,
    pub site: InputSession<Tick, SiteRow, isize>,
    pub hot: InputSession<Tick, Signature, isize>,
    packets: Handle<Tick, RowPacket<Row>>,
    event_packets: Handle<Tick, RowPacket<EventRow>>,
    epochs: Handle<Tick, ()>,
    /// Batches that wait for a commit, each with its place in the input.
    pub staged: Vec<(usize, PackedBatch)>,
}

impl WorkerState {
    pub fn build(mut mesh: Mesh, process: Arc<Process>, plan: &Plan) -> Self {
        let index = mesh.index();
        let (names, clock) = (Rc::default(), Rc::new(Cell::new(Time(0))));
        let (mut entries, mut site, mut hot) = (
            InputSession::new(),
            InputSession::new(),
            InputSession::new(),
        );
        let (mut packets, mut event_packets, mut epochs) =
            (Handle::new(), Handle::new(), Handle::new());

        let (shard, bucket_indexes, sinks) = mesh.worker.dataflow_named("Views", |scope| {
            let inputs = Inputs {
                actions: Actions::of_ratings(scope.input_from(&mut packets), Rc::clone(&names)),
                events: Actions::of_events(scope.input_from(&mut event_packets), Rc::clone(&names)),
                entries: entries.to_collection(scope),
                names: Rc::clone(&names),
                clock: clock.clone(),
                // An input costs every tick some progress tracking, so these two are there only if they are read.
                site: if plan.reads_the_site() {
                    site.to_collection(scope)
                } else {
                    empty(scope).as_collection()
                },
                epochs: if plan.reads_the_clock() {
                    scope.input_from(&mut epochs)
                } else {
                    empty(scope)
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

        process.live_shards.lock().insert(index, shard);
        Self {
            process,
            mesh,
            names,
            clock,
            settings: plan.settings.clone(),
            bucket_indexes,
            sinks,
            entries,
            site,
            hot,
            packets,
            event_packets,
            epochs,
            staged: Vec::new(),
        }
    }

    /// A process's first worker looks after the shards that it retains.
    fn is_first_in_process(&self) -> bool {
        self.mesh.index().is_multiple_of(self.process.workers)
    }

    /// Every worker has arranged a tick by the time that one finds it settled. None can arrange the next before this one
    /// has gone on to it. So all the shards are of this tick.
    fn retain_shards(&self, tick: Tick) {
        let names = Arc::clone(&self.names.borrow());
        let shards = Shards {
            tick,
            by_worker: self
                .process
                .live_shards
                .lock()
                .values()
                .map(LiveShard::shard)
                .collect(),
            all_workers: self.mesh.peers(),
            weights: self.settings.weights_by_key(&names),
            names,
        };
        self.process.retained.lock().insert(tick, shards.into());
        self.process.has_retained.notify_all();
    }

    pub fn retain_only(&self, ticks: &[Tick]) {
        if self.is_first_in_process() {
            let mut retained = self.process.retained.lock();
            let released: Vec<_> = retained
                .extract_if(.., |tick, _| !ticks.contains(tick))
                .collect();
            // Freeing a large run takes a while, so it is done outside the lock.
            drop(retained);
            drop(released);
        }
    }

    pub fn read(
        &mut self,
        pieces: Vec<(usize, Piece)>,
        options: &ReadOptions,
    ) -> Result<Vec<(usize, PieceReport)>> {
        let Process {
            paths,
            progress,
            failure,
            ..
        } = &*self.process;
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
        if let Some(clock) = commit.clock {
            self.clock.set(clock);
            self.epochs.send(());
        }
        self.update_names(commit);
        self.send_staged(commit)?;
        let next = commit.tick + 1;
        self.packets.advance_to(next);
        self.event_packets.advance_to(next);
        self.epochs.advance_to(next);
        self.entries.advance_to(next);
        self.entries.flush();
        self.site.advance_to(next);
        self.site.flush();
        self.hot.advance_to(next);
        self.hot.flush();
        self.mesh
            .wait(|| self.sinks.settled(commit.tick).then_some(()))?;

        if self.is_first_in_process() {
            self.retain_shards(commit.tick);
        }
        Ok(())
    }

    /// The workers of a process share a dictionary. The first to get here changes it, and the others find that done.
    fn update_names(&self, commit: &Commit) {
        let has_changes = !(commit.freed_types.is_empty()
            && commit.new_types.is_empty()
            && commit.new_ids.is_empty());
        if has_changes {
            let mut dictionary = self.process.dictionary.write();
            for &key in &commit.freed_types {
                dictionary.free_type(key);
            }
            for kind in &commit.new_types {
                dictionary.intern_type(kind);
            }
            if dictionary.wide_id_count() < commit.wide_id_count {
                commit
                    .new_ids
                    .iter()
                    .for_each(|id| _ = dictionary.intern(id));
            }
        }
        if has_changes || self.names.borrow().wide_id_count() < commit.wide_id_count {
            self.names
                .replace(Names::clone(&self.process.dictionary.read()).into());
        }
    }

    /// An update for each of this worker's users and titles that have an event before this time.
    fn forget_before(&self, cut_off: Time) -> Chunks<EventRow> {
        let shard = self
            .process
            .live_shards
            .lock()
            .get(&self.mesh.index())
            .map(LiveShard::shard);
        let (mut updates, mut last) = (Chunks::default(), None);
        shard
            .unwrap_or_default()
            .events
            .each_before(cut_off, |user, event| {
                if last.replace((user, event.title())) != last {
                    let slot = EventSlot::of_op(
                        EventOp::Forget,
                        event.title(),
                        event.kind(),
                        Some(Time(cut_off.unix() - 1)),
                    );
                    updates.push(EventRow { user, slot });
                }
            });
        updates
    }

    fn send_staged(&mut self, commit: &Commit) -> Result<()> {
        let expired = commit
            .cut_off
            .filter(|_| commit.raises_cut_off)
            .map(|time| self.forget_before(time));
        let mut sender = RowSender {
            mesh: &mut self.mesh,
            in_step: commit.in_step,
            ahead: 0,
        };

        // Their place among the other updates does not matter, since no event that old is added.
        expired.map_or(Ok(()), |updates| {
            sender.send(usize::MAX - 1, updates, &mut self.event_packets, |_| {})
        })?;

        for (place, batch) in std::mem::take(&mut self.staged) {
            let (wide_keys, type_keys) = self.process.dictionary.read().keys_of(&batch.dictionary);
            drop(batch.dictionary);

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
                if commit.cut_off.is_some() {
                    rows.retain(|row| {
                        row.slot.op() != EventOp::Add || row.slot.time() >= commit.cut_off
                    });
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
    mesh: &'a mut Mesh,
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
        prepare: impl Fn(&mut Vec<R>),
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
                self.mesh.worker.step();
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
