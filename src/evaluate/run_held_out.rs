//! Evaluates models on ratings that are held out of their training.

use std::collections::BTreeMap;
use std::time::Instant;

use super::evaluation::Evaluation;
use super::report::{self, describe_data};
use super::request::{Evaluate, HeldOutPart, MAIN_LIST_MODELS, TestData};
use super::scoring::{HeldOut, Protocol, Scores, evaluate};
use crate::advice::{Advice, Diagnostic};
use crate::domain::{Id, Rated, UpdateKind};
use crate::engine::State;
use crate::error::Result;
use crate::input::{DataPaths, ReadOptions, read_whole};
use crate::models::{Holdout, Model, Training};
use crate::text::{duration, grouped};
use crate::views::Snapshot;

impl Evaluate {
    pub(super) fn run_held_out(&self, state: &State) -> Result<Evaluation> {
        let given = self
            .test_file
            .as_ref()
            .map(|test| read_held_out(test, &state.reading()))
            .transpose()?;

        let snapshot = state.runtime.snapshot()?;
        if given.is_none() {
            snapshot.need_times("evaluating without a test file")?;
        }
        let holdout = match (self.part, self.leaves_last_out) {
            (HeldOutPart::Test, false) => Holdout::Test,
            (HeldOutPart::Validation, false) => Holdout::Validation,
            (HeldOutPart::Test, true) => Holdout::Last,
            (HeldOutPart::Validation, true) => Holdout::BeforeLast,
        };
        let held = given.unwrap_or(HeldOut::Part(holdout));
        let protocol = Protocol {
            cold: self.cold,
            relevant: self.relevant.unwrap_or(snapshot.scale().liked()),
            always_lists: true,
        };

        let has_only_events = snapshot.counts.ratings == 0 && snapshot.counts.events > 0;
        let can_train = |model: &Model| {
            !model.knows_the_time()
                && (!model.needs_times() || snapshot.timed != Some(false))
                && (model.learns_from_events() || !has_only_events)
        };
        let models = match &self.models[..] {
            [] if self.leaves_last_out => MAIN_LIST_MODELS.to_vec(),
            [] => Model::ALL.iter().copied().filter(can_train).collect(),
            named => named.to_vec(),
        };
        if let Some(model) = models
            .iter()
            .find(|model| model.knows_the_time() && self.test_file.is_none())
        {
            let text = format!("{model} knows the time, and here sees other users' futures");
            state.settings.notifier.note(Diagnostic::advised(
                text,
                Advice::new("judge it with").switch("replay"),
            ));
        }

        let trainings = self.trainings(state, &models);
        let (mut scores, mut description) =
            (Vec::new(), self.describe(&snapshot, &trainings, protocol));
        for training in &trainings {
            let (model, started) = (training.model, Instant::now());
            let of_model = evaluate(state, &snapshot, training, &held, protocol)?;

            let scored = what_was_scored(&of_model);
            state.settings.notifier.report(format!(
                "{model}: {scored} in {}",
                duration(started.elapsed())
            ));
            description.push(format!("{model}: {scored}."));
            scores.push(of_model);
        }
        Ok(Evaluation {
            epoch: snapshot.epoch,
            table: Scores::table(&scores),
            page: report::page(&scores, &description),
            moments: None,
        })
    }

    fn describe(
        &self,
        snapshot: &Snapshot,
        trainings: &[Training],
        protocol: Protocol,
    ) -> Vec<String> {
        const ORDER: &str = "Each user's ratings are ordered by time, then title id.";

        vec![
            describe_data(snapshot, trainings),
            match (&self.test_file, self.part) {
                (Some(_), _) => {
                    "Models are trained on those, and scored on a separate test file.".into()
                }
                (None, part) if self.leaves_last_out => {
                    let held = if part == HeldOutPart::Test {
                        "the last"
                    } else {
                        "the one before the last"
                    };
                    format!("{ORDER} Models are scored on {held}, and trained on those before it.")
                }
                (None, HeldOutPart::Test) => {
                    format!(
                        "{ORDER} Models are trained on the first 80% and scored on the last 20%."
                    )
                }
                (None, HeldOutPart::Validation) => {
                    format!(
                        "{ORDER} Models are trained on the first 60% and scored on the next 20%."
                    )
                }
            },
            format!(
                "A title is relevant if its held-out rating is at least {}, and gains are binary. The whole catalogue is \
                 ranked, less what the user rated in training. Users with nothing relevant are left out. AP@k divides by \
                 the lesser of k and the number of relevant titles. Coverage is the share of the catalogue on anyone's list.",
                protocol.relevant
            ),
        ]
    }
}

/// The current ratings of a file, by user.
fn read_held_out(test: &TestData, options: &ReadOptions) -> Result<HeldOut> {
    let sources = match test {
        TestData::File(path) => {
            DataPaths {
                ratings: vec![path.to_owned()],
                ..DataPaths::default()
            }
            .find(&options.tables)?
            .inputs
        }
        #[cfg(feature = "arrow")]
        TestData::Frame(source) => vec![source.clone()],
    };
    let mut latest = BTreeMap::<Id, BTreeMap<Id, Rated>>::new();

    for source in sources {
        for update in read_whole(&source, options)?.batch.updates() {
            let UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } = update.0
            else {
                continue;
            };
            let ratings = latest.entry(user).or_default();
            if ratings
                .get(&title)
                .is_none_or(|earlier| earlier.time <= time)
            {
                ratings.insert(
                    title.clone(),
                    Rated {
                        time,
                        title,
                        rating,
                    },
                );
            }
        }
    }

    let by_user = latest
        .into_iter()
        .map(|(user, ratings)| (user, ratings.into_values().collect()));
    Ok(HeldOut::Given(by_user.collect()))
}

fn what_was_scored(scores: &Scores) -> String {
    let ratings =
        (scores.errors.count > 0).then(|| format!("{} ratings and ", grouped(scores.errors.count)));
    let dropped = (scores.dropped > 0).then(|| {
        format!(
            ", leaving out {} ratings of unknown users or titles",
            grouped(scores.dropped)
        )
    });
    format!(
        "scored {}the lists of {} users{}",
        ratings.unwrap_or_default(),
        grouped(scores.lists.users),
        dropped.unwrap_or_default()
    )
}
