//! What dropped events had added to the results of shelves and experiments.
//!
//! It grows with the days and the lists, and with the buyers of each experiment, but not with the events.

use std::collections::BTreeMap;

use super::Site;
use super::definitions::Definitions;
use super::row::{ExperimentNumber, SiteRow, SiteRows, Terms};
use crate::cow::CowMap;
use crate::domain::{Day, Event, EventType, Id, ListId, Settled, Time};

/// A day of the experiment, or `None` for the user's past.
type GoalKey = (Id, ExperimentNumber, Option<Day>);

#[derive(Clone, Default)]
pub(crate) struct Settlements {
    /// The number of events, and their value.
    credited: CowMap<(ListId, Day, EventType), (i64, i128)>,
    goals: CowMap<GoalKey, i128>,
    /// See [`Settled::Until`].
    pub until: Option<Time>,
}

impl Settlements {
    pub fn has_users(&self) -> bool {
        self.goals.len() > 0
    }

    pub fn add(&mut self, settled: Settled, definitions: &Definitions, rows: &mut SiteRows) {
        match settled {
            Settled::Credited {
                list,
                day,
                kind,
                events,
                value,
            } => {
                let key = (list.clone(), day, kind.clone());
                let before = self.credited.get(&key).copied().unwrap_or_default();
                self.credited
                    .set(key, Some((before.0 + events, before.1 + value)));
                rows.push((
                    SiteRow::SettledCredits {
                        list,
                        day,
                        kind,
                        events,
                        value,
                    },
                    1,
                ));
            }
            Settled::Goal {
                user,
                experiment,
                day,
                amount,
            } => {
                if let Some((number, _)) = definitions.experiment(&experiment) {
                    self.add_amount((user, number, day), amount, rows);
                }
            }
            Settled::Until(time) => self.until = Some(time),
        }
    }

    fn add_amount(&mut self, key: GoalKey, amount: i128, rows: &mut SiteRows) {
        let total = self.goals.get(&key).copied().unwrap_or(0) + amount;
        self.goals.set(key.clone(), (total != 0).then_some(total));
        let (user, experiment, day) = key;
        rows.push((
            SiteRow::SettledGoal {
                user,
                experiment,
                day,
                amount,
            },
            1,
        ));
    }

    /// Gives a user's amounts to another, or with `None` drops them.
    pub(super) fn hand_over(&mut self, user: &Id, heir: Option<&Id>, rows: &mut SiteRows) {
        let from_user = self
            .goals
            .iter_from(&(user.clone(), ExperimentNumber::default(), None));
        let own: Vec<_> = from_user
            .take_while(|(key, _)| key.0 == *user)
            .map(|(key, amount)| (key.clone(), *amount))
            .collect();
        for ((user, experiment, day), amount) in own {
            self.add_amount((user, experiment, day), -amount, rows);
            heir.into_iter()
                .for_each(|heir| self.add_amount((heir.clone(), experiment, day), amount, rows));
        }
    }

    pub(super) fn iter<'a>(
        &'a self,
        definitions: &'a Definitions,
    ) -> impl Iterator<Item = Settled> + 'a {
        let credited = self
            .credited
            .iter()
            .map(|((list, day, kind), &(events, value))| Settled::Credited {
                list: list.clone(),
                day: *day,
                kind: kind.clone(),
                events,
                value,
            });
        let goals = self
            .goals
            .iter()
            .filter_map(|((user, number, day), &amount)| {
                Some(Settled::Goal {
                    user: user.clone(),
                    experiment: definitions.name_of(*number)?.clone(),
                    day: *day,
                    amount,
                })
            });
        credited.chain(goals).chain(self.until.map(Settled::Until))
    }
}

impl Site {
    /// Whether any event could count towards a result.
    pub fn measures_events(&self) -> bool {
        !self.credits.is_empty() || self.definitions.numbers.len() > 0
    }

    /// What these events add to the results. They must be all those before the cut-off.
    pub fn settle(&self, events: impl Iterator<Item = (Id, Event)>, cut_off: Time) -> Vec<Settled> {
        let experiments: Vec<_> = self
            .definitions
            .experiments()
            .map(|(number, experiment)| (number, Terms::of(experiment)))
            .collect();
        let (mut credited, mut goals) = (
            BTreeMap::<_, (i64, i128)>::new(),
            BTreeMap::<_, i128>::new(),
        );

        for (user, event) in events {
            let Some(time) = event.time else {
                continue;
            };
            if let Some(list) = self.credits.list_for(&user, &event) {
                let sums = credited
                    .entry((list, time.day(), event.kind.clone()))
                    .or_default();
                *sums = (sums.0 + 1, sums.1 + event.value.millionths());
            }
            for (number, terms) in experiments
                .iter()
                .filter(|(_, terms)| terms.goal.kind == event.kind)
            {
                if let Some(day) = terms.period_of(time, self.exposures.first_in(&user, *number)) {
                    *goals.entry((user.clone(), &terms.name, day)).or_default() +=
                        terms.goal.measure.of_event(event.value);
                }
            }
        }

        let credited = credited
            .into_iter()
            .map(|((list, day, kind), (events, value))| Settled::Credited {
                list: list.clone(),
                day,
                kind,
                events,
                value,
            });
        let goals = goals
            .into_iter()
            .map(|((user, experiment, day), amount)| Settled::Goal {
                user,
                experiment: experiment.clone(),
                day,
                amount,
            });
        let mut all: Vec<Settled> = credited.chain(goals).collect();
        all.extend((!all.is_empty()).then_some(Settled::Until(cut_off)));
        all
    }
}
