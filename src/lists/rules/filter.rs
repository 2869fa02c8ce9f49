//! The titles of one snapshot that a list may hold.

use std::sync::{Arc, OnceLock};

use super::scope::TitleTest;
use crate::domain::{HashSet, Id, IdHash, TitleSet};
use crate::error::Result;
use crate::views::numbered::{ListingNumber, NumberedTitles};
use crate::views::titles::Titles;
use crate::views::{Listing, Rows, Snapshot};

type Condition = Arc<dyn Fn(&Listing) -> bool + Send + Sync>;

/// It starts with every title that is not hidden, and each rule takes some away.
#[derive(Clone)]
pub(crate) struct Filter<'a> {
    pub catalogue: &'a Rows<Titles>,
    titles: &'a NumberedTitles,
    /// `None` for the whole catalogue.
    narrowed_to: Option<Arc<HashSet<IdHash>>>,
    excluded: Arc<HashSet<IdHash>>,
    tests: Vec<Arc<TitleTest<'a>>>,
    conditions: Vec<Condition>,
    all_admitted: Arc<OnceLock<Vec<&'a Listing>>>,
}

impl<'a> Filter<'a> {
    pub fn new(snapshot: &'a Snapshot) -> Result<Self> {
        Ok(Self {
            catalogue: snapshot.get::<Titles>()?,
            titles: &snapshot.numbered,
            narrowed_to: None,
            excluded: Arc::default(),
            tests: Vec::new(),
            conditions: Vec::new(),
            all_admitted: Arc::default(),
        })
    }

    pub fn narrow_to<'i>(&mut self, titles: impl IntoIterator<Item = &'i Id>) {
        let kept = titles
            .into_iter()
            .map(IdHash::of)
            .filter(|title| self.is_within(*title));
        self.narrowed_to = Some(Arc::new(kept.collect()));
    }

    pub fn exclude<'i>(&mut self, titles: impl IntoIterator<Item = &'i Id>) {
        Arc::make_mut(&mut self.excluded).extend(titles.into_iter().map(IdHash::of));
    }

    pub fn narrow_to_set(&mut self, titles: TitleSet) {
        match titles {
            TitleSet::Listed(ids) => self.narrow_to(&ids),
            TitleSet::Tested(has) => self.keep_if(move |title| has(title.id())),
        }
    }

    pub fn exclude_set(&mut self, titles: TitleSet) {
        match titles {
            TitleSet::Listed(ids) => self.exclude(&ids),
            TitleSet::Tested(has) => self.keep_if(move |title| !has(title.id())),
        }
    }

    pub fn keep_if(&mut self, condition: impl Fn(&Listing) -> bool + Send + Sync + 'static) {
        self.conditions.push(Arc::new(condition));
    }

    /// The titles of this filter for which the test holds too.
    pub(in crate::lists) fn and(&self, test: &Arc<TitleTest<'a>>) -> Self {
        let mut narrower = Self {
            all_admitted: Arc::default(),
            ..self.clone()
        };
        narrower.tests.push(test.clone());
        narrower
    }

    /// The title, if it passes.
    pub fn admitted(&self, id: &Id) -> Option<&'a Listing> {
        self.admitted_by_hash(IdHash::of(id))
    }

    #[inline]
    pub fn admitted_by_hash(&self, title: IdHash) -> Option<&'a Listing> {
        let is_open = self.is_within(title) && !self.excluded.contains(&title);
        let number = is_open.then(|| self.titles.find(title))??;
        self.passes_tests(number)
            .then(|| self.titles.get(number))?
            .filter(|title| !title.is_hidden && self.conditions.iter().all(|holds| holds(title)))
    }

    #[inline]
    fn passes_tests(&self, title: ListingNumber) -> bool {
        self.tests.iter().all(|test| test.holds(title))
    }

    #[inline]
    fn is_within(&self, title: IdHash) -> bool {
        self.narrowed_to
            .as_ref()
            .is_none_or(|titles| titles.contains(&title))
    }

    /// No more titles than this pass. It costs nothing, and so it takes no expression into account.
    pub fn most_by_ids(&self) -> usize {
        self.narrowed_to
            .as_ref()
            .map_or(self.catalogue.len(), |titles| titles.len())
    }

    /// A closer bound. An expression that is new costs a scan of its columns, so ask only once the filter seems narrow.
    pub fn most_admitted(&self) -> usize {
        self.narrowest_test()
            .map_or(self.most_by_ids(), |test| test.matches().count())
    }

    /// The test that passes the fewest titles, if those are fewer than the ids allow.
    fn narrowest_test(&self) -> Option<&TitleTest<'a>> {
        /// So many ids are tested sooner than the catalogue is scanned.
        const FEW_IDS: usize = 256;

        let tests = self.tests.iter().filter(|_| self.most_by_ids() > FEW_IDS);
        let narrowest = tests.min_by_key(|test| test.matches().count())?;
        (narrowest.matches().count() < self.most_by_ids()).then_some(narrowest)
    }

    /// Every title that passes, by id. It is worked out once.
    pub fn all_admitted(&self) -> &[&'a Listing] {
        self.all_admitted.get_or_init(|| {
            // Sorting much of the catalogue would cost more than going through it in order.
            let narrowest = self
                .narrowest_test()
                .filter(|test| 8 * test.matches().count() < self.catalogue.len());
            let mut few: Vec<_> = match (narrowest, &self.narrowed_to) {
                (Some(test), _) => test
                    .matches()
                    .numbers()
                    .filter_map(|number| self.admitted(self.titles.get(number)?.id()))
                    .collect(),
                (None, Some(titles)) => titles
                    .iter()
                    .filter_map(|title| self.admitted_by_hash(*title))
                    .collect(),
                (None, None)
                    if self.tests.is_empty()
                        && self.excluded.is_empty()
                        && self.conditions.is_empty() =>
                {
                    return self
                        .catalogue
                        .values()
                        .filter(|title| !title.is_hidden)
                        .collect();
                }
                (None, None) => {
                    return self
                        .catalogue
                        .keys()
                        .filter_map(|id| self.admitted(id))
                        .collect();
                }
            };
            few.sort_unstable();
            few
        })
    }
}
