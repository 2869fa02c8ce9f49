//! Evaluates lists by a replay, and puts its method in words.

use std::time::Instant;

use super::evaluation::Evaluation;
use super::replay::{Bound, Replay, ReplayModel, ReplayScores};
use super::report::{self, describe_data};
use super::request::{Evaluate, MAIN_LIST_MODELS};
use crate::engine::State;
use crate::error::Result;
use crate::models::Model;
use crate::models::blend::Targets;
use crate::text::{counted, duration, grouped};

impl Evaluate {
    pub(super) fn run_replay(
        &self,
        state: &State,
        own_models: &mut [&mut dyn ReplayModel],
    ) -> Result<Evaluation> {
        let started = Instant::now();
        let snapshot = state.runtime.snapshot()?;
        snapshot.need_times("a replay")?;

        let mut models = if self.models.is_empty() {
            MAIN_LIST_MODELS.to_vec()
        } else {
            self.models.clone()
        };
        if !models.contains(&Model::Trending) {
            models.push(Model::Trending);
        }
        let (stretch, relevant) = (
            self.stretch(),
            self.relevant.unwrap_or(snapshot.scale().liked()),
        );
        let trainings = &self.trainings(state, &models);
        let Self {
            sample,
            keeps_moments,
            ..
        } = *self;
        let targets = self.targets.unwrap_or_default();
        let (scores, moments) = Replay {
            trainings,
            stretch,
            sample,
            relevant,
            targets,
            keeps_moments,
        }
        .run(state, &snapshot, own_models)?;

        let [all, first] = scores.first().map_or([0; 2], |scores| scores.targets);
        let scored = format!(
            "{}, {} of them first of a visit",
            counted(grouped(all as u64), "target", "targets"),
            grouped(first as u64)
        );
        let summary = ReplayScores::summary(&scores).unwrap_or_default();
        state.settings.notifier.report(format!(
            "replayed {scored}, in {}",
            duration(started.elapsed())
        ));
        state.settings.notifier.report(summary.clone());

        let [start, end] = stretch.map(|bound| match bound {
            Bound::Share(share) => format!("{share} of the way"),
            Bound::Time(_) => bound.to_string(),
        });
        let which = match targets {
            Targets::New => "on a title new to that user",
            Targets::All => "on any title, with seen titles listed too",
            Targets::Basket => "in an order of which up to three other lines are given",
        };
        let description = [
            describe_data(&snapshot, trainings),
            format!(
                "All ratings and events are ordered by time, user and title, and those from {start} to {end} are replayed. \
                 Before each user's rows of one second, their list is asked for. Models retrain when a twentieth of the data has changed."
            ),
            format!(
                "A target is a rating of at least {relevant}, or an event that weighs above 0, {which}. At rank r it gains \
                 1/log2(r+1). A visit begins after 30 minutes of silence. There were {scored}."
            ),
            format!("The intervals come from resampling users. Here {summary}."),
        ];
        Ok(Evaluation {
            epoch: snapshot.epoch,
            table: ReplayScores::table(&scores),
            page: report::page(&scores, &description),
            moments: keeps_moments.then_some(moments),
        })
    }
}
