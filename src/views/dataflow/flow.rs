//! The dataflow under construction: its inputs, what several views share, and where its outputs go.

use std::cell::Cell;
use std::rc::Rc;

use differential_dataflow::operators::arrange::{Arranged, TraceAgent};
use differential_dataflow::trace::implementations::ValSpine;
use timely::dataflow::Stream;
use timely::dataflow::channels::pact::ParallelizationContract;
use timely::dataflow::operators::Operator;

use super::collection::{Collection, Tick};
use super::inputs::Inputs;
use super::listing::Listing;
use super::rating_counts::{self, RatingCounts};
use super::settings::ViewSettings;
use super::snapshot::{Snapshot, ViewTable};
use super::title_totals::{self, TitleTotals};
use super::to_leader::ToLeader;
use super::view_sink::{Pending, ViewSink};
use super::year_row::YearRow;
use crate::domain::{Change, Day, Key};
use crate::math::lift::Moments;
use crate::views::site::ArmNumber;

/// A table that the dataflow keeps up to date.
pub(crate) trait Maintained: ViewTable {
    fn build<'s>(flow: &mut Flow<'s>) -> Collection<'s, (Self::Key, Self::Row)>;
}

type ArrangedTitles<'s> = Arranged<'s, TraceAgent<ValSpine<Key, Listing, Tick, isize>>>;

pub(crate) struct Flow<'s> {
    pub(in crate::views) settings: ViewSettings,
    pub(in crate::views) inputs: Inputs<'s>,
    pub(in crate::views) title_totals: Collection<'s, (Key, TitleTotals)>,
    pub(in crate::views) titles: Collection<'s, (Key, Listing)>,
    pub(in crate::views) years: Option<Collection<'s, (i16, YearRow)>>,
    pub(in crate::views) arm_days: Option<Collection<'s, (ArmNumber, Day), Moments>>,
    arranged_titles: Option<ArrangedTitles<'s>>,
    sinks: Sinks,
}

impl<'s> Flow<'s> {
    /// Builds what every view starts from.
    pub(in crate::views) fn new(settings: &ViewSettings, inputs: Inputs<'s>) -> Self {
        let title_totals = title_totals::of(&inputs, settings);
        let titles = if settings.lists_rated_ids {
            title_totals
                .clone()
                .flat_map(|(key, summed)| Some((key, summed.listing()?.clone())))
                .consolidate_stream()
        } else {
            inputs
                .entries
                .clone()
                .flat_map(|(key, entry)| Some((key, entry.listing()?.clone())))
        };
        let mut flow = Self {
            settings: settings.clone(),
            inputs,
            title_totals,
            titles,
            years: None,
            arm_days: None,
            arranged_titles: None,
            sinks: Sinks::default(),
        };
        let totals = flow.sinks.counts.clone();
        flow.sink(
            rating_counts::changes(&flow.inputs, &flow.title_totals),
            ToLeader,
            "RatingCounts",
            move |changes| {
                changes
                    .drain(..)
                    .for_each(|change| totals.set(totals.get() + change));
            },
        );
        flow
    }

    pub fn finish(self) -> Sinks {
        self.sinks
    }

    pub(in crate::views) fn arranged_titles(&mut self) -> ArrangedTitles<'s> {
        self.arranged_titles
            .get_or_insert_with(|| self.titles.clone().arrange_by_key_named("Titles"))
            .clone()
    }

    /// Sends a view's changes to the leader. Reported ones count as changes of an epoch.
    pub(in crate::views) fn maintain<V: Maintained>(&mut self, is_reported: bool) {
        let parts = Rc::default();
        self.publish_with(Pending::<V> {
            parts: Rc::clone(&parts),
            is_reported,
        });
        let rows = V::build(self).inner;
        self.sink(rows, ToLeader, V::NAME, move |changes| {
            parts.borrow_mut().push(std::mem::take(changes));
        });
    }

    pub(super) fn publish_with(&mut self, sink: impl ViewSink + 'static) {
        self.sinks.views.push(Box::new(sink));
    }

    /// Ends a stream. A tick is settled once it has passed every sink on every worker.
    pub(in crate::views) fn sink<D: 'static>(
        &mut self,
        stream: Stream<'s, Tick, Vec<D>>,
        pact: impl ParallelizationContract<Tick, Vec<D>>,
        name: &str,
        mut take: impl FnMut(&mut Vec<D>) + 'static,
    ) {
        let reached = Rc::new(Cell::new(0));
        self.sinks.frontiers.push(reached.clone());
        stream.sink(pact, name, move |(input, frontier)| {
            input.for_each(|_, data| take(data));
            reached.set(frontier.frontier().first().copied().unwrap_or(Tick::MAX));
        });
    }
}

/// The ends of a built dataflow.
#[derive(Default)]
pub(crate) struct Sinks {
    views: Vec<Box<dyn ViewSink>>,
    counts: Rc<Cell<RatingCounts>>,
    frontiers: Vec<Rc<Cell<Tick>>>,
}

impl Sinks {
    pub fn settled(&self, tick: Tick) -> bool {
        self.frontiers.iter().all(|reached| reached.get() > tick)
    }

    /// Moves a settled tick's changes into the snapshot, and returns how many rows entered or left each view.
    pub fn publish(
        &self,
        snapshot: &mut Snapshot,
        mut changes: Option<&mut Vec<Change>>,
    ) -> Vec<(&'static str, u64)> {
        snapshot.counts = self.counts.get();
        self.views
            .iter()
            .filter_map(|view| view.publish(snapshot, changes.as_deref_mut()))
            .collect()
    }
}
