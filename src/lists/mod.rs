//! Makes every list of titles, from a snapshot.
//!
//! A list goes through these stages, each in a folder of its own:
//!
//! 1. [`profile`] reduces a user's history to what they like, and to the titles that those point to.
//! 2. [`candidates`] finds a few hundred titles that are worth a closer look.
//! 3. [`features`] describes each candidate in numbers.
//! 4. [`rank`] puts titles in order. There is one file for each kind of list.
//! 5. [`rules`] say which titles may be listed, and change their order. A [`Request`] applies them to every kind of list, and cuts the page.
//! 6. [`explain`] gives the reason for each title of the page.
//!
//! Only `blend` needs the first three. [`training`] runs them at past times, to teach its ranker.
//!
//! No order depends on the length of the page, so pages neither overlap nor skip. No order depends on the number of
//! workers either: ties go by id or by the hash of an id, and never by a key or a title's number.

mod audience;
mod candidates;
mod explain;
mod features;
mod profile;
pub(crate) mod rank;
mod recommender;
mod request;
pub(crate) mod rules;
mod training;

pub(crate) use audience::Affinity;
pub(crate) use profile::add_liked;
pub(crate) use recommender::Recommender;
pub(crate) use request::{Item, Request};
pub(crate) use training::BlendTraining;
