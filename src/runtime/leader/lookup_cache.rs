//! Which buckets are cached on every worker, and the counts that decide it.

use std::collections::BTreeSet;

use crate::domain::HashMap;
use crate::math::Signature;

/// Past this many distinct signatures between rebuilds, new ones count towards the total alone.
const MAX_COUNTED: usize = 1_000_000;

#[derive(Default)]
pub(super) struct Cache {
    pub hot: BTreeSet<Signature>,
    pub counts: HashMap<Signature, u64>,
    pub queries: u64,
}

impl Cache {
    pub fn count(&mut self, signature: &Signature) {
        if let Some(count) = self.counts.get_mut(signature) {
            *count += 1;
        } else if self.counts.len() < MAX_COUNTED {
            self.counts.insert(signature.clone(), 1);
        }
    }
}
