//! Scores by title, for the few thousand titles that one list comes across.

use std::cell::RefCell;
use std::hint::select_unpredictable;

use crate::domain::{HashMap, IdHash};

/// So many measures are added at once, in one instruction.
pub(super) const BLOCK: usize = 4;

thread_local! {
    /// The `rows` of earlier tallies, all zeros again, so that a list costs nothing by the size of the catalogue.
    static CLEARED_ROWS: RefCell<Vec<Vec<u16>>> = const { RefCell::new(Vec::new()) };
}

/// Titles go by numbers below a known bound, so none is hashed.
pub(super) struct Accumulator<const MEASURES: usize> {
    /// For each number, its row of `numbers` and `sums`. Row 0 stays empty, for the numbers that have none.
    rows: Vec<u16>,
    numbers: Vec<u32>,
    sums: Vec<[f32; MEASURES]>,
}

impl<const MEASURES: usize> Accumulator<MEASURES> {
    pub fn below(bound: usize) -> Self {
        let mut rows = CLEARED_ROWS.with_borrow_mut(Vec::pop).unwrap_or_default();
        rows.resize(bound.max(rows.len()), 0);
        Self {
            rows,
            numbers: vec![0],
            sums: Vec::new(),
        }
    }

    /// Gives a row to each title that has none, and keeps room for `later` more. The limits on seeds and neighbours keep
    /// the rows far below 65,536.
    #[inline]
    pub fn make_rows<'a, T: 'a>(
        &mut self,
        groups: impl Iterator<Item = &'a [T]> + Clone,
        number_of: impl Fn(&T) -> u32,
        later: usize,
    ) {
        let mut used = self.numbers.len();
        self.numbers
            .resize(used + groups.clone().map(<[T]>::len).sum::<usize>(), 0);

        let (rows, numbers) = (&mut self.rows[..], &mut self.numbers[..]);
        for group in groups {
            for number in group.iter().map(&number_of) {
                // Whether a title is new cannot be predicted, so no branch asks.
                let row = &mut rows[number as usize];
                let is_new = *row == 0;
                *row = select_unpredictable(is_new, used as u16, *row);
                numbers[used] = number;
                used += usize::from(is_new);
            }
        }

        self.numbers.truncate(used);
        self.sums.reserve(used + later - self.sums.len());
        self.sums.resize(used, [0.0; MEASURES]);
    }

    /// The title must have a row.
    #[inline(always)]
    pub fn add(&mut self, number: u32, block: usize, amounts: [f32; BLOCK]) {
        let sums = &mut self.sums[usize::from(self.rows[number as usize])];
        for (sum, amount) in sums.as_chunks_mut::<BLOCK>().0[block]
            .iter_mut()
            .zip(&amounts)
        {
            *sum += amount;
        }
    }

    #[inline]
    pub fn get(&self, number: Option<u32>) -> &[f32; MEASURES] {
        &self.sums[number.map_or(0, |number| self.rows[number as usize].into())]
    }

    /// The wanted titles with the highest scores above zero. Their order depends on no title's number, but is not by score.
    pub fn strongest(
        &self,
        measure: usize,
        count: usize,
        title_of: impl Fn(u32) -> IdHash,
        is_wanted: impl Fn(IdHash) -> bool,
    ) -> Vec<(IdHash, f32)> {
        let scores: Vec<f32> = self.sums.iter().map(|sums| sums[measure]).collect();
        let mut rows = vec![0_u16; scores.len()];

        // Some will not be wanted. If too many are not, the bar is lowered.
        let (mut best, mut sought, mut last_bar) =
            (Vec::new(), count + count / 4 + 8, f32::INFINITY);
        while best.len() < count && last_bar > f32::MIN_POSITIVE {
            let (bar, mut found) = (reached_by(&scores, sought).max(f32::MIN_POSITIVE), 0);
            for (row, &score) in scores.iter().enumerate() {
                rows[found] = row as u16;
                found += usize::from((score >= bar) & (score < last_bar));
            }

            let reaching = rows[..found].iter().map(|&row| usize::from(row));
            best.extend(reaching.map(|row| (title_of(self.numbers[row]), scores[row])));
            best.retain(|(title, _)| is_wanted(*title));
            (sought, last_bar) = (3 * sought, bar.min(last_bar));
        }

        if best.len() > count {
            best.select_nth_unstable_by_key(count, |&(title, score)| best_first(score, title));
            best.truncate(count);
        }
        best
    }
}

impl<const MEASURES: usize> Drop for Accumulator<MEASURES> {
    fn drop(&mut self) {
        for &number in &self.numbers[1..] {
            self.rows[number as usize] = 0;
        }
        CLEARED_ROWS.with_borrow_mut(|cleared| cleared.push(std::mem::take(&mut self.rows)));
    }
}

/// Orders by a positive score, the highest first, and then by id. Such scores order as their bits do.
#[inline]
pub(in crate::lists) fn best_first(score: f32, id: IdHash) -> u128 {
    u128::from(!score.to_bits()) << 64 | u128::from(id.0)
}

/// A score that at least `count` reach and few more, or zero. It is found among the greatest of twice as many groups.
fn reached_by(scores: &[f32], count: usize) -> f32 {
    if scores.len() <= 2 * count {
        return 0.0;
    }
    let mut greatest = vec![0.0_f32; 2 * count];
    for scores in scores.chunks(2 * count) {
        for (greatest, &score) in greatest.iter_mut().zip(scores) {
            *greatest = if score > *greatest { score } else { *greatest };
        }
    }
    *greatest
        .select_nth_unstable_by_key(count, |score| score.to_bits())
        .1
}

/// The places of a few titles in a list, by their numbers. Nearly every other number is turned away by one byte.
pub(super) struct Listed {
    may_be_listed: [bool; Self::CLASSES],
    places: HashMap<u32, usize>,
}

impl Listed {
    const CLASSES: usize = 2048;

    pub fn of(numbers: impl Iterator<Item = Option<u32>>) -> Self {
        let places = numbers
            .enumerate()
            .filter_map(|(place, number)| Some((number?, place)));
        let mut listed = Self {
            may_be_listed: [false; Self::CLASSES],
            places: places.collect(),
        };
        for &number in listed.places.keys() {
            listed.may_be_listed[number as usize % Self::CLASSES] = true;
        }
        listed
    }

    #[inline(always)]
    pub fn place_of(&self, number: u32) -> Option<usize> {
        self.may_be_listed[number as usize % Self::CLASSES]
            .then(|| self.places.get(&number).copied())?
    }
}
