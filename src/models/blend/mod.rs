//! `blend`: gathers a few hundred candidates for a user, and orders them with a ranker learned from the recent past.
//!
//! A list goes from the user's [`profile`], through their titles' [`neighbours`] and the live counts to [`pair_scores`]
//! and [`candidates`], to the evidence of a [`moment`], its [`features`] and the [`network`]; [`ranking`] ties these together. [`training`] has the same
//! code make lists at past moments, in a [`walk`] forward through time.

mod candidates;
mod features;
mod logarithm;
mod moment;
mod neighbours;
mod network;
mod pair_scores;
mod product;
mod profile;
mod ranking;
mod recent_pairs;
mod tally;
mod taste;
mod training;
mod walk;

pub(crate) use candidates::Breadth;
pub(crate) use profile::{Profile, VISIT_GAP};
pub(crate) use ranking::{Blend, Cause, Ranking};
