//! Why a title is on a list.

use crate::domain::Value;
use crate::views::Listing;

/// How many of the user's titles a reason names.
const MOST_TITLES: usize = 3;

pub(super) struct Reason<'a> {
    titles: Vec<&'a Listing>,
    /// What the pick rests on, for want of titles to name.
    basis: String,
}

impl<'a> Reason<'a> {
    pub fn basis(basis: impl Into<String>) -> Self {
        Self {
            titles: Vec::new(),
            basis: basis.into(),
        }
    }

    /// Names the titles that added most to the score, of those that may be shown.
    pub fn of_parts<T>(
        mut parts: Vec<(T, f64)>,
        find: impl Fn(T) -> Option<&'a Listing>,
        basis: impl Into<String>,
    ) -> Self {
        parts.sort_by(|left, right| right.1.total_cmp(&left.1));
        // A title that adds a sliver of what the first does is no reason.
        let least = parts.first().map_or(0.0, |first| first.1 / 10.0);
        let strong = parts.into_iter().take_while(|(_, part)| *part >= least);
        let shown = strong
            .filter_map(|(title, _)| find(title))
            .filter(|title| !title.is_hidden);
        Self {
            titles: shown.take(MOST_TITLES).collect(),
            basis: basis.into(),
        }
    }

    /// `because` and `because_ids`.
    pub fn cells(self) -> [Value; 2] {
        let names: Vec<&str> = self.titles.iter().map(|title| &*title.label.name).collect();
        let because = if names.is_empty() {
            self.basis
        } else {
            names.join("; ")
        };
        [
            Value::text(because),
            Value::List(
                self.titles
                    .iter()
                    .map(|title| title.label.spelled_id())
                    .collect(),
            ),
        ]
    }
}

/// A list's titles with their scores, and the reasons for those of the page that was asked for.
pub(super) type Explained<'a> = (Vec<(&'a Listing, f64)>, Vec<Reason<'a>>);
