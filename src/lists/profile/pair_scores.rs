//! How strongly a user's titles point to others, through the long-run neighbours and through what recent users did.

use super::Profile;
use super::accumulator::{Accumulator, BLOCK, Listed};
use super::recent_pairs::RecentPairs;
use crate::domain::{IdHash, Time};
use crate::math::prefetch;
use crate::models::blend::{Neighbour, Neighbours, Place, Reach};
use crate::views::live::{LiveCounts, TitleNumber};

/// The ways in which titles point to others. Each four in a row are one [block](BLOCK).
#[derive(Clone, Copy)]
pub(in crate::lists) enum Measure {
    /// Wide neighbours, under each of the profile's half-lives.
    WideLast,
    WideRecent,
    WideLong,
    /// Wide neighbours of the titles with an event of a rare type, and of those with a high value.
    WideRareType,
    WideHighValue,
    /// Near neighbours, likewise.
    NearLast,
    NearRecent,
    #[expect(dead_code, reason = "it is only reached by its number")]
    NearLong,
    /// Neighbours of the strongest neighbours.
    TwoHop,
    /// Wide neighbours of disliked titles.
    Disliked,
    /// Titles of the same orders, under the two longer half-lives.
    TogetherRecent,
    TogetherLong,
    /// The titles that recent users had close to the user's last titles.
    LiveClose,
    /// The same, weighed by how lately they had them.
    LiveFresh,
    /// The titles that they went straight on to from the user's very last.
    LiveNext,
    /// The latest titles of the recent users who have most in common with this one.
    LiveSimilarUsers,
}

const LONG_RUN: usize = Measure::LiveClose as usize;
const LIVE: usize = 4;
pub(in crate::lists) const MEASURES: usize = LONG_RUN + LIVE;
pub(in crate::lists) type Scores = [f32; MEASURES];

/// This many of the last liked titles are followed to all their neighbours, and the rest to their strongest wide ones.
const FULL_SEEDS: usize = 15;
const STRONGEST_OF_OLDER: usize = 48;
const TWO_HOP_SEEDS: usize = 10;

/// One title's neighbours, and how much each counts towards the measures of one block.
struct Step<'a> {
    neighbours: &'a [Neighbour],
    block: usize,
    weights: [f32; BLOCK],
}

impl<'a> Step<'a> {
    /// The weights are for `first` and the measures after it, which must be of one block.
    fn new(neighbours: &'a [Neighbour], first: Measure, own: &[f32]) -> Self {
        let mut weights = [0.0; BLOCK];
        weights[first as usize % BLOCK..][..own.len()].copy_from_slice(own);
        Self {
            neighbours: if weights == [0.0; BLOCK] {
                &[]
            } else {
                neighbours
            },
            block: first as usize / BLOCK,
            weights,
        }
    }
}

fn strongest_few(neighbours: &[Neighbour]) -> &[Neighbour] {
    &neighbours[..neighbours.len().min(STRONGEST_OF_OLDER)]
}

pub(in crate::lists) struct PairScores<'a> {
    profile: &'a Profile,
    neighbours: &'a Neighbours,
    counts: &'a LiveCounts,
    /// The wide, the near and the same-order neighbours that are followed from each liked title.
    followed: Vec<[&'a [Neighbour]; 3]>,
    recent_pairs: RecentPairs<'a>,
    /// By [`Place`].
    long_run: Accumulator<LONG_RUN>,
    /// Whether any title has a score by each of its measures. Most data leaves several empty.
    is_used: [bool; LONG_RUN],
    /// By [`TitleNumber`].
    live: Accumulator<LIVE>,
}

impl<'a> PairScores<'a> {
    /// It costs by the number of seeds, and not by the size of the catalogue.
    pub fn of(
        profile: &'a Profile,
        neighbours: &'a Neighbours,
        live: &'a LiveCounts,
        now: Time,
    ) -> Self {
        let liked = profile
            .liked
            .iter()
            .map(|seed| neighbours.place_of(seed.title));
        let followed = liked
            .collect::<Vec<_>>()
            .into_iter()
            .enumerate()
            .map(|(number, place)| {
                let [wide, together] =
                    [Reach::Wide, Reach::Together].map(|reach| neighbours.at(place, reach));
                if number < FULL_SEEDS {
                    [wide, neighbours.at(place, Reach::Near), together]
                } else {
                    [strongest_few(wide), &[], strongest_few(together)]
                }
            });

        let mut all = Self {
            profile,
            neighbours,
            counts: live,
            followed: followed.collect(),
            recent_pairs: RecentPairs::of(profile, live, now),
            long_run: Accumulator::below(neighbours.len()),
            is_used: [false; LONG_RUN],
            live: Accumulator::below(live.titles.range()),
        };
        all.add_live();
        all.add_long_run();
        all
    }

    fn add_live(&mut self) {
        let (pairs, accumulator) = (&self.recent_pairs, &mut self.live);
        accumulator.make_rows(pairs.entries(), |entry| entry.title.0, 0);
        pairs.each_close(|_, title, [close, fresh, next]| {
            accumulator.add(title.0, 0, [close, fresh, next, 0.0])
        });
        pairs.each_of_similar_users(|title, amount| {
            accumulator.add(title.0, 0, [0.0, 0.0, 0.0, amount])
        });
    }

    fn add_long_run(&mut self) {
        let neighbours = self.neighbours;
        let few_of = |title| strongest_few(neighbours.at(neighbours.place_of(title), Reach::Wide));

        let liked = self.profile.liked.iter().zip(&self.followed).flat_map(
            |(seed, [wide, near, together])| {
                let (emphasis, [last, recent, long]) =
                    (self.profile.emphasis(seed.title), seed.weights);
                let of_rare_type = long * f32::from(emphasis.has_rare_type);
                let of_high_value = long * emphasis.log_value_lead.clamp(0.0, 1.0);
                [
                    Step::new(wide, Measure::WideLast, &[last, recent, long, of_rare_type]),
                    Step::new(wide, Measure::WideHighValue, &[of_high_value]),
                    Step::new(near, Measure::NearLast, &seed.weights),
                    Step::new(together, Measure::TogetherRecent, &seed.weights[1..]),
                ]
            },
        );
        let disliked = self.profile.disliked.iter();
        let disliked = disliked
            .map(|seed| Step::new(few_of(seed.title), Measure::Disliked, &seed.weights[2..]));
        self.follow(
            liked.chain(disliked).collect(),
            TWO_HOP_SEEDS * STRONGEST_OF_OLDER,
        );

        let one_hop = self
            .strongest(Measure::WideRecent, TWO_HOP_SEEDS, &|title| {
                !self.profile.has_seen(title)
            })
            .into_iter();
        self.follow(
            one_hop
                .map(|(title, score)| Step::new(few_of(title), Measure::TwoHop, &[score]))
                .collect(),
            0,
        );
    }

    /// Up to `later` more neighbours will follow.
    fn follow(&mut self, steps: Vec<Step<'_>>, later: usize) {
        let neighbours = steps.iter().map(|step| step.neighbours);
        prefetch(neighbours.clone(), |neighbour| neighbour.place.0.into());
        self.long_run
            .make_rows(neighbours, |neighbour| neighbour.place.0, later);

        for Step {
            neighbours,
            block,
            weights,
        } in steps
        {
            for (is_used, weight) in self.is_used[block * BLOCK..].iter_mut().zip(weights) {
                *is_used |= weight != 0.0 && !neighbours.is_empty();
            }
            for neighbour in neighbours {
                let mut amounts = weights;
                for amount in &mut amounts {
                    *amount *= neighbour.strength;
                }
                self.long_run.add(neighbour.place.0, block, amounts);
            }
        }
    }

    /// The scores of each title. `numbers` are theirs in the live counts.
    pub fn of_each(&self, titles: &[IdHash], numbers: &[Option<TitleNumber>]) -> Vec<Scores> {
        let places: Vec<_> = titles
            .iter()
            .map(|&title| self.neighbours.place_of(title))
            .collect();
        let both = places.into_iter().zip(numbers);
        both.map(|(place, &number)| self.at(place, number))
            .collect()
    }

    pub fn get(&self, title: IdHash, number: Option<TitleNumber>) -> Scores {
        self.at(self.neighbours.place_of(title), number)
    }

    #[inline(always)]
    fn at(&self, place: Option<Place>, number: Option<TitleNumber>) -> Scores {
        let mut scores = [0.0; MEASURES];
        scores[..LONG_RUN].copy_from_slice(self.long_run.get(place.map(|place| place.0)));
        scores[LONG_RUN..].copy_from_slice(self.live.get(number.map(|number| number.0)));
        scores
    }

    /// The wanted titles with the highest scores above zero, in no order of those.
    pub fn strongest(
        &self,
        measure: Measure,
        count: usize,
        is_wanted: &dyn Fn(IdHash) -> bool,
    ) -> Vec<(IdHash, f32)> {
        match (measure as usize).checked_sub(LONG_RUN) {
            Some(measure) => {
                let title_of = |number| self.counts.titles.hash_of(TitleNumber(number));
                self.live.strongest(measure, count, title_of, is_wanted)
            }
            None if !self.is_used[measure as usize] => Vec::new(),
            None => {
                let title_of = |place| self.neighbours.title_at(Place(place));
                self.long_run
                    .strongest(measure as usize, count, title_of, is_wanted)
            }
        }
    }

    /// For each title in turn, what each liked one adds to its pair scores. `weights` say how much each measure counts.
    pub fn by_seed(&self, titles: &[IdHash], weights: &Scores) -> Vec<f32> {
        let seeds = self.followed.len();
        let mut all = vec![0.0; titles.len() * seeds];

        let listed = Listed::of(
            titles
                .iter()
                .map(|&title| Some(self.neighbours.place_of(title)?.0)),
        );
        for (liked, (seed, [wide, near, together])) in
            self.profile.liked.iter().zip(&self.followed).enumerate()
        {
            for (followed, measure) in [
                (wide, Measure::WideRecent),
                (near, Measure::NearRecent),
                (together, Measure::TogetherRecent),
            ] {
                for neighbour in *followed {
                    if let Some(title) = listed.place_of(neighbour.place.0) {
                        all[title * seeds + liked] +=
                            weights[measure as usize] * neighbour.strength * seed.weights[1];
                    }
                }
            }
        }

        let listed = Listed::of(
            titles
                .iter()
                .map(|&title| Some(self.counts.titles.find(title)?.0)),
        );
        self.recent_pairs.each_close(|liked, title, [close, ..]| {
            if let Some(title) = listed.place_of(title.0) {
                all[title * seeds + liked] += weights[Measure::LiveClose as usize] * close;
            }
        });
        all
    }
}
