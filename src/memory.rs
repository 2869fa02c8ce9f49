//! Gives memory back to the system.

use std::sync::OnceLock;

static TRIM: OnceLock<fn()> = OnceLock::new();

/// Only the `reelflow` command calls it, since only a program knows its allocator. It is no part of the library's interface.
#[doc(hidden)]
pub fn set_memory_trim(trim: fn()) {
    TRIM.get_or_init(|| trim);
}

/// Has the allocator return what this thread has freed, and what threads that have ended left behind.
///
/// It does that by itself only while it is in use, so a server at rest would keep what its load or its training freed.
pub(crate) fn trim() {
    TRIM.get().inspect(|trim| trim());
}

/// Frees rows whose memory will not be needed again soon.
///
/// The allocator keeps freed memory for a tenth of a second, in which a load fills as much again. Not waiting takes a fifth
/// off the peak in `python benches/bench.py load`.
#[cfg(target_os = "linux")]
#[expect(unsafe_code, reason = "no safe call releases the pages of a vector")]
pub(crate) fn release<T: Copy>(mut rows: Vec<T>) {
    /// Less is not worth a system call.
    const LEAST_BYTES: usize = 128 << 10;

    let (start, page) = (rows.as_mut_ptr().cast::<u8>(), rustix::param::page_size());
    let skipped = start.addr().wrapping_neg() % page;
    let bytes = size_of_val(&rows[..]).saturating_sub(skipped) / page * page;
    if bytes >= LEAST_BYTES {
        // SAFETY: These whole pages lie inside the vector, which this function owns. The call only turns their contents to
        // zeros, and nothing reads those again, since `T` has no destructor. If it fails, the pages merely stay.
        let _ = unsafe {
            rustix::mm::madvise(
                start.add(skipped).cast(),
                bytes,
                rustix::mm::Advice::LinuxDontNeed,
            )
        };
    }
}

#[cfg(not(target_os = "linux"))]
pub(crate) fn release<T: Copy>(_rows: Vec<T>) {}
