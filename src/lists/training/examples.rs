//! Turns a question into examples: some titles that the user went on to, beside other candidates.

use bytemuck::Zeroable;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use super::lesson::Question;
use super::sampling::{MOST_OF_ONE_MOMENT, MOST_TARGETS};
use crate::domain::{HashSet, pod_bytes};
use crate::lists::features;
use crate::lists::rank::network::{Example, GROUP, PackedExample};

#[derive(Default, Serialize, Deserialize)]
pub(super) struct Examples {
    /// The place of each example's moment among those of all workers.
    pub places: Vec<usize>,
    #[serde(with = "pod_bytes")]
    pub examples: Vec<PackedExample>,
}

impl Examples {
    /// Growing would copy them. The room that stays unused is never touched.
    pub fn with_room_for(moments: usize) -> Self {
        Self {
            places: Vec::new(),
            examples: Vec::with_capacity(MOST_OF_ONE_MOMENT * moments),
        }
    }

    /// A target that is no candidate gives no example, since no order of the candidates would have found it.
    pub fn add(
        &mut self,
        Question {
            place,
            targets,
            context,
            answer,
            random,
        }: Question<'_>,
    ) {
        let answer: HashSet<_> = answer.iter().collect();
        let candidates = context
            .candidates
            .iter()
            .copied()
            .chain(context.seen_candidates(targets));
        let (mut found, mut others): (Vec<_>, Vec<_>) =
            candidates.partition(|title| answer.contains(title));

        found.shuffle(random);
        for targets in found.chunks(MOST_TARGETS).take(MOST_OF_ONE_MOMENT) {
            let sample = others.partial_shuffle(random, GROUP - targets.len()).0;
            let mut example = Example {
                priors: [f32::NEG_INFINITY; GROUP],
                targets: targets.len() as u32,
                ..Example::zeroed()
            };
            for (row, &title) in targets.iter().chain(&*sample).enumerate() {
                let evidence = context.evidence(title);
                example.features[row] = features::inputs(context, &evidence);
                example.priors[row] = context.prior(&evidence);
            }
            self.places.push(place);
            self.examples.push(example.packed());
        }
    }
}
