//! Adds up, for each thread, the memory of the headers and decode tables that its reads have made.
//! The layers that make them do not know their reader, which collects the sum afterwards.

use std::cell::Cell;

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
