//! The answers to bucket lookups.

use crate::domain::{Epoch, Keyword, Table, Value};
use crate::math::Signature;
use crate::views::Bucket;

#[derive(Clone, Debug)]
pub(super) struct Lookup {
    pub query: Vec<Keyword>,
    pub signature: Option<Signature>,
    pub cached: bool,
    /// `None` for a query with no signature, and until it is fetched.
    pub bucket: Option<Bucket>,
}

/// The answers to a batch of lookups. Each table has the columns of the `lookup` command.
#[derive(Clone, Debug)]
pub struct Lookups {
    pub(super) epoch: Epoch,
    pub(super) answers: Vec<Lookup>,
}

impl Lookups {
    /// The columns of each table.
    pub const COLUMNS: &[&str] = &["query", "signature", "cached", "title_id", "title"];

    /// The epoch that the answers are of.
    pub fn epoch(&self) -> Epoch {
        self.epoch
    }

    /// All answers, in the order asked.
    pub fn table(&self) -> Table {
        Table::new(Self::COLUMNS, self.rows(|_| true))
    }

    /// The answers that came from the cache.
    pub fn hits(&self) -> Table {
        Table::new(Self::COLUMNS, self.rows(|cached| cached))
    }

    /// The answers that came from the worker that owns the signature.
    pub fn misses(&self) -> Table {
        Table::new(Self::COLUMNS, self.rows(|cached| !cached))
    }

    /// How many of the queries were answered from the cache.
    pub fn hit_count(&self) -> usize {
        self.answers.iter().filter(|answer| answer.cached).count()
    }

    /// The rows of [`Self::table`], one at a time.
    pub fn each_row(&self) -> impl Iterator<Item = Vec<Value>> {
        self.rows(|_| true)
    }

    /// How many rows [`Self::table`] would have.
    pub fn row_count(&self) -> usize {
        self.answers
            .iter()
            .map(|answer| {
                answer
                    .bucket
                    .as_ref()
                    .map_or(1, |bucket| bucket.len().max(1))
            })
            .sum()
    }

    fn rows(&self, wanted: impl Fn(bool) -> bool) -> impl Iterator<Item = Vec<Value>> {
        self.answers
            .iter()
            .filter(move |answer| wanted(answer.cached))
            .flat_map(|answer| {
                let signature = answer.signature.as_ref().map_or(Value::Null, Value::text);
                let asked = [
                    Value::List(answer.query.clone()),
                    signature,
                    Value::Bool(answer.cached),
                ];
                let bucket = answer.bucket.as_ref().filter(|bucket| !bucket.is_empty());
                let titles = bucket.into_iter().flat_map(|bucket| bucket.keys());
                let titles = titles.map(|title| [title.id_cell(), title.name_cell()]);
                let titles = titles.chain(bucket.is_none().then_some([Value::Null, Value::Null]));
                titles.map(move |title| asked.iter().cloned().chain(title).collect())
            })
    }
}
