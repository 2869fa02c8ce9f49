//! Options that take several values.

use super::{OptionKind, OptionValue};
use crate::domain::{Id, IdHash};
use crate::text::comma_separated;
use crate::views::{Snapshot, keywords};

impl<T: OptionValue> OptionValue for Vec<T> {
    const IS_LIST: bool = true;

    fn kind() -> OptionKind {
        T::kind()
    }

    fn parse(text: &str) -> Result<Self, String> {
        comma_separated(text).map(|item| T::parse(&item)).collect()
    }

    fn parse_items(items: &[String]) -> Result<Self, String> {
        items.iter().map(|item| T::parse(item)).collect()
    }

    fn parse_each(texts: &[String]) -> Result<Self, String> {
        texts
            .iter()
            .flat_map(|text| comma_separated(text))
            .map(|item| T::parse(&item))
            .collect()
    }

    fn show(&self) -> Option<String> {
        with_commas(self.iter())
    }
}

fn with_commas<'a, T: OptionValue + 'a>(items: impl Iterator<Item = &'a T>) -> Option<String> {
    let shown: Vec<String> = items
        .filter_map(|item| Some(item.show()?.replace(',', "\\,")))
        .collect();
    (!shown.is_empty()).then(|| shown.join(","))
}

/// Ids or keywords. Text with commas is several of them, unless the catalogue turns out to have it as a whole.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Named<T>(Vec<Given<T>>);

#[derive(Clone, Debug, PartialEq)]
struct Given<T> {
    /// `None` unless commas were taken for separators.
    whole: Option<T>,
    parts: Vec<T>,
}

impl<T> Default for Named<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T> From<Vec<T>> for Named<T> {
    fn from(parts: Vec<T>) -> Self {
        Self(Vec::from_iter(
            (!parts.is_empty()).then_some(Given { whole: None, parts }),
        ))
    }
}

impl<T> Named<T> {
    pub fn is_empty(&self) -> bool {
        self.0.iter().all(|given| given.parts.is_empty())
    }

    /// Adds those of another.
    pub fn extend(&mut self, more: Self) {
        self.0.extend(more.0);
    }

    fn chosen(&self, is_known: impl Fn(&T) -> bool) -> impl Iterator<Item = &T> {
        self.0.iter().flat_map(move |given| match &given.whole {
            Some(whole) if is_known(whole) => std::slice::from_ref(whole),
            _ => &given.parts,
        })
    }
}

impl Named<String> {
    /// The snapshot should have the index of keywords.
    pub fn keywords(&self, snapshot: &Snapshot) -> Vec<String> {
        self.chosen(|whole| keywords::is_known(snapshot, whole))
            .cloned()
            .collect()
    }
}

impl Named<Id> {
    /// `resolve` gives the id that the engine takes a caller's for.
    pub fn titles(&self, snapshot: &Snapshot, resolve: impl Fn(&Id) -> Id) -> Vec<Id> {
        self.chosen(|whole| snapshot.numbered.find(IdHash::of(whole)).is_some())
            .map(resolve)
            .collect()
    }
}

impl<T: OptionValue> OptionValue for Named<T> {
    const IS_LIST: bool = true;

    fn kind() -> OptionKind {
        T::kind()
    }

    fn parse(text: &str) -> Result<Self, String> {
        let whole = text.contains(',').then(|| T::parse(text)).transpose()?;
        Ok(Self(vec![Given {
            whole,
            parts: Vec::parse(text)?,
        }]))
    }

    fn parse_items(items: &[String]) -> Result<Self, String> {
        Vec::parse_items(items).map(Self::from)
    }

    fn parse_each(texts: &[String]) -> Result<Self, String> {
        let mut all = Self::default();
        texts
            .iter()
            .try_for_each(|text| Self::parse(text).map(|more| all.extend(more)))?;
        Ok(all)
    }

    fn show(&self) -> Option<String> {
        with_commas(self.chosen(|_| false))
    }
}

/// An option that is given once for each value, since a value may hold commas.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Repeated<T>(pub Vec<T>);

impl<T> Repeated<T> {
    const MOST: usize = 16;

    pub fn push(&mut self, value: T) -> Result<(), String> {
        if self.0.len() == Self::MOST {
            return Err(format!("it can be given at most {} times", Self::MOST));
        }
        self.0.push(value);
        Ok(())
    }
}

impl<T> Default for Repeated<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<T: OptionValue> OptionValue for Repeated<T> {
    const IS_REPEATED: bool = true;

    fn kind() -> OptionKind {
        T::kind()
    }

    fn parse(text: &str) -> Result<Self, String> {
        Ok(Self(vec![T::parse(text)?]))
    }

    fn parse_items(items: &[String]) -> Result<Self, String> {
        let mut all = Self::default();
        items
            .iter()
            .try_for_each(|item| all.push(T::parse(item)?))?;
        Ok(all)
    }

    fn show(&self) -> Option<String> {
        with_commas(self.0.iter())
    }
}
