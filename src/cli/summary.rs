//! What `run` tells a person when it ends.

use std::path::Path;
use std::time::Duration;

use crate::domain::{Id, Table, Value};
use crate::engine::EpochReport;
use crate::error::Result;
use crate::output::text::{aligned, duration, grouped, harmless};
use crate::views::averages::Averages;
use crate::views::users::Users;
use crate::views::{Tables, View};

const SHOWN_ROWS: usize = 5;
const SHOWN_EPOCHS: usize = 8;

/// The first few epochs and the last in full, and the time of all.
#[derive(Default)]
pub(super) struct Epochs {
    shown: Vec<Vec<Value>>,
    times: Vec<Duration>,
}

impl Epochs {
    pub fn add(&mut self, source: &str, report: &EpochReport) {
        self.times.push(report.elapsed);
        self.shown.truncate(SHOWN_EPOCHS - 1);
        let changed = report.changed.iter().filter(|(_, rows)| *rows > 0);
        let changed: Vec<_> = changed.map(|(view, rows)| format!("{view} {}", grouped(rows))).collect();
        self.shown.push(vec![
            Value::count(report.epoch.number()),
            Value::text(Path::new(source).file_name().map_or(source.into(), |name| name.to_string_lossy())),
            Value::text(format!("{:>10}", grouped(report.updates))),
            Value::text(format!("{:>8}", duration(report.elapsed))),
            Value::text(if changed.is_empty() { "none".into() } else { changed.join(", ") }),
        ]);
    }

    fn text(&self) -> String {
        let table = Table::new(
            &["epoch", "source", "   updates", "    time", "rows that left or entered"],
            self.shown.clone(),
        );
        let mut times = self.times.get(1..).unwrap_or_default().to_vec();
        times.sort();
        let at = |percent: usize| duration(times[(times.len() - 1) * percent / 100]);
        let rest = (self.times.len() > SHOWN_EPOCHS).then(|| {
            format!(
                "  {} epochs of updates in all: median {}, 99th percentile {}\n",
                grouped(times.len()),
                at(50),
                at(99)
            )
        });
        section("Epochs", &table) + &rest.unwrap_or_default()
    }
}

fn section(heading: &str, table: &Table) -> String {
    if table.is_empty() {
        return String::new();
    }
    aligned(table, 2).lines().fold(format!("\n{heading}\n"), |text, line| format!("{text}  {line}\n"))
}

/// These columns of the first few rows.
fn excerpt(table: &Table, columns: &'static [&'static str]) -> Table {
    Table::new(
        columns,
        table.rows().take(SHOWN_ROWS).map(|row| columns.iter().map(|&name| row[name].clone()).collect()),
    )
}

/// One user's recommendations before and after the updates.
pub(super) struct Spotlight {
    pub user: Id,
    pub before: Table,
    pub after: Option<Table>,
}

impl Spotlight {
    fn text(&self) -> String {
        let user = self.user.to_string();
        let list = |when: &str, table: &Table| {
            let mut table = excerpt(table, &["title", "because"]);
            for row in &mut table.rows {
                row[1] = Value::text(row[1].to_string().split("; ").next().unwrap_or_default());
            }
            section(&format!("Recommended for user {}{when}", harmless(&user)), &table)
        };
        match &self.after {
            Some(after) => list(", before the updates", &self.before) + &list(", after the updates", after),
            None => list("", &self.before),
        }
    }
}

pub(super) fn text(
    tables: &Tables,
    epochs: &Epochs,
    min_ratings: u64,
    spotlight: Option<&Spotlight>,
) -> Result<String> {
    let [ratings, titles, users] =
        [tables.census.ratings as usize, tables.get::<Averages>()?.len(), tables.get::<Users>()?.len()]
            .map(grouped);
    let (mut years, mut genres) = (View::Years.table(tables)?, View::Genres.table(tables)?);
    years.rows.reverse();
    genres.rows.sort_by_key(|row| std::cmp::Reverse(row[2].as_i64()));
    let no_times = (tables.timed == Some(false))
        .then_some("\nThe ratings have no times, so there are no yearly figures.\n");
    Ok([
        format!("{ratings} ratings of {titles} titles by {users} users, on the scale {}\n", tables.scale()),
        epochs.text(),
        section(
            &format!("Best rated, with {min_ratings} or more ratings"),
            &excerpt(&View::Popular.table(tables)?, &["title", "average", "ratings"]),
        ),
        section("Latest years", &excerpt(&years, &["year", "ratings", "titles_rated", "top_title"])),
        no_times.unwrap_or_default().into(),
        section("Most rated genres", &excerpt(&genres, &["genre", "titles", "ratings", "years_won"])),
        spotlight.map(Spotlight::text).unwrap_or_default(),
    ]
    .concat())
}
