//! The events that came with a list id. Each is here for as long as the event itself stands, and after a cut-off for as long as
//! it gives later events their list.

use super::row::{SiteRow, SiteRows};
use crate::cow::CowMap;
use crate::domain::{Credit, Event, EventType, EventValue, Fed, Id, ListId, Time};

/// A user, a title, a time and a type, which are what makes two events the same.
type EventKey = (Id, Id, Time, EventType);

#[derive(Clone, Default)]
pub(crate) struct Credits(CowMap<EventKey, (EventValue, ListId)>);

/// An event without a time has no later ones, and is not credited.
fn key_of(user: &Id, event: &Event) -> Option<EventKey> {
    Some((
        user.clone(),
        event.title.clone(),
        event.time?,
        event.kind.clone(),
    ))
}

impl Credits {
    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    /// Whether any of the user's events on the title came with a list id, at this time or at any.
    pub fn has(&self, user: &Id, title: &Id, time: Option<Time>) -> bool {
        let mut keys = self.keys_from(user, title, time);
        keys.next()
            .is_some_and(|key| key.1 == *title && time.is_none_or(|time| time == key.2))
    }

    pub fn list_of(&self, user: &Id, event: &Event) -> Option<&ListId> {
        self.0.get(&key_of(user, event)?).map(|(_, list)| list)
    }

    /// The list that the event goes to: its own, or else the latest one of the days before it.
    pub(super) fn list_for(&self, user: &Id, event: &Event) -> Option<&ListId> {
        self.list_of(user, event).or_else(|| {
            let time = event.time?;
            let earlier = self.keys_from(
                user,
                &event.title,
                Some(Time(time.unix() - Credit::SECONDS)),
            );
            let latest = earlier
                .take_while(|key| key.1 == event.title && key.2 <= time)
                .last()?;
            self.0.get(latest).map(|(_, list)| list)
        })
    }

    /// Drops those that no event from this time on can go to.
    pub(super) fn cut_off(&mut self, time: Time, rows: &mut SiteRows) {
        let spent = self
            .0
            .keys()
            .filter(|key| key.2.unix() < time.unix() - Credit::SECONDS);
        for key in Vec::from_iter(spent.cloned()) {
            self.replace(key, None, rows);
        }
    }

    /// Gives the account those of the guest whose events were dropped, and so could not take them along.
    pub(super) fn copy_before(
        &mut self,
        time: Time,
        guest: &Id,
        account: &Id,
        fed: &Fed,
        rows: &mut SiteRows,
    ) {
        let older = self
            .keys_from(guest, &Id::LEAST, None)
            .filter(|key| key.2 < time && !fed.has_events(Some(&key.3)));
        for key in Vec::from_iter(older.cloned()) {
            let credit = self.0.get(&key).cloned();
            let moved = (account.clone(), key.1, key.2, key.3);
            if self.0.get(&moved).is_none() {
                self.replace(moved, credit, rows);
            }
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = Credit> {
        self.0
            .iter()
            .map(|((user, title, time, kind), (value, list))| Credit {
                user: user.clone(),
                event: Event {
                    time: Some(*time),
                    title: title.clone(),
                    kind: kind.clone(),
                    value: *value,
                },
                list: list.clone(),
            })
    }

    /// The event replaces any that is the same, and so its list does too.
    pub fn set(&mut self, user: &Id, event: &Event, list: Option<ListId>, rows: &mut SiteRows) {
        if let Some(key) = key_of(user, event) {
            self.replace(key, list.map(|list| (event.value, list)), rows);
        }
    }

    pub(super) fn forget(
        &mut self,
        user: &Id,
        title: &Id,
        kind: Option<&EventType>,
        until: Option<Time>,
        rows: &mut SiteRows,
    ) {
        let of_pair = self
            .keys_from(user, title, None)
            .take_while(|key| key.1 == *title);
        let forgotten = of_pair.filter(|(.., time, own)| {
            kind.is_none_or(|kind| kind == own) && until.is_none_or(|until| *time <= until)
        });
        for key in Vec::from_iter(forgotten.cloned()) {
            self.replace(key, None, rows);
        }
    }

    pub(super) fn erase(&mut self, user: &Id, rows: &mut SiteRows) {
        for key in Vec::from_iter(self.keys_from(user, &Id::LEAST, None).cloned()) {
            self.replace(key, None, rows);
        }
    }

    /// The user's keys from this title and time on.
    fn keys_from<'a>(
        &'a self,
        user: &'a Id,
        title: &Id,
        time: Option<Time>,
    ) -> impl Iterator<Item = &'a EventKey> + use<'a> {
        static LEAST_TYPE: std::sync::LazyLock<EventType> =
            std::sync::LazyLock::new(EventType::vacant);
        let first = (
            user.clone(),
            title.clone(),
            time.unwrap_or(Time(i64::MIN)),
            LEAST_TYPE.clone(),
        );
        self.0
            .iter_from(&first)
            .map(|(key, _)| key)
            .take_while(move |key| key.0 == *user)
    }

    fn replace(&mut self, key: EventKey, new: Option<(EventValue, ListId)>, rows: &mut SiteRows) {
        let old = self.0.get(&key);
        if old == new.as_ref() {
            return;
        }
        for ((_, list), diff) in old
            .zip(Some(-1))
            .into_iter()
            .chain(new.as_ref().zip(Some(1)))
        {
            let (user, title, time, kind) = key.clone();
            rows.push((
                SiteRow::Credit {
                    user,
                    title,
                    time,
                    kind,
                    list: list.clone(),
                },
                diff,
            ));
        }
        self.0.set(key, new);
    }
}
