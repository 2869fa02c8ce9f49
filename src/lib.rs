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
#![forbid(unsafe_code)]

mod advice;
mod batch;
mod cli;
mod domain;
mod engine;
mod error;
mod evaluate;
mod input;
mod math;
mod mesh;
mod models;
mod output;
mod server;
mod store;
mod synthetic;
mod views;

pub use advice::{Advice, Diagnostic};
#[doc(hidden)]
pub use cli::run_command_line;
pub use domain::{Change, Epoch, Id, Rating, Record, Scale, Table, Time, Title, Update, Value};
pub use engine::{Engine, EngineBuilder, EpochReport, Lookups};
pub use error::{Error, InputError, OptionError, Result};
#[cfg(fuzzing)]
#[doc(hidden)]
pub use input::fuzzing;
pub use models::twins::Twins;
pub use models::{Model, Recommend, Training};
pub use views::View;
pub use views::contrarians::Contrarians;
pub use views::genres::GenreMeasure;
