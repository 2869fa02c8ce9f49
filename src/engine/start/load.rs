//! Starts the workers, and loads the first epoch and the files of updates.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::builder::{EngineBuilder, StoreAccess};
use super::prepared::PreparedEngine;
use super::starting_data::{Initial, StartingData};
use crate::advice::{Advice, Diagnostic};
use crate::domain::{HashSet, Retention};
use crate::engine::ResolvesLists;
use crate::engine::handle::Engine;
use crate::engine::shared::settings::{Settings, Upkeep};
use crate::engine::shared::state::State;
use crate::engine::writes::Batch;
use crate::error::{Error, Result};
use crate::input::{Role, SourceSummary};
use crate::runtime::{EpochReport, Inputs, Runtime, Setup, Warnings, nothing_liked};
use crate::store::StoreFacts;
use crate::text::{counted, duration, grouped, listed};

/// How many files are described before those that are read alike are left out.
const DESCRIBED_FILES: usize = 8;

/// Follows a load. Each batch is shown to it before it is applied.
pub(super) trait LoadObserver {
    fn before_first_epoch(&mut self, _engine: &Engine, _initial: &Initial) -> Result<()> {
        Ok(())
    }

    fn before_epoch(&mut self, _engine: &Engine, _batch: &Batch) -> Result<()> {
        Ok(())
    }

    fn after_epoch(&mut self, engine: &Engine, report: &EpochReport) -> Result<()>;
}

impl<F: FnMut(&Engine, &EpochReport) -> Result<()>> LoadObserver for F {
    fn after_epoch(&mut self, engine: &Engine, report: &EpochReport) -> Result<()> {
        self(engine, report)
    }
}

impl EngineBuilder {
    /// Starts the workers and loads the data.
    ///
    /// # Errors
    ///
    /// If a setting makes no sense, or a file cannot be read or has a bad row.
    pub fn start(self) -> Result<Engine> {
        self.prepare()?.start()
    }
}

impl PreparedEngine {
    /// Starts the workers and loads the data.
    pub fn start(self) -> Result<Engine> {
        self.start_with(|_, _| Ok(()))
    }

    /// As [`Self::start`], calling `after_epoch` once each epoch is visible.
    ///
    /// A refused file changes nothing, so a clone of the engine that `after_epoch` keeps still answers after the error.
    pub fn start_with(
        self,
        mut after_epoch: impl FnMut(&Engine, &EpochReport) -> Result<()>,
    ) -> Result<Engine> {
        self.start_observed(&mut after_epoch)
    }

    pub(super) fn start_observed(mut self, observer: &mut dyn LoadObserver) -> Result<Engine> {
        self.note_several_files();
        self.note_files_not_read();

        let settings = self.settings();
        let runtime = self.start_runtime(&settings)?;
        let starts_without_titles = self.starts_without_titles();
        let Self {
            builder,
            mut data,
            database,
            store,
            facts,
            remembered,
            stored_settings,
            last_release,
            ..
        } = self;
        let engine = Engine::new(State::new(runtime, store, settings));
        let state = engine.state();
        *state.last_release.write() = last_release.map(Into::into);

        let finish = || {
            let started = Instant::now();
            let mut following = None;
            if let Some(snapshot) = database.snapshot {
                let fed = snapshot.fed();
                if facts.is_none()
                    && !fed.event_types.is_empty()
                    && let dropped @ 1.. = data.initial.take_out(&fed, &state.reading())?
                {
                    let events = counted(grouped(dropped), "event", "events");
                    state.settings.notifier.warn(format!(
                        "left out {events} of the files, since a table gives those of that type"
                    ));
                }
                let taken = snapshot.take(
                    &mut data.initial.log,
                    &state.store,
                    state.runtime.progress(),
                )?;
                taken
                    .warnings
                    .into_iter()
                    .for_each(|warning| state.settings.notifier.warn(warning));
                following = taken.following;
            }
            let (progress, slot) = following.unzip();
            engine.load(data, facts, started, observer)?;

            if let Some(retention) = builder.retention {
                let before = facts.map_or(Retention::FOREVER, |_| stored_settings.keep_events);
                state.check_retention(retention, before, builder.may_drop_events)?;
            }
            *state.upkeep.retention.lock() = remembered.keep_events;
            match facts {
                Some(facts) => {
                    state.resume_store(facts, &stored_settings, &remembered, progress)?
                }
                None => state.make_store(&remembered, starts_without_titles, progress)?,
            }
            slot.into_iter().for_each(|slot| slot.keep());
            builder
                .privacy_budget
                .map_or(Ok(()), |budget| state.store.set_budget(budget))?;

            state.has_started.store(true, Relaxed);
            engine.start_threads(&builder, database.following)
        };
        finish().inspect_err(|error| state.exit_status.store(error.exit_status(), Relaxed))?;
        Ok(engine)
    }

    fn settings(&self) -> Settings {
        let builder = &self.builder;
        let mut plan = builder.plan.clone();
        plan.settings.lists_rated_ids = !self.has_titles();
        plan.settings.weights = self
            .remembered
            .weights
            .clone()
            .completed(self.remembered.has_usual_weights);

        Settings {
            plan,
            reading: self.options.clone(),
            batch_size: builder.batch_size,
            stated_scale: builder
                .scale
                .or(self.facts.and_then(|facts| facts.scale.stated())),
            training: builder.training.clone(),
            upkeep: builder
                .upkeep
                .clone()
                .unwrap_or_else(|| self.store.is_durable().then(Upkeep::default)),
            is_copy_of_store: builder.store.is_some() && builder.store_access == StoreAccess::Read,
            is_reload: builder.is_reload,
            records_changes: builder.records_changes,
            stated_weights: self.remembered.weights.clone(),
            fed_by_tables: self.database.fed.clone(),
            tag_sources: self.data.sources_of(Role::Tags).cloned().collect(),
            notifier: builder.notifier.clone(),
        }
    }

    fn start_runtime(&mut self, settings: &Settings) -> Result<Runtime> {
        self.cluster
            .iter()
            .try_for_each(|_| self.builder.check_for_cluster())?;
        let membership = match self.cluster.take() {
            Some(cluster) if !cluster.is_first() => {
                return Err(Error::bad_option(
                    "process",
                    "only process 0 starts an engine; the others follow",
                ));
            }
            Some(cluster) => {
                let is_shareable = self.builder.is_shareable();
                let inputs = Inputs::of(self.data.sources().filter(|_| is_shareable));
                let inputs =
                    inputs.inspect_err(|error| self.builder.withdraw(cluster.clone(), error))?;
                Some(cluster.membership(inputs)?)
            }
            None => None,
        };

        let setup = Setup {
            workers: self.builder.workers,
            plan: settings.plan.clone(),
            scale: self.options.scale,
            timed: self.is_timed(),
            first_epoch: self.facts.map(|facts| facts.epoch).unwrap_or_default(),
            resolve_list: State::resolve_list,
        };
        Runtime::start(
            setup,
            membership,
            self.builder.progress.clone().unwrap_or_default(),
        )
    }

    /// A stray copy beside the data is read too, which should not go unseen.
    fn note_several_files(&self) {
        for (role, kind) in [
            (Role::Ratings, "ratings"),
            (Role::Titles, "titles"),
            (Role::Events, "events"),
        ]
        .into_iter()
        .filter(|_| self.facts.is_none())
        {
            let names: Vec<&str> = self
                .data
                .sources_of(role)
                .map(|source| &*source.name)
                .collect();
            let note = match names[..] {
                [first, last] => format!("reading 2 {kind} files: {first} and {last}"),
                [first, .., last] => {
                    format!(
                        "reading {} {kind} files, from {first} to {last}",
                        grouped(names.len())
                    )
                }
                _ => continue,
            };
            self.builder.notifier.report(note);
        }
    }

    pub(super) fn note_files_not_read(&self) {
        if !self.data.passed_over.is_empty() {
            self.builder
                .notifier
                .report(format!("not read: {}", listed(&self.data.passed_over)));
        }
    }
}

/// Says how each file was read. Of many files, one that is read like an earlier one goes unsaid.
#[derive(Default)]
struct Descriptions {
    said: HashSet<String>,
    files: usize,
}

impl Descriptions {
    fn note(&mut self, state: &State, sources: &[SourceSummary]) {
        for source in sources {
            self.files += 1;
            if self.said.insert(source.description.clone()) || self.files <= DESCRIBED_FILES {
                state.settings.notifier.report(source.to_string());
            }
        }
    }
}

impl Engine {
    /// Each kind of warning is given once, at the end.
    fn load(
        &self,
        data: StartingData,
        facts: Option<StoreFacts>,
        started: Instant,
        observer: &mut dyn LoadObserver,
    ) -> Result<()> {
        let state = &*self.state();
        let mut descriptions = Descriptions::default();

        observer.before_first_epoch(self, &data.initial)?;
        let first = state.load_first_epoch(data.initial, facts)?;
        descriptions.note(state, first.warnings.sources());
        state.note_load(started.elapsed());
        state.note_lost_values(first.warnings.findings());

        let mut warnings = Warnings::default();
        warnings.merge(&first.warnings);
        let outcome = observer.after_epoch(self, &first).and_then(|()| {
            data.updates.iter().try_for_each(|delivery| {
                state.cut_into_batches(delivery, |batch| {
                    observer.before_epoch(self, &batch)?;
                    let report = state.apply_unlogged(&delivery.name, batch)?;
                    descriptions.note(state, report.warnings.sources());
                    warnings.merge(&report.warnings);
                    observer.after_epoch(self, &report)
                })
            })
        });

        state.notify_of(warnings);
        let nothing_liked = nothing_liked(&state.runtime.last_snapshot());
        nothing_liked
            .into_iter()
            .for_each(|warning| state.settings.notifier.warn(warning));
        state.warn_of_unmatched_weights();
        state.warn_if_few_events_are_listed();
        outcome
    }
}

impl State {
    fn load_first_epoch(
        &self,
        Initial {
            titles,
            sources,
            log,
        }: Initial,
        facts: Option<StoreFacts>,
    ) -> Result<EpochReport> {
        let ratings = sources
            .iter()
            .find(|source| matches!(source.role, Role::Ratings | Role::Events));
        let source = if facts.is_some() {
            "store"
        } else {
            ratings.map_or("data", |source| &source.name)
        }
        .into();

        let loaded = self.runtime.load(
            titles,
            sources,
            log,
            self.reading(),
            self.settings.records_changes,
        );
        let Some(facts) = facts else {
            return Ok(EpochReport { source, ..loaded? });
        };

        let report = loaded.map_err(|error| {
            if error.is_callers() {
                Error::Store(error.to_string())
            } else {
                error
            }
        })?;
        if let Some(scale) = self
            .settings
            .stated_scale
            .filter(|scale| facts.scale.fixed() != Some(*scale))
        {
            self.check_ratings_fit(scale)?;
        }

        // Whoever sent the log's updates has heard of those that did not apply whole.
        let warnings = report
            .warnings
            .with_unapplied(Vec::new(), Default::default());
        Ok(EpochReport {
            source,
            warnings,
            ..report
        })
    }

    fn note_load(&self, took: Duration) {
        let snapshot = self.runtime.last_snapshot();
        let (count, scale, timed) = (snapshot.counts.ratings, snapshot.scale(), snapshot.timed);
        let inferred = if snapshot.fixed_scale.is_none() {
            " (inferred)"
        } else {
            ""
        };
        let events = snapshot.counts.events;
        drop(snapshot);

        let mut ratings = counted(grouped(count), "rating", "ratings");
        if events > 0 {
            ratings += &format!(" and {}", counted(grouped(events), "event", "events"));
        }
        let scale = if count == 0 {
            String::new()
        } else {
            format!("; scale {scale}{inferred}")
        };
        self.settings
            .notifier
            .report(format!("loaded {ratings} in {}{scale}", duration(took)));

        if timed == Some(false) {
            let advice =
                Advice::new("if a column holds times, name it with").option("columns", "time=NAME");
            let rows = if count == 0 && events > 0 {
                "events"
            } else {
                "ratings"
            };
            let text = format!(
                "the {rows} have no times, so input order decides and no year or date is known"
            );
            self.settings
                .notifier
                .note(Diagnostic::advised(text, advice));
        }
    }
}
