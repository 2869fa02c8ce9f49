//! Who should hear of a title.

use super::columns::Column;
use super::question::{Answer, Answerable, Question};
use super::related::{Related, neighbour_model};
use crate::domain::{Extent, History, Id, Table, Value};
use crate::engine::State;
use crate::error::Result;
use crate::lists::rank::related;
use crate::lists::{Affinity, Request};
use crate::options::{QuestionOption, given, length, option};
use crate::views::{Plan, titles};

const COLUMNS: &[&str] = &["user_id", "score"];
/// How many related titles speak for the title.
const RELATED: usize = 100;

/// The users who are likeliest to want a title, of those who have not had it: `user_id` and `score`.
///
/// They are those who lately liked the titles that are [related](Related) to it, so it works for a new title too. It costs a
/// pass over all users.
#[derive(Clone, Debug)]
#[must_use]
pub struct Audience {
    title: Option<Id>,
    limit: usize,
    offset: usize,
}

impl Default for Audience {
    fn default() -> Self {
        Self {
            title: None,
            limit: 100,
            offset: 0,
        }
    }
}

impl Audience {
    /// Asks for this title's.
    pub fn of(title: impl Into<Id>) -> Self {
        Self {
            title: Some(title.into()),
            ..Self::default()
        }
    }

    /// The most users to list. The default is 100.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Leaves out the first users.
    pub fn offset(self, offset: usize) -> Self {
        Self { offset, ..self }
    }
}

impl Question for Audience {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("title", "The title", &mut self.title).required(),
            length("How many users to list", &mut self.limit),
            option(
                "offset",
                "How many users to leave out first",
                &mut self.offset,
            ),
        ]
    }
}

impl Answerable for Audience {
    fn needs(&self, plan: &mut Plan) {
        Related::default().needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let title = state.resolve(given("title", self.title.as_ref())?);
        let (trained, note) = neighbour_model(state)?;
        let snapshot = state.runtime.snapshot()?;
        let listing = titles::find(&snapshot, &title)?;

        let related = Request::plain(&snapshot, RELATED)?
            .page(|list| related::fill(list, listing, trained.as_deref()))?;
        let affinity = Affinity::new(
            &title,
            &related,
            snapshot.scale(),
            snapshot.live_counts()?.present(),
        );
        let (users, mut scored) = (state.runtime.active_users(&snapshot)?, Vec::new());
        let score = |history: &History| (history.user.clone(), affinity.of(history));
        state.runtime.map_histories(
            &snapshot,
            &users,
            Extent::WithInterest,
            "finding an audience",
            score,
            |user| {
                scored.extend(Some(user).filter(|(_, score)| *score > 0.0));
                Ok(())
            },
        )?;

        // The sort is stable, so ties go to the lower id.
        scored.sort_by(|left, right| right.1.total_cmp(&left.1));
        let page = scored.iter().skip(self.offset).take(self.limit);
        let table = Table::new(
            COLUMNS,
            page.map(|(user, score)| vec![Value::id(user), Value::Float(*score)]),
        );
        Ok(Answer::new(snapshot.epoch, table).provisional_if(note))
    }
}
