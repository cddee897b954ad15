//! Reads a range of rows on several threads. They end with the call, so a fork leaves none behind.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use arrow_array::RecordBatch;
use pyo3::prelude::*;
use vlcc::internal::usable_threads;
use vlcc::{Dataset, ScanOptions};

use crate::error::OrRaise;
use crate::interrupt;

/// The default length of a page. Shares are whole numbers of these, and so are batches.
const PAGE_ROWS: u64 = 1 << 16;
/// With fewer cells, a thread takes longer to start and to build its dictionaries than it saves.
const LEAST_CELLS_A_THREAD: u64 = 1 << 17;
const SIGNAL_INTERVAL: Duration = Duration::from_millis(100);

fn shares(rows: Range<u64>, columns: usize, threads: usize) -> Vec<Range<u64>> {
    let len = rows.end - rows.start;
    let worthwhile = len.saturating_mul(columns as u64) / LEAST_CELLS_A_THREAD;
    let count = worthwhile.min(threads as u64).min(len).max(1);
    let share = match len.div_ceil(count) {
        long if long > 8 * PAGE_ROWS => long.next_multiple_of(PAGE_ROWS),
        short => short,
    };
    let edge = |at: u64| rows.start + len.min(at * share);
    (0..count).map(|at| edge(at)..edge(at + 1)).collect()
}

/// The batches, in order. To be called without the GIL.
pub fn read(
    dataset: &Dataset,
    options: ScanOptions,
    rows: Range<u64>,
    threads: usize,
) -> PyResult<Vec<RecordBatch>> {
    let options = options.with_batch_rows(PAGE_ROWS as usize);
    let failed = AtomicBool::new(false);
    let read_share = |rows: Range<u64>, between_batches: &mut dyn FnMut()| {
        let mut run = || {
            let mut scan = dataset.scan_with(options.clone().with_rows(rows.clone()))?;
            let mut batches = Vec::new();
            while !failed.load(Ordering::Relaxed)
                && let Some(batch) = scan.next_batch()?
            {
                batches.push(batch);
                between_batches();
            }
            Ok::<_, vlcc::Error>(batches)
        };
        run().inspect_err(|_| failed.store(true, Ordering::Relaxed))
    };

    let mut last_check = Instant::now();
    let mut check_signals = || {
        if last_check.elapsed() > SIGNAL_INTERVAL {
            failed.fetch_or(interrupt::check(), Ordering::Relaxed);
            last_check = Instant::now();
        }
    };

    let shares = shares(rows, dataset.num_columns(), usable_threads(threads));
    let outcome: vlcc::Result<_> = thread::scope(|scope| {
        let (running, all_ended) = mpsc::channel::<()>();
        let read_share = &read_share;
        let start = move |rows: &Range<u64>| {
            let (rows, running) = (rows.clone(), running.clone());
            let work = move || (read_share(rows, &mut || ()), running).0;
            thread::Builder::new().spawn_scoped(scope, work)
        };
        let others = shares[1..].iter().map(start).collect::<Result<Vec<_>, _>>()?;
        let first = read_share(shares[0].clone(), &mut check_signals);
        while all_ended.recv_timeout(SIGNAL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
            check_signals();
        }
        let mut batches = first?;
        for other in others {
            batches.extend(other.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?);
        }
        Ok(batches)
    });
    // Only now, because until then it tells the other threads to stop waiting for a server.
    interrupt::take_raised().map_or_else(|| outcome.or_raise(), Err)
}
