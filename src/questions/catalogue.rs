//! Finding titles.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use super::columns::Column;
use super::list_options::ids;
use super::question::{Answer, Answerable, Question};
use crate::domain::{Id, Table, Value};
use crate::engine::{Engine, State};
use crate::error::Result;
use crate::options::{Named, QuestionOption, choice, given, option, strings};
use crate::views::averages::Averages;
use crate::views::event_totals::EventTotals;
use crate::views::keywords::{self, Match};
use crate::views::titles::{self, Titles};
use crate::views::{Index, Listing, Plan, Rows, Snapshot, View, ViewTable};

const DETAIL_COLUMNS: &[&str] = &[
    "title_id", "title", "year", "keywords", "ratings", "average",
];

const DETAIL_EXTRAS: &[&str] = &["attributes", "hidden", "description", "added", "events"];

/// `None` if it has none, or if they are not counted.
fn events_of(snapshot: &Snapshot, title: &Listing) -> Option<i64> {
    Some(
        snapshot
            .get::<EventTotals>()
            .ok()?
            .get(&(None, title.label.clone()))?
            .0,
    )
}

/// The cells of [`TitleDetails`].
pub(super) fn details(averages: &Rows<Averages>, title: &Listing) -> Vec<Value> {
    let mut cells = Titles::cells(title.id(), title);
    let totals = averages
        .get(title.id())
        .map(|(totals, _)| *totals)
        .unwrap_or_default();
    cells.extend([Value::Int(totals.count), Value::Float(totals.average())]);
    cells
}

fn details_table<'a>(
    snapshot: &Snapshot,
    titles: impl IntoIterator<Item = &'a Listing>,
) -> Result<Table> {
    let row = |title: &Listing| {
        let is_hidden = if title.is_hidden {
            Value::Bool(true)
        } else {
            Value::Null
        };
        Ok([
            details(snapshot.get::<Averages>()?, title),
            vec![
                title.attributes_cell(),
                is_hidden,
                title.description.as_ref().map_or(Value::Null, Value::text),
                title
                    .added
                    .map_or(Value::Null, |time| Value::Int(time.unix())),
                events_of(snapshot, title).map_or(Value::Null, Value::Int),
            ],
        ]
        .concat())
    };
    Ok(Table::with_extras(
        DETAIL_COLUMNS,
        DETAIL_EXTRAS,
        titles.into_iter().map(row).collect::<Result<Vec<_>>>()?,
    ))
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
    genres: Named<String>,
    all: bool,
}

impl TitlesWith {
    /// The titles with any of these keywords.
    pub fn any(keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            genres: strings(keywords).into(),
            all: false,
        }
    }

    /// The titles with all of these keywords.
    pub fn all(keywords: impl IntoIterator<Item: AsRef<str>>) -> Self {
        Self {
            genres: strings(keywords).into(),
            all: true,
        }
    }
}

impl Question for TitlesWith {
    fn answer_columns(&self) -> Vec<Column> {
        Column::all(Titles::COLUMNS)
    }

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
        let snapshot = state.runtime.snapshot()?;
        let genres = self.genres.keywords(&snapshot);
        let answer = Answer::new(
            snapshot.epoch,
            keywords::titles(&snapshot, &genres, match_rule(self.all))?,
        );
        Ok(answer.with_notes(keywords::note_unknown(&snapshot, &genres)))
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
    fn answer_columns(&self) -> Vec<Column> {
        let mut columns = Column::all(&[DETAIL_COLUMNS, DETAIL_EXTRAS].concat());
        columns[DETAIL_COLUMNS.len()..]
            .iter_mut()
            .for_each(|extra| extra.is_optional = true);
        columns
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![option("title", "The title", &mut self.title).required()]
    }
}

impl Answerable for TitleDetails {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Averages], &[Index::Titles]);
    }

    fn is_quick(&self, _: &State) -> bool {
        true
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let title = state.resolve(given("title", self.title.as_ref())?);
        Answer::of_snapshot(state, |snapshot| {
            details_table(snapshot, [titles::find(snapshot, &title)?])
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
    /// The newest first
    Year,
    /// The highest average first
    Average,
    /// The most ratings and events first
    Activity,
}

choice!(TitleOrder);

/// A page of the catalogue, with the columns of [`TitleDetails`] and a [total](Answer::total).
///
/// A hidden title is found only by its id.
#[derive(Clone, Debug)]
#[must_use]
pub struct SearchTitles {
    ids: Option<Named<Id>>,
    words: Option<String>,
    genres: Named<String>,
    all: bool,
    order: TitleOrder,
    limit: usize,
    offset: usize,
}

impl Default for SearchTitles {
    fn default() -> Self {
        Self {
            ids: None,
            words: None,
            genres: Named::default(),
            all: false,
            order: TitleOrder::Id,
            limit: 50,
            offset: 0,
        }
    }
}

impl SearchTitles {
    /// Only titles whose names hold these words, in any letter case. The title that has them as its id comes first.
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

    /// Only the titles with these ids.
    pub fn ids(self, titles: impl IntoIterator<Item = impl Into<Id>>) -> Self {
        Self {
            ids: Some(ids(titles)),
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

    fn matches<'a>(&self, state: &State, snapshot: &'a Snapshot) -> Result<Vec<&'a Listing>> {
        let catalogue = snapshot.get::<Titles>()?;
        let with_genres = (!self.genres.is_empty())
            .then(|| {
                keywords::matching(
                    snapshot,
                    &self.genres.keywords(snapshot),
                    match_rule(self.all),
                )
            })
            .transpose()?;

        let mut found: Vec<&Listing> = match (&self.ids, &with_genres) {
            (Some(ids), _) => ids
                .titles(snapshot, |id| state.resolve(id))
                .into_iter()
                .collect::<BTreeSet<_>>()
                .iter()
                .filter_map(|id| catalogue.get(id))
                .collect(),
            (None, Some(ids)) => ids.iter().filter_map(|id| catalogue.get(id)).collect(),
            (None, None) => catalogue.values().collect(),
        };
        let words = self.words.as_deref().unwrap_or_default().trim();
        let exact = (!words.is_empty()).then(|| state.resolve(&Id::from(words)));
        let is_exact = |title: &Listing| Some(title.id()) == exact.as_ref();
        found.retain(|title| match &self.ids {
            Some(_) => with_genres
                .as_ref()
                .is_none_or(|ids| ids.binary_search(&title.id()).is_ok()),
            None => !title.is_hidden || is_exact(title),
        });

        let words = words.to_lowercase();
        if !words.is_empty() {
            found.retain(|title| {
                let name = title.label.name.to_lowercase();
                is_exact(title) || words.split_whitespace().all(|word| name.contains(word))
            });
        }

        let averages = snapshot.get::<Averages>()?;
        let totals = |title: &Listing| {
            averages
                .get(title.id())
                .map(|(totals, _)| *totals)
                .unwrap_or_default()
        };
        match self.order {
            TitleOrder::Id => {}
            TitleOrder::Ratings => found.sort_by_cached_key(|title| Reverse(totals(title).count)),
            TitleOrder::Activity => found.sort_by_cached_key(|title| {
                Reverse(totals(title).count + events_of(snapshot, title).unwrap_or(0))
            }),
            TitleOrder::Year => found.sort_by_key(|title| Reverse(title.year)),
            TitleOrder::Average => found.sort_by_cached_key(|title| {
                let totals = totals(title);
                Reverse((totals.count > 0, totals.mean(), totals.count))
            }),
        }
        if let Some(place) = found.iter().position(|title| is_exact(title)) {
            found[..=place].rotate_right(1);
        }
        Ok(found)
    }
}

impl Question for SearchTitles {
    fn answer_columns(&self) -> Vec<Column> {
        TitleDetails::default().answer_columns()
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option(
                "q",
                "Words that the name must hold, in any letter case, or an id",
                &mut self.words,
            ),
            option(
                "genres",
                "Titles with any of these genres or tags",
                &mut self.genres,
            ),
            option("all", "Titles with all of them", &mut self.all),
            option("ids", "Only the titles with these ids", &mut self.ids),
            option(
                "sort",
                "By id, or the most rated, the newest, the highest average or the most active first",
                &mut self.order,
            ),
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
        if self.order == TitleOrder::Activity {
            plan.add(&[View::Activity], &[]);
        }
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let snapshot = state.runtime.snapshot()?;
        let found = self.matches(state, &snapshot)?;

        let table = details_table(
            &snapshot,
            found.iter().copied().skip(self.offset).take(self.limit),
        )?;
        Ok(Answer::new(snapshot.epoch, table).with_total(found.len()))
    }
}
