//! Fetches users' ratings from the workers that hold them.

use super::state::Leader;
use crate::domain::{History, Id, Rated, Slot};
use crate::error::Result;
use crate::mesh::LEADER;
use crate::runtime::workers::command::{Command, Extent};

impl Leader {
    pub fn histories(&mut self, users: &[Id], extent: Extent) -> Result<Vec<History>> {
        let workers = self.worker.mesh.peers();
        let mut wanted = vec![(Vec::new(), Vec::new()); workers];
        for (place, user) in users.iter().enumerate() {
            if let Some(key) = self.worker.dictionary.borrow().find(user) {
                let (places, keys) = &mut wanted[key.owner(workers)];
                places.push(place);
                keys.push(key);
            }
        }
        let asked = wanted
            .iter()
            .enumerate()
            .filter(|(_, (_, keys))| !keys.is_empty());
        for (worker, (_, keys)) in asked.clone().filter(|(worker, _)| *worker != LEADER) {
            self.worker
                .mesh
                .send(worker, Command::Histories(keys.clone(), extent))?;
        }
        let mut histories: Vec<_> = users
            .iter()
            .map(|user| History {
                user: user.clone(),
                ratings: Vec::new(),
            })
            .collect();
        for (worker, (places, keys)) in asked {
            let rows = if worker == LEADER {
                self.worker.histories(keys, extent)
            } else {
                self.worker.mesh.receive(worker)?
            };
            let dictionary = self.worker.dictionary.borrow();
            let rated = |slot: &Slot| Rated {
                time: slot.time(),
                title: dictionary.id(slot.title()),
                rating: slot.rating(),
            };
            for (&place, slots) in places.iter().zip(rows.rows()) {
                histories[place].ratings = slots.iter().map(rated).collect();
            }
        }
        Ok(histories)
    }

    /// Whether every id ever met fits a signed 64-bit number.
    pub fn has_numeric_ids(&self) -> bool {
        self.worker
            .dictionary
            .borrow()
            .wide_ids()
            .iter()
            .all(|id| id.as_number().is_some_and(|id| id >> 63 == 0))
    }
}
