//! Reduces a user's ratings and events to one interaction a title.
//!
//! A rating overrides events. Each type of event is weighed once, however often it occurs, so 10,000 clicks in one visit are
//! one interaction like any other. An event that weighs below 0 counts until a later one that weighs above 0.

use super::standing::{MOST_TITLES_A_DAY, Standing};
use crate::domain::{
    Engagement, EventSlot, EventValue, History, Id, IdHash, Interaction, Key, Names, Opinion,
    Rating, Slot, Time, VISIT_GAP,
};
use crate::math::random::hash_id;
use crate::views::actions::{Diffs, Runs};

impl IdHash {
    pub fn of(id: &Id) -> Self {
        Self(hash_id(id))
    }

    #[inline]
    pub fn of_key(key: Key, names: &Names) -> Self {
        match key.wide_index() {
            Some(index) => Self::of(names.wide_id(index)),
            None => Self::of(&u64::from(key.0).into()),
        }
    }
}

impl Interaction<Key> {
    #[inline]
    pub fn hashed(self, names: &Names) -> Interaction {
        Interaction {
            time: self.time,
            title: IdHash::of_key(self.title, names),
            opinion: self.opinion,
            returns: self.returns,
        }
    }
}

/// One worker's ratings and events, up to and including a time.
#[derive(Clone, Copy)]
pub(crate) struct Feedback<'a> {
    pub actions: &'a Runs,
    pub events: &'a Runs<EventSlot>,
    pub names: &'a Names,
    /// Of each type of event, by its key.
    pub weights: &'a [f32],
    pub until: Time,
}

#[derive(Default)]
pub(crate) struct Scratch(Vec<Slot>, Vec<EventSlot>);

impl<'a> Feedback<'a> {
    pub fn until(self, until: Time) -> Self {
        Self { until, ..self }
    }

    /// In key order. Some may have no rows.
    pub fn users(self) -> Vec<Key> {
        let mut users = [self.actions.users(), self.events.users()].concat();
        users.sort();
        users.dedup();
        users
    }

    /// Of a very long history, this has only the latest rows.
    pub fn of_user(self, user: Key, scratch: &'a mut Scratch) -> UserFeedback<'a> {
        UserFeedback {
            actions: self.actions.latest_actions(user, &mut scratch.0),
            events: self.events.latest_actions(user, &mut scratch.1),
            weights: self.weights,
            until: self.until,
        }
    }
}

/// One user's rows, by title key and time. Those without a time are left out of everything.
#[derive(Clone, Copy)]
pub(crate) struct UserFeedback<'a> {
    pub actions: &'a [Slot],
    pub events: &'a [EventSlot],
    pub weights: &'a [f32],
    pub until: Time,
}

impl UserFeedback<'_> {
    pub fn len(self) -> usize {
        self.actions.len() + self.events.len()
    }

    fn counting(self) -> impl Iterator<Item = Interaction<Key>> {
        self.interactions()
            .filter(|interaction| interaction.opinion.counts())
    }

    pub fn has_pairs(self) -> bool {
        self.counting().nth(1).is_some()
    }

    pub fn standing(self) -> Standing {
        // A short history is no crawler's, so two interactions settle it.
        let telling = if self.len() > MOST_TITLES_A_DAY {
            usize::MAX
        } else {
            2
        };
        Standing::of(
            self.counting()
                .take(telling)
                .map(|interaction| interaction.time),
        )
    }

    /// The time of the latest row up to `until`, and of the first one after it.
    pub fn last_and_next(self) -> (Option<Time>, Option<Time>) {
        let (mut last, mut next) = (None, None::<Time>);
        let of_actions = self.actions.iter().filter_map(|slot| slot.time());
        let of_events = self.events.iter().filter_map(|slot| slot.time());
        of_actions.chain(of_events).for_each(|time| {
            if time <= self.until {
                last = last.max(Some(time));
            } else {
                next = Some(next.map_or(time, |next| next.min(time)));
            }
        });
        (last, next)
    }

    /// Both without the titles, at either end, whose rows are the same in them. One update leaves one title.
    pub fn without_same_ends(self, other: Self) -> (Self, Self) {
        let until = Some(self.until.min(other.until));
        let of_actions = differing(self.actions, other.actions, until);
        let titles = of_actions.chain(differing(self.events, other.events, until));
        let (first, last) = titles.fold((Key(u32::MAX), Key(0)), |(first, last), title| {
            (first.min(title), last.max(title))
        });

        let cut = |rows: Self| Self {
            actions: of_titles(rows.actions, first, last),
            events: of_titles(rows.events, first, last),
            ..rows
        };
        (cut(self), cut(other))
    }

    /// By title key.
    #[inline]
    pub fn interactions(mut self) -> impl Iterator<Item = Interaction<Key>> {
        std::iter::from_fn(
            #[inline(always)]
            move || {
                loop {
                    let interaction = match self.take_lone_rating() {
                        Some(action) => {
                            action
                                .time()
                                .filter(|time| *time <= self.until)
                                .map(|time| Interaction {
                                    time,
                                    title: action.title(),
                                    opinion: Opinion::Rated(action.rating()),
                                    returns: 0,
                                })
                        }
                        None => self.take_title()?,
                    };
                    if interaction.is_some() {
                        return interaction;
                    }
                }
            },
        )
    }

    /// The next title's row, if it has one rating and nothing else. Most have, and need no [`Pair`].
    #[inline(always)]
    fn take_lone_rating(&mut self) -> Option<Slot> {
        let (&action, rest) = self.actions.split_first()?;
        let is_lone = rest
            .first()
            .is_none_or(|next| next.title() != action.title())
            && self
                .events
                .first()
                .is_none_or(|event| event.title() > action.title());
        is_lone.then(|| {
            self.actions = rest;
            action
        })
    }

    /// What the next title's rows come to, if there is a next title.
    #[inline(never)]
    fn take_title(&mut self) -> Option<Option<Interaction<Key>>> {
        Some(self.next_pair()?.as_of(self.until))
    }

    /// Each second with interest in a title, but for that title's last. Of one title, only the latest `most` are given.
    pub fn each_earlier_time(self, most: usize, mut take: impl FnMut(Key, Time)) {
        let mut times = Vec::new();
        let by_title = self
            .events
            .chunk_by(|left, right| left.title() == right.title());
        for events in by_title.filter(|events| events.len() > 1) {
            let of_interest = events
                .iter()
                .filter(|event| self.weights[usize::from(event.kind().0)] > 0.0);
            times.clear();
            times.extend(
                of_interest
                    .filter_map(|event| event.time())
                    .filter(|time| *time <= self.until),
            );
            times.dedup();
            times.pop();
            times[times.len().saturating_sub(most)..]
                .iter()
                .for_each(|&time| take(events[0].title(), time));
        }
    }

    /// Gives the history its interactions, their earlier times and their engagements.
    pub fn fill(self, history: &mut History, names: &Names) {
        const MOST_EARLIER: usize = 200;
        history.interactions.reserve(self.len());
        history.interactions.extend(
            self.interactions()
                .map(|interaction| interaction.hashed(names)),
        );
        self.each_earlier_time(MOST_EARLIER, |title, time| {
            history.earlier.push((IdHash::of_key(title, names), time))
        });
        if self.weights.len() > 1
            || self
                .events
                .iter()
                .any(|event| event.value() != EventValue::ONE)
        {
            self.add_engagements(&mut history.engagements, names);
        }
    }

    fn add_engagements(self, all: &mut Vec<Engagement>, names: &Names) {
        for events in self
            .events
            .chunk_by(|left, right| left.title() == right.title())
        {
            let (title, start) = (IdHash::of_key(events[0].title(), names), all.len());
            for event in events
                .iter()
                .filter(|event| self.weights[usize::from(event.kind().0)] > 0.0)
            {
                let Some(last) = event.time().filter(|time| *time <= self.until) else {
                    continue;
                };
                let (kind, highest_value) = (event.kind(), event.value().as_f32());
                match all[start..].iter_mut().find(|known| known.kind == kind) {
                    Some(known) => {
                        (known.last, known.highest_value) =
                            (last, highest_value.max(known.highest_value))
                    }
                    None => all.push(Engagement {
                        title,
                        kind,
                        last,
                        highest_value,
                    }),
                }
            }
        }
    }

    /// Each change that a row later than `start` made to an interaction: its time, the old value and the new.
    pub fn changes_after(
        mut self,
        start: Time,
        mut take: impl FnMut(Time, Option<Interaction<Key>>, Interaction<Key>),
    ) {
        while let Some(mut pair) = self.next_pair() {
            let mut before = pair.as_of(start);
            while let Some(time) = pair.next_time().filter(|time| *time <= self.until) {
                let after = pair.as_of(time);
                after
                    .into_iter()
                    .for_each(|after| take(time, before, after));
                before = after;
            }
        }
    }
}

impl<'a> UserFeedback<'a> {
    #[inline]
    fn next_pair(&mut self) -> Option<Pair<'a>> {
        let title = match (self.actions.first(), self.events.first()) {
            (Some(action), Some(event)) => action.title().min(event.title()),
            (Some(action), None) => action.title(),
            (None, event) => event?.title(),
        };
        Some(Pair {
            title,
            actions: take_while(&mut self.actions, |slot| slot.title() == title),
            events: take_while(&mut self.events, |slot| slot.title() == title),
            weights: self.weights,
            rated: None,
            ..Pair::default()
        })
    }
}

/// The titles of the first and the last rows, on each side, that differ or are later than `until`.
fn differing<'a, S: Diffs>(
    one: &'a [S],
    other: &'a [S],
    until: Option<Time>,
) -> impl Iterator<Item = Key> + 'a {
    let is_same =
        |(one, other): &(&S, &S)| one.sort_key() == other.sort_key() && one.time() <= until;
    let start = one.iter().zip(other).take_while(is_same).count();
    let rests = [&one[start..], &other[start..]];
    let end = rests[0]
        .iter()
        .rev()
        .zip(rests[1].iter().rev())
        .take_while(is_same)
        .count();

    let middles = rests.into_iter().map(move |rest| &rest[..rest.len() - end]);
    middles
        .flat_map(|middle| middle.first().into_iter().chain(middle.last()))
        .map(|row| row.title())
}

fn of_titles<S: Diffs>(rows: &[S], first: Key, last: Key) -> &[S] {
    let rest = &rows[rows.partition_point(|row| row.title() < first)..];
    &rest[..rest.partition_point(|row| row.title() <= last)]
}

#[inline]
fn take_while<'a, T>(rows: &mut &'a [T], is_taken: impl Fn(&T) -> bool) -> &'a [T] {
    let (taken, rest) = rows.split_at(rows.iter().take_while(|row| is_taken(row)).count());
    *rows = rest;
    taken
}

/// The rows of one user and title that are still to be read, and what those before them came to.
#[derive(Default)]
struct Pair<'a> {
    title: Key,
    actions: &'a [Slot],
    events: &'a [EventSlot],
    weights: &'a [f32],
    rated: Option<(Time, Rating)>,
    /// The time of the latest event that weighs anything, or else of the first.
    weighed: Option<Time>,
    interest: Weights,
    dislike: Weights,
    returns: u8,
}

/// The weights of some types of event, each added once.
#[derive(Default)]
struct Weights {
    /// It is in double precision, so that the order of the types' keys does not show in it.
    sum: f64,
    /// A bit for each type that has been added.
    types: [u64; 4],
    last: Option<Time>,
}

impl Weights {
    fn add(&mut self, time: Time, kind: usize, weight: f32) {
        let (word, bit) = (&mut self.types[kind / 64], 1 << (kind % 64));
        if *word & bit == 0 {
            *word |= bit;
            self.sum += f64::from(weight);
        }
        self.last = Some(time);
    }
}

impl Pair<'_> {
    fn next_time(&self) -> Option<Time> {
        let action = self.actions.first().and_then(|slot| slot.time());
        let event = self.events.first().and_then(|slot| slot.time());
        action.into_iter().chain(event).min()
    }

    /// Reads on to this time.
    #[inline]
    fn as_of(&mut self, until: Time) -> Option<Interaction<Key>> {
        if let Some(action) =
            take_while(&mut self.actions, |slot| slot.time() <= Some(until)).last()
        {
            self.rated = action.time().map(|time| (time, action.rating()));
        }
        for event in take_while(&mut self.events, |slot| slot.time() <= Some(until)) {
            self.weigh(event.time()?, usize::from(event.kind().0));
        }

        let (time, opinion) = match (self.rated, self.weighed) {
            (Some((time, rating)), _) => (time, Opinion::Rated(rating)),
            (None, weighed) => (
                weighed?,
                Opinion::Weighed((self.interest.sum + self.dislike.sum) as f32),
            ),
        };
        Some(Interaction {
            time,
            title: self.title,
            opinion,
            returns: self.returns,
        })
    }

    fn weigh(&mut self, time: Time, kind: usize) {
        let weight = self.weights[kind];
        if weight != 0.0 || self.weighed.is_none() {
            self.weighed = Some(time);
        }

        if weight < 0.0 {
            self.dislike.add(time, kind, weight);
        } else if weight > 0.0 {
            // Interest in the same second as a dislike does not end it, whichever of the two rows comes first.
            if self.dislike.last < Some(time) {
                self.dislike = Weights::default();
            }
            let is_return = self
                .interest
                .last
                .is_some_and(|last| time.unix() - last.unix() >= VISIT_GAP);
            self.returns = Interaction::MOST_RETURNS.min(self.returns + u8::from(is_return));
            self.interest.add(time, kind, weight);
        }
    }
}
