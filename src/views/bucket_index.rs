//! Where lookups find buckets: each on the worker that owns its signature, and the hot ones on every worker.
//!
//! The cache is a join of the buckets with the hot signatures, so a title change reaches it in the same tick.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::Arc;

use differential_dataflow::Hashable;
use timely::dataflow::channels::pact::Pipeline;
use timely::dataflow::operators::vec::Broadcast;

use super::buckets::Buckets;
use super::dataflow::operators::add_count;
use super::dataflow::{Collection, Flow, Maintained};
use crate::domain::{HashMap, Label};
use crate::math::Signature;

/// The titles of one signature. Answers share it, so a bucket of thousands costs no more to hand out.
pub(crate) type Bucket = Arc<BTreeMap<Label, isize>>;

/// Buckets by signature, on one worker.
#[derive(Clone, Default)]
pub(crate) struct BucketIndex(Rc<RefCell<HashMap<Signature, Bucket>>>);

impl BucketIndex {
    pub fn bucket(&self, signature: &Signature) -> Bucket {
        self.0.borrow().get(signature).cloned().unwrap_or_default()
    }

    pub fn buckets(&self, signatures: &[Signature]) -> Vec<Bucket> {
        signatures
            .iter()
            .map(|signature| self.bucket(signature))
            .collect()
    }

    fn maintained<'s>(flow: &mut Flow<'s>, entries: Collection<'s, (Signature, Label)>) -> Self {
        let index = Self::default();
        let buckets = index.0.clone();
        flow.sink(entries.inner, Pipeline, "BucketIndex", move |changes| {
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
        let owned = BucketIndex::maintained(flow, buckets.as_collection(entry));
        Self {
            owned,
            cache: BucketIndex::maintained(flow, Collection::new(cached.inner.broadcast())),
        }
    }

    /// The worker that an arrangement by signature puts this one on.
    pub fn owner(signature: &Signature, workers: usize) -> usize {
        (signature.hashed() % workers as u64) as usize
    }
}
