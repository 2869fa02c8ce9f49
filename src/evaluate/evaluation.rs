//! Runs an evaluation, and holds its scores.

use super::replay::ReplayModel;
use super::request::Evaluate;
use crate::domain::{Epoch, Table};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::questions::{Answer, Answerable, Question};
use crate::views::Plan;

impl Evaluate {
    fn run(&self, state: &State) -> Result<Evaluation> {
        if self.replays {
            self.run_replay(state, &mut [])
        } else {
            self.run_held_out(state)
        }
    }
}

impl Answerable for Evaluate {
    fn needs(&self, plan: &mut Plan) {
        plan.add_for_lists();
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.run(state)
            .map(|evaluation| Answer::new(evaluation.epoch, evaluation.table()))
    }
}

/// The scores of some models.
pub struct Evaluation {
    pub(super) epoch: Epoch,
    pub(super) table: Table,
    pub(super) page: String,
    pub(super) moments: Option<Table>,
}

impl Evaluation {
    /// The scores as `model`, `metric`, `k` and `value`.
    pub fn table(&self) -> Table {
        self.table.clone()
    }

    /// If they were [kept](Evaluate::keep_moments), each model's list at each moment of a replay: `model`, `user_id`, `time`,
    /// `basket`, `targets`, `list` and `gain`. The gain is the sum over the targets on the list of 1/log2(rank+1).
    pub fn moments(&self) -> Option<&Table> {
        self.moments.as_ref()
    }

    /// The scores, their charts and the method as one self-contained page.
    pub fn html(&self) -> String {
        self.page.clone()
    }
}

impl std::fmt::Debug for Evaluation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("Evaluation")
            .field("epoch", &self.epoch)
            .finish_non_exhaustive()
    }
}

impl Engine {
    /// Trains each model without some ratings, and scores it on those. The models that answer questions stay as they are.
    pub fn evaluate(&self, request: &Evaluate) -> Result<Evaluation> {
        request.check()?;
        request.run(&self.state())
    }

    /// A [replay](Evaluate::replay) that also scores models of your own, on the same moments.
    pub fn evaluate_with(
        &self,
        request: &Evaluate,
        models: &mut [&mut dyn ReplayModel],
    ) -> Result<Evaluation> {
        let request = request.clone().replay();
        request.check()?;
        request.run_replay(&self.state(), models)
    }
}
