use std::io::Write;

use anyhow::Result;
use arrow::array::RecordBatch;
use vlcc_convert::internal::{BATCH_BYTES, Printer};

use crate::commands::query::blame;

const MAX_ROWS_AT_ONCE: usize = 4096;

pub struct Output<W: Write> {
    pub printer: Printer<W>,
    /// Follows the size of the rows seen, so that wide rows come a few at a time.
    rows_at_once: usize,
}

impl<W: Write> Output<W> {
    pub fn new(printer: Printer<W>) -> Self {
        Self { printer, rows_at_once: 16 }
    }

    /// Prints the row that `take` gives for each of `rows`.
    pub fn print<T>(
        &mut self,
        mut rows: &[T],
        take: impl Fn(&[T]) -> vlcc::Result<RecordBatch>,
    ) -> Result<()> {
        while !rows.is_empty() {
            let (now, later) = rows.split_at(self.rows_at_once.min(rows.len()));
            match take(now) {
                Err(vlcc::Error::TooLarge { .. }) if now.len() > 1 => {
                    self.rows_at_once = now.len() / 2
                }
                taken => {
                    let batch = taken.map_err(blame)?;
                    self.printer.print(&batch)?;
                    let fitting = BATCH_BYTES * now.len() / batch.get_array_memory_size().max(1);
                    self.rows_at_once =
                        fitting.clamp(1, MAX_ROWS_AT_ONCE.min(self.rows_at_once * 4));
                    rows = later;
                }
            }
        }
        Ok(())
    }
}
