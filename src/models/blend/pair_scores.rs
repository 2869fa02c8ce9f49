//! How strongly a user's titles point to others, through the long-run neighbours and through what recent users did.

use std::hint::select_unpredictable;

use super::neighbours::{Neighbour, Neighbours, Place, Reach};
use super::profile::Profile;
use super::recent_pairs::RecentPairs;
use crate::domain::{HashMap, IdHash, Time};
use crate::math::fetch;
use crate::views::live::LiveCounts;

/// The ways in which titles point to others.
#[derive(Clone, Copy)]
pub(super) enum Measure {
    /// Wide neighbours, under each of the profile's half-lives.
    WideLast,
    WideRecent,
    WideLong,
    /// Near neighbours, likewise.
    NearLast,
    NearRecent,
    #[expect(dead_code, reason = "it is only reached by its number")]
    NearLong,
    /// Neighbours of the strongest neighbours.
    SecondHand,

    /// Wide neighbours of disliked titles.
    Disliked,
    /// What recent users met close to the user's last titles.
    LiveClose,
    /// The same, by how lately they did.
    LiveFresh,
    /// What they went straight on to from the very last.
    LiveNext,
    /// What was met lately by the recent users who have most in common with this one.
    LiveAlike,
}

const LONG_RUN: usize = Measure::LiveClose as usize;
const LIVE: usize = 4;
pub(super) const MEASURES: usize = LONG_RUN + LIVE;
pub(super) type Scores = [f32; MEASURES];

/// This many of the last liked titles are followed to all their neighbours, and the rest to their strongest wide ones.
const FULL_SOURCES: usize = 15;
const STRONGEST_OF_OLDER: usize = 48;
const SECOND_HAND_SOURCES: usize = 10;

/// One title's neighbours, and how much each counts towards each long-run measure.
struct Step<'a> {
    neighbours: &'a [Neighbour],
    weights: [f32; LONG_RUN],
}

impl<'a> Step<'a> {
    /// The weights are for `first` and the measures after it.
    fn new(neighbours: &'a [Neighbour], first: Measure, own: &[f32]) -> Self {
        let mut weights = [0.0; LONG_RUN];
        weights[first as usize..][..own.len()].copy_from_slice(own);
        Self {
            neighbours,
            weights,
        }
    }
}

fn strongest_few(neighbours: &[Neighbour]) -> &[Neighbour] {
    &neighbours[..neighbours.len().min(STRONGEST_OF_OLDER)]
}

pub(super) struct PairScores<'a> {
    profile: &'a Profile,
    neighbours: &'a Neighbours,
    /// The wide and the near neighbours that are followed from each liked title.
    followed: Vec<[&'a [Neighbour]; 2]>,
    recent_pairs: RecentPairs<'a>,
    /// For each place, its row of `places` and `long_run`. Row 0 stays empty, for the places that have none.
    rows: Vec<u16>,
    places: Vec<Place>,
    long_run: Vec<[f32; LONG_RUN]>,
    /// For each title, its row of `live`.
    live_rows: HashMap<IdHash, usize>,
    live: Vec<(IdHash, [f32; LIVE])>,
}

impl<'a> PairScores<'a> {
    /// Costs by the profile's sources, apart from two zeroed bytes a title.
    pub fn of(
        profile: &'a Profile,
        neighbours: &'a Neighbours,
        live: &'a LiveCounts,
        now: Time,
    ) -> Self {
        let liked = profile
            .liked
            .iter()
            .map(|source| neighbours.place_of(source.title));
        let followed = liked
            .collect::<Vec<_>>()
            .into_iter()
            .enumerate()
            .map(|(number, place)| {
                let wide = neighbours.at(place, Reach::Wide);
                if number < FULL_SOURCES {
                    [wide, neighbours.at(place, Reach::Near)]
                } else {
                    [strongest_few(wide), &[]]
                }
            });
        let recent_pairs = RecentPairs::of(profile, live, now);
        let most_titles = recent_pairs.most_titles();

        let mut all = Self {
            profile,
            neighbours,
            followed: followed.collect(),
            recent_pairs,
            rows: vec![0; neighbours.len()],
            places: vec![Place::default()],
            long_run: Vec::new(),
            live_rows: HashMap::with_capacity_and_hasher(most_titles * 3 / 4, Default::default()),
            live: Vec::with_capacity(most_titles),
        };
        all.add_live();
        all.add_long_run();
        all
    }

    fn add_live(&mut self) {
        let mut add = |title, amounts: [f32; LIVE]| {
            let row = *self.live_rows.entry(title).or_insert_with(|| {
                self.live.push((title, [0.0; LIVE]));
                self.live.len() - 1
            });
            let scores = &mut self.live[row].1;
            *scores = std::array::from_fn(|measure| scores[measure] + amounts[measure]);
        };

        self.recent_pairs
            .each_close(|_, title, [close, fresh, next]| add(title, [close, fresh, next, 0.0]));
        self.recent_pairs
            .each_of_alike(|title, amount| add(title, [0.0, 0.0, 0.0, amount]));
    }

    fn add_long_run(&mut self) {
        let neighbours = self.neighbours;
        let few_of = |title| strongest_few(neighbours.at(neighbours.place_of(title), Reach::Wide));

        let liked =
            self.profile
                .liked
                .iter()
                .zip(&self.followed)
                .flat_map(|(source, [wide, near])| {
                    [
                        Step::new(wide, Measure::WideLast, &source.weights),
                        Step::new(near, Measure::NearLast, &source.weights),
                    ]
                });
        let disliked = self.profile.disliked.iter();
        let disliked = disliked.map(|source| {
            Step::new(
                few_of(source.title),
                Measure::Disliked,
                &source.weights[2..],
            )
        });
        self.follow(liked.chain(disliked).collect());

        let first_hand = self
            .strongest(Measure::WideRecent, SECOND_HAND_SOURCES)
            .into_iter();
        self.follow(
            first_hand
                .map(|(title, score)| Step::new(few_of(title), Measure::SecondHand, &[score]))
                .collect(),
        );
    }

    fn follow(&mut self, steps: Vec<Step<'_>>) {
        fetch(steps.iter().map(|step| step.neighbours), |neighbour| {
            neighbour.place.0.into()
        });

        // Whether a place is new cannot be predicted, so no branch asks.
        let (mut used, most) = (
            self.places.len(),
            steps
                .iter()
                .map(|step| step.neighbours.len())
                .sum::<usize>(),
        );
        self.places.resize(used + most, Place::default());
        let (rows, places) = (&mut self.rows[..], &mut self.places[..]);
        for step in &steps {
            for neighbour in step.neighbours {
                let row = &mut rows[neighbour.place.0 as usize];
                let is_new = *row == 0;
                // The limits on sources and neighbours keep this far below 65,536.
                *row = select_unpredictable(is_new, used as u16, *row);
                places[used] = neighbour.place;
                used += usize::from(is_new);
            }
        }
        self.places.truncate(used);

        if self.long_run.is_empty() {
            self.long_run
                .reserve(used + SECOND_HAND_SOURCES * STRONGEST_OF_OLDER);
        }
        self.long_run.resize(used, [0.0; LONG_RUN]);
        let long_run = &mut self.long_run[..];
        for Step {
            neighbours,
            weights,
        } in steps
        {
            for neighbour in neighbours {
                let scores = &mut long_run[usize::from(rows[neighbour.place.0 as usize])];
                *scores = std::array::from_fn(|measure| {
                    scores[measure] + weights[measure] * neighbour.strength
                });
            }
        }
    }

    /// The scores of each title.
    pub fn of_each(&self, titles: &[IdHash]) -> Vec<Scores> {
        let places: Vec<_> = titles
            .iter()
            .map(|&title| self.neighbours.place_of(title))
            .collect();
        titles
            .iter()
            .zip(places)
            .map(|(&title, place)| self.at(title, place))
            .collect()
    }

    pub fn get(&self, title: IdHash) -> Scores {
        self.at(title, self.neighbours.place_of(title))
    }

    #[inline]
    fn at(&self, title: IdHash, place: Option<Place>) -> Scores {
        let row = place.map_or(0, |place| self.rows[place.0 as usize]);
        let mut scores = [0.0; MEASURES];
        scores[..LONG_RUN].copy_from_slice(&self.long_run[usize::from(row)]);
        if let Some(&row) = self.live_rows.get(&title) {
            scores[LONG_RUN..].copy_from_slice(&self.live[row].1);
        }
        scores
    }

    /// The unseen titles with the highest scores above zero, the highest first.
    pub fn strongest(&self, measure: Measure, count: usize) -> Vec<(IdHash, f32)> {
        match (measure as usize).checked_sub(LONG_RUN) {
            Some(measure) => {
                let scores: Vec<f32> = self
                    .live
                    .iter()
                    .map(|(_, scores)| scores[measure])
                    .collect();
                self.strongest_among(&scores, count, &|row| self.live[row].0)
            }
            None => {
                let scores: Vec<f32> = self
                    .long_run
                    .iter()
                    .map(|scores| scores[measure as usize])
                    .collect();
                self.strongest_among(&scores, count, &|row| {
                    self.neighbours.title_at(self.places[row])
                })
            }
        }
    }

    fn strongest_among(
        &self,
        scores: &[f32],
        count: usize,
        title_at: &dyn Fn(usize) -> IdHash,
    ) -> Vec<(IdHash, f32)> {
        // Some will have been seen. If too many have, the bar is lowered.
        let (mut best, mut wanted, mut last_bar) =
            (Vec::new(), count + count / 4 + 8, f32::INFINITY);
        while best.len() < count && last_bar > f32::MIN_POSITIVE {
            let bar = reached_by(scores, wanted).max(f32::MIN_POSITIVE);
            let (mut rows, mut found) = (vec![0_u32; scores.len()], 0);
            for (&score, row) in scores.iter().zip(0..) {
                rows[found] = row;
                found += usize::from((score >= bar) & (score < last_bar));
            }

            let reaching = rows[..found]
                .iter()
                .map(|&row| (title_at(row as usize), scores[row as usize]));
            let reaching: Vec<_> = reaching.collect();
            best.extend(
                reaching
                    .into_iter()
                    .filter(|(title, _)| !self.profile.has_seen(*title)),
            );
            (wanted, last_bar) = (3 * wanted, bar.min(last_bar));
        }

        // Positive scores order as their bits do.
        let order = |(title, score): &(IdHash, f32)| {
            u128::from(!score.to_bits()) << 64 | u128::from(title.0)
        };
        best.sort_unstable_by_key(order);
        best.truncate(count);
        best
    }

    /// For each title, what each liked one adds to the pair scores that the prior mixes.
    pub fn by_source(&self, titles: &[IdHash]) -> Vec<Vec<Scores>> {
        let mut numbers = vec![None; self.places.len()];
        for (number, &title) in titles.iter().enumerate() {
            let row = self
                .neighbours
                .place_of(title)
                .map_or(0, |place| self.rows[place.0 as usize]);
            numbers[usize::from(row)] = Some(number as u32);
        }

        let mut all = vec![vec![Scores::default(); self.followed.len()]; titles.len()];
        for (liked, (source, [wide, near])) in
            self.profile.liked.iter().zip(&self.followed).enumerate()
        {
            for (followed, measure) in [(wide, Measure::WideRecent), (near, Measure::NearRecent)] {
                for neighbour in *followed {
                    if let Some(number) =
                        numbers[usize::from(self.rows[neighbour.place.0 as usize])]
                    {
                        all[number as usize][liked][measure as usize] =
                            neighbour.strength * source.weights[1];
                    }
                }
            }
        }

        let numbers: HashMap<IdHash, usize> = titles.iter().copied().zip(0..).collect();
        self.recent_pairs.each_close(|liked, title, [close, ..]| {
            if let Some(&number) = numbers.get(&title) {
                all[number][liked][Measure::LiveClose as usize] += close;
            }
        });
        all
    }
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
