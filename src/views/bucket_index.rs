//! Where lookups find buckets: each on the worker that owns its signature, and the hot ones on the leader too.
//!
//! The cache is a join of the buckets with the hot signatures, so a title change reaches it in the same tick.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::Hashable;
use timely::dataflow::channels::pact::{ParallelizationContract, Pipeline};

use super::buckets::Buckets;
use super::dataflow::operators::add_count;
use super::dataflow::{Bucket, Collection, Flow, Maintained, Tick, ToLeader};
use crate::domain::{HashMap, Label};
use crate::math::Signature;

/// Buckets by signature, on one worker.
#[derive(Clone, Default)]
pub(crate) struct BucketIndex {
    buckets: Rc<RefCell<HashMap<Signature, Bucket>>>,
    has_changed: Rc<Cell<bool>>,
}

impl BucketIndex {
    /// Since this was last asked.
    pub fn take_has_changed(&self) -> bool {
        self.has_changed.take()
    }

    pub fn of_each<'a>(
        &self,
        signatures: impl IntoIterator<Item = &'a Signature>,
    ) -> HashMap<Signature, Bucket> {
        let signatures = signatures.into_iter();
        signatures
            .map(|signature| (signature.clone(), self.bucket(signature)))
            .collect()
    }

    fn bucket(&self, signature: &Signature) -> Bucket {
        self.buckets
            .borrow()
            .get(signature)
            .cloned()
            .unwrap_or_default()
    }

    pub fn buckets(&self, signatures: &[Signature]) -> Vec<Bucket> {
        signatures
            .iter()
            .map(|signature| self.bucket(signature))
            .collect()
    }

    fn maintained<'s>(
        flow: &mut Flow<'s>,
        entries: Collection<'s, (Signature, Label)>,
        pact: impl ParallelizationContract<Tick, Vec<((Signature, Label), Tick, isize)>>,
    ) -> Self {
        let index = Self::default();
        let Self {
            buckets,
            has_changed,
        } = index.clone();
        flow.sink(entries.inner, pact, "BucketIndex", move |changes| {
            has_changed.set(true);
            let mut buckets = buckets.borrow_mut();
            for ((signature, label), _, diff) in changes.drain(..) {
                let bucket = buckets.entry(signature.clone()).or_default();
                add_count(Arc::make_mut(bucket), label, diff);
                if bucket.is_empty() {
                    buckets.remove(&signature);
                }
            }
        });
        index
    }
}

#[derive(Default)]
pub(crate) struct BucketIndexes {
    pub owned: BucketIndex,
    pub cache: BucketIndex,
}

impl BucketIndexes {
    pub fn build<'s>(flow: &mut Flow<'s>, hot: Collection<'s, Signature>) -> Self {
        let buckets = Buckets::build(flow)
            .map(|(entry, ())| entry)
            .arrange_by_key_named("Buckets");
        let entry = |signature: &Signature, label: &Label| (signature.clone(), label.clone());
        let cached = buckets
            .clone()
            .join_core(hot.arrange_by_self(), move |signature, label, ()| {
                Some(entry(signature, label))
            });
        let owned = BucketIndex::maintained(flow, buckets.as_collection(entry), Pipeline);
        Self {
            owned,
            cache: BucketIndex::maintained(flow, cached, ToLeader),
        }
    }

    /// The worker that an arrangement by signature puts this one on.
    pub fn owner(signature: &Signature, workers: usize) -> usize {
        (signature.hashed() % workers as u64) as usize
    }
}
