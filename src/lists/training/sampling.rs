//! Draws the moments of a walk that each ranker learns from, and those that it is checked on.

use std::collections::BTreeMap;

use super::bursts::Bursts;
use super::walk::Step;
use crate::domain::{HashMap, IdHash, Opinion, Scale, VISIT_GAP};
use crate::math::random::hash_words;
use crate::models::blend::Targets;
use crate::views::live::RecentHistory;

/// For each kind of targets, how many examples are tried. Those whose title is a candidate are kept.
const MOST_EXAMPLES: [usize; 3] = [18_000, 14_000, 10_000];
/// One moment gives at most so many examples, each with at most so many targets.
pub(super) const MOST_OF_ONE_MOMENT: usize = 2;
pub(super) const MOST_TARGETS: usize = 8;
/// One user gives at most this many, so that no account teaches a ranker much.
const MOST_OF_ONE_USER: usize = 300;
/// A moment that begins a visit is rare and matters most, so it is this much likelier to be drawn.
const VISIT_START_ODDS: u64 = 8;
/// A ranker for repeats, or for orders, is learned only if the walk has this many repeats, or orders, and they are one in
/// so many of its moments.
const FEWEST_CASES: usize = 100;
const RAREST_CASES: usize = 50;
/// A ranker is checked on at most so many moments, and so many of one user. They are among the last tenth of the walk.
const MOST_CHECKS: usize = 300;
const MOST_CHECKS_OF_ONE_USER: usize = 20;
const CHECKED_SHARE: usize = 10;

impl Step {
    /// Whether this step is one that a list for these targets should have foreseen.
    pub(super) fn is_target(&self, targets: Targets, scale: Scale) -> bool {
        let is_liked = match self.after.opinion {
            Opinion::Rated(rating) => rating >= scale.liked(),
            Opinion::Weighed(weight) => weight > 0.0,
        };
        // A row that weighs nothing leaves the interaction's time as it was.
        is_liked
            && self.after.time == self.time
            && (targets != Targets::New || self.before.is_none())
    }
}

/// The places of some moments, each with the kinds of targets that it is chosen for.
pub(super) type Chosen = BTreeMap<usize, [bool; 3]>;

pub(super) struct Sampling<'a> {
    pub moments: &'a [&'a [Step]],
    /// Those before the first moment.
    pub histories: &'a HashMap<IdHash, RecentHistory>,
    pub bursts: &'a Bursts,
    pub scale: Scale,
    pub seed: u64,
}

impl Sampling<'_> {
    /// The moments to learn from, and later ones to check the rankers on.
    pub fn choose(&self) -> (Chosen, Chosen) {
        let silences = self.silences();
        let learnable: Vec<Targets> = Targets::EACH
            .into_iter()
            .filter(|&targets| self.can_learn(targets))
            .collect();
        let checks = self.checks(&learnable, &silences);

        let end = checks
            .first_key_value()
            .map_or(self.moments.len(), |(place, _)| *place);
        let draws = (0..end).filter_map(|place| {
            let Step { time, user, .. } = self.moments[place][0];
            let draw = hash_words([self.seed, user.0, time.unix() as u64]);
            let begins_visit = silences[place].is_none_or(|silence| silence >= VISIT_GAP);
            let odds = if begins_visit { VISIT_START_ODDS } else { 1 };
            self.bursts
                .keeps(time, draw)
                .then_some((draw / odds, place))
        });
        let mut draws: Vec<_> = draws.collect();
        draws.sort_unstable();

        let mut lessons = Chosen::new();
        for targets in learnable {
            let limits = [
                MOST_OF_ONE_MOMENT,
                MOST_OF_ONE_USER,
                MOST_EXAMPLES[targets as usize],
            ];
            self.take(
                &mut draws.iter().map(|(_, place)| *place),
                targets,
                limits,
                &mut lessons,
            );
        }
        (lessons, checks)
    }

    /// The latest moments of users who have done something before. None is of a burst.
    fn checks(&self, learnable: &[Targets], silences: &[Option<i64>]) -> Chosen {
        let usual =
            (0..self.moments.len()).filter(|&place| !self.bursts.has(self.moments[place][0].time));
        let latest = usual.clone().rev().take(usual.count() / CHECKED_SHARE);

        let mut checks = Chosen::new();
        for &targets in learnable {
            let mut places = latest
                .clone()
                .filter(|&place| targets == Targets::Basket || silences[place].is_some());
            self.take(
                &mut places,
                targets,
                [1, MOST_CHECKS_OF_ONE_USER, MOST_CHECKS],
                &mut checks,
            );
        }
        checks
    }

    /// The limits are on the examples of one moment, of one user, and of all.
    fn take(
        &self,
        places: &mut dyn Iterator<Item = usize>,
        targets: Targets,
        [of_moment, of_user, of_all]: [usize; 3],
        chosen: &mut Chosen,
    ) {
        let (mut by_user, mut total) = (HashMap::<IdHash, usize>::default(), 0);
        while total < of_all
            && let Some(place) = places.next()
        {
            // One line of an order must be given.
            let given = usize::from(targets == Targets::Basket);
            let examples = self
                .count(self.moments[place], targets)
                .saturating_sub(given)
                .div_ceil(MOST_TARGETS)
                .min(of_moment);
            let own = by_user.entry(self.moments[place][0].user).or_default();
            if examples > 0 && *own < of_user {
                (*own, total) = (*own + examples, total + examples);
                chosen.entry(place).or_default()[targets as usize] = true;
            }
        }
    }

    /// For each moment, the seconds since its user's last.
    fn silences(&self) -> Vec<Option<i64>> {
        let mut lasts: HashMap<_, _> = self
            .histories
            .iter()
            .map(|(user, history)| (*user, history.last))
            .collect();
        let silences = self.moments.iter().map(|moment| {
            let Step { time, user, .. } = moment[0];
            lasts
                .insert(user, time)
                .map(|last| time.unix() - last.unix())
        });
        silences.collect()
    }

    fn count(&self, moment: &[Step], targets: Targets) -> usize {
        moment
            .iter()
            .filter(|step| step.is_target(targets, self.scale))
            .count()
    }

    fn can_learn(&self, targets: Targets) -> bool {
        let is_case = |moment: &[Step]| match targets {
            Targets::New => true,
            Targets::All => self.count(moment, Targets::All) > self.count(moment, Targets::New),
            Targets::Basket => self.count(moment, Targets::Basket) > 1,
        };
        let cases = self.moments.iter().filter(|moment| is_case(moment)).count();
        targets == Targets::New || cases >= FEWEST_CASES.max(self.moments.len() / RAREST_CASES)
    }
}
