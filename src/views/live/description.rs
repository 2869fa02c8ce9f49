//! What the catalogue says of a title, in the form in which `blend` compares titles.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::words;
use crate::domain::{Id, Time, Title, fold_case};
use crate::math::random::hash_text;
use crate::math::stats::shared_count;

/// A title keeps so many keywords, words of its name, and words of its description. That bounds the cost of a list.
const MOST_TERMS: [usize; 3] = [32, 32, 32];

const NEVER_ADDED: Time = Time(i64::MIN);

/// The hash of a keyword or of a word.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Term(pub u64);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Description {
    pub id: Id,
    pub year: Option<i16>,
    /// An `Option` would push a title's state into a third cache line.
    added: Time,
    /// Its keywords, the words of its name, and the other words of its description. Each part is in order.
    terms: Arc<[Term]>,
    keyword_count: u8,
    name_count: u8,
}

impl Description {
    pub fn of(title: &Title) -> Self {
        let keywords = title
            .keywords()
            .map(|keyword| Term(hash_text(&fold_case(keyword))));
        // A title with no name goes by its id, whose spelling must bear on no list.
        let is_named = *title.label.name != *title.id().to_string();
        let of_name = if is_named {
            words::of(&title.label.name)
        } else {
            Vec::new()
        };
        let mut others = title
            .description
            .as_deref()
            .map_or(Vec::new(), words::most_telling);
        others.retain(|word| {
            !of_name
                .iter()
                .take(MOST_TERMS[1])
                .any(|named| named == word)
        });

        let mut parts = [keywords.collect(), of_name, others];
        for (terms, most) in parts.iter_mut().zip(MOST_TERMS) {
            terms.truncate(most);
            terms.sort_unstable();
            terms.dedup();
        }
        Self {
            id: title.id().clone(),
            year: title.year,
            added: title.added.unwrap_or(NEVER_ADDED),
            keyword_count: parts[0].len() as u8,
            name_count: parts[1].len() as u8,
            terms: parts.concat().into(),
        }
    }

    pub fn added(&self) -> Option<Time> {
        Some(self.added).filter(|added| *added != NEVER_ADDED)
    }

    pub fn terms(&self) -> &[Term] {
        &self.terms
    }

    pub fn keywords(&self) -> &[Term] {
        &self.terms[..self.keyword_count.into()]
    }

    pub fn words(&self) -> &[Term] {
        &self.terms[self.keyword_count.into()..]
    }

    /// The cosine of two titles' keywords, names and descriptions. Those of the three that a title has weigh alike.
    pub fn cosine(&self, other: &Self) -> f64 {
        let [own, others] = [self, other].map(|title| {
            let (of_name, rest) = title.words().split_at(title.name_count.into());
            [title.keywords(), of_name, rest]
        });
        let cosines = own.iter().zip(others).map(|(own, others)| {
            shared_count(own, others) as f64 / ((own.len() * others.len()).max(1) as f64).sqrt()
        });
        let filled = |parts: [&[Term]; 3]| parts.iter().filter(|part| !part.is_empty()).count();
        cosines.sum::<f64>() / ((filled(own) * filled(others)).max(1) as f64).sqrt()
    }

    /// The words of the name and those of the description, each with what one of them weighs. The two parts weigh alike, and
    /// together they are a vector of length 1.
    pub fn weighted_words(&self) -> [(&[Term], f32); 2] {
        let (of_name, others) = self.words().split_at(self.name_count.into());
        let parts = usize::from(!of_name.is_empty()) + usize::from(!others.is_empty());
        [of_name, others].map(|words| (words, ((parts * words.len()).max(1) as f32).sqrt().recip()))
    }
}
