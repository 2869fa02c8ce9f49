//! One file a model, and what the factor models share.

pub(super) mod als;
pub(super) mod baseline;
pub(super) mod bayes;
mod factors;
mod fold_in;
pub(super) mod ials;
pub(super) mod popularity;
pub(super) mod sequence;
