//! Trains `blend` on all workers. A [`walk`] through the recent past gives [`examples`], and the rankers learn from those. The
//! walk then goes on to its last moments, on which they are [checked](check). The neighbours are counted last.

mod bursts;
mod check;
mod examples;
mod lesson;
mod plan;
mod sampling;
mod walk;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use self::check::Gains;
use self::examples::Examples;
use self::sampling::Chosen;
use self::walk::{Past, Walk};
use super::rank::network::{Network, PackedExample};
use crate::domain::Time;
use crate::error::Result;
use crate::math::random::seeded;
use crate::memory;
use crate::mesh::{Mesh, Progress};
use crate::models::blend::{Blend, Neighbours, Ranker, Targets};
use crate::models::{Trained, TrainingJob, WorkerData};
use crate::views::Snapshot;
use crate::views::live::{Description, Feedback};

/// With fewer examples, the fixed weights are the better guess.
const FEWEST_EXAMPLES: usize = 200;

/// A training of `blend`, with what it needs of the snapshot on every worker.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct BlendTraining {
    pub job: TrainingJob,
    catalogue: Arc<[Description]>,
    /// Each stays in use if the new one does worse.
    old_rankers: Option<[Ranker; 3]>,
    latest: Option<Time>,
    ratings: i64,
}

impl BlendTraining {
    pub fn new(mut job: TrainingJob, snapshot: &Snapshot) -> Result<Self> {
        let live = snapshot.live_counts()?;
        Ok(Self {
            old_rankers: job
                .previous
                .take()
                .and_then(|old| Some(old.as_blend()?.rankers.clone())),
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

        let (plan, commonest_type) = (
            &plan::plan(feedback, mesh)?,
            plan::commonest_type(feedback, mesh)?,
        );
        let past = Past {
            feedback,
            catalogue: &self.catalogue,
            plan,
            commonest_type,
            scale: self.job.scale,
            seed,
        };
        let mut blend = Blend {
            commonest_type: commonest_type.map(|kind| names.event_type(kind).clone()),
            ..Blend::default()
        };

        if let Some(mut walk) = past.walk(mesh)? {
            let (lessons, checks) = walk.choose();
            let mut examples = std::array::from_fn(|kind| {
                Examples::with_room_for(lessons.values().filter(|kinds| kinds[kind]).count())
            });
            walk.ask(&lessons, mesh, &mut |question| {
                examples[question.targets as usize].add(question)
            })?;
            progress.advance(1);

            blend.rankers = learn(examples, seed, mesh)?;
            self.keep_the_better_rankers(&mut blend, &mut walk, &checks, mesh)?;
            progress.advance(1);
        }

        memory::trim();
        blend.neighbours = Neighbours::count(feedback, mesh)?;
        Ok(self.job.trained_blend(blend, self.ratings))
    }

    fn keep_the_better_rankers(
        &self,
        blend: &mut Blend,
        walk: &mut Walk<'_>,
        checks: &Chosen,
        mesh: &mut Mesh,
    ) -> Result<()> {
        let old = |kind: usize| self.old_rankers.as_ref().map(|rankers| &rankers[kind]);
        let mut own = <[Gains; 3]>::default();
        walk.ask(checks, mesh, &mut |question| {
            let (kind, new) = (question.targets as usize, blend.ranker(question.targets));
            own[kind].add(
                question,
                new,
                old(kind).filter(|old| !old.weights.is_empty()),
            );
        })?;

        let of_workers = mesh.all_gather(own)?;
        for (kind, targets) in Targets::EACH.into_iter().enumerate() {
            let mut gains = Gains::default();
            of_workers.iter().for_each(|own| gains.merge(&own[kind]));
            if let Some(old) = old(kind).filter(|_| gains.is_old_ranker_better()) {
                blend.rankers[kind] = old.clone();
            }
            if targets == Targets::New {
                blend.check = gains.check();
            }
        }
        Ok(())
    }
}

/// Each ranker is trained by one worker.
fn learn(own: [Examples; 3], seed: u64, mesh: &mut Mesh) -> Result<[Ranker; 3]> {
    let (shares, mut learned) = (mesh.all_gather(Arc::new(own))?, Vec::new());
    for kind in (mesh.index()..Targets::EACH.len()).step_by(mesh.peers()) {
        let mut all: Vec<(usize, &PackedExample)> = shares
            .iter()
            .flat_map(|share| {
                share[kind]
                    .places
                    .iter()
                    .copied()
                    .zip(&share[kind].examples)
            })
            .collect();
        all.sort_by_key(|(place, _)| *place);
        let all: Vec<&PackedExample> = all.into_iter().map(|(_, example)| example).collect();
        if all.len() >= FEWEST_EXAMPLES {
            learned.push((
                kind,
                Network::learn(&all, seeded([seed, 0]), || mesh.yield_to_requests())?,
            ));
        }
    }

    let mut rankers = <[Ranker; 3]>::default();
    for (kind, ranker) in mesh.all_gather(learned)?.into_iter().flatten() {
        rankers[kind] = ranker;
    }
    Ok(rankers)
}
