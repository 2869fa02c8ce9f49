//! The titles of one snapshot that a list may hold.

use std::sync::OnceLock;

use crate::advice::Diagnostic;
use crate::domain::{HashSet, Id, TitleSet};
use crate::error::Result;
use crate::views::titles::Titles;
use crate::views::{Listing, Rows, Snapshot};

type Condition = Box<dyn Fn(&Listing) -> bool + Sync>;

/// It starts with every title that is not hidden, and each rule takes some away.
pub(crate) struct Filter<'a> {
    pub snapshot: &'a Snapshot,
    pub catalogue: &'a Rows<Titles>,
    /// What the rules want to tell the caller, such as that no title has a keyword.
    pub notes: Vec<Diagnostic>,
    /// `None` for the whole catalogue.
    narrowed_to: Option<HashSet<&'a Id>>,
    excluded: HashSet<&'a Id>,
    conditions: Vec<Condition>,
    all_admitted: OnceLock<Vec<&'a Listing>>,
}

impl<'a> Filter<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Result<Self> {
        Ok(Self {
            snapshot,
            catalogue: snapshot.get::<Titles>()?,
            notes: Vec::new(),
            narrowed_to: None,
            excluded: HashSet::default(),
            conditions: Vec::new(),
            all_admitted: OnceLock::new(),
        })
    }

    pub fn narrow_to(&mut self, titles: impl IntoIterator<Item = &'a Id>) {
        let kept = titles.into_iter().filter(|title| self.is_within(title));
        self.narrowed_to = Some(kept.collect());
    }

    pub fn exclude(&mut self, titles: impl IntoIterator<Item = &'a Id>) {
        self.excluded.extend(titles);
    }

    pub fn narrow_to_set(&mut self, titles: TitleSet) {
        match titles {
            TitleSet::Listed(ids) => self.narrow_to(self.known(ids.into_iter())),
            TitleSet::Tested(has) => self.keep_if(move |title| has(title.id())),
        }
    }

    pub fn exclude_set(&mut self, titles: TitleSet) {
        match titles {
            TitleSet::Listed(ids) => self.exclude(self.known(ids.into_iter())),
            TitleSet::Tested(has) => self.keep_if(move |title| !has(title.id())),
        }
    }

    pub fn keep_if(&mut self, condition: impl Fn(&Listing) -> bool + Sync + 'static) {
        self.conditions.push(Box::new(condition));
    }

    /// Those of the ids that are in the catalogue, as the catalogue has them.
    pub fn known(&self, ids: impl Iterator<Item = Id>) -> Vec<&'a Id> {
        ids.filter_map(|id| Some(self.catalogue.get(&id)?.id()))
            .collect()
    }

    /// The title, if it passes.
    pub fn admitted(&self, id: &Id) -> Option<&'a Listing> {
        let title = self.is_within(id).then(|| self.catalogue.get(id))?;
        title.filter(|title| self.admits(title))
    }

    fn is_within(&self, id: &Id) -> bool {
        self.narrowed_to
            .as_ref()
            .is_none_or(|titles| titles.contains(id))
    }

    fn admits(&self, title: &Listing) -> bool {
        !title.is_hidden
            && !self.excluded.contains(title.id())
            && self.conditions.iter().all(|holds| holds(title))
    }

    /// How many titles [`Self::all_admitted`] goes through.
    pub fn most_admitted(&self) -> usize {
        self.narrowed_to
            .as_ref()
            .map_or(self.catalogue.len(), HashSet::len)
    }

    /// Every title that passes, by id. It is worked out once.
    pub fn all_admitted(&self) -> &[&'a Listing] {
        self.all_admitted.get_or_init(|| {
            let Some(titles) = &self.narrowed_to else {
                return self
                    .catalogue
                    .values()
                    .filter(|title| self.admits(title))
                    .collect();
            };
            let mut ids: Vec<&Id> = titles.iter().copied().collect();
            ids.sort_unstable();
            ids.into_iter().filter_map(|id| self.admitted(id)).collect()
        })
    }
}
