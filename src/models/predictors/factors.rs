//! Alternating sweeps over users and titles, which all factor models share.
//!
//! Each worker solves its own rows and sends the block to all others. A row's terms always come in id order and
//! its randomness from (seed, id, sweep), so the factors are the same for any number of workers.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::StandardNormal;

use crate::domain::Id;
use crate::error::Result;
use crate::math::Ragged;
use crate::math::kernel::Matrix;
use crate::math::random::{Random, hash_id, seeded};
use crate::mesh::Mesh;
use crate::models::dataset::{Dataset, Entry, YieldCounter};
use crate::models::predictor::Fit;

/// The users or the titles.
pub(in crate::models) struct Side<'a> {
    pub ids: &'a [Id],
    /// The factors of every row, of whichever worker.
    pub factors: Matrix,
    /// This worker's rows.
    rows: Cow<'a, Ragged<Entry>>,
    /// For each worker, the places of its rows.
    places: Vec<Vec<u32>>,
    /// Keeps a user and a title with the same id from drawing the same numbers.
    seed: u64,
}

impl<'a> Side<'a> {
    /// The users and the titles, with factors of zero.
    pub fn both(
        data: &'a Dataset,
        fit: &Fit<'_>,
        columns: usize,
        mesh: &mut Mesh,
    ) -> Result<(Self, Self)> {
        let side = |ids: &'a [Id], rows, places, salt| Self {
            ids,
            factors: Matrix::zeros(ids.len(), columns),
            rows,
            places,
            seed: fit.training.seed ^ salt,
        };
        let ranges = share_titles(data, columns, mesh.peers());
        let by_title = transpose(data, &ranges, mesh)?;
        let places = ranges
            .into_iter()
            .map(|range| range.map(|title| title as u32).collect())
            .collect();
        let users = side(
            &data.users,
            Cow::Borrowed(&data.rows),
            data.places.clone(),
            0,
        );
        Ok((
            users,
            side(&data.titles.ids, Cow::Owned(by_title), places, u64::MAX),
        ))
    }

    /// Gives every row new factors from `solve`, which gets its place, its ratings and its generator.
    pub fn sweep(
        &mut self,
        sweep: usize,
        mesh: &mut Mesh,
        mut solve: impl FnMut(usize, &[Entry], &mut Random, &mut [f32]),
    ) -> Result<()> {
        let columns = self.factors.columns();
        let (mut block, mut yields) = (
            Matrix::zeros(self.rows.len(), columns),
            YieldCounter::default(),
        );
        for (row, (entries, &place)) in self.rows.rows().zip(&self.places[mesh.index()]).enumerate()
        {
            let mut random = seeded([self.seed, hash_id(&self.ids[place as usize]), sweep as u64]);
            solve(place as usize, entries, &mut random, block.row_mut(row));
            yields.after((entries.len() + columns) * columns.div_ceil(16), mesh)?;
        }
        for (block, places) in mesh.all_gather(Arc::new(block))?.iter().zip(&self.places) {
            for (row, &place) in places.iter().enumerate() {
                self.factors
                    .row_mut(place as usize)
                    .copy_from_slice(block.row(row));
                yields.after(1, mesh)?;
            }
        }
        Ok(())
    }

    /// Starts each row as a random vector of this length in the first `rank` columns.
    pub fn randomise(&mut self, rank: usize, length: f32, mesh: &mut Mesh) -> Result<()> {
        self.sweep(usize::MAX, mesh, |_, _, random, row| {
            row[..rank].fill_with(|| random.sample(StandardNormal));
            let norm = row.iter().map(|value| value * value).sum::<f32>().sqrt();
            row.iter_mut()
                .for_each(|value| *value *= length / norm.max(f32::MIN_POSITIVE));
        })
    }

    /// Takes over the titles' factors of the previous training, if there are any of this shape.
    pub fn resume(&mut self, fit: &Fit<'_>) -> bool {
        let has_this_shape =
            |(_, factors): &(_, &Matrix)| factors.columns() == self.factors.columns();
        let Some((titles, factors)) = fit.previous.filter(has_this_shape) else {
            return false;
        };

        let mut resumed = false;
        for (place, id) in self.ids.iter().enumerate() {
            if let Some(old) = titles.place(id) {
                self.factors
                    .row_mut(place)
                    .copy_from_slice(factors.row(old));
                resumed = true;
            }
        }
        resumed
    }
}

/// Consecutive ranges of titles that cost about the same to solve.
fn share_titles(data: &Dataset, columns: usize, workers: usize) -> Vec<Range<usize>> {
    let mut total = 0;
    let reached = data.titles.totals.iter().map(|totals| {
        total += totals.count as usize + 2 * columns;
        total
    });
    let reached: Vec<usize> = reached.collect();
    let start = |worker: usize| reached.partition_point(|&cost| cost <= total * worker / workers);
    (0..workers)
        .map(|worker| start(worker)..start(worker + 1))
        .collect()
}

/// The ratings of this worker's titles, each row by user.
fn transpose(data: &Dataset, ranges: &[Range<usize>], mesh: &mut Mesh) -> Result<Ragged<Entry>> {
    let mut yields = YieldCounter::default();
    let mut lengths = vec![0; data.titles.len()];
    for row in data.rows.rows() {
        row.iter()
            .for_each(|entry| lengths[entry.other as usize] += 1);
        yields.after(row.len() / 4, mesh)?;
    }
    let mut parts: Vec<_> = ranges
        .iter()
        .map(|range| Ragged::scatter(lengths[range.clone()].iter().copied()))
        .collect();
    let owners: Vec<usize> = ranges
        .iter()
        .enumerate()
        .flat_map(|(owner, range)| range.clone().map(move |_| owner))
        .collect();
    for (row, &user) in data.rows.rows().zip(&data.places[mesh.index()]) {
        for entry in row {
            let owner = owners[entry.other as usize];
            parts[owner].push(
                entry.other as usize - ranges[owner].start,
                entry.with_other(user),
            );
        }
        yields.after(row.len(), mesh)?;
    }
    let mut parts: Vec<Ragged<Entry>> =
        mesh.all_to_all(parts.into_iter().map(|part| part.finish()).collect())?;
    if parts.len() == 1 {
        return Ok(parts.remove(0));
    }
    let titles = ranges[mesh.index()].len();
    let mut rows = Ragged::with_capacity(titles, parts.iter().map(|part| part.values.len()).sum());
    for title in 0..titles {
        parts
            .iter()
            .for_each(|part| rows.values.extend_from_slice(part.row(title)));
        rows.end_row();
        rows.row_mut(title).sort_by_key(|entry| entry.other);
        yields.after(rows.row(title).len(), mesh)?;
    }
    Ok(rows)
}
