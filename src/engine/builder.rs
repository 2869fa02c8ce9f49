//! The settings with which an engine starts.

use std::path::PathBuf;

use super::{Engine, default_workers};
use crate::domain::{Epoch, Scale, Title, TitleChange};
use crate::error::{Error, Result};
use crate::input::{CheckedBatch, DataPaths, ReadOptions, Role};
use crate::views::contrarians::Contrarians;
use crate::views::popular::PopularRule;
use crate::views::{Plan, View};

/// What the leader starts from.
pub(crate) struct Setup {
    pub workers: usize,
    pub plan: Plan,
    pub scale: Option<Scale>,
    pub timed: Option<bool>,
    /// The epoch of the initial data, which is 0 unless it comes from a store.
    pub first_epoch: Epoch,
}

/// Settings for an [`Engine`]. The data named here is epoch 0.
///
/// With neither a titles file nor a [`catalogue`](Self::catalogue), every rated id counts as a title.
#[derive(Clone, Debug)]
#[must_use]
pub struct EngineBuilder {
    workers: usize,
    paths: DataPaths,
    catalogue: Option<Vec<Title>>,
    scale: Option<Scale>,
    plan: Plan,
}

impl Default for EngineBuilder {
    fn default() -> Self {
        Self {
            workers: default_workers(),
            paths: DataPaths::default(),
            catalogue: None,
            scale: None,
            plan: Plan::everything(),
        }
    }
}

impl EngineBuilder {
    /// The number of worker threads. The default is one a core.
    pub fn workers(self, workers: usize) -> Self {
        Self { workers, ..self }
    }

    /// A folder or a zip archive whose ratings and titles files are found by name.
    pub fn data(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.data = Some(path.into());
        self
    }

    /// Adds a ratings file, or a folder of them.
    pub fn ratings(mut self, path: impl Into<PathBuf>) -> Self {
        self.paths.ratings.push(path.into());
        self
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

    /// Titles from memory, beside those of any titles file.
    pub fn catalogue(self, titles: impl IntoIterator<Item = Title>) -> Self {
        Self { catalogue: Some(titles.into_iter().collect()), ..self }
    }

    /// Refuses ratings outside this scale. Without one, ratings from 0 to 10 are taken.
    pub fn scale(self, scale: Scale) -> Self {
        Self { scale: Some(scale), ..self }
    }

    /// Maintains only these views, which makes epochs cheaper. The default is all of them.
    ///
    /// Roll-ups, similar titles, predictions and recommendations need [`View::Averages`]; lookups need
    /// [`View::Buckets`].
    pub fn views(mut self, views: impl IntoIterator<Item = View>) -> Self {
        self.plan.views = views.into_iter().collect();
        self.plan.lookups = self.plan.views.contains(&View::Buckets);
        self
    }

    /// How many ratings a title needs for [`View::Popular`] (100), and how many titles it lists (30).
    pub fn popular(mut self, min_ratings: u64, length: usize) -> Self {
        self.plan.popular = PopularRule { min_ratings, length };
        self
    }

    /// The settings of [`View::Contrarians`].
    pub fn contrarians(mut self, contrarians: Contrarians) -> Self {
        self.plan.contrarians = contrarians;
        self
    }

    /// The seeds of bucket signatures. The default is 5 and 16.
    pub fn signature_seeds(mut self, seeds: impl IntoIterator<Item = i64>) -> Self {
        self.plan.seeds = seeds.into_iter().collect();
        self
    }

    /// Starts the workers and loads the data.
    ///
    /// # Errors
    /// If a setting makes no sense, or a file cannot be read or has a bad row.
    pub fn start(self) -> Result<Engine> {
        let Self { workers, paths, catalogue, scale, mut plan } = self;
        if plan.seeds.is_empty() {
            return Err(Error::usage("a signature needs at least one seed"));
        }
        let sources = paths.find(&Default::default())?.inputs;
        plan.lists_rated_ids =
            catalogue.is_none() && sources.iter().all(|source| source.role != Role::Titles);
        let titles = catalogue.into_iter().flatten().map(TitleChange::Set).collect();
        let engine =
            Engine::launch(Setup { workers, plan, scale, timed: None, first_epoch: Epoch::default() }, None)?;
        engine.call(move |leader| {
            leader.load(
                titles,
                sources,
                CheckedBatch::default(),
                &ReadOptions { scale, ..ReadOptions::default() },
            )
        })?;
        Ok(engine)
    }
}
