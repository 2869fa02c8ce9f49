//! The list of views. A new one needs its file and one line here.

use serde::{Deserialize, Serialize};

use super::dataflow::{Flow, Snapshot, ViewTable};
use super::{
    activity, averages, buckets, contrarians, days, event_totals, experiments, genres, keywords,
    newest, popular, results, similar, titles, trending, users, years,
};
use crate::domain::{Table, Value};
use crate::error::{Error, Result};

macro_rules! registry {
    ($(#[$meta:meta])* $visibility:vis enum $list:ident { $($(#[$doc:meta])* $name:ident => $view:ty,)* }) => {
        $(#[$meta])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
        #[non_exhaustive]
        $visibility enum $list { $($(#[$doc])* $name,)* }

        impl $list {
            /// Every one there is.
            pub const ALL: &[Self] = &[$(Self::$name),*];

            pub(super) fn install(self, flow: &mut Flow<'_>, is_reported: bool) {
                match self { $(Self::$name => flow.maintain::<$view>(is_reported),)* }
            }
        }
    };
}

/// As `registry`, for views that users can name and read whole.
macro_rules! public_registry {
    ($(#[$meta:meta])* enum $list:ident { $($(#[$doc:meta])* $name:ident => $view:ty,)* }) => {
        registry! { $(#[$meta])* pub enum $list { $($(#[$doc])* $name => $view,)* } }

        impl $list {
            /// The name in files, flags and changes.
            pub fn name(self) -> &'static str {
                match self { $(Self::$name => <$view>::NAME,)* }
            }

            /// The names of the view's columns.
            pub fn columns(self) -> &'static [&'static str] {
                match self { $(Self::$name => <$view>::COLUMNS,)* }
            }

            pub(crate) fn len(self, snapshot: &Snapshot) -> Result<usize> {
                match self { $(Self::$name => Ok(snapshot.get::<$view>()?.len()),)* }
            }

            pub(crate) fn each_row(self, snapshot: &Snapshot, take: impl FnMut(&[Value]) -> Result<()>) -> Result<()> {
                match self { $(Self::$name => snapshot.each_row::<$view>(take),)* }
            }

            pub(crate) fn table(self, snapshot: &Snapshot) -> Result<Table> {
                match self { $(Self::$name => snapshot.table::<$view>(),)* }
            }
        }
    };
}

public_registry! {
    /// A table that is kept up to date, with the columns of the command of the same name.
    enum View {
        /// Every title with its number of ratings and their average.
        Averages => averages::Averages,
        /// Every user with their number of ratings and their average.
        Users => users::Users,
        /// Each year's counts and most rated title.
        Years => years::Years,
        /// Each genre's counts.
        Genres => genres::Genres,
        /// The titles with the highest averages.
        Popular => popular::Popular,
        /// The signature of each title's keywords.
        Buckets => buckets::Buckets,
        /// The favourites of those who dislike what everyone loves.
        Contrarians => contrarians::ContrarianFavourites,
        /// Every title with rating actions or interest in the last hours, the most first.
        ///
        /// Its changes are reported only if the builder names it or sets its window.
        Trending => trending::Trending,
        /// Each title's events, users and sum of values: for each type of event, and with a null type for all together.
        ///
        /// Its changes are reported only if the builder names it.
        Activity => event_totals::EventTotals,
        /// For each shelf, day and arm: the lists that were served, and the events that are credited to them.
        ///
        /// Its changes are reported only if the builder names it.
        Results => results::Results,
        /// Each arm of each experiment, beside its control.
        ///
        /// Its changes are reported only if the builder names it.
        Experiments => experiments::Experiments,
    }
}

registry! {
    /// A table that is kept only to answer questions.
    pub(crate) enum Index {
        Titles => titles::Titles,
        TitlesByYear => titles::TitlesByYear,
        Keywords => keywords::Keywords,
        KeywordSets => similar::KeywordSets,
        DistinctSets => similar::DistinctSets,
        Interest => activity::Interest,
        ActiveUsers => activity::ActiveUsers,
        Loved => contrarians::LovedTitles,
        Newest => newest::Newest,
        Days => days::Days,
        ExperimentDays => experiments::ExperimentDays,
    }
}

impl std::str::FromStr for View {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let names = || {
            Self::ALL
                .iter()
                .map(|view| view.name())
                .collect::<Vec<_>>()
                .join(", ")
        };
        let found = Self::ALL
            .iter()
            .find(|view| view.name().eq_ignore_ascii_case(text.trim()));
        found
            .copied()
            .ok_or_else(|| Error::usage(format!("the views are {}", names())))
    }
}
