//! Leaves out the titles that one user has seen.

use super::{Filter, Rule, Users};
use crate::domain::Id;
use crate::error::Result;
use crate::options::{QuestionOption, option};

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Unseen {
    pub by: Option<Id>,
}

impl Rule for Unseen {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option(
            "unseen-by",
            "Only titles that this user has neither rated nor had an event on",
            &mut self.by,
        )]
    }

    fn apply(&self, filter: &mut Filter<'_>, users: &dyn Users) -> Result<()> {
        if let Some(user) = &self.by {
            filter.exclude_set(users.seen_titles(filter.snapshot, &users.resolve(user))?);
        }
        Ok(())
    }
}
