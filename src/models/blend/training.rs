//! Trains `blend` on all workers: examples from the recent past, the ranker from those, and then the neighbours.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::neighbours::Neighbours;
use super::network::{Example, Network, Weights};
use super::ranking::Blend;
use super::walk::Walk;
use crate::domain::{Scale, Time, pod_bytes};
use crate::error::Result;
use crate::math::random::seeded;
use crate::mesh::{Mesh, Progress};
use crate::models::dataset::YieldCounter;
use crate::views::live::{Description, Feedback, Scratch};

/// The walk covers this much of the interactions, up to so many.
const WALKED_PERCENT: usize = 70;
const LONGEST_WALK: usize = 40_000;
/// It counts the neighbours anew after each tenth of them, so that they are about as stale as in a service.
const NEIGHBOUR_COUNTS: usize = 10;
const MEMBERS: usize = 2;
/// With fewer examples, the fixed weights are the better guess.
const FEWEST_EXAMPLES: usize = 200;

#[derive(Serialize, Deserialize)]
struct Examples {
    places: Vec<usize>,
    #[serde(with = "pod_bytes")]
    examples: Vec<Example>,
}

#[derive(Serialize, Deserialize)]
struct Member(usize, #[serde(with = "pod_bytes")] Vec<Weights>);

impl Blend {
    pub fn train(
        feedback: Feedback<'_>,
        catalogue: &[Description],
        scale: Scale,
        seed: u64,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
    ) -> Result<Self> {
        let _stage = progress.begin("training blend", 3);
        let (cuts, user_stride) = plan_walk(feedback, mesh)?;
        let walk = Walk {
            feedback,
            catalogue,
            scale,
            seed,
            cuts: &cuts,
            user_stride,
        };
        let (places, examples) = walk.examples(mesh)?;
        progress.advance(1);

        let network = learn(Examples { places, examples }, seed, mesh)?;
        progress.advance(1);
        Ok(Self {
            neighbours: Neighbours::count(feedback, mesh)?,
            network,
        })
    }
}

/// The [cuts](Walk::cuts) and the [stride](Walk::user_stride) of a walk through the latest interactions.
fn plan_walk(feedback: Feedback<'_>, mesh: &mut Mesh<'_>) -> Result<(Vec<Time>, u64)> {
    let own = latest_seconds(feedback, mesh)?;
    let (counts, seconds): (Vec<usize>, Vec<_>) = mesh.all_gather(own)?.into_iter().unzip();
    let (count, mut seconds) = (counts.iter().sum::<usize>(), seconds.concat());
    seconds.sort_unstable_by(|left, right| right.cmp(left));
    let length = (count * WALKED_PERCENT / 100).min(LONGEST_WALK);
    if length < FEWEST_EXAMPLES {
        return Ok((Vec::new(), 1));
    }

    let latest = seconds[0].0;
    let in_last_second: usize = seconds
        .iter()
        .take_while(|(time, _)| *time == latest)
        .map(|(_, count)| count)
        .sum();
    if in_last_second > length {
        return Ok((
            vec![Time(latest.unix() - 1)],
            in_last_second.div_ceil(LONGEST_WALK) as u64,
        ));
    }

    let times = seconds
        .iter()
        .flat_map(|&(time, count)| std::iter::repeat_n(time, count));
    let times: Vec<Time> = times.take(length + 1).collect();
    let cuts = (1..=length)
        .rev()
        .step_by(count.div_ceil(NEIGHBOUR_COUNTS))
        .map(|later| times[later]);
    Ok((cuts.collect(), 1))
}

/// How many interactions this worker has: in all, and in each of enough of the latest seconds for the longest walk.
fn latest_seconds(
    feedback: Feedback<'_>,
    mesh: &mut Mesh<'_>,
) -> Result<(usize, Vec<(Time, usize)>)> {
    let (mut count, mut seconds, mut floor) = (0, BTreeMap::<Time, usize>::new(), None);
    let (mut scratch, mut yields) = (Scratch::default(), YieldCounter::default());
    for user in feedback.users() {
        let rows = feedback.of_user(user, &mut scratch);
        for met in rows.interactions().filter(|met| met.opinion.counts()) {
            count += 1;
            if Some(met.time) > floor {
                *seconds.entry(met.time).or_default() += 1;
            }
            if seconds.len() > LONGEST_WALK + 1 {
                floor = seconds.pop_first().map(|(time, _)| time);
            }
        }
        yields.after(rows.len(), mesh)?;
    }
    Ok((count, seconds.into_iter().collect()))
}

/// Each member is trained by one worker. Only the leader's result has them.
fn learn(own: Examples, seed: u64, mesh: &mut Mesh<'_>) -> Result<Network> {
    let shares = mesh.all_gather(Arc::new(own))?;
    let mut all: Vec<(usize, &Example)> = shares
        .iter()
        .flat_map(|share| share.places.iter().copied().zip(&share.examples))
        .collect();
    all.sort_unstable_by_key(|(place, _)| *place);
    let all: Vec<&Example> = all.into_iter().map(|(_, example)| example).collect();
    if all.len() < FEWEST_EXAMPLES {
        return Ok(Network::default());
    }

    let mut network = Network::for_examples(&all);

    let mut members = Vec::new();
    for number in (mesh.index()..MEMBERS).step_by(mesh.peers()) {
        let weights = network.learn(&all, seeded([seed, number as u64]), || {
            mesh.yield_to_requests()
        })?;
        members.push(Member(number, vec![weights]));
    }
    let mut members: Vec<Member> = mesh.gather(members)?.into_iter().flatten().collect();
    members.sort_unstable_by_key(|member| member.0);
    network.members = members.into_iter().flat_map(|member| member.1).collect();
    Ok(network)
}
