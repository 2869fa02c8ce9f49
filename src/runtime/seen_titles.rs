//! Tells which titles a user has seen, at a cost that does not grow with a long history.

use super::handle::Runtime;
use crate::domain::{Extent, Id, Key, TitleSet, TypeKey};
use crate::error::Result;
use crate::mesh::LEADER;
use crate::views::Snapshot;

impl Runtime {
    /// The titles that the user has rated, or has had an event of one of the `types` on. `None` stands for every type.
    pub fn seen_titles(
        &self,
        snapshot: &Snapshot,
        user: &Id,
        types: Option<Vec<TypeKey>>,
    ) -> Result<TitleSet> {
        let shards = &snapshot.shards;
        let is_long = |&user: &Key| {
            shards.first_worker_for(user) == LEADER && shards.of_user(user).has_long_history(user)
        };
        if let Some(user) = self.key_of(user).filter(is_long) {
            let (shard, dictionary) = (
                shards.of_user(user).clone(),
                self.process.dictionary.clone(),
            );
            return Ok(TitleSet::Tested(Box::new(move |title| {
                let title = dictionary.read().find(title);
                title.is_some_and(|title| shard.has_seen(user, title, types.as_deref()))
            })));
        }

        let Some(types) = types else {
            let history = self.history(snapshot, user, Extent::WithSeen)?;
            return Ok(TitleSet::Listed(history.titles().cloned().collect()));
        };
        let [rated, events] =
            [Extent::Current, Extent::Events].map(|extent| self.history(snapshot, user, extent));
        let of_types = events?.events.into_iter().filter(|event| {
            shards
                .names
                .key_of_type(&event.kind)
                .is_some_and(|kind| types.contains(&kind))
        });
        let rated = rated?.ratings.into_iter().map(|rated| rated.title);
        Ok(TitleSet::Listed(
            rated.chain(of_types.map(|event| event.title)).collect(),
        ))
    }
}
