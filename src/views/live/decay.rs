//! Counts that decay, held as integers so that adding and taking away are exact in any order.
//!
//! Time is cut into periods of eight half-lives. Within one, an interaction weighs more the later it is, and a title's
//! weights are summed. A count is read from the present period and the one before: what is older would add under 0.4%.

use serde::{Deserialize, Serialize};

use crate::domain::Time;

const HOUR: i64 = 3600;
const HALF_LIVES: [i64; DECAYS] = [HOUR, 12 * HOUR, 72 * HOUR, 14 * 24 * HOUR, 90 * 24 * HOUR];
pub(crate) const DECAYS: usize = 5;

const HALF_LIVES_A_PERIOD: i64 = 8;
/// How much more the end of a period weighs than its start.
pub(super) const GROWTH: i64 = 1 << HALF_LIVES_A_PERIOD;
/// The weight at the start of a period.
const UNIT: i64 = 1 << 12;

/// What is summed over a period. [Newcomers](super::standing::Newcomers) are summed apart from the other users.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) enum Part {
    Regular,
    NewcomerWeight,
    NewcomerCount,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(super) struct Period {
    /// The place of its half-life, the shortest first.
    pub decay: usize,
    number: i64,
    pub part: Part,
}

impl Period {
    #[inline]
    pub fn of(decay: usize, time: Time) -> Self {
        let number = time
            .unix()
            .div_euclid(HALF_LIVES[decay] * HALF_LIVES_A_PERIOD);
        Self {
            decay,
            number,
            part: Part::Regular,
        }
    }

    pub fn part(self, part: Part) -> Self {
        Self { part, ..self }
    }

    /// Gives what an interaction at a time in this period adds to each part.
    #[inline]
    pub fn weigh(self, time: Time, is_newcomer: bool, mut add: impl FnMut(Self, i64)) {
        if is_newcomer {
            add(self.part(Part::NewcomerWeight), self.weight(time));
            add(self.part(Part::NewcomerCount), 1);
        } else {
            add(self, self.weight(time));
        }
    }

    pub fn previous(self) -> Self {
        Self {
            number: self.number - 1,
            ..self
        }
    }

    pub fn start(self) -> Time {
        Time(self.number * HALF_LIVES[self.decay] * HALF_LIVES_A_PERIOD)
    }

    /// The weight of an interaction at a time in this period. A parabola stands in for the power of two within a
    /// half-life, to 0.3%, since libraries' powers differ between machines.
    #[inline]
    fn weight(self, time: Time) -> i64 {
        let position = (time.unix() - self.start().unix()) * UNIT / HALF_LIVES[self.decay];
        let (whole, part) = (position / UNIT, position % UNIT);
        (UNIT + part - part * (UNIT - part) * 11 / (32 * UNIT)) << whole
    }

    /// What one unit of this period's weights counts for at a time from its start on.
    pub fn worth_at(self, now: Time) -> f64 {
        let half_lives = (now.unix() - self.start().unix()) as f64 / HALF_LIVES[self.decay] as f64;
        (-half_lives).exp2() / UNIT as f64
    }
}
