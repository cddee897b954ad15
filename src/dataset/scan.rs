//! Streams a range of rows from one file after another.

use std::fmt;
use std::ops::Range;

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

use super::{Dataset, with_schema};
use crate::error::Result;
use crate::reader::{Scan, ScanOptions};

/// Batches of rows in order. Made by [`Dataset::scan`], and otherwise like a [`Scan`].
pub struct DatasetScan {
    dataset: Dataset,
    options: ScanOptions,
    rows: Range<u64>,
    schema: SchemaRef,
    file: usize,
    /// The scan of `file`; `None` after the end or an error.
    scan: Option<Scan>,
}

impl DatasetScan {
    pub(super) fn new(dataset: Dataset, options: ScanOptions) -> Result<Self> {
        let rows = options.checked_rows(dataset.num_rows())?;
        // The first file gives the schema, even if it has none of the rows.
        let scan = scan_file(&dataset, 0, &rows, &options)?;
        Ok(Self { schema: scan.schema(), dataset, options, rows, file: 0, scan: Some(scan) })
    }

    /// The next batch, or `None` after the last.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while let Some(mut scan) = self.scan.take() {
            let batch = scan.next_batch().map_err(|error| self.dataset.blame(error, self.file))?;
            if let Some(mut batch) = batch {
                if self.file > 0 {
                    let (_, columns, rows) = batch.into_parts();
                    batch = with_schema(self.schema.clone(), columns, rows)?;
                }
                self.scan = Some(scan);
                return Ok(Some(batch));
            }
            let next = self.dataset.files.starts[self.file + 1].max(self.rows.start);
            if next < self.rows.end {
                self.file = self.dataset.locate(next)?.0;
                self.scan = Some(scan_file(&self.dataset, self.file, &self.rows, &self.options)?);
            }
        }
        Ok(None)
    }
}

/// A scan of those of the dataset's `rows` that lie in one file.
fn scan_file(
    dataset: &Dataset,
    file: usize,
    rows: &Range<u64>,
    options: &ScanOptions,
) -> Result<Scan> {
    let (reader, first) = (&dataset.readers[file], dataset.files.starts[file]);
    let local = |row: u64| row.saturating_sub(first).min(reader.num_rows());
    let options =
        options.clone().with_rows(local(rows.start)..local(rows.end)).with_first_row(first);
    reader.scan_with(options).map_err(|error| dataset.blame(error, file))
}

impl Iterator for DatasetScan {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map_err(ArrowError::from).transpose()
    }
}

impl RecordBatchReader for DatasetScan {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

impl fmt::Debug for DatasetScan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("DatasetScan").field("file", &self.file).finish_non_exhaustive()
    }
}
