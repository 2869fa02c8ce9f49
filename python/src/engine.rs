//! The engine, as the package's `Engine` class drives it.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use reelflow::frames::IdTypes;
use reelflow::questions::Predict;
use reelflow::{
    Answer, EngineBuilder, Error, Evaluate, Model, Notice, Progress, Recommend, ReplayModel,
    Result, Table,
};

use crate::errors::{raised, tell};
use crate::inputs::{self, Input, kind_named};
use crate::own_model::OwnModel;
use crate::questions::{self, Options, with_options};
use crate::settings::{configured, training, with_inputs};
use crate::signals::{interruptibly, is_interrupted};
use crate::table::Rows;

/// An engine that is never called must not hoard the notices of its upkeep.
const MOST_NOTICES: usize = 1000;

type Notices = Arc<Mutex<Vec<Notice>>>;

#[pyclass(frozen, module = "reelflow._native")]
pub struct Engine {
    engine: reelflow::Engine,
    notices: Notices,
    types: Mutex<IdTypes>,
    is_closed: Arc<AtomicBool>,
    /// A child of `fork` has none of the engine's threads.
    process: u32,
}

impl Drop for Engine {
    fn drop(&mut self) {
        if self.process != std::process::id() {
            std::mem::forget(self.engine.clone());
        }
    }
}

/// Runs `work` without the interpreter's lock, and then tells what the engine had to say.
fn run<T: Send>(
    py: Python<'_>,
    notices: &Notices,
    work: impl FnOnce() -> Result<T> + Send,
) -> PyResult<T> {
    let outcome = interruptibly(py, work);
    let said = std::mem::take(&mut *notices.lock());

    let found = outcome.map_err(|error| raised(py, error))?;
    said.iter()
        .try_for_each(|notice| tell(py, notice))
        .map(|()| found)
}

impl Engine {
    fn call<T: Send>(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&reelflow::Engine) -> Result<T> + Send,
    ) -> PyResult<T> {
        if self.process != std::process::id() {
            let cause = "an engine cannot be used after a fork; open one in the new process, or use the spawn method";
            return Err(raised(py, Error::Failed(cause.into())));
        }

        let check = || {
            if self.is_closed.load(Relaxed) {
                Err(Error::Failed("the engine is closed".into()))
            } else {
                Ok(())
            }
        };
        run(py, &self.notices, || {
            check()
                .and_then(|()| work(&self.engine))
                .map_err(|error| check().err().unwrap_or(error))
        })
    }

    fn rows(
        &self,
        py: Python<'_>,
        work: impl FnOnce(&reelflow::Engine) -> Result<Table> + Send,
    ) -> PyResult<Rows> {
        Ok(Rows::new(self.call(py, work)?, self.types.lock().clone()))
    }

    fn table_of(&self, answer: Answer) -> Table {
        self.notices
            .lock()
            .extend(answer.notes().iter().cloned().map(Notice::Note));
        answer.into_table()
    }

    /// Trains the model if settings are given that it does not have.
    fn ready(&self, model: Model, settings: &Options) -> Result<()> {
        if settings.is_empty() {
            return Ok(());
        }
        let training = training(model, settings)?;
        self.notices.lock().extend(
            training
                .unused_by(&[model])
                .into_iter()
                .map(Notice::Warning),
        );
        self.engine.train_if_needed(training)
    }
}

#[pymethods]
impl Engine {
    #[new]
    fn new(
        py: Python<'_>,
        data: Option<PathBuf>,
        store: Option<PathBuf>,
        updates: Vec<PathBuf>,
        inputs: Vec<(String, Bound<'_, PyAny>)>,
        options: &Bound<'_, PyDict>,
    ) -> PyResult<Self> {
        let inputs = inputs
            .iter()
            .map(|(name, value)| Ok((kind_named(name), Input::of(name, value)?)));
        let (inputs, options) = (
            inputs.collect::<PyResult<Vec<_>>>()?,
            inputs::options(options)?,
        );
        let (notices, is_closed, mut types) = (
            Notices::default(),
            Arc::<AtomicBool>::default(),
            IdTypes::default(),
        );

        let (kept, closing) = (notices.clone(), is_closed.clone());
        let builder = reelflow::Engine::builder()
            .progress(
                Progress::interruptible(move || closing.load(Relaxed) || is_interrupted()).into(),
            )
            .on_notice(move |notice| {
                let mut kept = kept.lock();
                if kept.len() < MOST_NOTICES {
                    kept.push(notice.clone());
                }
            });
        let builder = data.into_iter().fold(builder, EngineBuilder::data);
        let builder = store.into_iter().fold(builder, EngineBuilder::store);
        let builder = updates.into_iter().fold(builder, EngineBuilder::updates);

        let (types, engine) = run(py, &notices, || {
            let engine =
                with_inputs(configured(builder, &options)?, inputs, &mut types)?.start()?;
            engine.remember_id_types(types)?;
            Ok((engine.id_types()?, engine))
        })?;
        Ok(Self {
            engine,
            notices,
            types: types.into(),
            is_closed,
            process: std::process::id(),
        })
    }

    fn epoch(&self, py: Python<'_>) -> PyResult<u64> {
        self.call(py, |engine| Ok(engine.epoch().number()))
    }

    fn apply_frames(
        &self,
        py: Python<'_>,
        frames: Vec<(String, Bound<'_, PyAny>)>,
        columns: Option<&str>,
    ) -> PyResult<u64> {
        let read = |(name, value): &(String, Bound<'_, PyAny>)| {
            let refusal = || {
                raised(
                    py,
                    Error::Usage(format!(
                        "{name} must be a data frame; give a file as the first argument"
                    )),
                )
            };
            Ok((
                kind_named(name),
                inputs::frame(name, value)?.ok_or_else(refusal)?,
            ))
        };
        let frames = frames.iter().map(read).collect::<PyResult<Vec<_>>>()?;

        self.call(py, |engine| {
            let report = engine.apply_frames(&frames, columns)?;
            *self.types.lock() = engine.id_types()?;
            Ok(report.epoch().number())
        })
    }

    fn apply_files(&self, py: Python<'_>, path: PathBuf) -> PyResult<u64> {
        self.call(py, |engine| {
            engine
                .apply_files(path, |_| Ok(()))
                .map(|()| engine.epoch().number())
        })
    }

    fn apply_json(&self, py: Python<'_>, json: String) -> PyResult<u64> {
        self.call(py, |engine| {
            let applied = engine
                .apply_bytes("python", json.into(), None)
                .map_err(|error| match error {
                    Error::Input(input) => Error::in_input("the updates", input.line, input.cause),
                    other => other,
                })?;
            self.notices
                .lock()
                .extend(applied.warnings.into_iter().map(Notice::Warning));
            Ok(applied.epoch.number())
        })
    }

    fn ask(
        &self,
        py: Python<'_>,
        question: &str,
        options: &Bound<'_, PyDict>,
        settings: &Bound<'_, PyDict>,
    ) -> PyResult<Rows> {
        let (options, settings) = (inputs::options(options)?, inputs::options(settings)?);
        self.rows(py, |engine| {
            Ok(self.table_of(questions::ask(engine, question, &options, &settings)?))
        })
    }

    fn lookup(&self, py: Python<'_>, queries: Vec<Vec<String>>) -> PyResult<Rows> {
        self.rows(py, |engine| Ok(engine.lookup(queries)?.table()))
    }

    /// For one user or a visitor, unless `users` are given or it is for all.
    fn recommend(
        &self,
        py: Python<'_>,
        users: Option<Bound<'_, PyAny>>,
        is_for_all: bool,
        options: &Bound<'_, PyDict>,
        settings: &Bound<'_, PyDict>,
    ) -> PyResult<Rows> {
        let (options, settings) = (inputs::options(options)?, inputs::options(settings)?);
        let frame = users
            .as_ref()
            .map(|users| inputs::frame("users", users))
            .transpose()?
            .flatten();
        let listed = users
            .filter(|_| frame.is_none())
            .map(|users| inputs::ids(&users))
            .transpose()?;

        self.rows(py, |engine| {
            let request = with_options(Recommend::default(), &options)?;
            self.ready(
                request
                    .asked_model()
                    .unwrap_or_else(|| engine.default_list_model()),
                &settings,
            )?;

            match frame
                .map(|frame| frame.users(engine))
                .transpose()?
                .or(listed)
            {
                None if !is_for_all => Ok(self.table_of(engine.ask(&request)?)),
                users => engine.recommend_to_many(&request, users.as_deref()),
            }
        })
    }

    fn predict(
        &self,
        py: Python<'_>,
        pairs: Option<Bound<'_, PyAny>>,
        options: &Bound<'_, PyDict>,
        settings: &Bound<'_, PyDict>,
    ) -> PyResult<Rows> {
        let (options, settings) = (inputs::options(options)?, inputs::options(settings)?);
        let frame = pairs
            .as_ref()
            .map(|pairs| inputs::frame("pairs", pairs))
            .transpose()?
            .flatten();
        let pair = |row: PyResult<Bound<'_, PyAny>>| match &inputs::ids(&row?)?[..] {
            [user, title, ..] => Ok((user.clone(), title.clone())),
            _ => Err(raised(
                py,
                Error::Usage("each pair must be a user and a title".into()),
            )),
        };
        let listed: Option<Vec<_>> = pairs
            .filter(|_| frame.is_none())
            .map(|pairs| pairs.try_iter()?.map(pair).collect())
            .transpose()?;

        self.rows(py, |engine| {
            let question = with_options(Predict::default(), &options)?;
            self.ready(question.asked_model(), &settings)?;

            let pairs = frame
                .map(|frame| frame.pairs(engine))
                .transpose()?
                .or(listed);
            Ok(self.table_of(engine.ask(&pairs.into_iter().fold(question, Predict::pairs))?))
        })
    }

    /// With the report's page.
    fn evaluate(
        &self,
        py: Python<'_>,
        test: Option<Bound<'_, PyAny>>,
        own_models: Vec<(String, Py<PyAny>)>,
        options: &Bound<'_, PyDict>,
        settings: &Bound<'_, PyDict>,
    ) -> PyResult<(Rows, String)> {
        let (options, settings) = (inputs::options(options)?, inputs::options(settings)?);
        let test = test.map(|test| Input::of("test", &test)).transpose()?;
        let own = own_models
            .into_iter()
            .map(|(name, driver)| OwnModel::new(name, driver, self.types.lock().clone()));
        let mut own: Vec<_> = own.collect();

        let evaluation = self.call(py, |engine| {
            let mut request = with_options(Evaluate::default(), &options)?;
            if !settings.is_empty() {
                request = request.model_settings(training(Model::Als, &settings)?);
            }
            let request = match test {
                Some(Input::Path(path)) => request.on_file(path),
                Some(Input::Frame(frame)) => request.on_frame(&frame),
                None => request,
            };
            if own.is_empty() {
                return engine.evaluate(&request);
            }
            let mut own: Vec<_> = own
                .iter_mut()
                .map(|model| model as &mut dyn ReplayModel)
                .collect();
            engine.evaluate_with(&request, &mut own)
        });
        let evaluation = evaluation.map_err(|error| {
            own.into_iter()
                .find_map(|model| model.exception)
                .unwrap_or(error)
        })?;
        Ok((
            Rows::new(with_intervals(evaluation.table()), IdTypes::default()),
            evaluation.html(),
        ))
    }

    /// With no settings, as they were.
    fn train(
        &self,
        py: Python<'_>,
        model: Option<&str>,
        settings: &Bound<'_, PyDict>,
    ) -> PyResult<Rows> {
        let settings = inputs::options(settings)?;
        self.rows(py, |engine| {
            let model = model.map(str::parse).transpose()?;
            if settings.is_empty() {
                // That takes the store's models into use, so that they are trained too.
                drop(model.is_none().then(|| engine.models_with_settings()));
                return engine.retrain(model);
            }
            engine
                .train(training(
                    model.unwrap_or_else(|| engine.default_list_model()),
                    &settings,
                )?)
                .map(|()| engine.models())
        })
    }

    fn models(&self, py: Python<'_>) -> PyResult<Rows> {
        self.rows(py, |engine| Ok(engine.models_with_settings()))
    }

    fn compact(&self, py: Python<'_>) -> PyResult<()> {
        self.call(py, reelflow::Engine::compact)
    }

    fn close(&self, py: Python<'_>) -> PyResult<()> {
        self.is_closed.store(true, Relaxed);
        if self.process != std::process::id() {
            return Ok(());
        }
        py.detach(|| self.engine.close())
            .map_err(|error| raised(py, error))
    }
}

/// A replay's intervals are in no column of its table, and Python has nothing but columns.
fn with_intervals(scores: reelflow::Table) -> reelflow::Table {
    const COLUMNS: &[&str] = &["model", "metric", "k", "value", "low", "high"];
    if scores.rows().all(|row| row.get("low").is_none()) {
        return scores;
    }
    let rows = scores
        .rows()
        .map(|row| COLUMNS.iter().map(|&name| row[name].clone()).collect());
    reelflow::Table::new(COLUMNS, rows)
}
