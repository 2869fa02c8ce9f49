//! The current ratings of a few chosen titles or users, read from the arrangement and not from a second index.
//!
//! A rating costs one set lookup. A change of a chosen title costs a binary search for each user whom the run's filter
//! lets through: a twentieth of them for a rare title, and all for one that most have rated.

use super::arrangement::Actions;
use super::join::Keys;
use super::run::{Run, TITLES_AHEAD, USERS_AHEAD, fetch_titles, of_title};
use super::slot::Diffs;
use crate::domain::{Key, Rating, Slot, Time};
use crate::views::dataflow::collection::Collection;

/// A run with fewer slots is searched whole.
const LEAST_FILTERED: usize = 4096;

/// A user, a title, the rating and its time.
pub(in crate::views) type Current = (Key, Key, Rating, Option<Time>);

#[derive(Clone, Copy)]
pub(in crate::views) enum Side {
    Titles,
    Users,
}

impl<'s> Actions<'s> {
    pub(in crate::views) fn ratings_of(
        &self,
        side: Side,
        chosen: Collection<'s, Key>,
    ) -> Collection<'s, Current> {
        let changes = self.join_all(chosen, "RatingsOf", move |run, keys, give| {
            select(run, side, keys, &mut |user, slot, diff| {
                give(
                    (user, slot.title(), slot.rating(), slot.time()),
                    diff * slot.current_diff() as isize,
                );
            });
        });
        changes.consolidate_stream()
    }
}

/// Gives each change of a current rating in the run that belongs to one of the keys.
fn select(run: &Run, side: Side, keys: &Keys<Key>, give: &mut impl FnMut(Key, Slot, isize)) {
    let mut give_all = |user, slots: &[Slot], diff| {
        slots
            .iter()
            .filter(|slot| slot.current_diff() != 0)
            .for_each(|&slot| give(user, slot, diff));
    };
    match side {
        Side::Users => keys
            .iter()
            .for_each(|(&user, &diff)| give_all(user, run.of_user(user).unwrap_or(&[]), diff)),
        Side::Titles if run.slots().len() < LEAST_FILTERED => {
            for (user, slots) in run.by_user() {
                keys.iter()
                    .for_each(|(&title, &diff)| give_all(user, of_title(slots, title), diff));
            }
        }
        Side::Titles => {
            let (mut users, mut searches) = (Vec::new(), Vec::new());
            for (&title, &diff) in keys {
                users.clear();
                users.extend(run.users_for(title));
                for group in users.chunks(USERS_AHEAD * TITLES_AHEAD) {
                    searches.extend(group.iter().map(|&(_, slots)| (slots, title)));
                    fetch_titles(&mut searches);
                    group
                        .iter()
                        .for_each(|&(user, slots)| give_all(user, of_title(slots, title), diff));
                }
            }
        }
    }
}
