//! An experiment: the arms among which a shelf's users are split, and what is measured.
//!
//! The types here are part of the store's format.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use super::event::{EventType, EventValue};
use super::list_id::Name;
use super::site::ListDefinition;
use super::time::Time;
use crate::text::excerpt;

const MAX_ARMS: usize = 16;
/// Shares are kept as whole millionths, so that every machine puts a user in the same arm.
const SHARE_UNITS: f64 = 1e6;

/// What a user's outcome is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Measure {
    /// 1 if they have any event of the goal's type, and else 0.
    Users,
    Events,
    Value,
}

impl Measure {
    /// One user or one event, in the millionths in which values are summed.
    pub const ONE: i128 = 1_000_000;

    /// Empty text stands for the default.
    pub fn new(name: &str) -> Result<Self, String> {
        match name.trim().to_ascii_lowercase().as_str() {
            "" | "users" => Ok(Self::Users),
            "events" => Ok(Self::Events),
            "value" => Ok(Self::Value),
            _ => Err(format!(
                "the measure {} is not users, events or value",
                excerpt(name)
            )),
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Users => "users",
            Self::Events => "events",
            Self::Value => "value",
        }
    }

    /// What an event with this value adds to its user's total.
    pub fn of_event(self, value: EventValue) -> i128 {
        if self == Self::Value {
            value.millionths()
        } else {
            Self::ONE
        }
    }

    /// The outcome of a user with this total.
    pub fn of_total(self, total: i128) -> i128 {
        if self == Self::Users {
            total.min(Self::ONE)
        } else {
            total
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Arm {
    pub name: Name,
    /// In millionths.
    pub share: u64,
    /// In place of the shelf's.
    pub list: Option<Arc<str>>,
    /// The text of a JSON object, whose members replace those of the shelf's options.
    pub options: Arc<str>,
}

/// An arm as an update writes it.
#[derive(Deserialize, Serialize)]
#[serde(deny_unknown_fields)]
struct WrittenArm {
    arm: String,
    share: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    list: Option<Arc<str>>,
    options: Option<Box<RawValue>>,
}

impl Arm {
    /// Reads a JSON array of arms.
    pub fn all_of(json: &str) -> Result<Vec<Self>, String> {
        let written: Vec<WrittenArm> = serde_json::from_str(json).map_err(|error| {
            let cause = error.to_string();
            let cause = cause.split(" at line ").next().unwrap_or_default();
            format!(r#"the arms must be an array such as [{{"arm":"a"}},{{"arm":"b","list":"trending"}}]: {cause}"#)
        })?;
        if !(2..=MAX_ARMS).contains(&written.len()) {
            return Err(format!("an experiment has 2 to {MAX_ARMS} arms"));
        }

        let mut arms = Vec::<Self>::new();
        for WrittenArm {
            arm,
            share,
            list,
            options,
        } in written
        {
            let (name, share) = (Name::new("arm", &arm)?, share.unwrap_or(1.0));
            if arms.iter().any(|earlier| earlier.name == name) {
                return Err(format!("two arms are named {name}"));
            }
            if !(1.0 / SHARE_UNITS..=SHARE_UNITS).contains(&share) {
                return Err(format!(
                    "the share of arm {name} is not a number from 0.000001 to 1000000"
                ));
            }
            let options =
                ListDefinition::on_one_line(options.as_deref().map_or("{}", RawValue::get));
            arms.push(Self {
                name,
                share: (share * SHARE_UNITS).round() as u64,
                list,
                options,
            });
        }
        Ok(arms)
    }

    /// The JSON that [`Self::all_of`] would read these from.
    pub fn json_of(arms: &[Self]) -> String {
        let written = arms.iter().map(|arm| WrittenArm {
            arm: arm.name.text().to_string(),
            share: Some(arm.share as f64 / SHARE_UNITS),
            list: arm.list.clone(),
            options: RawValue::from_string(arm.options.to_string()).ok(),
        });
        serde_json::to_string(&Vec::from_iter(written)).unwrap_or_default()
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Experiment {
    pub name: Name,
    pub shelf: Name,
    pub goal: EventType,
    pub measure: Measure,
    /// The first is the control.
    pub arms: Vec<Arm>,
    pub start: Time,
    pub stop: Option<Time>,
    /// The arm that was made the shelf.
    pub kept: Option<Name>,
}

impl Experiment {
    /// Each user's total of this many seconds before the start is their past.
    pub const PAST_SECONDS: i64 = 180 * 86_400;

    /// The place of the arm that a user with this hash is in.
    pub fn arm_at(&self, hash: u64) -> usize {
        let all: u64 = self.arms.iter().map(|arm| arm.share).sum();
        let (point, mut passed) = (((u128::from(hash) * u128::from(all)) >> 64) as u64, 0);
        let place = self.arms.iter().position(|arm| {
            passed += arm.share;
            point < passed
        });
        place.unwrap_or_default()
    }

    pub fn place_of(&self, arm: &Name) -> Option<usize> {
        self.arms.iter().position(|own| own.name == *arm)
    }
}
