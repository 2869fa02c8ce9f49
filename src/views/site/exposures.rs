//! When each user was first shown each arm. Later lists change nothing here, so it grows with the users alone.

use super::row::{ArmNumber, ExperimentNumber, SiteRow, SiteRows};
use crate::cow::CowMap;
use crate::domain::{Id, Time};

#[derive(Clone, Default)]
pub(crate) struct Exposures(CowMap<(Id, ArmNumber), Time>);

impl Exposures {
    pub fn is_empty(&self) -> bool {
        self.0.len() == 0
    }

    pub fn first(&self, user: &Id, arm: ArmNumber) -> Option<Time> {
        self.0.get(&(user.clone(), arm)).copied()
    }

    /// Of any of the experiment's arms.
    pub(super) fn first_in(&self, user: &Id, experiment: ExperimentNumber) -> Option<Time> {
        let from_first_arm = self.0.iter_from(&(
            user.clone(),
            ArmNumber {
                experiment,
                place: 0,
            },
        ));
        from_first_arm
            .map_while(|((own, arm), time)| {
                (own == user && arm.experiment == experiment).then_some(*time)
            })
            .min()
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = (&Id, ArmNumber, Time)> {
        self.0.iter().map(|((user, arm), time)| (user, *arm, *time))
    }

    pub(super) fn add(&mut self, user: Id, arm: ArmNumber, time: Time, rows: &mut SiteRows) {
        let first = self.first(&user, arm);
        if first.is_none_or(|first| time < first) {
            let row = |time| SiteRow::Exposure {
                user: user.clone(),
                arm,
                time,
            };
            rows.extend(first.map(|first| (row(first), -1)));
            rows.push((row(time), 1));
            self.0.set((user, arm), Some(time));
        }
    }

    /// Removes all of a user's, and returns them.
    pub(super) fn take(&mut self, user: &Id, rows: &mut SiteRows) -> Vec<(ArmNumber, Time)> {
        let from_user = self.0.iter_from(&(user.clone(), ArmNumber::default()));
        let taken: Vec<_> = from_user
            .map_while(|((own, arm), time)| (own == user).then_some((*arm, *time)))
            .collect();
        for &(arm, time) in &taken {
            self.0.set((user.clone(), arm), None);
            rows.push((
                SiteRow::Exposure {
                    user: user.clone(),
                    arm,
                    time,
                },
                -1,
            ));
        }
        taken
    }
}
