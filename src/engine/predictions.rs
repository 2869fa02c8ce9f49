//! Keeps the trained models, and answers from them with each user's current history.

use std::sync::{Arc, PoisonError};

use super::Leader;
use crate::domain::{HashMap, History, Id, Table, Value};
use crate::error::Result;
use crate::models::{Forecaster, Holdout, Job, Model, Recommend, Recommender, TitleIndex, Trained, Training};
use crate::views::Tables;
use crate::views::averages::Averages;

#[derive(Default)]
pub(super) struct ModelShelf {
    settings: HashMap<Model, Training>,
    trained: HashMap<Model, Arc<Trained>>,
}

impl Leader {
    /// Sets how a model is trained when it is first needed.
    pub fn configure(&mut self, training: Training) {
        self.models.settings.insert(training.model, training);
    }

    /// Answers from this model until the next training.
    pub fn adopt(&mut self, trained: Arc<Trained>) {
        self.configure(trained.training.clone());
        self.models.trained.insert(trained.training.model, trained);
    }

    pub fn trained(&self, model: Model) -> Option<&Arc<Trained>> {
        self.models.trained.get(&model)
    }

    /// Whether asking this model would need no training first.
    pub fn is_ready(&self, model: Model) -> bool {
        self.trained(model)
            .is_some_and(|trained| !model.follows_every_epoch() || trained.epoch == self.tables().epoch)
    }

    /// Trains with the model's settings on the data as it stands, and answers from the result from now on.
    pub fn train(&mut self, model: Model) -> Result<Arc<Trained>> {
        let training = self.models.settings.get(&model).cloned().unwrap_or_else(|| model.into());
        let trained = Arc::new(self.fit(&training, Holdout::Nothing)?);
        self.adopt(trained.clone());
        Ok(trained)
    }

    /// Trains a model that is not kept.
    pub fn fit(&mut self, training: &Training, holdout: Holdout) -> Result<Trained> {
        training.check()?;
        let tables = self.tables();
        if training.model == Model::Sequence {
            tables.need_times("the sequence model")?;
        }
        let is_live = holdout == Holdout::Nothing;
        // What was trained on everything must not seed a model that is scored on held-out ratings.
        let previous = self.trained(training.model).filter(|_| training.warm_start && is_live).cloned();
        let job =
            Job { training: training.clone(), holdout, epoch: tables.epoch, scale: tables.scale(), previous };
        let live_totals = || {
            let averages = tables.get::<Averages>()?.iter();
            Ok(TitleIndex::from_sorted(averages.map(|(id, (totals, _))| (id.clone(), *totals))))
        };
        let from_views = if is_live { Trained::from_totals(&job, live_totals)? } else { None };
        drop(tables);
        from_views.map_or_else(|| self.perform(&job), Ok)
    }

    fn model(&mut self, model: Model) -> Result<Arc<Trained>> {
        match self.trained(model) {
            Some(trained) if self.is_ready(model) => Ok(trained.clone()),
            _ => self.train(model),
        }
    }

    pub fn list_model(&self, request: &Recommend) -> Model {
        request.model.unwrap_or_else(|| Model::for_lists(self.tables().timed))
    }

    /// Lends the tables beside the leader itself. `work` must not apply a batch.
    pub fn with_tables<T>(&mut self, work: impl FnOnce(&mut Self, &Tables) -> T) -> T {
        let tables = self.tables.clone();
        work(self, &tables.read().unwrap_or_else(PoisonError::into_inner))
    }

    /// One row for each pair of a user and a title, in order.
    pub fn predict(&mut self, model: Model, pairs: &[(Id, Id)]) -> Result<Table> {
        Forecaster::check(model)?;
        let trained = self.model(model)?;
        let mut places = HashMap::<&Id, Vec<usize>>::default();
        pairs.iter().enumerate().for_each(|(place, (user, _))| places.entry(user).or_default().push(place));
        let users: Vec<Id> = places.keys().copied().cloned().collect();
        self.with_tables(|leader, tables| {
            let (forecaster, catalogue) =
                (Forecaster::new(&trained, tables.scale()), tables.get::<Averages>()?);
            let mut rows = vec![Vec::new(); pairs.len()];
            let predict = |History { user, ratings }: &History| {
                let places = &places[user];
                places.iter().zip(forecaster.predict(ratings, places.iter().map(|&place| &pairs[place].1)))
            };
            leader.map_histories(&users, "predicting", predict, |predictions| {
                for (&place, prediction) in predictions {
                    let (user, title) = &pairs[place];
                    let spelled =
                        catalogue.get(title).map_or_else(|| Value::id(title), |(_, label)| label.id_cell());
                    rows[place] = prediction.cells(user, spelled);
                }
                Ok(())
            })?;
            Ok(Table::new(forecaster.columns(), rows))
        })
    }

    /// Hands over each user's rows in turn.
    pub fn recommend_each(
        &mut self,
        users: &[Id],
        request: &Recommend,
        take: impl FnMut(Vec<Vec<Value>>) -> Result<()>,
    ) -> Result<()> {
        let trained = self.model(self.list_model(request))?;
        self.with_tables(|leader, tables| {
            let recommender = Recommender::new(&trained, tables, request, &leader.plan.seeds)?;
            leader.map_histories(
                users,
                "recommending",
                |history| recommender.rows(&history.user, &history.ratings),
                take,
            )
        })
    }

    pub fn recommend(&mut self, user: &Id, request: &Recommend) -> Result<Table> {
        let mut table = Table::new(Recommender::COLUMNS, []);
        self.recommend_each(std::slice::from_ref(user), request, |rows| {
            table.rows = rows;
            Ok(())
        })?;
        Ok(table)
    }
}
