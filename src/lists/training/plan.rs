//! Decides how far back a training's walk through the past begins.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::FEWEST_EXAMPLES;
use super::bursts::Bursts;
use super::sampling::MOST_OF_ONE_MOMENT;
use crate::domain::{Time, TypeKey};
use crate::error::Result;
use crate::mesh::Mesh;
use crate::models::YieldCounter;
use crate::views::live::{Feedback, Scratch, Standing};

/// The walk covers at most this share of the interactions.
const WALKED_PERCENT: usize = 70;
/// It is long enough once it could give this many examples. Orders give few for their size, so its steps are limited too.
const ENOUGH_EXAMPLES: usize = 40_000;
const MOST_STEPS: usize = 200_000;
/// It counts the neighbours anew after each tenth of the interactions, so that they are about as stale as in a service.
const NEIGHBOUR_COUNTS: usize = 10;

/// One second, with its number of interactions and how many examples those could give.
type Second = (Time, [usize; 2]);

pub(super) struct Plan {
    /// They rise. The walk starts after the first, and counts the neighbours anew after each. With none, there is no walk.
    pub cuts: Vec<Time>,
    /// The walk takes one user in so many. Above 1 it must span only one second, in which none sees another.
    pub user_stride: u64,
    pub bursts: Bursts,
}

/// The type that most events of interest have. Of equally common ones, it is the first by name.
pub(super) fn commonest_type(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<Option<TypeKey>> {
    let (mut counts, mut scratch) = (vec![0_u64; feedback.weights.len()], Scratch::default());
    for user in feedback
        .events
        .users()
        .into_iter()
        .filter(|_| feedback.weights.len() > 1)
    {
        let rows = feedback.of_user(user, &mut scratch);
        rows.events
            .iter()
            .for_each(|event| counts[usize::from(event.kind().0)] += 1);
    }

    let of_workers = mesh.all_gather(counts)?;
    let of_interest = (0..feedback.weights.len()).filter(|&kind| feedback.weights[kind] > 0.0);
    let commonest = of_interest.min_by_key(|&kind| {
        let count: u64 = of_workers.iter().map(|counts| counts[kind]).sum();
        (Reverse(count), &feedback.names.event_types()[kind])
    });
    Ok(commonest.map(|kind| TypeKey(kind as u8)))
}

pub(super) fn plan(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<Plan> {
    let own = latest_seconds(feedback, mesh)?;
    let (mut count, mut seconds) = (0, BTreeMap::<Time, [usize; 2]>::new());
    for (own_count, own_seconds) in mesh.all_gather(own)? {
        count += own_count;
        own_seconds
            .into_iter()
            .for_each(|(time, more)| add(&mut seconds, time, more));
    }

    // Each worker has sent all that it has of these seconds, and perhaps not of the earlier ones.
    while seconds.len() > ENOUGH_EXAMPLES + 1 {
        seconds.pop_first();
    }
    let bursts = Bursts::among(seconds.iter().map(|(&time, &[steps, _])| (time, steps)));
    for (&time, counts) in &mut seconds {
        count -= counts[0] - bursts.thinned(time, counts[0]);
        *counts = counts.map(|count| bursts.thinned(time, count));
    }

    let (cuts, user_stride) = cuts_and_stride(count, &seconds);
    Ok(Plan {
        cuts,
        user_stride,
        bursts,
    })
}

/// `count` is the number of all interactions.
fn cuts_and_stride(count: usize, seconds: &BTreeMap<Time, [usize; 2]>) -> (Vec<Time>, u64) {
    let mut sums = [0, 0];
    for &[steps, examples] in seconds.values().rev() {
        if sums[1] < ENOUGH_EXAMPLES {
            sums = [sums[0] + steps.min(ENOUGH_EXAMPLES), sums[1] + examples];
        }
    }
    let length = (count * WALKED_PERCENT / 100).min(sums[0]).min(MOST_STEPS);
    let Some((latest, &[in_last_second, _])) = seconds
        .last_key_value()
        .filter(|_| length >= FEWEST_EXAMPLES)
    else {
        return (Vec::new(), 1);
    };
    if in_last_second > length {
        return (
            vec![Time(latest.unix() - 1)],
            in_last_second.div_ceil(ENOUGH_EXAMPLES) as u64,
        );
    }

    let times = seconds
        .iter()
        .rev()
        .flat_map(|(&time, &[steps, _])| std::iter::repeat_n(time, steps));
    let times: Vec<Time> = times.take(length + 1).collect();
    let cuts = (1..times.len())
        .rev()
        .step_by(count.div_ceil(NEIGHBOUR_COUNTS))
        .map(|later| times[later]);
    (cuts.collect(), 1)
}

fn add(seconds: &mut BTreeMap<Time, [usize; 2]>, time: Time, [steps, examples]: [usize; 2]) {
    let sums = seconds.entry(time).or_default();
    *sums = [sums[0] + steps, sums[1] + examples];
}

/// How many interactions this worker has in all, and enough of its latest seconds for the longest walk.
fn latest_seconds(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<(usize, Vec<Second>)> {
    let (mut count, mut seconds, mut floor) = (0, BTreeMap::new(), None);
    let (mut scratch, mut times, mut yields) =
        (Scratch::default(), Vec::new(), YieldCounter::default());

    for user in feedback.users() {
        let rows = feedback.of_user(user, &mut scratch);
        if rows.standing() == Standing::Crawler {
            continue;
        }
        let counting = rows
            .interactions()
            .filter(|interaction| interaction.opinion.counts());
        times.clear();
        times.extend(counting.map(|interaction| interaction.time));
        rows.each_earlier_time(usize::MAX, |_, time| times.push(time));
        count += times.len();

        times.retain(|time| Some(*time) > floor);
        times.sort_unstable();
        for moment in times.chunk_by(PartialEq::eq) {
            add(
                &mut seconds,
                moment[0],
                [moment.len(), moment.len().min(MOST_OF_ONE_MOMENT)],
            );
        }
        while seconds.len() > ENOUGH_EXAMPLES + 1 {
            floor = seconds.pop_first().map(|(time, _)| time);
        }
        yields.after(rows.len(), mesh)?;
    }
    Ok((count, seconds.into_iter().collect()))
}
