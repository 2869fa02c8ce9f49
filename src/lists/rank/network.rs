//! The ranker: a small neural network that adds a correction to each candidate's prior.
//!
//! It learns by softmax over one moment's candidates, with Adam.

use bytemuck::{Pod, Zeroable};
use half::f16;
use half::slice::HalfFloatSliceExt;
use pulp::Arch;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::product::{Hidden, WIDTH, add_product, add_transposed_product, set_rectified_product};
use crate::error::Result;
use crate::lists::features::{BIAS, INPUTS, Inputs};
use crate::math::random::Random;
use crate::models::blend::Ranker;

/// The titles that the user went on to, and a sample of the other candidates.
pub(in crate::lists) const GROUP: usize = 32;
const GROUPS_A_STEP: usize = 8;
/// Sets the number of sweeps, so that little data gets many and a training takes about as long on any.
const EXAMPLES_SHOWN: usize = 50_000;
const FIRST_RATE: f32 = 0.004;
const WEIGHT_DECAY: f32 = 0.02;

/// One moment to learn from. The first `targets` titles are those that the user went on to.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::lists) struct Example {
    pub features: [Inputs; GROUP],
    /// Negative infinity where there were too few candidates.
    pub priors: [f32; GROUP],
    pub targets: u32,
}

/// An [`Example`] in half the memory. A training holds tens of thousands, and three digits of a feature are enough.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::lists) struct PackedExample {
    features: [[f16; INPUTS]; GROUP],
    priors: [f32; GROUP],
    targets: u32,
}

impl Example {
    pub fn packed(&self) -> PackedExample {
        let mut features = [[f16::ZERO; INPUTS]; GROUP];
        features
            .as_flattened_mut()
            .convert_from_f32_slice(self.features.as_flattened());
        PackedExample {
            features,
            priors: self.priors,
            targets: self.targets,
        }
    }
}

impl PackedExample {
    fn unpacked(&self) -> Example {
        let mut features = [[0.0; INPUTS]; GROUP];
        self.features
            .as_flattened()
            .convert_to_f32_slice(features.as_flattened_mut());
        Example {
            features,
            priors: self.priors,
            targets: self.targets,
        }
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Weights {
    first: [Hidden; INPUTS],
    second: [Hidden; WIDTH],
    last: Hidden,
}

/// Brings a feature into the range that training saw, and to a mean of 0 and a deviation of 1.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
struct Scaling {
    low: Inputs,
    high: Inputs,
    mean: Inputs,
    factor: Inputs,
}

/// The numbers of a [`Ranker`], seen as layers. Before any training there are none, and it adds nothing.
pub(in crate::lists) struct Network<'a>(Option<(&'a Scaling, &'a Weights)>);

impl Scaling {
    fn of(examples: &[&PackedExample]) -> Self {
        let mut sums = [(f32::MAX, f32::MIN, 0.0, 0.0); INPUTS];
        let mut count = 0.0;
        for example in examples.iter().map(|example| example.unpacked()) {
            let rows = example
                .features
                .iter()
                .zip(example.priors)
                .filter(|(_, prior)| prior.is_finite());
            for (row, _) in rows.step_by(GROUP / 4) {
                count += 1.0;
                for ((low, high, sum, squares), &value) in sums.iter_mut().zip(row) {
                    (*low, *high) = (low.min(value), high.max(value));
                    *sum += f64::from(value);
                    *squares += f64::from(value).powi(2);
                }
            }
        }

        let deviation = |(_, _, sum, squares): (f32, f32, f64, f64)| {
            (squares / count - (sum / count).powi(2)).max(0.0).sqrt() as f32
        };
        let mut scaling = Self {
            low: sums.map(|(low, ..)| low),
            high: sums.map(|(_, high, ..)| high),
            mean: sums.map(|(_, _, sum, _)| (sum / count) as f32),
            factor: sums.map(|sums| deviation(sums).max(0.05).recip()),
        };
        // Centring the constant would make it zero.
        (scaling.mean[BIAS], scaling.factor[BIAS]) = (0.0, 1.0);
        scaling
    }

    fn apply(&self, arch: Arch, rows: &mut [Inputs]) {
        arch.dispatch(
            #[inline(always)]
            || self.apply_in_any_vectors(rows),
        );
    }

    #[inline(always)]
    fn apply_in_any_vectors(&self, rows: &mut [Inputs]) {
        let Self {
            low,
            high,
            mean,
            factor,
        } = self;
        for row in rows {
            for (input, value) in row.iter_mut().enumerate() {
                let raised = if *value > low[input] {
                    *value
                } else {
                    low[input]
                };
                *value = (if raised < high[input] {
                    raised
                } else {
                    high[input]
                } - mean[input])
                    * factor[input];
            }
        }
    }
}

impl<'a> Network<'a> {
    pub fn of(ranker: &'a Ranker) -> Self {
        let scaling = bytemuck::try_from_bytes(bytemuck::cast_slice(&ranker.scaling));
        let weights = bytemuck::try_from_bytes(bytemuck::cast_slice(&ranker.weights));
        Self(scaling.ok().zip(weights.ok()))
    }

    /// What to add to the prior of each.
    pub fn corrections(&self, mut rows: impl ExactSizeIterator<Item = Inputs>) -> Vec<f32> {
        let mut outputs = vec![0.0; rows.len()];
        let Some((scaling, weights)) = self.0.filter(|_| !outputs.is_empty()) else {
            return outputs;
        };
        // A group at a time stays in the nearest cache. What fills up the last one is not read.
        let (mut group, mut activations) = ([[0.0; INPUTS]; GROUP], Activations::default());

        for outputs in outputs.chunks_mut(GROUP) {
            group
                .iter_mut()
                .zip(&mut rows)
                .for_each(|(place, row)| *place = row);
            scaling.apply(Arch::new(), &mut group[..outputs.len()]);
            weights.forward(Arch::new(), &group, &mut activations);
            outputs.copy_from_slice(&activations.outputs[..outputs.len()]);
        }
        outputs
    }
}

#[derive(Default)]
struct Activations {
    first: [Hidden; GROUP],
    second: [Hidden; GROUP],
    outputs: [f32; GROUP],
}

impl Network<'_> {
    /// `between` is called about every millisecond.
    pub fn learn(
        examples: &[&PackedExample],
        mut random: Random,
        mut between: impl FnMut() -> Result<()>,
    ) -> Result<Ranker> {
        let scaling = Scaling::of(examples);
        let (arch, mut weights) = (Arch::new(), Weights::zeroed());
        // The last layer starts at zero, so that learning starts from the prior.
        for layer in [&mut weights.first[..], &mut weights.second[..]] {
            let reach = (3.0 / layer.len() as f32).sqrt();
            layer
                .as_flattened_mut()
                .fill_with(|| random.random_range(-reach..reach));
        }

        let sweeps = (EXAMPLES_SHOWN / examples.len()).clamp(3, 12);
        let mut adam = Adam::new(sweeps * examples.len().div_ceil(GROUPS_A_STEP));
        let mut examples = examples.to_vec();
        for _ in 0..sweeps {
            examples.shuffle(&mut random);
            for batch in examples.chunks(GROUPS_A_STEP) {
                let mut gradient = Weights::zeroed();
                let second_transposed = weights.second_transposed();
                for mut example in batch.iter().map(|example| example.unpacked()) {
                    scaling.apply(arch, &mut example.features);
                    weights.add_gradient(arch, &example, &second_transposed, &mut gradient);
                }
                adam.step(&mut weights, &gradient);
                if adam.steps.is_multiple_of(8) {
                    between()?;
                }
            }
        }
        Ok(Ranker {
            scaling: bytemuck::cast_slice(&[scaling]).to_vec(),
            weights: bytemuck::cast_slice(&[weights]).to_vec(),
        })
    }
}

impl Weights {
    fn second_transposed(&self) -> [Hidden; WIDTH] {
        std::array::from_fn(|to| std::array::from_fn(|from| self.second[from][to]))
    }

    fn forward(
        &self,
        arch: Arch,
        rows: &[Inputs; GROUP],
        Activations {
            first,
            second,
            outputs,
        }: &mut Activations,
    ) {
        set_rectified_product(arch, rows, &self.first, first);
        set_rectified_product(arch, first, &self.second, second);
        for (output, row) in outputs.iter_mut().zip(second) {
            *output = dot(row, &self.last);
        }
    }

    fn add_gradient(
        &self,
        arch: Arch,
        example: &Example,
        second_transposed: &[Hidden; WIDTH],
        gradient: &mut Self,
    ) {
        let mut activations = Activations::default();
        self.forward(arch, &example.features, &mut activations);
        let Activations {
            first,
            second,
            outputs,
        } = activations;
        let mut errors: [f32; GROUP] =
            std::array::from_fn(|row| outputs[row] + example.priors[row]);
        scores_to_slopes(&mut errors, example.targets as usize);

        let mut of_second = [[0.0; WIDTH]; GROUP];
        let mut of_last = gradient.last;
        for ((of_second, second), error) in of_second.iter_mut().zip(&second).zip(errors) {
            of_last
                .iter_mut()
                .zip(second)
                .for_each(|(sum, unit)| *sum += error * unit);
            *of_second = self.last.map(|weight| error * weight);
        }
        gradient.last = of_last;
        keep_active(&mut of_second, &second);
        add_transposed_product(arch, &first, &of_second, &mut gradient.second);

        let mut of_first = [[0.0; WIDTH]; GROUP];
        add_product(arch, &of_second, second_transposed, &mut of_first);
        keep_active(&mut of_first, &first);
        add_transposed_product(arch, &example.features, &of_first, &mut gradient.first);
    }
}

/// Zeroes the slopes of the units that were cut off. A mask, since a branch could not be predicted.
fn keep_active(slopes: &mut [Hidden; GROUP], units: &[Hidden; GROUP]) {
    for (slope, unit) in slopes
        .as_flattened_mut()
        .iter_mut()
        .zip(units.as_flattened())
    {
        *slope = f32::from_bits(slope.to_bits() & u32::from(*unit > 0.0).wrapping_neg());
    }
}

/// In eight sums, which the compiler keeps in vectors.
#[inline(always)]
fn dot(left: &Hidden, right: &Hidden) -> f32 {
    let mut sums = [0.0; 8];
    for (left, right) in left.as_chunks::<8>().0.iter().zip(right.as_chunks::<8>().0) {
        for ((sum, left), right) in sums.iter_mut().zip(left).zip(right) {
            *sum += left * right;
        }
    }
    sums.iter().sum()
}

/// Each target has a softmax of its own, beside the titles that are no targets. Several weigh the root of their number together,
/// so that a large order does not count for much more than a small one.
fn scores_to_slopes(scores: &mut [f32], targets: usize) {
    let highest = scores.iter().copied().fold(f32::MIN, f32::max);
    // Far smaller shares would be subnormal further on, which is slow.
    scores
        .iter_mut()
        .for_each(|score| *score = (*score - highest).max(-25.0).exp());

    let (targets, others) = scores.split_at_mut(targets);
    let (of_others, weight) = (
        others.iter().sum::<f32>(),
        (targets.len() as f32).sqrt().recip(),
    );
    let mut factor = 0.0;
    for target in targets {
        let share = weight / (*target + of_others);
        (*target, factor) = (-share * of_others, factor + share);
    }
    others.iter_mut().for_each(|other| *other *= factor);
}

/// With weight decay, and a rate that falls to zero.
struct Adam {
    means: Weights,
    squares: Weights,
    steps: u32,
    all_steps: usize,
}

impl Adam {
    fn new(all_steps: usize) -> Self {
        Self {
            means: Weights::zeroed(),
            squares: Weights::zeroed(),
            steps: 0,
            all_steps,
        }
    }

    fn step(&mut self, weights: &mut Weights, gradient: &Weights) {
        let rate = FIRST_RATE * (1.0 - self.steps as f32 / self.all_steps as f32);
        let kept = 1.0 - rate * WEIGHT_DECAY;
        self.steps += 1;

        let [weights, means, squares] = [weights, &mut self.means, &mut self.squares]
            .map(|all| bytemuck::cast_slice_mut::<_, f32>(std::slice::from_mut(all)));
        let gradient: &[f32] = bytemuck::cast_slice(std::slice::from_ref(gradient));
        for (((weight, mean), square), slope) in
            weights.iter_mut().zip(means).zip(squares).zip(gradient)
        {
            // The tiny terms keep the averages of an idle weight from becoming subnormal.
            *mean = 0.9 * *mean + 0.1 * slope + 1e-20;
            *square = 0.99 * *square + 0.01 * slope * slope + 1e-20;
            *weight = kept * *weight - rate * *mean / (square.sqrt() + 1e-6) + 1e-20;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::math::random::seeded;

    fn values<T: Pod>(all: &mut T) -> &mut [f32] {
        bytemuck::cast_slice_mut(std::slice::from_mut(all))
    }

    /// The cross-entropy of each target beside the other titles.
    fn loss(weights: &Weights, example: &Example) -> f64 {
        let mut activations = Activations::default();
        weights.forward(Arch::new(), &example.features, &mut activations);
        let score =
            |row: usize| f64::from(activations.outputs[row]) + f64::from(example.priors[row]);
        let targets = example.targets as usize;
        let others: f64 = (targets..GROUP).map(|row| score(row).exp()).sum();
        let losses = (0..targets).map(|row| (score(row).exp() + others).ln() - score(row));
        losses.sum::<f64>() / (targets as f64).sqrt()
    }

    #[test]
    fn the_gradient_is_the_slope_of_the_loss() {
        const STEP: f32 = 5e-4;
        let (mut random, mut weights, mut example) =
            (seeded([3]), Weights::zeroed(), Example::zeroed());
        values(&mut weights).fill_with(|| random.random_range(-0.3..0.3));
        values(&mut example).fill_with(|| random.random_range(-1.0..1.0));
        example.targets = 3;

        let mut gradient = Weights::zeroed();
        weights.add_gradient(
            Arch::new(),
            &example,
            &weights.second_transposed(),
            &mut gradient,
        );

        let layer_ends = [
            INPUTS * WIDTH,
            (INPUTS + WIDTH) * WIDTH,
            (INPUTS + WIDTH + 1) * WIDTH,
        ];
        for (start, end) in [0].into_iter().chain(layer_ends).zip(layer_ends) {
            let (mut error, mut size) = (0.0, 0.0);
            for place in (start..end).step_by(5) {
                let [above, below] = [STEP, -STEP].map(|step| {
                    let mut moved = weights;
                    values(&mut moved)[place] += step;
                    loss(&moved, &example)
                });
                let slope = (above - below) / f64::from(2.0 * STEP);
                error += (slope - f64::from(values(&mut gradient)[place])).abs();
                size += slope.abs();
            }
            // A step now and then crosses a unit's cut-off, so the layer is judged as a whole.
            assert!(error < 0.02 * size, "from {start}: {error} of {size}");
        }
    }
}
