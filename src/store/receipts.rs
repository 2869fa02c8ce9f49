//! The receipts of the batches that came with an idempotency key, and of the calls to the tracking API.

use std::iter::repeat;

use sha2::{Digest, Sha256};

use super::handle::Store;
use super::sql::{AsValue, Transaction, damaged, params};
use crate::advice::Diagnostic;
use crate::domain::{Epoch, HashMap, Time};
use crate::error::Result;

const RECEIPT_SECONDS: i64 = 7 * 86_400;
/// A site sends many more messages than batches, so their receipts are dated back to last only a day.
const MESSAGE_RECEIPT_SECONDS: i64 = 86_400;
const KEYS_A_QUERY: usize = 256;

/// An idempotency key may hold a user's id, which an erasure could not find there.
pub(super) fn hashed_key(key: &str) -> [u8; 32] {
    Sha256::digest(key).into()
}

/// What tells a retry of a request from a new one: the hashes of its idempotency key and of its body.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RequestKey {
    pub key: [u8; 32],
    pub digest: [u8; 32],
}

impl RequestKey {
    pub fn new(key: &str, body: &[u8]) -> Self {
        Self {
            key: hashed_key(key),
            digest: Sha256::digest(body).into(),
        }
    }
}

/// What a batch leaves receipts for.
#[derive(Default)]
pub(crate) struct RequestKeys {
    pub request: Option<RequestKey>,
    /// Of the calls to the tracking API that it was made from.
    pub messages: Vec<RequestKey>,
}

impl RequestKeys {
    pub fn iter(&self) -> impl Iterator<Item = &RequestKey> {
        self.request.iter().chain(&self.messages)
    }

    pub(super) fn write(
        &self,
        transaction: &mut Transaction<'_>,
        epoch: Epoch,
        now: Time,
    ) -> Result<()> {
        let of_request = self.request.iter().zip([now.unix()]);
        let of_messages = self.messages.iter().zip(repeat(
            now.unix() + MESSAGE_RECEIPT_SECONDS - RECEIPT_SECONDS,
        ));
        of_request
            .chain(of_messages)
            .try_for_each(|(RequestKey { key, digest }, time)| {
                transaction.execute(
                    "INSERT INTO receipts VALUES (?1, ?2, ?3, ?4, NULL)",
                    params![key, digest, epoch.number() as i64, time],
                )
            })
    }
}

/// Proof that a request was applied.
pub(crate) struct Receipt {
    pub digest: [u8; 32],
    pub epoch: Epoch,
    /// Those that reading the body again would not give.
    pub warnings: Vec<Diagnostic>,
}

/// The receipts that some keys have.
#[derive(Default)]
pub(crate) struct Receipts(HashMap<[u8; 32], Receipt>);

impl Receipts {
    pub(super) fn read(transaction: &mut Transaction<'_>, keys: &[RequestKey]) -> Result<Self> {
        let mut found = HashMap::default();
        for keys in keys.chunks(KEYS_A_QUERY) {
            // The last key is repeated up to a power of two, so that there are only a few statements to prepare.
            let padded = keys
                .iter()
                .chain(keys.last().into_iter().cycle())
                .take(keys.len().next_power_of_two());
            let values: Vec<&dyn AsValue> =
                padded.map(|request| &request.key as &dyn AsValue).collect();
            let places: Vec<String> = (1..=values.len())
                .map(|place| format!("?{place}"))
                .collect();
            let query = format!(
                "SELECT key, digest, epoch, warnings FROM receipts WHERE key IN ({})",
                places.join(", ")
            );

            for (key, digest, epoch, warnings) in
                transaction.rows::<(_, _, i64, Option<String>)>(&query, &values)?
            {
                let warnings: Vec<String> = warnings
                    .and_then(|text| serde_json::from_str(&text).ok())
                    .unwrap_or_default();
                let warnings = warnings.into_iter().map(Diagnostic::from).collect();
                found.insert(
                    key,
                    Receipt {
                        digest,
                        epoch: Epoch(epoch as u64),
                        warnings,
                    },
                );
            }
        }
        Ok(Self(found))
    }

    pub fn of(&self, request: &RequestKey) -> Option<&Receipt> {
        self.0.get(&request.key)
    }
}

pub(super) fn drop_expired(transaction: &mut Transaction<'_>, now: Time) -> Result<()> {
    transaction.execute(
        "DELETE FROM receipts WHERE time < ?1",
        params![now.unix() - RECEIPT_SECONDS],
    )
}

impl Store {
    pub fn receipts(&self, keys: &[RequestKey]) -> Result<Receipts> {
        self.expect_batch();
        Receipts::read(&mut self.read()?, keys)
    }

    /// Adds to receipts the warnings that applying their batches brought.
    pub fn add_warnings(&self, warnings: &[(RequestKey, Vec<Diagnostic>)]) -> Result<()> {
        let mut transaction = self.write()?;
        for (request, warnings) in warnings {
            let texts: Vec<String> = warnings.iter().map(ToString::to_string).collect();
            let values = params![serde_json::to_string(&texts).map_err(damaged)?, request.key];
            transaction.execute("UPDATE receipts SET warnings = ?1 WHERE key = ?2", values)?;
        }
        transaction.commit()
    }
}
