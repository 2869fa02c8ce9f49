//! Notices when two spellings in one file, such as `007` and `7`, are read as one id.

use serde::{Deserialize, Serialize};

use super::values::ids::Side;
use crate::advice::{Advice, Diagnostic};
use crate::domain::HashMap;
use crate::text::{excerpt, is_digits};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Spelling {
    /// So many digits, with any leading zeros.
    Digits(usize),
    Other(Box<str>),
}

impl Spelling {
    fn text(&self, number: u64) -> String {
        match self {
            Self::Digits(width) => format!("{number:0width$}"),
            Self::Other(text) => text.to_string(),
        }
    }
}

/// The first spelling of each numeric id, for users and for titles. It costs a hash lookup an id, so it is kept only
/// for a source that spells some id otherwise than it prints.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(in crate::input) struct Spellings {
    first: [HashMap<u64, Spelling>; 2],
    /// Once there is one, nothing more needs to be kept.
    merge: Option<Diagnostic>,
}

impl Spellings {
    /// Whether meeting the number with so many digits would teach nothing.
    #[inline]
    pub fn knows(&self, side: Side, number: u64, digits: usize) -> bool {
        self.merge.is_some()
            || self.first[side as usize].get(&number) == Some(&Spelling::Digits(digits))
    }

    /// `text` is `None` for a cell that is a number by its type.
    pub fn meet(&mut self, side: Side, number: u64, text: Option<&str>) {
        let spelling = match text {
            Some(text) if is_digits(text) => Spelling::Digits(text.len()),
            Some(text) => Spelling::Other(text.into()),
            None => Spelling::Digits(number.checked_ilog10().map_or(1, |log| log as usize + 1)),
        };
        self.add(side, number, spelling);
    }

    fn add(&mut self, side: Side, number: u64, spelling: Spelling) {
        if self.merge.is_some() {
            return;
        }
        let first = self.first[side as usize]
            .entry(number)
            .or_insert_with(|| spelling.clone());
        if *first != spelling {
            let [one, other] = [&*first, &spelling].map(|spelling| excerpt(&spelling.text(number)));
            let text = format!(
                "the {} ids {one} and {other} are read as one id",
                side.name()
            );
            let advice =
                Advice::new("to keep every id as it is spelled, give").option("ids", "text");
            *self = Self {
                merge: Some(Diagnostic::advised(text, advice)),
                ..Self::default()
            };
        }
    }

    /// Adds what a later piece of the same source met.
    pub fn extend(&mut self, later: Self) {
        self.merge = self.merge.take().or(later.merge);
        for (side, spellings) in [Side::User, Side::Title].into_iter().zip(later.first) {
            let mut spellings: Vec<_> = spellings.into_iter().collect();
            spellings.sort_unstable_by_key(|(number, _)| *number);
            spellings
                .into_iter()
                .for_each(|(number, spelling)| self.add(side, number, spelling));
        }
    }

    pub fn merge_found(&self) -> Option<&Diagnostic> {
        self.merge.as_ref()
    }
}
