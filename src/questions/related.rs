//! More like this.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, page_answer};
use super::question::{Answer, Answerable, Question};
use crate::domain::{Id, Value};
use crate::engine::State;
use crate::error::Result;
use crate::lists::rank::related;
use crate::models::Model;
use crate::options::{QuestionOption, given, length, option};
use crate::views::{Index, Plan, titles};

const COLUMNS: &[&str] = &["title_id", "title", "score"];

/// Titles like one, from what people did, helped by keywords: `title_id`, `title` and `score`.
///
/// The title's neighbours in `sequence`, or in `ials` without times, come first, each score times `exp` of the cosine of their
/// keywords. Then come [similar](super::Similar) titles and the most rated, with a score of 0. A title that the model
/// has not met gets the similar titles alone, with their similarity.
#[derive(Clone, Debug)]
#[must_use]
pub struct Related {
    title: Option<Id>,
    limit: usize,
    list: ListOptions,
}

impl Default for Related {
    fn default() -> Self {
        Self {
            title: None,
            limit: 10,
            list: ListOptions::default(),
        }
    }
}

impl Related {
    /// Titles like this one.
    pub fn to(title: impl Into<Id>) -> Self {
        Self {
            title: Some(title.into()),
            ..Self::default()
        }
    }

    /// The most titles to list. The default is 10.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
    }

    /// Which titles to keep, and which page.
    pub fn list(self, list: ListOptions) -> Self {
        Self { list, ..self }
    }
}

impl Question for Related {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(COLUMNS)
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option("title", "Titles like this one", &mut self.title).required(),
            length("How many titles to list", &mut self.limit),
        ])
    }
}

impl Answerable for Related {
    fn needs(&self, plan: &mut Plan) {
        plan.add_for_lists();
        plan.add(&[], &[Index::KeywordSets, Index::DistinctSets]);
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let title = state.resolve(given("title", self.title.as_ref())?);
        let model = Model::for_neighbours(state.runtime.last_snapshot().timed);
        let trained = state.model_unless_training(model)?;
        let note = trained
            .is_none()
            .then(|| format!("{model} is being trained, so these titles are only similar").into());
        let snapshot = state.runtime.snapshot()?;
        let title = titles::find(&snapshot, &title)?;

        let request = self.list.request(state, &snapshot, self.limit)?;
        let page = request.page(|list| related::fill(list, title, trained.as_deref()))?;
        Ok(page_answer(&request, &page, COLUMNS, |item| {
            vec![Value::Float(item.score)]
        })
        .provisional_if(note))
    }
}
