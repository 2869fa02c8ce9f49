//! Each view, computed directly from its definition.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use super::data::Data;
use crate::domain::{Id, Keyword, Rated, Time, Title, Totals, Value, distinct_keywords, fold_case};
use crate::math::Signature;
use crate::views::{View, ViewSettings};

type Rows = Vec<Vec<Value>>;

pub(crate) struct Answers<'a> {
    data: &'a Data,
    settings: &'a ViewSettings,
    /// The latest time that can be real.
    clock: Time,
    catalogue: BTreeMap<Id, Title>,
    /// Each user's current rating of each title.
    current: BTreeMap<&'a Id, Vec<&'a Rated>>,
    totals: BTreeMap<&'a Id, Totals>,
    /// For each year, or none, the number of actions of each title.
    actions: BTreeMap<Option<i16>, BTreeMap<&'a Id, i64>>,
}

impl<'a> Answers<'a> {
    pub fn new(data: &'a Data, settings: &'a ViewSettings, clock: Time) -> Self {
        let (mut current, mut totals) = (BTreeMap::new(), BTreeMap::<_, Totals>::new());
        let mut actions = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (user, arrived) in data
            .actions
            .iter()
            .filter(|(_, arrived)| !arrived.is_empty())
        {
            let (mut distinct, mut latest) = (BTreeMap::new(), BTreeMap::new());
            for action in arrived {
                distinct.insert((&action.title, action.time), action);
            }
            for action in distinct.into_values() {
                let year = action.time.map(|time| time.date().year());
                *actions
                    .entry(year)
                    .or_default()
                    .entry(&action.title)
                    .or_default() += 1;
                latest.insert(&action.title, action);
            }
            latest
                .values()
                .for_each(|rated| totals.entry(&rated.title).or_default().add(rated.rating, 1));
            current.insert(user, latest.into_values().collect());
        }
        let listed = data.titles.iter().filter_map(|(id, title)| {
            let mut title = title.clone()?;
            let keywords = distinct_keywords(
                title
                    .genres
                    .iter()
                    .chain(data.tags.get(id).into_iter().flatten()),
            );
            title.tags = keywords[title.genres.len()..].into();
            Some((id.clone(), title))
        });
        let unnamed = totals
            .keys()
            .filter(|id| settings.lists_rated_ids && !data.titles.contains_key(id));
        let catalogue = listed
            .chain(unnamed.map(|&id| (id.clone(), Title::unnamed(id.clone()))))
            .collect();
        Self {
            data,
            clock,
            settings,
            catalogue,
            current,
            totals,
            actions,
        }
    }

    pub fn rows(&self, view: View) -> Rows {
        match view {
            View::Averages => self.averages(),
            View::Users => self.users(),
            View::Years => self.years(),
            View::Genres => self.genres(),
            View::Popular => self.popular(),
            View::Buckets => self.buckets(),
            View::Contrarians => self.contrarians(),
            View::Trending => self.trending(),
            View::Activity => self.activity(),
            View::Results => self.data.results(),
            View::Experiments => self.data.experiments(),
        }
    }

    fn titles_with_totals(&self) -> impl Iterator<Item = (&Title, Totals)> {
        self.catalogue
            .iter()
            .map(|(id, title)| (title, self.totals.get(id).copied().unwrap_or_default()))
    }

    fn averages(&self) -> Rows {
        let row = |(title, totals): (&Title, Totals)| {
            vec![
                title.label.id_cell(),
                title.label.name_cell(),
                Value::Int(totals.count),
                Value::Float(totals.average()),
            ]
        };
        self.titles_with_totals().map(row).collect()
    }

    fn users(&self) -> Rows {
        let rows = self.current.iter().map(|(user, ratings)| {
            let totals: Totals = ratings.iter().map(|rated| rated.rating).collect();
            vec![
                Value::id(user),
                Value::Int(totals.count),
                Value::Float(totals.average()),
            ]
        });
        rows.collect()
    }

    fn top_of(&self, counts: &BTreeMap<&Id, i64>) -> Option<(&Title, i64)> {
        let listed = counts
            .iter()
            .filter_map(|(id, count)| Some((self.catalogue.get(id)?, *count)));
        listed.max_by_key(|(title, count)| (*count, title.id()))
    }

    fn years(&self) -> Rows {
        let rows = self.actions.iter().filter_map(|(year, counts)| {
            let top = self.top_of(counts);
            Some(vec![
                Value::count((*year)?),
                Value::count(counts.len()),
                Value::Int(counts.values().sum()),
                top.map_or(Value::Null, |(title, _)| title.label.id_cell()),
                top.map_or(Value::Null, |(title, _)| title.label.name_cell()),
                top.map_or(Value::Null, |(_, count)| Value::Int(count)),
                Value::List(top.map_or(Vec::new(), |(title, _)| title.genres.to_vec())),
            ])
        });
        rows.collect()
    }

    fn genres(&self) -> Rows {
        let years = self.actions.iter().filter(|(year, _)| year.is_some());
        let winners: Vec<&Id> = years
            .filter_map(|(_, counts)| Some(self.top_of(counts)?.0.id()))
            .collect();
        let mut genres = BTreeMap::<Keyword, (&Keyword, [i64; 3])>::new();
        for (id, title) in &self.catalogue {
            let actions: i64 = self
                .actions
                .values()
                .filter_map(|counts| counts.get(id))
                .sum();
            let won = winners.iter().filter(|winner| **winner == id).count() as i64;
            for genre in &*title.genres {
                let (spelling, counts) = genres.entry(fold_case(genre)).or_insert((genre, [0; 3]));
                *spelling = genre.min(spelling);
                *counts = [counts[0] + 1, counts[1] + actions, counts[2] + won];
            }
        }
        let by_name: BTreeMap<_, _> = genres.into_values().collect();
        let row = |(genre, counts): (&Keyword, [i64; 3])| {
            [Value::Text(genre.clone())]
                .into_iter()
                .chain(counts.map(Value::Int))
                .collect()
        };
        by_name.into_iter().map(row).collect()
    }

    fn popular(&self) -> Rows {
        let rule = self.settings.popular;
        let mut titles: Vec<_> = self
            .titles_with_totals()
            .filter(|(title, totals)| {
                totals.count as u64 >= rule.min_ratings && self.is_shown(title.id())
            })
            .collect();
        titles.sort_by_key(|(title, totals)| {
            (Reverse(totals.mean()), Reverse(totals.count), title.id())
        });
        let row = |(title, totals): (&Title, Totals)| {
            vec![
                title.label.id_cell(),
                title.label.name_cell(),
                Value::Float(totals.average()),
                Value::Int(totals.count),
            ]
        };
        titles.into_iter().take(rule.length).map(row).collect()
    }

    fn buckets(&self) -> Rows {
        let signed = self
            .catalogue
            .values()
            .filter(|title| self.is_shown(title.id()))
            .filter_map(|title| {
                Some((
                    Signature::of(title.keywords(), &self.settings.seeds)?,
                    title,
                ))
            });
        let mut signed: Vec<_> = signed.collect();
        signed.sort();
        signed
            .into_iter()
            .map(|(signature, title)| {
                vec![
                    Value::text(signature),
                    title.label.id_cell(),
                    title.label.name_cell(),
                ]
            })
            .collect()
    }

    fn is_shown(&self, title: &Id) -> bool {
        !self.data.hidden.contains(title)
    }

    fn trending(&self) -> Rows {
        // The time, the user, the title, and the type of an event.
        let mut all = BTreeSet::new();
        for (user, actions) in &self.data.actions {
            all.extend(
                actions
                    .iter()
                    .filter_map(|action| Some((action.time?, user, &action.title, None))),
            );
        }
        for (user, events) in &self.data.events {
            all.extend(events.iter().filter_map(|(event, _)| {
                Some((event.time?, user, &event.title, Some(&event.kind)))
            }));
        }
        all.retain(|(time, ..)| *time <= self.clock);

        let hour = |time: &Time| time.unix().div_euclid(3600);
        let last_hour = all.last().map_or(0, |(time, ..)| hour(time));
        let mut counts = BTreeMap::<&Id, i64>::new();
        for (time, _, title, kind) in all {
            if last_hour - hour(&time) < self.settings.window.hours()
                && kind.is_none_or(|kind| self.settings.weights.of(kind) > 0.0)
            {
                *counts.entry(title).or_default() += 1;
            }
        }

        let shown = counts.into_iter().filter(|(id, _)| self.is_shown(id));
        let mut listed: Vec<_> = shown
            .filter_map(|(id, count)| Some((Reverse(count), self.title_of(id)?.label)))
            .collect();
        listed.sort();
        listed
            .into_iter()
            .map(|(Reverse(count), label)| {
                vec![label.id_cell(), label.name_cell(), Value::Int(count)]
            })
            .collect()
    }

    /// A title of a list, which may be one that has only events.
    fn title_of(&self, id: &Id) -> Option<Title> {
        match self.data.titles.get(id) {
            Some(given) => given.clone(),
            None => self
                .settings
                .lists_rated_ids
                .then(|| Title::unnamed(id.clone())),
        }
    }

    fn activity(&self) -> Rows {
        let mut values = BTreeMap::<_, BTreeMap<_, _>>::new();
        for (user, events) in &self.data.events {
            for event in events
                .iter()
                .map(|(event, _)| event)
                .filter(|event| self.is_shown(&event.title))
            {
                for kind in [None, Some(&event.kind)] {
                    let of_title = values.entry((kind, &event.title)).or_default();
                    of_title.insert((user, &event.kind, event.time), event.value.millionths());
                }
            }
        }

        let rows = values.into_iter().filter_map(|((kind, title), values)| {
            let (label, users) = (
                self.title_of(title)?.label,
                values.keys().map(|(user, ..)| user),
            );
            Some(vec![
                kind.map_or(Value::Null, |kind| Value::text(kind.name())),
                label.id_cell(),
                label.name_cell(),
                Value::count(values.len()),
                Value::count(BTreeSet::from_iter(users).len()),
                Value::Float(values.values().sum::<i128>() as f64 / 1e6),
            ])
        });
        rows.collect()
    }

    fn contrarians(&self) -> Rows {
        fn ties(title: &Title) -> impl Ord {
            (Reverse(title.year), &title.label.name, title.id())
        }
        let rule = self.settings.contrarians;
        let has_enough = |(_, totals): &(&Title, Totals)| {
            totals.count > 0 && totals.count as u64 >= rule.min_raters
        };
        let mut loved: Vec<_> = self.titles_with_totals().filter(has_enough).collect();
        loved.sort_by_key(|&(title, totals)| (Reverse(totals.mean()), ties(title)));
        loved.truncate(rule.top_titles);

        let users = self.current.iter().filter_map(|(user, ratings)| {
            let rating_of = |(title, _): &(&Title, Totals)| {
                Some(
                    ratings
                        .iter()
                        .find(|rated| rated.title == *title.id())?
                        .rating,
                )
            };
            let totals: Totals = loved.iter().map(rating_of).collect::<Option<_>>()?;
            (totals.count > 0).then(|| (totals.mean(), *user))
        });
        let mut users: Vec<_> = users.collect();
        users.sort();

        let rows = users.into_iter().take(rule.users).filter_map(|(_, user)| {
            let listed = self.current[user]
                .iter()
                .filter_map(|rated| Some((rated, self.catalogue.get(&rated.title)?)));
            let (rated, title) =
                listed.min_by_key(|&(rated, title)| (Reverse(rated.rating), ties(title)))?;
            let date = rated
                .time
                .map_or(Value::Null, |time| Value::text(time.date()));
            Some(vec![
                Value::id(user),
                title.label.name_cell(),
                Value::year(title.year),
                date,
            ])
        });
        rows.collect()
    }
}
