//! Finds the ratings, titles and tags among the paths, folders and archives that the user gave.

use std::path::{Path, PathBuf};

use super::listing::{Content, Entry, Listing, SUCCESS_MARK};
use super::source::{Role, Source};
use super::tables;
use crate::advice::{Advice, Diagnostic};
use crate::error::{Error, InputError, Result};

use crate::input::options::TableNames;

/// Where the initial data is.
#[derive(Clone, Debug, Default)]
pub(crate) struct DataPaths {
    /// A folder, a zip archive, a workbook or a database, whose files or tables are found by name.
    pub data: Option<PathBuf>,
    pub ratings: Vec<PathBuf>,
    pub events: Vec<PathBuf>,
    pub titles: Option<PathBuf>,
    pub tags: Vec<PathBuf>,
}

/// What was found at some paths, and the names of the files there that are not read.
#[derive(Clone, Debug)]
pub(crate) struct Found<T> {
    pub inputs: Vec<T>,
    pub passed_over: Vec<String>,
}

impl<T> Default for Found<T> {
    fn default() -> Self {
        Self {
            inputs: Vec::new(),
            passed_over: Vec::new(),
        }
    }
}

impl Found<Source> {
    fn has(&self, role: Role) -> bool {
        self.inputs.iter().any(|source| source.role == role)
    }

    /// Takes the entries that are named for this role or, if there are none, all of them.
    fn take_all(&mut self, mut listing: Listing, role: Role) -> Result<()> {
        let before = self.inputs.len();
        let named = listing.remove_named(role);
        let entries = if named.is_empty() {
            std::mem::take(&mut listing.entries)
        } else {
            named
        };
        self.take(&listing.name, entries, role)?;

        if self.inputs.len() == before {
            return Err(InputError::in_file(listing.name, "there are no data files in it").into());
        }
        self.pass_over(&listing);
        Ok(())
    }

    fn take(&mut self, folder: &str, entries: Vec<Entry>, role: Role) -> Result<()> {
        for Entry { below, content } in entries {
            match content {
                Content::Data(source) if is_zip_name(&below) && source.plain_path()?.is_some() => {
                    self.take_all(Listing::of_file(source)?, role)?;
                }
                Content::Data(source) => self.inputs.push(source.given_as(role)),
                Content::PassedOver => self.passed_over.push(path_below(folder, &below)),
                Content::Unreadable(error) => return Err(error.into()),
            }
        }
        Ok(())
    }

    /// Notes what is left in a listing. A whole folder goes by its own name.
    fn pass_over(&mut self, listing: &Listing) {
        let depth = listing.wrapping_depth() + 1;
        let tops = listing
            .entries
            .iter()
            .map(|entry| &entry.below[..depth.min(entry.below.len())]);
        let mut names: Vec<String> = tops.map(|top| path_below(&listing.name, top)).collect();
        names.dedup();
        self.passed_over.append(&mut names);
    }
}

fn is_zip_name(below: &[String]) -> bool {
    below
        .last()
        .is_some_and(|name| name.to_ascii_lowercase().ends_with(".zip"))
}

fn path_below(folder: &str, below: &[String]) -> String {
    below
        .iter()
        .fold(PathBuf::from(folder), |path, name| path.join(name))
        .display()
        .to_string()
}

impl Listing {
    /// 1 if everything is inside a lone folder, as in most downloads.
    fn wrapping_depth(&self) -> usize {
        let mut data = self
            .entries
            .iter()
            .filter(|entry| !matches!(entry.content, Content::PassedOver));
        let first = data.clone().next().and_then(|entry| entry.below.first());
        usize::from(data.all(|entry| entry.below.len() > 1 && entry.below.first() == first))
    }

    /// Takes out the files and folders whose names say that they have this role.
    fn remove_named(&mut self, role: Role) -> Vec<Entry> {
        let is_named = |entry: &Entry, depth: usize| {
            entry
                .below
                .get(depth)
                .is_some_and(|name| role.fits_name(name))
        };
        let holds_data = |entry: &Entry| {
            let name = entry.below.get(1).map_or("", String::as_str);
            [Role::Ratings, Role::Titles, Role::Events]
                .iter()
                .any(|role| role.fits_name(name))
        };
        let depth = usize::from(self.wrapping_depth() == 1 && self.entries.iter().any(holds_data));

        let is_data = |entry: &Entry| !matches!(entry.content, Content::PassedOver);
        if !self
            .entries
            .iter()
            .any(|entry| is_data(entry) && is_named(entry, depth))
        {
            return Vec::new();
        }
        self.entries
            .extract_if(.., |entry| is_named(entry, depth))
            .collect()
    }

    fn remove_file(&mut self, name: &Path) -> Option<Entry> {
        let has_name = |entry: &Entry| {
            entry
                .below
                .last()
                .is_some_and(|last| Path::new(last) == name)
        };
        Some(self.entries.remove(self.entries.iter().position(has_name)?))
    }

    fn lone_file(&self) -> Option<&Source> {
        let mut data = self
            .entries
            .iter()
            .filter(|entry| !matches!(entry.content, Content::PassedOver));
        match (data.next(), data.next()) {
            (
                Some(Entry {
                    content: Content::Data(source),
                    ..
                }),
                None,
            ) if !self.is_folder => Some(source),
            _ => None,
        }
    }
}

impl DataPaths {
    pub fn all(&self) -> impl Iterator<Item = &PathBuf> {
        self.data
            .iter()
            .chain(&self.ratings)
            .chain(&self.events)
            .chain(&self.titles)
            .chain(&self.tags)
    }

    /// Titles, then tags, ratings and events. A path given for a role replaces what `data` has for it.
    pub fn find(&self, table_names: &TableNames) -> Result<Found<Source>> {
        let mut data = self
            .data
            .as_deref()
            .map(|path| Listing::of(path, Role::Ratings))
            .transpose()?;
        let mut found = Found::default();

        // All roles are taken out before any is read, while the listing still shows how it is wrapped.
        let mut named = data
            .as_mut()
            .map(|data| self.remove_named(data))
            .unwrap_or_default();
        for (role, paths) in self.by_role() {
            for path in paths {
                // A tags file may be named as it is inside the data, which is the only way to name one in a zip.
                let inside = data
                    .as_mut()
                    .filter(|_| role == Role::Tags && !path.exists());
                match inside.and_then(|data| data.remove_file(path)) {
                    Some(entry) => found.take("", vec![entry], role)?,
                    None => found.take_all(Listing::of(path, role)?, role)?,
                }
            }
            for (_, entries) in named.extract_if(.., |(named_for, _)| *named_for == role) {
                found.take(data.as_ref().map_or("", |data| &data.name), entries, role)?;
            }
        }

        if let Some(data) = data {
            self.take_rest(data, table_names, &mut found)?;
        }
        if !self.tags.is_empty() && !found.has(Role::Titles) {
            return Err(Error::usage("a tags file needs a titles file"));
        }

        // A file of the data that was also named by its own path is read.
        let real_paths: Vec<PathBuf> = self.all().flat_map(|path| path.canonicalize()).collect();
        found.passed_over.retain(|name| {
            !Path::new(name)
                .canonicalize()
                .is_ok_and(|real| real_paths.contains(&real))
        });
        assign_tables(&mut found.inputs, table_names)?;
        found.passed_over.extend(tables::not_chosen(&found.inputs));
        Ok(found)
    }

    fn by_role(&self) -> [(Role, &[PathBuf]); 4] {
        [
            (Role::Titles, self.titles.as_slice()),
            (Role::Tags, &self.tags),
            (Role::Ratings, &self.ratings),
            (Role::Events, &self.events),
        ]
    }

    fn remove_named(&self, data: &mut Listing) -> Vec<(Role, Vec<Entry>)> {
        let wanted = self
            .by_role()
            .into_iter()
            .filter(|(role, paths)| paths.is_empty() && *role != Role::Tags);
        let named: Vec<(Role, Vec<Entry>)> = wanted
            .map(|(role, _)| {
                let mut all = Listing {
                    name: String::new(),
                    entries: data.entries.clone(),
                    ..*data
                };
                // `interactions.inter` has been ratings since before there were events.
                all.entries.retain(|entry| {
                    role != Role::Events
                        || !entry.below.iter().any(|name| Role::Ratings.fits_name(name))
                });
                (role, all.remove_named(role))
            })
            .collect();

        let taken: std::collections::BTreeSet<&[String]> = named
            .iter()
            .flat_map(|(_, entries)| entries)
            .map(|entry| entry.below.as_slice())
            .collect();
        data.entries
            .retain(|entry| !taken.contains(entry.below.as_slice()));
        named
    }

    /// Decides what becomes of the files of `data` whose names gave them no role.
    fn take_rest(
        &self,
        data: Listing,
        table_names: &TableNames,
        found: &mut Found<Source>,
    ) -> Result<()> {
        let found_titles_inside = found.has(Role::Titles) && self.titles.is_none();
        let mut holds_only_events = false;
        if let Some(source) = data.lone_file().filter(|_| !found_titles_inside) {
            let names = tables::names(source)?.unwrap_or_default();
            let has = |role: Role, chosen: &Option<String>| {
                chosen.is_some() || names.iter().any(|name| role.fits_name(name))
            };

            if self.titles.is_none()
                && has(Role::Titles, &table_names.titles)
                && (names.len() > 1 || found.has(Role::Ratings))
            {
                found.inputs.insert(0, source.given_as(Role::Titles));
            }
            if self.events.is_empty()
                && !names.is_empty()
                && table_names.unqualified.is_none()
                && has(Role::Events, &table_names.events)
            {
                found.inputs.push(source.given_as(Role::Events));
                holds_only_events = !has(Role::Ratings, &table_names.ratings);
            }
        }
        if holds_only_events {
            return Ok(());
        }

        let found_events_inside = found.has(Role::Events) && self.events.is_empty();
        let is_all_ratings =
            self.titles.is_some() || (data.lone_file().is_some() && !found_titles_inside);
        if !found.has(Role::Ratings) && is_all_ratings && !found_events_inside {
            return found.take_all(data, Role::Ratings);
        }
        if !found.has(Role::Ratings) && !found.has(Role::Titles) && !found_events_inside {
            let unreadable = data
                .entries
                .into_iter()
                .find_map(|entry| match entry.content {
                    Content::Unreadable(error) => Some(error),
                    _ => None,
                });
            let advice = Advice::new("name them with")
                .switch("ratings")
                .words("and")
                .switch("titles");
            let cause = Diagnostic::advised(
                "found no file named ratings*, events*, movies* or titles*",
                advice,
            );
            return Err(unreadable
                .unwrap_or_else(|| InputError::in_file(data.name, cause))
                .into());
        }
        found.pass_over(&data);
        Ok(())
    }
}

/// Tells each source which table the user chose for it. A bare name is for the ratings, if they are in a table.
fn assign_tables(sources: &mut [Source], names: &TableNames) -> Result<()> {
    let has_events = sources.iter().any(|source| source.role == Role::Events);
    let mut bare_name_is_for = if has_events {
        Role::Events
    } else {
        Role::Titles
    };
    for source in sources
        .iter()
        .filter(|source| names.unqualified.is_some() && source.role == Role::Ratings)
    {
        if tables::names(source)?.is_some() {
            bare_name_is_for = Role::Ratings;
        }
    }

    for source in sources {
        let qualified = match source.role {
            Role::Ratings | Role::Updates => &names.ratings,
            Role::Titles => &names.titles,
            Role::Tags => &names.tags,
            Role::Events => &names.events,
        };
        let takes_bare_name = source.role == bare_name_is_for || source.role == Role::Updates;
        source.table = qualified
            .clone()
            .or(names.unqualified.clone().filter(|_| takes_bare_name));
    }
    Ok(())
}

/// The updates of one epoch: a file, or the parts that one Spark job wrote.
#[derive(Clone, Debug)]
pub(crate) struct Delivery {
    pub name: String,
    pub sources: Vec<Source>,
}

impl From<Source> for Delivery {
    fn from(source: Source) -> Self {
        Self {
            name: source.name.clone(),
            sources: vec![source],
        }
    }
}

/// The updates at a path, in name order.
pub(crate) fn deliveries(path: &Path, table_names: &TableNames) -> Result<Found<Delivery>> {
    let listing = Listing::of(path, Role::Updates)?;
    let mut found = Found::<Delivery>::default();

    for entry in listing.entries {
        let mut folders =
            (0..entry.below.len()).map(|depth| path_below(&listing.name, &entry.below[..depth]));
        let job = folders.find(|folder| Path::new(folder).join(SUCCESS_MARK).is_file());

        let mut files = Found::default();
        files.take(&listing.name, vec![entry], Role::Updates)?;
        assign_tables(&mut files.inputs, table_names)?;
        found.passed_over.append(&mut files.passed_over);

        for source in files.inputs {
            match (&job, found.inputs.last_mut()) {
                (Some(job), Some(last)) if last.name == *job => last.sources.push(source),
                (Some(job), _) => found.inputs.push(Delivery {
                    name: job.clone(),
                    sources: vec![source],
                }),
                (None, _) => found.inputs.push(source.into()),
            }
        }
    }
    Ok(found)
}
