//! One training over the workers' shards, and its result.

use std::cmp::Reverse;
use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use super::blend::Blend;
use super::dataset::{Dataset, TitleIndex, WorkerData};
use super::holdout::Holdout;
use super::model::Model;
use super::predictor::{Fit, Profile, Scorer, TrainedOn};
use super::predictors::popularity;
use super::registry::Fitted;
use super::training::Training;
use crate::domain::{Epoch, Id, Scale, Totals};
use crate::error::Result;
use crate::mesh::{Mesh, Progress};
use crate::views::Snapshot;
use crate::views::activity::Interest;
use crate::views::averages::Averages;
use crate::views::trending::Trending;

/// One training, as every worker is told of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrainingJob {
    pub training: Training,
    pub holdout: Holdout,
    pub epoch: Epoch,
    pub scale: Scale,
    /// The model to start from, or for `blend` the one to beat.
    pub previous: Option<Arc<Trained>>,
    /// Only the workers of the leader's process see it. The others notice that those have left.
    #[serde(skip)]
    pub is_cancelled: Arc<AtomicBool>,
}

impl TrainingJob {
    pub fn new(
        training: Training,
        holdout: Holdout,
        previous: Option<Arc<Trained>>,
        snapshot: &Snapshot,
    ) -> Self {
        Self {
            training,
            holdout,
            epoch: snapshot.epoch,
            scale: snapshot.scale(),
            previous,
            is_cancelled: Arc::default(),
        }
    }

    /// `ratings` is how many there were, which tells when the model is due for a retraining.
    pub fn trained_blend(&self, blend: Blend, ratings: i64) -> Trained {
        let mut titles = TitleIndex::default();
        titles.overall.count = ratings;
        self.result(titles, Fitted::Blend(blend))
    }

    fn result(&self, titles: TitleIndex, fitted: Fitted) -> Trained {
        let on = TrainedOn {
            training: self.training.clone(),
            epoch: self.epoch,
            scale: self.scale,
            titles,
        };
        Trained { on, fitted }
    }

    /// Trains any model but `blend`, on every worker at once.
    pub fn train(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh,
        progress: &Progress,
    ) -> Result<Trained> {
        let model = self.training.model;
        let interest_as = model.learns_from_events().then_some(self.scale.high);
        let data = Dataset::gather(share, self.holdout, model.order(), 1, interest_as, mesh)?;

        let previous = self.previous.as_deref();
        let fit = Fit {
            training: &self.training,
            scale: self.scale,
            previous: previous.and_then(|old| Some((&old.titles, old.fitted.factors()?))),
        };
        let fitted = model.train(&data, &fit, mesh, progress)?;
        Ok(self.result(data.titles, fitted))
    }
}

#[derive(Debug, Serialize, Deserialize)]
pub(crate) struct Trained {
    on: TrainedOn,
    pub(super) fitted: Fitted,
}

impl Deref for Trained {
    type Target = TrainedOn;

    fn deref(&self) -> &TrainedOn {
        &self.on
    }
}

impl Trained {
    /// The model as of this snapshot, if it is one that needs nothing but the titles' totals.
    pub fn from_snapshot(training: &Training, snapshot: &Snapshot) -> Result<Option<Self>> {
        let totals = match training.model {
            Model::TopRated => rating_totals(snapshot, false)?,
            Model::MostRated => rating_totals(snapshot, true)?,
            Model::Trending => trending_totals(snapshot)?,
            _ => return Ok(None),
        };
        let fitted = match training.model {
            Model::TopRated => Fitted::TopRated(popularity::TopRated),
            _ => Fitted::MostRated(popularity::MostRated),
        };
        let job = TrainingJob::new(training.clone(), Holdout::Nothing, None, snapshot);
        Ok(Some(job.result(TitleIndex::from_sorted(totals), fitted)))
    }

    /// `blend` as it is before any training.
    pub fn untrained_blend(snapshot: &Snapshot) -> Self {
        let job = TrainingJob::new(Model::Blend.into(), Holdout::Nothing, None, snapshot);
        job.trained_blend(Blend::default(), 0)
    }

    pub fn as_blend(&self) -> Option<&Blend> {
        match &self.fitted {
            Fitted::Blend(blend) => Some(blend),
            _ => None,
        }
    }

    /// For any model but `blend`.
    pub fn fold_in<'a>(&'a self, user: &'a Profile) -> Result<Box<dyn Scorer + 'a>> {
        self.fitted.fold_in(self, user)
    }

    /// The factors of the title at a place of the index, if the model has any.
    pub fn factors_at(&self, place: usize) -> Option<&[f32]> {
        Some(self.fitted.factors()?.row(place))
    }

    pub fn loss(&self) -> Option<f64> {
        self.fitted.loss()
    }
}

/// By id. Interest counts as the highest rating.
fn rating_totals(snapshot: &Snapshot, with_interest: bool) -> Result<Vec<(Id, Totals)>> {
    let averages = snapshot.get::<Averages>()?.iter();
    let mut totals: Vec<_> = averages
        .map(|(id, (totals, _))| (id.clone(), *totals))
        .collect();

    if with_interest && snapshot.counts.events > 0 {
        let high = i64::from(snapshot.scale().high.0);
        for (id, &count) in snapshot.get::<Interest>()?.iter() {
            let sum = count * high;
            totals.push((id.clone(), Totals { count, sum }));
        }
        totals.sort();
    }
    Ok(totals)
}

/// By id.
fn trending_totals(snapshot: &Snapshot) -> Result<Vec<(Id, Totals)>> {
    let mut totals = Vec::new();
    for &(Reverse(count), ref label) in snapshot.get::<Trending>()?.keys() {
        totals.push((label.id.clone(), Totals { count, sum: 0 }));
    }
    totals.sort_unstable();
    Ok(totals)
}
