//! The titles as they were given. It turns changes of titles into differences of the dataflow's input.

use std::sync::Arc;

use super::dataflow::{Entry, Listing};
use crate::cow::CowMap;
use crate::domain::attributes::too_long;
use crate::domain::{
    Edit, HashSet, Id, Keyword, MAX_KEYWORDS, Title, TitleChange, TitlePatch, distinct_keywords,
    fold_case,
};
use crate::error::{InputError, Result};

/// What is known of an id. Its tags, and being hidden, outlast any change of the title.
#[derive(Clone, Debug, Default)]
struct Record {
    entry: Option<Entry>,
    tags: Arc<[Keyword]>,
    is_hidden: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Catalogue {
    lists_rated_ids: bool,
    records: CowMap<Id, Record>,
}

/// What a batch makes of one id.
#[derive(Default)]
struct Draft {
    /// `Some(None)` is a removal.
    title: Option<Option<Title>>,
    /// The id with what patches gave it, if it has no title.
    unnamed: Option<Title>,
    clears_tags: bool,
    tags: Vec<Keyword>,
    is_hidden: Option<bool>,
}

/// What a batch did to the catalogue.
#[derive(Default)]
pub(crate) struct Revision {
    /// The entries that left (-1) and entered (1), by id.
    pub differences: Vec<(Id, Entry, isize)>,
    /// A warning for each patch that did not apply whole.
    pub unpatched: Vec<String>,
}

impl Catalogue {
    pub fn new(lists_rated_ids: bool) -> Self {
        Self {
            lists_rated_ids,
            records: CowMap::default(),
        }
    }

    /// The changes that would make the catalogue as it stands.
    pub fn changes(&self) -> impl Iterator<Item = TitleChange> {
        self.records.iter().flat_map(|(id, record)| {
            let entry = record.entry.as_ref().and_then(|entry| match entry {
                Entry::Listed(title) => Some(TitleChange::Set(Title::clone(title))),
                Entry::Removed => Some(TitleChange::Remove(id.clone())),
                Entry::Unnamed(title) => {
                    let patch = TitlePatch::of_attributes(Edit::Set(title.attributes.clone()?));
                    Some(TitleChange::Patch(id.clone(), patch.into()))
                }
            });
            let hiding = record.is_hidden.then(|| TitleChange::Hide(id.clone()));
            let tags = record
                .tags
                .iter()
                .map(|tag| TitleChange::Tag(id.clone(), tag.clone()));
            entry.into_iter().chain(hiding).chain(tags)
        })
    }

    /// The titles that were given as such, by id. An id that is listed only for being rated is not among them.
    pub fn listings(&self) -> impl Iterator<Item = &Listing> {
        self.entries().filter_map(|(_, entry)| entry.listing())
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Id, &Entry)> {
        self.records
            .iter()
            .filter_map(|(id, record)| Some((id, record.entry.as_ref()?)))
    }

    /// Applies all the changes or none.
    pub fn apply(&mut self, mut changes: Vec<TitleChange>, tags_file: &str) -> Result<Revision> {
        let mut unpatched = Vec::new();
        changes.sort_by(|left, right| left.id().cmp(right.id()));
        let (mut changes, mut records) = (changes.into_iter().peekable(), Vec::new());
        while let Some(id) = changes.peek().map(|change| change.id().clone()) {
            let of_id = std::iter::from_fn(|| changes.next_if(|change| *change.id() == id));
            let draft = self.draft(of_id, &mut unpatched);
            let record = self.revised(&id, draft, tags_file)?;
            records.push((id, record));
        }
        let mut differences = Vec::with_capacity(records.len());
        for (id, record) in &records {
            let old = self.records.get(id).and_then(|old| old.entry.clone());
            differences.extend(old.map(|entry| (id.clone(), entry, -1)));
            differences.extend(record.entry.clone().map(|entry| (id.clone(), entry, 1)));
        }

        let is_blank =
            |record: &Record| record.entry.is_none() && record.tags.is_empty() && !record.is_hidden;
        let mut records = records
            .into_iter()
            .map(|(id, record)| (id, (!is_blank(&record)).then_some(record)));
        self.records.apply(&mut records);
        Ok(Revision {
            differences,
            unpatched,
        })
    }

    fn draft(
        &self,
        changes_of_one_id: impl Iterator<Item = TitleChange>,
        unpatched: &mut Vec<String>,
    ) -> Draft {
        let mut draft = Draft::default();
        for change in changes_of_one_id {
            match change {
                TitleChange::Set(mut title) => {
                    // An update that gives the id as a number does not take away the titles file's leading zeros.
                    let before = draft
                        .title
                        .as_ref()
                        .map_or_else(|| self.listing(title.id()), Option::as_ref);
                    title.label.padded_id = title
                        .label
                        .padded_id
                        .or_else(|| before?.label.padded_id.clone());
                    title.added = title.added.or_else(|| before?.added);
                    draft.title = Some(Some(title));
                }
                TitleChange::Patch(id, patch) => {
                    unpatched.extend(self.patch(&mut draft, &id, *patch))
                }
                TitleChange::Remove(_) => draft.title = Some(None),
                TitleChange::Tag(_, tag) => draft.tags.push(tag),
                TitleChange::ClearTags(_) => (draft.clears_tags, draft.tags) = (true, Vec::new()),
                TitleChange::Hide(_) => draft.is_hidden = Some(true),
                TitleChange::Show(_) => draft.is_hidden = Some(false),
            }
        }
        draft
    }

    /// A patch adds no title. Where rated ids are listed, an id with no title still takes attributes.
    fn patch(&self, draft: &mut Draft, id: &Id, patch: TitlePatch) -> Option<String> {
        let entry = self
            .records
            .get(id)
            .and_then(|record| record.entry.as_ref());
        if draft.title.is_none() {
            draft.title = self.listing(id).cloned().map(Some);
        }
        let is_of_attributes = patch == TitlePatch::of_attributes(patch.attributes.clone());
        let title = match (&mut draft.title, entry) {
            (Some(Some(title)), _) => title,
            (None, Some(Entry::Unnamed(title))) if is_of_attributes => {
                draft.unnamed.get_or_insert_with(|| Title::clone(title))
            }
            (None, None) if is_of_attributes && self.lists_rated_ids => draft
                .unnamed
                .get_or_insert_with(|| Title::unnamed(id.clone())),
            _ => {
                return Some(format!(
                    "title {id} has had no set_title, so its patch changed nothing"
                ));
            }
        };
        let left_out = patch.apply_to(title);
        Some(format!("left out {}", too_long(left_out.first()?, id)))
    }

    pub fn listing(&self, id: &Id) -> Option<&Title> {
        Some(self.records.get(id)?.entry.as_ref()?.listing()?)
    }

    fn revised(&self, id: &Id, draft: Draft, tags_file: &str) -> Result<Record> {
        let Record {
            entry,
            mut tags,
            is_hidden,
        } = self.records.get(id).cloned().unwrap_or_default();
        let is_hidden = draft.is_hidden.unwrap_or(is_hidden);

        if draft.clears_tags {
            tags = Arc::default();
        }
        if !draft.tags.is_empty() {
            tags = distinct_keywords(tags.iter().chain(&draft.tags)).into();
        }
        if tags.len() > MAX_KEYWORDS {
            let cause = format!("title {id} has more tags than the limit of {MAX_KEYWORDS}");
            return Err(InputError::in_file(tags_file, cause).into());
        }
        let entry = match draft.title.or_else(|| self.listing(id).cloned().map(Some)) {
            Some(Some(mut title)) => {
                (title.is_hidden, title.tags) = (is_hidden, Arc::default());
                if !tags.is_empty() {
                    let genres: HashSet<Keyword> =
                        title.genres.iter().map(|genre| fold_case(genre)).collect();
                    title.tags = tags
                        .iter()
                        .filter(|tag| !genres.contains(&fold_case(tag)))
                        .cloned()
                        .collect();
                }
                Some(Entry::Listed(title.into()))
            }
            Some(None) => self.lists_rated_ids.then_some(Entry::Removed),
            None if entry == Some(Entry::Removed) || !self.lists_rated_ids => entry,
            None => {
                let attributes = match (draft.unnamed, entry) {
                    (Some(patched), _) => patched.attributes,
                    (None, Some(Entry::Unnamed(title))) => title.attributes.clone(),
                    _ => None,
                };
                (is_hidden || attributes.is_some()).then(|| {
                    Entry::Unnamed(
                        Title {
                            is_hidden,
                            attributes,
                            ..Title::unnamed(id.clone())
                        }
                        .into(),
                    )
                })
            }
        };
        Ok(Record {
            entry,
            tags,
            is_hidden,
        })
    }
}
