//! The start and the end of a command's engine, in one process or in a cluster.

use std::path::{Path, PathBuf};

use reelflow::{Engine, EngineBuilder, PreparedEngine, Result};

use super::cluster::Children;
use super::context::{Context, OutArgs, Printer};
use super::own_files::refuse_input;

/// Process 0's engine, from its settings until it runs.
pub(super) struct Launch<'a> {
    context: &'a Context,
    builder: EngineBuilder,
    prepared: Option<PreparedEngine>,
    /// Files that the command reads beside the data.
    side_inputs: Vec<PathBuf>,
    /// `None` until the other processes have been met.
    children: Option<Children>,
    engine: Option<Engine>,
}

impl Context {
    /// Runs `job` in process 0. Any other process follows until that one ends. Returns the exit status.
    pub fn with_engine(
        &self,
        builder: EngineBuilder,
        job: impl FnOnce(&mut Launch<'_>) -> Result<()>,
    ) -> Result<u8> {
        self.cluster.check()?;
        if self.cluster.is_follower() {
            return self.follow(builder);
        }

        let side_inputs = self.cluster.files().map(Path::to_owned).collect();
        let mut launch = Launch {
            context: self,
            builder,
            prepared: None,
            side_inputs,
            children: None,
            engine: None,
        };
        let outcome = job(&mut launch);
        drop(self.console.clear_bar());
        launch.end(outcome).map(|()| 0)
    }

    fn follow(&self, builder: EngineBuilder) -> Result<u8> {
        let status = builder.follow(self.cluster.join(&self.settings)?.0)?;
        if status != 0 {
            self.console.error(format!(
                "process 0 ended with status {status}, and says why"
            ));
        }
        Ok(status)
    }
}

impl Launch<'_> {
    /// Finds the files and opens the store, the first time.
    pub fn prepared(&mut self) -> Result<&PreparedEngine> {
        let prepared = self.take_prepared()?;
        Ok(self.prepared.insert(prepared))
    }

    fn take_prepared(&mut self) -> Result<PreparedEngine> {
        self.prepared
            .take()
            .map_or_else(|| self.builder.clone().prepare(), Ok)
    }

    pub fn also_reads<'p>(&mut self, paths: impl IntoIterator<Item = &'p PathBuf>) {
        self.side_inputs.extend(paths.into_iter().cloned());
    }

    /// Refuses to write over an input.
    pub fn will_write<'p>(&mut self, paths: impl IntoIterator<Item = &'p PathBuf>) -> Result<()> {
        let inputs = [self.prepared()?.input_paths(), self.side_inputs.clone()].concat();
        paths
            .into_iter()
            .try_for_each(|path| refuse_input(path, &inputs))
    }

    pub fn printer(&mut self, out: &OutArgs) -> Result<Printer> {
        let printer = self.context.printer(out.out.as_deref())?;
        self.will_write(&out.out).map(|()| printer)
    }

    pub fn start(&mut self) -> Result<Engine> {
        self.start_by(PreparedEngine::start)
    }

    pub fn start_by(
        &mut self,
        start: impl FnOnce(PreparedEngine) -> Result<Engine>,
    ) -> Result<Engine> {
        let (mut prepared, cluster) = (self.take_prepared()?, &self.context.cluster);
        if cluster.is_cluster() {
            let (place, children) = cluster.join(&self.context.settings)?;
            (prepared, self.children) = (prepared.cluster(place), Some(children));
        }
        Ok(self.engine.insert(start(prepared)?).clone())
    }

    fn end(self, outcome: Result<()>) -> Result<()> {
        let cluster = &self.context.cluster;
        let others_are_waiting =
            cluster.is_cluster() && !cluster.starts_the_others() && self.children.is_none();

        match (self.engine, &outcome) {
            (Some(engine), Err(error)) => drop(engine.close_after(error)),
            (Some(engine), Ok(())) if cluster.is_cluster() => engine.close()?,
            // The process is about to end, which frees the memory far faster than closing would.
            (Some(engine), Ok(())) => std::mem::forget(engine),
            (None, Err(error)) if others_are_waiting => {
                if let Ok((place, _)) = cluster.join(&self.context.settings) {
                    self.builder.withdraw(place, error);
                }
            }
            (None, _) => {}
        }
        outcome
    }
}
