//! The limit on how far compressed input may expand.

use std::io::{self, Read};

/// Real ratings files shrink 3 to 10 times.
const MAX_EXPANSION: u64 = 200;
/// Output up to this size is allowed at any ratio.
const ALLOWANCE: u64 = 16 << 20;

/// Refuses `produced` bytes from `stored` compressed ones, if that is past the limit.
pub(in crate::input) fn check_expansion(stored: u64, produced: u64) -> io::Result<()> {
    if produced > ALLOWANCE.max(stored.saturating_mul(MAX_EXPANSION)) {
        let cause = format!(
            "expands to more than {MAX_EXPANSION} times its compressed size, which is the limit"
        );
        return Err(io::Error::other(cause));
    }
    Ok(())
}

/// The output of a decompressor, held to the limit.
pub(super) struct Expanding<R> {
    inner: R,
    stored: u64,
    produced: u64,
    /// The size that an archive's directory gives.
    declared: u64,
}

impl<R> Expanding<R> {
    pub fn new(inner: R, stored: u64, declared: Option<u64>) -> Self {
        Self {
            inner,
            stored,
            produced: 0,
            declared: declared.unwrap_or(u64::MAX),
        }
    }
}

impl<R: Read> Read for Expanding<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let damaged = |cause: String| {
            io::Error::other(format!(
                "the compressed data is cut off or damaged ({cause})"
            ))
        };
        let count = self
            .inner
            .read(buffer)
            .map_err(|error| damaged(error.to_string()))?;

        self.produced += count as u64;
        if self.produced > self.declared {
            return Err(damaged("it is longer than the archive says".into()));
        }
        check_expansion(self.stored, self.produced).map(|()| count)
    }
}
