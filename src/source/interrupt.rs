//! Lets a program end the calls that wait for a server.

use std::sync::OnceLock;
use std::sync::mpsc::{Receiver, RecvTimeoutError};
use std::time::Duration;

pub const CHECK_INTERVAL: Duration = Duration::from_millis(100);

static CHECK: OnceLock<fn() -> bool> = OnceLock::new();

/// Has every thread that waits for a server call `check` about ten times a second, and fail with an
/// I/O error if that gives true. Readers can be used again afterwards.
///
/// One call may wait on several threads, and ends when `check` has given true on each. Only the
/// first `check` of a process counts.
#[cfg(feature = "object-store")]
pub fn set_interrupt_check(check: fn() -> bool) {
    CHECK.get_or_init(|| check);
}

pub fn is_interrupted() -> bool {
    CHECK.get().is_some_and(|check| check())
}

/// Waits for threads that may be waiting for a server. The check goes on running meanwhile, since a
/// program may learn of an interrupt only on the thread that it called from.
pub fn receive_from_helpers<T>(receiver: &Receiver<T>) -> Option<T> {
    loop {
        match receiver.recv_timeout(CHECK_INTERVAL) {
            Err(RecvTimeoutError::Timeout) => is_interrupted(),
            received => return received.ok(),
        };
    }
}
