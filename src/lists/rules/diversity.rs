//! Trades score against likeness to the titles above, by maximal marginal relevance (Carbonell and Goldstein, 1998).
//!
//! Scores differ by orders of magnitude from one kind of list to another, so their logarithms are compared. Likeness is
//! squared, so that one shared word costs little, and summed, so that a third clock costs more than a second.

use std::borrow::Cow;
use std::ops::RangeInclusive;

use super::{Rule, Scope};
use crate::domain::IdHash;
use crate::error::Result;
use crate::lists::request::{Item, Request};
use crate::options::{OptionKind, OptionValue, QuestionOption, option};
use crate::views::Snapshot;
use crate::views::live::Description;

/// Each place goes to one of the next so many titles. That keeps the order the same for pages of any length.
const WINDOW: usize = 50;
/// A title that comes into the window is compared with at most so many of those above.
const TITLES_IN_SIGHT: usize = 30;
/// At a diversity of 0.5, a title with the very words of one above it needs e^3, or 20, times the score of an unlike one.
const LIKENESS_WEIGHT: f64 = 3.0;
/// A score of 0 or less counts as this one.
const LEAST_SCORE: f64 = 1e-12;

/// From 0, which changes nothing, to 1, at which only likeness counts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Diversity(f64);

impl OptionValue for Diversity {
    const RANGE: Option<RangeInclusive<f64>> = Some(0.0..=1.0);

    fn kind() -> OptionKind {
        OptionKind::Number
    }

    fn parse(text: &str) -> Result<Self, String> {
        let share = text
            .trim()
            .parse()
            .ok()
            .filter(|share| (0.0..=1.0).contains(share));
        share
            .map(Self)
            .ok_or_else(|| "expected a number from 0 to 1".into())
    }

    fn show(&self) -> Option<String> {
        Some(self.0.to_string())
    }
}

impl Rule for Diversity {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option(
            "diversity",
            "From 0 to 1: how far a title falls for being like those above it",
            self,
        )]
    }

    fn apply(&self, request: &mut Request<'_>, _: &Scope<'_>) -> Result<()> {
        request.order.diversity = *self;
        Ok(())
    }
}

struct Candidate<'a, Detail> {
    item: Item<'a, Detail>,
    description: Cow<'a, Description>,
    /// What it loses for the titles above.
    likeness: f64,
}

impl Diversity {
    /// How many titles it needs beyond the end of the page.
    pub(super) fn reach(self) -> usize {
        if self.0 > 0.0 { WINDOW } else { 0 }
    }

    /// The first `length` titles in their new order. Of equal ones, the earlier comes first.
    pub(super) fn apply<'a, Detail>(
        self,
        items: Vec<Item<'a, Detail>>,
        length: usize,
        snapshot: &'a Snapshot,
    ) -> Vec<Item<'a, Detail>> {
        if self.0 == 0.0 {
            return items;
        }
        let worth = |candidate: &Candidate<'_, Detail>| {
            (1.0 - self.0) * candidate.item.boosted().max(LEAST_SCORE).ln()
                - self.0 * LIKENESS_WEIGHT * candidate.likeness
        };
        let likeness = |one: &Description, other: &Description| one.cosine(other).powi(2);
        let (mut rest, mut window, mut chosen) = (
            items.into_iter(),
            Vec::new(),
            Vec::<Candidate<'a, Detail>>::new(),
        );

        while chosen.len() < length {
            for item in rest.by_ref().take(WINDOW - window.len()) {
                let known = snapshot
                    .live_counts()
                    .ok()
                    .and_then(|live| live.titles.description(IdHash::of(item.title.id())));
                let description =
                    known.map_or_else(|| Cow::Owned(Description::of(item.title)), Cow::Borrowed);
                let above = chosen.iter().rev().take(TITLES_IN_SIGHT);
                let likeness = above
                    .map(|above| likeness(&above.description, &description))
                    .sum();
                window.push(Candidate {
                    item,
                    description,
                    likeness,
                });
            }
            let best = (0..window.len()).reduce(|best, next| {
                if worth(&window[next]) > worth(&window[best]) {
                    next
                } else {
                    best
                }
            });
            let Some(best) = best.map(|place| window.remove(place)) else {
                break;
            };
            window.iter_mut().for_each(|other| {
                other.likeness += likeness(&best.description, &other.description)
            });
            chosen.push(best);
        }
        chosen.into_iter().map(|candidate| candidate.item).collect()
    }
}
