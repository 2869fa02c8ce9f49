//! The order of a shared store's batches, and an instance's place in it.
//!
//! An epoch's number does not name a batch, since a database can be put back to an earlier time and go on otherwise. So each batch
//! has a random mark, and names the mark that it follows. An instance whose own last mark is not in that chain must load again.

use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use rand::RngExt;

use super::instance::Instance;
use super::lease::Claim;
use super::transaction::{Patience, Transaction};
use crate::domain::Epoch;
use crate::error::{Error, Result};
use crate::store::log::{LogEntry, LoggedBatch};
use crate::store::sql::{FromRow, damaged, params};

/// The server ends a holder of the head that falls silent, and a writer waits somewhat longer than that for it.
const HOLDING_LIMITS: &str = "SELECT set_config('idle_in_transaction_session_timeout', '3s', true), set_config('lock_timeout', '5s', true)";
const LONGEST_WAIT_FOR_HEAD: Duration = Duration::from_secs(5);
/// That limit does not run while a statement or its answer is on the way, so a holder that froze just then is ended from outside.
const END_STALLED_HOLDER: &str = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE backend_xid = (SELECT xmax FROM head) AND usename = session_user AND application_name = current_setting('application_name')
        AND wait_event_type = 'Client' AND state_change < clock_timestamp() - interval '3 seconds'";
const HEAD: &str =
    "SELECT epoch, mark, revision, (SELECT follows FROM batches WHERE epoch = ?1 + 1),
        EXISTS (SELECT FROM lease WHERE claim = ?2 AND holder <> ?3 AND expires > clock_timestamp())
    FROM head LEFT JOIN facts ON true";
/// The first batch comes whatever its size if `?3` is 0.
const BATCHES: &str = "SELECT epoch, mark, origin, body FROM (
        SELECT *, sum(length(body)) OVER (ORDER BY epoch) AS bytes
        FROM (SELECT * FROM batches WHERE epoch > ?1 ORDER BY epoch LIMIT 1024) AS next) AS counted
    WHERE bytes <= ?2 OR (epoch = ?1 + 1 AND ?3 = 0) ORDER BY epoch";
/// A writer applies up to this much while it holds the head, which takes a fraction of a second.
const MOST_BYTES_UNDER_LOCK: i64 = 256 << 10;
const MOST_BYTES_AT_ONCE: i64 = 1 << 20;
/// For how long a writer tries to find out whether a commit with no answer took place.
const LONGEST_DOUBT: Duration = Duration::from_secs(3);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Position {
    pub epoch: Epoch,
    mark: i64,
}

/// It changes whenever the models, the ledger, the settings or the pending erasures do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Revision(i64);

/// What an instance finds when it looks at the store.
pub(crate) enum News {
    /// The next batches, which need not be all up to the store's last epoch.
    Batches {
        batches: Vec<LoggedBatch>,
        last: Epoch,
        revision: Revision,
    },
    /// The log does not go on from this instance's last batch.
    Break,
}

struct Head {
    /// `None` before the first import.
    epoch: Option<Epoch>,
    mark: i64,
    revision: Revision,
    /// What the batch after this instance's follows.
    next_follows: Option<i64>,
    is_reserved_by_another: bool,
}

impl Head {
    fn position(&self) -> Option<Position> {
        self.epoch.map(|epoch| Position {
            epoch,
            mark: self.mark,
        })
    }

    fn continues(&self, own: Position) -> bool {
        self.position() == Some(own)
            || (self.epoch > Some(own.epoch) && self.next_follows == Some(own.mark))
    }
}

/// What a transaction that holds the head does at its commit.
pub(super) struct Ending {
    head: Option<Position>,
    /// The first batch that it adds.
    first_added: Option<Position>,
    has_moved_head: bool,
    is_announced: bool,
}

pub(crate) fn outdated() -> Error {
    Error::Unavailable("this instance is loading the store again".into())
}

fn new_position(epoch: Epoch) -> Position {
    Position {
        epoch,
        mark: rand::rng().random(),
    }
}

impl Transaction<'_> {
    fn head(&mut self, own: Option<Position>) -> Result<Head> {
        let values = params![
            own.map(|own| own.epoch.number() as i64).unwrap_or_default(),
            Claim::Reserved as i64,
            self.instance.id
        ];
        let found: Option<(Option<i64>, _, _, _, _)> = self.row(HEAD, values)?;
        let (epoch, mark, revision, next_follows, is_reserved_by_another) =
            found.ok_or_else(|| damaged("its table head is empty"))?;
        Ok(Head {
            epoch: epoch.map(|epoch| Epoch(epoch as u64)),
            mark,
            revision: Revision(revision),
            next_follows,
            is_reserved_by_another,
        })
    }

    fn batches_after(
        &mut self,
        own: Position,
        most_bytes: i64,
        is_strict: bool,
    ) -> Result<Vec<LoggedBatch>> {
        let mut batches = Vec::new();
        self.each_row(
            BATCHES,
            params![own.epoch.number() as i64, most_bytes, is_strict],
            &mut |row| {
                let (epoch, mark, origin, body): (i64, _, String, _) = FromRow::from_row(row)?;
                batches.push(LoggedBatch {
                    origin: origin.into(),
                    position: Position {
                        epoch: Epoch(epoch as u64),
                        mark,
                    },
                    body,
                });
                Ok(())
            },
        )?;
        Ok(batches)
    }

    pub(super) fn is_reserved_by_another(&mut self) -> Result<bool> {
        Ok(self.head(None)?.is_reserved_by_another)
    }

    /// Makes the moment that this transaction sees the instance's position.
    pub fn start_from_here(&mut self) -> Result<()> {
        *self.instance.position.lock() = self.head(None)?.position();
        Ok(())
    }

    fn wait_for_head(&mut self, own: Option<Position>) -> Result<Head> {
        let started = Instant::now();
        self.execute_plain(HOLDING_LIMITS)?;
        self.execute_plain("SELECT FROM head FOR UPDATE")?;
        self.head(own).inspect_err(|_| {
            if started.elapsed() >= LONGEST_WAIT_FOR_HEAD {
                let _ = self
                    .instance
                    .write_with(Patience::Probe)
                    .and_then(|mut other| other.row::<(bool,)>(END_STALLED_HOLDER, &[]));
            }
        })
    }

    /// Refuses an instance whose data is not the store's. Returns the store's last batch.
    pub(super) fn lock_head(&mut self) -> Result<Option<Position>> {
        if let Some(ending) = &self.ending {
            return Ok(ending.head);
        }
        let own = *self.instance.position.lock();
        let head = self.wait_for_head(own)?;
        if head.is_reserved_by_another {
            return Err(Error::Unavailable(
                "another instance is replacing the store's data or settings".into(),
            ));
        }
        if own.is_some_and(|own| !head.continues(own)) {
            return Err(outdated());
        }
        self.ending = Some(Ending {
            head: head.position(),
            first_added: None,
            has_moved_head: false,
            is_announced: false,
        });
        Ok(head.position())
    }

    fn ending(&mut self) -> Result<&mut Ending> {
        self.lock_head()?;
        self.ending.as_mut().ok_or_else(outdated)
    }

    pub fn announce(&mut self) -> Result<()> {
        self.ending().map(|ending| ending.is_announced = true)
    }

    /// See [`LogEnd::missed`](crate::store::LogEnd::missed).
    pub fn lock_log(&mut self) -> Result<Option<Vec<LoggedBatch>>> {
        self.patience = Patience::Writer;
        let own = *self.instance.position.lock();
        let (own, head) = own.zip(self.lock_head()?).ok_or_else(outdated)?;
        if own == head {
            return Ok(Some(Vec::new()));
        }
        let batches = self.batches_after(own, MOST_BYTES_UNDER_LOCK, true)?;
        Ok((batches.last().map(|last| last.position) == Some(head)).then_some(batches))
    }

    pub fn add_batch(&mut self, epoch: Epoch, entry: &LogEntry) -> Result<()> {
        let (ending, added) = (self.ending()?, new_position(epoch));
        let last = ending
            .head
            .replace(added)
            .filter(|last| last.epoch.next() == epoch)
            .ok_or_else(outdated)?;
        (ending.first_added, ending.has_moved_head) = (ending.first_added.or(Some(added)), true);

        let origin = entry.origin.replace('\0', "");
        let values = params![
            epoch.number() as i64,
            entry.updates as i64,
            entry.erased_users > 0,
            entry.body,
            origin,
            last.mark,
            added.mark
        ];
        self.execute(
            "INSERT INTO batches VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7)",
            values,
        )
    }

    /// An instance reserves the store for a change that does not pass through the log. After this, every other instance loads again.
    pub fn start_new_history_if_reserved(&mut self, epoch: Epoch) -> Result<()> {
        if !self.instance.is_reserved() {
            return Ok(());
        }
        self.require_duty()?;
        let (own, ending) = (*self.instance.position.lock(), self.ending()?);
        if own.is_some() && own != ending.head {
            return Err(Error::Unavailable(
                "another instance wrote while this one had reserved the store".into(),
            ));
        }
        (ending.head, ending.has_moved_head, ending.is_announced) =
            (Some(new_position(epoch)), true, true);
        Ok(())
    }
}

impl Ending {
    pub(super) fn write(&self, transaction: &mut Transaction<'_>) -> Result<()> {
        if !self.has_moved_head && !self.is_announced {
            return Ok(());
        }
        // An instance need not hear of its own batches.
        let instance = transaction.instance;
        let sender = if self.is_announced {
            String::new()
        } else {
            instance.id.to_string()
        };
        transaction.execute(
            "UPDATE head SET mark = coalesce(?1, mark), revision = revision + ?2 RETURNING pg_notify(?3, ?4)",
            params![self.head.map(|head| head.mark), self.is_announced, instance.schema, sender],
        )
    }

    pub(super) fn conclude(self, instance: &Instance, outcome: Result<()>) -> Result<()> {
        match (outcome, self.first_added) {
            (Ok(()), _) => {}
            (Err(error), Some(first)) => instance.settle_doubt(first, &error)?,
            (Err(error), None) => return Err(error),
        }
        if self.has_moved_head {
            *instance.position.lock() = self.head;
        }
        Ok(())
    }
}

impl Instance {
    /// Succeeds if a commit took place although its answer was lost. Its transaction has ended once the head can be locked.
    fn settle_doubt(&self, first: Position, cause: &Error) -> Result<()> {
        let is_in_log = || {
            let mut transaction = self.write_with(Patience::Writer)?;
            transaction.wait_for_head(None)?;
            let mark = transaction.row(
                "SELECT mark FROM batches WHERE epoch = ?1",
                params![first.epoch.number() as i64],
            )?;
            let is_covered = transaction.row(
                "SELECT checkpoint_epoch >= ?1 FROM facts",
                params![first.epoch.number() as i64],
            )?;
            // After a long freeze the row may have been compacted away, and then nothing tells.
            Ok::<_, Error>(
                (mark.is_some() || is_covered != Some((true,)))
                    .then_some(mark == Some((first.mark,))),
            )
        };

        let started = Instant::now();
        loop {
            match is_in_log() {
                Ok(Some(true)) => return Ok(()),
                Ok(Some(false)) => {
                    return Err(Error::Unavailable(format!(
                        "{cause}; nothing of the batch was kept"
                    )));
                }
                Err(_) if started.elapsed() < LONGEST_DOUBT => {
                    std::thread::sleep(LONGEST_DOUBT / 30)
                }
                _ => {
                    return Err(Error::Unavailable(format!(
                        "{cause}; the batch may have been kept, so retry it only with its Idempotency-Key"
                    )));
                }
            }
        }
    }

    /// It also finds out whether the database is away.
    pub fn news(&self) -> Result<News> {
        let news = self.look();
        self.is_away.store(news.is_err(), Relaxed);
        news
    }

    fn look(&self) -> Result<News> {
        // The position is read first, so that the moment is no older than it.
        let own = *self.position.lock();
        let mut moment = self.begin(
            "BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY",
            Patience::Probe,
        )?;
        let head = moment.head(own)?;
        let last = head.epoch.unwrap_or_default();
        let Some(own) = own.filter(|own| head.continues(*own)) else {
            return Ok(News::Break);
        };

        let batches = if own.epoch < last {
            moment.batches_after(own, MOST_BYTES_AT_ONCE, false)?
        } else {
            Vec::new()
        };
        Ok(News::Batches {
            batches,
            last,
            revision: head.revision,
        })
    }

    /// The instance has applied the batches up to here.
    pub fn advance_to(&self, position: Position) {
        *self.position.lock() = Some(position);
    }

    /// For an instance that could not apply a batch. From now on it changes nothing, and finds a [`News::Break`].
    pub fn leave_history(&self) {
        let mut position = self.position.lock();
        *position = position.map(|own| new_position(own.epoch));
    }
}
