//! Leaves out the titles that one user has seen.

use super::{Rule, Scope};
use crate::domain::Id;
use crate::error::Result;
use crate::lists::request::Request;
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

    fn apply(&self, request: &mut Request<'_>, Scope { users, .. }: &Scope<'_>) -> Result<()> {
        if let Some(user) = &self.by {
            request
                .filter
                .exclude_set(users.seen_titles(request.snapshot, &users.resolve(user))?);
        }
        Ok(())
    }
}
