//! The list of models. A new one needs its file and one entry here.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::{Dataset, Job, Order, Predictor, Profile, Scorer, Trained};
use super::{als, baseline, bayes, ials, popularity, sequence};
use crate::error::{Error, Result};
use crate::math::kernel::Matrix;
use crate::mesh::{Mesh, Progress};

#[derive(PartialEq)]
enum Gives {
    Ratings,
    Lists,
}

macro_rules! registry {
    ($($(#[$doc:meta])* $name:ident($text:literal, $gives:ident) => $predictor:ty,)*) => {
        /// A way to predict ratings or to recommend titles. Parses from and prints as its command-line name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Model { $($(#[$doc])* #[serde(rename = $text)] $name,)* }

        #[derive(Debug, Serialize, Deserialize)]
        pub(super) enum Fitted { $($name($predictor),)* }

        impl Model {
            pub(crate) const ALL: &[Self] = &[$(Self::$name),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$name => $text,)* }
            }

            pub(crate) fn gives_ratings(self) -> bool {
                Gives::Ratings == match self { $(Self::$name => Gives::$gives,)* }
            }

            pub(super) fn order(self) -> Order {
                match self { $(Self::$name => <$predictor>::ORDER,)* }
            }

            pub(super) fn train(self, data: &Dataset, job: &Job, mesh: &mut Mesh<'_>, progress: &Progress) -> Result<Fitted> {
                match self { $(Self::$name => <$predictor>::train(data, job, mesh, progress).map(Fitted::$name),)* }
            }
        }

        impl Fitted {
            pub fn fold_in<'a>(&'a self, trained: &'a Trained, user: &'a Profile) -> Box<dyn Scorer + 'a> {
                match self { $(Self::$name(predictor) => predictor.fold_in(trained, user),)* }
            }

            pub fn factors(&self) -> Option<&Matrix> {
                match self { $(Self::$name(predictor) => predictor.factors(),)* }
            }

            pub fn loss(&self) -> Option<f64> {
                match self { $(Self::$name(predictor) => predictor.loss(),)* }
            }
        }
    };
}

registry! {
    /// The user's mean, moved by how the title's raters departed from theirs.
    Baseline("baseline", Ratings) => baseline::Baseline,
    /// Alternating least squares, as in Spark MLlib.
    Als("als", Ratings) => als::Als,
    /// Bayesian matrix factorisation with biases. The default for ratings.
    Bayes("bayes", Ratings) => bayes::Bayes,
    /// Implicit-feedback alternating least squares.
    Ials("ials", Lists) => ials::Ials,
    /// Titles rated soon before or after the user's latest. The default for lists.
    Sequence("sequence", Lists) => sequence::Sequence,
    /// The highest averages among titles with enough ratings.
    TopRated("top-rated", Lists) => popularity::TopRated,
    /// The most ratings.
    MostRated("most-rated", Lists) => popularity::MostRated,
}

impl Model {
    /// Whether it is cheap enough to be exact at every epoch asked.
    pub(crate) fn follows_every_epoch(self) -> bool {
        matches!(self, Self::Baseline | Self::TopRated | Self::MostRated)
    }

    /// The default for lists. `sequence` needs times.
    pub(crate) fn for_lists(timed: Option<bool>) -> Self {
        if timed == Some(false) { Self::Ials } else { Self::Sequence }
    }
}

impl fmt::Display for Model {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(self.name())
    }
}

impl FromStr for Model {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let names = || Self::ALL.iter().map(|model| model.name()).collect::<Vec<_>>().join(", ");
        let found = Self::ALL.iter().find(|model| model.name().eq_ignore_ascii_case(text.trim()));
        found.copied().ok_or_else(|| Error::usage(format!("the models are {}", names())))
    }
}
