//! Stage 1: finds the files, unpacks them and decodes their text.

pub(super) mod archive;
pub(super) mod arrivals;
pub(super) mod discover;
pub(super) mod expansion;
pub(super) mod listing;
pub(super) mod partition;
pub(super) mod scanner;
pub(super) mod source;
pub(super) mod tables;
pub(super) mod text;
