//! Streams a range of rows in batches that are bounded in rows and in bytes.

use std::fmt;
use std::ops::{Bound, Range, RangeBounds};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::Reader;
use crate::error::{Checked, Error, Result};
use crate::stream::{Context, Selection};

/// What a [`Scan`] reads, and in what portions.
#[derive(Clone, Debug)]
pub struct ScanOptions {
    rows: (Bound<u64>, Bound<u64>),
    batch_rows: usize,
    batch_bytes: usize,
}

impl Default for ScanOptions {
    fn default() -> Self {
        Self { rows: (Bound::Unbounded, Bound::Unbounded), batch_rows: 8192, batch_bytes: 64 << 20 }
    }
}

impl ScanOptions {
    /// The rows to read; all by default.
    pub fn with_rows(self, rows: impl RangeBounds<u64>) -> Self {
        Self { rows: (rows.start_bound().cloned(), rows.end_bound().cloned()), ..self }
    }

    /// The most rows in a batch; 8,192 by default.
    pub fn with_batch_rows(self, rows: usize) -> Self {
        Self { batch_rows: rows, ..self }
    }

    /// The most decoded bytes in a batch of more than one row; 64 MiB by default.
    pub fn with_batch_bytes(self, bytes: usize) -> Self {
        Self { batch_bytes: bytes, ..self }
    }

    /// The rows to read from a table of `len` rows, once the options are checked.
    pub(crate) fn checked_rows(&self, len: u64) -> Result<Range<u64>> {
        let start = match self.rows.0 {
            Bound::Included(start) => start,
            Bound::Excluded(before) => before.saturating_add(1),
            Bound::Unbounded => 0,
        };
        let end = match self.rows.1 {
            Bound::Included(last) => last.saturating_add(1),
            Bound::Excluded(end) => end,
            Bound::Unbounded => len.max(start),
        };
        Err(Error::InvalidInput(if self.batch_rows == 0 {
            "a batch must be allowed at least one row".into()
        } else if start > end {
            format!("the rows {start}..{end} end before they start")
        } else if end > len {
            format!("the rows {start}..{end} go past the end: the table has {len} rows")
        } else {
            return Ok(start..end);
        }))
    }
}

/// Batches of rows in order. Made by [`Reader::scan`].
///
/// As Arrow's [`RecordBatchReader`] requires, its errors are [`ArrowError`]s, each an
/// `ExternalError` that holds an [`Error`]; [`next_batch`](Self::next_batch) returns that directly.
/// A scan ends after an error.
pub struct Scan {
    reader: Reader,
    schema: SchemaRef,
    context: Context,
    /// What is left to read.
    rows: Range<u64>,
    options: ScanOptions,
    /// How many rows are expected to fit the next batch.
    step: u64,
}

impl Scan {
    pub(super) fn new(reader: Reader, options: ScanOptions) -> Result<Self> {
        let rows = options.checked_rows(reader.num_rows())?;
        let mut weight = 0u64;
        for &column in &reader.view.columns {
            weight = weight.saturating_add(reader.file.column(column)?.weight);
        }
        let context = Context::new(reader.file.memory_limit, rows.end - rows.start);
        let mut scan = Self { schema: reader.schema()?, reader, context, rows, options, step: 1 };
        scan.expect(scan.reader.num_rows(), weight);
        Ok(scan)
    }

    fn batch_bytes(&self) -> u64 {
        self.context.hard_limit.min(self.options.batch_bytes as u64)
    }

    /// Sizes the next batch, given that `rows` rows decode to `bytes` bytes.
    fn expect(&mut self, rows: u64, bytes: u64) {
        let fitting = 0.75 * self.batch_bytes() as f64 * rows as f64 / bytes.max(1) as f64;
        self.step = (fitting as u64).clamp(1, self.options.batch_rows as u64);
    }

    /// The next batch, or `None` after the last.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        if self.rows.is_empty() {
            return Ok(None);
        }
        let batch = self.read_batch().inspect_err(|_| self.rows.start = self.rows.end)?;
        Ok(Some(batch))
    }

    fn read_batch(&mut self) -> Checked<RecordBatch> {
        // Ending batches with their row group keeps them in step with its blocks.
        let starts = &self.reader.file.footer.group_starts;
        let group_end = starts[starts.partition_point(|&start| start <= self.rows.start)];
        let mut len = self.step.min(group_end.min(self.rows.end) - self.rows.start);
        loop {
            let budget = if len > 1 { self.batch_bytes() } else { self.context.hard_limit };
            (self.context.budget, self.context.can_cut) = (budget, len > 1);
            let rows = self.rows.start..self.rows.start + len;
            match self
                .reader
                .read(&mut self.context, Selection::Ranges(std::slice::from_ref(&rows)))
            {
                Err(fault) if fault.is_too_large() && len > 1 => len = len.div_ceil(4),
                batch => {
                    let was_cut = len < self.step && rows.end < group_end;
                    self.rows.start = rows.end;
                    self.expect(len, budget - self.context.budget);
                    // What forced a cut may not be bytes, so grow back gradually.
                    self.step = if was_cut { self.step.min(2 * len) } else { self.step };
                    return batch;
                }
            }
        }
    }
}

impl Iterator for Scan {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map_err(ArrowError::from).transpose()
    }
}

impl RecordBatchReader for Scan {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

impl fmt::Debug for Scan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Scan").field("rows_left", &self.rows).finish_non_exhaustive()
    }
}
