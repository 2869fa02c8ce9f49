//! Asks the workers for twins.

use super::state::Leader;
use crate::error::Result;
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
            .remove(0);
        let task = TwinsAround::new(request, &history, &self.worker.dictionary.read())?;
        task.map_or(Ok(Vec::new()), |task| self.perform(&task))
    }
}
