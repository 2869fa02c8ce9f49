//! One user's ratings, and users who rated the same titles.

use super::options::{QuestionOption, choice, given, length, option};
use super::question::{Answer, Answerable, Question};
use crate::domain::{Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::models::twins::{self, TwinPair, TwinSearch, Twins};
use crate::runtime::Extent;
use crate::views::averages::Averages;
use crate::views::{Plan, View};

/// A user's current ratings, by time and then title id: `user_id`, `title_id`, `title`, `rating` and `time`.
#[derive(Clone, Debug, Default)]
pub struct UserRatings {
    user: Option<Id>,
}

impl UserRatings {
    /// Asks for this user's.
    pub fn of(user: impl Into<Id>) -> Self {
        Self {
            user: Some(user.into()),
        }
    }
}

impl Question for UserRatings {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option("user", "The user", &mut self.user).required()]
    }
}

impl Answerable for UserRatings {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages], &[]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let user = state.resolve(given("user", self.user.as_ref())?);
        let (histories, tables) = state
            .runtime
            .histories(vec![user.clone()], Extent::Current)?;
        let catalogue = tables.get::<Averages>()?;

        let rows = histories
            .iter()
            .flat_map(|history| &history.ratings)
            .map(|rated| {
                let (id, name) = match catalogue.get(&rated.title) {
                    Some((_, label)) => (label.id_cell(), label.name_cell()),
                    None => (Value::id(&rated.title), Value::Null),
                };
                let time = rated
                    .time
                    .map_or(Value::Null, |time| Value::Int(time.unix()));
                vec![
                    Value::id(&user),
                    id,
                    name,
                    Value::Float(rated.rating.value()),
                    time,
                ]
            });
        Ok(Answer::new(
            tables.epoch,
            Table::new(&["user_id", "title_id", "title", "rating", "time"], rows),
        ))
    }
}

impl Engine {
    /// The pairs of users who rated most nearly the same titles.
    pub fn twins(&self, request: Twins) -> Result<Table> {
        self.ask_for_table(&request)
    }
}

choice!(TwinSearch);

impl Question for Twins {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            length("How many pairs to list", &mut self.limit),
            option(
                "min-ratings",
                "Leave out users with fewer ratings",
                &mut self.min_ratings,
            ),
            option(
                "method",
                "minhash is fast and may miss a pair; exact misses none",
                &mut self.method,
            ),
            option(
                "user",
                "Only pairs with this user, which are always exact",
                &mut self.user,
            ),
        ]
    }
}

impl Twins {
    pub(super) fn find(&self, state: &State) -> Result<(Vec<TwinPair>, Answer)> {
        let user = self.user.as_ref().map(|user| state.resolve(user));
        let (epoch, pairs) = state.runtime.twins(Self {
            user,
            ..self.clone()
        })?;

        let what = format!(
            "pairs with a title in common and {} or more ratings each",
            self.min_ratings
        );
        let answer = Answer::new(epoch, twins::table(&pairs)).noting_if_short(self.limit, &what);
        Ok((pairs, answer))
    }
}

impl Answerable for Twins {
    fn needs(&self, _: &mut Plan) {}

    fn answer(&self, state: &State) -> Result<Answer> {
        Ok(self.find(state)?.1)
    }
}
