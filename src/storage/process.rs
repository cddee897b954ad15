//! Threads, locks and connections, none of which a forked child can take over from its parent.

use std::cell::Cell;
use std::convert::Infallible;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;
use std::{io, process};

use once_cell::race::OnceBox;
use tokio::runtime::{Builder, Runtime};

use crate::source::{CHECK_INTERVAL, is_interrupted};

/// A value that each process makes for itself. It takes no lock, as a fork may copy a held one.
pub struct PerProcess<T>(OnceBox<Generation<T>>);

struct Generation<T> {
    process: u32,
    value: Option<T>,
    child: PerProcess<T>,
}

impl<T> PerProcess<T> {
    pub const fn new() -> Self {
        Self(OnceBox::new())
    }

    pub fn get_or_try_init<E>(&self, make: impl Fn() -> Result<T, E>) -> Result<&T, E> {
        let (process, mut link) = (process::id(), self);
        loop {
            let generation = link.0.get_or_try_init(|| {
                Ok(Box::new(Generation { process, value: Some(make()?), child: Self::new() }))
            })?;
            // An ancestor that has ended may have had this process's number.
            let is_ours = generation.process == process && generation.child.0.get().is_none();
            match &generation.value {
                Some(value) if is_ours => return Ok(value),
                _ => link = &generation.child,
            }
        }
    }
}

impl<T: Default> PerProcess<T> {
    pub fn get(&self) -> &T {
        let Ok(value) = self.get_or_try_init(|| Ok::<_, Infallible>(T::default()));
        value
    }
}

impl<T> Default for PerProcess<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> Drop for Generation<T> {
    fn drop(&mut self) {
        // Dropping a parent's connection would take it out of the event queue that both share.
        if self.process != process::id() {
            std::mem::forget(self.value.take());
        }
    }
}

pub fn runtime() -> io::Result<&'static Runtime> {
    static RUNTIME: PerProcess<Runtime> = PerProcess::new();
    RUNTIME.get_or_try_init(|| {
        let threads = std::thread::available_parallelism().map_or(2, |cores| cores.get().min(4));
        Builder::new_multi_thread()
            .worker_threads(threads)
            .thread_name("vlcc-io")
            .enable_all()
            .build()
    })
}

/// Runs a task on our own threads and waits. Unlike `block_on`, this works inside another runtime.
pub fn wait<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> io::Result<T> {
    thread_local! {
        /// Kept between waits, or a call that makes many short ones would never check.
        static LAST_CHECK: Cell<Instant> = Cell::new(Instant::now());
    }
    let (sender, receiver) = mpsc::sync_channel(1);
    let task = runtime()?.spawn(async move { sender.send(task.await).is_ok() });
    loop {
        match receiver.recv_timeout(CHECK_INTERVAL.saturating_sub(LAST_CHECK.get().elapsed())) {
            Ok(outcome) => return Ok(outcome),
            Err(RecvTimeoutError::Timeout) if is_interrupted() => {
                task.abort();
                // Not `ErrorKind::Interrupted`, upon which `write_all` and its like try again.
                return Err(io::Error::other("the call was interrupted"));
            }
            Err(RecvTimeoutError::Timeout) => LAST_CHECK.set(Instant::now()),
            Err(_) => return Err(io::Error::other("the store's client stopped unexpectedly")),
        }
    }
}
