//! Runs Python's signal handlers while a call waits for a server, so that Ctrl-C ends it.

use std::cell::Cell;
use std::ffi::{c_int, c_void};
use std::ptr;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use pyo3::ffi;
use pyo3::prelude::*;

/// Set from when a handler raises until Python gets its exception. A call's other threads see it.
static IS_RAISING: AtomicBool = AtomicBool::new(false);

thread_local! {
    /// Handlers run only on the main thread.
    static RAISED: Cell<Option<PyErr>> = const { Cell::new(None) };
}

/// Whether the present thread is to stop waiting.
pub fn check() -> bool {
    // SAFETY: it only reads a thread-local pointer, and needs no GIL.
    if unsafe { ffi::PyGILState_GetThisThreadState() }.is_null() {
        return IS_RAISING.load(Relaxed);
    }
    let raised = RAISED.take().or_else(|| {
        let raised = Python::try_attach(|py| py.check_signals())?.err()?;
        IS_RAISING.store(true, Relaxed);
        // SAFETY: the function ignores its argument, and lives as long as the process.
        unsafe { ffi::Py_AddPendingCall(Some(raise_if_left), ptr::null_mut()) };
        Some(raised)
    });
    let is_interrupted = raised.is_some();
    RAISED.set(raised);
    is_interrupted
}

/// The exception that ended the present call, which is to be raised in place of the call's error.
pub fn take_raised() -> Option<PyErr> {
    RAISED.take().inspect(|_| IS_RAISING.store(false, Relaxed))
}

/// For a call whose error does not pass through us, as in an Arrow stream, or that had none.
extern "C" fn raise_if_left(_: *mut c_void) -> c_int {
    take_raised().map_or(0, |raised| {
        Python::attach(|py| raised.restore(py));
        -1
    })
}
