//! Ends a store's following.

use std::path::Path;

use super::publication::{drop_publication, exists};
use super::slot::drop_slot;
use crate::error::Result;
use crate::postgres::client::address::Address;
use crate::postgres::client::connection::Connection;
use crate::postgres::options::Postgres;
use crate::store::Store;

impl Postgres {
    /// Drops the slot and the publication of a store that is not open, and says whether either was in this database.
    ///
    /// The store keeps its data, and from then on takes every kind of update.
    pub fn detach(&self, store: impl AsRef<Path>) -> Result<bool> {
        let address = Address::of(self)?;
        let store = Store::open_even_if_blank(store.as_ref())?;
        let (mut connection, name) = (Connection::for_queries(&address)?, store.source_name()?);

        let had_publication = exists(&mut connection, &name)?;
        let had_slot = drop_slot(&mut connection, &name)?;
        drop_publication(&mut connection, &name)?;

        store.forget_source()?;
        store.close().map(|()| had_slot || had_publication)
    }
}
