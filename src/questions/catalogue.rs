//! Finding titles.

use super::options::{QuestionOption, choice, given, option, strings};
use super::question::{Answer, Answerable, Question};
use crate::domain::{Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::views::averages::Averages;
use crate::views::keywords::{self, Match};
use crate::views::titles::{self, Titles};
use crate::views::{Index, Plan, Tables, View, ViewTable};

const DETAIL_COLUMNS: &[&str] = &[
    "title_id", "title", "year", "keywords", "ratings", "average",
];

/// The cells of [`TitleDetails`].
pub(super) fn details(tables: &Tables, id: &Id) -> Result<Vec<Value>> {
    let mut cells = Titles::cells(id, titles::find(tables, id)?);
    let totals = tables
        .get::<Averages>()?
        .get(id)
        .map(|(totals, _)| *totals)
        .unwrap_or_default();
    cells.extend([Value::Int(totals.count), Value::Float(totals.average())]);
    Ok(cells)
}

fn match_rule(all: bool) -> Match {
    if all { Match::All } else { Match::Any }
}

impl Engine {
    /// The titles that have any of the keywords.
    pub fn titles_with_any(&self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Result<Table> {
        self.ask_for_table(&TitlesWith::any(keywords))
    }

    /// The titles that have all the keywords.
    pub fn titles_with_all(&self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Result<Table> {
        self.ask_for_table(&TitlesWith::all(keywords))
    }
}

/// Every title with some genres or tags: `title_id`, `title`, `year` and `keywords`.
#[derive(Clone, Debug, Default)]
pub struct TitlesWith {
    genres: Vec<String>,
    all: bool,
}

impl TitlesWith {
    /// The titles with any of these keywords.
    pub fn any(keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            genres: strings(keywords),
            all: false,
        }
    }

    /// The titles with all of these keywords.
    pub fn all(keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            genres: strings(keywords),
            all: true,
        }
    }
}

impl Question for TitlesWith {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "genres",
                "Titles with any of these genres or tags",
                &mut self.genres,
            )
            .required(),
            option("all", "Titles with all of them", &mut self.all),
        ]
    }
}

impl Answerable for TitlesWith {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[], &[Index::Titles, Index::Keywords]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let tables = state.runtime.tables()?;
        let answer = Answer::new(
            tables.epoch,
            keywords::titles(&tables, &self.genres, match_rule(self.all))?,
        );
        Ok(answer.with_notes(keywords::note_unknown(&tables, &self.genres)?))
    }
}

/// One title: `title_id`, `title`, `year`, `keywords`, `ratings` and `average`.
#[derive(Clone, Debug, Default)]
pub struct TitleDetails {
    title: Option<Id>,
}

impl TitleDetails {
    /// Asks for this title.
    pub fn of(title: impl Into<Id>) -> Self {
        Self {
            title: Some(title.into()),
        }
    }
}

impl Question for TitleDetails {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option("title", "The title", &mut self.title).required()]
    }
}

impl Answerable for TitleDetails {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages], &[Index::Titles]);
    }

    fn is_quick(&self, _: &Plan) -> bool {
        true
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let title = state.resolve(given("title", self.title.as_ref())?);
        Answer::of_tables(state, |tables| {
            Ok(Table::new(DETAIL_COLUMNS, [details(tables, &title)?]))
        })
    }
}

/// The order of a search's titles.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum TitleOrder {
    /// By id
    #[default]
    Id,
    /// The most rated first
    Ratings,
}

choice!(TitleOrder);

/// A page of the catalogue, with the columns of [`TitleDetails`] and a [total](Answer::total).
#[derive(Clone, Debug)]
#[must_use]
pub struct SearchTitles {
    words: Option<String>,
    genres: Vec<String>,
    all: bool,
    order: TitleOrder,
    limit: usize,
    offset: usize,
}

impl Default for SearchTitles {
    fn default() -> Self {
        Self {
            words: None,
            genres: Vec::new(),
            all: false,
            order: TitleOrder::Id,
            limit: 50,
            offset: 0,
        }
    }
}

impl SearchTitles {
    /// Only titles whose names hold these words, in any letter case.
    pub fn named(self, words: impl Into<String>) -> Self {
        Self {
            words: Some(words.into()),
            ..self
        }
    }

    /// Only these titles.
    pub fn among(self, TitlesWith { genres, all }: TitlesWith) -> Self {
        Self {
            genres,
            all,
            ..self
        }
    }

    /// The order of the titles.
    pub fn order(self, order: TitleOrder) -> Self {
        Self { order, ..self }
    }

    /// Leaves out the first `offset` titles and lists at most `limit`. The default is the first 50.
    pub fn page(self, offset: usize, limit: usize) -> Self {
        Self {
            offset,
            limit,
            ..self
        }
    }

    fn matches<'a>(&self, tables: &'a Tables) -> Result<Vec<&'a Id>> {
        let averages = tables.get::<Averages>()?;
        let mut found: Vec<_> = if self.genres.is_empty() {
            averages.values().collect()
        } else {
            let ids = keywords::matching(tables, &self.genres, match_rule(self.all))?;
            ids.into_iter().filter_map(|id| averages.get(id)).collect()
        };

        let words = self.words.as_deref().unwrap_or_default().to_lowercase();
        if !words.trim().is_empty() {
            found.retain(|(_, label)| {
                let name = label.name.to_lowercase();
                words.split_whitespace().all(|word| name.contains(word))
            });
        }

        if self.order == TitleOrder::Ratings {
            found.sort_by_key(|(totals, _)| -totals.count);
        }
        Ok(found.into_iter().map(|(_, label)| &label.id).collect())
    }
}

impl Question for SearchTitles {
    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "q",
                "Words that the name must hold, in any letter case",
                &mut self.words,
            ),
            option(
                "genres",
                "Titles with any of these genres or tags",
                &mut self.genres,
            ),
            option("all", "Titles with all of them", &mut self.all),
            option("sort", "By id, or the most rated first", &mut self.order),
            option("limit", "How many titles to list", &mut self.limit)
                .or_named("k")
                .counting_rows(),
            option(
                "offset",
                "How many titles to leave out first",
                &mut self.offset,
            ),
        ]
    }
}

impl Answerable for SearchTitles {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages], &[Index::Titles, Index::Keywords]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let tables = state.runtime.tables()?;
        let found = self.matches(&tables)?;

        let page = found
            .iter()
            .skip(self.offset)
            .take(self.limit)
            .map(|id| details(&tables, id));
        let table = Table::new(DETAIL_COLUMNS, page.collect::<Result<Vec<_>>>()?);
        Ok(Answer::new(tables.epoch, table).with_total(found.len()))
    }
}
