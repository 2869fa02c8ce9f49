//! The flags that name a database and its tables.

use clap::Args;
use reelflow::{Error, Postgres, Result};

const URL_VARIABLE: &str = "REELFLOW_POSTGRES";

/// It has no `Debug`, since the URL may hold a password.
#[derive(Args, Clone, Default)]
pub(super) struct UrlArgs {
    /// A database, as postgresql://USER@HOST/NAME [env: REELFLOW_POSTGRES]
    #[arg(long, value_name = "URL", help_heading = "PostgreSQL")]
    postgres: Option<String>,
}

impl UrlArgs {
    fn database(&self) -> Option<Postgres> {
        let from_variable = || {
            std::env::var(URL_VARIABLE)
                .ok()
                .filter(|url| !url.trim().is_empty())
        };
        self.postgres
            .clone()
            .or_else(from_variable)
            .map(Postgres::new)
    }

    pub fn required(&self) -> Result<Postgres> {
        self.database().ok_or_else(|| {
            Error::Usage(format!(
                "name the database: give --postgres URL, or set {URL_VARIABLE}"
            ))
        })
    }
}

#[derive(Args, Clone, Default)]
pub(super) struct DatabaseArgs {
    #[command(flatten)]
    pub url: UrlArgs,
    /// The table of ratings [default: found by name, if no table is named]
    #[arg(long, value_name = "TABLE", help_heading = "PostgreSQL")]
    ratings_table: Option<String>,
    /// The table of events
    #[arg(long, value_name = "TABLE", help_heading = "PostgreSQL")]
    events_table: Option<String>,
    /// The table of titles
    #[arg(long, value_name = "TABLE", help_heading = "PostgreSQL")]
    titles_table: Option<String>,
}

impl DatabaseArgs {
    /// The variable alone names a database only if `is_needed`: where the flags name no other data.
    pub fn database(&self, is_needed: bool) -> Result<Option<Postgres>> {
        type Name = fn(Postgres, String) -> Postgres;
        let tables: [(_, Name); 3] = [
            (&self.ratings_table, Postgres::ratings_table),
            (&self.events_table, Postgres::events_table),
            (&self.titles_table, Postgres::titles_table),
        ];
        if self.url.postgres.is_none() && tables.iter().all(|(name, _)| name.is_none()) {
            return Ok(self.url.database().filter(|_| is_needed));
        }

        let named = tables
            .into_iter()
            .filter_map(|(name, set)| Some((name.clone()?, set)));
        Ok(Some(
            named.fold(self.url.required()?, |database, (name, set)| {
                set(database, name)
            }),
        ))
    }
}
