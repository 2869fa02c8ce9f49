//! Ends a store's following, so that nothing left in the database can harm it.

use std::path::Path;

use super::publication::{Publication, drop_publication, switch_off};
use super::slot::{self, drop_slot};
use crate::error::Result;
use crate::postgres::options::Postgres;
use crate::postgres::subscription::Subscription;
use crate::postgres_client::address::Address;
use crate::postgres_client::connection::Connection;
use crate::postgres_client::fault::Fault;
use crate::store::{Location, Store, TableRows};

impl Postgres {
    /// Drops the slot and the publication of a store that is not open, and says whether either was in this database.
    ///
    /// The store keeps its data, and from then on takes every kind of update. A shared store may be open, and its instances load it again.
    pub fn detach(&self, store: impl AsRef<Path>) -> Result<bool> {
        let address = self.address()?;
        let store = Store::open_even_if_blank(&Location::of(store.as_ref())?)?;
        store.reserve_if(|| Ok(true))?;
        let (mut connection, name) = (Connection::for_queries(&address)?, store.source_name()?);

        let had_publication = Publication::read(&mut connection, &name)?.is_some();
        if store.shared().is_some() {
            slot::end_its_user(&mut connection, &name)?;
        }
        let had_slot = drop_slot(&mut connection, &name)?;
        drop_publication(&mut connection, &name)?;

        store.forget_source()?;
        store.close().map(|()| had_slot || had_publication)
    }
}

/// Cleans up after a fault from which only a new snapshot leads on. Until then the slot must not hold the server's log,
/// and the publication must not block a write. It can be called again if it fails.
pub(crate) fn give_up(store: &Store, address: &Address, fault: &Fault) -> Result<(), Fault> {
    let (Fault::Diverged(cause) | Fault::SlotLost(cause)) = fault else {
        return Ok(());
    };
    let Some(mut subscription) = Subscription::stored_in(store)? else {
        return Ok(());
    };

    // A slot may seem lost only because the URL is wrong, so that is not remembered.
    let has_diverged = matches!(fault, Fault::Diverged(_));
    let remembered = match has_diverged && subscription.failure.replace(cause.clone()).is_none() {
        true => store.save_source(&subscription.progress(TableRows::Changes(Vec::new()))),
        false => Ok(()),
    };

    let mut connection = Connection::for_queries(address)?;
    if !slot::serves_another_store(&mut connection, &subscription)? {
        let switched_off = switch_off(&mut connection, &subscription.name, cause);
        if has_diverged {
            drop_slot(&mut connection, &subscription.name)?;
        }
        switched_off?;
    }
    Ok(remembered?)
}
