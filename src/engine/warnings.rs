//! What was odd about a batch, though not wrong.

use crate::domain::Scale;
use crate::input::Facts;
use crate::views::{Census, Tables};

#[derive(Clone, Debug, Default)]
pub(crate) struct Warnings {
    facts: Facts,
    /// How many ratings are now for titles outside the catalogue, if the batch added to them.
    outside_catalogue: Option<i64>,
    disagreements: i64,
    /// Before and after.
    scales: Option<(Scale, Scale)>,
    dropped_times: bool,
}

pub(crate) fn counted(count: impl ToString, one: &str, many: &str) -> String {
    let count = count.to_string();
    format!("{count} {}", if count == "1" { one } else { many })
}

impl Warnings {
    pub(super) fn new(
        facts: Facts,
        (before, scale): (Census, Scale),
        after: &Tables,
        dropped_times: bool,
    ) -> Self {
        let outside = after.census.outside_catalogue;
        Self {
            facts,
            outside_catalogue: (outside > before.outside_catalogue).then_some(outside),
            disagreements: after.census.disagreements - before.disagreements,
            scales: (before.actions > 0 && after.scale() != scale).then(|| (scale, after.scale())),
            dropped_times,
        }
    }

    /// Adds a later batch's, so that many epochs give each warning once.
    pub fn merge(&mut self, later: &Self) {
        self.facts.merge(later.facts.clone());
        self.outside_catalogue = later.outside_catalogue.or(self.outside_catalogue);
        self.disagreements += later.disagreements;
        let first = self.scales.or(later.scales).map(|(before, _)| before);
        self.scales = first.zip(later.scales.or(self.scales).map(|(_, after)| after));
        self.dropped_times |= later.dropped_times;
    }

    /// Brings the count of ratings outside the catalogue up to date, for warnings that are given late.
    pub fn updated_to(mut self, census: Census) -> Self {
        self.outside_catalogue =
            self.outside_catalogue.and(Some(census.outside_catalogue)).filter(|count| *count > 0);
        self
    }

    pub fn lines(&self) -> Vec<String> {
        let mut lines = Vec::new();
        if let Some(first) = &self.facts.first_skipped {
            lines.push(format!(
                "skipped {}; the first is {first}",
                counted(self.facts.skipped, "bad row", "bad rows")
            ));
        }
        if let Some(file) = &self.facts.legacy_text {
            lines.push(format!(
                "{file} is not UTF-8 and was read as Windows-1252; for another give --encoding"
            ));
        }
        if let Some(count) = self.outside_catalogue {
            let ratings = counted(count, "rating is for a title", "ratings are for titles");
            lines.push(format!("{ratings} outside the catalogue: kept and counted, but not listed"));
        }
        if self.disagreements > 0 {
            let rows = counted(self.disagreements, "row disagrees", "rows disagree");
            lines.push(format!("{rows} with the known old rating; that column is not used"));
        }
        if let Some((before, after)) = self.scales.filter(|(before, after)| before != after) {
            let verb =
                if after.low <= before.low && after.high >= before.high { "widens" } else { "changes" };
            lines.push(format!("an update {verb} the scale from {before} to {after}"));
        }
        if self.dropped_times {
            lines.push(
                "the data has no times, so those of the updates are ignored and input order decides".into(),
            );
        }
        lines
    }
}
