//! The experiments that there are, and how each is going.

use super::columns::{Column, ColumnKind, with_nulls};
use super::question::{Answer, Answerable, Question};
use crate::advice::Diagnostic;
use crate::domain::{self, Arm, Day, Name, Table, Value};
use crate::engine::State;
use crate::error::{Error, Result};
use crate::math::lift::{Moments, sizes_fit_shares};
use crate::options::{QuestionOption, choice, option};
use crate::text::{counted, excerpt};
use crate::views::experiments::{self, ArmResult, ExperimentDays};
use crate::views::site::ExperimentNumber;
use crate::views::{Index, Plan, Snapshot, View};

const BY_DAY: &[&str] = &[
    "day",
    "arm",
    "users",
    "mean",
    "lift",
    "lift_low",
    "lift_high",
    "verdict",
];
const EXTRAS: &[&str] = &["left_out"];
/// A wrong year in one event must not bring a row for every day up to it.
const MOST_IDLE_DAYS: usize = 366;

/// Every [experiment](crate::Update::start_experiment), by name: `experiment`, `shelf`, `goal`, `measure`, `arms`, `started`,
/// `stopped` and `kept`. `arms` has their names. The value `settings`, which is in no column, has all that they were started with.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct Experiments;

impl Experiments {
    const COLUMNS: &[&str] = &[
        "experiment",
        "shelf",
        "goal",
        "measure",
        "arms",
        "started",
        "stopped",
        "kept",
    ];
}

impl Question for Experiments {
    fn answer_columns(&self) -> Vec<Column> {
        let mut columns = with_nulls(
            &[Self::COLUMNS, &["settings"]].concat(),
            &["stopped", "kept"],
        );
        columns[Self::COLUMNS.len()].kind = ColumnKind::Json;
        columns
    }
}

impl Answerable for Experiments {
    fn needs(&self, _: &mut Plan) {}

    fn answer(&self, state: &State) -> Result<Answer> {
        Answer::of_snapshot(state, |snapshot| {
            let (definitions, text) = (&snapshot.site.definitions, |name: &Name| {
                Value::Text(name.text().clone())
            });
            let all = definitions
                .numbers
                .keys()
                .filter_map(|name| definitions.experiment(name));
            let rows = all.map(|(_, experiment)| {
                vec![
                    text(&experiment.name),
                    text(&experiment.shelf),
                    Value::Text(experiment.goal.name().clone()),
                    Value::text(experiment.measure.name()),
                    Value::List(
                        experiment
                            .arms
                            .iter()
                            .map(|arm| arm.name.text().clone())
                            .collect(),
                    ),
                    Value::Int(experiment.start.unix()),
                    experiment
                        .stop
                        .map_or(Value::Null, |stop| Value::Int(stop.unix())),
                    experiment.kept.as_ref().map_or(Value::Null, text),
                    Value::Json(format!(r#"{{"arms":{}}}"#, Arm::json_of(&experiment.arms)).into()),
                ]
            });
            Ok(Table::with_extras(Self::COLUMNS, &["settings"], rows))
        })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum Period {
    Day,
}

choice!(Period);

/// Each arm of an experiment beside the control, which comes first: `arm`, `users`, `mean`, `lift`, `lift_low`, `lift_high` and
/// `verdict`. The interval holds however often it is asked for.
///
/// The value `left_out`, which is in no column, counts the users who were shown another arm after this one.
///
/// ```
/// use reelflow::questions::{Experiment, Page};
/// use reelflow::{Engine, Time, Update};
///
/// let (engine, now) = (Engine::builder().sample().start()?, Time::now());
/// let arms = r#"[{"arm":"old"},{"arm":"new","list":"newest"}]"#;
/// engine.apply([
///     Update::set_shelf("home", "trending", "{}")?,
///     Update::start_experiment("home-1", "home", "purchase", "value", arms, now)?,
/// ])?;
///
/// let home = engine.ask(&Page::of_one("home").user(1))?;
/// let list_id = home.list_id().unwrap();
/// engine.apply([
///     Update::shown(list_id, Some(1.into()), now)?,
///     Update::event(1, 5, "purchase", 9.5, now)?.with_list_id(list_id)?,
/// ])?;
///
/// let arms = engine.ask(&Experiment::named("home-1"))?;
/// let own = arms.table().rows().find(|row| row["arm"].as_str() == home.arm()).unwrap();
/// assert_eq!(own["mean"].as_f64(), Some(9.5));
/// # Ok::<(), reelflow::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Experiment {
    name: String,
    by: Option<Period>,
}

impl Experiment {
    /// Asks for the experiment of this name.
    pub fn named(name: &str) -> Self {
        Self {
            name: name.into(),
            by: None,
        }
    }

    /// Gives the rows as of the end of each day in UTC, with `day` as the first column.
    pub fn by_day(self) -> Self {
        Self {
            by: Some(Period::Day),
            ..self
        }
    }
}

impl Question for Experiment {
    fn answer_columns(&self) -> Vec<Column> {
        let mut columns = with_nulls(&[BY_DAY, EXTRAS].concat(), &["mean"]);
        columns[0].is_optional = true;
        columns
    }

    fn options(&mut self) -> Vec<QuestionOption<'_>> {
        vec![
            option("name", "The experiment", &mut self.name).required(),
            option("by", "Give the rows as of each day", &mut self.by),
        ]
    }
}

impl Answerable for Experiment {
    fn needs(&self, plan: &mut Plan) {
        plan.add(&[View::Experiments], &[Index::ExperimentDays]);
    }

    fn answer(&self, state: &State) -> Result<Answer> {
        let snapshot = &*state.runtime.snapshot()?;
        let found = Name::new("experiment", &self.name)
            .ok()
            .and_then(|name| snapshot.site.definitions.experiment(&name));
        let (number, experiment) = found.ok_or_else(|| {
            Error::NotFound(format!("there is no experiment {}", excerpt(&self.name)))
        })?;
        snapshot.need_times("an experiment")?;

        let rows = snapshot
            .get::<experiments::Experiments>()?
            .iter_from(&(experiment.name.clone(), 0));
        let arms: Vec<&ArmResult> = rows
            .take(experiment.arms.len())
            .map(|(_, arm)| arm)
            .collect();
        let table = match self.by {
            None => Table::with_extras(
                &BY_DAY[1..],
                EXTRAS,
                arms.iter().map(|arm| arm.cells().collect()),
            ),
            Some(Period::Day) => {
                Table::with_extras(BY_DAY, EXTRAS, rows_by_day(snapshot, number, experiment)?)
            }
        };
        Ok(Answer::new(snapshot.epoch, table).with_warnings(doubts(snapshot, experiment, &arms)))
    }
}

/// From the day of the first user to the last day on which anything changed.
fn rows_by_day(
    snapshot: &Snapshot,
    number: ExperimentNumber,
    experiment: &domain::Experiment,
) -> Result<Vec<Vec<Value>>> {
    let changes = snapshot
        .get::<ExperimentDays>()?
        .iter_from(&(number, Day::LEAST, 0));
    let mut changes = changes
        .take_while(|((own, ..), _)| *own == number)
        .peekable();
    let (mut arms, mut rows) = (vec![Moments::default(); experiment.arms.len()], Vec::new());

    while let Some((&(_, day, place), change)) = changes.next() {
        let arm = &mut arms[usize::from(place)];
        *arm = arm.plus(change, 1);

        let next_change = changes.peek().map_or(day.next(), |((_, next, _), _)| *next);
        let days = std::iter::successors(Some(day), |day| Some(day.next()))
            .take_while(|day| *day < next_change);
        for day in days.take(MOST_IDLE_DAYS) {
            let results = ArmResult::of_arms(experiment.arms.iter().map(|arm| &arm.name), &arms);
            rows.extend(
                results
                    .iter()
                    .map(|arm| [Value::text(day)].into_iter().chain(arm.cells()).collect()),
            );
        }
    }
    Ok(rows)
}

/// What should make a reader doubt the result.
fn doubts(
    snapshot: &Snapshot,
    experiment: &domain::Experiment,
    arms: &[&ArmResult],
) -> impl Iterator<Item = Diagnostic> {
    let sizes: Vec<i64> = arms.iter().map(|arm| arm.users).collect();
    let shares: Vec<u64> = experiment.arms.iter().map(|arm| arm.share).collect();
    let left_out: i64 = arms.iter().map(|arm| arm.left_out).sum();
    let lacks_goal = sizes.iter().any(|size| *size > 0)
        && !snapshot
            .shards
            .names
            .event_types()
            .contains(&experiment.goal);

    let doubts = [
        (!sizes_fit_shares(&sizes, &shares)).then(|| "the arms' sizes do not fit their shares, so the users may not have been split at random; do not trust the lift".into()),
        (left_out > 0).then(|| format!("{} shown two arms, and left out", counted(left_out, "user was", "users were"))),
        lacks_goal.then(|| format!("no event has the goal's type {}", excerpt(experiment.goal.name()))),
    ];
    doubts.into_iter().flatten().map(Diagnostic::from)
}
