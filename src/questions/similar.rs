//! Titles with similar keywords.

use super::catalogue::details;
use super::options::{QuestionOption, length, option, strings};
use super::question::{Answer, Answerable, Question};
use crate::advice::Advice;
use crate::domain::{Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::views::similar::{Query, Ties};
use crate::views::{Index, Plan, Tables, View, titles};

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
    keywords: Option<Vec<String>>,
    limit: usize,
    with_details: bool,
}

impl Default for Similar {
    fn default() -> Self {
        Self {
            title: None,
            keywords: None,
            limit: 10,
            with_details: false,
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
            keywords: Some(strings(keywords)),
            ..Self::default()
        }
    }

    /// The most titles to list. The default is 10.
    pub fn limit(self, limit: usize) -> Self {
        Self { limit, ..self }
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
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("title", "Titles like this one", &mut self.title),
            option(
                "keywords",
                "Titles with keywords like these",
                &mut self.keywords,
            ),
            length("How many titles to list", &mut self.limit),
        ]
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

fn detailed_table(query: &Query<'_>, tables: &Tables) -> Result<Table> {
    let mut rows = Vec::new();
    for (label, similarity) in query.neighbours(tables)? {
        rows.push([details(tables, &label.id)?, vec![Value::Float(similarity)]].concat());
    }
    Ok(Table::new(
        &[
            "title_id",
            "title",
            "year",
            "keywords",
            "ratings",
            "average",
            "similarity",
        ],
        rows,
    ))
}

impl Answerable for Similar {
    fn needs(&self, plan: &mut Plan) {
        plan.add(
            &[View::Averages],
            &[Index::Titles, Index::KeywordSets, Index::Bands],
        );
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let answer = Answer::of_tables(state, |tables| {
            let query = match &self.title {
                Some(title) => Query::around(
                    titles::find(tables, &state.resolve(title))?,
                    self.limit,
                    Ties::MostRated,
                ),
                None => {
                    Query::of_keywords(self.keywords.as_deref().unwrap_or_default(), self.limit)
                }
            };
            if self.with_details {
                detailed_table(&query, tables)
            } else {
                query.table(tables)
            }
        });
        Ok(answer?.noting_if_short(self.limit, "titles with a keyword in common"))
    }
}
