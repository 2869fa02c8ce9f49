//! A row's values as the server prints them. A mirror may hold millions, so each row is one allocation.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// No text of PostgreSQL's can hold it.
const END: char = '\0';
/// Stands before each value, so that an empty text differs from a null.
const PRESENT: char = '=';

/// A store keeps it as a JSON array of strings and nulls.
#[derive(Clone, Default, PartialEq, Eq)]
pub(in crate::postgres) struct Texts(Box<str>);

impl Texts {
    pub fn iter(&self) -> impl Iterator<Item = Option<&str>> {
        self.0
            .split_terminator(END)
            .map(|value| value.strip_prefix(PRESENT))
    }

    pub fn get(&self, place: usize) -> Option<&str> {
        self.iter().nth(place)?
    }
}

impl<T: AsRef<str>> FromIterator<Option<T>> for Texts {
    fn from_iter<I: IntoIterator<Item = Option<T>>>(values: I) -> Self {
        let mut joined = String::with_capacity(128);
        for value in values {
            if let Some(text) = value {
                joined.push(PRESENT);
                joined.push_str(text.as_ref());
            }
            joined.push(END);
        }
        Self(joined.as_str().into())
    }
}

impl Serialize for Texts {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.iter())
    }
}

impl<'de> Deserialize<'de> for Texts {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Vec::<Option<String>>::deserialize(deserializer).map(Self::from_iter)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_empty_text_is_not_a_null() {
        let json = r#"[null,"","=a",null]"#;
        let texts: Texts = serde_json::from_str(json).unwrap();
        assert_eq!(
            Vec::from_iter(texts.iter()),
            [None, Some(""), Some("=a"), None]
        );
        assert_eq!(serde_json::to_string(&texts).unwrap(), json);
    }
}
