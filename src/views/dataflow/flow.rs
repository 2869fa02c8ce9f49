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
use super::operators::to_leader;
use super::rating_counts::{self, RatingCounts};
use super::settings::ViewSettings;
use super::tables::{Pending, Tables, ViewSink, ViewTable};
use super::title_totals::{self, TitleTotals};
use super::year_row::YearRow;
use crate::domain::{Change, Key};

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
            arranged_titles: None,
            sinks: Sinks::default(),
        };
        let totals = flow.sinks.counts.clone();
        flow.sink(
            rating_counts::changes(&flow.inputs, &flow.title_totals),
            to_leader(),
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

    /// Sends a view's changes to the leader. `reported` ones count as changes of an epoch.
    pub(in crate::views) fn maintain<V: Maintained>(&mut self, reported: bool) {
        let pending = Pending::<V>::new(reported);
        let parts = pending.parts.clone();
        self.publish_with(pending);
        let rows = V::build(self).inner;
        self.sink(rows, to_leader(), V::NAME, move |changes| {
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

    /// Moves a settled tick's changes into the tables, and returns how many rows entered or left each view.
    ///
    /// [`Self::finish_publishing`] must follow.
    pub fn publish(
        &self,
        tables: &mut Tables,
        mut changes: Option<&mut Vec<Change>>,
    ) -> Vec<(&'static str, u64)> {
        tables.counts = self.counts.get();
        self.views
            .iter()
            .filter_map(|view| view.publish(tables, changes.as_deref_mut()))
            .collect()
    }

    /// Call it once the tables are released, and before the next tick.
    pub fn finish_publishing(&self) {
        self.views.iter().for_each(|view| view.finish_publishing());
    }
}
