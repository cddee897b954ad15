//! Works on several remote files at once, since each spends its time waiting.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::mpsc;
use std::thread;

use crate::error::Result;
use crate::source::receive_from_helpers;

const THREADS: usize = 16;

/// What `work` gives for each item, or the first error. Without `overlap`, this thread does it all.
pub fn map<I: Sync, T: Send>(
    items: &[I],
    overlap: bool,
    work: impl Fn(&I) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    if !overlap || items.len() < 2 {
        return items.iter().map(work).collect();
    }
    let next = AtomicUsize::new(0);
    let drain = || {
        let mut done = Vec::new();
        loop {
            let at = next.fetch_add(1, Relaxed);
            let Some(item) = items.get(at) else { return done };
            done.push((at, work(item).inspect_err(|_| next.store(items.len(), Relaxed))));
        }
    };
    let mut done = thread::scope(|scope| {
        // Threads that cannot be started leave their share to the others.
        let (running, all_ended) = mpsc::channel::<()>();
        let spawn = move |_| {
            let running = running.clone();
            let work = move || (drain(), running).0;
            thread::Builder::new().spawn_scoped(scope, work).ok()
        };
        let helpers: Vec<_> = (1..THREADS.min(items.len())).filter_map(spawn).collect();
        let mut done = drain();
        receive_from_helpers(&all_ended);
        for helper in helpers {
            done.extend(helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic)));
        }
        done
    });
    done.sort_unstable_by_key(|(at, _)| *at);
    done.into_iter().map(|(_, outcome)| outcome).collect()
}
