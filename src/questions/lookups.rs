//! The buckets of lists of keywords, and their cache.

use super::columns::{Column, with_nulls};
use super::question::{Answer, Answerable, Question};
use crate::domain::{Keyword, MAX_KEYWORDS, distinct_keywords};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::runtime::Lookups;
use crate::views::{Index, Plan};

fn keyword_lists(
    queries: impl IntoIterator<Item: IntoIterator<Item: AsRef<str>>>,
) -> Vec<Vec<Keyword>> {
    queries.into_iter().map(distinct_keywords).collect()
}

impl Engine {
    /// The bucket of each list of keywords.
    pub fn lookup(
        &self,
        queries: impl IntoIterator<Item: IntoIterator<Item: AsRef<str>>>,
    ) -> Result<Lookups> {
        self.state().runtime.lookup(keyword_lists(queries), None)
    }

    /// Caches the buckets of more than 1% of the lookups since the last rebuild, and returns their number.
    pub fn rebuild_cache(&self) -> Result<usize> {
        self.state().runtime.rebuild_cache()
    }

    /// Makes the cache hold the buckets of these queries until the next rebuild, and returns their number.
    pub fn preload_cache(
        &self,
        queries: impl IntoIterator<Item: IntoIterator<Item: AsRef<str>>>,
    ) -> Result<usize> {
        self.state().runtime.preload_cache(keyword_lists(queries))
    }
}

/// [`Engine::lookup`] within limits, with a cache that rebuilds itself. The columns are [`Lookups::COLUMNS`].
#[derive(Clone, Debug, Default)]
pub struct Lookup {
    queries: Vec<Vec<Keyword>>,
}

impl Lookup {
    const MAX_QUERIES: usize = 10_000;
    const MAX_ROWS: usize = 500_000;
    /// The cache is rebuilt after a question that brings the count of queries to this.
    const QUERIES_A_REBUILD: u64 = 100;

    /// From 1 to 10,000 lists of keywords, whose buckets hold at most 500,000 titles in all.
    pub fn new(queries: impl IntoIterator<Item: IntoIterator<Item: AsRef<str>>>) -> Self {
        Self {
            queries: keyword_lists(queries),
        }
    }
}

impl Question for Lookup {
    fn answer_columns(&self) -> Vec<Column> {
        with_nulls(Lookups::COLUMNS, &["title_id", "title"])
    }

    fn check(&self) -> Result<()> {
        if (1..=Self::MAX_QUERIES).contains(&self.queries.len())
            && self.queries.iter().all(|query| query.len() <= MAX_KEYWORDS)
        {
            return Ok(());
        }
        Err(Error::usage(format!(
            "send 1 to {} queries of at most {MAX_KEYWORDS} keywords",
            Self::MAX_QUERIES
        )))
    }
}

impl Answerable for Lookup {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[], &[Index::Keywords]);
        plan.lookups = true;
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let found = state
            .runtime
            .lookup(self.queries.clone(), Some(Self::QUERIES_A_REBUILD))?;
        if found.row_count() > Self::MAX_ROWS {
            return Err(Error::usage(format!(
                "the answer has more than {} rows; send fewer queries",
                Self::MAX_ROWS
            )));
        }
        Ok(Answer::new(found.epoch(), found.table()))
    }
}
