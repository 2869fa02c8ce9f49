//! More like this.

use std::sync::Arc;

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, page_answer};
use super::question::{Answer, Answerable, Question};
use super::shelf_list::{Lacking, ListQuestion, Visit, fill};
use crate::advice::Diagnostic;
use crate::domain::{Id, Value};
use crate::engine::State;
use crate::error::Result;
use crate::lists::rank::related;
use crate::models::{Model, Trained};
use crate::options::{QuestionOption, given, length, option};
use crate::views::{Index, Plan, Snapshot, titles};

const COLUMNS: &[&str] = &["title_id", "title", "score"];

/// Titles like one, from what people did, helped by keywords and words: `title_id`, `title` and `score`.
///
/// The title's neighbours in `sequence`, or in `ials` without times, come first. Each score is multiplied by `exp` of the
/// cosines of their keywords and of their words. Then come [similar](super::Similar) titles and the most rated, with a
/// score of 0. A title that the model does not know gets those with similar words, and then the similar titles.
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

/// The model that knows titles' neighbours, or else a note that it is being trained.
pub(super) fn neighbour_model(state: &State) -> Result<(Option<Arc<Trained>>, Option<Diagnostic>)> {
    let model = Model::for_neighbours(state.runtime.last_snapshot().timed);
    let trained = state.model_unless_training(model)?;
    let note = trained
        .is_none()
        .then(|| format!("{model} is being trained, so these titles are only similar").into());
    Ok((trained, note))
}

impl Answerable for Related {
    fn needs(&self, plan: &mut Plan) {
        plan.add_for_lists();
        plan.live_counts = true;
        plan.add(&[], &[Index::KeywordSets, Index::DistinctSets]);
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Related {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn take_from(&mut self, visit: &Visit) -> Result<(), Lacking> {
        fill(&mut self.title, &visit.title, Lacking::TITLE)
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let title = state.resolve(given("title", self.title.as_ref())?);
        let (trained, note) = neighbour_model(state)?;
        let title = titles::find(snapshot, &title)?;

        let request = self
            .list
            .request_about(Some(title.id()), state, snapshot, self.limit)?;
        let page = request.page(|list| related::fill(list, title, trained.as_deref()))?;
        Ok(page_answer(&request, &page, COLUMNS, |item| {
            vec![Value::Float(item.boosted())]
        })
        .provisional_if(note))
    }
}
