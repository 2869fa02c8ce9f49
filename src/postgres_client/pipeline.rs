//! Statements with values, many to a round trip.
//!
//! Nothing here outlasts a transaction: no setting of the session and no named statement. So it works through a pooler that gives
//! each transaction another of the server's connections.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use bytes::{Buf, BufMut, BytesMut};
use postgres_protocol::IsNull;
use postgres_protocol::message::frontend;
use rusqlite::types::ValueRef;

use super::address::Address;
use super::fault::Fault;
use super::sign_in::{Purpose, sign_in};
use super::wire::{Wire, take_value};

/// The ids of the types that values can have.
mod kind {
    pub const UNKNOWN: u32 = 0;
    pub const BOOLEAN: u32 = 16;
    pub const BYTES: u32 = 17;
    pub const BIGINT: u32 = 20;
    pub const INTEGER: u32 = 23;
    pub const TEXT: u32 = 25;
    pub const DOUBLE: u32 = 701;
}

const BINARY: i16 = 1;
/// The server's answers to more statements could fill the socket while we still write, and then both sides would wait.
const MOST_STATEMENTS: usize = 500;
const MOST_BYTES: usize = 1 << 20;

/// Takes the values of one row.
pub(crate) type TakeRow<'a> = &'a mut dyn FnMut(&[ValueRef<'_>]) -> Result<(), Fault>;

/// Statements that have not been sent yet. Values have SQLite's five types, since a store holds no others.
#[derive(Default)]
pub(crate) struct Pipeline {
    messages: BytesMut,
    statements: usize,
}

impl Pipeline {
    /// Adds a statement whose rows are passed over.
    pub fn add(&mut self, sql: &str, values: &[ValueRef<'_>]) -> Result<(), Fault> {
        self.encode(sql, values, false)
    }

    /// Adds a statement whose rows are wanted. It must be the last one before they are sent.
    pub fn add_query(&mut self, sql: &str, values: &[ValueRef<'_>]) -> Result<(), Fault> {
        self.encode(sql, values, true)
    }

    pub fn is_full(&self) -> bool {
        self.statements >= MOST_STATEMENTS || self.messages.len() >= MOST_BYTES
    }

    fn encode(
        &mut self,
        sql: &str,
        values: &[ValueRef<'_>],
        is_described: bool,
    ) -> Result<(), Fault> {
        let kinds = values.iter().map(|value| match value {
            ValueRef::Null => kind::UNKNOWN,
            ValueRef::Integer(_) => kind::BIGINT,
            ValueRef::Real(_) => kind::DOUBLE,
            ValueRef::Text(_) => kind::TEXT,
            ValueRef::Blob(_) => kind::BYTES,
        });
        let write = |value: &ValueRef<'_>, out: &mut BytesMut| {
            match *value {
                ValueRef::Null => return Ok(IsNull::Yes),
                ValueRef::Integer(number) => out.put_i64(number),
                ValueRef::Real(number) => out.put_f64(number),
                ValueRef::Text(bytes) | ValueRef::Blob(bytes) => out.put_slice(bytes),
            }
            Ok(IsNull::No)
        };

        let out = &mut self.messages;
        frontend::parse("", sql, kinds, out)?;
        frontend::bind("", "", [BINARY], values, write, [BINARY], out)
            .map_err(|_| Fault::refused("a value is too large for PostgreSQL"))?;
        if is_described {
            frontend::describe(b'P', "", out)?;
        }
        frontend::execute("", 0, out)?;
        self.statements += 1;
        Ok(())
    }
}

/// A connection that runs [`Pipeline`]s.
pub(crate) struct Session {
    pub wire: Wire,
}

impl Session {
    pub fn open(address: &Address, stop: &Arc<AtomicBool>) -> Result<Self, Fault> {
        sign_in(address, Purpose::Queries, stop).map(|wire| Self { wire })
    }

    /// The server runs no statement after one that fails. After any fault the session must be dropped.
    pub fn run(&mut self, pipeline: &mut Pipeline, take: TakeRow<'_>) -> Result<(), Fault> {
        let length = pipeline.messages.len();
        frontend::sync(&mut pipeline.messages);
        let sent = self.wire.send_bytes(&pipeline.messages);
        pipeline.messages.truncate(length);
        sent?;

        self.wire.expect_answer();
        let mut kinds = None;
        loop {
            match (self.wire.receive()?, &kinds) {
                ((b'Z', _), _) => break,
                ((b'T', body), _) => kinds = Some(kinds_of_columns(body)?),
                ((b'D', body), Some(kinds)) => take(&values_of_row(body, kinds)?)?,
                _ => {}
            }
        }
        self.wire.shrink();
        Ok(())
    }
}

fn kinds_of_columns(mut body: &[u8]) -> Result<Vec<u32>, Fault> {
    let columns = (0..body.try_get_u16()?).map(|_| {
        while body.try_get_u8()? != 0 {}
        // The table and the column come before the type, and its size, its modifier and the format after it.
        let (_, _, kind) = (
            body.try_get_u32()?,
            body.try_get_u16()?,
            body.try_get_u32()?,
        );
        body.try_get_u64()?;
        Ok(kind)
    });
    columns.collect()
}

fn values_of_row<'a>(mut body: &'a [u8], kinds: &[u32]) -> Result<Vec<ValueRef<'a>>, Fault> {
    body.try_get_u16()?;
    let values = kinds.iter().map(|&kind| {
        let Some(mut bytes) = take_value(&mut body)? else {
            return Ok(ValueRef::Null);
        };
        Ok(match kind {
            kind::BOOLEAN => ValueRef::Integer(bytes.try_get_u8()?.into()),
            kind::INTEGER => ValueRef::Integer(bytes.try_get_i32()?.into()),
            kind::BIGINT => ValueRef::Integer(bytes.try_get_i64()?),
            kind::DOUBLE => ValueRef::Real(bytes.try_get_f64()?),
            kind::TEXT => ValueRef::Text(bytes),
            _ => ValueRef::Blob(bytes),
        })
    });
    values.collect()
}
