//! Averages with differential privacy, and what an outsider may see of a title.

use std::num::NonZeroU32;
use std::sync::Arc;

use super::columns::{Column, with_nulls};
use super::question::{Answer, Answerable, Question};
use crate::advice::Advice;
use crate::domain::{Epoch, Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::lists::rank::similar::{Query, Ties};
use crate::lists::{Item, Request};
use crate::math::noise::Epsilon;
use crate::options::{QuestionOption, option};
use crate::runtime::{Release, Terms};
use crate::store::PrivacyAccount;
use crate::views::{Plan, ViewTable, titles};

const TITLES_PER_USER: NonZeroU32 = NonZeroU32::new(20).unwrap();
const PUBLIC_NEIGHBOURS: usize = 10;

/// Every title's average with differential privacy: `title_id`, `title`, `average` and `margin`.
///
/// Asking spends the epsilon, unless the last release had the same terms and epoch; then it is repeated at no cost. A
/// cost beyond the budget is an error of the option `budget`. The default asks for the last release, whatever it was.
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct PrivateAverages {
    epsilon: Option<Epsilon>,
    titles_per_user: NonZeroU32,
}

impl Default for PrivateAverages {
    fn default() -> Self {
        Self {
            epsilon: None,
            titles_per_user: TITLES_PER_USER,
        }
    }
}

impl PrivateAverages {
    /// A release at this cost.
    pub fn epsilon(self, epsilon: Epsilon) -> Self {
        Self {
            epsilon: Some(epsilon),
            ..self
        }
    }

    /// How many titles one user may count towards. The default is 20.
    pub fn max_titles_per_user(self, titles_per_user: NonZeroU32) -> Self {
        Self {
            titles_per_user,
            ..self
        }
    }

    fn terms(self, state: &State, epsilon: Epsilon) -> Result<Terms> {
        let scale = state.settings.stated_scale.ok_or_else(|| {
            let advice = Advice::new("private averages need").option("scale", "LOW..HIGH");
            Error::option(
                "scale",
                "a scale inferred from the ratings would reveal them",
                advice,
            )
        })?;
        Ok(Terms {
            epsilon,
            titles_per_user: self.titles_per_user.get(),
            scale,
        })
    }
}

impl Question for PrivateAverages {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(&["title_id", "title", "average", "margin"])
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "epsilon",
                "The privacy cost of the release",
                &mut self.epsilon,
            ),
            option(
                "max-titles-per-user",
                "How many titles one user may count towards",
                &mut self.titles_per_user,
            ),
        ]
    }
}

fn answer_of(release: &Release) -> Answer {
    Answer::new(release.epoch, release.table())
}

impl Answerable for PrivateAverages {
    fn needs(&self, _: &mut Plan) {}

    fn answer(&self, state: &State) -> Result<Answer> {
        let _turn = state.release_turn.lock();
        if self.epsilon.is_some() {
            // Another instance may have made this very release already.
            state.refresh_ledger()?;
            state.catch_up()?;
        }
        let last = state.last_release.read().clone();
        let Some(epsilon) = self.epsilon else {
            let nothing = || {
                Error::option(
                    "epsilon",
                    "nothing has been released yet",
                    Advice::new("give").switch("epsilon"),
                )
            };
            return last.as_deref().map(answer_of).ok_or_else(nothing);
        };

        let (terms, snapshot) = (self.terms(state, epsilon)?, state.runtime.snapshot()?);
        if let Some(last) = last.filter(|last| last.repeats(terms, &snapshot)) {
            return Ok(answer_of(&last).with_notes([
                "nothing has changed since the last release, which is repeated at no cost".into(),
            ]));
        }
        if state.settings.is_copy_of_store {
            return Err(Error::usage(
                "a release must be recorded in the store, which is open only to be read",
            ));
        }
        state.store.account()?.check(epsilon)?;

        let release = Arc::new(state.runtime.release(&snapshot, terms)?);
        state.store.record_release(&release)?;
        *state.last_release.write() = Some(release.clone());

        // The release is paid for, so it is given even if the ledger cannot be read again.
        let _ = state.refresh_ledger();
        let account = state.privacy_account()?;
        let budget = account
            .budget
            .map_or(", and has no budget".into(), |budget| {
                format!(" of the budget of {budget}")
            });
        let spent = format!("this store has now spent epsilon {}{budget}", account.spent);
        Ok(answer_of(&release).with_notes(state.store.is_durable().then(|| spent.into())))
    }
}

/// A title as an outsider may see it. Nothing but the last private release is drawn from ratings.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PublicTitle {
    /// The epoch of the release, or 0 if there has been none.
    pub epoch: Epoch,
    /// One row: `title_id`, `title`, `year`, `keywords`, `average` and `margin`.
    pub facts: Table,
    /// Its neighbours by keywords: `title_id`, `title` and `similarity`.
    pub similar: Table,
}

impl PublicTitle {
    const FACTS: &[&str] = &["title_id", "title", "year", "keywords", "average", "margin"];

    /// The columns of the facts.
    pub fn fact_columns() -> Vec<Column> {
        with_nulls(Self::FACTS, &["average", "margin"])
    }
}

impl Engine {
    /// What private averages have cost, and may.
    pub fn privacy_account(&self) -> Result<PrivacyAccount> {
        self.state().privacy_account()
    }

    /// What may be shown of a title to anybody. An id that is listed only for being rated is not found.
    pub fn public_title(&self, title: impl Into<Id>) -> Result<PublicTitle> {
        let state = self.state();
        let (id, release) = (
            state.resolve(&title.into()),
            state.last_release.read().clone(),
        );

        let snapshot = state.runtime.snapshot()?;
        if state.settings.plan.settings.lists_rated_ids && snapshot.catalogue.listing(&id).is_none()
        {
            return Err(Error::NotFound(format!(
                "title {id} is not in the public catalogue"
            )));
        }

        let title = titles::find(&snapshot, &id)?;
        let private = release.as_ref().and_then(|release| release.of(&id));
        let mut row = titles::Titles::cells(&id, title);
        row.extend(
            private
                .into_iter()
                .flat_map(|private| [private.average, private.margin])
                .map(Value::Float),
        );

        let query = Query::around(title, Ties::LowestId);
        let similar =
            Request::plain(&snapshot, PUBLIC_NEIGHBOURS)?.page(|list| query.fill(list))?;
        let similar = similar.into_iter().map(|Item { title, score, .. }| {
            vec![
                title.label.id_cell(),
                title.label.name_cell(),
                Value::Float(score),
            ]
        });
        Ok(PublicTitle {
            epoch: release.map(|release| release.epoch).unwrap_or_default(),
            facts: Table::new(PublicTitle::FACTS, [row]),
            similar: Table::new(super::similar::COLUMNS, similar),
        })
    }
}
