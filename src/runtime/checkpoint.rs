//! All the data at one epoch, ready to be stored.

use crate::domain::{Epoch, SiteChange, TitleChange};
use crate::input::Bytes;

pub(crate) struct Checkpoint {
    pub epoch: Epoch,
    pub titles: Vec<TitleChange>,
    pub site: Vec<SiteChange>,
    /// Every action, in the encoding of [`crate::input::block`].
    pub blocks: Vec<Bytes>,
    pub event_blocks: Vec<Bytes>,
}
