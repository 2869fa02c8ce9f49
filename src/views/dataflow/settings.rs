//! The settings of the views that have any.

use serde::{Deserialize, Serialize};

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
}

impl Default for ViewSettings {
    fn default() -> Self {
        Self {
            lists_rated_ids: true,
            seeds: vec![5, 16],
            popular: PopularRule::default(),
            contrarians: Contrarians::default(),
        }
    }
}
