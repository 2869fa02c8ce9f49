//! Asks the workers for twins.

use super::state::Leader;
use crate::error::{Error, Result};
use crate::models::twins::{TwinPair, Twins};
use crate::runtime::workers::command::Extent;
use crate::runtime::workers::tasks::TwinsAround;

impl Leader {
    pub fn twins(&mut self, request: &Twins) -> Result<Vec<TwinPair>> {
        let Some(user) = &request.user else {
            return if request.limit == 0 {
                Ok(Vec::new())
            } else {
                self.perform(request)
            };
        };
        let history = self
            .histories(std::slice::from_ref(user), Extent::Current)?
            .remove(0)
            .ratings;
        if history.is_empty() {
            return Err(Error::NotFound(format!("user {user} has no ratings")));
        }
        if history.len() < request.min_ratings {
            return Ok(Vec::new());
        }
        let titles = history
            .iter()
            .filter_map(|rated| self.worker.dictionary.borrow().find(&rated.title))
            .collect();
        self.perform(&TwinsAround {
            request: request.clone(),
            user: user.clone(),
            titles,
        })
    }
}
