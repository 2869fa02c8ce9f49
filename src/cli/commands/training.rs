//! The flags that say how and when models are trained.

use clap::Args;
use reelflow::{Engine, Model, Result, Training};

use crate::cli::context::Context;
use crate::cli::data::if_given;

#[derive(Args, Clone, Copy, Default)]
pub(super) struct ModelArgs {
    /// The number of factors [default: 10 for als, 28 for bayes, 64 for ials]
    #[arg(long, value_name = "N", help_heading = "Model")]
    rank: Option<usize>,
    /// The regularisation [default: 0.1 for als, 25 for ials, or less on under 40,000 ratings]
    #[arg(long, value_name = "X", help_heading = "Model")]
    reg: Option<f64>,
    /// Sweeps over the ratings [default: 20 for als, 100 for bayes, 10 for ials]
    #[arg(long, value_name = "N", help_heading = "Model")]
    iterations: Option<usize>,
    /// The extra weight of a rated title in ials [default: 1]
    #[arg(long, value_name = "X", help_heading = "Model")]
    alpha: Option<f64>,
}

impl ModelArgs {
    /// The settings for any model, with a warning for each that none of `models` has a use for.
    pub fn training(self, context: &Context, models: Option<&[Model]>) -> Result<Training> {
        let mut training = Training::new(Model::Sequence).seed(context.seed);
        training = if_given(training, self.rank, Training::rank);
        training = if_given(training, self.reg, Training::reg);
        training = if_given(training, self.iterations, Training::iterations);
        training = if_given(training, self.alpha, Training::alpha);

        training.check()?;
        models
            .iter()
            .flat_map(|models| training.unused_by(models))
            .for_each(|warning| context.console.warn(warning));
        Ok(training)
    }
}

#[derive(Args, Clone, Copy, Default)]
pub(super) struct RetrainArgs {
    /// Train at the first epoch and then every N epochs (0: never again)
    #[arg(long, value_name = "N", help_heading = "Model")]
    pub retrain_every: Option<u64>,
    /// Start each retraining from the last factors
    #[arg(long, help_heading = "Model")]
    pub warm_start: bool,
}

impl RetrainArgs {
    /// Trains a model if it never was, or if enough epochs have passed since.
    pub fn train_if_due(self, engine: &Engine, settings: &Training, model: Model) -> Result<()> {
        let every = self.retrain_every.unwrap_or(0);
        let age = engine
            .trained_on(model)
            .map(|epoch| engine.epoch().number() - epoch.number());

        if age.is_some_and(|age| every == 0 || age < every) {
            return Ok(());
        }
        engine.train(settings.clone().model(model).warm_start(self.warm_start))
    }
}
