//! The ranker: a small neural network that adds a correction to each candidate's prior.
//!
//! It learns by softmax over one moment's candidates, with Adam.

use bytemuck::{Pod, Zeroable};
use pulp::Arch;
use rand::RngExt;
use rand::seq::SliceRandom;

use super::product::{Hidden, WIDTH, add_product, add_transposed_product, set_rectified_product};
use crate::error::Result;
use crate::lists::features::{BIAS, INPUTS, Inputs};
use crate::math::random::Random;
use crate::models::blend::Blend;

/// The title that the user went on to, and a sample of the other candidates.
pub(in crate::lists) const GROUP: usize = 32;
const GROUPS_A_STEP: usize = 8;
/// Sets the number of sweeps, so that little data gets many and a training takes about as long on any.
const EXAMPLES_SHOWN: usize = 50_000;
const FIRST_RATE: f32 = 0.004;
const WEIGHT_DECAY: f32 = 0.02;

/// One moment to learn from. The first title is the one that the user went on to.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(in crate::lists) struct Example {
    pub features: [Inputs; GROUP],
    /// Negative infinity where there were too few candidates.
    pub priors: [f32; GROUP],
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

/// The numbers of a [`Blend`], seen as layers. With no members it adds nothing.
pub(in crate::lists) struct Network<'a> {
    /// There is one, or none before any training.
    scaling: &'a [Scaling],
    /// They are trained apart, and their outputs are averaged.
    members: &'a [Weights],
}

impl<'a> Network<'a> {
    pub fn of(blend: &'a Blend) -> Self {
        Self {
            scaling: bytemuck::try_cast_slice(&blend.scaling).unwrap_or_default(),
            members: bytemuck::try_cast_slice(&blend.weights).unwrap_or_default(),
        }
    }

    /// The [scaling](Blend::scaling) for features like these.
    pub fn scaling_for(examples: &[&Example]) -> Vec<f32> {
        let mut sums = [(f32::MAX, f32::MIN, 0.0, 0.0); INPUTS];
        let mut count = 0.0;
        for example in examples {
            let rows = example
                .features
                .iter()
                .zip(example.priors)
                .filter(|(_, prior)| prior.is_finite());
            for (row, _) in rows.take(4) {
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
        let mut scaling = Scaling {
            low: sums.map(|(low, ..)| low),
            high: sums.map(|(_, high, ..)| high),
            mean: sums.map(|(_, _, sum, _)| (sum / count) as f32),
            factor: sums.map(|sums| deviation(sums).max(0.05).recip()),
        };
        // Centring the constant would make it zero.
        (scaling.mean[BIAS], scaling.factor[BIAS]) = (0.0, 1.0);
        bytemuck::cast_slice(&[scaling]).to_vec()
    }

    fn scale(&self, rows: &mut [Inputs]) {
        let Some(Scaling {
            low,
            high,
            mean,
            factor,
        }) = self.scaling.first()
        else {
            return;
        };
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

    /// What to add to the prior of each.
    pub fn corrections(&self, mut rows: impl ExactSizeIterator<Item = Inputs>) -> Vec<f32> {
        let (arch, mut sums) = (Arch::new(), vec![0.0; rows.len()]);
        // A group at a time stays in the nearest cache. What fills up the last one is not read.
        let (mut group, mut activations) = ([[0.0; INPUTS]; GROUP], Activations::default());

        for sums in sums.chunks_mut(GROUP).filter(|_| !self.members.is_empty()) {
            group
                .iter_mut()
                .zip(&mut rows)
                .for_each(|(place, row)| *place = row);
            self.scale(&mut group[..sums.len()]);
            for member in self.members {
                member.forward(arch, &group, &mut activations);
                sums.iter_mut()
                    .zip(activations.outputs)
                    .for_each(|(sum, output)| *sum += output / self.members.len() as f32);
            }
        }
        sums
    }
}

#[derive(Default)]
struct Activations {
    first: [Hidden; GROUP],
    second: [Hidden; GROUP],
    outputs: [f32; GROUP],
}

impl Network<'_> {
    /// Trains one member. `between` is called about every millisecond.
    pub fn learn(
        &self,
        examples: &[&Example],
        mut random: Random,
        mut between: impl FnMut() -> Result<()>,
    ) -> Result<Vec<f32>> {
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
                for &&(mut example) in batch {
                    self.scale(&mut example.features);
                    weights.add_gradient(arch, &example, &second_transposed, &mut gradient);
                }
                adam.step(&mut weights, &gradient);
                if adam.steps.is_multiple_of(8) {
                    between()?;
                }
            }
        }
        Ok(bytemuck::cast_slice(&[weights]).to_vec())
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
        softmax(&mut errors);
        errors[0] -= 1.0;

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
        sums = std::array::from_fn(|lane| sums[lane] + left[lane] * right[lane]);
    }
    sums.iter().sum()
}

fn softmax(scores: &mut [f32]) {
    let highest = scores.iter().copied().fold(f32::MIN, f32::max);
    // Far smaller shares would be subnormal further on, which is slow.
    scores
        .iter_mut()
        .for_each(|score| *score = (*score - highest).max(-25.0).exp());
    let total: f32 = scores.iter().sum();
    scores.iter_mut().for_each(|score| *score /= total);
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

    /// The cross-entropy of the first title among its group.
    fn loss(weights: &Weights, example: &Example) -> f64 {
        let mut activations = Activations::default();
        weights.forward(Arch::new(), &example.features, &mut activations);
        let score =
            |row: usize| f64::from(activations.outputs[row]) + f64::from(example.priors[row]);
        (0..GROUP).map(|row| score(row).exp()).sum::<f64>().ln() - score(0)
    }

    #[test]
    fn the_gradient_is_the_slope_of_the_loss() {
        const STEP: f32 = 5e-4;
        let (mut random, mut weights, mut example) =
            (seeded([3]), Weights::zeroed(), Example::zeroed());
        values(&mut weights).fill_with(|| random.random_range(-0.3..0.3));
        values(&mut example).fill_with(|| random.random_range(-1.0..1.0));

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
            assert!(error < 0.01 * size, "from {start}: {error} of {size}");
        }
    }
}
