//! One training over the workers' shards, and its result.

use std::ops::Deref;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use serde::{Deserialize, Serialize};

use super::blend::Blend;
use super::dataset::{Dataset, TitleIndex, WorkerData};
use super::holdout::Holdout;
use super::model::Model;
use super::predictor::{Fit, TrainedOn};
use super::predictors::popularity;
use super::registry::Fitted;
use super::training::Training;
use crate::domain::{Epoch, Id, Scale, Time, Totals};
use crate::error::Result;
use crate::mesh::{Mesh, Progress};
use crate::views::Tables;
use crate::views::activity::Interest;
use crate::views::averages::Averages;
use crate::views::live::{Description, Feedback};
use crate::views::trending::Trending;

/// One training, as every worker is told of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrainingJob {
    pub training: Training,
    pub holdout: Holdout,
    pub epoch: Epoch,
    pub scale: Scale,
    pub previous: Option<Arc<Trained>>,
    /// Only the workers of the leader's process see it. The others notice that those have left.
    #[serde(skip)]
    pub is_cancelled: Arc<AtomicBool>,
    /// For `blend` alone.
    context: Option<Arc<BlendContext>>,
}

/// What the leader knows, and `blend` needs on every worker.
#[derive(Debug, Serialize, Deserialize)]
struct BlendContext {
    catalogue: Vec<Description>,
    latest: Option<Time>,
    ratings: i64,
}

impl TrainingJob {
    pub fn new(
        training: Training,
        holdout: Holdout,
        previous: Option<Arc<Trained>>,
        tables: &Tables,
    ) -> Result<Self> {
        let live = (training.model == Model::Blend)
            .then(|| tables.live_counts())
            .transpose()?;
        let context = live.map(|live| BlendContext {
            catalogue: live.descriptions().cloned().collect(),
            latest: live.latest(),
            ratings: tables.counts.ratings,
        });
        Ok(Self {
            training,
            holdout,
            epoch: tables.epoch,
            scale: tables.scale(),
            previous,
            is_cancelled: Arc::default(),
            context: context.map(Arc::new),
        })
    }

    fn train_blend(
        &self,
        context: &BlendContext,
        share: &WorkerData,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
    ) -> Result<Trained> {
        let WorkerData {
            actions,
            events,
            dictionary,
            weights,
        } = share;
        let until = context.latest.unwrap_or(Time(i64::MIN));
        let feedback = Feedback {
            actions,
            events,
            dictionary,
            weights,
            until,
        };
        let blend = Blend::train(
            feedback,
            &context.catalogue,
            self.scale,
            self.training.seed,
            mesh,
            progress,
        )?;

        // It has its own index of titles. The count tells when it is due for a retraining.
        let overall = Totals {
            count: context.ratings,
            sum: 0,
        };
        let titles = TitleIndex {
            overall,
            ..TitleIndex::default()
        };
        let on = TrainedOn {
            training: self.training.clone(),
            epoch: self.epoch,
            scale: self.scale,
            titles,
        };
        Ok(Trained {
            on,
            fitted: Fitted::Blend(blend),
        })
    }

    pub fn train(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
    ) -> Result<Trained> {
        if let Some(context) = &self.context {
            return self.train_blend(context, share, mesh, progress);
        }

        let (training, model) = (self.training.clone(), self.training.model);
        let interest_as = model.learns_from_events().then_some(self.scale.high);
        let data = Dataset::gather(share, self.holdout, model.order(), 1, interest_as, mesh)?;

        let previous = self
            .previous
            .as_deref()
            .and_then(|previous| Some((&previous.titles, previous.fitted.factors()?)));
        let fitted = model.train(
            &data,
            &Fit {
                training: &training,
                scale: self.scale,
                previous,
            },
            mesh,
            progress,
        )?;
        Ok(Trained {
            on: TrainedOn {
                training,
                epoch: self.epoch,
                scale: self.scale,
                titles: data.titles,
            },
            fitted,
        })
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
    /// The model as of these tables, if it is one that needs nothing but the titles' totals.
    pub fn from_tables(training: &Training, tables: &Tables) -> Result<Option<Self>> {
        let (fitted, totals) = match training.model {
            Model::TopRated => (
                Fitted::TopRated(popularity::TopRated),
                rating_totals(tables, false)?,
            ),
            Model::MostRated => (
                Fitted::MostRated(popularity::MostRated),
                rating_totals(tables, true)?,
            ),
            Model::Trending => (
                Fitted::MostRated(popularity::MostRated),
                trending_totals(tables)?,
            ),
            _ => return Ok(None),
        };
        Ok(Some(Self::as_of(
            tables,
            training,
            TitleIndex::from_sorted(totals),
            fitted,
        )))
    }

    /// `blend` as it is before any training.
    pub fn untrained_blend(tables: &Tables) -> Self {
        Self::as_of(
            tables,
            &Model::Blend.into(),
            TitleIndex::default(),
            Fitted::Blend(Blend::default()),
        )
    }

    fn as_of(tables: &Tables, training: &Training, titles: TitleIndex, fitted: Fitted) -> Self {
        let on = TrainedOn {
            training: training.clone(),
            epoch: tables.epoch,
            scale: tables.scale(),
            titles,
        };
        Self { on, fitted }
    }

    pub fn loss(&self) -> Option<f64> {
        self.fitted.loss()
    }
}

/// By id. Interest counts as the highest rating.
fn rating_totals(tables: &Tables, with_interest: bool) -> Result<Vec<(Id, Totals)>> {
    let averages = tables.get::<Averages>()?.iter();
    let mut totals: Vec<_> = averages
        .map(|(id, (totals, _))| (id.clone(), *totals))
        .collect();

    if with_interest && tables.counts.events > 0 {
        let high = i64::from(tables.scale().high.0);
        let interest = tables.get::<Interest>()?.iter();
        totals.extend(interest.map(|(id, &count)| {
            (
                id.clone(),
                Totals {
                    count,
                    sum: count * high,
                },
            )
        }));
        totals.sort();
    }
    Ok(totals)
}

/// By id.
fn trending_totals(tables: &Tables) -> Result<Vec<(Id, Totals)>> {
    let counts = tables.get::<Trending>()?.keys();
    let mut totals: Vec<_> = counts
        .map(|(count, label)| {
            (
                label.id.clone(),
                Totals {
                    count: count.0,
                    sum: 0,
                },
            )
        })
        .collect();
    totals.sort_unstable();
    Ok(totals)
}
