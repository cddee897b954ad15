//! Streams a range of rows, a stretch at a time that lies in one file of each stack.

use std::collections::VecDeque;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader, UInt64Array};
use arrow_buffer::BooleanBuffer;
use arrow_schema::{ArrowError, SchemaRef};
use arrow_select::filter::filter_record_batch;

use super::deleted::Deleted;
use super::search::{Plan, Search};
use super::{Dataset, with_schema};
use crate::error::{Error, Result, from_arrow};
use crate::reader::{DEFAULT_BATCH_BYTES, Scan, ScanOptions, with_row_numbers};

/// Where no one file can run a filter, its matches are found among this many rows at a time.
const WINDOW_ROWS: u64 = 1 << 18;
/// A name for row numbers that no column has.
const STORED_ROW: &str = "\0stored row";

/// Batches of rows in order. Made by [`Dataset::scan`], and otherwise like a [`Scan`].
pub struct DatasetScan {
    dataset: Dataset,
    options: ScanOptions,
    /// `None` where there is no filter, or each file takes it as it is.
    search: Option<Search>,
    schema: SchemaRef,
    /// The rows after the present stretch.
    rows: Range<u64>,
    /// `None` after the end or an error.
    stretch: Option<Stretch>,
}

enum Stretch {
    /// One for each stack. The first gives the row numbers.
    Scans(Vec<FileScan>),
    Matches(Matches),
}

struct FileScan {
    file: usize,
    scan: Scan,
    /// Where the file has deleted rows. The scan then gives stored row numbers in its first column.
    live: Option<LiveRows>,
    /// The rows of its last batch that the other stacks did not reach.
    held: Option<RecordBatch>,
}

struct LiveRows {
    deleted: Arc<Deleted>,
    /// The stack's number of the file's first row, if row numbers are wanted.
    first_row: Option<u64>,
}

impl FileScan {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let Some(LiveRows { deleted, first_row }) = &self.live else {
            return self.scan.next_batch();
        };
        while let Some(batch) = self.scan.next_batch()? {
            let stored = batch.column(0).as_primitive::<UInt64Type>().values();
            let is_live =
                BooleanBuffer::collect_bool(stored.len(), |at| !deleted.contains(stored[at]));
            let batch = filter_record_batch(&batch, &is_live.into()).map_err(from_arrow)?;
            if batch.num_rows() == 0 {
                continue;
            }
            let Some(first) = first_row else {
                return batch
                    .project(&Vec::from_iter(1..batch.num_columns()))
                    .map(Some)
                    .map_err(from_arrow);
            };
            let (schema, mut columns, rows) = batch.into_parts();
            let stored = columns[0].as_primitive::<UInt64Type>();
            columns[0] =
                Arc::new(stored.unary::<_, UInt64Type>(|row| first + deleted.live_before(row)));
            return with_schema(schema, columns, rows).map(Some);
        }
        Ok(None)
    }
}

struct Matches {
    plan: Plan,
    unsearched: Range<u64>,
    found: VecDeque<u64>,
    /// How many rows are expected to fit the next batch.
    step: usize,
}

impl DatasetScan {
    pub(super) fn new(dataset: Dataset, mut options: ScanOptions) -> Result<Self> {
        let rows = options.checked_rows(dataset.num_rows())?;
        let schema = match &options.row_numbers {
            Some(name) => with_row_numbers(&*dataset.schema()?, name)?,
            None => dataset.schema()?,
        };
        let filter = options.filter.take_if(|_| !dataset.has_stored_columns());
        let search =
            filter.map(|filter| Search::new(filter, dataset.searched.clone())).transpose()?;
        let mut scan = Self { dataset, options, search, schema, rows, stretch: None };
        scan.stretch = match scan.rows.is_empty() {
            // A wrong filter is an error even then.
            true => scan.file_scans(&[0], 0..0, &scan.options).map(|_| None)?,
            false => Some(scan.next_stretch()?),
        };
        Ok(scan)
    }

    /// The next batch, or `None` after the last.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        while let Some(mut stretch) = self.stretch.take() {
            let batch = match &mut stretch {
                Stretch::Scans(scans) => self.read_scans(scans)?,
                Stretch::Matches(matches) => self.read_matches(matches)?,
            };
            if batch.is_some() {
                self.stretch = Some(stretch);
                return Ok(batch);
            }
            if !self.rows.is_empty() {
                self.stretch = Some(self.next_stretch()?);
            }
        }
        Ok(None)
    }

    fn next_stretch(&mut self) -> Result<Stretch> {
        let (mut rows, mut files) = (self.rows.clone(), Vec::new());
        for stack in self.dataset.stacks.iter() {
            let (file, _) = stack.locate(rows.start)?;
            rows.end = rows.end.min(stack.rows_of(file).end);
            files.push(file);
        }
        self.rows.start = rows.end;
        let plan = self.search.as_ref().map(|search| search.plan(&files));
        match plan.transpose()? {
            None | Some(Plan::Known(true)) => self.file_scans(&files, rows, &self.options),
            Some(Plan::Known(false)) => Ok(Stretch::Scans(Vec::new())),
            Some(Plan::Stored(_, _, filter)) if files.len() == 1 => {
                self.file_scans(&files, rows, &self.options.clone().with_filter(filter))
            }
            Some(plan) => {
                Ok(Stretch::Matches(Matches { plan, unsearched: rows, found: [].into(), step: 16 }))
            }
        }
    }

    fn file_scans(
        &self,
        files: &[usize],
        rows: Range<u64>,
        options: &ScanOptions,
    ) -> Result<Stretch> {
        let mut options = options.clone();
        options.batch_bytes = options.batch_bytes.map(|bytes| bytes / files.len());
        let mut scans = Vec::new();
        for (stack, &file) in self.dataset.stacks.iter().zip(files) {
            let first = stack.rows_of(file).start;
            let own = options.clone().with_rows(stack.stored_rows(file, rows.clone()));
            let first_row = options.row_numbers.as_ref().map(|_| first);
            let live = stack.deleted(file).map(|it| LiveRows { deleted: it.clone(), first_row });
            let scan = stack.readers[file].scan_with(match live {
                Some(_) => own.with_row_numbers(STORED_ROW),
                None => own.with_first_row(first),
            });
            scans.push(FileScan {
                file,
                scan: scan.map_err(|e| stack.blame(e, file))?,
                live,
                held: None,
            });
            options.row_numbers = None;
        }
        Ok(Stretch::Scans(scans))
    }

    fn read_scans(&self, scans: &mut [FileScan]) -> Result<Option<RecordBatch>> {
        let stacks = &self.dataset.stacks;
        let mut batches = Vec::new();
        for (own, stack) in scans.iter_mut().zip(stacks.iter()) {
            batches.extend(match own.held.take() {
                None => own.next_batch().map_err(|error| stack.blame(error, own.file))?,
                held => held,
            });
        }
        let Some(len) = batches.iter().map(RecordBatch::num_rows).min() else { return Ok(None) };
        let (mut numbers, mut parts) = (Vec::new(), Vec::new());
        for ((own, stack), mut batch) in scans.iter_mut().zip(stacks.iter()).zip(batches) {
            if batch.num_rows() > len {
                own.held = Some(batch.slice(len, batch.num_rows() - len));
                batch = batch.slice(0, len);
            }
            let has_numbers = parts.is_empty() && self.options.row_numbers.is_some();
            let (first, columns) = batch.columns().split_at(has_numbers.into());
            numbers.extend_from_slice(first);
            parts.push(stack.adapt(own.file, columns, len)?);
        }
        let columns = [numbers, self.dataset.arrange(parts)].concat();
        with_schema(self.schema.clone(), columns, len).map(Some)
    }

    fn read_matches(&self, matches: &mut Matches) -> Result<Option<RecordBatch>> {
        let Matches { plan, unsearched, found, step } = matches;
        while found.is_empty() {
            if unsearched.is_empty() {
                return Ok(None);
            }
            let window = unsearched.start..unsearched.end.min(unsearched.start + WINDOW_ROWS);
            unsearched.start = window.end;
            let matching = plan.matches(window.clone())?;
            found.extend(matching.set_indices().map(|at| window.start + at as u64));
        }
        let most_bytes = self.options.batch_bytes.unwrap_or(DEFAULT_BATCH_BYTES as usize);
        loop {
            let len = found.len().min(*step).min(self.options.batch_rows);
            let batch = match self.dataset.take(&found.make_contiguous()[..len]) {
                Err(Error::TooLarge(_)) if len > 1 => {
                    *step = len.div_ceil(4);
                    continue;
                }
                batch => batch?,
            };
            let size = |array: &ArrayRef| array.to_data().get_slice_memory_size().unwrap_or(0);
            let bytes: usize = batch.columns().iter().map(size).sum();
            let fitting = 0.75 * most_bytes as f64 * len as f64 / bytes.max(1) as f64;
            *step = (fitting as usize).clamp(1, step.saturating_mul(16));
            if bytes <= most_bytes || len == 1 {
                let numbers = Arc::new(UInt64Array::from_iter_values(found.drain(..len)));
                let numbers = self.options.row_numbers.as_ref().map(|_| numbers as ArrayRef);
                let columns = [numbers.as_slice(), batch.columns()].concat();
                return with_schema(self.schema.clone(), columns, len).map(Some);
            }
        }
    }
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
        f.debug_struct("DatasetScan").field("rows", &self.rows).finish_non_exhaustive()
    }
}
