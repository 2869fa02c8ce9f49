//! Seeded synthetic data in the shape of MovieLens: long-tailed titles and users, tastes, re-ratings and some
//! near-twin users.

mod catalogue;
mod recipe;
mod viewers;

pub use recipe::Recipe;
pub use viewers::Shape;
