//! Which of a user's ratings train a model, and which are held out to score it.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use crate::domain::Id;
use crate::math::random::{hash_id, hash_words};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Holdout {
    Nothing,
    /// Trains on each user's first 60% and holds out the next 20%.
    Validation,
    /// Trains on the first 80% and holds out the rest.
    Test,
    /// Holds out one random share of the first 60%, and trains on the other shares.
    Fold {
        fold: u64,
        folds: u64,
        seed: u64,
    },
    /// Holds out each user's last, and trains on the rest.
    Last,
    /// Holds out the one before the last, and trains on those before it.
    BeforeLast,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Use {
    Train,
    Held,
    Unused,
}

impl Holdout {
    /// For the rating at `position` among a user's `count`, in order of time and title id.
    pub fn use_of(
        self,
        position: usize,
        count: usize,
        user: &Id,
        title: impl FnOnce() -> Id,
    ) -> Use {
        let (in_training, before_test) = (position < count * 3 / 5, position < count * 4 / 5);
        match self {
            Self::Nothing => Use::Train,
            Self::Validation if in_training => Use::Train,
            Self::Validation if before_test => Use::Held,
            Self::Test if before_test => Use::Train,
            Self::Test => Use::Held,
            Self::Fold { fold, folds, seed } if in_training => {
                let is_held = hash_words([seed, hash_id(user), hash_id(&title())]) % folds == fold;
                if is_held { Use::Held } else { Use::Train }
            }
            Self::Validation | Self::Fold { .. } => Use::Unused,
            Self::Last | Self::BeforeLast => {
                let held = count.saturating_sub(if self == Self::Last { 1 } else { 2 });
                match position.cmp(&held) {
                    // A list needs a first title to go by.
                    _ if position == 0 => Use::Train,
                    Ordering::Less => Use::Train,
                    Ordering::Equal => Use::Held,
                    Ordering::Greater => Use::Unused,
                }
            }
        }
    }
}
