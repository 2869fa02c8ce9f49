//! Which predictor each model is.

use serde::{Deserialize, Serialize};

use super::blend::Blend;
use super::dataset::{Dataset, Order};
use super::model::Model;
use super::predictor::{Fit, Predictor, Profile, Scorer, TrainedOn};
use super::predictors::{als, baseline, bayes, ials, popularity, sequence};
use crate::error::{Error, Result};
use crate::math::kernel::Matrix;
use crate::mesh::{Mesh, Progress};

macro_rules! registry {
    ($($name:ident => $predictor:ty,)*) => {
        #[derive(Debug, Serialize, Deserialize)]
        pub(super) enum Fitted { $($name($predictor),)*
            Blend(Blend), }

        impl Model {
            pub(crate) fn stored_version(self) -> u32 {
                match self { $(Self::$name => <$predictor>::STORED_VERSION,)*
                    Self::Blend | Self::Trending => Blend::STORED_VERSION, }
            }

            pub(super) fn order(self) -> Order {
                match self { $(Self::$name => <$predictor>::ORDER,)*
                    Self::Blend | Self::Trending => Order::ByTime, }
            }

            pub(super) fn train(self, data: &Dataset, fit: &Fit<'_>, mesh: &mut Mesh, progress: &Progress) -> Result<Fitted> {
                match self { $(Self::$name => <$predictor>::train(data, fit, mesh, progress).map(Fitted::$name),)*
                    Self::Blend | Self::Trending => Err(Error::Failed(format!("{self} cannot learn from a part of the data"))), }
            }
        }

        impl Fitted {
            pub fn fold_in<'a>(&'a self, trained: &'a TrainedOn, user: &'a Profile) -> Result<Box<dyn Scorer + 'a>> {
                match self { $(Self::$name(predictor) => Ok(predictor.fold_in(trained, user)),)*
                    Self::Blend(_) => Err(Error::usage("blend scores no title on its own")), }
            }

            pub fn factors(&self) -> Option<&Matrix> {
                match self { $(Self::$name(predictor) => predictor.factors(),)*
                    Self::Blend(_) => None, }
            }

            pub fn loss(&self) -> Option<f64> {
                match self { $(Self::$name(predictor) => predictor.loss(),)*
                    Self::Blend(_) => None, }
            }
        }
    };
}

// In the order of `Model`. `blend` and `trending` read live counts, which a predictor is not given.
registry! {
    Baseline => baseline::Baseline,
    Als => als::Als,
    Bayes => bayes::Bayes,
    Ials => ials::Ials,
    Sequence => sequence::Sequence,
    TopRated => popularity::TopRated,
    MostRated => popularity::MostRated,
}
