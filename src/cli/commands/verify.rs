//! The `verify` command.

use clap::Args;

use super::SeedsArgs;
use super::analytics::PopularArgs;
use super::contrarians::ContrariansArgs;
use crate::batch::{Answers, Data};
use crate::cli::context::{Context, OutArgs};
use crate::cli::data::DataArgs;
use crate::domain::Value;
use crate::error::{Error, Result};
use crate::views::{Plan, View};

#[derive(Args)]
pub(in crate::cli) struct Verify {
    #[command(flatten)]
    data: DataArgs,
    #[command(flatten)]
    popular: PopularArgs,
    #[command(flatten)]
    contrarians: ContrariansArgs,
    #[command(flatten)]
    seeds: SeedsArgs,
    #[command(flatten)]
    out: OutArgs,
}

fn first_difference(live: &[Vec<Value>], batch: &[Vec<Value>]) -> Option<String> {
    let place = (0..live.len().max(batch.len())).find(|&place| live.get(place) != batch.get(place))?;
    let show = |rows: &[Vec<Value>]| {
        rows.get(place).map_or("no row".into(), |row| serde_json::to_string(row).unwrap_or_default())
    };
    Some(format!("row {}: the dataflow has {}, and the batch run {}", place + 1, show(live), show(batch)))
}

impl Verify {
    pub fn run(self, context: &Context) -> Result<u8> {
        let printer = context.printer(self.out.out.as_deref())?;
        let plan =
            self.seeds.in_plan(self.contrarians.in_plan(self.popular.in_plan(Plan::of(View::ALL, &[]))));
        context.execute(&self.data, plan, move |leader, feed| {
            let mut data = Data::new(leader.tables().timed);
            let mut rows = printer.rows(&["epoch", "view", "rows", "equal"])?;
            let outcome = feed.batches(|_, batch, options| {
                batch.for_each_update(options, |update| data.apply(update))?;
                let epoch = batch.apply(leader, options)?.epoch;
                let (answers, mut mismatch) = (Answers::new(&data, leader.plan()), None);
                for &view in View::ALL {
                    let live = view.table(&leader.tables())?;
                    let difference = first_difference(&live.rows, &answers.rows(view));
                    let is_equal = Value::Bool(difference.is_none());
                    rows.push(&[
                        Value::count(epoch.number()),
                        Value::text(view.name()),
                        Value::count(live.len()),
                        is_equal,
                    ])?;
                    mismatch = mismatch
                        .or(difference
                            .map(|difference| format!("epoch {epoch}, {}, {difference}", view.name())));
                }
                mismatch.map_or(Ok(()), |mismatch| Err(Error::Failed(mismatch)))
            });
            rows.finish().and(outcome)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_or_missing_row_is_named() {
        let rows =
            |numbers: &[i64]| numbers.iter().map(|&number| vec![Value::Int(number)]).collect::<Vec<_>>();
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
