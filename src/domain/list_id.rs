//! The names of shelves, experiments and arms, and the text that tells which of them a list came from.
//!
//! The types here are part of the store's format. Sites keep the text too, so its spelling must not change.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::text::excerpt;

const MAX_NAME_BYTES: usize = 64;
/// Tells a list id from whatever else an export may have under that name.
const PREFIX: &str = "l~";

/// The name of a shelf, an experiment or an arm.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Name(Arc<str>);

impl Name {
    /// `what` is the kind of thing that it names. A name of dots alone could not be part of a URL's path.
    pub fn new(what: &str, name: &str) -> Result<Self, String> {
        let name = name.trim();
        if name.is_empty() {
            return Err(format!("the {what} is missing"));
        }
        if name.len() > MAX_NAME_BYTES
            || name.contains(char::is_control)
            || name.trim_matches('.').is_empty()
        {
            return Err(format!(
                "the {what} {} is not a name of 1 to {MAX_NAME_BYTES} bytes",
                excerpt(name)
            ));
        }
        Ok(Self(name.into()))
    }

    pub fn text(&self) -> &Arc<str> {
        &self.0
    }

    /// Writes a dot and two hex digits for each byte that a URL would have to escape.
    fn write_escaped(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.bytes().try_for_each(|byte| match byte {
            b'-' | b'_' | b'0'..=b'9' | b'A'..=b'Z' | b'a'..=b'z' => {
                fmt::Write::write_char(out, byte.into())
            }
            _ => write!(out, ".{byte:02x}"),
        })
    }

    fn of_escaped(text: &str) -> Option<Self> {
        let encoded = text.replace('.', "%");
        Self::new(
            "name",
            &percent_encoding::percent_decode_str(&encoded)
                .decode_utf8()
                .ok()?,
        )
        .ok()
    }
}

/// In quotes, for messages.
impl fmt::Display for Name {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:?}", self.0)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct ArmId {
    pub experiment: Name,
    pub arm: Name,
}

/// Where a list came from. Parses from and prints as `l~shelf` or `l~shelf~experiment~arm`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct ListId {
    pub shelf: Name,
    pub arm: Option<ArmId>,
}

impl fmt::Display for ListId {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(PREFIX)?;
        self.shelf.write_escaped(out)?;
        for name in self.arm.iter().flat_map(|id| [&id.experiment, &id.arm]) {
            out.write_str("~")?;
            name.write_escaped(out)?;
        }
        Ok(())
    }
}

impl FromStr for ListId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let names = text.trim().strip_prefix(PREFIX).and_then(|names| {
            names
                .split('~')
                .map(Name::of_escaped)
                .collect::<Option<Vec<_>>>()
        });
        match names.as_deref() {
            Some([shelf]) => Ok(Self {
                shelf: shelf.clone(),
                arm: None,
            }),
            Some([shelf, experiment, arm]) => {
                let arm = ArmId {
                    experiment: experiment.clone(),
                    arm: arm.clone(),
                };
                Ok(Self {
                    shelf: shelf.clone(),
                    arm: Some(arm),
                })
            }
            _ => Err(format!(
                "{} is not a list_id that a shelf gave",
                excerpt(text)
            )),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_names_come_back_from_the_text() {
        let name = |text| Name::new("name", text).unwrap();
        let arm = ArmId {
            experiment: name("v1.2~β"),
            arm: name("50%"),
        };
        let id = ListId {
            shelf: name("like this"),
            arm: Some(arm),
        };

        assert_eq!(id.to_string(), "l~like.20this~v1.2e2.7e.ce.b2~50.25");
        assert_eq!(id.to_string().parse(), Ok(id));
        for other in ["home", "l~", "l~home~a", "l~.ff", "l~a~b~c~d"] {
            assert!(other.parse::<ListId>().is_err(), "{other}");
        }
    }
}
