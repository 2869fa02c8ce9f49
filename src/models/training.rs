//! The settings of a training.

use serde::{Deserialize, Serialize};

use super::model::Model;
use crate::advice::{Advice, Diagnostic};
use crate::error::{Error, Result};

const MAX_RANK: usize = 512;
const MAX_ITERATIONS: usize = 100_000;

/// A model and its settings. What is not set takes that model's default, and what it has no use for is ignored.
///
/// ```
/// use reelflow::{Model, Training};
/// let training = Training::new(Model::Als).rank(20).reg(0.05);
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Training {
    pub(crate) model: Model,
    pub(crate) rank: Option<usize>,
    pub(crate) reg: Option<f64>,
    pub(crate) iterations: Option<usize>,
    pub(crate) alpha: Option<f64>,
    pub(crate) min_ratings: Option<u64>,
    pub(crate) seed: u64,
    pub(crate) warm_start: bool,
}

impl From<Model> for Training {
    fn from(model: Model) -> Self {
        Self::new(model)
    }
}

impl Training {
    /// The model with its defaults.
    pub fn new(model: Model) -> Self {
        Self {
            model,
            rank: None,
            reg: None,
            iterations: None,
            alpha: None,
            min_ratings: None,
            seed: 0,
            warm_start: false,
        }
    }

    /// The same settings for another model.
    #[must_use]
    pub fn model(self, model: Model) -> Self {
        Self { model, ..self }
    }

    /// The number of factors, from 1 to 512.
    #[must_use]
    pub fn rank(self, rank: usize) -> Self {
        Self {
            rank: Some(rank),
            ..self
        }
    }

    /// The regularisation of `als` and `ials`.
    #[must_use]
    pub fn reg(self, reg: f64) -> Self {
        Self {
            reg: Some(reg),
            ..self
        }
    }

    /// The number of sweeps over the ratings.
    #[must_use]
    pub fn iterations(self, iterations: usize) -> Self {
        Self {
            iterations: Some(iterations),
            ..self
        }
    }

    /// How much more a rated title weighs in `ials` than an unrated one.
    #[must_use]
    pub fn alpha(self, alpha: f64) -> Self {
        Self {
            alpha: Some(alpha),
            ..self
        }
    }

    /// How many ratings a title needs for `top-rated`.
    #[must_use]
    pub fn min_ratings(self, min_ratings: u64) -> Self {
        Self {
            min_ratings: Some(min_ratings),
            ..self
        }
    }

    /// The seed of the starting factors and of the samples.
    #[must_use]
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Whether to start from the factors of the last training of this model.
    #[must_use]
    pub fn warm_start(self, warm_start: bool) -> Self {
        Self { warm_start, ..self }
    }

    /// A warning for each setting that is given, but that none of these models has a use for.
    pub fn unused_by(&self, models: &[Model]) -> Vec<Diagnostic> {
        let factored = &[Model::Als, Model::Bayes, Model::Ials][..];
        let settings = [
            ("rank", self.rank.is_some(), factored),
            ("iterations", self.iterations.is_some(), factored),
            ("reg", self.reg.is_some(), &[Model::Als, Model::Ials]),
            ("alpha", self.alpha.is_some(), &[Model::Ials]),
        ];

        let unused = settings.into_iter().filter(|(_, is_given, users)| {
            *is_given && !users.iter().any(|model| models.contains(model))
        });
        let warnings = unused.map(|(name, _, users)| {
            let users: Vec<&str> = users.iter().map(|model| model.name()).collect();
            let advice = Advice::about(name).words(format!(
                "changes nothing here; it is for {}",
                users.join(", ")
            ));
            Diagnostic::advised("a setting is not used", advice)
        });
        warnings.collect()
    }

    /// Whether training on so many ratings and events takes well under a second.
    pub(crate) fn is_quick_on(&self, rows: u64) -> bool {
        match self.model {
            Model::Sequence => rows <= 1_000_000,
            _ => rows.saturating_mul(self.iterations.unwrap_or(100) as u64) <= 2_000_000,
        }
    }

    /// Refuses a setting that is out of range, as training would.
    pub fn check(&self) -> Result<()> {
        let refuse =
            |name, range: String| Err(Error::usage(format!("{name} must be from {range}")));
        if self
            .rank
            .is_some_and(|rank| !(1..=MAX_RANK).contains(&rank))
        {
            refuse("rank", format!("1 to {MAX_RANK}"))
        } else if self
            .iterations
            .is_some_and(|iterations| !(1..=MAX_ITERATIONS).contains(&iterations))
        {
            refuse("iterations", format!("1 to {MAX_ITERATIONS}"))
        } else if self.reg.is_some_and(|reg| !(0.0..=1e6).contains(&reg)) {
            refuse("reg", "0 to 1000000".into())
        } else if self
            .alpha
            .is_some_and(|alpha| !(1e-3..=1e6).contains(&alpha))
        {
            refuse("alpha", "0.001 to 1000000".into())
        } else {
            Ok(())
        }
    }
}
