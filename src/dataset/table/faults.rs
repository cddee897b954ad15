//! Lets tests fail any call to a folder.

use std::cell::Cell;
use std::io;

use crate::error::Result;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The call is not carried out.
    Refused,
    /// It is carried out, but its answer is lost.
    Lost,
    /// Neither it nor any later call is carried out, as if the process had been killed.
    Killed,
}

thread_local! {
    /// How many calls go well before the fault.
    static PLAN: Cell<Option<(usize, Fault)>> = const { Cell::new(None) };
    static HAS_STRUCK: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work` with a fault at one of its calls. Also says whether it made that many.
pub fn with_fault<T>(call: usize, fault: Fault, work: impl FnOnce() -> T) -> (T, bool) {
    PLAN.set(Some((call, fault)));
    let outcome = work();
    PLAN.set(None);
    (outcome, HAS_STRUCK.replace(false))
}

pub fn around<T>(call: impl FnOnce() -> Result<T>) -> Result<T> {
    let Some((0, fault)) = PLAN.get() else {
        PLAN.set(PLAN.get().map(|(left, fault)| (left - 1, fault)));
        return call();
    };
    HAS_STRUCK.set(true);
    PLAN.set(PLAN.get().filter(|_| fault == Fault::Killed));
    if fault == Fault::Lost {
        call().ok();
    }
    Err(io::Error::other("an injected fault").into())
}
