//! Goes through the recent past in order: a moment's questions are asked, and only then is it applied.
//!
//! Every worker keeps the live counts through all the steps, and asks the questions of its own users. Crawlers are left out.

use std::ops::Range;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::lesson::{Lesson, Question};
use super::plan::Plan;
use super::sampling::{Chosen, Sampling};
use crate::domain::{HashMap, History, Id, IdHash, Interaction, Key, Scale, Time, TypeKey};
use crate::error::Result;
use crate::memory;
use crate::mesh::Mesh;
use crate::models::YieldCounter;
use crate::models::blend::Neighbours;
use crate::views::live::{
    Changes, Description, Feedback, LiveCounter, LiveCounts, RecentHistory, Scratch, Standing,
    Tracker, UserFeedback,
};

/// A change of one interaction.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Step {
    pub time: Time,
    pub user: IdHash,
    pub before: Option<Interaction>,
    pub after: Interaction,
}

/// The changes that a moment makes to the live counts.
fn add_changes(
    moment: &[Step],
    histories: &mut HashMap<IdHash, RecentHistory>,
    changes: &mut Changes,
) {
    let Step { time, user, .. } = moment[0];
    let history = histories.entry(user).or_insert(RecentHistory {
        last: time,
        interactions: Vec::new(),
    });
    let mut only = only_one(history);
    let was_newcomer = history.interactions.len() < 2;
    moment
        .iter()
        .for_each(|step| history.push(time, step.after));
    let is_newcomer = history.interactions.len() < 2;

    // The steps count under the user's old standing, unless that ends with them.
    let stays_newcomer = was_newcomer && is_newcomer;
    for step in moment {
        step.before
            .into_iter()
            .for_each(|before| changes.add(before, -1, stays_newcomer));
        changes.add(step.after, 1, stays_newcomer);
    }
    if is_newcomer {
        only = only_one(history);
    }
    if let Some(only) = only.filter(|_| was_newcomer != is_newcomer) {
        changes.add(only, -1, was_newcomer);
        changes.add(only, 1, is_newcomer);
    }
    changes.set_history(user, history.clone());
}

fn only_one(history: &RecentHistory) -> Option<Interaction> {
    history
        .interactions
        .first()
        .copied()
        .filter(|_| history.interactions.len() == 1)
}

/// What a walk goes through.
#[derive(Clone, Copy)]
pub(super) struct Past<'a> {
    pub feedback: Feedback<'a>,
    pub catalogue: &'a [Description],
    pub plan: &'a Plan,
    pub commonest_type: Option<TypeKey>,
    pub scale: Scale,
    pub seed: u64,
}

/// The steps of one worker's users, and their histories before those.
type Share = (Vec<Step>, Vec<(IdHash, RecentHistory)>);

pub(super) struct Walk<'a> {
    past: Past<'a>,
    own_users: HashMap<IdHash, Key>,
    /// Those of all workers, by time and user.
    steps: Vec<Step>,
    moments: Vec<Range<usize>>,
    /// So many moments are in the counts and the histories, and so many cuts are in the neighbours.
    applied: usize,
    cuts_passed: usize,
    counter: LiveCounter,
    live: LiveCounts,
    histories: HashMap<IdHash, RecentHistory>,
    neighbours: Neighbours,
}

impl Walk<'_> {
    /// The moments to learn from, and later ones to check on. The walk must not have begun.
    pub fn choose(&self) -> (Chosen, Chosen) {
        let moments: Vec<&[Step]> = self
            .moments
            .iter()
            .map(|steps| &self.steps[steps.clone()])
            .collect();
        let Past {
            plan, scale, seed, ..
        } = self.past;
        Sampling {
            moments: &moments,
            histories: &self.histories,
            bursts: &plan.bursts,
            scale,
            seed,
        }
        .choose()
    }

    /// Walks on through these moments, and gives the questions of this worker's users.
    pub fn ask(
        &mut self,
        chosen: &Chosen,
        mesh: &mut Mesh,
        take: &mut dyn FnMut(Question<'_>),
    ) -> Result<()> {
        let Past {
            feedback,
            commonest_type,
            scale,
            seed,
            ..
        } = self.past;
        let (mut scratch, mut yields) = (Scratch::default(), YieldCounter::default());

        for (&place, &kinds) in chosen {
            let Step { time, user, .. } = self.steps[self.moments[place].start];
            self.advance_to(time, mesh, &mut yields)?;
            let Some(&key) = self.own_users.get(&user) else {
                continue;
            };

            let mut history = History::new(Id::LEAST, Vec::new());
            feedback
                .until(Time(time.unix() - 1))
                .of_user(key, &mut scratch)
                .fill(&mut history, feedback.names);
            let lesson = Lesson {
                moment: &self.steps[self.moments[place].clone()],
                place,
                kinds,
                history: &history,
                neighbours: &self.neighbours,
                live: &self.live,
                commonest_type,
                scale,
                seed,
            };
            lesson.each_question(take);
            yields.after(4000 + history.interactions.len(), mesh)?;
        }
        Ok(())
    }

    /// Nothing tells the order of one second's moments, so another user's may be this one's future. None of them is applied.
    fn advance_to(&mut self, time: Time, mesh: &mut Mesh, yields: &mut YieldCounter) -> Result<()> {
        /// The changes of so many steps are added up before they are applied.
        const STEPS_AT_ONCE: usize = 500;

        while self.steps[self.moments[self.applied].start].time < time {
            let (mut changes, first) = (Changes::default(), self.moments[self.applied].start);
            while let moment = self.moments[self.applied].clone()
                && self.steps[moment.start].time < time
                && moment.start < first + STEPS_AT_ONCE
            {
                add_changes(&self.steps[moment], &mut self.histories, &mut changes);
                self.applied += 1;
            }
            changes.consolidate();
            self.counter.apply(changes, &mut self.live);
            self.counter.settle(&mut self.live);
            yields.after(100 * (self.moments[self.applied].start - first), mesh)?;
        }

        let Past { feedback, plan, .. } = self.past;
        let cuts = plan.cuts.partition_point(|cut| *cut < time);
        if std::mem::replace(&mut self.cuts_passed, cuts) < cuts {
            // The old ones go first, so that the two are never in memory together.
            self.neighbours = Neighbours::default();
            self.neighbours = Neighbours::count(feedback.until(plan.cuts[cuts - 1]), mesh)?;
            memory::trim();
        }
        Ok(())
    }
}

impl<'a> Past<'a> {
    /// `None` if the plan has no walk.
    pub fn walk(self, mesh: &mut Mesh) -> Result<Option<Walk<'a>>> {
        let Some(&start) = self.plan.cuts.first() else {
            return Ok(None);
        };
        let mut counter = LiveCounter::default();
        let live = self.live_counts_at(start, &mut counter, mesh)?;
        let (own_users, share) = self.own_steps(start, mesh)?;

        let (mut steps, mut histories) = (Vec::new(), HashMap::default());
        for share in mesh.all_gather(Arc::new(share))? {
            steps.extend_from_slice(&share.0);
            histories.extend(share.1.iter().cloned());
        }
        steps.sort_unstable_by_key(|step| (step.time, step.user, step.after.title));
        let moments =
            steps.chunk_by(|left, right| (left.time, left.user) == (right.time, right.user));
        let moments = moments.scan(0, |end, moment| {
            Some(std::mem::replace(end, *end + moment.len())..*end)
        });

        memory::trim();
        Ok(Some(Walk {
            past: self,
            own_users,
            moments: moments.collect(),
            steps,
            applied: 0,
            cuts_passed: 0,
            counter,
            live,
            histories,
            neighbours: Neighbours::default(),
        }))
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
            if rows.last_and_next().0 <= Some(start)
                || !user.0.is_multiple_of(self.plan.user_stride)
            {
                continue;
            }
            let earlier = UserFeedback {
                until: start,
                ..rows
            };
            if [earlier, rows]
                .iter()
                .any(|rows| rows.standing() == Standing::Crawler)
            {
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
            let (last, _) = earlier.last_and_next();
            histories.extend(last.map(|last| (user, RecentHistory::of(earlier, last, names))));
        }
        Ok((users, (steps, histories)))
    }
}

#[cfg(test)]
mod tests {

    use rand::RngExt;

    use super::*;
    use crate::domain::{EventSlot, EventValue, Names, Rating, Slot};
    use crate::lists::training::examples::Examples;
    use crate::math::random::seeded;
    use crate::mesh::FailureFlag;
    use crate::models::blend::Targets;
    use crate::views::actions::Runs;

    const START: i64 = 1_600_000_000;
    const CHANGED_FROM: i64 = START + 1500 * 600;

    /// The examples of 2,000 random ratings and events, of which those from `CHANGED_FROM` on depend on `future`.
    fn examples(future: u64) -> [Examples; 3] {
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
            let plan = &Plan {
                cuts: [500, 1000, 1700].map(|row| Time(START + row * 600)).into(),
                user_stride: 1,
                bursts: Default::default(),
            };
            let past = Past {
                feedback,
                catalogue: &[],
                plan,
                commonest_type: Some(TypeKey(0)),
                scale: Scale::USUAL[0],
                seed: 0,
            };

            let (mesh, mut examples) = (
                &mut Mesh::open(worker, 1, &FailureFlag::default()),
                <[Examples; 3]>::default(),
            );
            let mut walk = past.walk(mesh).unwrap().unwrap();
            walk.ask(&walk.choose().0, mesh, &mut |question| {
                examples[question.targets as usize].add(question)
            })
            .unwrap();
            examples
        })
    }

    #[test]
    fn no_feature_sees_its_future() {
        // Each row after the first cut is one moment.
        for targets in [Targets::New, Targets::All] {
            let [one, other] = [1, 2].map(examples).map(|all| {
                let Examples { places, examples } = &all[targets as usize];
                let (earlier, later) =
                    examples.split_at(places.partition_point(|place| *place < 999));
                assert!(earlier.len() > 300);
                [earlier, later].map(|examples| bytemuck::cast_slice::<_, u8>(examples).to_vec())
            });
            assert!(one[0] == other[0] && one[1] != other[1]);
        }
    }
}
