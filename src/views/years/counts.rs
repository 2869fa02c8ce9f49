//! Counts one worker's changed actions by title and year.

use super::totals::TitleFact;
use crate::domain::{Key, KeyMap, Slot, Time};
use crate::views::actions::Diffs;

/// Times lie in the years 1 to 9998.
const YEARS: usize = 10_000;

pub(super) struct YearCounter {
    calendar: Calendar,
    titles: KeyMap<()>,
    /// One array of bytes a year over the titles met, so that they stay in the cache.
    counts: Vec<Vec<i8>>,
    /// The years whose arrays are in use.
    years: Vec<i16>,
    /// Each is a change of its own.
    overflows: Vec<((Key, TitleFact), i64)>,
}

impl Default for YearCounter {
    fn default() -> Self {
        Self {
            calendar: Calendar::default(),
            titles: KeyMap::default(),
            counts: vec![Vec::new(); YEARS],
            years: Vec::new(),
            overflows: Vec::new(),
        }
    }
}

impl YearCounter {
    pub fn add(&mut self, slots: &[Slot]) {
        for &slot in slots {
            let Some(year) = slot.time().map(|time| self.calendar.year(time)) else {
                continue;
            };
            let number = self.titles.number(slot.title());
            if self.counts[year as usize].len() <= number {
                self.make_room(year, number);
            }

            let count = &mut self.counts[year as usize][number];
            let (sum, overflowed) = count.overflowing_add(slot.action_diff() as i8);
            *count = sum;
            if overflowed {
                self.note_overflow(slot, year);
            }
        }
    }

    #[cold]
    fn make_room(&mut self, year: i16, title_number: usize) {
        let counts = &mut self.counts[year as usize];
        self.years.extend(counts.is_empty().then_some(year));
        counts.resize((title_number + 1).next_multiple_of(64), 0);
    }

    #[cold]
    fn note_overflow(&mut self, slot: Slot, year: i16) {
        self.overflows.push((
            (slot.title(), TitleFact::RatedIn(year)),
            256 * slot.action_diff(),
        ));
    }

    /// The changes since this was last called. Those of one title come together, but for overflows.
    pub fn take(&mut self) -> Vec<((Key, TitleFact), i64)> {
        self.years.sort_unstable();
        let years = self
            .years
            .drain(..)
            .map(|year| (year, std::mem::take(&mut self.counts[year as usize])));
        let years: Vec<_> = years.collect();

        let changed = years
            .iter()
            .flat_map(|(_, counts)| counts)
            .filter(|count| **count != 0);
        let mut changes = Vec::with_capacity(changed.count() + self.overflows.len());
        for (number, (title, ())) in self.titles.take().into_iter().enumerate() {
            for (year, counts) in &years {
                let count = counts.get(number).filter(|count| **count != 0);
                changes
                    .extend(count.map(|&count| ((title, TitleFact::RatedIn(*year)), count.into())));
            }
        }
        changes.append(&mut self.overflows);
        changes
    }
}

/// Remembers the year of each stretch of 2^24 seconds met lately, since working one out is slow.
struct Calendar([Stretch; 256]);

/// Shorter than a year, so it meets at most one new one.
#[derive(Clone, Copy)]
struct Stretch {
    number: i64,
    first_year: i16,
    new_year: Time,
}

impl Stretch {
    #[cold]
    fn numbered(number: i64) -> Self {
        let (first_year, span) = Time((number << 24).max(*Time::RANGE.start())).year_and_span();
        Self {
            number,
            first_year,
            new_year: span.end,
        }
    }
}

impl Default for Calendar {
    fn default() -> Self {
        Self([Stretch::numbered(0); 256])
    }
}

impl Calendar {
    #[inline]
    fn year(&mut self, time: Time) -> i16 {
        let number = time.unix() >> 24;
        let stretch = &mut self.0[number as usize % 256];
        if stretch.number != number {
            *stretch = Stretch::numbered(number);
        }
        stretch.first_year + i16::from(time >= stretch.new_year)
    }
}
