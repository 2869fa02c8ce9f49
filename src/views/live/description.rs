//! What the catalogue says of a title, in the form in which `blend` compares titles.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::{Id, Title, fold_case};
use crate::math::random::hash_text;

/// A title's further keywords are left out, which bounds the cost of a list. Genres come first.
const MOST_KEYWORDS: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct KeywordHash(pub u64);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Description {
    pub id: Id,
    pub year: Option<i16>,
    /// Sorted.
    pub keywords: Arc<[KeywordHash]>,
}

impl Description {
    pub fn of(title: &Title) -> Self {
        let keywords = title.keywords().take(MOST_KEYWORDS);
        let mut keywords: Vec<_> = keywords
            .map(|keyword| KeywordHash(hash_text(&fold_case(keyword))))
            .collect();
        keywords.sort_unstable();
        Self {
            id: title.id().clone(),
            year: title.year,
            keywords: keywords.into(),
        }
    }
}
