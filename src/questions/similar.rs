//! Titles with similar keywords.

use super::catalogue::details;
use super::columns::{Column, of_list};
use super::list_options::{ListOptions, page_answer};
use super::question::{Answer, Answerable, Question};
use super::shelf_list::{Lacking, ListQuestion, Visit, fill};
use crate::advice::Advice;
use crate::domain::{Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::lists::rank::similar::{Query, Ties};
use crate::options::{Named, QuestionOption, length, option, strings};
use crate::views::averages::Averages;
use crate::views::{Index, Plan, Snapshot, View, titles};

impl Engine {
    /// The titles whose keywords are most like this title's.
    pub fn similar_to_title(&self, title: impl Into<Id>, limit: usize) -> Result<Table> {
        self.ask_for_table(&Similar::to_title(title).limit(limit))
    }

    /// The titles whose keywords are most like these.
    pub fn similar_to_keywords(
        &self,
        keywords: impl IntoIterator<Item: AsRef<str>>,
        limit: usize,
    ) -> Result<Table> {
        self.ask_for_table(&Similar::to_keywords(keywords).limit(limit))
    }
}

/// The titles with the most similar keywords: `title_id`, `title` and `similarity`.
#[derive(Clone, Debug)]
#[must_use]
pub struct Similar {
    title: Option<Id>,
    keywords: Option<Named<String>>,
    limit: usize,
    with_details: bool,
    list: ListOptions,
}

impl Default for Similar {
    fn default() -> Self {
        Self {
            title: None,
            keywords: None,
            limit: 10,
            with_details: false,
            list: ListOptions::default(),
        }
    }
}

impl Similar {
    /// Titles like this one.
    pub fn to_title(title: impl Into<Id>) -> Self {
        Self {
            title: Some(title.into()),
            ..Self::default()
        }
    }

    /// Titles with keywords like these.
    pub fn to_keywords(keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            keywords: Some(strings(keywords).into()),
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

    fn column_names(&self) -> &'static [&'static str] {
        if self.with_details {
            DETAILED_COLUMNS
        } else {
            COLUMNS
        }
    }

    /// Gives the columns of [`TitleDetails`](super::TitleDetails), and then `similarity`.
    pub fn with_details(self) -> Self {
        Self {
            with_details: true,
            ..self
        }
    }
}

impl Question for Similar {
    fn answer_columns(&self) -> Vec<Column> {
        of_list(self.column_names())
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        self.list.after([
            option("title", "Titles like this one", &mut self.title),
            option(
                "keywords",
                "Titles with keywords like these",
                &mut self.keywords,
            ),
            length("How many titles to list", &mut self.limit),
        ])
    }

    fn check(&self) -> Result<()> {
        if self.title.is_some() != self.keywords.is_some() {
            return Ok(());
        }
        let advice = Advice::new("give either")
            .option("title", "ID")
            .words("or")
            .option("keywords", "A,B");
        Err(Error::option(
            "title",
            "titles can be like one title or like some keywords",
            advice,
        ))
    }
}

pub(super) const COLUMNS: &[&str] = &["title_id", "title", "similarity"];
const DETAILED_COLUMNS: &[&str] = &[
    "title_id",
    "title",
    "year",
    "keywords",
    "ratings",
    "average",
    "similarity",
];

impl Answerable for Similar {
    fn needs(&self, plan: &mut Plan) {
        plan.add(
            &[View::Averages],
            &[Index::KeywordSets, Index::DistinctSets],
        );
        plan.indexes
            .extend(self.keywords.is_some().then_some(Index::Keywords));
        self.list.needs(plan);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        self.answer_in(state, &*state.runtime.snapshot()?)
    }
}

impl ListQuestion for Similar {
    fn list_options(&mut self) -> &mut ListOptions {
        &mut self.list
    }

    fn take_from(&mut self, visit: &Visit) -> Result<(), Lacking> {
        if self.keywords.is_some() {
            return Ok(());
        }
        fill(&mut self.title, &visit.title, Lacking::TITLE)
    }

    fn answer_in(&self, state: &State, snapshot: &Snapshot) -> Result<Answer> {
        let query = match &self.title {
            Some(title) => Query::around(
                titles::find(snapshot, &state.resolve(title))?,
                Ties::MostRated,
            ),
            None => Query::of_keywords(
                &self
                    .keywords
                    .as_ref()
                    .map_or(Vec::new(), |named| named.keywords(snapshot)),
            ),
        };
        let request = self
            .list
            .request_about(self.title.as_ref(), state, snapshot, self.limit)?;
        let (page, averages) = (
            request.page(|list| query.fill(list))?,
            snapshot.get::<Averages>()?,
        );

        let answer = page_answer(&request, &page, self.column_names(), |item| {
            // The details begin with the id and the name, which the row has already.
            let details = self
                .with_details
                .then(|| details(averages, item.title).split_off(2));
            [details.unwrap_or_default(), vec![Value::Float(item.score)]].concat()
        });
        Ok(answer.noting_if_short(self.limit, "titles with a keyword in common"))
    }
}
