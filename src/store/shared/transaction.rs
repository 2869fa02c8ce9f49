//! A transaction in PostgreSQL. Its statements wait in a pipeline until one of them must answer.

use std::sync::Arc;
use std::time::Duration;

use postgres_protocol::escape::escape_identifier;
use rusqlite::types::ValueRef;

use super::instance::Instance;
use super::log::Ending;
use crate::error::{Error, Result};
use crate::postgres_client::fault::Fault;
use crate::postgres_client::pipeline::{Pipeline, Session};
use crate::store::sql::{FromRow, TakeRow, Values, params};

/// Each holds for one transaction, so that none reaches another client of a pooler. A commit must be on disk whatever the role's
/// default is. The time limit keeps a frozen instance from holding back the server's own cleaning for long.
const SETTINGS: &str = "SELECT set_config('search_path', ?1, true), set_config('statement_timeout', '0', true),
    set_config('lock_timeout', '0', true), set_config('idle_in_transaction_session_timeout', '60s', true), set_config('jit', 'off', true),
    set_config('synchronous_commit', replace(current_setting('synchronous_commit'), 'off', 'on'), true)";
const MOST_IDLE_SESSIONS: usize = 4;

/// How long a transaction waits for the database.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Patience {
    /// For those that find out whether it is away.
    Probe,
    /// For a writer, since the other batches of this instance wait behind it.
    Writer,
    /// It still ends as soon as a probe finds the database away.
    Bulk,
}

impl Patience {
    fn silence_limit(self) -> Duration {
        Duration::from_secs(match self {
            Self::Probe => 3,
            Self::Writer => 15,
            Self::Bulk => 600,
        })
    }
}

pub(in crate::store) struct Transaction<'a> {
    pub(super) instance: &'a Instance,
    pub(super) patience: Patience,
    /// `None` until the first round trip, and after a fault.
    session: Option<Session>,
    pipeline: Pipeline,
    has_failed: bool,
    /// Some once it holds the head.
    pub(super) ending: Option<Ending>,
}

fn away() -> Error {
    Error::Unavailable("the store's database is out of reach".into())
}

fn unavailable(fault: Fault) -> Error {
    match fault {
        // That is how a wait ends when a probe finds the database away.
        Fault::Engine(Error::Failed(_)) => away(),
        Fault::Engine(error) => error,
        fault => Error::Unavailable(format!("the store's database: {}", fault.diagnostic())),
    }
}

impl Instance {
    pub(in crate::store) fn read(&self) -> Result<Transaction<'_>> {
        self.begin(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            Patience::Bulk,
        )
    }

    /// Each statement sees all that was committed before it, so one that follows a lock sees the work of the lock's last holder.
    pub(in crate::store) fn write(&self) -> Result<Transaction<'_>> {
        self.write_with(Patience::Bulk)
    }

    pub(super) fn write_with(&self, patience: Patience) -> Result<Transaction<'_>> {
        self.begin("BEGIN ISOLATION LEVEL READ COMMITTED", patience)
    }

    pub(super) fn begin(&self, statement: &str, patience: Patience) -> Result<Transaction<'_>> {
        let mut transaction = self.transaction(patience)?;
        transaction.execute_plain(statement)?;
        transaction.execute(SETTINGS, params![escape_identifier(&self.schema)])?;
        Ok(transaction)
    }

    /// For a statement that cannot run in a transaction.
    pub(super) fn run_alone(&self, statement: &str) -> Result<()> {
        let mut alone = self.transaction(Patience::Bulk)?;
        alone.execute_plain(statement)?;
        alone.send(&mut |_| Ok(()))?;
        alone.give_back();
        Ok(())
    }

    fn transaction(&self, patience: Patience) -> Result<Transaction<'_>> {
        if patience != Patience::Probe && self.is_away() {
            return Err(away());
        }
        Ok(Transaction {
            instance: self,
            patience,
            session: None,
            pipeline: Pipeline::default(),
            has_failed: false,
            ending: None,
        })
    }
}

impl Transaction<'_> {
    /// For a statement that has no values, and may have a name with a question mark in it.
    pub(super) fn execute_plain(&mut self, statement: &str) -> Result<()> {
        self.pipeline.add(statement, &[]).map_err(unavailable)
    }

    pub fn execute(&mut self, statement: &str, values: Values<'_>) -> Result<()> {
        self.add(statement, values, Pipeline::add)?;
        if self.pipeline.is_full() {
            self.send(&mut |_| Ok(()))
        } else {
            Ok(())
        }
    }

    pub fn each_row(
        &mut self,
        statement: &str,
        values: Values<'_>,
        take: TakeRow<'_>,
    ) -> Result<()> {
        self.add(statement, values, Pipeline::add_query)?;
        self.send(take)
    }

    /// The last row.
    pub(super) fn row<T: FromRow>(
        &mut self,
        statement: &str,
        values: Values<'_>,
    ) -> Result<Option<T>> {
        let mut last = None;
        self.each_row(statement, values, &mut |row| {
            T::from_row(row).map(|row| last = Some(row))
        })?;
        Ok(last)
    }

    fn add(
        &mut self,
        statement: &str,
        values: Values<'_>,
        add: fn(&mut Pipeline, &str, &[ValueRef<'_>]) -> Result<(), Fault>,
    ) -> Result<()> {
        let values = Vec::from_iter(values.iter().map(|value| value.as_value()));
        add(&mut self.pipeline, &statement.replace('?', "$"), &values).map_err(unavailable)
    }

    /// A connection that lay idle may have died meanwhile. If it has given no row, the first round trip is made again on a new one.
    fn send(&mut self, take: TakeRow<'_>) -> Result<()> {
        if std::mem::replace(&mut self.has_failed, true) {
            return Err(away());
        }
        let mut idle = self
            .session
            .is_none()
            .then(|| self.instance.sessions.lock().pop())
            .flatten();
        let stop = match self.patience {
            Patience::Probe => Arc::default(),
            _ => self.instance.is_away.clone(),
        };

        loop {
            let mut may_repeat = idle.is_some();
            let known = self.session.take().or(idle.take());
            let mut session = known
                .map_or_else(|| Session::open(&self.instance.address, &stop), Ok)
                .map_err(unavailable)?;
            (session.wire.stop, session.wire.silence_limit) =
                (stop.clone(), self.patience.silence_limit());

            let outcome = session.run(&mut self.pipeline, &mut |row| {
                may_repeat = false;
                Ok(take(row)?)
            });
            match outcome {
                Ok(()) => {
                    (self.session, self.pipeline, self.has_failed) =
                        (Some(session), Pipeline::default(), false);
                    return Ok(());
                }
                Err(fault) if may_repeat && fault.has_ended_session() => {
                    self.instance.sessions.lock().clear()
                }
                Err(fault) => return Err(unavailable(fault)),
            }
        }
    }

    fn give_back(&mut self) {
        let mut idle = self.instance.sessions.lock();
        if idle.len() < MOST_IDLE_SESSIONS {
            idle.extend(self.session.take());
        }
        drop(idle);
        self.session = None;
    }

    pub fn commit(mut self) -> Result<()> {
        let ending = self.ending.take();
        ending
            .iter()
            .try_for_each(|ending| ending.write(&mut self))?;
        // A commit must never be part of a round trip that is made again.
        if self.session.is_none() {
            self.send(&mut |_| Ok(()))?;
        }
        self.execute_plain("COMMIT")?;
        let outcome = self.send(&mut |_| Ok(()));
        self.give_back();

        match ending {
            Some(ending) => ending.conclude(self.instance, outcome),
            None => outcome,
        }
    }
}

impl Drop for Transaction<'_> {
    fn drop(&mut self) {
        if self.session.is_some() {
            self.pipeline = Pipeline::default();
            let _ = self
                .execute_plain("ROLLBACK")
                .and_then(|()| self.send(&mut |_| Ok(())));
            self.give_back();
        }
    }
}
