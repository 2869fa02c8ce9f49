//! One training on the workers, and its result.

use std::ops::Deref;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::dataset::{Dataset, TitleIndex, WorkerData};
use super::holdout::Holdout;
use super::model::Model;
use super::predictor::{Fit, TrainedOn};
use super::predictors::popularity;
use super::registry::Fitted;
use super::training::Training;
use crate::domain::{Epoch, Scale, Totals};
use crate::error::Result;
use crate::mesh::{Mesh, Progress};
use crate::views::Tables;
use crate::views::activity::Interest;
use crate::views::averages::Averages;

/// One training, as every worker is told of it.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct TrainingJob {
    pub training: Training,
    pub holdout: Holdout,
    pub epoch: Epoch,
    pub scale: Scale,
    pub previous: Option<Arc<Trained>>,
}

impl TrainingJob {
    pub fn train(
        &self,
        share: &WorkerData,
        mesh: &mut Mesh<'_>,
        progress: &Progress,
    ) -> Result<Trained> {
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
        let fitted = match training.model {
            Model::TopRated => Fitted::TopRated(popularity::TopRated),
            Model::MostRated => Fitted::MostRated(popularity::MostRated),
            _ => return Ok(None),
        };

        let totals = tables
            .get::<Averages>()?
            .iter()
            .map(|(id, (totals, _))| (id.clone(), *totals));
        let mut totals: Vec<_> = totals.collect();
        if training.model.learns_from_events() && tables.counts.events > 0 {
            let high = i64::from(tables.scale().high.0);
            totals.extend(tables.get::<Interest>()?.iter().map(|(id, &count)| {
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

        let titles = TitleIndex::from_sorted(totals);
        let on = TrainedOn {
            training: training.clone(),
            epoch: tables.epoch,
            scale: tables.scale(),
            titles,
        };
        Ok(Some(Self { on, fitted }))
    }

    pub fn loss(&self) -> Option<f64> {
        self.fitted.loss()
    }
}
