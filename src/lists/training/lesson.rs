//! One moment of the past, as a question with a known answer.

use rand::RngExt;
use rand::seq::SliceRandom;

use super::walk::Step;
use crate::domain::{History, Id, IdHash, Interaction, Opinion, Scale, TypeKey};
use crate::lists::features::Context;
use crate::lists::profile::Profile;
use crate::lists::profile::repeats::Repeats;
use crate::math::random::{Random, seeded};
use crate::models::blend::{Neighbours, Targets};
use crate::views::live::LiveCounts;

/// A question about an order gives up to this many of its lines.
const MOST_LINES_GIVEN: usize = 3;

/// One moment, with all that was known before it.
pub(super) struct Lesson<'a> {
    pub moment: &'a [Step],
    /// Its place among the moments of all workers.
    pub place: usize,
    /// The kinds of targets that it is chosen for.
    pub kinds: [bool; 3],
    pub history: &'a History,
    pub neighbours: &'a Neighbours,
    pub live: &'a LiveCounts,
    pub commonest_type: Option<TypeKey>,
    pub scale: Scale,
    pub seed: u64,
}

/// A list as it would have been asked for, and the titles that it should have had.
pub(super) struct Question<'a> {
    pub place: usize,
    pub targets: Targets,
    pub context: &'a Context<'a>,
    pub answer: Vec<IdHash>,
    pub random: &'a mut Random,
}

impl Lesson<'_> {
    pub fn each_question(&self, take: &mut dyn FnMut(Question<'_>)) {
        let Self {
            moment,
            place,
            history,
            neighbours,
            live,
            commonest_type,
            scale,
            ..
        } = *self;
        let (Step { time, user, .. }, [asks_new, asks_all, asks_basket]) = (moment[0], self.kinds);
        let random = &mut seeded([self.seed, user.0, time.unix() as u64]);

        if asks_new || asks_all {
            let profile = Profile::new(Some(user), history, scale, commonest_type);
            let mut context = Context::new(&profile, neighbours, live, scale, Some(time));
            for targets in [Targets::New, Targets::All]
                .into_iter()
                .filter(|&targets| self.kinds[targets as usize])
            {
                if targets == Targets::All {
                    context.repeats = Repeats::of(history, scale);
                }
                take(Question {
                    place,
                    targets,
                    context: &context,
                    answer: self.titles(targets),
                    random,
                });
            }
        }

        if asks_basket {
            let (targets, mut answer) = (Targets::Basket, self.titles(Targets::Basket));
            answer.shuffle(random);
            let given = random.random_range(1..=MOST_LINES_GIVEN.min(answer.len() - 1));
            let lines = answer.drain(..given).map(|title| Interaction {
                time,
                title,
                opinion: Opinion::Rated(scale.high),
                returns: 0,
            });
            let cart = History {
                interactions: lines.collect(),
                ..History::new(Id::LEAST, Vec::new())
            };

            let profile = Profile::new(None, &cart, scale, None);
            let mut context = Context::new(&profile, neighbours, live, scale, Some(time));
            // The ranker must do with and without knowing whose order it is.
            if random.random_ratio(1, 3) {
                context.repeats = Repeats::of(history, scale);
            }
            take(Question {
                place,
                targets,
                context: &context,
                answer,
                random,
            });
        }
    }

    fn titles(&self, targets: Targets) -> Vec<IdHash> {
        let steps = self
            .moment
            .iter()
            .filter(|step| step.is_target(targets, self.scale));
        steps.map(|step| step.after.title).collect()
    }
}
