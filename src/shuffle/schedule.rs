//! Which positions of an epoch each batch holds.
//!
//! In one step, every rank gets a batch. Steps take the positions in order, so what all ranks have
//! consumed is always a prefix of the epoch, and one number is enough to resume.

use std::ops::Range;

use super::ShuffleOptions;
use crate::error::{Error, Result};

pub struct Schedule {
    positions: Range<u64>,
    step_rows: u64,
    steps: u64,
    /// Where the last step starts.
    last_start: u64,
    options: ShuffleOptions,
}

fn check_share(name: &str, share: u64, count_name: &str, count: u64) -> Result<()> {
    Err(Error::InvalidInput(match count {
        0 => format!("{count_name} is 0, but must be at least 1"),
        _ if share >= count => {
            format!("{name} is {share}, but must be below {count_name}, {count}")
        }
        _ => return Ok(()),
    }))
}

impl Schedule {
    pub fn new(rows: u64, batch_rows: u64, options: ShuffleOptions) -> Result<Self> {
        let ShuffleOptions { start, world_size, .. } = options;
        check_share("rank", options.rank, "world_size", world_size)?;
        check_share("worker", options.worker, "workers", options.workers)?;
        if batch_rows == 0 {
            return Err(Error::InvalidInput("batch_rows is 0, but must be at least 1".into()));
        }
        let left = rows.checked_sub(start).ok_or_else(|| {
            Error::InvalidInput(format!("start is {start}, but an epoch has only {rows} rows"))
        })?;
        let step_rows = batch_rows.saturating_mul(world_size);
        let end = if options.drop_last { rows - left % step_rows } else { rows };
        let steps = (end - start).div_ceil(step_rows);
        let mut last_start = start + steps.saturating_sub(1) * step_rows;
        // An empty batch makes a loss NaN, so the step before spares rows where it can.
        if steps > 1 && batch_rows > 1 {
            last_start = last_start.min(end - world_size);
        }
        Ok(Self { positions: start..end, step_rows, steps, last_start, options })
    }

    /// The rows of the epoch that lie before a step.
    pub fn start_of(&self, step: u64) -> u64 {
        match step < self.steps {
            true => self.last_start.min(self.positions.start + step * self.step_rows),
            false => self.positions.end,
        }
    }

    /// How many batches this rank's worker gets.
    pub fn batches(&self) -> u64 {
        self.steps.saturating_sub(self.options.worker).div_ceil(self.options.workers)
    }

    /// The positions in one of those batches.
    pub fn positions(&self, batch: u64) -> Range<u64> {
        let ShuffleOptions { rank, world_size, worker, workers, .. } = self.options;
        let step = worker + batch * workers;
        let start = self.start_of(step);
        let len = self.start_of(step + 1) - start;
        let edge = |rank: u64| start + rank * (len / world_size) + rank.min(len % world_size);
        edge(rank)..edge(rank + 1)
    }
}
