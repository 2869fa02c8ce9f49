//! Makes examples by going through the recent past in order: a moment's features are taken, and only then is it applied.
//!
//! Every worker keeps the live counts through all the steps, and makes the examples of its own users.

use std::sync::Arc;

use bytemuck::Zeroable;
use rand::seq::SliceRandom;
use serde::{Deserialize, Serialize};

use crate::domain::{HashMap, IdHash, Interaction, Key, Opinion, Scale, Time};
use crate::error::Result;
use crate::lists::features::{self, Context};
use crate::lists::profile::{Profile, VISIT_GAP};
use crate::lists::rank::network::{Example, GROUP};
use crate::math::random::{hash_words, seeded};
use crate::mesh::Mesh;
use crate::models::YieldCounter;
use crate::models::blend::Neighbours;

use crate::views::live::{
    Changes, Description, Feedback, LiveCounter, LiveCounts, RecentHistory, Scratch, Tracker,
    UserFeedback,
};

/// How many moments are tried. Those whose title is a candidate become examples.
const MOST_MOMENTS: usize = 14_000;
/// How much likelier a moment that begins a visit is to be among them.
const VISIT_START_ODDS: u64 = 8;
/// One user gives at most this many examples, so that no account teaches the ranker much.
const MOST_OF_ONE_USER: usize = 300;

/// A change of one interaction.
#[derive(Clone, Copy, Serialize, Deserialize)]
struct Step {
    time: Time,
    user: IdHash,
    before: Option<Interaction>,
    after: Interaction,
}

impl Step {
    fn apply(
        &self,
        counter: &mut LiveCounter,
        live: &mut LiveCounts,
        histories: &mut HashMap<IdHash, RecentHistory>,
    ) {
        let history = histories.entry(self.user).or_insert(RecentHistory {
            last: self.time,
            interactions: Vec::new(),
        });
        history.push(self.time, self.after);
        counter.apply(
            Changes::of_one(self.user, self.before, self.after, history.clone()),
            live,
        );
        counter.settle(live);
    }

    fn draw(&self, seed: u64) -> u64 {
        hash_words([seed, self.user.0, self.after.title.0])
    }
}

pub(super) struct Walk<'a> {
    pub feedback: Feedback<'a>,
    pub catalogue: &'a [Description],
    pub scale: Scale,
    pub seed: u64,
    /// They rise. The walk starts after the first, and counts the neighbours anew after each.
    pub cuts: &'a [Time],
    /// The walk takes one user in so many. Above 1 it must span only one second, in which none sees another.
    pub user_stride: u64,
}

/// The steps of one worker's users, and their histories before those.
type Share = (Vec<Step>, Vec<(IdHash, RecentHistory)>);

impl Walk<'_> {
    /// This worker's examples, each with the place of its step among all workers' steps.
    pub fn examples(&self, mesh: &mut Mesh) -> Result<(Vec<usize>, Vec<Example>)> {
        let (mut places, mut examples) = (Vec::new(), Vec::new());
        let Some(&start) = self.cuts.first() else {
            return Ok((places, examples));
        };
        let mut counter = LiveCounter::default();
        let mut live = self.live_counts_at(start, &mut counter, mesh)?;
        let (own_users, share) = self.own_steps(start, mesh)?;
        let (mut steps, mut histories) = (Vec::new(), HashMap::default());
        for share in mesh.all_gather(Arc::new(share))? {
            steps.extend_from_slice(&share.0);
            histories.extend(share.1.iter().cloned());
        }
        steps.sort_unstable_by_key(|step| (step.time, step.user, step.after.title));
        let is_chosen = self.choose(&steps, &histories);
        // Growing would copy them. The part that stays unused is never touched.
        examples.reserve(steps.len().min(MOST_MOMENTS));

        let (mut neighbours, mut cuts_passed, mut applied) = (Neighbours::default(), 0, 0);
        let (mut scratch, mut yields) = (Scratch::default(), YieldCounter::default());
        for (place, step) in steps.iter().enumerate() {
            // Nothing tells the order of one second's rows, so other users' may be this one's future.
            while steps[applied].time < step.time {
                steps[applied].apply(&mut counter, &mut live, &mut histories);
                applied += 1;
                yields.after(100, mesh)?;
            }

            let cuts = self.cuts.partition_point(|cut| *cut < step.time);
            if std::mem::replace(&mut cuts_passed, cuts) < cuts {
                drop(neighbours);
                neighbours = Neighbours::count(self.feedback.until(self.cuts[cuts - 1]), mesh)?;
            }

            if is_chosen[place]
                && let Some(&user) = own_users.get(&step.user)
            {
                let profile = self.profile_before(&steps[..=place], user, &mut scratch);
                let context =
                    Context::new(&profile, &neighbours, &live, self.scale, Some(step.time));
                if let Some(example) = self.example(&context, step) {
                    places.push(place);
                    examples.push(example);
                }
                yields.after(4000 + profile.seen.len(), mesh)?;
            }
        }
        Ok((places, examples))
    }

    fn live_counts_at(
        &self,
        time: Time,
        counter: &mut LiveCounter,
        mesh: &mut Mesh,
    ) -> Result<LiveCounts> {
        let (mut live, mut yields) = (LiveCounts::default(), YieldCounter::default());
        let own = Tracker::count_all(self.feedback.until(time), |rows| yields.after(rows, mesh))?;

        for changes in mesh.all_gather(own)? {
            counter.apply(changes, &mut live);
            mesh.yield_to_requests()?;
        }
        self.catalogue
            .iter()
            .for_each(|title| counter.describe(title.clone(), 1, &mut live));
        counter.settle(&mut live);
        Ok(live)
    }

    fn own_steps(&self, start: Time, mesh: &mut Mesh) -> Result<(HashMap<IdHash, Key>, Share)> {
        let (mut users, mut steps, mut histories) = (HashMap::default(), Vec::new(), Vec::new());
        let (names, mut scratch, mut yields) = (
            self.feedback.names,
            Scratch::default(),
            YieldCounter::default(),
        );
        for key in self.feedback.users() {
            let rows = self.feedback.of_user(key, &mut scratch);
            yields.after(rows.len() / 4, mesh)?;
            let user = IdHash::of_key(key, names);
            if rows.last_and_next().0 <= Some(start) || !user.0.is_multiple_of(self.user_stride) {
                continue;
            }

            users.insert(user, key);
            rows.changes_after(start, |time, before, after| {
                steps.push(Step {
                    time,
                    user,
                    before: before.map(|before| before.hashed(names)),
                    after: after.hashed(names),
                });
            });
            let earlier = UserFeedback {
                until: start,
                ..rows
            };
            let (last, _) = earlier.last_and_next();
            histories.extend(last.map(|last| (user, RecentHistory::of(earlier, last, names))));
        }
        Ok((users, (steps, histories)))
    }

    /// Draws the steps to learn from, among those at which a user liked a title that was new to them. Those that begin
    /// a visit are rare and matter most, so they are likelier.
    fn choose(&self, steps: &[Step], histories: &HashMap<IdHash, RecentHistory>) -> Vec<bool> {
        let mut lasts: HashMap<IdHash, Time> = histories
            .iter()
            .map(|(user, history)| (*user, history.last))
            .collect();
        let mut draws = Vec::new();
        for (place, step) in steps.iter().enumerate() {
            let last = lasts.insert(step.user, step.time);
            let is_liked = match step.after.opinion {
                Opinion::Rated(rating) => rating >= self.scale.liked(),
                Opinion::Weighed(weight) => weight > 0.0,
            };
            if is_liked && step.before.is_none() {
                let begins_visit =
                    last.is_none_or(|last| step.time.unix() - last.unix() >= VISIT_GAP);
                draws.push((
                    step.draw(self.seed) / if begins_visit { VISIT_START_ODDS } else { 1 },
                    place,
                ));
            }
        }
        draws.sort_unstable();

        let (mut is_chosen, mut counts) = (
            vec![false; steps.len()],
            HashMap::<IdHash, usize>::default(),
        );
        let within_limit = draws.into_iter().filter(|&(_, place)| {
            let count = counts.entry(steps[place].user).or_default();
            *count += 1;
            *count <= MOST_OF_ONE_USER
        });
        within_limit
            .take(MOST_MOMENTS)
            .for_each(|(_, place)| is_chosen[place] = true);
        is_chosen
    }

    /// The user of the last step, just before it.
    fn profile_before(&self, steps: &[Step], user: Key, scratch: &mut Scratch) -> Profile {
        let step = &steps[steps.len() - 1];
        let earlier = self.feedback.until(Time(step.time.unix() - 1));
        let hashed = earlier
            .of_user(user, scratch)
            .interactions()
            .map(|interaction| interaction.hashed(earlier.names));

        let of_same_second = steps
            .iter()
            .rev()
            .skip(1)
            .take_while(|other| (other.time, other.user) == (step.time, step.user));
        let added = of_same_second
            .filter(|other| other.before.is_none())
            .map(|other| other.after);
        Profile::new(Some(step.user), hashed.chain(added).collect(), self.scale)
    }

    /// `None` if the title was no candidate, since no order of the candidates would have found it.
    fn example(&self, context: &Context<'_>, step: &Step) -> Option<Example> {
        let mut others = context.candidates.clone();
        let target =
            others.swap_remove(others.iter().position(|title| *title == step.after.title)?);
        let sample = others
            .partial_shuffle(&mut seeded([step.draw(self.seed)]), GROUP - 1)
            .0;

        let mut example = Example {
            priors: [f32::NEG_INFINITY; GROUP],
            ..Example::zeroed()
        };
        for (row, &title) in std::iter::once(&target).chain(&*sample).enumerate() {
            let evidence = context.evidence(title);
            (example.features[row], example.priors[row]) = (
                features::inputs(context, &evidence),
                context.prior(&evidence),
            );
        }
        Some(example)
    }
}

#[cfg(test)]
mod tests {

    use rand::RngExt;

    use super::*;
    use crate::domain::{EventSlot, EventValue, Names, Rating, Slot, TypeKey};
    use crate::mesh::FailureFlag;
    use crate::views::actions::Runs;

    const START: i64 = 1_600_000_000;
    const CHANGED_FROM: i64 = START + 1500 * 600;

    /// The examples of 2,000 random ratings and events, of which those from `CHANGED_FROM` on depend on `future`.
    fn examples(future: u64) -> (Vec<usize>, Vec<Example>) {
        let (mut ratings, mut events) = (Vec::new(), Vec::new());
        for time in (0..2000).map(|row| START + row * 600) {
            let mut random = seeded([time as u64, if time < CHANGED_FROM { 0 } else { future }]);
            let [user, title] = [40, 90].map(|count| Key(random.random_range(0..count)));
            match random.random_range(0..8) {
                stars @ 1..=5 => ratings.push((
                    user,
                    Slot::new(title, Some(Time(time)), Rating(stars * 100)),
                )),
                kind => events.push((
                    user,
                    EventSlot::new(
                        title,
                        TypeKey(kind as u8 % 2),
                        EventValue::ONE,
                        Some(Time(time)),
                    ),
                )),
            }
        }

        timely::execute_directly(move |worker| {
            let feedback = Feedback {
                actions: &Runs::of_rows(ratings),
                events: &Runs::of_rows(events),
                names: &Names::default(),
                weights: &[1.0, 3.0],
                until: Time(i64::MAX),
            };
            let cuts = &[500, 1000, 1700].map(|row| Time(START + row * 600));
            let walk = Walk {
                feedback,
                catalogue: &[],
                scale: Scale::USUAL[0],
                seed: 0,
                cuts,
                user_stride: 1,
            };
            walk.examples(&mut Mesh::open(worker, 1, &FailureFlag::default()))
                .unwrap()
        })
    }

    #[test]
    fn no_feature_sees_its_future() {
        // Each row after the first cut is one step.
        let [one, other] = [1, 2].map(examples).map(|(places, examples)| {
            let (earlier, later) = examples.split_at(places.partition_point(|place| *place < 999));
            assert!(earlier.len() > 300);
            [earlier, later].map(|examples| bytemuck::cast_slice::<_, u8>(examples).to_vec())
        });
        assert!(one[0] == other[0] && one[1] != other[1]);
    }
}
