//! Turns changes of titles into differences of the titles input.

use std::sync::Arc;

use crate::domain::{
    HashMap, HashSet, Id, Keyword, MAX_KEYWORDS, Title, TitleChange, distinct_keywords, fold_case,
};
use crate::error::{InputError, Result};
use crate::views::Entry;

/// What is known of an id. Its tags, and being hidden, outlast any change of the title.
#[derive(Clone, Debug, Default)]
struct Record {
    entry: Option<Entry>,
    tags: Arc<[Keyword]>,
    is_hidden: bool,
}

pub(in crate::runtime) struct Catalogue {
    lists_rated_ids: bool,
    records: HashMap<Id, Record>,
}

/// What a batch makes of one id.
#[derive(Default)]
struct Draft {
    /// `Some(None)` is a removal.
    title: Option<Option<Title>>,
    clears_tags: bool,
    tags: Vec<Keyword>,
    is_hidden: Option<bool>,
}

impl Catalogue {
    pub fn new(lists_rated_ids: bool) -> Self {
        Self {
            lists_rated_ids,
            records: HashMap::default(),
        }
    }

    /// What a checkpoint needs of the catalogue. It is cheap to take, and is turned into changes off the leader.
    pub fn snapshot(&self) -> impl Iterator<Item = TitleChange> + Send + use<> {
        let records: Vec<(Id, Record)> = self
            .records
            .iter()
            .map(|(id, record)| (id.clone(), record.clone()))
            .collect();
        records.into_iter().flat_map(
            |(
                id,
                Record {
                    entry,
                    tags,
                    is_hidden,
                },
            )| {
                let entry = entry.and_then(|entry| match entry {
                    Entry::Listed(title) => Some(TitleChange::Set(Title::clone(&title))),
                    Entry::Removed => Some(TitleChange::Remove(id.clone())),
                    Entry::Hidden => None,
                });
                let hiding = is_hidden.then(|| TitleChange::Hide(id.clone()));
                let tags = (0..tags.len())
                    .map(move |place| TitleChange::Tag(id.clone(), tags[place].clone()));
                entry.into_iter().chain(hiding).chain(tags)
            },
        )
    }

    pub fn entries(&self) -> impl Iterator<Item = (&Id, &Entry)> {
        self.records
            .iter()
            .filter_map(|(id, record)| Some((id, record.entry.as_ref()?)))
    }

    /// Applies all the changes or none, and returns the entries that left (-1) and entered (1), by id.
    pub fn apply(
        &mut self,
        mut changes: Vec<TitleChange>,
        tags_file: &str,
    ) -> Result<Vec<(Id, Entry, isize)>> {
        changes.sort_by(|left, right| left.id().cmp(right.id()));
        let (mut changes, mut records) = (changes.into_iter().peekable(), Vec::new());
        while let Some(id) = changes.peek().map(|change| change.id().clone()) {
            let draft = self.draft(std::iter::from_fn(|| {
                changes.next_if(|change| *change.id() == id)
            }));
            let record = self.revised(&id, draft, tags_file)?;
            records.push((id, record));
        }
        self.records
            .reserve(records.len().saturating_sub(self.records.len()));
        let mut differences = Vec::with_capacity(records.len());
        for (id, record) in records {
            let new = record.entry.clone();
            let is_blank = new.is_none() && record.tags.is_empty() && !record.is_hidden;
            let old = if is_blank {
                self.records.remove(&id)
            } else {
                self.records.insert(id.clone(), record)
            };
            let entries = [(old.and_then(|old| old.entry), -1), (new, 1)];
            differences.extend(
                entries
                    .into_iter()
                    .filter_map(|(entry, diff)| Some((id.clone(), entry?, diff))),
            );
        }
        Ok(differences)
    }

    fn draft(&self, changes_of_one_id: impl Iterator<Item = TitleChange>) -> Draft {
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
                    draft.title = Some(Some(title));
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
                (title.is_hidden, title.tags) = (is_hidden, Vec::new());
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
            None => entry
                .filter(|entry| *entry == Entry::Removed)
                .or((is_hidden && self.lists_rated_ids).then_some(Entry::Hidden)),
        };
        Ok(Record {
            entry,
            tags,
            is_hidden,
        })
    }
}
