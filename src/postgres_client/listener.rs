//! Hears what other sessions send with `NOTIFY`.

use std::sync::Arc;
use std::time::{Duration, Instant};

use postgres_protocol::escape::escape_identifier;
use rusqlite::types::ValueRef;

use super::address::Address;
use super::fault::Fault;
use super::pipeline::{Pipeline, Session};

/// The server keeps every notification until each listener has taken it. So it must let go of a listener that has frozen.
const LET_GO_IF_STALLED: &str = "SET tcp_user_timeout = '60s'";

pub(crate) struct Listener(Session);

impl Listener {
    /// `None` behind a pooler, where the server's connection that listens would go on to serve other clients.
    pub fn open(address: &Address, channel: &str) -> Result<Option<Self>, Fault> {
        let (mut session, mut pipeline) = (
            Session::open(address, &Arc::default())?,
            Pipeline::default(),
        );
        let announced = session
            .wire
            .announced_process
            .map(|process| ValueRef::Integer(process.into()));
        let mut is_direct = false;
        pipeline.add_query("SELECT pg_backend_pid()", &[])?;
        session.run(&mut pipeline, &mut |row| {
            is_direct = row.first() == announced.as_ref();
            Ok(())
        })?;
        if !is_direct {
            return Ok(None);
        }

        let mut pipeline = Pipeline::default();
        pipeline.add(LET_GO_IF_STALLED, &[])?;
        pipeline.add(&format!("LISTEN {}", escape_identifier(channel)), &[])?;
        session.run(&mut pipeline, &mut |_| Ok(()))?;
        session.wire.silence_limit = Duration::MAX;
        Ok(Some(Self(session)))
    }

    /// Returns once a notification with a payload other than `own` has come, or after about this long.
    pub fn wait(&mut self, own: &str, longest: Duration) -> Result<(), Fault> {
        let (wire, started, mut is_heard) = (&mut self.0.wire, Instant::now(), false);
        while !is_heard && started.elapsed() < longest {
            wire.fill()?;
            while let Some((tag, body)) = wire.arrived()? {
                // It ends with the payload and a zero.
                is_heard |=
                    tag == b'A' && body.rsplit(|byte| *byte == 0).nth(1) != Some(own.as_bytes());
            }
        }
        Ok(())
    }
}
