//! Counts over all ratings, from which the scale and the warnings are read.

use std::ops::Add;

use serde::{Deserialize, Serialize};
use timely::dataflow::Stream;
use timely::dataflow::operators::Concat;
use timely::dataflow::operators::vec::Map;

use super::collection::{Collection, Tick};
use super::inputs::Inputs;
use super::title_totals::TitleTotals;
use crate::domain::{Key, Scale};
use crate::views::actions::{Diffs, Run};

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct RatingCounts {
    pub actions: i64,
    pub ratings: i64,
    pub events: i64,
    /// Current ratings of ids that are not in the catalogue.
    pub outside_catalogue: i64,
    /// Updates so far that claimed an old rating which was not the current one.
    pub disagreements: i64,
    /// Actions that count as liked on a scale to 5.
    pub three_or_more: i64,
    /// Actions below 0.5, below 1 and above 5.
    extremes: [i64; 3],
}

impl RatingCounts {
    fn of(run: &Run) -> Self {
        let mut counts = Self {
            disagreements: run.disagreements,
            ..Self::default()
        };
        for slot in run.slots() {
            let (rating, diff) = (slot.rating().0, slot.action_diff());
            counts.actions += diff;
            counts.ratings += slot.current_diff();
            counts.three_or_more += i64::from(rating >= 300) * diff;
            for (count, is_extreme) in
                counts
                    .extremes
                    .iter_mut()
                    .zip([rating < 50, rating < 100, rating > 500])
            {
                *count += i64::from(is_extreme) * diff;
            }
        }
        counts
    }

    /// The first of the usual scales that holds every action.
    pub fn narrowest_scale(self) -> Scale {
        let [below_half, below_one, above_five] = self.extremes.map(|count| count > 0);
        let low = if below_half {
            0
        } else if below_one {
            50
        } else {
            100
        };
        let holds = |scale: &Scale| scale.low.0 <= low && (!above_five || scale.high.0 > 500);
        Scale::USUAL
            .into_iter()
            .find(holds)
            .unwrap_or(Scale::WIDEST_USUAL)
    }
}

impl Add for RatingCounts {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            actions: self.actions + other.actions,
            ratings: self.ratings + other.ratings,
            events: self.events + other.events,
            outside_catalogue: self.outside_catalogue + other.outside_catalogue,
            disagreements: self.disagreements + other.disagreements,
            three_or_more: self.three_or_more + other.three_or_more,
            extremes: std::array::from_fn(|place| self.extremes[place] + other.extremes[place]),
        }
    }
}

pub(in crate::views) fn changes<'s>(
    inputs: &Inputs<'s>,
    title_totals: &Collection<'s, (Key, TitleTotals)>,
) -> Stream<'s, Tick, Vec<RatingCounts>> {
    let outside = title_totals
        .clone()
        .inner
        .flat_map(|((_, summed), _, diff)| {
            let outside_catalogue = summed.totals.count * diff as i64;
            summed.title().is_none().then(|| RatingCounts {
                outside_catalogue,
                ..RatingCounts::default()
            })
        });
    let events = inputs.events.runs.clone().map(|run| RatingCounts {
        events: run.slots().iter().map(|event| event.action_diff()).sum(),
        ..RatingCounts::default()
    });
    inputs
        .actions
        .runs
        .clone()
        .map(|run| RatingCounts::of(&run))
        .concat(outside)
        .concat(events)
}
