//! Marks on errors, and errors from panics.

use std::cell::Cell;
use std::error::Error;
use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use anyhow::{Result, anyhow};
use arrow::error::ArrowError;

/// A mistake in the call rather than in a file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct WrongCall(pub String);

pub fn wrong_call(message: impl Into<String>) -> anyhow::Error {
    WrongCall(message.into()).into()
}

/// Marks a write that failed because nobody reads the output any more.
#[derive(Debug, thiserror::Error)]
#[error("the pipe was closed")]
pub struct ClosedPipe;

pub fn is_closed_pipe(cause: &(dyn Error + 'static)) -> bool {
    let error = match cause.downcast_ref() {
        Some(vlcc::Error::Io(error)) => Some(error),
        _ => cause.downcast_ref::<io::Error>(),
    };
    error.and_then(io::Error::get_ref).is_some_and(|inner| inner.is::<ClosedPipe>())
}

/// Drops Arrow's "External error" wrapper from an error of the library.
pub fn unwrap_arrow(error: ArrowError) -> anyhow::Error {
    match error {
        ArrowError::ExternalError(inner) => anyhow::Error::from_boxed(inner),
        other => other.into(),
    }
}

thread_local! {
    static CONTAINING: Cell<bool> = const { Cell::new(false) };
}

/// Turns a panic into an error. The Parquet and Arrow IPC crates panic on some malformed files and
/// on some types that they cannot write.
pub fn contain_panic<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    static QUIET_HOOK: Once = Once::new();
    QUIET_HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| {
            if !CONTAINING.get() {
                usual(info);
            }
        }));
    });
    let outer = CONTAINING.replace(true);
    let outcome = panic::catch_unwind(AssertUnwindSafe(work));
    CONTAINING.set(outer);
    outcome.unwrap_or_else(|payload| {
        let reason = payload.downcast_ref::<String>().map(String::as_str);
        let reason =
            reason.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no reason given");
        Err(anyhow!("malformed or unsupported data: {reason}"))
    })
}
