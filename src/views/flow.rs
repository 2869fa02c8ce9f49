//! The dataflow under construction: its inputs, what several views share, and where its outputs go.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::ValSpine;
use serde::{Deserialize, Serialize};
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::{Exchange, ParallelizationContract};
use timely::dataflow::operators::Operator;

use super::actions::Actions;
use super::contrarians::Contrarians;
use super::popular::PopularRule;
use super::standings::{self, Standing};
use super::tables::{Outlet, Pending};
use super::years::YearRow;
use super::{Census, Collection, Entry, Index, Listing, Maintained, Tables, Tick, View, census};
use crate::domain::{Change, Dictionary, Key};
use crate::mesh::LEADER;

/// Which views to maintain, and their settings.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Plan {
    pub views: Vec<View>,
    pub indexes: Vec<Index>,
    pub lookups: bool,
    /// With no titles file, the rated ids are the catalogue.
    pub lists_rated_ids: bool,
    pub seeds: Vec<i64>,
    pub popular: PopularRule,
    pub contrarians: Contrarians,
}

impl Plan {
    pub fn of(views: &[View], indexes: &[Index]) -> Self {
        Self {
            views: views.to_vec(),
            indexes: indexes.to_vec(),
            lookups: false,
            lists_rated_ids: true,
            seeds: vec![5, 16],
            popular: PopularRule::default(),
            contrarians: Contrarians::default(),
        }
    }

    pub fn everything() -> Self {
        Self { lookups: true, ..Self::of(View::ALL, Index::ALL) }
    }
}

type ArrangedTitles<'s> = Arranged<'s, TraceAgent<ValSpine<Key, Listing, Tick, isize>>>;

pub(crate) struct Flow<'s> {
    pub(super) plan: Plan,
    pub(super) actions: Actions<'s>,
    /// Holds every key of a tick before `actions` emits anything for it.
    pub(super) dictionary: Rc<RefCell<Dictionary>>,
    pub(super) standings: Collection<'s, (Key, Standing)>,
    pub(super) titles: Collection<'s, (Key, Listing)>,
    pub(super) years: Option<Collection<'s, (i16, YearRow)>>,
    arranged_titles: Option<ArrangedTitles<'s>>,
    outlets: Outlets,
}

impl<'s> Flow<'s> {
    /// Builds all that the plan names.
    pub fn build(
        plan: &Plan,
        actions: Actions<'s>,
        entries: Collection<'s, (Key, Entry)>,
        dictionary: &Rc<RefCell<Dictionary>>,
    ) -> Self {
        let unnamed = plan.lists_rated_ids.then(|| dictionary.clone());
        let standings = standings::of(&actions, entries.clone(), unnamed);
        let titles = if plan.lists_rated_ids {
            standings.clone().flat_map(|(key, standing)| Some((key, standing.title?))).consolidate_stream()
        } else {
            entries.flat_map(|(key, entry)| Some((key, entry.listing()?.clone())))
        };
        let mut flow = Self {
            plan: plan.clone(),
            actions,
            dictionary: dictionary.clone(),
            standings,
            titles,
            years: None,
            arranged_titles: None,
            outlets: Outlets::default(),
        };
        let totals = flow.outlets.census.clone();
        flow.sink(census::changes(&flow), to_leader(), "Census", move |changes| {
            changes.drain(..).for_each(|change| totals.set(totals.get() + change));
        });
        View::ALL.iter().filter(|view| plan.views.contains(view)).for_each(|view| view.install(&mut flow));
        Index::ALL
            .iter()
            .filter(|index| plan.indexes.contains(index))
            .for_each(|index| index.install(&mut flow));
        flow
    }

    pub fn finish(self) -> Outlets {
        self.outlets
    }

    pub(super) fn arranged_titles(&mut self) -> ArrangedTitles<'s> {
        self.arranged_titles.get_or_insert_with(|| self.titles.clone().arrange_by_key_named("Titles")).clone()
    }

    /// Sends a view's changes to the leader. `reported` ones count as changes of an epoch.
    pub(super) fn maintain<V: Maintained>(&mut self, reported: bool) {
        let pending = Pending::<V>::new(reported);
        let buffer = pending.buffer.clone();
        self.outlets.views.push(Box::new(pending));
        let rows = V::build(self).inner;
        self.sink(rows, to_leader(), V::NAME, move |changes| {
            buffer.borrow_mut().extend(changes.drain(..).map(|(row, _, diff)| (row, diff)));
        });
    }

    /// Ends a stream. A tick is settled once it has passed every sink on every worker.
    pub(super) fn sink<D: 'static>(
        &mut self,
        stream: Stream<'s, Tick, Vec<D>>,
        pact: impl ParallelizationContract<Tick, Vec<D>>,
        name: &str,
        mut take: impl FnMut(&mut Vec<D>) + 'static,
    ) {
        let reached = Rc::new(Cell::new(0));
        self.outlets.frontiers.push(reached.clone());
        stream.sink(pact, name, move |(input, frontier)| {
            input.for_each(|_, data| take(data));
            reached.set(frontier.frontier().first().copied().unwrap_or(Tick::MAX));
        });
    }
}

pub(super) fn to_leader<D: timely::ExchangeData + Clone>() -> impl ParallelizationContract<Tick, Vec<D>> {
    Exchange::new(|_: &D| LEADER as u64)
}

/// The ends of a built dataflow.
#[derive(Default)]
pub(crate) struct Outlets {
    views: Vec<Box<dyn Outlet>>,
    census: Rc<Cell<Census>>,
    frontiers: Vec<Rc<Cell<Tick>>>,
}

impl Outlets {
    pub fn settled(&self, tick: Tick) -> bool {
        self.frontiers.iter().all(|reached| reached.get() > tick)
    }

    /// Moves a settled tick's changes into the tables, and returns how many rows entered or left each view.
    pub fn publish(
        &self,
        tables: &mut Tables,
        mut changes: Option<&mut Vec<Change>>,
    ) -> Vec<(&'static str, u64)> {
        tables.census = self.census.get();
        self.views.iter().filter_map(|view| view.publish(tables, changes.as_deref_mut())).collect()
    }
}
