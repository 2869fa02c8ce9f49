//! Fetches users' ratings from the workers that hold them.

use super::state::Leader;
use crate::domain::{History, Id, Rated, Time};
use crate::error::Result;
use crate::mesh::LEADER;
use crate::models::Signal;
use crate::runtime::workers::command::{Command, Extent};
use crate::views::live::UserFeedback;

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
            .map(|user| History::new(user.clone(), Vec::new()))
            .collect();
        let scale = self.tables().scale();
        for (worker, (places, keys)) in asked {
            let (rows, event_rows) = if worker == LEADER {
                self.worker.histories(keys, extent)
            } else {
                self.worker.mesh.receive(worker)?
            };
            let dictionary = self.worker.dictionary.borrow();
            if matches!(extent, Extent::Interactions) {
                let (weights, until) = (&self.worker.weights(), Time(i64::MAX));
                for ((&place, actions), events) in
                    places.iter().zip(rows.rows()).zip(event_rows.rows())
                {
                    let interactions = UserFeedback {
                        actions,
                        events,
                        weights,
                        until,
                    }
                    .interactions();
                    histories[place].interactions =
                        interactions.map(|met| met.hashed(&dictionary)).collect();
                }
                continue;
            }

            for (&place, slots) in places.iter().zip(rows.rows()) {
                let history = &mut histories[place];
                history.ratings.reserve(slots.len());

                for &slot in slots {
                    let (title, signal) = (dictionary.id(slot.title()), Signal::of(slot));
                    match signal.rating(slot, scale).filter(|_| {
                        signal == Signal::Rating || matches!(extent, Extent::WithInterest)
                    }) {
                        Some(rating) => history.ratings.push(Rated {
                            time: slot.time(),
                            title,
                            rating,
                        }),
                        None => history.seen.push(title),
                    }
                }
            }
            for (&place, slots) in places.iter().zip(event_rows.rows()) {
                histories[place].events =
                    slots.iter().map(|slot| slot.unpack(&dictionary)).collect();
                histories[place].events.sort_unstable();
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
