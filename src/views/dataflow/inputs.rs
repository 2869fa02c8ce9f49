//! What a dataflow is built from.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use timely::dataflow::Stream;

use super::collection::{Collection, Tick};
use super::listing::Entry;
use crate::domain::{EventSlot, Key, Names, Time};
use crate::views::actions::Actions;
use crate::views::site::SiteRow;

pub(crate) struct Inputs<'s> {
    pub actions: Actions<'s>,
    pub events: Actions<'s, EventSlot>,
    pub entries: Collection<'s, (Key, Entry)>,
    pub site: Collection<'s, SiteRow>,
    /// Holds every key of a tick before `actions` or `events` emits anything for it.
    pub names: Rc<RefCell<Arc<Names>>>,
    /// The latest time that can be real at this tick. It is the same on every worker, and never goes back.
    pub clock: Rc<Cell<Time>>,
    /// A message on every worker at each epoch, for what depends on the clock.
    pub epochs: Stream<'s, Tick, Vec<()>>,
}
