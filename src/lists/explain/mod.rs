//! Why a title is on a list.

pub(super) mod blend;
pub(super) mod predictor;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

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
    pub fn of_parts<T: Copy>(
        parts: Vec<(T, f64)>,
        find: impl Fn(T) -> Option<&'a Listing>,
        basis: impl Into<String>,
    ) -> Self {
        // A title that adds a sliver of what the first does is no reason.
        let least = parts.iter().map(|(_, part)| *part).fold(f64::MIN, f64::max) / 10.0;
        let strong = parts
            .iter()
            .enumerate()
            .filter(|(_, (_, part))| *part >= least);

        // Only the first few are needed. None is negative, so they order as their bits do.
        let mut strong: BinaryHeap<_> = strong
            .map(|(place, (_, part))| (part.abs().to_bits(), Reverse(place)))
            .collect();
        let shown = std::iter::from_fn(|| strong.pop())
            .filter_map(|(_, Reverse(place))| find(parts[place].0))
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
