//! A ratings engine that keeps averages, analytics, similarity and recommendations live as ratings arrive.
//!
//! Start an [`Engine`], [apply](Engine::apply) batches of [`Update`]s, and ask. After every batch, every view
//! equals what a run from scratch on the same data would give.
//!
//! ```
//! use reelflow::{Engine, Rating, Time, Title, Update};
//!
//! let titles = [
//!     Title::new(1, "Toy Story (1995)").with_genres(["Animation", "Comedy"]),
//!     Title::new(2, "Alien (1979)").with_genres(["Horror", "Sci-Fi"]),
//! ];
//! let engine = Engine::builder().catalogue(titles).start()?;
//! engine.apply([
//!     Update::rate(10, 1, Rating::new(4.0)?, Time::now()),
//!     Update::rate(11, 1, Rating::new(5.0)?, Time::now()),
//! ])?;
//! for row in engine.rollup(["comedy"])?.rows() {
//!     assert_eq!(row["average"].as_f64(), Some(4.5));
//! }
//! # Ok::<(), reelflow::Error>(())
//! ```

#![deny(missing_docs)]
#![deny(unsafe_code)]

// The doors name the library as any other program would.
extern crate self as reelflow;

mod advice;
mod batch;
mod cli;
mod cow;
mod domain;
mod engine;
mod error;
mod evaluate;
mod export;
mod expression;
#[cfg(feature = "arrow")]
#[doc(hidden)]
pub mod frames;
mod input;
mod lists;
mod math;
mod memory;
mod mesh;
mod models;
mod options;
mod output;
mod postgres;
mod postgres_client;
pub mod questions;
mod runtime;
mod server;
mod store;
mod sync;
#[doc(hidden)]
pub mod synthetic;
mod text;
mod views;

pub use advice::{Advice, Diagnostic};
#[doc(hidden)]
pub use cli::{run_arguments, run_command_line};
pub use domain::{
    Change, Epoch, EventWeights, Id, IdStyle, Rating, Record, Retention, Scale, Table, Time, Title,
    Update, Value,
};
pub use engine::{
    Applied, CatalogueRule, Cluster, Counters, Engine, EngineBuilder, InstanceState,
    InstanceStatus, Notice, Notification, PreparedEngine, StoreAccess, Tracked, Upkeep, back_up,
};
pub use error::{Error, InputError, OptionError, Result};
pub use evaluate::{Cold, Evaluate, Evaluation, HeldOutPart, ReplayModel, ReplayRequest, Tune};
pub use export::ExportFormat;
#[cfg(fuzzing)]
#[doc(hidden)]
pub mod fuzzing {
    pub use crate::expression::fuzzing::*;
    pub use crate::input::fuzzing::*;
}
pub use input::{Arrivals, DateOrder, InputFormat, ReadOptions, Sources};
pub use math::noise::Epsilon;
pub use memory::set_memory_trim;
pub use mesh::Progress;
pub use models::blend::Targets;
pub use models::twins::Twins;
pub use models::{Model, Training};
pub use postgres::{Postgres, PostgresState, PostgresStatus};
pub use questions::{Answer, Question, Recommend};
pub use runtime::{EpochReport, Lookups};
pub use views::genres::GenreMeasure;
pub use views::{Contrarians, View, Window};

#[cfg(doctest)]
#[doc = include_str!("../tests/release_1.md")]
struct Release1;

#[cfg(doctest)]
#[doc = include_str!("../tests/release_2.md")]
struct Release2;
