//! The questions that the library answers. Each answer has the columns of the command of the same name.

use super::{Engine, Lookups};
use crate::domain::{Id, Keyword, Table, distinct_keywords};
use crate::error::Result;
use crate::models::twins::{self, Twins};
use crate::models::{Model, Recommend, Training};
use crate::views::genres::{self, GenreMeasure};
use crate::views::keywords::{self, Match};
use crate::views::{View, similar};

fn keyword_lists<Q: IntoIterator<Item: AsRef<str>>>(
    queries: impl IntoIterator<Item = Q>,
) -> Vec<Vec<Keyword>> {
    queries.into_iter().map(distinct_keywords).collect()
}

impl Engine {
    /// A whole view as of the last epoch.
    pub fn view(&self, view: View) -> Result<Table> {
        self.read(|tables| view.table(tables))
    }

    /// The mean of the averages of the rated titles that have all the keywords.
    pub fn rollup(&self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Result<Table> {
        self.read(|tables| keywords::rollup(tables, &distinct_keywords(keywords)))
    }

    /// The titles that have any of the keywords.
    pub fn titles_with_any(&self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Result<Table> {
        self.read(|tables| keywords::titles(tables, &distinct_keywords(keywords), Match::Any))
    }

    /// The titles that have all the keywords.
    pub fn titles_with_all(&self, keywords: impl IntoIterator<Item: AsRef<str>>) -> Result<Table> {
        self.read(|tables| keywords::titles(tables, &distinct_keywords(keywords), Match::All))
    }

    /// The least and the most of the genres.
    pub fn genre_extremes(&self, measure: GenreMeasure) -> Result<Table> {
        self.read(|tables| genres::extremes(tables, measure))
    }

    /// The titles whose keywords are most like this title's.
    pub fn similar_to_title(&self, title: impl Into<Id>, limit: usize) -> Result<Table> {
        self.read(|tables| similar::to_title(tables, &title.into(), limit))
    }

    /// The titles whose keywords are most like these.
    pub fn similar_to_keywords(
        &self,
        keywords: impl IntoIterator<Item: AsRef<str>>,
        limit: usize,
    ) -> Result<Table> {
        self.read(|tables| similar::to_keywords(tables, &distinct_keywords(keywords), limit))
    }

    /// The bucket of each list of keywords.
    pub fn lookup(
        &self,
        queries: impl IntoIterator<Item: IntoIterator<Item: AsRef<str>>>,
    ) -> Result<Lookups> {
        let queries = keyword_lists(queries);
        self.call(move |leader| leader.lookup(queries))
    }

    /// Caches the buckets of more than 1% of the lookups since the last rebuild, and returns their number.
    pub fn rebuild_cache(&self) -> Result<usize> {
        self.call(|leader| leader.rebuild_cache())
    }

    /// Makes the cache hold the buckets of these queries until the next rebuild, and returns their number.
    pub fn preload_cache(
        &self,
        queries: impl IntoIterator<Item: IntoIterator<Item: AsRef<str>>>,
    ) -> Result<usize> {
        let queries = keyword_lists(queries);
        self.call(move |leader| leader.preload_cache(&queries))
    }

    /// The pairs of users who rated most nearly the same titles.
    pub fn twins(&self, request: Twins) -> Result<Table> {
        self.call_long(move |leader| Ok(twins::table(&leader.twins(&request)?)))
    }

    /// Trains a model on the last epoch. Other threads can apply batches and ask questions meanwhile.
    ///
    /// A model that is asked before it is trained trains itself with its defaults.
    pub fn train(&self, training: impl Into<Training>) -> Result<()> {
        let training: Training = training.into();
        training.check()?;
        self.call_long(move |leader| {
            let model = training.model;
            leader.configure(training);
            leader.train(model).map(drop)
        })
    }

    /// The rating that each user would give each title, from the user's ratings as they are now.
    pub fn predict(
        &self,
        model: Model,
        pairs: impl IntoIterator<Item = (impl Into<Id>, impl Into<Id>)>,
    ) -> Result<Table> {
        let pairs: Vec<(Id, Id)> =
            pairs.into_iter().map(|(user, title)| (user.into(), title.into())).collect();
        self.call(move |leader| leader.predict(model, &pairs))
    }

    /// Titles for a user, from their ratings as they are now.
    pub fn recommend(&self, user: impl Into<Id>, request: Recommend) -> Result<Table> {
        let user = user.into();
        self.call(move |leader| leader.recommend(&user, &request))
    }
}
