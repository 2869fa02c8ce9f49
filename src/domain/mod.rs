//! What is an id, a rating, a title, an update, a scale?

mod epoch;
mod event;
mod id;
mod interaction;
mod key_map;
mod keys;
mod packed;
mod packed_events;
mod rating;
mod table;
mod time;
mod title;
mod update;
mod value;

pub use epoch::Epoch;
pub use event::EventWeights;
pub(crate) use event::{Event, EventType, EventValue, MAX_EVENT_TYPES};
pub use id::{Id, IdStyle};
pub(crate) use interaction::{Engagement, IdHash, Interaction, Opinion, VISIT_GAP};
pub(crate) use key_map::KeyMap;
pub(crate) use keys::{Dictionary, Key, Names, TextPrefix, TypeKey, UsedTypes};
pub(crate) use packed::{CHUNK_ROWS, Chunks, Op, PackedBatch, Row, Slot, pod_bytes};
pub(crate) use packed_events::{EventOp, EventRow, EventSlot};
pub(crate) use rating::{Mean, Totals};
pub use rating::{Rating, Scale};
pub use table::{Change, Record, Table};
pub use time::Time;
pub use title::Title;
pub(crate) use title::{
    Keyword, Label, MAX_ATTRIBUTE_BYTES, MAX_DESCRIPTION_BYTES, MAX_KEYWORDS, distinct_keywords,
    fold_case,
};
pub use update::Update;
pub(crate) use update::{Extent, HasTitle, History, Rated, TitleChange, TitleSet, UpdateKind};
pub use value::Value;

pub(crate) use foldhash::{HashMap, HashSet};
