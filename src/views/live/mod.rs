//! The live counts that `blend` reads: what is trending, what the most recent users did, and what each title is.
//!
//! They are a function of the current data alone, in integers. So they are the same for any number of workers and after
//! a restart, and whatever is unrated or erased leaves them exactly.
//!
//! [`feedback`] reduces a user's rows to one interaction a title. A [`Tracker`] on each worker turns changes of those into
//! [`Changes`], and on the leader a [`LiveCounter`] adds those up in the [`LiveCounts`].

mod changes;
mod counter;
mod counts;
mod decay;
mod description;
mod feedback;
mod postings;
mod ranking;
mod recent_history;
mod recent_users;
mod standing;
mod sums;
mod titles;
mod tracker;
mod trend;
mod words;

pub(crate) use changes::Changes;
pub(crate) use counter::LiveCounter;
pub(crate) use counts::LiveCounts;
pub(crate) use decay::DECAYS;
pub(crate) use description::{Description, Term};
pub(crate) use feedback::{Feedback, Scratch, UserFeedback};
pub(crate) use postings::{HistoryNumber, LATEST_POSTINGS, Postings};
pub(crate) use recent_history::{HistoryEntry, PackedHistory, RecentHistory};
pub(crate) use standing::Standing;
pub(crate) use titles::{TitleNumber, TitleState};
pub(crate) use tracker::Tracker;
pub(crate) use trend::TrendAt;
