//! Gives a place to the best title for which an expression holds.

use std::num::NonZeroUsize;

use super::scope::{expression_needs, number_and_expression};
use super::{Rule, Scope};
use crate::error::Result;
use crate::expression::Expression;
use crate::lists::request::Request;
use crate::options::{OptionKind, OptionValue, QuestionOption, Repeated, option};
use crate::views::Plan;

/// Parses from and prints as `2:added > now - 7d`.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pin {
    place: NonZeroUsize,
    condition: Expression,
}

impl OptionValue for Pin {
    fn kind() -> OptionKind {
        OptionKind::Text
    }

    fn parse(text: &str) -> Result<Self, String> {
        let expected =
            "expected a place from 1 up, a colon and a condition, as in 2:added > now - 7d";
        number_and_expression(text, expected, |place| place.parse().ok())
            .map(|(place, condition)| Self { place, condition })
    }

    fn show(&self) -> Option<String> {
        Some(format!("{}:{}", self.place, self.condition.text()))
    }
}

impl Rule for Repeated<Pin> {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option(
            "pin",
            "Give a place to the best title that passes, as in 2:added > now - 7d",
            self,
        )]
    }

    fn needs(&self, plan: &mut Plan) {
        self.0
            .iter()
            .for_each(|pin| expression_needs(&pin.condition, plan));
    }

    fn apply(&self, request: &mut Request<'_>, scope: &Scope<'_>) -> Result<()> {
        for pin in &self.0 {
            let test = scope.bind("pin", &pin.condition, request)?;
            request.order.pins.push((pin.place.get() - 1, test));
        }
        request.order.pins.sort_by_key(|(place, _)| *place);
        Ok(())
    }
}
