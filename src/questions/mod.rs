//! What an engine can be [asked](crate::Engine::ask).
//!
//! Each question is one value that holds its options, their defaults and limits, and the views that it needs. The
//! command line's flags and the service's parameters are made from [`Question::options`].
//!
//! ```
//! use reelflow::questions::Popular;
//!
//! let question = Popular::default().min_ratings(20).limit(3);
//! let engine = reelflow::Engine::builder().sample().for_question(&question).start()?;
//! assert_eq!(engine.ask(&question)?.table().len(), 3);
//! # Ok::<(), reelflow::Error>(())
//! ```

mod activity;
mod analytics;
mod audience;
mod catalogue;
mod columns;
mod days;
mod experiments;
mod list_options;
mod lookups;
mod newest;
mod page;
mod predict;
mod privacy;
mod question;
mod rank;
mod recent;
mod recommend;
mod related;
mod results;
mod shelf_list;
mod shelves;
mod similar;
mod title_activity;
mod together;
mod trending;
mod twin_validation;
mod user_search;
mod users;
mod vectors;

pub use crate::options::{OptionKind, QuestionOption};
pub use crate::runtime::UserOrder;
pub use crate::store::PrivacyAccount;
pub use activity::{Activity, ActivityOrder};
pub use analytics::{Genres, Popular, Rollup, Status, Years};
pub use audience::Audience;
pub use catalogue::{SearchTitles, TitleDetails, TitleOrder, TitlesWith};
pub use columns::{Column, ColumnKind};
pub use days::Days;
pub use experiments::{Experiment, Experiments};
pub use list_options::ListOptions;
pub use lookups::Lookup;
pub use newest::Newest;
pub use page::Page;
pub use predict::Predict;
pub use privacy::{PrivateAverages, PublicTitle};
pub(crate) use question::Answerable;
pub use question::{Answer, Question};
pub use rank::Rank;
pub use recent::Recent;
pub use recommend::Recommend;
pub use related::Related;
pub use results::Results;
pub use shelves::Shelves;
pub use similar::Similar;
pub use title_activity::TitleActivity;
pub use together::Together;
pub use trending::Trending;
pub use twin_validation::TwinValidation;
pub use user_search::SearchUsers;
pub use users::{UserEvents, UserRatings};
pub use vectors::Vectors;
