//! A factor model's vectors, for use elsewhere.

use super::question::{Answer, Answerable, Question};
use crate::domain::{Extent, History, Table, Value};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::models::{Model, Profile};
use crate::options::{QuestionOption, option};
use crate::views::Plan;

/// The vector of each title that a factor model knows, by id: `title_id` and `vector`. Or that of each user: `user_id` and
/// `vector`. The product of a user's and a title's is the model's score.
#[derive(Clone, Debug)]
#[must_use]
pub struct Vectors {
    model: Model,
    users: bool,
}

impl Default for Vectors {
    fn default() -> Self {
        Self {
            model: Model::Ials,
            users: false,
        }
    }
}

impl Vectors {
    /// The model, which is [`Model::Ials`] by default. It may also be [`Model::Als`].
    pub fn model(self, model: Model) -> Self {
        Self { model, ..self }
    }

    /// The users' vectors, from their ratings and events as they are now. A user with no title that the model knows has none.
    pub fn of_users(self) -> Self {
        Self {
            users: true,
            ..self
        }
    }

    /// The model that answers.
    pub fn asked_model(&self) -> Model {
        self.model
    }
}

impl Question for Vectors {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("model", "The factor model: ials or als", &mut self.model),
            option(
                "users",
                "The users' vectors, in place of the titles'",
                &mut self.users,
            ),
        ]
    }

    fn check(&self) -> Result<()> {
        match self.model {
            Model::Ials | Model::Als => Ok(()),
            other => Err(Error::bad_option(
                "model",
                format!(
                    "the scores of {other} are no product of two vectors; ials and als have vectors"
                ),
            )),
        }
    }
}

impl Answerable for Vectors {
    fn needs(&self, plan: &mut Plan) {
        self.model.add_needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let (trained, snapshot) = state.model(self.model)?;
        if !self.users {
            let titles = trained.titles.ids.iter().enumerate();
            let rows = titles.filter_map(|(place, id)| {
                let spelled = snapshot
                    .catalogue
                    .listing(id)
                    .map_or_else(|| Value::id(id), |title| title.label.id_cell());
                Some(vec![
                    spelled,
                    Value::Vector(trained.factors_at(place)?.into()),
                ])
            });
            return Ok(Answer::new(
                snapshot.epoch,
                Table::new(&["title_id", "vector"], rows),
            ));
        }

        let row_of = |history: &History| {
            let user = Profile::of(&history.ratings, &trained.titles);
            let scorer = trained
                .fold_in(&user)
                .ok()
                .filter(|_| !user.known.is_empty())?;
            Some(vec![
                Value::id(&history.user),
                Value::Vector(scorer.vector()?.into()),
            ])
        };
        let extent = if self.model.learns_from_events() {
            Extent::WithInterest
        } else {
            Extent::Current
        };
        let (users, mut rows) = (state.runtime.active_users(&snapshot)?, Vec::new());
        state
            .runtime
            .map_histories(&snapshot, &users, extent, "solving users", row_of, |row| {
                rows.extend(row);
                Ok(())
            })?;
        Ok(Answer::new(
            snapshot.epoch,
            Table::new(&["user_id", "vector"], rows),
        ))
    }
}
