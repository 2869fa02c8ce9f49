//! A title's attributes as the text of a JSON object: how they are cut down to their limit, and how they are patched.
//!
//! Members keep their order and their spelling, since lists return them as they were given.

use std::borrow::Cow;
use std::cmp::Reverse;
use std::sync::Arc;

use super::members::Members;
use super::{HashMap, HashSet, Id};
use crate::text::excerpt;

pub(crate) const MAX_ATTRIBUTE_BYTES: usize = 4096;

/// One member, with its value as JSON.
#[derive(Clone)]
pub(crate) struct Attribute<'a> {
    name: Cow<'a, str>,
    /// The name in quotes, a colon and the value.
    text: String,
}

impl<'a> Attribute<'a> {
    pub fn new(name: impl Into<Cow<'a, str>>, json: &str) -> Self {
        let name = name.into();
        let text = format!("{}:{json}", serde_json::json!(name));
        Self { name, text }
    }
}

/// The text of an object on one line. Line ends can only stand between tokens, and would break a stream of one row a line.
pub(crate) fn checked(json: &str) -> Result<Arc<str>, &'static str> {
    let json = json.trim();
    if !json.starts_with('{') || serde_json::from_str::<serde_json::Value>(json).is_err() {
        return Err("the attributes must be a JSON object");
    }
    Ok(json.replace(['\r', '\n'], " ").into())
}

/// Attributes that are within the limit, and the names of those that had to be left out for it.
pub(crate) struct Fitted {
    /// `None` if there are none.
    pub json: Option<Arc<str>>,
    pub left_out: Vec<String>,
}

impl Fitted {
    /// Leaves out the longest until the rest fit. One long text must not cost the whole title.
    pub fn of(attributes: Vec<Attribute<'_>>) -> Self {
        Self::sparing(attributes, |_| false)
    }

    /// The same for an object that has been [`checked`].
    pub fn of_object(json: Arc<str>) -> Self {
        if json.len() <= MAX_ATTRIBUTE_BYTES {
            return Self {
                json: Some(json),
                left_out: Vec::new(),
            };
        }
        let members = Members::of(&json).unwrap_or_default().0.into_iter();
        Self::of(
            members
                .map(|(name, value)| Attribute::new(name, value.get()))
                .collect(),
        )
    }

    /// Applies a JSON merge patch (RFC 7386). If the result is too long, only attributes that the patch names are left out.
    pub fn of_patch(old: Option<&str>, patch: &str) -> Self {
        let named: HashSet<_> = Members::of(patch)
            .unwrap_or_default()
            .0
            .into_iter()
            .map(|(name, _)| name)
            .collect();
        Self::sparing(merged(old, patch), |name| !named.contains(name))
    }

    fn sparing(attributes: Vec<Attribute<'_>>, is_spared: impl Fn(&str) -> bool) -> Self {
        // Each member has a comma or a brace before it, and one brace ends them.
        let mut length = 1 + attributes
            .iter()
            .map(|own| own.text.len() + 1)
            .sum::<usize>();
        let mut first_to_go: Vec<usize> = (0..attributes.len()).collect();
        if length > MAX_ATTRIBUTE_BYTES {
            first_to_go.sort_by_key(|&place| {
                (
                    is_spared(&attributes[place].name),
                    Reverse(attributes[place].text.len()),
                )
            });
        }

        let (mut kept, mut left_out): (Vec<_>, _) =
            (attributes.into_iter().map(Some).collect(), Vec::new());
        for place in first_to_go {
            if let Some(dropped) = kept[place].take_if(|_| length > MAX_ATTRIBUTE_BYTES) {
                length -= dropped.text.len() + 1;
                left_out.push(dropped.name.into_owned());
            }
        }
        let kept: Vec<_> = kept.into_iter().flatten().collect();
        Self {
            json: (!kept.is_empty()).then(|| object(kept).into()),
            left_out,
        }
    }
}

/// For the warning that an attribute was left out.
pub(crate) fn too_long(name: &str, title: &Id) -> String {
    format!(
        "{} of title {title}, since a title's attributes are limited to {MAX_ATTRIBUTE_BYTES} bytes",
        excerpt(name)
    )
}

fn object(attributes: Vec<Attribute<'_>>) -> String {
    let texts: Vec<String> = attributes.into_iter().map(|own| own.text).collect();
    format!("{{{}}}", texts.join(","))
}

fn merged<'a>(old: Option<&'a str>, patch: &'a str) -> Vec<Attribute<'a>> {
    let [old, patch] =
        [old, Some(patch)].map(|json| json.and_then(Members::of).unwrap_or_default().0);
    let (mut places, mut values) = (
        HashMap::default(),
        Vec::<(Cow<'a, str>, Option<Cow<'a, str>>)>::new(),
    );
    let members = old
        .into_iter()
        .map(|old| (old, false))
        .chain(patch.into_iter().map(|new| (new, true)));

    for ((name, value), is_of_patch) in members {
        let place = *places.entry(name.clone()).or_insert(values.len());
        if place == values.len() {
            values.push((name, None));
        }
        values[place].1 = match value.get() {
            "null" if is_of_patch => None,
            inner if is_of_patch && inner.starts_with('{') => {
                Some(object(merged(values[place].1.as_deref(), inner)).into())
            }
            other => Some(other.into()),
        };
    }
    let standing = values
        .into_iter()
        .filter_map(|(name, value)| Some(Attribute::new(name, &value?)));
    standing.collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn patched(old: &str, patch: &str) -> String {
        Fitted::of_patch(Some(old), patch)
            .json
            .as_deref()
            .unwrap_or("none")
            .into()
    }

    #[test]
    fn a_patch_changes_only_what_it_names() {
        assert_eq!(
            patched(r#"{"z":1.50,"b":[1],"c":null}"#, r#"{"b":[2],"a":"x"}"#),
            r#"{"z":1.50,"b":[2],"c":null,"a":"x"}"#
        );
        assert_eq!(
            patched(
                r#"{"a":{"b":1,"c":2}}"#,
                r#"{"a":{"b":null,"d":{"e":null}}}"#
            ),
            r#"{"a":{"c":2,"d":{}}}"#
        );
        assert_eq!(
            patched(r#"{"a":[1]}"#, r#"{"a":{"b":1}}"#),
            r#"{"a":{"b":1}}"#
        );
        assert_eq!(patched(r#"{"a":1}"#, r#"{"a":null,"b":null}"#), "none");
    }

    #[test]
    fn a_patch_that_does_not_fit_costs_no_other_attribute() {
        let old = format!(r#"{{"long":"{}"}}"#, "x".repeat(3000));
        let fitted = Fitted::of_patch(
            Some(&old),
            &format!(r#"{{"new":"{}","price":5}}"#, "y".repeat(2000)),
        );
        assert_eq!(fitted.left_out, ["new"]);
        assert_eq!(
            fitted.json.as_deref(),
            Some(&*old.replace('}', r#","price":5}"#))
        );
    }
}
