//! How strongly a user's titles point to others, through the long-run neighbours and through what recent users did.

use super::neighbours::{Neighbour, Neighbours, Place, Reach};
use super::profile::Profile;
use super::recent_pairs::RecentPairs;
use super::tally::{Listed, Tally};
use crate::domain::{IdHash, Time};
use crate::math::fetch;
use crate::views::live::{LiveCounts, TitleNumber};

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
    counts: &'a LiveCounts,
    /// The wide and the near neighbours that are followed from each liked title.
    followed: Vec<[&'a [Neighbour]; 2]>,
    recent_pairs: RecentPairs<'a>,
    /// By [`Place`].
    long_run: Tally<LONG_RUN>,
    /// By [`TitleNumber`].
    live: Tally<LIVE>,
}

impl<'a> PairScores<'a> {
    /// Costs by the profile's sources.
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

        let mut all = Self {
            profile,
            neighbours,
            counts: live,
            followed: followed.collect(),
            recent_pairs: RecentPairs::of(profile, live, now),
            long_run: Tally::below(neighbours.len()),
            live: Tally::below(live.number_range()),
        };
        all.add_live();
        all.add_long_run();
        all
    }

    fn add_live(&mut self) {
        let (pairs, tally) = (&self.recent_pairs, &mut self.live);
        tally.make_rows(pairs.entries(), |entry| entry.title.0, 0);
        pairs.each_close(|_, title, [close, fresh, next]| {
            tally.add(title.0, [close, fresh, next, 0.0])
        });
        pairs.each_of_alike(|title, amount| tally.add(title.0, [0.0, 0.0, 0.0, amount]));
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
        self.follow(
            liked.chain(disliked).collect(),
            SECOND_HAND_SOURCES * STRONGEST_OF_OLDER,
        );

        let first_hand = self
            .strongest(Measure::WideRecent, SECOND_HAND_SOURCES)
            .into_iter();
        self.follow(
            first_hand
                .map(|(title, score)| Step::new(few_of(title), Measure::SecondHand, &[score]))
                .collect(),
            0,
        );
    }

    /// Up to `later` more neighbours will follow.
    fn follow(&mut self, steps: Vec<Step<'_>>, later: usize) {
        let neighbours = steps.iter().map(|step| step.neighbours);
        fetch(neighbours.clone(), |neighbour| neighbour.place.0.into());
        self.long_run
            .make_rows(neighbours, |neighbour| neighbour.place.0, later);

        for Step {
            neighbours,
            weights,
        } in steps
        {
            for neighbour in neighbours {
                let amounts = std::array::from_fn(|measure| weights[measure] * neighbour.strength);
                self.long_run.add(neighbour.place.0, amounts);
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

    /// The unseen titles with the highest scores above zero, the highest first.
    pub fn strongest(&self, measure: Measure, count: usize) -> Vec<(IdHash, f32)> {
        let is_unseen = |title| !self.profile.has_seen(title);
        match (measure as usize).checked_sub(LONG_RUN) {
            Some(measure) => {
                let title_of = |number| self.counts.hash_of(TitleNumber(number));
                self.live.strongest(measure, count, title_of, is_unseen)
            }
            None => {
                let title_of = |place| self.neighbours.title_at(Place(place));
                self.long_run
                    .strongest(measure as usize, count, title_of, is_unseen)
            }
        }
    }

    /// For each title, what each liked one adds to the pair scores that the prior mixes.
    pub fn by_source(&self, titles: &[IdHash]) -> Vec<Vec<Scores>> {
        let mut all = vec![vec![Scores::default(); self.followed.len()]; titles.len()];

        let listed = Listed::of(
            titles
                .iter()
                .map(|&title| Some(self.neighbours.place_of(title)?.0)),
        );
        for (liked, (source, [wide, near])) in
            self.profile.liked.iter().zip(&self.followed).enumerate()
        {
            for (followed, measure) in [(wide, Measure::WideRecent), (near, Measure::NearRecent)] {
                for neighbour in *followed {
                    if let Some(title) = listed.place_of(neighbour.place.0) {
                        all[title][liked][measure as usize] =
                            neighbour.strength * source.weights[1];
                    }
                }
            }
        }

        let listed = Listed::of(
            titles
                .iter()
                .map(|&title| Some(self.counts.number_of(title)?.0)),
        );
        self.recent_pairs.each_close(|liked, title, [close, ..]| {
            if let Some(title) = listed.place_of(title.0) {
                all[title][liked][Measure::LiveClose as usize] += close;
            }
        });
        all
    }
}
