//! Rows of different lengths in one allocation.

use std::ops::Range;

use bytemuck::Pod;
use serde::{Deserialize, Serialize};

use crate::domain::pod_bytes;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(bound = "T: Pod")]
pub(crate) struct Ragged<T> {
    #[serde(with = "pod_bytes")]
    ends: Vec<u64>,
    /// Values past the last end belong to the row being built.
    #[serde(with = "pod_bytes")]
    pub values: Vec<T>,
}

impl<T> Default for Ragged<T> {
    fn default() -> Self {
        Self::with_capacity(0, 0)
    }
}

impl<T> Ragged<T> {
    pub fn with_capacity(rows: usize, values: usize) -> Self {
        Self {
            ends: Vec::with_capacity(rows),
            values: Vec::with_capacity(values),
        }
    }

    pub fn from_parts(ends: Vec<u64>, values: Vec<T>) -> Self {
        Self { ends, values }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    #[inline]
    pub fn span(&self, row: usize) -> Range<usize> {
        row.checked_sub(1)
            .map_or(0, |before| self.ends[before] as usize)..self.ends[row] as usize
    }

    #[inline]
    pub fn row(&self, row: usize) -> &[T] {
        &self.values[self.span(row)]
    }

    pub fn row_mut(&mut self, row: usize) -> &mut [T] {
        let span = self.span(row);
        &mut self.values[span]
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[T]> + Clone {
        (0..self.len()).map(|row| self.row(row))
    }

    /// Makes a row of the values pushed since the last one.
    pub fn end_row(&mut self) {
        self.ends.push(self.values.len() as u64);
    }

    pub fn push_row(&mut self, row: impl IntoIterator<Item = T>) {
        self.values.extend(row);
        self.end_row();
    }
}

/// Fills rows of known lengths in any order: the second half of a counting sort.
pub(crate) struct Scatter<T> {
    next: Vec<u64>,
    values: Vec<T>,
}

impl<T: Pod> Ragged<T> {
    pub fn scatter(lengths: impl IntoIterator<Item = u64>) -> Scatter<T> {
        let mut total = 0;
        let starts = lengths.into_iter().map(|length| {
            total += length;
            total - length
        });
        Scatter {
            next: starts.collect(),
            values: bytemuck::zeroed_vec(total as usize),
        }
    }
}

impl<T> Scatter<T> {
    #[inline]
    pub fn push(&mut self, row: usize, value: T) {
        let next = &mut self.next[row];
        self.values[*next as usize] = value;
        *next += 1;
    }

    #[inline]
    pub fn extend(&mut self, row: usize, values: impl ExactSizeIterator<Item = T>) {
        let next = &mut self.next[row];
        let places = &mut self.values[*next as usize..][..values.len()];
        *next += values.len() as u64;
        places
            .iter_mut()
            .zip(values)
            .for_each(|(place, value)| *place = value);
    }

    /// Every row must be full.
    pub fn finish(self) -> Ragged<T> {
        Ragged {
            ends: self.next,
            values: self.values,
        }
    }
}
