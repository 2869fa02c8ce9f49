//! Turns the merges of a batch into plain updates, so that the dataflow never hears of one.
//!
//! The rows of two users lie on two workers, and a merge must take effect at its place within the batch. So the leader goes
//! through such a batch in order. A guest's rows are written to the account and dropped from the guest, and a later row of
//! the guest is written as the account's. Of the account it reads only the titles that the guest has.

use std::collections::{BTreeMap, BTreeSet};

use super::state::Leader;
use crate::domain::{
    Event, EventType, EventValue, HashMap, HashSet, Id, Merge, PackedBatch, Rating, Time, Update,
    UpdateKind,
};
use crate::error::{Error, Result};
use crate::mesh::LEADER;
use crate::runtime::histories::{Rows, read_titles};
use crate::runtime::workers::command::Command;
use crate::views::site::{Site, SiteRows};

/// One user's rows of one title, each under what makes two rows the same.
#[derive(Default)]
struct Pair {
    ratings: BTreeMap<Option<Time>, Rating>,
    events: BTreeMap<(Option<Time>, EventType), EventValue>,
}

type Pairs = BTreeMap<Id, Pair>;

impl Pair {
    /// In data without times, the times of updates are ignored.
    fn apply(&mut self, update: &UpdateKind, is_timed: bool) {
        match update {
            UpdateKind::Rate { rating, time, .. } => {
                _ = self.ratings.insert(time.filter(|_| is_timed), *rating)
            }
            UpdateKind::Unrate { .. } => self.ratings.clear(),
            UpdateKind::Event { event, .. } => {
                _ = self.events.insert(
                    (event.time.filter(|_| is_timed), event.kind.clone()),
                    event.value,
                )
            }
            UpdateKind::ForgetEvents { kind, until, .. } => self.events.retain(|(time, own), _| {
                kind.as_ref().is_some_and(|kind| kind != own) || (until.is_some() && time > until)
            }),
            _ => {}
        }
    }
}

/// What the batch has done so far to a user whom a merge names.
#[derive(Default)]
struct Pending {
    /// Then their rows of earlier epochs are gone.
    is_erased: bool,
    by_title: HashMap<Id, Vec<UpdateKind>>,
}

/// The plain updates that stand for a batch.
pub(super) struct Rewritten {
    pub batch: PackedBatch,
    pending: HashMap<Id, Pending>,
    is_timed: bool,
}

impl Rewritten {
    /// `merged` must have every user whom a merge will name.
    pub fn new(merged: HashSet<Id>, is_timed: bool) -> Self {
        Self {
            batch: PackedBatch::default(),
            pending: merged
                .into_iter()
                .map(|user| (user, Pending::default()))
                .collect(),
            is_timed,
        }
    }

    pub fn push(&mut self, update: UpdateKind) -> Result<()> {
        if let Some((user, title)) = update.user_and_title()
            && let Some(pending) = self.pending.get_mut(user)
        {
            match title {
                Some(title) => pending
                    .by_title
                    .entry(title.clone())
                    .or_default()
                    .push(update.clone()),
                None => (pending.is_erased, pending.by_title) = (true, HashMap::default()),
            }
        }
        self.batch
            .push(Update(update))
            .map_err(|cause| Error::in_input("batch", None, cause))
    }
}

impl Leader {
    /// Moves the rows that the guest has at this place of the batch. An event takes its list id along.
    pub(super) fn move_rows(
        &mut self,
        Merge {
            guest,
            account,
            fed,
        }: &Merge,
        into: &mut Rewritten,
        site: &mut Site,
        rows: &mut SiteRows,
    ) -> Result<()> {
        let of_guest = self.rows_now(guest, None, into)?;
        let of_account = self.rows_now(account, Some(of_guest.keys().collect()), into)?;

        for (title, Pair { ratings, events }) in &of_guest {
            let own = of_account.get(title);
            if !fed.ratings && !ratings.is_empty() {
                into.push(Update::unrate(guest, title).0)?;
                for (time, rating) in ratings
                    .iter()
                    .filter(|(time, _)| own.is_none_or(|own| !own.ratings.contains_key(time)))
                {
                    into.push(Update::rate(account, title, *rating, *time).0)?;
                }
            }

            let moving = events
                .iter()
                .filter(|((_, kind), _)| !fed.has_events(Some(kind)));
            for kind in BTreeSet::from_iter(moving.clone().map(|((_, kind), _)| kind)) {
                into.push(UpdateKind::ForgetEvents {
                    user: guest.clone(),
                    title: title.clone(),
                    kind: Some(kind.clone()),
                    until: None,
                })?;
            }
            for ((time, kind), value) in
                moving.filter(|(key, _)| own.is_none_or(|own| !own.events.contains_key(key)))
            {
                let event = Event {
                    time: *time,
                    title: title.clone(),
                    kind: kind.clone(),
                    value: *value,
                };
                let list = site.credits.list_of(guest, &event).cloned();
                site.credits.set(account, &event, list, rows);
                into.push(UpdateKind::Event {
                    user: account.clone(),
                    event,
                })?;
            }
        }
        Ok(())
    }

    /// The user's rows of these titles, or of all, after the updates so far.
    fn rows_now(
        &mut self,
        user: &Id,
        titles: Option<Vec<&Id>>,
        so_far: &Rewritten,
    ) -> Result<Pairs> {
        let pending = so_far.pending.get(user);
        let mut pairs = match pending.is_some_and(|pending| pending.is_erased) {
            true => Pairs::new(),
            false => self.stored_rows(user, titles.as_deref())?,
        };
        if let Some(Pending { by_title, .. }) = pending {
            for title in titles.unwrap_or_else(|| by_title.keys().collect()) {
                for update in by_title.get(title).into_iter().flatten() {
                    pairs
                        .entry(title.clone())
                        .or_default()
                        .apply(update, so_far.is_timed);
                }
            }
        }
        Ok(pairs)
    }

    /// The same as of the last epoch.
    fn stored_rows(&mut self, user: &Id, titles: Option<&[&Id]>) -> Result<Pairs> {
        let (shards, dictionary) = (
            self.published.latest().shards.clone(),
            self.worker.process.dictionary.read(),
        );
        let titles: Option<Vec<_>> = titles.map(|titles| {
            titles
                .iter()
                .filter_map(|title| dictionary.find(title))
                .collect()
        });
        let Some(user) = dictionary
            .find(user)
            .filter(|_| !shards.by_worker.is_empty())
        else {
            return Ok(Pairs::new());
        };
        drop(dictionary);

        let (actions, events): Rows = match shards.first_worker_for(user) {
            LEADER => read_titles(&shards, user, titles.as_deref()),
            worker => {
                self.worker
                    .mesh
                    .send(worker, Command::RowsOfTitles(shards.tick, user, titles))?;
                self.worker.mesh.receive(worker)?
            }
        };
        let mut pairs = Pairs::new();
        for action in actions.values {
            let pair = pairs.entry(shards.names.id(action.title())).or_default();
            pair.ratings.insert(action.time(), action.rating());
        }
        for Event {
            time,
            title,
            kind,
            value,
        } in events
            .values
            .iter()
            .map(|event| event.unpack(&shards.names))
        {
            pairs
                .entry(title)
                .or_default()
                .events
                .insert((time, kind), value);
        }
        Ok(pairs)
    }
}
