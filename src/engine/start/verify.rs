//! Checks every view at every epoch of a load against a computation from scratch.

use super::load::LoadObserver;
use super::prepared::PreparedEngine;
use super::starting_data::Initial;
use crate::batch::{Answers, Data};
use crate::domain::{Time, Value};
use crate::engine::handle::Engine;
use crate::engine::writes::Batch;
use crate::error::{Error, Result};
use crate::input::read_whole;
use crate::runtime::EpochReport;
use crate::store::Store;
use crate::views::View;

struct Verifier<F> {
    data: Data,
    take_row: F,
}

impl PreparedEngine {
    /// The columns of the rows of [`Self::verify`].
    pub const VERIFY_COLUMNS: &[&str] = &["epoch", "view", "rows", "equal"];

    /// As [`Self::start`], comparing each view at each epoch with what plain sequential code makes of the same data.
    ///
    /// `take_row` gets a row for each comparison. A difference ends the load with [`Error::Failed`].
    pub fn verify(self, take_row: impl FnMut(&[Value]) -> Result<()>) -> Result<Engine> {
        // A store that is written has been checked whole.
        if let Some(store) = self
            .builder
            .store
            .as_ref()
            .filter(|_| !self.store.is_durable())
        {
            Store::verify(&store.parse()?)?;
        }
        let data = Data::new(self.is_timed());
        self.start_observed(&mut Verifier { data, take_row })
    }
}

impl<F: FnMut(&[Value]) -> Result<()>> LoadObserver for Verifier<F> {
    fn before_first_epoch(&mut self, engine: &Engine, initial: &Initial) -> Result<()> {
        initial.for_each_update(&engine.state().reading(), |update| self.data.apply(update))
    }

    fn before_epoch(&mut self, engine: &Engine, batch: &Batch) -> Result<()> {
        match batch {
            Batch::Rows(rows) => rows
                .batch
                .updates()
                .for_each(|update| self.data.apply(update)),
            Batch::Files(sources) => {
                for source in sources {
                    let rows = read_whole(source, &engine.state().reading())?;
                    rows.batch
                        .updates()
                        .for_each(|update| self.data.apply(update));
                }
            }
        }
        Ok(())
    }

    fn after_epoch(&mut self, engine: &Engine, report: &EpochReport) -> Result<()> {
        let (state, epoch) = (engine.state(), report.epoch);
        let (plan, mut mismatch) = (&state.settings.plan, None);
        let clock = state
            .runtime
            .snapshot()?
            .clock
            .unwrap_or_else(Time::latest_plausible);
        let answers = Answers::new(&self.data, &plan.settings, clock);

        for &view in View::ALL.iter().filter(|view| plan.views.contains(view)) {
            let live = view.table(&*state.runtime.snapshot()?)?;
            let difference = first_difference(&live.rows, &answers.rows(view));

            let is_equal = Value::Bool(difference.is_none());
            (self.take_row)(&[
                Value::count(epoch.number()),
                Value::text(view.name()),
                Value::count(live.len()),
                is_equal,
            ])?;
            mismatch = mismatch.or(difference
                .map(|difference| format!("epoch {epoch}, {}, {difference}", view.name())));
        }
        mismatch.map_or(Ok(()), |mismatch| Err(Error::Failed(mismatch)))
    }
}

fn first_difference(live: &[Vec<Value>], batch: &[Vec<Value>]) -> Option<String> {
    let place =
        (0..live.len().max(batch.len())).find(|&place| live.get(place) != batch.get(place))?;
    let show = |rows: &[Vec<Value>]| {
        rows.get(place).map_or("no row".into(), |row| {
            serde_json::to_string(row).unwrap_or_default()
        })
    };
    Some(format!(
        "row {}: the dataflow has {}, and the batch run {}",
        place + 1,
        show(live),
        show(batch)
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_or_missing_row_is_named() {
        let rows = |numbers: &[i64]| {
            numbers
                .iter()
                .map(|&number| vec![Value::Int(number)])
                .collect::<Vec<_>>()
        };
        let difference = |live, batch| first_difference(&rows(live), &rows(batch));
        assert_eq!(difference(&[1, 2], &[1, 2]), None);
        assert_eq!(
            difference(&[1, 2], &[1, 3]).unwrap(),
            "row 2: the dataflow has [2], and the batch run [3]"
        );
        assert_eq!(
            difference(&[1], &[1, 3]).unwrap(),
            "row 2: the dataflow has no row, and the batch run [3]"
        );
    }
}
