//! All the updates so far, applied one at a time.

use std::collections::{BTreeMap, BTreeSet};

use crate::domain::{
    Credit, Day, Definition, Event, Experiment, Fed, Id, Keyword, ListId, Merge, Name, Rated,
    Settled, Shown, SiteChange, Time, Title, TitleChange, Update, UpdateKind,
};

/// All the data so far, kept as it came.
#[derive(Default)]
pub(crate) struct Data {
    pub(super) actions: BTreeMap<Id, Vec<Rated>>,
    /// `None` for a title that was removed.
    pub(super) titles: BTreeMap<Id, Option<Title>>,
    pub(super) tags: BTreeMap<Id, Vec<Keyword>>,
    pub(super) hidden: BTreeSet<Id>,
    /// Each with the list id that it came with.
    pub(super) events: BTreeMap<Id, Vec<(Event, Option<ListId>)>>,
    pub(super) experiments: BTreeMap<Name, Experiment>,
    /// For each user, the experiment, the time and the arm's place of every list that counts.
    pub(super) exposures: BTreeMap<Id, Vec<(Name, Time, usize)>>,
    pub(super) lists: BTreeMap<(ListId, Day), u64>,
    /// The events that a cut-off has dropped, for as long as they may give later events their list.
    pub(super) lately_dropped: BTreeMap<Id, Vec<(Event, Option<ListId>)>>,
    pub(super) settled: Vec<Settled>,
    cut_off: Option<Time>,
    /// Each merged guest's account.
    accounts: BTreeMap<Id, (Id, Fed)>,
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

    /// Whom a row of this user goes to. `stays` tells whether a merge leaves rows of its kind where they are.
    fn owner(&self, user: Id, stays: impl Fn(&Fed) -> bool) -> Id {
        match self.accounts.get(&user) {
            Some((account, fed)) if !stays(fed) => account.clone(),
            _ => user,
        }
    }

    fn merge(
        &mut self,
        Merge {
            guest,
            account,
            fed,
        }: Merge,
    ) {
        let account = self.owner(account, |_| false);
        if account == guest {
            return;
        }
        for (own, kinds) in self.accounts.values_mut().filter(|(own, _)| *own == guest) {
            (*own, *kinds) = (account.clone(), kinds.or(&fed));
        }
        // Of two rows that collide the later stands, so the guest's go first.
        if !fed.ratings {
            let rows = self.actions.remove(&guest).unwrap_or_default();
            self.actions
                .entry(account.clone())
                .or_default()
                .splice(..0, rows);
        }
        for events in [&mut self.events, &mut self.lately_dropped] {
            let of_guest = events.entry(guest.clone()).or_default();
            let rows: Vec<_> = of_guest
                .extract_if(.., |(event, _)| !fed.has_events(Some(&event.kind)))
                .collect();
            events.entry(account.clone()).or_default().splice(..0, rows);
        }
        for settled in self.settled.iter_mut().filter(|_| !fed.events) {
            if let Settled::Goal { user, .. } = settled
                && *user == guest
            {
                user.clone_from(&account);
            }
        }
        let shown = self.exposures.remove(&guest).unwrap_or_default();
        self.exposures
            .entry(account.clone())
            .or_default()
            .extend(shown);
        self.accounts.insert(guest, (account, fed));
    }

    /// An update that is not valid ends the load, so none is checked here.
    fn define(&mut self, definition: Definition) {
        match definition {
            Definition::Start(new) | Definition::Restore(new) => {
                _ = self.experiments.entry(new.name.clone()).or_insert(new)
            }
            Definition::Stop {
                experiment, time, ..
            } => {
                _ = self
                    .experiments
                    .get_mut(&experiment)
                    .map(|known| known.stop.get_or_insert(time))
            }
            Definition::SetShelf(..) | Definition::RemoveShelf(_) => {}
        }
    }

    fn show(
        &mut self,
        Shown {
            list,
            user,
            time,
            count,
        }: Shown,
    ) {
        if let Some((user, id)) = user.zip(list.arm.as_ref())
            && let Some(experiment) = self.experiments.get(&id.experiment)
            && let Some(place) = experiment
                .place_of(&id.arm)
                .filter(|_| experiment.shelf == list.shelf && time >= experiment.start)
        {
            let user = self.owner(user, |_| false);
            self.exposures
                .entry(user)
                .or_default()
                .push((id.experiment.clone(), time, place));
        }
        if count > 0 {
            *self.lists.entry((list, time.day())).or_default() += count;
        }
    }

    fn add_event(&mut self, user: Id, event: Event, list: Option<ListId>) {
        let timed = *self.timed.get_or_insert(event.time.is_some());
        let event = Event {
            time: event.time.filter(|_| timed),
            ..event
        };
        if event.time >= self.cut_off {
            self.events.entry(user).or_default().push((event, list));
        }
    }

    fn cut_off(&mut self, time: Option<Time>) {
        self.cut_off = time;
        for (user, events) in &mut self.events {
            let dropped = events.extract_if(.., |(event, _)| event.time < time);
            self.lately_dropped
                .entry(user.clone())
                .or_default()
                .extend(dropped);
        }
        let earliest = time.map(|time| Time(time.unix() - Credit::SECONDS));
        self.lately_dropped
            .values_mut()
            .for_each(|events| events.retain(|(event, _)| event.time >= earliest));
    }

    pub fn apply(&mut self, mut update: Update) {
        match &mut update.0 {
            UpdateKind::Rate { user, .. } | UpdateKind::Unrate { user, .. } => {
                *user = self.owner(user.clone(), |fed| fed.ratings)
            }
            UpdateKind::Event { user, event } => {
                *user = self.owner(user.clone(), |fed| fed.has_events(Some(&event.kind)))
            }
            UpdateKind::ForgetEvents { user, kind, .. } => {
                *user = self.owner(user.clone(), |fed| fed.has_events(kind.as_ref()))
            }
            _ => {}
        }

        match update.0 {
            UpdateKind::Site(change) => match *change {
                SiteChange::Merge(merge) => self.merge(merge),
                SiteChange::Alias(merge) => drop(
                    self.accounts
                        .insert(merge.guest, (merge.account, merge.fed)),
                ),
                SiteChange::Define(definition) => self.define(definition),
                SiteChange::Shown(shown) => self.show(shown),
                SiteChange::Credit(Credit { user, event, list }) => self.add_event(
                    self.owner(user, |fed| fed.has_events(Some(&event.kind))),
                    event,
                    Some(list),
                ),
                SiteChange::CutOff(time) => self.cut_off(time),
                SiteChange::Settled(settled) => self.settled.push(settled),
                SiteChange::QuietEpochs(_) => {}
            },
            UpdateKind::Title(TitleChange::Patch(id, patch)) => {
                if let Some(Some(title)) = self.titles.get_mut(&id) {
                    patch.apply_to(title);
                }
            }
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
                self.accounts
                    .retain(|guest, (account, _)| *guest != user && *account != user);
                self.settled.retain(
                    |settled| !matches!(settled, Settled::Goal { user: own, .. } if *own == user),
                );
                drop((
                    self.lately_dropped.remove(&user),
                    self.actions.remove(&user),
                    self.events.remove(&user),
                    self.exposures.remove(&user),
                ))
            }
            UpdateKind::Event { user, event } => self.add_event(user, event, None),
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
                for events in [&mut self.events, &mut self.lately_dropped] {
                    events
                        .entry(user.clone())
                        .or_default()
                        .retain(|(event, _)| !is_dropped(event));
                }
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
