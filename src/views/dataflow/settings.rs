//! The settings of the views that have any.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::domain::{EventWeights, Names};
use crate::error::Error;

/// How far back `trending` looks: whole hours, from 1 hour to 90 days. Parses from and prints as `12h` or `3d`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Window(u16);

impl Window {
    /// The window of this many hours.
    ///
    /// # Errors
    ///
    /// Unless that is from 1 hour to 90 days.
    pub fn of_hours(hours: u64) -> Result<Self, Error> {
        let window = (1..=90 * 24).contains(&hours).then_some(Self(hours as u16));
        window.ok_or_else(|| {
            Error::bad_option(
                "window",
                "a window is from 1h to 90d, in whole hours or days",
            )
        })
    }

    pub(crate) fn hours(self) -> i64 {
        self.0.into()
    }
}

/// Three days.
impl Default for Window {
    fn default() -> Self {
        Self(72)
    }
}

impl FromStr for Window {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let in_hours = |(unit, hours): (char, u64)| {
            text.trim()
                .to_lowercase()
                .strip_suffix(unit)?
                .parse::<u64>()
                .ok()?
                .checked_mul(hours)
        };
        Self::of_hours(
            [('h', 1), ('d', 24)]
                .into_iter()
                .find_map(in_hours)
                .unwrap_or(0),
        )
    }
}

impl fmt::Display for Window {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.0.is_multiple_of(24) {
            write!(out, "{}d", self.0 / 24)
        } else {
            write!(out, "{}h", self.0)
        }
    }
}

/// The settings of the contrarians view.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Contrarians {
    pub(crate) top_titles: usize,
    pub(crate) min_raters: u64,
    pub(crate) users: usize,
}

/// 5 titles with at least 50 raters, and 25 users.
impl Default for Contrarians {
    fn default() -> Self {
        Self {
            top_titles: 5,
            min_raters: 50,
            users: 25,
        }
    }
}

impl Contrarians {
    /// How many of the best-rated titles count as loved by everyone.
    #[must_use]
    pub fn top_titles(self, top_titles: usize) -> Self {
        Self { top_titles, ..self }
    }

    /// How many ratings such a title needs.
    #[must_use]
    pub fn min_raters(self, min_raters: u64) -> Self {
        Self { min_raters, ..self }
    }

    /// How many users to list.
    #[must_use]
    pub fn users(self, users: usize) -> Self {
        Self { users, ..self }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct PopularRule {
    pub min_ratings: u64,
    pub length: usize,
}

impl Default for PopularRule {
    fn default() -> Self {
        Self {
            min_ratings: 100,
            length: 30,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct ViewSettings {
    /// With no titles file, the rated ids are the catalogue.
    pub lists_rated_ids: bool,
    /// Of bucket signatures.
    pub seeds: Vec<i64>,
    pub popular: PopularRule,
    pub contrarians: Contrarians,
    pub window: Window,
    pub weights: EventWeights,
}

impl ViewSettings {
    /// The weight of each type of event, by its key.
    pub fn weights_by_key(&self, names: &Names) -> Vec<f32> {
        names
            .event_types()
            .iter()
            .map(|kind| self.weights.of(kind))
            .collect()
    }
}

impl Default for ViewSettings {
    fn default() -> Self {
        Self {
            lists_rated_ids: true,
            seeds: vec![5, 16],
            popular: PopularRule::default(),
            contrarians: Contrarians::default(),
            window: Window::default(),
            weights: EventWeights::default(),
        }
    }
}
