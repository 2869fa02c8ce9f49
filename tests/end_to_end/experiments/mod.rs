//! The results of shelves, and experiments.

mod equivalence;
mod known_values;
mod recording;

const DAY: i64 = 86_400;
/// 2024-01-01, at midnight in UTC.
const START: i64 = 1_704_067_200;

fn lines(updates: impl IntoIterator<Item = serde_json::Value>) -> String {
    updates
        .into_iter()
        .map(|update| format!("{update}\n"))
        .collect()
}
