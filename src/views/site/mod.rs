//! The site's aliases and shelves as they were given. Like the catalogue, the leader keeps them beside the dataflow.

mod aliases;

pub(crate) use aliases::Aliases;

use crate::cow::CowMap;
use crate::domain::{ListDefinition, Name, SiteChange, UpdateKind};

#[derive(Clone, Default)]
pub(crate) struct Site {
    pub aliases: Aliases,
    pub shelves: CowMap<Name, ListDefinition>,
}

impl Site {
    /// Takes note of a rating, an event or an erasure, and gives a merged guest's row to the account.
    pub fn follow(&mut self, update: &mut UpdateKind) {
        let (user, is_event) = match update {
            UpdateKind::Rate { user, .. } | UpdateKind::Unrate { user, .. } => (user, false),
            UpdateKind::Event { user, .. } | UpdateKind::ForgetEvents { user, .. } => (user, true),
            UpdateKind::EraseUser { user } => return self.aliases.erase(user),
            UpdateKind::Title(_) | UpdateKind::Site(_) => return,
        };
        if let Some((account, moved)) = self.aliases.account_of(user)
            && if is_event {
                moved.events
            } else {
                moved.ratings
            }
        {
            *user = account.clone();
        }
    }

    /// The changes that would make it as it stands.
    pub fn changes(&self) -> impl Iterator<Item = SiteChange> {
        let shelves = self
            .shelves
            .iter()
            .map(|(shelf, list)| SiteChange::SetShelf(shelf.clone(), list.clone()));
        shelves.chain(self.aliases.merges().map(SiteChange::Alias))
    }
}
