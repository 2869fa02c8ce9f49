//! The rankers. Each fills a [`List`](super::request::List) from the top, and stops once it is full.

pub(crate) mod activity;
pub(super) mod blend;
mod most_rated;
pub(super) mod network;
pub(crate) mod newest;
pub(crate) mod orders;
pub(crate) mod popular;
pub(super) mod predictor;
mod product;
pub(crate) mod recent;
pub(crate) mod related;
pub(crate) mod similar;
pub(crate) mod trending;

pub(super) use most_rated::MostRated;
