//! The few hundred titles that the ranker looks at, and wider sets of them for deep pages. They depend on no filter.

use super::pair_scores::{Measure, PairScores};
use super::profile::Profile;
use super::taste::{Taste, fetch_keywords};
use crate::domain::{HashSet, IdHash, Time};
use crate::views::live::{LiveCounts, SPEEDS};

const BY_PAIRS: [(Measure, usize); 8] = [
    (Measure::WideRecent, 100),
    (Measure::NearLast, 30),
    (Measure::WideLong, 40),
    (Measure::SecondHand, 30),
    (Measure::LiveClose, 20),
    (Measure::LiveFresh, 10),
    (Measure::LiveNext, 10),
    (Measure::LiveAlike, 20),
];
const BY_TREND: [usize; SPEEDS] = [20, 20, 40, 20, 40];
const BY_COUNT: usize = 40;
/// Of this many newest titles, and as many that nobody has met, the likest are taken.
const NEW_TITLES_READ: usize = 60;
const NEW_TITLES: usize = 10;

/// How far each source is read, as a multiple of how far it is read for the ranker.
#[derive(Clone, Copy)]
pub(crate) struct Breadth(usize);

impl Breadth {
    pub(super) const RANKED: Self = Self(1);
    /// About as many candidates as the ranker gets at most.
    const TITLES: usize = 512;
    /// With this growth, all the narrower sets together cost a third of the last.
    const GROWTH: usize = 4;

    /// Ever wider, for as long as that costs much less than going through this many titles.
    pub fn wider_among(titles: usize) -> impl Iterator<Item = Self> {
        std::iter::successors(Some(Self::GROWTH), |times| times.checked_mul(Self::GROWTH))
            .take_while(move |times| 2 * times * Self::TITLES <= titles)
            .map(Self)
    }
}

/// Titles that the user has not seen, each once.
pub(super) fn candidates(
    profile: &Profile,
    pairs: &PairScores<'_>,
    taste: &Taste<'_>,
    live: &LiveCounts,
    now: Time,
    breadth: Breadth,
) -> Vec<IdHash> {
    let Breadth(times) = breadth;
    let mut all = Vec::with_capacity(times * Breadth::TITLES);
    let is_unseen = |title: &IdHash| !profile.has_seen(*title);

    for (measure, count) in BY_PAIRS {
        all.extend(
            pairs
                .strongest(measure, times * count)
                .into_iter()
                .map(|(title, _)| title),
        );
    }
    for (trend, count) in live.trends(now).into_iter().zip(BY_TREND) {
        all.extend(trend.titles().filter(is_unseen).take(times * count));
    }
    all.extend(live.most_counted().filter(is_unseen).take(times * BY_COUNT));
    all.extend(likest(
        taste,
        live,
        live.newest().filter(is_unseen),
        breadth,
    ));
    if taste.has_keywords() {
        all.extend(likest(
            taste,
            live,
            live.untried(now.date().year()).filter(is_unseen),
            breadth,
        ));
    }

    let mut taken = HashSet::with_capacity_and_hasher(all.len(), Default::default());
    all.retain(|title| taken.insert(*title));
    all
}

/// Of equal titles, the first.
fn likest(
    taste: &Taste<'_>,
    live: &LiveCounts,
    titles: impl Iterator<Item = IdHash>,
    Breadth(times): Breadth,
) -> impl Iterator<Item = IdHash> {
    let read = if taste.has_keywords() {
        NEW_TITLES_READ
    } else {
        NEW_TITLES
    };
    let titles: Vec<IdHash> = titles.take(times * read).collect();
    let states: Vec<_> = titles.iter().map(|&title| live.title(title)).collect();
    fetch_keywords(states.iter().flatten().copied());

    let likeness = states
        .into_iter()
        .map(|state| state.map_or(0.0, |state| taste.likeness(state)[2]));
    let mut titles: Vec<_> = likeness.zip(titles).collect();
    titles.sort_by(|left, right| right.0.total_cmp(&left.0));
    titles
        .into_iter()
        .take(times * NEW_TITLES)
        .map(|(_, title)| title)
}
