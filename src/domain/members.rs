//! A JSON object as its members, in their own order and with their values as they were written.

use std::borrow::Cow;
use std::fmt;

use serde::de::{MapAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::value::RawValue;

#[derive(Default)]
pub(crate) struct Members<'a>(pub Vec<(Cow<'a, str>, &'a RawValue)>);

/// A string that is copied only if it has escapes.
#[derive(Deserialize)]
pub(crate) struct MemberKey<'a>(#[serde(borrow)] pub Cow<'a, str>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members::default())
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a JSON object")
    }

    fn visit_map<M: MapAccess<'de>>(mut self, mut map: M) -> Result<Self, M::Error> {
        self.0.reserve(8);
        while let Some((MemberKey(key), value)) = map.next_entry()? {
            self.0.push((key, value));
        }
        Ok(self)
    }
}

impl<'a> Members<'a> {
    /// `None` for any other JSON than an object.
    pub fn of(json: &'a str) -> Option<Self> {
        json.starts_with('{')
            .then(|| serde_json::from_str(json).ok())?
    }

    /// The value of the last member with this key. If there is none, a key in another letter case will do.
    pub fn get(&self, key: &str) -> Option<&'a str> {
        let exact = self.0.iter().rfind(|(own, _)| own == key);
        let found = exact.or_else(|| self.0.iter().find(|(own, _)| own.eq_ignore_ascii_case(key)));
        found.map(|(_, value)| value.get())
    }
}
