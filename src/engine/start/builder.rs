//! The settings with which an engine starts.

use std::num::NonZeroU64;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::starting_data::{Initial, StartingData};
use crate::domain::{EventWeights, IdStyle, Retention, Scale, Title, TitleChange};
use crate::engine::handle::Engine;
use crate::engine::shared::settings::{Notice, Notifier, Upkeep};
use crate::error::{Error, Result};
use crate::input::{
    DataPaths, ReadOptions, Role, Source, Sources, deliveries, match_catalogue_ids,
    recognise_events,
};
use crate::math::noise::Epsilon;
use crate::mesh::Progress;
use crate::models::Training;
use crate::postgres::Postgres;
use crate::runtime::default_workers;
use crate::store::GivenLocation;
use crate::views::{Contrarians, Plan, PopularRule, View, Window};

/// What an engine may do with its store.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum StoreAccess {
    /// Writes it, and makes it from the data given if there is none. Only one engine can write a folder.
    #[default]
    Create,
    /// Writes one that exists.
    Write,
    /// Reads one moment of it, even while another engine writes it. Later epochs are in memory alone.
    Read,
}

/// Which ids are titles of the catalogue.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
#[non_exhaustive]
pub enum CatalogueRule {
    /// The titles given, and every rated id if the data starts with no titles
    Auto,
    /// Only the titles given
    Titles,
}

/// Settings for an [`Engine`]. The data named here is epoch 0.
///
/// With neither a titles file nor a [`catalogue`](Self::catalogue), every rated id counts as a title.
#[derive(Clone, Debug)]
#[must_use]
pub struct EngineBuilder {
    pub(super) workers: usize,
    paths: DataPaths,
    pub(super) updates: Vec<PathBuf>,
    /// Inputs that are in memory.
    pub(crate) sources: Vec<Source>,
    /// The style that those call for, where nothing else gives one.
    pub(crate) usual_ids: Option<IdStyle>,
    pub(super) listed: Sources,
    is_sample: bool,
    pub(super) postgres: Option<Postgres>,
    pub(super) catalogue: Option<Vec<Title>>,
    pub(super) catalogue_rule: Option<CatalogueRule>,
    pub(crate) reading: ReadOptions,
    pub(super) batch_size: Option<NonZeroU64>,
    pub(super) scale: Option<Scale>,
    pub(super) ids: Option<IdStyle>,
    pub(super) weights: Option<EventWeights>,
    pub(super) store: Option<GivenLocation>,
    pub(super) store_access: StoreAccess,
    /// `None` leaves it to whether a store is written.
    pub(super) upkeep: Option<Option<Upkeep>>,
    pub(super) training: Option<Training>,
    pub(super) privacy_budget: Option<Epsilon>,
    pub(super) retention: Option<Retention>,
    pub(super) may_drop_events: bool,
    pub(crate) plan: Plan,
    maintains_everything: bool,
    pub(super) records_changes: bool,
    /// Whether it is for an instance that loads its shared store again.
    pub(super) is_reload: bool,
    pub(super) notifier: Notifier,
    pub(super) progress: Option<Arc<Progress>>,
}

// It is plain data, beside a listener and a progress that it never touches.
impl UnwindSafe for EngineBuilder {}
impl RefUnwindSafe for EngineBuilder {}

impl Default for EngineBuilder {
    fn default() -> Self {
        Self {
            workers: default_workers(),
            paths: DataPaths::default(),
            updates: Vec::new(),
            sources: Vec::new(),
            usual_ids: None,
            listed: Sources::default(),
            is_sample: false,
            postgres: None,
            catalogue: None,
            catalogue_rule: None,
            reading: ReadOptions::default(),
            batch_size: None,
            scale: None,
            ids: None,
            weights: None,
            store: None,
            store_access: StoreAccess::default(),
            upkeep: None,
            training: None,
            privacy_budget: None,
            retention: None,
            may_drop_events: false,
            plan: Plan::everything(),
            maintains_everything: true,
            records_changes: false,
            is_reload: false,
            notifier: Notifier::default(),
            progress: None,
        }
    }
}

impl Engine {
    /// Settings with which to start an engine.
    pub fn builder() -> EngineBuilder {
        EngineBuilder::default()
    }
}

/// The data.
impl EngineBuilder {
    /// A folder, a zip archive, a workbook or a database whose ratings, events and titles are found by name.
    pub fn data(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.data = Some(path.into());
        self
    }

    /// Adds a ratings file, or a folder of them.
    pub fn ratings(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.ratings.push(path.into());
        self
    }

    /// Adds a file of events, or a folder of them.
    pub fn events(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.events.push(path.into());
        self
    }

    /// Reads one snapshot of a database's tables. An engine that writes a [store](Self::store) then follows their changes.
    ///
    /// Following makes a publication and a replication slot, which stay until [`Postgres::detach`]. Files may give the
    /// kinds of data that no table does, and so may later updates. Rows that are not valid are skipped, with a warning.
    pub fn postgres(self, database: Postgres) -> Self {
        Self {
            postgres: Some(database),
            ..self
        }
    }

    /// What each type of event means. A store remembers it, and trains its models again if it changes.
    pub fn weights(self, weights: EventWeights) -> Self {
        Self {
            weights: Some(weights),
            ..self
        }
    }

    /// Files and tables that each have settings of their own. They add to those that the other methods name, and take the
    /// [shared settings](Self::reading) wherever their own say nothing.
    pub fn sources(self, listed: Sources) -> Self {
        Self { listed, ..self }
    }

    /// The titles file.
    pub fn titles(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.titles = Some(path.into());
        self
    }

    /// Adds a file of tags, which become keywords.
    pub fn tags(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.tags.push(path.into());
        self
    }

    /// Adds a file of updates, or a folder of them in name order. Each file is one epoch after the first.
    pub fn updates(mut self, path: impl Into<PathBuf>) -> Self {
        self.updates.push(path.into());
        self
    }

    /// Cuts files of updates into epochs of this many rows.
    pub fn batch_size(self, rows: NonZeroU64) -> Self {
        Self {
            batch_size: Some(rows),
            ..self
        }
    }

    /// In place of files, a built-in sample of real titles and synthetic ratings, with three epochs of updates.
    pub fn sample(self) -> Self {
        Self {
            is_sample: true,
            ..self
        }
    }

    /// Titles from memory, beside those of any titles file.
    pub fn catalogue(self, titles: impl IntoIterator<Item = Title>) -> Self {
        Self {
            catalogue: Some(titles.into_iter().collect()),
            ..self
        }
    }

    /// Which ids are titles. A store remembers it.
    pub fn catalogue_rule(self, rule: CatalogueRule) -> Self {
        Self {
            catalogue_rule: Some(rule),
            ..self
        }
    }

    /// How files are read, at the start and later.
    pub fn reading(self, reading: ReadOptions) -> Self {
        Self { reading, ..self }
    }

    /// Refuses ratings outside this scale. Without one, ratings from 0 to 10 are taken.
    ///
    /// A store remembers it, and takes a new one if every rating fits.
    pub fn scale(self, scale: Scale) -> Self {
        Self {
            scale: Some(scale),
            ..self
        }
    }

    /// Whether ids that look like numbers are numbers. A store remembers it.
    pub fn ids(self, style: IdStyle) -> Self {
        Self {
            ids: Some(style),
            ..self
        }
    }
}

/// The store and the models.
impl EngineBuilder {
    /// Keeps every epoch in this folder, or in the database of this `postgresql://` URL. A store that holds data is opened as it is,
    /// and no files are read.
    ///
    /// Any number of engines can share a store in PostgreSQL. It is in the schema `reelflow`, unless the URL has `?schema=NAME`.
    pub fn store(self, place: impl Into<PathBuf>) -> Self {
        Self {
            store: Some(GivenLocation(place.into())),
            ..self
        }
    }

    /// What the engine may do with its store.
    pub fn store_access(self, store_access: StoreAccess) -> Self {
        Self {
            store_access,
            ..self
        }
    }

    /// What is done in the background, if anything. By default an engine has upkeep if it writes a store.
    pub fn upkeep(self, upkeep: impl Into<Option<Upkeep>>) -> Self {
        Self {
            upkeep: Some(upkeep.into()),
            ..self
        }
    }

    /// The settings of every model that is trained without [`Engine::train`]. The model that they name is ignored.
    pub fn model_settings(self, training: Training) -> Self {
        Self {
            training: Some(training),
            ..self
        }
    }

    /// Drops older events from the views, the models and the store. Age counts back from the latest rating or event. A store remembers it.
    ///
    /// The results of shelves and experiments stay as they were. A start that would drop a store's events because of a new or shorter
    /// time is refused, unless [`Self::may_drop_events`] allows it.
    pub fn keep_events(self, retention: Retention) -> Self {
        Self {
            retention: Some(retention),
            ..self
        }
    }

    /// Whether the start may drop events that [`Self::keep_events`] newly leaves out.
    pub fn may_drop_events(self, may_drop_events: bool) -> Self {
        Self {
            may_drop_events,
            ..self
        }
    }

    /// The most epsilon that private averages may ever spend. A store remembers it.
    pub fn privacy_budget(self, budget: Epsilon) -> Self {
        Self {
            privacy_budget: Some(budget),
            ..self
        }
    }
}

/// The dataflow.
impl EngineBuilder {
    /// The number of worker threads. The default is one a core.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    /// Maintains only these views, which makes epochs cheaper. The default is all of them.
    ///
    /// Roll-ups, similar titles, predictions and recommendations need [`View::Averages`]; lookups need
    /// [`View::Buckets`].
    pub fn views(mut self, views: impl IntoIterator<Item = View>) -> Self {
        self.plan.views = views.into_iter().collect();
        self.plan.unreported.clear();
        self.plan.lookups = self.plan.views.contains(&View::Buckets);
        self.plan.live_counts = self.plan.views.contains(&View::Averages);
        Self {
            maintains_everything: false,
            ..self
        }
    }

    /// Maintains nothing but what is asked for by name. Twins, private averages and exports of ratings need no view.
    pub fn without_views(self) -> Self {
        if !self.maintains_everything {
            return self;
        }
        Self {
            plan: Plan {
                settings: self.plan.settings,
                ..Plan::default()
            },
            maintains_everything: false,
            ..self
        }
    }

    /// How many ratings a title needs for [`View::Popular`] (100), and how many titles it lists (30).
    pub fn popular(mut self, min_ratings: u64, length: usize) -> Self {
        self.plan.settings.popular = PopularRule {
            min_ratings,
            length,
        };
        self
    }

    /// The settings of [`View::Contrarians`].
    pub fn contrarians(mut self, contrarians: Contrarians) -> Self {
        self.plan.settings.contrarians = contrarians;
        self
    }

    /// The window of [`View::Trending`]. The default is three days.
    pub fn trending_window(mut self, window: Window) -> Self {
        self.plan.settings.window = window;
        self.plan.unreported.clear();
        self
    }

    /// The seeds of bucket signatures. The default is 5 and 16.
    pub fn signature_seeds(mut self, seeds: impl IntoIterator<Item = i64>) -> Self {
        self.plan.settings.seeds = seeds.into_iter().collect();
        self
    }

    /// Whether every report, from epoch 0 on, holds its [changed rows](crate::EpochReport::changes).
    pub fn record_changes(self, records_changes: bool) -> Self {
        Self {
            records_changes,
            ..self
        }
    }

    /// Gets the engine's notes and warnings, on whichever thread they arise. It must not call the engine.
    pub fn on_notice(self, listener: impl Fn(&Notice) + Send + Sync + 'static) -> Self {
        Self {
            notifier: Notifier(Some(Arc::new(listener))),
            ..self
        }
    }

    /// Where the engine shows how far its long work has come.
    pub fn progress(self, progress: Arc<Progress>) -> Self {
        Self {
            progress: Some(progress),
            ..self
        }
    }
}

impl EngineBuilder {
    /// The same engine on the store alone. The store says all that it remembers, since another instance may have changed that.
    pub(super) fn for_reload(&self) -> Self {
        Self {
            workers: self.workers,
            postgres: self.postgres.clone().map(|database| database.resync(false)),
            reading: self.reading.clone(),
            batch_size: self.batch_size,
            store: self.store.clone(),
            store_access: StoreAccess::Write,
            upkeep: self.upkeep.clone(),
            training: self.training.clone(),
            plan: self.plan.clone(),
            records_changes: self.records_changes,
            is_reload: true,
            notifier: self.notifier.clone(),
            progress: self.progress.clone(),
            ..Self::default()
        }
    }

    pub(super) fn is_resync(&self) -> bool {
        self.postgres
            .as_ref()
            .is_some_and(|database| database.resyncs)
    }

    /// A cluster's process 0 would have to load again alone, which the others cannot follow.
    pub(super) fn check_for_cluster(&self) -> Result<()> {
        match self
            .store
            .as_ref()
            .is_some_and(|store| store.folder().is_none())
        {
            true => Err(Error::bad_option(
                "store",
                "a cluster cannot use a store in PostgreSQL; run each instance as one process",
            )),
            false => Ok(()),
        }
    }

    pub(super) fn names_data(&self) -> bool {
        self.paths.all().next().is_some()
            || !self.sources.is_empty()
            || !self.listed.files.is_empty()
            || self.catalogue.is_some()
            || self.is_sample
    }

    /// Whether the other processes of a cluster can read a share. A stream or a store is process 0's alone.
    pub(super) fn is_shareable(&self) -> bool {
        let is_stream = |path: &PathBuf| {
            path == Path::new("-")
                || path
                    .metadata()
                    .is_ok_and(|meta| !meta.is_file() && !meta.is_dir())
        };
        self.store.is_none() && !self.paths.all().chain(&self.updates).any(is_stream)
    }

    pub(super) fn find_files(&self, ids: IdStyle) -> Result<StartingData> {
        if self.is_sample {
            return Ok(StartingData::sample());
        }
        if self
            .paths
            .all()
            .chain(&self.updates)
            .filter(|path| *path == Path::new("-"))
            .count()
            > 1
        {
            return Err(Error::usage("standard input (-) can be read only once"));
        }

        let mut found = self.paths.find(&self.reading.tables)?;
        if let Some(data) = &self.paths.data {
            recognise_events(
                data,
                &mut found.inputs,
                &ReadOptions {
                    ids,
                    ..self.reading.clone()
                },
            );
        }
        // As a path does, each replaces what `data` has of its kind.
        found
            .inputs
            .retain(|file| self.sources.iter().all(|source| source.role != file.role));
        let listed = self.listed.find_files()?;
        found
            .inputs
            .extend(self.sources.iter().cloned().chain(listed.inputs));
        found.passed_over.extend(listed.passed_over);
        // Tags come after the titles that they are of.
        found
            .inputs
            .sort_by_key(|source| source.role != Role::Titles);
        match_catalogue_ids(
            &mut found.inputs,
            &ReadOptions {
                ids,
                scale: self.scale,
                ..self.reading.clone()
            },
        );

        let set = |title: &Title| {
            let mut title = title.clone();
            title.label.id = ids.resolve(title.label.id);
            TitleChange::setting(title, false)
        };
        let initial = Initial {
            titles: self.catalogue.iter().flatten().flat_map(set).collect(),
            sources: found.inputs,
            ..Initial::default()
        };
        let mut data = StartingData {
            initial,
            updates: Vec::new(),
            passed_over: found.passed_over,
        };

        for path in &self.updates {
            let found = deliveries(path, &self.reading.tables)?;
            data.updates.extend(found.inputs);
            data.passed_over.extend(found.passed_over);
        }
        Ok(data)
    }
}
