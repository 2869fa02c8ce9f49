//! Keeps or leaves out the titles that the caller names.

use super::{Rule, Scope};
use crate::domain::Id;
use crate::error::Result;
use crate::lists::request::Request;
use crate::options::{Named, QuestionOption, option};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Ids {
    pub only: Option<Named<Id>>,
    pub exclude: Named<Id>,
}

impl Rule for Ids {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("only", "Only these titles", &mut self.only),
            option("exclude", "Never these titles", &mut self.exclude),
        ]
    }

    fn apply(&self, request: &mut Request<'_>, scope: &Scope<'_>) -> Result<()> {
        let titles =
            |named: &Named<Id>| named.titles(request.snapshot, |id| scope.users.resolve(id));
        if let Some(only) = &self.only {
            request.filter.narrow_to(&titles(only));
        }
        request.filter.exclude(&titles(&self.exclude));
        Ok(())
    }
}
