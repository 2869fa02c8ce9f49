//! Places in the server's write-ahead log, and the ids of its objects and transactions.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::postgres_client::fault::Fault;

/// A log sequence number. Parses from and prints as `16/B374D848`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub(crate) struct Lsn(pub u64);

impl FromStr for Lsn {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let half = |digits| u32::from_str_radix(digits, 16).ok().map(u64::from);
        let number = text
            .split_once('/')
            .and_then(|(high, low)| Some(half(high)? << 32 | half(low)?));
        number.map(Self).ok_or_else(Fault::garbled)
    }
}

impl fmt::Display for Lsn {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{:X}/{:X}", self.0 >> 32, self.0 as u32)
    }
}

/// The end of a transaction. No other history of the database has the same one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(super) struct Commit {
    pub end: Lsn,
    /// In microseconds, by the server's clock.
    pub time: i64,
}

/// The id of a transaction, which wraps around.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) struct Xid(pub u32);

/// Which transactions a snapshot sees. Parses from `txid_current_snapshot()`, as in `10:20:10,14`.
pub(super) struct Visibility {
    first_unfinished: Xid,
    open: Vec<Xid>,
}

impl FromStr for Visibility {
    type Err = Fault;

    fn from_str(text: &str) -> Result<Self, Fault> {
        let mut ids = text
            .split([':', ','])
            .skip(1)
            .filter(|id| !id.is_empty())
            .map(|id| {
                id.parse::<u64>()
                    .map(|wide| Xid(wide as u32))
                    .map_err(|_| Fault::garbled())
            });
        Ok(Self {
            first_unfinished: ids.next().ok_or_else(Fault::garbled)??,
            open: ids.collect::<Result<_, _>>()?,
        })
    }
}

impl Visibility {
    /// For a transaction that has committed.
    pub fn sees(&self, transaction: Xid) -> bool {
        let is_earlier = (transaction.0.wrapping_sub(self.first_unfinished.0) as i32) < 0;
        is_earlier && !self.open.contains(&transaction)
    }
}

#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
pub(crate) struct Oid(pub u32);

impl fmt::Display for Oid {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}::oid", self.0)
    }
}
