//! Adds up, for each thread, the memory of the headers and decode tables that its reads have made.
//! The layers that make them do not know their reader, which collects the sum afterwards.
//!
//! Some kinds of memory also have a sum for the whole process.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

thread_local! {
    static BYTES: Cell<u64> = const { Cell::new(0) };
}

/// An estimate is enough.
pub fn add(bytes: u64) {
    BYTES.set(BYTES.get().saturating_add(bytes));
}

/// What was added since the last call.
#[inline]
pub fn collect() -> u64 {
    BYTES.take()
}

/// Bytes that count towards one of the process's sums for as long as this lives.
pub struct Counted(&'static AtomicU64, u64);

impl Counted {
    pub fn new(sum: &'static AtomicU64, bytes: u64) -> Self {
        sum.fetch_add(bytes, Relaxed);
        Self(sum, bytes)
    }

    /// `None` if the sum would pass `most`.
    pub fn within(most: u64, sum: &'static AtomicU64, bytes: u64) -> Option<Self> {
        (sum.load(Relaxed).saturating_add(bytes) <= most).then(|| Self::new(sum, bytes))
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}
