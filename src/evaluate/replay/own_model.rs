//! A model of the caller's own, which a replay scores beside the others.

use crate::domain::{Id, Table, Time, Value};
use crate::error::Result;
use crate::evaluate::copy::Row;

const COLUMNS: &[&str] = &["user_id", "title_id", "time", "rating", "type", "value"];

/// A model that [`Engine::evaluate_with`](crate::Engine::evaluate_with) scores in a replay.
///
/// Rows have `user_id`, `title_id` and `time`. A rating also has `rating`, and an event `type` and `value`.
pub trait ReplayModel {
    /// What it is called in the scores.
    fn name(&self) -> String;

    /// Takes in rows that it has not had, in the order of time. The first call gives all the past, and comes before any list.
    fn learn(&mut self, rows: Table) -> Result<()>;

    /// The best titles, the best first.
    fn list(&mut self, request: &ReplayRequest<'_>) -> Result<Vec<Id>>;
}

/// What a [`ReplayModel`] is asked.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct ReplayRequest<'a> {
    /// Who is about to act.
    pub user: &'a Id,
    /// When they do.
    pub time: Option<Time>,
    /// The titles that are in their order already. It is empty unless the targets are the rest of an order.
    pub basket: &'a [Id],
    /// The most titles that are read. The replay leaves out those that may not be listed, and this allows for them.
    pub length: usize,
}

/// The rows that the caller's models have yet to get.
pub(super) struct Unlearned(Option<Vec<Vec<Value>>>);

impl Unlearned {
    /// With no models, it keeps nothing.
    pub fn for_models(count: usize) -> Self {
        Self((count > 0).then(Vec::new))
    }

    pub fn add(&mut self, user: &Id, rows: &[Row]) {
        let Some(kept) = &mut self.0 else { return };
        kept.extend(rows.iter().map(|row| {
            let time = row
                .time()
                .map_or(Value::Null, |time| Value::Int(time.unix()));
            let rest = match row {
                Row::Rating(rated) => {
                    [Value::Float(rated.rating.value()), Value::Null, Value::Null]
                }
                Row::Event(event) => [
                    Value::Null,
                    Value::Text(event.kind.name().clone()),
                    Value::Float(event.value.number()),
                ],
            };
            [[Value::id(user), Value::id(row.title()), time], rest].concat()
        }));
    }

    pub fn give_to(&mut self, models: &mut [&mut dyn ReplayModel]) -> Result<()> {
        let mut rows = self.0.as_mut().map(std::mem::take).unwrap_or_default();
        rows.sort_by_key(|row| row[2].as_i64());
        models
            .iter_mut()
            .try_for_each(|model| model.learn(Table::new(COLUMNS, rows.clone())))
    }
}
