//! More like this.

use super::columns::{Column, of_list};
use super::list_options::{ListOptions, with_figure};
use super::options::{QuestionOption, given, length, option};
use super::question::{Answer, Answerable, Question};
use crate::domain::{HashSet, Id, Value};
use crate::engine::State;
use crate::error::Result;
use crate::models::{Model, Recommender, Trained};
use crate::views::filter::{Criteria, Filter};
use crate::views::similar::{Query, Ties};
use crate::views::{Index, Listing, Plan, Tables, titles};

const COLUMNS: &[&str] = &["title_id", "title", "score"];
/// How many of the model's neighbours are weighed by their keywords.
const CANDIDATES: usize = 200;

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

type Ranking<'a> = Vec<(&'a Listing, f64)>;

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

    fn rank<'a>(
        &self,
        trained: Option<&'a Trained>,
        tables: &'a Tables,
        id: &Id,
        [wanted, any]: [&'a Criteria; 2],
    ) -> Result<Ranking<'a>> {
        let (title, reach) = (titles::find(tables, id)?, self.list.reach(self.limit));
        let (filter, query) = (
            Filter::new(tables, wanted)?,
            Query::around(title, reach, Ties::MostRated),
        );

        let Some(trained) = trained else {
            return query.neighbours(tables, &filter);
        };

        // The candidates do not depend on the filter, or it would change the order of what it keeps.
        let neighbours = Recommender::new(trained, tables, Filter::new(tables, any)?, CANDIDATES)?
            .neighbours(id);
        let neighbours: Vec<_> = neighbours
            .into_iter()
            .filter(|pick| pick.score > 0.0)
            .collect();
        if neighbours.is_empty() {
            return query.neighbours(tables, &filter);
        }

        let kept = neighbours
            .iter()
            .filter(|pick| filter.admitted(pick.title.id()).is_some());
        let mut ranking: Ranking<'a> = kept
            .map(|pick| (pick.title, pick.score * query.cosine(pick.title).exp()))
            .collect();
        ranking.sort_by(|left, right| right.1.total_cmp(&left.1).then(left.0.cmp(right.0)));

        let mut taken: HashSet<&Id> = ranking
            .iter()
            .map(|(title, _)| title.id())
            .chain([title.id()])
            .collect();
        let mut fill = |ranking: &mut Ranking<'a>, more: &mut dyn Iterator<Item = &'a Listing>| {
            let room = reach.saturating_sub(ranking.len());
            ranking.extend(
                more.filter(|title| taken.insert(title.id()))
                    .take(room)
                    .map(|title| (title, 0.0)),
            );
        };
        if ranking.len() < reach {
            fill(
                &mut ranking,
                &mut query
                    .neighbours(tables, &filter)?
                    .into_iter()
                    .map(|(title, _)| title),
            );
        }
        if ranking.len() < reach {
            fill(
                &mut ranking,
                &mut Recommender::new(trained, tables, filter, reach)?
                    .most_rated()
                    .map(|(_, title)| title),
            );
        }
        Ok(ranking)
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
        let model = Model::for_neighbours(state.runtime.last_tables().timed);
        let trained = state.model_unless_training(model)?;
        let note = trained
            .is_none()
            .then(|| format!("{model} is being trained, so these titles are only similar").into());
        let _paused = self.list.needs_a_pause().then(|| state.pause_writes());
        let (criteria, any) = (self.list.criteria(state)?, Criteria::default());

        let tables = state.runtime.tables()?;
        let ranking = self.rank(trained.as_deref(), &tables, &title, [&criteria, &any])?;
        let rows = ranking
            .into_iter()
            .map(|(title, score)| with_figure(title, Value::Float(score)));
        let page = self.list.page(COLUMNS, self.limit, rows);
        Ok(Answer::new(tables.epoch, page)
            .with_notes(self.list.notes(&tables)?)
            .provisional_if(note))
    }
}
