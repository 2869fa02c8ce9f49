//! The names of the models. A new one goes last: stores hold its place in this list.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::views::{Plan, View};

#[derive(PartialEq)]
enum Gives {
    Ratings,
    Lists,
}

macro_rules! models {
    ($($(#[$doc:meta])* $name:ident($text:literal, $gives:ident),)*) => {
        /// A way to predict ratings or to recommend titles. Parses from and prints as its command-line name.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum Model { $($(#[$doc])* #[serde(rename = $text)] $name,)* }

        impl Model {
            /// Every one there is.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$name => $text,)* }
            }

            pub(crate) fn gives_ratings(self) -> bool {
                Gives::Ratings == match self { $(Self::$name => Gives::$gives,)* }
            }
        }
    };
}

models! {
    /// The user's mean, moved by how the title's raters departed from theirs.
    Baseline("baseline", Ratings),
    /// Alternating least squares, as in Spark MLlib.
    Als("als", Ratings),
    /// Bayesian matrix factorisation with biases. The default for ratings.
    Bayes("bayes", Ratings),
    /// Implicit-feedback alternating least squares.
    Ials("ials", Lists),
    /// Titles rated soon before or after the user's latest.
    Sequence("sequence", Lists),
    /// The highest averages among titles with enough ratings.
    TopRated("top-rated", Lists),
    /// The most ratings.
    MostRated("most-rated", Lists),
    /// Neighbours of the user's titles, trending titles and new ones, ordered by a learned ranker. The default for lists.
    Blend("blend", Lists),
    /// The most ratings and interest in the last hours.
    Trending("trending", Lists),
}

impl Model {
    /// Whether it is cheap enough to be exact at every epoch asked.
    pub(crate) fn follows_every_epoch(self) -> bool {
        matches!(
            self,
            Self::Baseline | Self::TopRated | Self::MostRated | Self::Trending
        )
    }

    /// `top-rated` is an order of stars, which events do not have.
    pub(crate) fn learns_from_events(self) -> bool {
        !self.gives_ratings() && self != Self::TopRated
    }

    pub(crate) fn needs_times(self) -> bool {
        self == Self::Sequence || self.knows_the_time()
    }

    /// Whether its lists follow what everybody is doing now.
    pub(crate) fn knows_the_time(self) -> bool {
        matches!(self, Self::Blend | Self::Trending)
    }

    /// Adds what it needs to make a list.
    pub(crate) fn add_needs(self, plan: &mut Plan) {
        plan.add_for_lists();
        plan.live_counts |= self == Self::Blend;
        if self == Self::Trending {
            plan.add(&[View::Trending], &[]);
        }
    }

    /// The default for lists.
    pub(crate) fn for_lists(timed: Option<bool>) -> Self {
        if timed == Some(false) {
            Self::Ials
        } else {
            Self::Blend
        }
    }

    /// What related titles come from.
    pub(crate) fn for_neighbours(timed: Option<bool>) -> Self {
        if timed == Some(false) {
            Self::Ials
        } else {
            Self::Sequence
        }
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
        let names = || {
            Self::ALL
                .iter()
                .map(|model| model.name())
                .collect::<Vec<_>>()
                .join(", ")
        };
        let found = Self::ALL
            .iter()
            .find(|model| model.name().eq_ignore_ascii_case(text.trim()));
        found
            .copied()
            .ok_or_else(|| Error::usage(format!("the models are {}", names())))
    }
}
