//! Multiplies the scores of the titles for which an expression holds.

use std::sync::Arc;

use super::scope::{TitleTest, expression_needs, number_and_expression};
use super::{Rule, Scope};
use crate::error::Result;
use crate::expression::Expression;
use crate::lists::request::{Item, Request, times};
use crate::options::{OptionKind, OptionValue, QuestionOption, Repeated, option};
use crate::views::Plan;

/// Parses from and prints as `1.5:brand = 'Acme'`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Boost {
    factor: f64,
    condition: Expression,
}

impl OptionValue for Boost {
    fn kind() -> OptionKind {
        OptionKind::Text
    }

    fn parse(text: &str) -> Result<Self, String> {
        let expected = "expected a factor from 0 to 1000000, a colon and a condition, as in 1.5:brand = 'Acme'";
        let read = |factor: &str| {
            factor
                .parse()
                .ok()
                .filter(|factor| (0.0..=1e6).contains(factor))
        };
        number_and_expression(text, expected, read)
            .map(|(factor, condition)| Self { factor, condition })
    }

    fn show(&self) -> Option<String> {
        Some(format!("{}:{}", self.factor, self.condition.text()))
    }
}

impl Rule for Repeated<Boost> {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option(
            "boost",
            "Multiply the score of what passes, as in 1.5:brand = 'Acme'; below 1 buries it",
            self,
        )]
    }

    fn needs(&self, plan: &mut Plan) {
        self.0
            .iter()
            .for_each(|boost| expression_needs(&boost.condition, plan));
    }

    fn apply(&self, request: &mut Request<'_>, scope: &Scope<'_>) -> Result<()> {
        for boost in &self.0 {
            let test = scope.bind("boost", &boost.condition, request)?;
            request.order.boosts.0.push((boost.factor, test));
        }
        Ok(())
    }
}

#[derive(Default)]
pub(super) struct Boosts<'a>(pub Vec<(f64, Arc<TitleTest<'a>>)>);

impl Boosts<'_> {
    /// Puts the top of a ranking in its new order, in which ties keep their old one.
    ///
    /// Unless it `is_whole`, those are dropped that a title further down could still overtake.
    pub fn apply<Detail>(&self, items: &mut Vec<Item<'_, Detail>>, is_whole: bool) {
        let Some(lowest) = items
            .last()
            .map(|last| last.score)
            .filter(|_| !self.0.is_empty())
        else {
            return;
        };
        for item in items.iter_mut() {
            let passed = self.0.iter().filter(|(_, test)| test.holds_for(item.title));
            item.factor = passed.map(|(factor, _)| factor).product();
        }
        items.sort_by(|left, right| right.boosted().total_cmp(&left.boosted()));

        let highest_below = times(
            lowest,
            self.0.iter().map(|(factor, _)| factor.max(1.0)).product(),
        );
        items.retain(|item| is_whole || item.boosted() >= highest_below);
    }
}
