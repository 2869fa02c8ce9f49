//! Everything that a question reads, as of one epoch.
//!
//! The leader publishes a [`Snapshot`] after each epoch. A question takes it in an `Arc` and holds no lock, so a slow
//! question delays nobody, and all that it reads is of one epoch. A snapshot that anybody holds never changes: the next
//! epoch clones it, which is cheap because its parts are [copy-on-write](crate::cow). A new field must be as cheap.

use std::any::{Any, TypeId};
use std::collections::BTreeMap;
use std::sync::Arc;

use differential_dataflow::ExchangeData;

use super::rating_counts::RatingCounts;
use crate::cow::CowMap;
use crate::domain::{Epoch, HashMap, Label, Scale, Table, Time, Value};
use crate::error::{Error, Result};
use crate::math::Signature;
use crate::views::actions::Shards;
use crate::views::catalogue::Catalogue;
use crate::views::live::LiveCounts;
use crate::views::numbered::NumberedTitles;
use crate::views::site::Site;

/// The shape of a view's rows.
pub(crate) trait ViewTable: 'static {
    const NAME: &'static str;
    const COLUMNS: &'static [&'static str];
    /// Tells rows apart and puts them in order.
    type Key: ExchangeData + Sync;
    /// The rest of a row. It must hold nothing that the cells do not show, or changes would be reported in vain.
    type Row: ExchangeData + Sync;

    fn cells(key: &Self::Key, row: &Self::Row) -> Vec<Value>;

    /// Takes an epoch's changes to wherever else the snapshot has these rows. They come by key, each with its sign.
    fn also_publish(_changes: &[(KeyedRow<Self>, isize)], _snapshot: &mut Snapshot) {}
}

pub(crate) type KeyedRow<V> = (<V as ViewTable>::Key, <V as ViewTable>::Row);
pub(crate) type Rows<V> = CowMap<<V as ViewTable>::Key, <V as ViewTable>::Row>;

/// The titles of one signature. Answers share it, so a bucket of thousands costs no more to hand out.
pub(crate) type Bucket = Arc<BTreeMap<Label, isize>>;

#[derive(Clone, Default)]
pub(crate) struct Snapshot {
    pub epoch: Epoch,
    pub counts: RatingCounts,
    /// The scale, if it was stated or a store fixed it.
    pub fixed_scale: Option<Scale>,
    /// Whether ratings have times; unknown until the first arrives.
    pub timed: Option<bool>,
    /// The latest time that could be real at this epoch.
    pub clock: Option<Time>,
    /// The last epoch since the start that erased a user.
    pub last_erasure: Option<Epoch>,
    /// This process's actions and events. The other processes keep theirs for as long as these are held.
    pub shards: Arc<Shards>,
    pub catalogue: Catalogue,
    pub site: Site,
    /// The rows of the index of titles.
    pub numbered: Arc<NumberedTitles>,
    pub cached_buckets: Arc<HashMap<Signature, Bucket>>,
    pub(super) live_counts: Option<Arc<LiveCounts>>,
    views: HashMap<TypeId, Arc<dyn Any + Send + Sync>>,
}

impl Snapshot {
    /// The same epoch, with no view.
    pub fn without_views(&self) -> Self {
        Self {
            live_counts: None,
            numbered: Arc::default(),
            views: HashMap::default(),
            ..self.clone()
        }
    }

    /// The keys must come in order. `None` removes a row.
    pub(super) fn change<V: ViewTable>(
        &mut self,
        mut rows: impl ExactSizeIterator<Item = (V::Key, Option<V::Row>)>,
    ) {
        let view = self
            .views
            .entry(TypeId::of::<V>())
            .or_insert_with(|| Arc::new(Rows::<V>::default()));
        if rows.len() > 0
            && let Ok(mut typed) = std::mem::replace(view, Arc::new(())).downcast::<Rows<V>>()
        {
            Arc::make_mut(&mut typed).apply(&mut rows);
            *view = typed;
        }
    }

    pub fn get<V: ViewTable>(&self) -> Result<&Rows<V>> {
        let rows = self
            .views
            .get(&TypeId::of::<V>())
            .and_then(|rows| rows.downcast_ref());
        rows.ok_or_else(|| {
            Error::usage(format!(
                "this needs the {} view, which is not maintained",
                V::NAME
            ))
        })
    }

    pub fn live_counts(&self) -> Result<&LiveCounts> {
        let refusal = || Error::usage("blend needs its live counts, which are not maintained");
        self.live_counts.as_deref().ok_or_else(refusal)
    }

    pub fn table<V: ViewTable>(&self) -> Result<Table> {
        Ok(Table::new(
            V::COLUMNS,
            self.get::<V>()?.iter().map(|(key, row)| V::cells(key, row)),
        ))
    }

    pub fn each_row<V: ViewTable>(
        &self,
        mut take: impl FnMut(&[Value]) -> Result<()>,
    ) -> Result<()> {
        self.get::<V>()?
            .iter()
            .try_for_each(|(key, row)| take(&V::cells(key, row)))
    }

    /// Whether this has the ratings, events and titles of that epoch: no later one brought anything but `shown`.
    pub fn has_data_of(&self, epoch: Epoch) -> bool {
        self.epoch
            .number()
            .checked_sub(epoch.number())
            .is_some_and(|since| since <= self.site.quiet_epochs)
    }

    pub fn scale(&self) -> Scale {
        self.fixed_scale
            .unwrap_or_else(|| self.counts.narrowest_scale())
    }

    /// Refuses a question about `what` if the ratings have no times.
    pub fn need_times(&self, what: &str) -> Result<()> {
        match self.timed {
            Some(false) => Err(Error::usage(format!(
                "{what} needs times, and the data has no time column"
            ))),
            _ => Ok(()),
        }
    }
}
