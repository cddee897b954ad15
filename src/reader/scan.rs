//! Streams a range of rows in batches that are bounded in rows and in bytes.

use std::fmt;
use std::ops::{Bound, Range, RangeBounds};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchReader, UInt64Array};
use arrow_schema::{ArrowError, DataType, Field, Schema, SchemaRef};

use super::open_file::OpenFile;
use super::upcoming::Upcoming;
use super::{ColumnNames, Reader};
use crate::error::{Checked, Error, Fault, Result};
use crate::filter::{Filter, Search};
use crate::stream::{Context, Picks, Selection};

/// Matches in runs of this many rows, on average, are read as ranges rather than row by row.
const LONG_RUN: u64 = 128;

/// Decoding so many cells takes about a hundred times as long as asking the system about a file.
const CELLS_A_DOUBT: u64 = 1 << 17;

pub const DEFAULT_BATCH_BYTES: u64 = 64 << 20;
/// glibc maps each larger buffer afresh, and its page faults can cost more than decoding does.
const DEFAULT_COLUMN_BYTES: u64 = 32 << 20;

/// What a [`Scan`] reads, and in what portions.
#[derive(Clone, Debug)]
pub struct ScanOptions {
    rows: (Bound<u64>, Bound<u64>),
    pub(crate) batch_rows: usize,
    pub(crate) batch_bytes: Option<usize>,
    pub(crate) filter: Option<Arc<Filter>>,
    pub(crate) row_numbers: Option<String>,
    /// The number that the file's first row goes by.
    first_row: u64,
}

impl Default for ScanOptions {
    fn default() -> Self {
        Self {
            rows: (Bound::Unbounded, Bound::Unbounded),
            batch_rows: 8192,
            batch_bytes: None,
            filter: None,
            row_numbers: None,
            first_row: 0,
        }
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

    /// The most decoded bytes in a batch of more than one row. By default it is 64 MiB, or as
    /// little as half of that where one column has most of the bytes.
    pub fn with_batch_bytes(self, bytes: usize) -> Self {
        Self { batch_bytes: Some(bytes), ..self }
    }

    /// Only the rows that match, in place of any earlier filter. It may name any column of the
    /// file, projected or not.
    ///
    /// Pages that their statistics rule out are not read, and the projected columns are decoded
    /// only at the matching rows.
    pub fn with_filter(self, filter: Filter) -> Self {
        Self { filter: Some(Arc::new(filter)), ..self }
    }

    /// Puts a `UInt64` column of this name before the others. It holds each row's number in the
    /// table, as `take` expects it.
    pub fn with_row_numbers(self, name: impl Into<String>) -> Self {
        Self { row_numbers: Some(name.into()), ..self }
    }

    /// For a file whose rows are numbered from `first_row` on in a larger table.
    pub(crate) fn with_first_row(self, first_row: u64) -> Self {
        Self { first_row, ..self }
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
    file: Arc<OpenFile>,
    schema: SchemaRef,
    context: Context,
    rows: Range<u64>,
    upcoming: Upcoming,
    options: ScanOptions,
    batch_bytes: u64,
    /// How many rows are expected to fit the next batch.
    step: u64,
    /// The cells that may still be read before the system is asked whether the file has changed.
    trusted_cells: u64,
}

impl Reader {
    fn search(&self, file: &OpenFile, filter: &Filter, rows: Range<u64>) -> Checked<Search> {
        let all_names = ColumnNames::default();
        let resolve = |name: &str| {
            // Where columns share a name, a projection can say which is meant.
            let in_file = |_| file.find(&all_names, name, 0..file.footer.columns());
            let column = self.resolve(&name).or_else(in_file)?;
            Ok((column, file.column(column)?.clone()))
        };
        Search::new(filter, &resolve, rows, file.memory_limit)
    }
}

impl Scan {
    pub(super) fn new(reader: Reader, options: ScanOptions) -> Result<Self> {
        let rows = options.checked_rows(reader.num_rows())?;
        let (file, mut weight, mut heaviest) = (reader.handle.file()?, 0u64, 0);
        for &column in &*reader.view.columns {
            let own = file.column(column)?.weight;
            (weight, heaviest) = (weight.saturating_add(own), heaviest.max(own));
        }
        let context = Context::new(file.memory_limit, rows.end - rows.start);
        let batch_bytes = match options.batch_bytes {
            Some(bytes) => bytes as u64,
            None => default_batch_bytes(weight, heaviest),
        };
        let batch_bytes = batch_bytes.min(context.hard_limit);
        let schema = match &options.row_numbers {
            Some(name) => with_row_numbers(reader.parsed_schema()?, name)?,
            None => reader.schema()?,
        };
        let upcoming = match &options.filter {
            Some(filter) => Upcoming::matching(reader.search(&file, filter, rows.clone())?),
            None => Upcoming::all(rows.clone()),
        };
        let mut scan = Self {
            schema,
            reader,
            file,
            context,
            rows,
            upcoming,
            options,
            batch_bytes,
            step: 1,
            trusted_cells: 0,
        };
        scan.expect(scan.reader.num_rows(), weight);
        Ok(scan)
    }

    /// Sizes the next batch, given that `rows` rows decode to `bytes` bytes.
    fn expect(&mut self, rows: u64, bytes: u64) {
        let fitting = 0.75 * self.batch_bytes as f64 * rows as f64 / bytes.max(1) as f64;
        self.step = (fitting as u64).clamp(1, self.options.batch_rows as u64);
    }

    /// The next batch, or `None` after the last. No batch is empty.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        self.reader.handle.tables.charge_tally();
        // If the file can no longer be opened, the scan goes on with what it has.
        if self.file.is_dropped.load(Relaxed)
            && let Ok(file) = self.reader.handle.file()
        {
            // A context knows its dictionaries by addresses in the old tables.
            (self.context, self.file) =
                (Context::new(file.memory_limit, self.context.scan_rows), file);
        }
        let source = self.file.source.clone();
        let batch = source.guard(|| {
            let Some(batch) = self.read_batch()? else { return Ok(None) };
            let cells = batch.num_rows() as u64 * batch.num_columns() as u64;
            self.trusted_cells = self.trusted_cells.checked_sub(cells).unwrap_or_else(|| {
                source.doubt();
                CELLS_A_DOUBT
            });
            Ok(Some(batch))
        });
        Ok(batch.inspect_err(|_| self.upcoming = Upcoming::default())?)
    }

    fn read_batch(&mut self) -> Checked<Option<RecordBatch>> {
        self.upcoming.find(&self.file, self.step)?;
        let mut most = self.step;
        loop {
            let ranges = self.upcoming.peek(&self.file, most);
            let len = Selection::Ranges(&ranges).len();
            if len == 0 {
                return Ok(None);
            }
            let budget = if len > 1 { self.batch_bytes } else { self.context.hard_limit };
            (self.context.budget, self.context.can_cut) = (budget, len > 1);
            // The few matches of a row group do not pay for decoding whole dictionaries.
            let is_like_take = self.options.filter.is_some() && len < most;
            self.context.scan_rows = if is_like_take { 0 } else { self.rows.end - self.rows.start };
            match self.read_rows(&ranges, len) {
                Err(fault) if fault.is_too_large() && len > 1 => most = len.div_ceil(4),
                batch => {
                    let was_cut = most < self.step;
                    self.upcoming.skip(len);
                    self.expect(len, budget - self.context.budget);
                    // What forced a cut may not be bytes, so grow back gradually.
                    self.step = if was_cut { self.step.min(2 * len) } else { self.step };
                    return batch.map(Some);
                }
            }
        }
    }

    fn read_rows(&mut self, ranges: &[Range<u64>], len: u64) -> Checked<RecordBatch> {
        let rows = || ranges.iter().cloned().flatten();
        let batch = if ranges.len() == 1 || len >= ranges.len() as u64 * LONG_RUN {
            self.reader.read(&self.file, &mut self.context, Selection::Ranges(ranges))?
        } else {
            let rows: Vec<u64> = rows().collect();
            self.reader.read(&self.file, &mut self.context, Selection::Rows(&Picks::new(&rows)))?
        };
        if self.options.row_numbers.is_none() {
            return Ok(batch);
        }
        let numbers = UInt64Array::from_iter_values(rows().map(|row| self.options.first_row + row));
        let columns = [&[Arc::new(numbers) as ArrayRef], batch.columns()].concat();
        RecordBatch::try_new(self.schema.clone(), columns)
            .map_err(|error| Fault::invalid(format!("cannot add the row numbers: {error}")))
    }
}

/// For columns that decode to `weight` bytes, of which one has `heaviest`.
fn default_batch_bytes(weight: u64, heaviest: u64) -> u64 {
    let per_column_byte = weight.max(1) as f64 / heaviest.max(1) as f64;
    DEFAULT_BATCH_BYTES.min((DEFAULT_COLUMN_BYTES as f64 * per_column_byte) as u64)
}

/// The schema with a column of row numbers in front.
pub fn with_row_numbers(schema: &Schema, name: &str) -> Result<SchemaRef> {
    if schema.fields().find(name).is_some() {
        return Err(Error::InvalidInput(format!(
            "the row numbers need another name: there is a column {name:?} already"
        )));
    }
    let numbers = Arc::new(Field::new(name, DataType::UInt64, false));
    let fields = [&[numbers], &schema.fields()[..]].concat();
    Ok(Arc::new(Schema::new_with_metadata(fields, schema.metadata().clone())))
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
        f.debug_struct("Scan").field("rows", &self.rows).finish_non_exhaustive()
    }
}
