//! The timed tasks. Each checks all that it read against the source, off the clock.

use std::time::Duration;

use anyhow::{Result, ensure};
use arrow::array::RecordBatch;

use crate::formats::{Batches, Cells};
use crate::table::{Table, check_batches};
use crate::timing::Stopwatch;

pub fn cells(table: &Table, store: &dyn Cells, column: usize, count: usize) -> Result<Duration> {
    // Portions keep what is found, which no real caller would hoard, inside the cache.
    let mut total = Duration::ZERO;
    for portion in portions(count, 1024) {
        let draw = table.draw(portion);
        let (time, found) = store.cells(column, &draw.rows)?;
        draw.check_cells(column, &found)?;
        total += time;
    }
    Ok(total)
}

/// Calls `take` `count` times, with `len` random rows each time.
pub fn takes(
    table: &Table,
    len: usize,
    count: usize,
    take: impl Fn(&[u64]) -> Result<RecordBatch>,
) -> Result<Duration> {
    let mut watch = Stopwatch::default();
    for portion in portions(count, (32 / len).max(1)) {
        let draw = table.draw(portion * len);
        let found = watch.time(|| draw.rows.chunks(len).map(&take).collect::<Result<Vec<_>>>())?;
        draw.check_rows(&found)?;
        watch.time(|| drop(found));
    }
    Ok(watch.0)
}

/// Streams batches that must add up to `expected`.
pub fn scan(expected: &RecordBatch, start: impl FnOnce() -> Result<Batches>) -> Result<Duration> {
    let mut watch = Stopwatch::default();
    let mut batches = watch.time(start)?;
    let (mut done, all) = (0, expected.num_rows());
    while let Some(batch) = watch.time(|| batches.next()).transpose()? {
        let len = batch.num_rows();
        check_batches(&expected.slice(done, len.min(all - done)), std::slice::from_ref(&batch))?;
        done += len;
        watch.time(|| drop(batch));
    }
    ensure!(done == all, "read {done} rows where {all} were due");
    Ok(watch.0)
}

pub fn portions(count: usize, most: usize) -> impl Iterator<Item = usize> {
    (0..count).step_by(most).map(move |start| most.min(count - start))
}
