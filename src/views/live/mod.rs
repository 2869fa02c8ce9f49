//! The live counts that `blend` reads: what is trending, what the most recent users did, and what each title is.
//!
//! They are a function of the current data alone, in integers. So they are the same for any number of workers and after
//! a restart, and whatever is unrated or erased leaves them exactly.
//!
//! [`feedback`] reduces a user's rows to one interaction a title. A [`Tracker`] on each worker turns changes of those into
//! [`Changes`], and [`LiveCounts`] adds them up on the leader.

mod changes;
mod counts;
mod decay;
mod description;
mod feedback;
mod meetings;
mod recent_users;
mod sums;
mod tail;
mod titles;
mod tracker;
mod trend;

pub(crate) use changes::Changes;
pub(crate) use counts::LiveCounts;
pub(crate) use decay::SPEEDS;
pub(crate) use description::{Description, KeywordHash};
pub(crate) use feedback::{Feedback, Scratch, UserFeedback};
pub(crate) use meetings::{LATEST_MEETINGS, Meetings, TailNumber};
pub(crate) use tail::{PackedTail, Tail, TailEntry};
pub(crate) use titles::{TitleNumber, TitleState};
pub(crate) use tracker::Tracker;
pub(crate) use trend::TrendAt;
