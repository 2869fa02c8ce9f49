//! Events: what a user did with a title, short of rating it.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::id::Id;
use super::time::Time;
use crate::error::Error;
use crate::text::{comma_separated, excerpt};

pub(crate) const MAX_EVENT_TYPES: usize = 255;
const MAX_TYPE_BYTES: usize = 64;

/// The name of a type of event, in lower case.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct EventType(Arc<str>);

impl EventType {
    pub fn new(name: &str) -> Result<Self, String> {
        let name = name.trim();
        if name.is_empty() || name.len() > MAX_TYPE_BYTES || name.contains(char::is_control) {
            return Err(format!(
                "the type {} is not a name of 1 to {MAX_TYPE_BYTES} bytes",
                excerpt(name)
            ));
        }
        Ok(Self(name.to_lowercase().into()))
    }

    /// A name that has been through [`Self::new`]. Lower case can be longer than the limit that it passed.
    pub fn stored(name: &str) -> Self {
        Self(name.into())
    }

    /// Stands in a dictionary where a type has been freed. No real type has an empty name.
    pub fn vacant() -> Self {
        Self("".into())
    }

    /// The type of an event that came with a negative value.
    pub fn of_return() -> Self {
        Self("return".into())
    }

    pub fn is_vacant(&self) -> bool {
        self.0.is_empty()
    }

    pub fn name(&self) -> &Arc<str> {
        &self.0
    }

    pub fn too_many() -> String {
        format!("there are more types of event than the limit of {MAX_EVENT_TYPES}")
    }
}

impl Default for EventType {
    fn default() -> Self {
        Self("view".into())
    }
}

/// A count or a duration, as the bits of a 32-bit float that is finite and not negative.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct EventValue(pub(super) u32);

impl EventValue {
    pub const MILLION: f64 = 1e6;
    pub const ONE: Self = Self(1.0_f32.to_bits());

    #[inline]
    pub fn new(value: f64) -> Option<Self> {
        let short = value as f32;
        (value >= 0.0 && short.is_finite()).then(|| Self(short.abs().to_bits()))
    }

    /// The size of a value of either sign, and the type that its event gets if it is negative.
    #[inline]
    pub fn of_signed(value: f64) -> Option<(Self, Option<EventType>)> {
        Some((
            Self::new(value.abs())?,
            (value < 0.0).then(EventType::of_return),
        ))
    }

    pub fn refusal(value: impl fmt::Display) -> String {
        format!("value {value} is not a count or a duration, such as 2, 9.5 or 00:42:10")
    }

    pub fn from_bits(bits: u32) -> Option<Self> {
        Self::new(f32::from_bits(bits).into())
    }

    pub fn as_f32(self) -> f32 {
        f32::from_bits(self.0)
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    /// The value as an integer, so that sums are exact in any order. One above 10^20 counts as that, so that none overflows.
    pub fn millionths(self) -> i128 {
        (self.number().min(1e20) * Self::MILLION).round() as i128
    }

    /// The shortest decimal that stands for it, so that 0.8 comes back as 0.8.
    pub fn number(self) -> f64 {
        let short = f32::from_bits(self.0);
        if short.fract() == 0.0 && short < 1e7 {
            short.into()
        } else {
            short.to_string().parse().unwrap_or(short.into())
        }
    }
}

/// One of a user's events. Orders by time, title and type.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Event {
    pub time: Option<Time>,
    pub title: Id,
    pub kind: EventType,
    pub value: EventValue,
}

/// What each type of event means. Parses from and prints as `view=1,purchase=5,impression=0,dislike=-2`.
///
/// Above 0 is interest, 0 only marks the title as seen, and below 0 is dislike. An unnamed type weighs 1, except that `return`,
/// `refund` and `impression` weigh 0, and `dislike` -2.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct EventWeights(Vec<(EventType, f32)>);

impl EventWeights {
    const USUAL: [(&str, f32); 4] = [
        ("dislike", -2.0),
        ("impression", 0.0),
        ("refund", 0.0),
        ("return", 0.0),
    ];

    /// Gives a weight to the types whose names say that they are no sign of interest. In a store of an earlier release they
    /// keep the weight of 1, so there `is_usual` is false.
    pub(crate) fn completed(mut self, is_usual: bool) -> Self {
        for (name, weight) in Self::USUAL {
            let kind = EventType::stored(name);
            if !self.names(&kind) {
                self.0.push((kind, if is_usual { weight } else { 1.0 }));
            }
        }
        self
    }

    pub(crate) fn names(&self, kind: &EventType) -> bool {
        self.named_types().any(|named| named == kind)
    }

    pub(crate) fn named_types(&self) -> impl Iterator<Item = &EventType> {
        self.0.iter().map(|(kind, _)| kind)
    }
    pub(crate) fn of(&self, kind: &EventType) -> f32 {
        self.0
            .iter()
            .find(|(named, _)| named == kind)
            .map_or(1.0, |(_, weight)| *weight)
    }
}

impl FromStr for EventWeights {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let refusal = |cause| Error::bad_option("weights", cause);
        let mut weights = Vec::new();

        for entry in comma_separated(text) {
            let parts = entry
                .rsplit_once('=')
                .and_then(|(name, weight)| Some((name, weight.trim().parse::<f32>().ok()?)));
            let (name, weight) = parts
                .filter(|(_, weight)| weight.abs() <= 1e6)
                .ok_or_else(|| refusal(format!("{} is not TYPE=NUMBER", excerpt(&entry))))?;
            weights.push((EventType::new(name).map_err(refusal)?, weight));
        }

        weights.sort_by(|left, right| left.0.cmp(&right.0));
        match weights.windows(2).find(|pair| pair[0].0 == pair[1].0) {
            Some(pair) => Err(refusal(format!(
                "{} is named twice",
                excerpt(pair[0].0.name())
            ))),
            None => Ok(Self(weights)),
        }
    }
}

impl fmt::Display for EventWeights {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let entries: Vec<String> = self
            .0
            .iter()
            .map(|(kind, weight)| format!("{}={weight}", kind.name()))
            .collect();
        out.write_str(&entries.join(","))
    }
}
