//! Trains `blend` on all workers: first [`examples`] from the recent past, then the ranker from those, and then the
//! neighbours.

mod examples;

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::examples::Walk;
use super::rank::network::{Example, Network};
use crate::domain::{Time, pod_bytes};
use crate::error::Result;
use crate::math::random::seeded;
use crate::mesh::{Mesh, Progress};
use crate::models::blend::{Blend, Neighbours};
use crate::models::{Trained, TrainingJob, WorkerData, YieldCounter};
use crate::views::Snapshot;
use crate::views::live::{Description, Feedback, Scratch};

/// Examples come from a *walk* through this share of the latest interactions, and through no more than so many.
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

/// A training of `blend`, with what it needs of the snapshot on every worker.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct BlendTraining {
    pub job: TrainingJob,
    catalogue: Arc<[Description]>,
    latest: Option<Time>,
    ratings: i64,
}

impl BlendTraining {
    pub fn new(job: TrainingJob, snapshot: &Snapshot) -> Result<Self> {
        let live = snapshot.live_counts()?;
        Ok(Self {
            job,
            catalogue: live.descriptions().cloned().collect(),
            latest: live.latest(),
            ratings: snapshot.counts.ratings,
        })
    }

    pub fn train(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh,
        progress: &Progress,
    ) -> Result<Trained> {
        let WorkerData {
            actions,
            events,
            names,
            weights,
        } = share;
        let until = self.latest.unwrap_or(Time(i64::MIN));
        let feedback = Feedback {
            actions,
            events,
            names,
            weights,
            until,
        };
        let seed = self.job.training.seed;
        let _stage = progress.begin("training blend", 3);

        let (cuts, user_stride) = plan_walk(feedback, mesh)?;
        let walk = Walk {
            feedback,
            catalogue: &self.catalogue,
            scale: self.job.scale,
            seed,
            cuts: &cuts,
            user_stride,
        };
        let (places, examples) = walk.examples(mesh)?;
        progress.advance(1);

        let mut blend = learn(Examples { places, examples }, seed, mesh)?;
        progress.advance(1);

        blend.neighbours = Neighbours::count(feedback, mesh)?;
        Ok(self.job.trained_blend(blend, self.ratings))
    }
}

/// The [cuts](Walk::cuts) and the [stride](Walk::user_stride) of a walk through the latest interactions.
fn plan_walk(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<(Vec<Time>, u64)> {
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
fn latest_seconds(feedback: Feedback<'_>, mesh: &mut Mesh) -> Result<(usize, Vec<(Time, usize)>)> {
    let (mut count, mut seconds, mut floor) = (0, BTreeMap::<Time, usize>::new(), None);
    let (mut scratch, mut yields) = (Scratch::default(), YieldCounter::default());
    for user in feedback.users() {
        let rows = feedback.of_user(user, &mut scratch);
        for interaction in rows
            .interactions()
            .filter(|interaction| interaction.opinion.counts())
        {
            count += 1;
            if Some(interaction.time) > floor {
                *seconds.entry(interaction.time).or_default() += 1;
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
fn learn(own: Examples, seed: u64, mesh: &mut Mesh) -> Result<Blend> {
    let shares = mesh.all_gather(Arc::new(own))?;
    let mut all: Vec<(usize, &Example)> = shares
        .iter()
        .flat_map(|share| share.places.iter().copied().zip(&share.examples))
        .collect();
    all.sort_unstable_by_key(|(place, _)| *place);
    let all: Vec<&Example> = all.into_iter().map(|(_, example)| example).collect();
    if all.len() < FEWEST_EXAMPLES {
        return Ok(Blend::default());
    }

    let mut blend = Blend {
        scaling: Network::scaling_for(&all),
        ..Blend::default()
    };
    let mut members = Vec::new();
    for number in (mesh.index()..MEMBERS).step_by(mesh.peers()) {
        let random = seeded([seed, number as u64]);
        members.push((
            number,
            Network::of(&blend).learn(&all, random, || mesh.yield_to_requests())?,
        ));
    }

    let members: BTreeMap<usize, Vec<f32>> = mesh.gather(members)?.into_iter().flatten().collect();
    blend.weights = members.into_values().flatten().collect();
    Ok(blend)
}
