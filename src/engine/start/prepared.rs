//! Finds the files and opens the store, so that a caller can look before anything is loaded.

use std::path::{Path, PathBuf};

use super::builder::{CatalogueRule, EngineBuilder, StoreAccess};
use super::cluster::Cluster;
use super::database::DatabasePlan;
use super::starting_data::{Initial, StartingData};
use crate::advice::Advice;
use crate::domain::{Id, Table, UpdateKind};
use crate::error::{Error, Result};
use crate::input::{
    ReadOptions, Role, Source, check_options, inspect, read_first_rows, read_pairs,
};
use crate::runtime::Release;
use crate::store::{Contents, GivenLocation, Remembered, Store, StoreFacts, files_of_store};

/// An engine whose files are found and whose store is open, with nothing loaded yet.
#[must_use]
pub struct PreparedEngine {
    pub(super) builder: EngineBuilder,
    pub(super) data: StartingData,
    pub(super) options: ReadOptions,
    /// In memory, unless a store is written.
    pub(super) store: Store,
    /// `None` unless the data is a store's.
    pub(super) facts: Option<StoreFacts>,
    pub(super) remembered: Remembered,
    /// As the store had them, before this start changed any.
    pub(super) stored_settings: Remembered,
    pub(super) last_release: Option<Release>,
    pub(super) cluster: Option<Cluster>,
    pub(super) database: DatabasePlan,
}

impl std::fmt::Debug for PreparedEngine {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.debug_struct("PreparedEngine")
            .field("builder", &self.builder)
            .finish_non_exhaustive()
    }
}

impl EngineBuilder {
    /// The first half of [`start`](Self::start): finds the files and opens the store.
    pub fn prepare(mut self) -> Result<PreparedEngine> {
        if self.plan.settings.seeds.is_empty() {
            return Err(Error::usage("a signature needs at least one seed"));
        }
        self.training
            .iter()
            .try_for_each(|training| training.check())?;

        let store = self.open_store()?;
        store
            .warnings()
            .iter()
            .for_each(|warning| self.notifier.warn(warning.as_str()));
        let (stored_settings, remembered, contents) = loop {
            let stored = store.remembered()?;
            let remembered = self.remembered_settings(&store, stored.clone())?;
            let contents = store.contents(remembered.ids)?;
            // Another process may have changed them meanwhile.
            if store.remembered()? == stored {
                break (stored, remembered, contents);
            }
        };
        let last_release = store.last_release(remembered.ids)?;
        let store = if self.store_access == StoreAccess::Read {
            Store::in_memory()?
        } else {
            store
        };

        self.warn_of_store(&store, contents.is_some());
        let mut facts = contents.as_ref().map(|contents| contents.facts);
        let stated = ReadOptions {
            scale: self.scale.or(facts.and_then(|facts| facts.scale.stated())),
            ids: remembered.ids,
            ..self.reading.clone()
        };

        let mut data = match contents {
            Some(contents) => self.data_from(contents, &remembered)?,
            None => self.find_files(remembered.ids)?,
        };
        let database = self.plan_database(&store, &stated, &mut data, &mut facts)?;
        if facts.is_none() || self.is_resync() {
            check_options(
                data.sources()
                    .filter(|_| facts.is_none())
                    .chain(database.samples()),
                &stated,
            )?;
        }

        let options = ReadOptions {
            scale: self.scale.or(facts.and_then(|facts| facts.scale.fixed())),
            ..stated
        };
        Ok(PreparedEngine {
            database,
            builder: self,
            data,
            options,
            store,
            facts,
            remembered,
            stored_settings,
            last_release,
            cluster: None,
        })
    }

    fn open_store(&self) -> Result<Store> {
        let location = self.store.as_ref().map(GivenLocation::parse).transpose()?;
        match (&location, self.store_access) {
            (None, _) => Store::in_memory(),
            (Some(location), StoreAccess::Create) => {
                let (store, imports) = (
                    Store::create_or_open(location)?,
                    self.names_data() || self.postgres.is_some(),
                );
                store.reserve_if(|| {
                    Ok(self.is_resync()
                        || store.facts()?.is_none()
                        || (imports && store.is_blank()?))
                })?;
                if imports {
                    store.forget_if_blank()?;
                }
                Ok(store)
            }
            (Some(_), _) if self.names_data() => {
                let advice = Advice::new("give data files or")
                    .switch("store")
                    .words("but not both");
                Err(Error::option("store", "the store holds the data", advice))
            }
            (Some(location), StoreAccess::Write) => {
                let store = Store::open(location)?;
                store.reserve_if(|| Ok(self.is_resync())).map(|()| store)
            }
            (Some(location), StoreAccess::Read) => Store::open_to_read(location),
        }
    }

    /// What the store remembers, changed by what is given now.
    fn remembered_settings(&self, store: &Store, stored: Remembered) -> Result<Remembered> {
        let of_new_store = self.usual_ids.filter(|_| matches!(store.facts(), Ok(None)));
        let ids = self.ids.or(of_new_store).unwrap_or(stored.ids);

        let holds_ids = |facts: StoreFacts| {
            facts.epoch.number() > 0 || facts.timed.is_some() || !facts.lists_rated_ids
        };
        if ids != stored.ids && store.facts()?.is_some_and(holds_ids) {
            let advice = Advice::new("make a new store, or leave out").switch("ids");
            return Err(Error::option(
                "ids",
                "the store's ids were read in another style",
                advice,
            ));
        }

        let lists_given_titles_only = self
            .catalogue_rule
            .map_or(stored.lists_given_titles_only, |rule| {
                rule == CatalogueRule::Titles
            });
        Ok(Remembered {
            weights: self.weights.clone().unwrap_or(stored.weights),
            ids,
            lists_given_titles_only,
            frame_id_types: stored.frame_id_types,
            has_usual_weights: stored.has_usual_weights || store.facts()?.is_none(),
            keep_events: self.retention.unwrap_or(stored.keep_events),
        })
    }

    fn warn_of_store(&self, store: &Store, holds_data: bool) {
        if !store.is_durable() {
            return;
        }
        let name = store.name();
        if holds_data && (self.names_data() || !self.updates.is_empty()) {
            self.notifier.warn(format!(
                "{name} holds data already and is served as it is; the files given are not read"
            ));
        } else if !holds_data && !self.names_data() && self.postgres.is_none() {
            self.notifier.warn(format!("{name} is a new, empty store"));
        }
    }

    /// Updates follow a store that is only read. One that is written would take them again at every start.
    fn data_from(&mut self, contents: Contents, remembered: &Remembered) -> Result<StartingData> {
        let is_read = self.store_access == StoreAccess::Read;
        let updates = if is_read {
            self.find_files(remembered.ids)?
        } else {
            StartingData::default()
        };

        let Contents {
            titles,
            blocks,
            log,
            ..
        } = contents;
        Ok(StartingData {
            initial: Initial {
                titles,
                sources: blocks,
                log,
            },
            ..updates
        })
    }
}

impl PreparedEngine {
    /// Makes the engine process 0 of a cluster. The others [follow](EngineBuilder::follow).
    pub fn cluster(self, cluster: Cluster) -> Self {
        Self {
            cluster: Some(cluster),
            ..self
        }
    }

    /// The files that the engine reads, its store's among them.
    pub fn input_paths(&self) -> Vec<PathBuf> {
        let files = self
            .data
            .sources()
            .filter_map(Source::shared_path)
            .map(Path::to_owned);
        files
            .chain(
                self.builder
                    .store
                    .iter()
                    .filter_map(GivenLocation::folder)
                    .flat_map(files_of_store),
            )
            .collect()
    }

    /// Whether the catalogue is of titles that were given, and not of the rated ids.
    pub fn has_titles(&self) -> bool {
        !self.starts_without_titles() || self.remembered.lists_given_titles_only
    }

    pub(super) fn starts_without_titles(&self) -> bool {
        match self.facts {
            Some(facts) => facts.lists_rated_ids,
            None => {
                self.builder.catalogue.is_none()
                    && !self
                        .data
                        .sources()
                        .chain(self.database.samples())
                        .any(|source| source.role == Role::Titles)
            }
        }
    }

    /// Whether the data has times, if that is known before it is loaded.
    pub(super) fn is_timed(&self) -> Option<bool> {
        let of_tables = self
            .database
            .snapshot
            .as_ref()
            .and_then(|snapshot| snapshot.is_timed());
        self.facts.and_then(|facts| facts.timed).or(of_tables)
    }

    /// How each file would be read: `file`, `format`, `field`, `column` and `example`.
    pub fn inspect(&self) -> Result<Table> {
        let stored = if self.facts.is_some() {
            self.data.initial.sources.len()
        } else {
            0
        };
        let (table, sources) = inspect(
            self.data
                .sources()
                .skip(stored)
                .chain(self.database.samples()),
            &self.options,
        )?;

        sources
            .iter()
            .for_each(|source| self.builder.notifier.report(source.to_string()));
        self.note_files_not_read();
        Ok(table)
    }

    /// The user and the title in the first two columns of each row of a file, with ids as this engine takes them.
    pub fn read_pairs(&self, path: impl AsRef<Path>) -> Result<Vec<(Id, Id)>> {
        read_pairs(&Source::file(path.as_ref(), Role::Ratings)?, &self.options)
    }

    /// The user of the first rating or event in the first file of updates.
    pub fn first_rater(&self) -> Option<Id> {
        let first_rows = read_first_rows(
            self.data.updates.first()?.sources.first()?,
            &self.options,
            10_000,
        );
        first_rows.into_iter().find_map(|update| match update.0 {
            UpdateKind::Rate { user, .. } | UpdateKind::Event { user, .. } => Some(user),
            _ => None,
        })
    }
}
