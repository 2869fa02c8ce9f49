//! Trains each predictor over the workers' shards, and asks it. One file a model, in [`predictors`].
//!
//! A trained model holds the titles' side alone. A user's side is folded in from their history for each answer,
//! so it is always live.

pub(crate) mod blend;
mod dataset;
mod holdout;
mod model;
mod predict;
mod predictor;
mod predictors;
mod registry;
mod signals;
mod trained;
mod training;
pub(crate) mod twins;

pub(crate) use dataset::{WorkerData, YieldCounter};
pub(crate) use holdout::{Holdout, Use};
pub use model::Model;
pub(crate) use predict::{Basis, RatingPredictor};
pub(crate) use predictor::{Known, Profile, Scorer};
pub(crate) use signals::{Signal, add_event_signals};
pub(crate) use trained::{Trained, TrainingJob};
pub use training::Training;
