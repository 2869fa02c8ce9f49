//! Statements and their results.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::Duration;

use bytes::Buf;

use postgres_protocol::message::frontend;
use serde::de::DeserializeOwned;

use super::address::Address;
pub(in crate::postgres) use super::sign_in::Purpose;
use super::sign_in::sign_in;
use super::wire::{Wire, as_text, take_value};
use crate::postgres::fault::Fault;

/// Values print in one way whatever the role's defaults are, and a long snapshot is not cut short.
const SETTINGS: &str = "SET DateStyle = ISO; SET TimeZone = UTC; SET extra_float_digits = 3; SET statement_timeout = 0;
    SET lock_timeout = 0; SET idle_in_transaction_session_timeout = 0; SET jit = off";

pub(in crate::postgres) type TextRow = Vec<Option<String>>;

pub(in crate::postgres) struct Connection {
    pub wire: Wire,
    /// Quoted for SQL.
    pub role: String,
}

impl Connection {
    pub fn open(
        address: &Address,
        purpose: Purpose,
        stop: &Arc<AtomicBool>,
    ) -> Result<Self, Fault> {
        let mut connection = Self {
            wire: sign_in(address, purpose, stop)?,
            role: address.quoted_user(),
        };
        connection.query(SETTINGS)?;
        connection.wire.silence_limit = Duration::MAX;
        Ok(connection)
    }

    pub fn for_queries(address: &Address) -> Result<Self, Fault> {
        Self::open(address, Purpose::Queries, &Arc::default())
    }

    pub fn begin(&mut self, sql: &str) -> Result<(), Fault> {
        self.wire.expect_answer();
        self.wire.send(|out| frontend::query(sql, out))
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
                Err(fault @ Fault::Server { .. }) => {
                    while self.wire.receive().is_ok_and(|(tag, _)| tag != b'Z') {}
                    return Err(fault);
                }
                Err(fault) => return Err(fault),
            }
        }
    }

    pub fn query(&mut self, sql: &str) -> Result<Vec<TextRow>, Fault> {
        let mut rows = Vec::new();
        self.run(sql, |tag, mut body| {
            if tag == b'D' {
                let values = (0..body.try_get_u16()?).map(|_| {
                    take_value(&mut body)?
                        .map(|bytes| as_text(bytes).map(str::to_owned))
                        .transpose()
                });
                rows.push(values.collect::<Result<_, _>>()?);
            }
            Ok(())
        })?;
        Ok(rows)
    }

    /// The rows of a `SELECT`, as structs with the columns' names.
    pub fn select<T: DeserializeOwned>(&mut self, sql: &str) -> Result<Vec<T>, Fault> {
        let rows = self.query(&format!("SELECT to_json(found) FROM ({sql}) AS found"))?;
        let objects = rows.into_iter().flatten().flatten();
        objects
            .map(|object| serde_json::from_str(&object).map_err(|_| Fault::garbled()))
            .collect()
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

impl Drop for Connection {
    /// Without this the server logs the end of every connection as an error.
    fn drop(&mut self) {
        let _ = self.wire.send(|out| {
            frontend::terminate(out);
            Ok(())
        });
    }
}
