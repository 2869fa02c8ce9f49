//! One worker's part of the engine: its inputs, its share of the dataflow, and the rows that it has read.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::input::{Input, InputSession};
use serde::{Deserialize, Serialize};
use timely::dataflow::operators::vec::Input as _;
use timely::dataflow::operators::vec::input::Handle;
use timely::worker::Worker;

use super::cluster::LocalPaths;
use super::command::Commit;
use crate::domain::{Dictionary, Key, PackedBatch, Row};
use crate::error::Result;
use crate::input::{Piece, PieceReport, ReadOptions};
use crate::math::Signature;
use crate::mesh::{Alarm, Lane, Mesh, Progress};
use crate::models::Share;
use crate::views::actions::{Actions, Parcel, Snapshot, Sorter};
use crate::views::shelves::Shelves;
use crate::views::{Entry, Flow, Outlets, Plan, Tick};

/// How far, in rows, one worker's sending may run ahead of the others' receiving.
pub(super) const ROWS_A_STEP: usize = 1 << 18;

/// What the workers of one process have in common.
#[derive(Clone, Default)]
pub(super) struct Common {
    pub workers_per_process: usize,
    pub alarm: Alarm,
    pub progress: Arc<Progress>,
    pub paths: Arc<LocalPaths>,
}

/// A worker with its lanes open.
pub(super) struct Wiring {
    pub worker: Worker,
    pub common: Common,
    lane: Rc<Lane>,
    /// Long tasks have a lane of their own, so that commands can pass them.
    slow_lane: Rc<Lane>,
}

impl Wiring {
    pub fn new(worker: &Worker, common: Common) -> Self {
        let open = || Lane::open(worker, common.workers_per_process, &common.alarm);
        Self { worker: worker.clone(), lane: open(), slow_lane: open(), common }
    }

    pub fn mesh(&self) -> Mesh<'static> {
        Mesh::new(&self.worker, &self.lane)
    }

    pub fn slow_mesh(&self) -> Mesh<'static> {
        Mesh::new(&self.worker, &self.slow_lane)
    }
}

pub(super) struct Site {
    pub wiring: Wiring,
    pub mesh: Mesh<'static>,
    /// The same on every worker.
    pub dictionary: Rc<RefCell<Dictionary>>,
    pub actions: Rc<RefCell<Snapshot>>,
    pub shelves: Shelves,
    pub outlets: Outlets,
    pub entries: InputSession<Tick, (Key, Entry), isize>,
    pub hot: InputSession<Tick, Signature, isize>,
    parcels: Handle<Tick, Parcel>,
    /// Batches that wait for a commit, each with its place in the input.
    pub staged: Vec<(usize, PackedBatch)>,
}

impl Site {
    pub fn build(mut wiring: Wiring, plan: &Plan) -> Self {
        let dictionary = Rc::default();
        let mut hot = InputSession::new();
        let (parcels, entries, actions, shelves, outlets) = wiring.worker.dataflow_named("Views", |scope| {
            let (parcels, parcel_stream) = scope.new_input();
            let (entries, entry_collection) = scope.new_collection();
            let actions = Actions::arrange(parcel_stream);
            let state = actions.state.clone();
            let mut flow = Flow::build(plan, actions, entry_collection, &dictionary);
            let shelves = plan.lookups.then(|| Shelves::build(&mut flow, hot.to_collection(scope)));
            (parcels, entries, state, shelves.unwrap_or_default(), flow.finish())
        });
        let mesh = wiring.mesh();
        Self {
            wiring,
            mesh,
            dictionary,
            actions,
            shelves,
            outlets,
            entries,
            hot,
            parcels,
            staged: Vec::new(),
        }
    }

    pub fn share(&self) -> Share {
        Share { actions: self.actions.borrow().clone(), dictionary: self.dictionary.borrow().clone() }
    }

    pub fn read(
        &mut self,
        pieces: Vec<(usize, Piece)>,
        options: &ReadOptions,
    ) -> Result<Vec<(usize, PieceReport)>> {
        let Common { paths, progress, alarm, .. } = &self.wiring.common;
        let mut reports = Vec::new();
        for (place, mut piece) in pieces {
            alarm.check()?;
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
        self.parcels.advance_to(next);
        self.entries.advance_to(next);
        self.entries.flush();
        self.hot.advance_to(next);
        self.hot.flush();
        self.mesh.wait(|| self.outlets.settled(commit.tick).then_some(()))
    }

    fn send_staged(&mut self, commit: &Commit) -> Result<()> {
        let mut ahead = 0;
        for (place, batch) in std::mem::take(&mut self.staged) {
            let intern = |id| self.dictionary.borrow_mut().intern(id);
            let wide_keys: Vec<Key> = batch.dictionary.wide_ids().iter().map(intern).collect();
            let mut sorter = Sorter::new(place, self.mesh.peers());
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
                for parcel in sorter.sort(rows) {
                    self.parcels.send(parcel);
                    self.parcels.flush();
                    // Taking in what has arrived frees the network's buffers.
                    self.wiring.worker.step();
                }
            }
            sorter.finish().for_each(|parcel| self.parcels.send(parcel));
        }
        while commit.in_step && self.mesh.all_gather(Sending::Done)?.contains(&Sending::More) {}
        Ok(())
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
enum Sending {
    More,
    Done,
}
