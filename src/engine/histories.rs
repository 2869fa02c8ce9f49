//! Fetches users' ratings from the workers that hold them.

use serde::{Deserialize, Serialize};

use super::Leader;
use super::command::Command;
use super::site::Site;
use super::tasks::ListUsers;
use crate::domain::{History, Id, Key, Rated, Slot};
use crate::error::Result;
use crate::math::Ragged;
use crate::mesh::LEADER;

/// How many users are fetched at a time.
const PAGE: usize = 1024;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) enum Extent {
    /// Current ratings, by time and then title id.
    Current,
    /// Every action, by title id and then time.
    AllActions,
}

impl Site {
    pub(super) fn histories(&self, users: &[Key], extent: Extent) -> Ragged<Slot> {
        let (actions, dictionary) = (self.actions.borrow(), self.dictionary.borrow());
        let (mut rows, mut scratch) = (Ragged::default(), Vec::new());
        for (row, &user) in users.iter().enumerate() {
            match extent {
                Extent::Current => {
                    rows.push_row(actions.current(user, &mut scratch));
                    dictionary.sort_by_time(rows.row_mut(row));
                }
                Extent::AllActions => {
                    rows.push_row(actions.actions(user, &mut scratch).iter().copied());
                    dictionary.sort_by_id(rows.row_mut(row), |slot| slot.title());
                }
            }
        }
        rows
    }
}

impl Leader {
    /// Empty for an unknown user.
    pub fn history(&mut self, user: &Id) -> Result<Vec<Rated>> {
        let found = self.histories(std::slice::from_ref(user), Extent::Current)?.pop();
        Ok(found.map_or(Vec::new(), |history| history.ratings))
    }

    pub fn histories(&mut self, users: &[Id], extent: Extent) -> Result<Vec<History>> {
        let workers = self.site.mesh.peers();
        let mut wanted = vec![(Vec::new(), Vec::new()); workers];
        for (place, user) in users.iter().enumerate() {
            if let Some(key) = self.site.dictionary.borrow().find(user) {
                let (places, keys) = &mut wanted[key.owner(workers)];
                places.push(place);
                keys.push(key);
            }
        }
        let asked = wanted.iter().enumerate().filter(|(_, (_, keys))| !keys.is_empty());
        for (worker, (_, keys)) in asked.clone().filter(|(worker, _)| *worker != LEADER) {
            self.site.mesh.send(worker, Command::Histories(keys.clone(), extent))?;
        }
        let mut histories: Vec<_> =
            users.iter().map(|user| History { user: user.clone(), ratings: Vec::new() }).collect();
        for (worker, (places, keys)) in asked {
            let rows = if worker == LEADER {
                self.site.histories(keys, extent)
            } else {
                self.site.mesh.receive(worker)?
            };
            let dictionary = self.site.dictionary.borrow();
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
        self.site
            .dictionary
            .borrow()
            .wide_ids()
            .iter()
            .all(|id| id.as_number().is_some_and(|id| id >> 63 == 0))
    }

    /// The users with at least so many current ratings, by id.
    pub fn users(&mut self, min_ratings: usize) -> Result<Vec<Id>> {
        self.perform(&ListUsers(min_ratings))
    }

    /// Hands over the histories of these users a page at a time, showing progress under the name `stage`.
    pub fn page_through(
        &mut self,
        users: &[Id],
        extent: Extent,
        stage: &str,
        mut take: impl FnMut(&[History]) -> Result<()>,
    ) -> Result<()> {
        let progress = self.progress();
        let _stage = progress.begin(stage, users.len() as u64);
        users.chunks(PAGE).try_for_each(|page| {
            take(&self.histories(page, extent)?)?;
            progress.advance(page.len() as u64);
            Ok(())
        })
    }

    /// Maps each of these users' current ratings on this process's threads, and hands over the results in order.
    pub fn map_histories<T: Send>(
        &mut self,
        users: &[Id],
        stage: &str,
        map: impl Fn(&History) -> T + Sync,
        mut take: impl FnMut(T) -> Result<()>,
    ) -> Result<()> {
        let threads = self.threads();
        self.page_through(users, Extent::Current, stage, |page| {
            if let [history] = page {
                return take(map(history));
            }
            let mapped: Vec<Vec<T>> = std::thread::scope(|scope| {
                let map = &map;
                let spawn = |part| scope.spawn(move || <[History]>::iter(part).map(map).collect());
                let running: Vec<_> = page.chunks(page.len().div_ceil(threads)).map(spawn).collect();
                running
                    .into_iter()
                    .map(|thread| thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)))
                    .collect()
            });
            mapped.into_iter().flatten().try_for_each(&mut take)
        })
    }
}
