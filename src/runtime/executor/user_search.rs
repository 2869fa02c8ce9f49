//! Finds the first users in some order, in one pass over everybody's rows.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::task::Task;
use crate::domain::{Id, Time};
use crate::error::Result;
use crate::mesh::{Mesh, Progress};
use crate::models::{WorkerData, YieldCounter};
use crate::views::actions::Diffs;

/// The order of a search's users. Ties go to the lower id.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::ValueEnum)]
#[non_exhaustive]
pub enum UserOrder {
    /// By id
    #[default]
    Id,
    /// The most ratings and events first
    Activity,
    /// The last to rate or to have an event first
    Latest,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct UserSummary {
    pub user: Id,
    pub ratings: usize,
    pub events: usize,
    pub latest: Option<Time>,
}

#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct UserSearch {
    /// What an id must hold, in lower case.
    pub text: String,
    pub order: UserOrder,
    pub count: usize,
}

impl UserSearch {
    fn keep_first(&self, users: &mut Vec<UserSummary>) {
        let key = |user: &UserSummary| match self.order {
            UserOrder::Id => Reverse(None),
            UserOrder::Activity => Reverse(Some((user.ratings + user.events) as i64)),
            UserOrder::Latest => Reverse(user.latest.map(Time::unix)),
        };
        users.sort_by(|one, other| {
            key(one)
                .cmp(&key(other))
                .then_with(|| one.user.cmp(&other.user))
        });
        users.truncate(self.count);
    }
}

impl Task for UserSearch {
    /// With the number of all that match.
    type Output = (Vec<UserSummary>, usize);

    fn run(&self, share: &WorkerData, mesh: &mut Mesh, _: &Progress) -> Result<Self::Output> {
        let mut keys = [share.actions.users(), share.events.users()].concat();
        keys.sort();
        keys.dedup();

        let (mut first, mut total, mut yields) = (Vec::new(), 0, YieldCounter::default());
        let (mut actions, mut events) = (Vec::new(), Vec::new());
        for key in keys {
            let user = share.names.id(key);
            if !self.text.is_empty() && !user.to_string().to_lowercase().contains(&self.text) {
                continue;
            }
            let (actions, events) = (
                share.actions.actions(key, &mut actions),
                share.events.actions(key, &mut events),
            );
            yields.after(1 + actions.len() + events.len(), mesh)?;
            if actions.is_empty() && events.is_empty() {
                continue;
            }

            total += 1;
            first.push(UserSummary {
                user,
                ratings: actions
                    .iter()
                    .filter(|action| action.current_diff() > 0)
                    .count(),
                events: events.len(),
                latest: actions
                    .iter()
                    .map(|action| action.time())
                    .chain(events.iter().map(|event| event.time()))
                    .max()
                    .flatten(),
            });
            if first.len() / 2 > self.count.max(512) {
                self.keep_first(&mut first);
            }
        }
        self.keep_first(&mut first);

        let (firsts, totals): (Vec<_>, Vec<usize>) =
            mesh.gather((first, total))?.into_iter().unzip();
        let mut first = firsts.concat();
        self.keep_first(&mut first);
        Ok((first, totals.iter().sum()))
    }
}
