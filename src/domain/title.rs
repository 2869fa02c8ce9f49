//! Titles and their keywords.

use std::sync::Arc;

use arcstr::ArcStr;
use foldhash::HashSet;
use serde::{Deserialize, Serialize};

use super::attributes::{self, MAX_ATTRIBUTE_BYTES};
use super::id::Id;
use super::time::Time;
use super::value::Value;
use crate::error::Error;

pub(crate) const MAX_DESCRIPTION_BYTES: usize = 64 << 10;

/// A genre or a tag, as the data spells it.
pub(crate) type Keyword = Arc<str>;

/// The most keywords that one title or one query may have.
pub(crate) const MAX_KEYWORDS: usize = 10_000;

/// The form in which keywords are compared.
pub(crate) fn fold_case(keyword: &str) -> Keyword {
    keyword.trim().to_lowercase().into()
}

/// Trims keywords, drops the marks for "none", and keeps the first spelling of each.
pub(crate) fn distinct_keywords<K: AsRef<str>>(
    keywords: impl IntoIterator<Item = K>,
) -> Vec<Keyword> {
    let mut seen = HashSet::default();
    let keep = |keyword: K| {
        let keyword = keyword.as_ref().trim();
        let folded = fold_case(keyword);
        let means_none = matches!(&*folded, "" | "(no genres listed)") || keyword == "\\N";
        (!means_none && seen.insert(folded)).then(|| keyword.into())
    };
    keywords.into_iter().filter_map(keep).collect()
}

/// An empty list takes no allocation.
fn keyword_list(keywords: Vec<Keyword>) -> Arc<[Keyword]> {
    if keywords.is_empty() {
        Arc::default()
    } else {
        keywords.into()
    }
}

/// What a row shows of a title. Orders by id. Most views have one for each title, so its pointers are thin.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub(crate) struct Label {
    pub id: Id,
    /// The id with its leading zeros, if it came with any.
    pub padded_id: Option<ArcStr>,
    pub name: ArcStr,
}

impl Label {
    pub fn spelled_id(&self) -> Arc<str> {
        self.padded_id
            .as_deref()
            .map_or_else(|| self.id.to_shared_text(), Arc::from)
    }

    pub fn id_cell(&self) -> Value {
        Value::Id(self.spelled_id())
    }

    pub fn name_cell(&self) -> Value {
        Value::Text(self.name.as_str().into())
    }
}

/// An entry of the catalogue.
///
/// ```
/// let title = reelflow::Title::new(260, "Star Wars (1977)").with_genres(["Action", "Sci-Fi"]);
/// assert_eq!(title.year(), Some(1977));
/// ```
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
pub struct Title {
    pub(crate) label: Label,
    pub(crate) year: Option<i16>,
    pub(crate) genres: Arc<[Keyword]>,
    /// Tags that are not also genres of this title.
    pub(crate) tags: Arc<[Keyword]>,
    /// The text of a JSON object.
    #[serde(default)]
    pub(crate) attributes: Option<Arc<str>>,
    #[serde(default)]
    pub(crate) is_hidden: bool,
    #[serde(default)]
    pub(crate) description: Option<ArcStr>,
    #[serde(default)]
    pub(crate) added: Option<Time>,
}

impl Title {
    /// A title with no genres. A name that ends like `(1995)` gives the year.
    pub fn new(id: impl Into<Id>, name: &str) -> Self {
        let name = name.trim();
        let label = Label {
            id: id.into(),
            padded_id: None,
            name: name.into(),
        };
        Self {
            label,
            year: trailing_year(name),
            genres: Arc::default(),
            tags: Arc::default(),
            attributes: None,
            is_hidden: false,
            description: None,
            added: None,
        }
    }

    /// Sets the release year.
    #[must_use]
    pub fn with_year(mut self, year: i16) -> Self {
        self.year = Some(year);
        self
    }

    /// Sets the genres.
    #[must_use]
    pub fn with_genres<K: AsRef<str>>(mut self, genres: impl IntoIterator<Item = K>) -> Self {
        self.genres = keyword_list(distinct_keywords(genres));
        self
    }

    /// Sets tags, which replace those that the id has.
    #[must_use]
    pub fn with_tags<K: AsRef<str>>(mut self, tags: impl IntoIterator<Item = K>) -> Self {
        self.tags = keyword_list(distinct_keywords(tags));
        self
    }

    /// Sets a JSON object that comes back with the title, such as its poster and its price.
    ///
    /// # Errors
    ///
    /// If the text is not a JSON object of at most 4,096 bytes.
    pub fn with_attributes(mut self, json: &str) -> Result<Self, Error> {
        let json = json.trim();
        if json.len() > MAX_ATTRIBUTE_BYTES {
            return Err(Error::usage(format!(
                "the attributes are longer than the limit of {MAX_ATTRIBUTE_BYTES} bytes"
            )));
        }
        self.attributes = Some(attributes::checked(json).map_err(Error::usage)?);
        Ok(self)
    }

    /// Sets a text about the title, whose words count in lists. It may be HTML.
    ///
    /// # Errors
    ///
    /// If it is longer than 65,536 bytes.
    pub fn with_description(mut self, text: &str) -> Result<Self, Error> {
        let text = text.trim();
        if text.len() > MAX_DESCRIPTION_BYTES {
            return Err(Error::usage(format!(
                "the description is longer than the limit of {MAX_DESCRIPTION_BYTES} bytes"
            )));
        }
        self.description = (!text.is_empty()).then(|| text.into());
        Ok(self)
    }

    /// Sets when it came into the catalogue. Without that, it keeps the time that its id has.
    #[must_use]
    pub fn with_added(mut self, time: Time) -> Self {
        self.added = Some(time);
        self
    }

    pub(crate) fn attributes_cell(&self) -> Value {
        self.attributes.clone().map_or(Value::Null, Value::Json)
    }

    /// The release year.
    pub fn year(&self) -> Option<i16> {
        self.year
    }

    /// Remembers how the file spelled the id.
    pub(crate) fn with_spelling(mut self, spelled: &str) -> Self {
        let padded = spelled.len() > 1
            && spelled.starts_with('0')
            && Id::from(spelled).as_number().is_some();
        self.label.padded_id = padded.then(|| spelled.into());
        self
    }

    /// Stands in for a rated id when there is no titles file.
    pub(crate) fn unnamed(id: Id) -> Self {
        Self {
            year: None,
            ..Self::new(id.clone(), &id.to_string())
        }
    }

    pub(crate) fn id(&self) -> &Id {
        &self.label.id
    }

    pub(crate) fn keywords(&self) -> impl Iterator<Item = &Keyword> + Clone {
        self.genres.iter().chain(&*self.tags)
    }

    pub(crate) fn keywords_cell(&self) -> Value {
        Value::List(self.keywords().cloned().collect())
    }
}

fn trailing_year(name: &str) -> Option<i16> {
    let (_, year) = name.strip_suffix(')')?.rsplit_once('(')?;
    (year.len() == 4 && year.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| year.parse().ok())?
}
