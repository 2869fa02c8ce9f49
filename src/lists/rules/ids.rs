//! Keeps or leaves out the titles that the caller names.

use super::{Filter, Rule, Users};
use crate::domain::Id;
use crate::error::Result;
use crate::options::{QuestionOption, option};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Ids {
    pub only: Option<Vec<Id>>,
    pub exclude: Vec<Id>,
}

impl Rule for Ids {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("only", "Only these titles", &mut self.only),
            option("exclude", "Never these titles", &mut self.exclude),
        ]
    }

    fn apply(&self, filter: &mut Filter<'_>, users: &dyn Users) -> Result<()> {
        if let Some(only) = &self.only {
            filter.narrow_to(filter.known(only.iter().map(|id| users.resolve(id))));
        }
        filter.exclude(filter.known(self.exclude.iter().map(|id| users.resolve(id))));
        Ok(())
    }
}
