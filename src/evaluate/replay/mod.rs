//! Replays the data in the order of time: asks for each user's list just before they act, and then applies what they did.

mod moments;
mod own_model;
mod plain;
mod scores;
mod stretch;

use rand::RngExt;
use rand::seq::SliceRandom;

pub use own_model::{ReplayModel, ReplayRequest};
pub(super) use scores::ReplayScores;
pub(super) use stretch::Bound;

use self::moments::Moment;
use self::own_model::Unlearned;
use self::plain::{Past, Plain};
use self::scores::{Outcome, gain};
use super::copy::{self, Asked};
use super::coverage::Coverage;
use crate::domain::{HashMap, HashSet, Id, IdHash, Rating, Table, Time, Update, Value};
use crate::engine::{Engine, State};
use crate::error::{Error, Result};
use crate::math::metrics::DEEPEST;
use crate::math::random::seeded;
use crate::models::blend::Targets;
use crate::models::{Model, Training};
use crate::views::Snapshot;
use crate::views::titles::Titles;

/// A basket has up to this many of its order's lines.
const MOST_LINES_GIVEN: usize = 3;
const MOMENT_COLUMNS: &[&str] = &[
    "model", "user_id", "time", "basket", "targets", "list", "gain",
];

pub(super) struct Replay<'a> {
    /// There is one for each model. `trending` must be among them, since it fills up the plain lists.
    pub trainings: &'a [Training],
    pub stretch: [Bound; 2],
    /// At how many moments to ask, if not at all.
    pub sample: Option<usize>,
    /// The least rating that makes a target.
    pub relevant: Rating,
    pub targets: Targets,
    pub keeps_moments: bool,
}

impl Replay<'_> {
    /// The scores, and if they are kept, each list at each moment.
    pub fn run(
        &self,
        state: &State,
        snapshot: &Snapshot,
        own_models: &mut [&mut dyn ReplayModel],
    ) -> Result<(Vec<ReplayScores>, Table)> {
        let (copy, mut past) = (
            copy::without_rows(state, snapshot, self.trainings)?,
            Past::default(),
        );
        let mut unlearned = Unlearned::for_models(own_models.len());
        let mut moments = self.load_the_past(state, snapshot, &copy, &mut past, &mut unlearned)?;
        self.choose_moments(&mut moments)?;
        unlearned.give_to(own_models)?;

        let plain: &[Plain] = if self.targets == Targets::Basket {
            &[Plain::Pairs]
        } else {
            &[Plain::Own, Plain::Follows]
        };
        let names = self.names(plain, own_models)?;
        let mut tallies: Vec<(Vec<Outcome>, Coverage)> =
            names.iter().map(|_| Default::default()).collect();

        let (progress, catalogue) = (state.runtime.progress(), snapshot.get::<Titles>()?);
        let _stage = progress.begin("replaying", moments.len() as u64);
        let (mut pending, mut users, mut kept) = (
            Vec::<Update>::new(),
            HashMap::<Id, usize>::default(),
            Vec::new(),
        );

        for Moment {
            time,
            user,
            rows,
            liked,
            mut targets,
            begins_visit,
        } in moments
        {
            if !targets.is_empty() {
                copy.apply(pending.drain(..))?;
                progress.check_interrupt()?;
                let basket = self.take_basket(&user, time, &mut targets);
                let asked = Asked {
                    user: &user,
                    basket: &basket,
                    at: time,
                    targets: self.targets,
                };

                let mut lists = self.lists(&copy, asked)?;
                let closed: HashSet<Id> = asked.closed_titles(&copy)?.into_iter().collect();
                let is_open = |title: &Id| {
                    !closed.contains(title)
                        && catalogue.get(title).is_some_and(|title| !title.is_hidden)
                };
                let trending = self
                    .trainings
                    .iter()
                    .position(|training| training.model == Model::Trending);
                let filler = trending
                    .map(|place| lists[place].clone())
                    .unwrap_or_default();
                lists.extend(
                    plain
                        .iter()
                        .map(|&plain| past.list(plain, &user, &basket, is_open, &filler)),
                );

                unlearned.give_to(own_models)?;
                let request = ReplayRequest {
                    user: &user,
                    time,
                    basket: &basket,
                    length: DEEPEST + closed.len(),
                };
                for model in own_models.iter_mut() {
                    let (list, mut listed) = (model.list(&request)?, HashSet::default());
                    let titles = list
                        .iter()
                        .take(request.length)
                        .map(|title| state.resolve(title));
                    let open =
                        titles.filter(|title| is_open(title) && listed.insert(title.clone()));
                    lists.push(open.take(DEEPEST).collect());
                }

                let count = users.len();
                let number = *users.entry(user.clone()).or_insert(count);
                for ((list, (outcomes, coverage)), (name, _)) in
                    lists.into_iter().zip(&mut tallies).zip(&names)
                {
                    let places = targets
                        .iter()
                        .map(|target| list.iter().position(|title| title == target));
                    outcomes.extend(places.clone().map(|place| Outcome {
                        user: number,
                        begins_visit,
                        place,
                    }));
                    if self.keeps_moments {
                        let texts = |ids: &[Id]| {
                            Value::List(ids.iter().map(|id| id.to_string().into()).collect())
                        };
                        let gain = places.flatten().map(gain).fold(0.0, |sum, gain| sum + gain);
                        let time = time.map_or(Value::Null, |time| Value::Int(time.unix()));
                        kept.push(vec![
                            Value::text(name),
                            Value::id(&user),
                            time,
                            texts(&basket),
                            texts(&targets),
                            texts(&list),
                            Value::Float(gain),
                        ]);
                    }
                    coverage.add(list);
                }
            }
            past.add(&user, &liked);
            unlearned.add(&user, &rows);
            pending.extend(rows.into_iter().map(|row| row.into_update(&user)));
            progress.advance(1);
        }

        let scores =
            names
                .into_iter()
                .zip(tallies)
                .map(|((name, colour), (outcomes, coverage))| {
                    ReplayScores::new(name, colour, &outcomes, coverage.shares_of(catalogue.len()))
                });
        Ok((scores.collect(), Table::new(MOMENT_COLUMNS, kept)))
    }

    /// The name of each list, and its place among the colours of a chart.
    fn names(
        &self,
        plain: &[Plain],
        own_models: &[&mut dyn ReplayModel],
    ) -> Result<Vec<(String, usize)>> {
        let of_models = self
            .trainings
            .iter()
            .map(|training| (training.model.name().to_owned(), training.model as usize));
        let mut names: Vec<_> = of_models
            .chain(plain.iter().map(|plain| plain.name().to_owned()).zip(0..))
            .collect();
        for (name, colour) in own_models
            .iter()
            .map(|model| model.name())
            .zip(plain.len()..)
        {
            if names.iter().any(|(known, _)| *known == name) {
                return Err(Error::usage(format!(
                    "two models of the replay are named {name:?}"
                )));
            }
            names.push((name, colour));
        }
        Ok(names)
    }

    fn seed(&self) -> u64 {
        self.trainings.first().map_or(0, |training| training.seed)
    }

    /// Takes the targets from the moments that are not in the sample.
    fn choose_moments(&self, moments: &mut [Moment]) -> Result<()> {
        let mut asked: Vec<&mut Moment> = moments
            .iter_mut()
            .filter(|moment| !moment.targets.is_empty())
            .collect();
        if asked.is_empty() {
            return Err(Error::usage(match self.targets {
                Targets::New => {
                    "in the stretch to replay, nobody likes a title that is new to them"
                }
                Targets::All => {
                    "nobody likes a title in that stretch, so there is nothing to score"
                }
                Targets::Basket => {
                    "nobody has two titles in one second in that stretch, so there is no order to score"
                }
            }));
        }
        if let Some(sample) = self.sample {
            let passed_over = asked.partial_shuffle(&mut seeded([self.seed()]), sample).1;
            passed_over
                .iter_mut()
                .for_each(|moment| moment.targets.clear());
        }
        Ok(())
    }

    /// For an order, moves some of its lines from the targets into the basket.
    fn take_basket(&self, user: &Id, time: Option<Time>, targets: &mut Vec<Id>) -> Vec<Id> {
        if self.targets != Targets::Basket {
            return Vec::new();
        }
        let random = &mut seeded([
            self.seed(),
            IdHash::of(user).0,
            time.map_or(0, Time::unix) as u64,
        ]);
        targets.shuffle(random);
        let given = random.random_range(1..=MOST_LINES_GIVEN.min(targets.len() - 1));
        targets.drain(..given).collect()
    }

    /// One for each model. The first is made on a thread of its own.
    fn lists(&self, copy: &Engine, asked: Asked<'_>) -> Result<Vec<Vec<Id>>> {
        // Models are trained on this thread, which is the one that can be interrupted.
        for training in self
            .trainings
            .iter()
            .filter(|training| !training.model.follows_every_epoch())
        {
            copy.state().model(training.model)?;
        }
        copy.state().retrain_if_due()?;

        let list = |training: &Training| asked.list(copy, training.model);
        std::thread::scope(|scope| {
            let first = scope.spawn(|| self.trainings.first().map(list));
            let others: Vec<_> = self.trainings.iter().skip(1).map(list).collect();
            let first = first
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic));
            first.into_iter().chain(others).collect()
        })
    }
}
