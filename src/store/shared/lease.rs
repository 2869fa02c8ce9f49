//! Which instances live, and which one of them does upkeep.
//!
//! Both are rows that expire by the database's clock, and that a heartbeat renews. An instance may lose the lease without knowing it,
//! so its own belief only tells it when to begin work. Each transaction of that work checks the row.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::instance::Instance;
use super::transaction::{Patience, Transaction};
use crate::error::{Error, Result};
use crate::store::sql::params;

pub(super) const HEARTBEAT: Duration = Duration::from_secs(1);
/// An instance that is loading has no position yet, and keeps the whole log.
const STAY_LISTED: &str =
    "INSERT INTO instances VALUES (?1, ?2, clock_timestamp() + interval '10 seconds')
    ON CONFLICT (id) DO UPDATE SET epoch = excluded.epoch, expires = excluded.expires";
const TAKE_OR_RENEW: &str =
    "UPDATE lease SET holder = ?1, claim = ?2, expires = clock_timestamp() + interval '5 seconds'
    WHERE holder = ?1 OR expires < clock_timestamp() OR claim < ?2 RETURNING true";

/// Why an instance wants the lease. It takes it from a holder with a weaker claim.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Claim {
    Upkeep = 1,
    /// It was also told where the followed tables are.
    Following = 2,
    /// A caller waits for a compaction.
    Urgent = 3,
    /// It replaces the data or the settings, and no other instance may write meanwhile.
    Reserved = 4,
}

/// One unbroken spell of holding the lease. The instance takes no lease anew while any work holds the duty of an earlier spell.
#[derive(Clone, Default)]
pub(crate) struct Duty {
    /// Set once it is over.
    pub is_over: Arc<AtomicBool>,
}

impl Duty {
    pub(in crate::store) fn end(&self) {
        self.is_over.store(true, Relaxed);
    }
}

#[derive(Default)]
pub(super) struct Lease {
    usual: Option<Claim>,
    /// For a while, in place of the usual claim.
    seized: Option<Claim>,
    duty: Option<Duty>,
    earlier_duty: Weak<AtomicBool>,
}

impl Lease {
    fn end_duty(&mut self) {
        if let Some(duty) = self.duty.take() {
            duty.end();
            self.earlier_duty = Arc::downgrade(&duty.is_over);
        }
    }
}

impl Transaction<'_> {
    /// The lock on the row makes an instance that takes over wait for this transaction.
    pub fn require_duty(&mut self) -> Result<()> {
        self.lock_head()?;
        let held = self.row::<(bool,)>(
            "SELECT true FROM lease WHERE holder = ?1 FOR SHARE",
            params![self.instance.id],
        )?;
        held.map(drop).ok_or_else(|| {
            self.instance.lease.lock().end_duty();
            Error::Unavailable("another instance has taken over the upkeep".into())
        })
    }
}

impl Instance {
    pub(super) fn beat(&self) -> Result<()> {
        let _turn = self.lease_turn.lock();
        let (claim, may_take) = {
            let lease = self.lease.lock();
            (
                lease.seized.or(lease.usual),
                lease.earlier_duty.strong_count() == 0,
            )
        };
        let epoch = self
            .position
            .lock()
            .map_or(-1, |position| position.epoch.number() as i64);

        let mut transaction = self.write_with(Patience::Probe)?;
        transaction.execute_plain("SET LOCAL idle_in_transaction_session_timeout = '3s'")?;
        transaction.execute(STAY_LISTED, params![self.id, epoch])?;
        let is_held = match claim.filter(|_| may_take) {
            Some(claim) => transaction
                .row::<(bool,)>(TAKE_OR_RENEW, params![self.id, claim as i64])?
                .is_some(),
            None => false,
        };
        transaction.commit()?;

        let mut lease = self.lease.lock();
        if !is_held {
            lease.end_duty();
        } else if lease.seized.or(lease.usual).is_some() && lease.earlier_duty.strong_count() == 0 {
            lease.duty.get_or_insert_default();
        }
        Ok(())
    }

    pub fn duty(&self) -> Option<Duty> {
        self.lease.lock().duty.clone().filter(|_| !self.is_away())
    }

    /// Asks the database, and not this instance's own belief.
    pub fn confirm_duty(&self) -> Result<()> {
        self.write()?.require_duty()
    }

    /// From now on the instance takes the lease when it is free.
    pub fn stand_for(&self, claim: Claim) {
        self.lease.lock().usual = Some(claim);
        // The heartbeat tries again.
        let _ = self.beat();
    }

    /// Waits for an instance whose claim is as strong, for as long as `is_needed`. The claim stands until [`Self::relax`].
    fn seize_if(&self, claim: Claim, is_needed: impl Fn() -> Result<bool>) -> Result<Option<Duty>> {
        while is_needed()? {
            {
                let seized = &mut self.lease.lock().seized;
                *seized = Some(claim).max(*seized);
            }
            self.beat()?;
            if let Some(duty) = self.duty() {
                return Ok(Some(duty));
            }
            self.lease.lock().seized = None;
            std::thread::sleep(HEARTBEAT / 5);
        }
        Ok(None)
    }

    pub(in crate::store) fn seize(&self, claim: Claim) -> Result<Duty> {
        self.seize_if(claim, || Ok(true))?
            .ok_or_else(Error::stopped)
    }

    /// Keeps every other instance from writing, until [`Self::relax`], if `is_needed` still holds once that is so.
    ///
    /// Either way it waits for the end of another instance's reservation.
    pub fn reserve_if(&self, is_needed: impl Fn() -> Result<bool>) -> Result<()> {
        while self.seize_if(Claim::Reserved, &is_needed)?.is_none() {
            if !self.read()?.is_reserved_by_another()? {
                return Ok(());
            }
            std::thread::sleep(HEARTBEAT / 5);
        }
        // A writer that had the head before the reservation has ended after this.
        self.write()?.lock_head()?;
        if is_needed()? { Ok(()) } else { self.relax() }
    }

    pub fn is_reserved(&self) -> bool {
        self.lease.lock().seized == Some(Claim::Reserved)
    }

    /// Goes back to the usual claim.
    pub fn relax(&self) -> Result<()> {
        let mut lease = self.lease.lock();
        if lease.seized.take().is_none() {
            return Ok(());
        }
        let is_still_wanted = lease.usual.is_some();
        drop(lease);
        if is_still_wanted {
            self.beat()
        } else {
            self.give_up_lease()
        }
    }

    /// The row stays until it expires, so that the last work of a closing engine can still commit.
    pub(in crate::store) fn resign(&self) {
        let mut lease = self.lease.lock();
        (lease.usual, lease.seized) = (None, None);
        lease.end_duty();
    }

    /// Ends the duty for good, and frees the lease at once.
    pub fn give_up_lease(&self) -> Result<()> {
        self.resign();
        let _turn = self.lease_turn.lock();
        let mut transaction = self.write_with(Patience::Probe)?;
        transaction.execute(
            "UPDATE lease SET holder = 0, claim = 0, expires = '-infinity' WHERE holder = ?1",
            params![self.id],
        )?;
        transaction.commit()
    }

    pub(super) fn sign_out(&self) -> Result<()> {
        self.give_up_lease()?;
        let mut transaction = self.write_with(Patience::Probe)?;
        transaction.execute("DELETE FROM instances WHERE id = ?1", params![self.id])?;
        transaction.commit()
    }
}
