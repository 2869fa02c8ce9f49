//! What is an id, a rating, a title, an update, a scale?

pub(crate) mod attributes;
mod dictionary;
mod epoch;
mod event;
mod experiment;
mod fed;
mod history;
mod id;
mod interaction;
mod interner;
mod key_map;
mod keys;
mod list_id;
mod members;
mod packed;
mod packed_events;
mod patch;
mod rating;
mod retention;
mod short_text;
mod site;
mod site_updates;
mod table;
mod time;
mod title;
mod update;
mod value;

pub(crate) use dictionary::{Dictionary, TextPrefix};
pub use epoch::Epoch;
pub use event::EventWeights;
pub(crate) use event::{Event, EventType, EventValue, MAX_EVENT_TYPES};
pub(crate) use experiment::{Arm, Experiment, Measure};
pub(crate) use fed::Fed;
pub(crate) use history::{Extent, HasTitle, History, Rated, TitleSet};
pub use id::{Id, IdStyle};
pub(crate) use interaction::{Engagement, IdHash, Interaction, Opinion, VISIT_GAP};
pub(crate) use interner::Interner;
pub(crate) use key_map::KeyMap;
pub(crate) use keys::{Key, Names, TypeKey, UsedTypes};
pub(crate) use list_id::{ArmId, ListId, Name};
pub(crate) use members::{MemberKey, Members};
pub(crate) use packed::{CHUNK_ROWS, Chunks, Op, PackedBatch, Row, Slot, pod_bytes};
pub(crate) use packed_events::{EventOp, EventRow, EventSlot};
pub(crate) use patch::{Edit, TitlePatch};
pub(crate) use rating::{Mean, Totals};
pub use rating::{Rating, Scale};
pub use retention::Retention;
pub(crate) use retention::Settled;
pub(crate) use site::{Credit, Definition, ListDefinition, Merge, Shown, SiteChange};
pub use table::{Change, Record, Table};
pub(crate) use time::Day;
pub use time::Time;
pub use title::Title;
pub(crate) use title::{
    Keyword, Label, MAX_DESCRIPTION_BYTES, MAX_KEYWORDS, distinct_keywords, fold_case,
};
pub use update::Update;
pub(crate) use update::{TitleChange, UpdateKind};
pub use value::Value;

pub(crate) use foldhash::{HashMap, HashSet};
