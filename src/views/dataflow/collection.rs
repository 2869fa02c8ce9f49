//! The dataflow's clock, and collections that change by it.

use differential_dataflow::VecCollection;

/// An epoch takes one tick, and so does a change of the lookup cache.
pub(crate) type Tick = u64;
pub(crate) type Collection<'s, D, R = isize> = VecCollection<'s, Tick, D, R>;
