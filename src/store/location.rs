//! Where a store is: in a folder, or in a schema of a PostgreSQL database.

use std::fmt;
use std::path::{Path, PathBuf};

use percent_encoding::percent_decode_str;

use crate::error::{Error, Result};
use crate::postgres_client::address::Address;

const USUAL_SCHEMA: &str = "reelflow";
/// PostgreSQL would cut a longer name short.
const LONGEST_SCHEMA: usize = 63;

/// It prints without the password.
#[derive(Clone)]
pub(crate) enum Location {
    Folder(PathBuf),
    Database {
        address: Box<Address>,
        schema: String,
    },
}

fn refusal(cause: impl Into<String>) -> Error {
    Error::bad_option("store", cause)
}

impl Location {
    /// Whether it starts as a URL does. A path may have lost one of the two slashes.
    fn is_url(given: &Path) -> bool {
        let is_scheme = |text: &str| {
            text.len() > 1
                && text
                    .chars()
                    .all(|letter| letter.is_ascii_alphanumeric() || "+-.".contains(letter))
        };
        given
            .to_string_lossy()
            .split_once(":/")
            .is_some_and(|(scheme, rest)| {
                is_scheme(scheme) && (rest.starts_with('/') || scheme.starts_with("postgres"))
            })
    }

    /// A URL of another kind is refused, since it would become a folder with a password in its name.
    pub fn of(given: &Path) -> Result<Self> {
        if !Self::is_url(given) {
            return Ok(Self::Folder(given.to_owned()));
        }
        let url = given
            .to_str()
            .filter(|url| url.starts_with("postgresql://") || url.starts_with("postgres://"));
        let url = url.ok_or_else(|| {
            refusal("a store is a folder, or a URL that starts with postgresql://")
        })?;

        let (url, schema) = without_schema(url);
        if schema.is_empty()
            || schema.len() > LONGEST_SCHEMA
            || schema.contains(|letter: char| letter.is_control())
        {
            return Err(refusal(format!(
                "the name of the store's schema must have 1 to {LONGEST_SCHEMA} bytes of plain text"
            )));
        }
        let address = Address::of(&url).map_err(|error| refusal(error.to_string()))?;
        Ok(Self::Database {
            address: address.into(),
            schema,
        })
    }
}

/// Takes out the one parameter that is ours and not libpq's.
fn without_schema(url: &str) -> (String, String) {
    let (start, query) = url.split_once('?').unwrap_or((url, ""));
    let (ours, others): (Vec<&str>, Vec<&str>) = query
        .split('&')
        .partition(|pair| pair.starts_with("schema="));
    let schema = ours
        .last()
        .map_or(USUAL_SCHEMA, |pair| &pair["schema=".len()..]);
    let url = match others.join("&") {
        rest if rest.is_empty() => start.to_owned(),
        rest => format!("{start}?{rest}"),
    };
    (
        url,
        percent_decode_str(schema).decode_utf8_lossy().into_owned(),
    )
}

impl fmt::Display for Location {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Folder(folder) => write!(out, "{}", folder.display()),
            Self::Database { address, schema } if schema == USUAL_SCHEMA => {
                out.write_str(&address.public_url())
            }
            Self::Database { address, schema } => {
                write!(out, "{}?schema={schema}", address.public_url())
            }
        }
    }
}

/// A folder or a URL that has not been looked at yet. It prints without the password too.
#[derive(Clone)]
pub(crate) struct GivenLocation(pub PathBuf);

impl GivenLocation {
    pub fn folder(&self) -> Option<&Path> {
        (!Location::is_url(&self.0)).then_some(&self.0)
    }

    pub fn parse(&self) -> Result<Location> {
        Location::of(&self.0)
    }
}

impl fmt::Debug for GivenLocation {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.parse().map(|location| location.to_string()), out)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_prints_without_its_password_and_any_other_text_is_a_folder() {
        for (given, shown) in [
            (
                "postgres://ann:secret@db/shop",
                "postgresql://ann@db:5432/shop",
            ),
            (
                "postgresql://ann@db:1/shop?schema=a%20b&password=secret",
                "postgresql://ann@db:1/shop?schema=a b",
            ),
            ("postgres/store", "postgres/store"),
            ("C:/stores/a", "C:/stores/a"),
        ] {
            assert_eq!(Location::of(given.as_ref()).unwrap().to_string(), shown);
        }
    }

    #[test]
    fn a_url_that_will_not_do_is_refused_without_its_password() {
        for given in [
            "postgresql:/ann:secret@db/shop",
            "postgresql+psycopg://ann:secret@db/shop",
            "mysql://ann:secret@db/shop",
            "postgresql://ann:secret@db/shop?schema=",
            "postgresql://ann:1/secret@db/shop",
        ] {
            let error = Location::of(given.as_ref()).err().unwrap();
            assert!(!format!("{error:?}").contains("secret"), "{error}");
        }
    }
}
