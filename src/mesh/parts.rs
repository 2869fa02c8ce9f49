//! A message crosses the network in parts, so that a long task can rest between them.

use std::io::{self, Write};

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::domain::pod_bytes;
use crate::error::{Error, Result};

const PART_BYTES: usize = 256 << 10;

/// A stretch of a message's bytes.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Part {
    #[serde(with = "pod_bytes")]
    bytes: Vec<u8>,
    bytes_to_come: usize,
}

impl Part {
    pub fn is_last(&self) -> bool {
        self.bytes_to_come == 0
    }

    pub fn append(&mut self, next: Self) {
        self.bytes.reserve_exact(self.bytes_to_come);
        self.bytes.extend(next.bytes);
        self.bytes_to_come = next.bytes_to_come;
    }

    /// Once all the other parts have been appended to the first.
    pub fn decode<T: DeserializeOwned>(&self) -> Result<T> {
        bincode::deserialize(&self.bytes).map_err(garbled)
    }
}

/// Hands over each part as soon as it is full.
pub(super) fn encode(
    message: &impl Serialize,
    send: &mut dyn FnMut(Part) -> Result<()>,
) -> Result<()> {
    let size = bincode::serialized_size(message).map_err(garbled)? as usize;
    let mut writer = PartWriter {
        part: empty_part(size),
        send,
        failure: None,
    };

    match bincode::serialize_into(&mut writer, message) {
        Ok(()) => (writer.send)(writer.part),
        Err(cause) => Err(writer.failure.unwrap_or_else(|| garbled(cause))),
    }
}

fn empty_part(bytes_to_come: usize) -> Part {
    Part {
        bytes: Vec::with_capacity(bytes_to_come.min(PART_BYTES)),
        bytes_to_come,
    }
}

struct PartWriter<'a> {
    part: Part,
    send: &'a mut dyn FnMut(Part) -> Result<()>,
    /// Kept here, since an interruption would not come back through the encoder as one.
    failure: Option<Error>,
}

impl PartWriter<'_> {
    #[cold]
    fn send_full_part(&mut self) -> io::Result<()> {
        let next = empty_part(self.part.bytes_to_come);
        self.failure = (self.send)(std::mem::replace(&mut self.part, next)).err();
        match self.failure {
            Some(_) => Err(io::ErrorKind::Other.into()),
            None => Ok(()),
        }
    }
}

impl Write for PartWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if self.part.bytes.len() == PART_BYTES && !bytes.is_empty() {
            self.send_full_part()?;
        }

        let count = bytes.len().min(PART_BYTES - self.part.bytes.len());
        self.part.bytes.extend_from_slice(&bytes[..count]);
        self.part.bytes_to_come -= count;
        Ok(count)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) fn garbled(cause: impl std::fmt::Display) -> Error {
    Error::Failed(format!(
        "a message between workers could not be passed: {cause}"
    ))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parts_of(message: &impl Serialize) -> Vec<Part> {
        let mut parts = Vec::new();
        let mut keep = |part| {
            parts.push(part);
            Ok(())
        };
        encode(message, &mut keep).unwrap();
        parts
    }

    #[test]
    fn a_message_of_any_size_comes_back_from_its_parts() {
        // A text's length takes eight bytes.
        for (size, count) in [
            (8, 1),
            (PART_BYTES, 1),
            (PART_BYTES + 1, 2),
            (3 * PART_BYTES, 3),
        ] {
            let text: String = ('a'..='z').cycle().take(size - 8).collect();
            let mut parts = parts_of(&text);
            assert_eq!(parts.len(), count);

            let mut joined = parts.remove(0);
            for part in parts {
                assert!(!joined.is_last());
                joined.append(part);
            }
            assert!(joined.is_last());
            assert_eq!(joined.decode::<String>().unwrap(), text);
        }
        assert!(matches!(&parts_of(&())[..], [only] if only.is_last()));
    }

    #[test]
    fn an_interruption_between_parts_stays_one() {
        let outcome = encode(&"a".repeat(PART_BYTES), &mut |_| Err(Error::Interrupted));
        assert!(matches!(outcome, Err(Error::Interrupted)));
    }
}
