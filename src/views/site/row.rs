//! The rows in which the site enters the dataflow.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::domain::{Day, EventType, Experiment, Id, Key, ListId, Measure, Name, Time};

/// Experiments are numbered as they start, so that each user's row is small. The numbers are not stored.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct ExperimentNumber(pub(super) u32);

/// An arm, by its place in its experiment.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct ArmNumber {
    pub experiment: ExperimentNumber,
    pub place: u8,
}

/// Which events an experiment measures, and how.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Goal {
    pub kind: EventType,
    pub measure: Measure,
    pub start: Time,
}

impl Goal {
    /// Whether an event of this time is part of its user's past.
    pub fn is_past(&self, time: Time) -> bool {
        (self.start.unix() - Experiment::PAST_SECONDS..self.start.unix()).contains(&time.unix())
    }
}

/// What the views need of an experiment.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Terms {
    pub name: Name,
    pub arms: Vec<Name>,
    pub goal: Goal,
    pub stop: Option<Time>,
}

impl Terms {
    pub(super) fn of(experiment: &Experiment) -> Self {
        Self {
            name: experiment.name.clone(),
            arms: experiment.arms.iter().map(|arm| arm.name.clone()).collect(),
            goal: Goal {
                kind: experiment.goal.clone(),
                measure: experiment.measure,
                start: experiment.start,
            },
            stop: experiment.stop,
        }
    }

    pub fn is_over_at(&self, time: Time) -> bool {
        self.stop.is_some_and(|stop| time > stop)
    }

    /// Where a goal's event counts, for a user who was first shown a list at that time: on a day, or with no day in their past.
    pub fn period_of(&self, time: Time, first_shown: Option<Time>) -> Option<Option<Day>> {
        if self.goal.is_past(time) {
            return Some(None);
        }
        (time >= first_shown? && !self.is_over_at(time)).then(|| Some(time.day()))
    }
}

/// The leader makes these with ids, and the dataflow gets them with keys.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum SiteRow<I = Key> {
    Experiment(ExperimentNumber, Arc<Terms>),
    /// One list that was served.
    List(ListId, Day),
    /// The first time that a user was shown an arm.
    Exposure {
        user: I,
        arm: ArmNumber,
        time: Time,
    },
    /// An event that came with a list id.
    Credit {
        user: I,
        title: I,
        time: Time,
        kind: EventType,
        list: ListId,
    },
    /// These two are [settled](crate::domain::Settled) sums. They add up, and are never taken back.
    SettledCredits {
        list: ListId,
        day: Day,
        kind: EventType,
        events: i64,
        value: i128,
    },
    SettledGoal {
        user: I,
        experiment: ExperimentNumber,
        day: Option<Day>,
        amount: i128,
    },
}

/// What a batch changes.
pub(crate) type SiteRows = Vec<(SiteRow<Id>, isize)>;

impl SiteRow<Id> {
    pub fn with_keys(self, mut key_of: impl FnMut(&Id) -> Key) -> SiteRow {
        match self {
            Self::Experiment(number, terms) => SiteRow::Experiment(number, terms),
            Self::List(list, day) => SiteRow::List(list, day),
            Self::Exposure { user, arm, time } => SiteRow::Exposure {
                user: key_of(&user),
                arm,
                time,
            },
            Self::Credit {
                user,
                title,
                time,
                kind,
                list,
            } => SiteRow::Credit {
                user: key_of(&user),
                title: key_of(&title),
                time,
                kind,
                list,
            },
            Self::SettledCredits {
                list,
                day,
                kind,
                events,
                value,
            } => SiteRow::SettledCredits {
                list,
                day,
                kind,
                events,
                value,
            },
            Self::SettledGoal {
                user,
                experiment,
                day,
                amount,
            } => SiteRow::SettledGoal {
                user: key_of(&user),
                experiment,
                day,
                amount,
            },
        }
    }
}
