//! All the updates so far, applied one at a time.

use std::collections::{BTreeMap, BTreeSet};

use crate::domain::{Event, Id, Keyword, Rated, Title, TitleChange, Update, UpdateKind};

/// All the data so far, kept as it came.
#[derive(Default)]
pub(crate) struct Data {
    pub(super) actions: BTreeMap<Id, Vec<Rated>>,
    /// `None` for a title that was removed.
    pub(super) titles: BTreeMap<Id, Option<Title>>,
    pub(super) tags: BTreeMap<Id, Vec<Keyword>>,
    pub(super) hidden: BTreeSet<Id>,
    pub(super) events: BTreeMap<Id, Vec<Event>>,
    /// Settled by the first rating or event.
    timed: Option<bool>,
}

impl Data {
    pub fn new(timed: Option<bool>) -> Self {
        Self {
            timed,
            ..Self::default()
        }
    }

    pub fn apply(&mut self, update: Update) {
        match update.0 {
            UpdateKind::Rate {
                user,
                title,
                rating,
                time,
            } => {
                let timed = *self.timed.get_or_insert(time.is_some());
                self.actions.entry(user).or_default().push(Rated {
                    time: time.filter(|_| timed),
                    title,
                    rating,
                });
            }
            UpdateKind::Unrate { user, title } => {
                self.actions
                    .entry(user)
                    .or_default()
                    .retain(|action| action.title != title);
            }
            UpdateKind::EraseUser { user } => {
                drop((self.actions.remove(&user), self.events.remove(&user)))
            }
            UpdateKind::Event { user, event } => {
                let timed = *self.timed.get_or_insert(event.time.is_some());
                self.events.entry(user).or_default().push(Event {
                    time: event.time.filter(|_| timed),
                    ..event
                });
            }
            UpdateKind::ForgetEvents {
                user,
                title,
                kind,
                until,
            } => {
                let is_dropped = |event: &Event| {
                    event.title == title
                        && kind.as_ref().is_none_or(|kind| *kind == event.kind)
                        && (until.is_none() || event.time <= until)
                };
                self.events
                    .entry(user)
                    .or_default()
                    .retain(|event| !is_dropped(event));
            }
            UpdateKind::Title(TitleChange::ClearTags(id)) => drop(self.tags.remove(&id)),
            UpdateKind::Title(TitleChange::Hide(id)) => _ = self.hidden.insert(id),
            UpdateKind::Title(TitleChange::Show(id)) => _ = self.hidden.remove(&id),
            UpdateKind::Title(TitleChange::Set(mut title)) => {
                if let Some(Some(old)) = self
                    .titles
                    .get(title.id())
                    .filter(|_| title.label.padded_id.is_none())
                {
                    title.label.padded_id.clone_from(&old.label.padded_id);
                }
                self.titles.insert(title.id().clone(), Some(title));
            }
            UpdateKind::Title(TitleChange::Remove(id)) => drop(self.titles.insert(id, None)),
            UpdateKind::Title(TitleChange::Tag(id, tag)) => {
                self.tags.entry(id).or_default().push(tag)
            }
        }
    }
}
