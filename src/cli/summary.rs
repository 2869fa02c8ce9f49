//! What `run` tells a person when it ends.

use std::cmp::Reverse;
use std::path::Path;
use std::time::Duration;

use reelflow::{Engine, EpochReport, Id, Record, Result, Table, Value, View};

use crate::output::text::{aligned, harmless};
use crate::text::{duration, grouped};

const SHOWN_ROWS: usize = 5;
const SHOWN_EPOCHS: usize = 8;

fn text_cell(text: impl AsRef<str>) -> Value {
    Value::Text(text.as_ref().into())
}

/// The first few epochs and the last in full, and the time of all.
#[derive(Default)]
pub(super) struct Epochs {
    shown: Vec<Vec<Value>>,
    times: Vec<Duration>,
}

impl Epochs {
    pub fn add(&mut self, report: &EpochReport) {
        let changed = report.changed_rows_by_view().filter(|(_, rows)| *rows > 0);
        let changed: Vec<_> = changed
            .map(|(view, rows)| format!("{view} {}", grouped(rows)))
            .collect();
        let source = Path::new(report.source())
            .file_name()
            .map_or(report.source().into(), |name| name.to_string_lossy());

        self.times.push(report.elapsed());
        self.shown.truncate(SHOWN_EPOCHS - 1);
        self.shown.push(vec![
            Value::Int(report.epoch().number() as i64),
            text_cell(source),
            text_cell(format!("{:>10}", grouped(report.updates()))),
            text_cell(format!("{:>8}", duration(report.elapsed()))),
            text_cell(if changed.is_empty() {
                "none".into()
            } else {
                changed.join(", ")
            }),
        ]);
    }

    fn text(&self) -> String {
        let table = Table::new(
            &[
                "epoch",
                "source",
                "   updates",
                "    time",
                "rows that left or entered",
            ],
            self.shown.clone(),
        );
        let shown = section("Epochs", &table);
        if self.times.len() <= SHOWN_EPOCHS {
            return shown;
        }

        let mut times = self.times[1..].to_vec();
        times.sort();
        let at = |percent: usize| duration(times[(times.len() - 1) * percent / 100]);
        format!(
            "{shown}  {} epochs of updates in all: median {}, 99th percentile {}\n",
            grouped(times.len()),
            at(50),
            at(99)
        )
    }
}

fn section(heading: &str, table: &Table) -> String {
    if table.is_empty() {
        return String::new();
    }
    aligned(table, 2)
        .lines()
        .fold(format!("\n{heading}\n"), |text, line| {
            format!("{text}  {line}\n")
        })
}

/// These columns of the first few rows.
fn excerpt<'a>(
    rows: impl IntoIterator<Item = Record<'a>>,
    columns: &'static [&'static str],
) -> Table {
    let cells = |row: Record<'_>| columns.iter().map(|&name| row[name].clone()).collect();
    Table::new(columns, rows.into_iter().take(SHOWN_ROWS).map(cells))
}

/// The user whose recommendations the summary shows, before and after the updates.
pub(super) struct FeaturedUser {
    pub user: Id,
    pub before: Table,
    pub after: Option<Table>,
}

impl FeaturedUser {
    fn text(&self) -> String {
        let with_first_reason = |row: Record<'_>| {
            let reasons = row["because"].to_string();
            vec![
                row["title"].clone(),
                text_cell(reasons.split("; ").next().unwrap_or_default()),
            ]
        };
        let list = |when: &str, table: &Table| {
            let table = Table::new(
                &["title", "because"],
                table.rows().take(SHOWN_ROWS).map(with_first_reason),
            );
            section(
                &format!(
                    "Recommended for user {}{when}",
                    harmless(&self.user.to_string())
                ),
                &table,
            )
        };

        match &self.after {
            Some(after) => {
                list(", before the updates", &self.before) + &list(", after the updates", after)
            }
            None => list("", &self.before),
        }
    }
}

pub(super) fn text(
    engine: &Engine,
    epochs: &Epochs,
    min_ratings: u64,
    featured: Option<&FeaturedUser>,
) -> Result<String> {
    let counters = engine.counters()?;
    let [titles, users] = [
        engine.view_len(View::Averages)?,
        engine.view_len(View::Users)?,
    ]
    .map(grouped);
    let ratings = grouped(counters.ratings);
    let events = if counters.events > 0 {
        format!(", and {} events", grouped(counters.events))
    } else {
        String::new()
    };

    let (popular, years, genres) = (
        engine.view(View::Popular)?,
        engine.view(View::Years)?,
        engine.view(View::Genres)?,
    );
    let (mut years, mut genres): (Vec<_>, Vec<_>) =
        (years.rows().collect(), genres.rows().collect());
    years.reverse();
    genres.sort_by_key(|row| Reverse(row["ratings"].as_i64()));
    let no_times = (engine.has_times() == Some(false))
        .then_some("\nThe data has no times, so there are no yearly figures.\n");

    let headline = if counters.ratings == 0 && counters.events > 0 {
        format!(
            "{} events and no ratings, with {titles} titles\n",
            grouped(counters.events)
        )
    } else {
        format!(
            "{ratings} ratings of {titles} titles by {users} users, on the scale {}{events}\n",
            engine.scale()
        )
    };

    Ok([
        headline,
        epochs.text(),
        section(
            &format!("Best rated, with {min_ratings} or more ratings"),
            &excerpt(popular.rows(), &["title", "average", "ratings"]),
        ),
        section(
            "Latest years",
            &excerpt(years, &["year", "ratings", "titles_rated", "top_title"]),
        ),
        no_times.unwrap_or_default().into(),
        section(
            "Most rated genres",
            &excerpt(genres, &["genre", "titles", "ratings", "years_won"]),
        ),
        featured.map(FeaturedUser::text).unwrap_or_default(),
    ]
    .concat())
}
