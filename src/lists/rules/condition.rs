//! Keeps the titles for which an expression holds.

use super::scope::expression_needs;
use super::{Rule, Scope};
use crate::error::Result;
use crate::expression::Expression;
use crate::lists::request::Request;
use crate::options::{QuestionOption, option};
use crate::views::Plan;

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Condition(pub Option<Expression>);

impl Rule for Condition {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option(
            "filter",
            "Only titles for which this holds, as in price <= 10 AND $country IN stock",
            &mut self.0,
        )]
    }

    fn needs(&self, plan: &mut Plan) {
        self.0
            .iter()
            .for_each(|expression| expression_needs(expression, plan));
    }

    fn apply(&self, request: &mut Request<'_>, scope: &Scope<'_>) -> Result<()> {
        if let Some(expression) = &self.0 {
            let test = scope.bind("filter", expression, request)?;
            request.filter = request.filter.and(&test);
        }
        Ok(())
    }
}
