//! The start of an engine on a database: all checks first, and only then anything that leaves a trace there.

use super::options::Postgres;
use super::position::Lsn;
use super::replication::prerequisites;
use super::replication::publication::{Publication, publish};
use super::replication::slot::{self, SlotGuard};
use super::rows::decoder::Skipped;
use super::schema::catalog::{Description, Kind};
use super::schema::discovery::{Listing, find_tables};
use super::schema::feed::{Feed, fed_by, layouts};
use super::schema::settling::{Settled, SettledSources};
use super::schema::table::{Partition, Table};
use super::snapshot::{Selection, Snapshot};
use super::subscription::{Landmark, Subscription};
use crate::advice::{Advice, Diagnostic};
use crate::domain::Fed;
use crate::error::Result;
use crate::input::{
    CheckedBatch, Findings, ReadOptions, Role, Source, StatedColumns, TableLayout, TableSource,
};
use crate::mesh::Progress;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::{Fault, code};
use crate::store::{SourceProgress, Store, TableRows};

const SNAPSHOT_ATTEMPTS: usize = 20;

/// Tables that have been found and checked, and not yet read.
pub(crate) struct PlannedSnapshot {
    connection: Connection,
    tables: Vec<Settled>,
    feeds: Vec<Feed>,
    samples: Vec<Source>,
    findings: Findings,
    /// As they were named.
    sources: Vec<TableSource>,
    options: ReadOptions,
    will_follow: bool,
}

/// What a snapshot gives beside its rows.
pub(crate) struct Taken {
    pub warnings: Vec<Diagnostic>,
    /// For a store that will follow the tables.
    pub following: Option<(SourceProgress, SlotGuard)>,
}

impl PlannedSnapshot {
    /// No table is looked for where `files` has its kind of data. What is not given again is as in `earlier`.
    pub fn new(
        database: &Postgres,
        options: &ReadOptions,
        files: &[Role],
        earlier: Option<&Subscription>,
        will_follow: bool,
    ) -> Result<Self, Fault> {
        let mut connection = Connection::for_queries(&database.address()?)?;

        let mut options = ReadOptions {
            as_user: None,
            ..options.clone()
        };
        let mut sources = database.sources();
        if let Some(earlier) = earlier {
            if StatedColumns::of(&options).is_empty() {
                options = earlier.stated_columns.options()?.over(&options);
            }
            if sources.is_empty() {
                sources = earlier.sources();
            }
        }

        let found = find_tables(&mut connection, &sources, files)?;
        let SettledSources {
            tables,
            feeds,
            samples,
            findings,
        } = SettledSources::of(&mut connection, &found, &options)?;
        let mut planned = Self {
            connection,
            tables,
            feeds,
            samples,
            findings,
            sources,
            options,
            will_follow,
        };
        planned.check(files)?;
        Ok(planned)
    }

    fn layouts(&self) -> impl Iterator<Item = (Role, &TableLayout)> {
        layouts(
            self.tables.iter().map(|settled| &settled.table),
            &self.feeds,
        )
    }

    fn check(&mut self, files: &[Role]) -> Result<(), Fault> {
        let fed = self.fed();
        let whole_kinds = [
            (Role::Titles, fed.titles),
            (Role::Ratings, fed.ratings),
            (Role::Events, fed.events),
        ];
        if let Some((role, _)) = whole_kinds
            .into_iter()
            .find(|(role, is_fed)| *is_fed && files.contains(role))
        {
            let unless = if role == Role::Events {
                ", unless each table has a fixed type"
            } else {
                ""
            };
            return Err(Fault::refused(format!(
                "the {} must come from a file or from a table, but not both{unless}",
                role.name()
            )));
        }

        if self.layouts().any(|(role, layout)| {
            role != Role::Titles && Some(layout.is_timed()) != self.is_timed()
        }) {
            let names: Vec<&str> = self
                .samples
                .iter()
                .filter(|sample| sample.role != Role::Titles)
                .map(|sample| sample.name.as_str())
                .collect();
            let cause = format!(
                "only {} of {} has a column of times",
                if names.len() == 2 { "one" } else { "a part" },
                names.join(" and ")
            );
            let advice =
                Advice::new("add one to the other, or give").option("columns", "time=none");
            return Err(Fault::refused(Diagnostic::advised(cause, advice)));
        }

        if self.will_follow {
            prerequisites::check(&mut self.connection, &self.tables)?;
        }
        Ok(())
    }

    pub fn fed(&self) -> Fed {
        fed_by(self.layouts())
    }

    /// The first rows of each source.
    pub fn samples(&self) -> impl Iterator<Item = &Source> {
        self.samples.iter()
    }

    /// Whether the ratings and events have times. Their columns tell, even while there are no rows.
    pub fn is_timed(&self) -> Option<bool> {
        self.layouts()
            .find(|(role, _)| *role != Role::Titles)
            .map(|(_, layout)| layout.is_timed())
    }

    /// Adds every row to `batch`. To follow the tables, it makes the publication and the slot of `store`.
    pub fn take(
        mut self,
        batch: &mut CheckedBatch,
        store: &Store,
        progress: &Progress,
    ) -> Result<Taken, Fault> {
        let mut tables: Vec<Table> = self
            .tables
            .iter()
            .map(|settled| settled.table.clone())
            .collect();
        batch.findings.merge(std::mem::take(&mut self.findings));

        let blocks = self.will_follow.then(Vec::new);
        let mut snapshot = Snapshot {
            options: &self.options,
            progress,
            batch,
            skipped: Skipped::default(),
            blocks,
            unassembled: Vec::new(),
        };
        if !self.will_follow {
            begin_alone(&mut self.connection, &self.tables)?;
            let mut warnings = Vec::new();
            for settled in &self.tables {
                let is_plain = settled
                    .description
                    .published()
                    .all(|relation| relation.kind == Kind::Table)
                    && !settled.hides_rows;
                let selection = if is_plain {
                    Selection::Whole
                } else {
                    Selection::Computed(None)
                };
                snapshot.copy(&mut self.connection, &settled.table, &selection)?;
                warnings.extend(
                    settled
                        .row_security_remedy(&self.connection)
                        .map(Diagnostic::from),
                );
            }
            snapshot.assemble(&self.feeds, &tables)?;
            warnings.extend(snapshot.skipped.take_warning());
            return Ok(Taken {
                warnings,
                following: None,
            });
        }

        let name = store.source_name()?;
        // Declared first, so that it cleans up only once the other connection has let go of the tables.
        let mut guard = SlotGuard::new(&self.connection.address, &name);
        let mut stream = slot::open_for_replication(&mut self.connection)?;
        prerequisites::check_room(&mut self.connection, &name)?;
        if store.shared().is_some() {
            slot::end_its_user(&mut self.connection, &name)?;
        }
        slot::drop_slot(&mut self.connection, &name)?;
        guard.made_publication = publish(&mut self.connection, &name, &self.tables)?;
        guard.made_slot = true;

        let stage = progress.begin("waiting for the database's open transactions", 0);
        let position = begin_at_new_slot(&mut stream, &name, &mut tables)?;
        drop(stage);
        let publication = Publication::read(&mut stream, &name)?
            .ok_or_else(|| Fault::Lost("the publication was dropped as it was made".into()))?;
        let mut notes = Vec::new();
        for table in &tables {
            let filter = publication.filter(&mut stream, table)?;
            notes.extend(filter.iter().map(|filter| {
                format!(
                    "the publication keeps only the rows of {} where {filter}",
                    table.name
                )
                .into()
            }));
            snapshot.copy(&mut stream, table, &Selection::of(filter))?;
        }

        snapshot.assemble(&self.feeds, &tables)?;

        let subscription = Subscription {
            name,
            memberships: publication.memberships(&tables).unwrap_or_default(),
            publication_version: Some(publication.version),
            tables,
            feeds: self.feeds,
            sources: self.sources,
            stated_columns: StatedColumns::of(&self.options),
            scale: self.options.scale,
            position,
            landmark: Some(Landmark::Snapshot(position)),
            skipped_rows: snapshot.skipped.count,
            failure: None,
        };
        let warnings = snapshot
            .skipped
            .take_warning()
            .into_iter()
            .chain(self.tables.iter().filter_map(prerequisites::warning))
            .chain(publication.warning(&self.connection))
            .chain(notes);
        Ok(Taken {
            warnings: warnings.collect(),
            following: Some((
                subscription.progress(TableRows::All(snapshot.blocks.unwrap_or_default())),
                guard,
            )),
        })
    }
}

/// The locks come first, since a `TRUNCATE` or a rewrite would hide rows from a snapshot that was older.
fn begin_alone(connection: &mut Connection, tables: &[Settled]) -> Result<(), Fault> {
    let lockable = tables
        .iter()
        .filter(|settled| settled.description.root.kind != Kind::Other);
    let locks: String = lockable
        .map(|settled| format!("; LOCK TABLE {} IN ACCESS SHARE MODE", settled.table.name))
        .collect();
    connection
        .query(&format!(
            "BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ{locks}"
        ))
        .map(drop)
}

/// Here the snapshot must come first. So it is taken again if a table was rewritten before its lock was had.
fn begin_at_new_slot(
    stream: &mut Connection,
    name: &str,
    tables: &mut [Table],
) -> Result<Lsn, Fault> {
    for _ in 0..SNAPSHOT_ATTEMPTS {
        let position = slot::create_with_snapshot(stream, name)?;
        match lock_unchanged(stream, tables) {
            Ok(true) => return Ok(position),
            Err(fault) if !fault.has_code(code::DEADLOCK) => return Err(fault),
            _ => stream.query("ROLLBACK").map(drop)?,
        }
        slot::drop_slot(stream, name)?;
    }
    Err(Fault::Lost(
        "the tables were truncated or rewritten during every attempt at a snapshot".into(),
    ))
}

fn lock_unchanged(stream: &mut Connection, tables: &mut [Table]) -> Result<bool, Fault> {
    for table in tables {
        stream.query(&format!("LOCK TABLE {} IN ACCESS SHARE MODE", table.name))?;
        let description =
            Description::read(stream, table.id)?.ok_or_else(|| table.changed("it was dropped"))?;
        table.adopt_partitions(&description);
        table.look_again(stream)?;
        table.mark_fresh();

        // The function reads the present, whatever the snapshot.
        let is_same = |partition: &Partition| {
            format!(
                " AND pg_relation_filenode({}) = {}::oid",
                partition.id, partition.file
            )
        };
        if !stream.holds(&format!(
            "true{}",
            table.partitions.iter().map(is_same).collect::<String>()
        ))? {
            return Ok(false);
        }
    }
    Ok(true)
}

/// Refuses to go on from a store if the slot, the tables or the settings are not what they were. Otherwise it may
/// give a warning.
pub(crate) fn check_resumption(
    database: &Postgres,
    store: &Store,
    subscription: &Subscription,
    options: &ReadOptions,
) -> Result<Option<Diagnostic>, Fault> {
    let differs =
        |what: &str| Fault::Mismatch(format!("the store follows the database with {what}"));
    let stated = StatedColumns::of(options);
    if !stated.is_empty() && stated != subscription.stated_columns {
        return Err(differs("other columns"));
    }
    if !database.listed.is_empty() && database.sources() != subscription.sources {
        return Err(differs("other sources"));
    }
    if options.scale != subscription.scale && subscription.fed().ratings {
        return Err(differs("another scale"));
    }
    if let Some(failure) = &subscription.failure {
        return Err(Fault::Diverged(failure.clone()));
    }

    let mut connection = Connection::for_queries(&database.address()?)?;
    // Another instance may be following, and be further on already. Whichever takes over makes these checks.
    if store.shared().is_none() {
        slot::check(&mut connection, subscription)?;
        subscription.clone().look_again(&mut connection)?;
    }

    let listing = Listing::read(&mut connection)?;
    for (role, name) in &database.tables {
        let id = listing.named(*role, name)?;
        if !subscription
            .tables
            .iter()
            .any(|table| (table.role, table.id) == (*role, id))
        {
            return Err(differs("other tables"));
        }
    }
    slot::open_for_replication(&mut connection)?;
    let publication = Publication::read(&mut connection, &subscription.name)?;
    Ok(publication.and_then(|publication| publication.warning(&connection)))
}
