//! Statements and their results.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bytes::{Buf, BufMut};
use postgres_protocol::escape::escape_literal;
use serde::Deserialize;
use serde::de::DeserializeOwned;

use super::address::{Address, Target};
use super::encoding::TextEncoding;
use super::fault::Fault;
use super::parameters::named;
pub(crate) use super::sign_in::Purpose;
use super::sign_in::sign_in;
use super::wire::{Wire, take_value};

/// Values print in one way whatever the role's defaults are, no time limit cuts a snapshot or the stream short, and the
/// server lets go of our locks if this machine vanishes. It is one statement, since a replication connection of version 13.5
/// takes no more, and it passes over the settings that a version lacks.
const SETTINGS: &str = "SELECT set_config(name, value, false) FROM (VALUES
    ('transaction_timeout', '0'), ('statement_timeout', '0'), ('lock_timeout', '0'), ('idle_session_timeout', '0'),
    ('idle_in_transaction_session_timeout', '0'), ('DateStyle', 'ISO'), ('TimeZone', 'UTC'), ('extra_float_digits', '3'),
    ('jit', 'off'), ('tcp_keepalives_idle', '30'), ('tcp_keepalives_interval', '10'), ('tcp_keepalives_count', '3')
    ) AS wanted (name, value) WHERE current_setting(name, true) IS NOT NULL";

pub(crate) type TextRow = Vec<Option<String>>;

/// What a connection learns of its other end when it opens.
#[derive(Default, Deserialize)]
pub(crate) struct Backend {
    /// The major version.
    pub version: u32,
    pub is_standby: bool,
    is_read_only: bool,
    process: u32,
    encoding: String,
}

pub(crate) struct Connection {
    pub wire: Wire,
    pub address: Address,
    pub backend: Backend,
    pub encoding: TextEncoding,
    /// How long an answer may stall even though the server says that it is at work.
    pub longest_silence: Duration,
}

impl Connection {
    pub fn open(
        address: &Address,
        purpose: Purpose,
        stop: &Arc<AtomicBool>,
    ) -> Result<Self, Fault> {
        let mut connection = Self {
            wire: sign_in(address, purpose, stop)?,
            address: address.clone(),
            backend: Backend::default(),
            encoding: TextEncoding::default(),
            longest_silence: Duration::ZERO,
        };
        connection.query(SETTINGS)?;
        connection.backend = connection.select_one(
            "SELECT current_setting('server_version_num')::int / 10000 AS version, pg_is_in_recovery() AS is_standby,
                current_setting('transaction_read_only')::bool AS is_read_only, pg_backend_pid() AS process,
                current_setting('server_encoding') AS encoding",
        )?;
        connection.check_target()?;

        let name = &connection.backend.encoding;
        if let Some(encoding) = TextEncoding::named(name).filter(|_| name != "UTF8") {
            connection.query(&format!("SET client_encoding = {}", escape_literal(name)))?;
            connection.encoding = encoding;
        }
        connection.longest_silence = Duration::MAX;
        Ok(connection)
    }

    pub fn for_queries(address: &Address) -> Result<Self, Fault> {
        Self::open(address, Purpose::Queries, &Arc::default())
    }

    fn check_target(&self) -> Result<(), Fault> {
        let Backend {
            is_standby,
            is_read_only,
            ..
        } = self.backend;
        let unwanted = match self.address.target {
            Target::ReadWrite if is_read_only => "read-only",
            Target::ReadOnly if !is_read_only => "not read-only",
            Target::Primary if is_standby => "a standby",
            Target::Standby if !is_standby => "not a standby",
            _ => return Ok(()),
        };
        Err(Fault::refused(format!(
            "the server is {unwanted}, which {} does not allow",
            named("target_session_attrs")
        )))
    }

    pub fn begin(&mut self, sql: &str) -> Result<(), Fault> {
        let sql = self.encoding.encode(sql);
        self.wire.expect_answer();
        self.wire.send(|out| {
            out.put_u8(b'Q');
            // The length counts itself and the closing zero.
            out.put_u32(sql.len() as u32 + 5);
            out.put_slice(&sql);
            out.put_u8(0);
            Ok(())
        })
    }

    /// Hands over each message of the answer.
    #[inline]
    pub fn run(
        &mut self,
        sql: &str,
        mut take: impl FnMut(u8, &[u8]) -> Result<(), Fault>,
    ) -> Result<(), Fault> {
        self.begin(sql)?;
        loop {
            match self.wire.receive() {
                Ok((b'Z', _)) => return Ok(()),
                Ok((tag, body)) => take(tag, body)?,
                Err(Fault::Silent(_)) => self.wait_while_server_works()?,
                Err(fault @ Fault::Server { .. }) => {
                    while self.wire.receive().is_ok_and(|(tag, _)| tag != b'Z') {}
                    return Err(fault);
                }
                Err(fault) => return Err(fault),
            }
        }
    }

    /// A wait for a lock or a slow view looks just like a dead connection, so a second connection asks which it is.
    #[cold]
    fn wait_while_server_works(&mut self) -> Result<(), Fault> {
        let (mut silence, mut seemed_dead) = (self.wire.silence_limit, false);
        while silence < self.longest_silence {
            // The answer may have been sent just before the question, so one such finding is not enough.
            let seems_dead = !self.server_works();
            if seems_dead && seemed_dead {
                break;
            }
            seemed_dead = seems_dead;

            self.wire.expect_answer();
            match self.wire.wait_for_more() {
                Err(Fault::Silent(more)) => silence += more,
                outcome => return outcome,
            }
        }
        Err(Fault::Silent(silence))
    }

    fn server_works(&self) -> bool {
        let asked = Self::open(&self.address, Purpose::Queries, &self.wire.stop).and_then(|mut other| {
            other.longest_silence = Duration::ZERO;
            other.holds(&format!(
                "EXISTS (SELECT FROM pg_stat_activity WHERE pid = {} AND wait_event_type IS DISTINCT FROM 'Client')",
                self.backend.process
            ))
        });
        // A server that turns the question away, as one with no free connection does, is at least there.
        asked.unwrap_or_else(|fault| matches!(fault, Fault::Server { .. }))
    }

    pub fn query(&mut self, sql: &str) -> Result<Vec<TextRow>, Fault> {
        let (mut rows, encoding) = (Vec::new(), self.encoding);
        self.run(sql, |tag, mut body| {
            if tag == b'D' {
                let values = (0..body.try_get_u16()?).map(|_| {
                    Ok(take_value(&mut body)?.map(|bytes| encoding.decode(bytes).into_owned()))
                });
                rows.push(values.collect::<Result<_, Fault>>()?);
            }
            Ok(())
        })?;
        Ok(rows)
    }

    /// Runs `work` in a transaction that sees one moment of the database, and changes nothing.
    pub fn reading<T>(
        &mut self,
        work: impl FnOnce(&mut Self) -> Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.query("BEGIN READ ONLY ISOLATION LEVEL REPEATABLE READ")?;
        let outcome = work(self);
        match outcome {
            Ok(_) => self.query("ROLLBACK").and(outcome),
            Err(Fault::Server { .. }) => {
                // If the error has ended the session, the next statement finds that out.
                let _ = self.query("ROLLBACK");
                outcome
            }
            // The connection is of no more use.
            Err(_) => outcome,
        }
    }

    /// The rows of a `SELECT`, as structs with the columns' names.
    pub fn select<T: DeserializeOwned>(&mut self, sql: &str) -> Result<Vec<T>, Fault> {
        let rows = self.query(&format!("SELECT to_json(found) FROM ({sql}) AS found"))?;
        let objects = rows.into_iter().flatten().flatten();
        objects
            .map(|object| serde_json::from_str(&object).map_err(|_| Fault::garbled()))
            .collect()
    }

    pub fn select_one<T: DeserializeOwned>(&mut self, sql: &str) -> Result<T, Fault> {
        self.select(sql)?.pop().ok_or_else(Fault::garbled)
    }

    /// The one value of a query's one row.
    pub fn value(&mut self, sql: &str) -> Result<String, Fault> {
        self.query(sql)?
            .into_iter()
            .flatten()
            .flatten()
            .next()
            .ok_or_else(Fault::garbled)
    }

    pub fn holds(&mut self, condition: &str) -> Result<bool, Fault> {
        Ok(self.value(&format!("SELECT ({condition}) IS TRUE"))? == "t")
    }
}
