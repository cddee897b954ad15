//! Many files with one schema, read as one table.

mod interleave;
mod listing;
#[cfg(feature = "object-store")]
mod objects;
mod scan;
mod schema;
mod threads;

use std::fmt;
use std::ops::RangeBounds;
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use arrow_array::{Array, RecordBatch, RecordBatchOptions, make_array};
use arrow_schema::SchemaRef;

pub use scan::DatasetScan;

use crate::error::{Error, Fault, Result};
use crate::model::strings::over_limit;
use crate::reader::{ColumnKey, ReadOptions, Reader, ScanOptions, past_the_end};
use crate::source::{Source, shown};

/// Reads one file or many as one table, whose row numbers run on from file to file.
///
/// Like a [`Reader`], it is cheap to clone and threads can share it.
///
/// ```
/// # use std::sync::Arc;
/// # use arrow_array::{ArrayRef, Int64Array, RecordBatch};
/// # use vlcc::{Dataset, WriteOptions, Writer};
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let days = folder.path();
/// let batch = RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from(vec![1, 2, 3])) as ArrayRef)])?;
/// for day in ["01.vlcc", "02.vlcc"] {
///     let mut writer = Writer::create(days.join(day), batch.schema(), WriteOptions::default())?;
///     writer.write(&batch)?;
///     writer.close()?;
/// }
///
/// let dataset = Dataset::open(days)?;
/// assert_eq!(dataset.num_rows(), 6);
/// assert_eq!(dataset.locate(4)?, (1, 1));
/// assert_eq!(dataset.take(&[5, 0])?.num_rows(), 2);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Dataset {
    /// Never empty.
    readers: Arc<[Reader]>,
    files: Arc<Files>,
}

struct Files {
    names: Vec<String>,
    /// The first row of each file, and then the number of rows.
    starts: Vec<u64>,
    /// Whether the caller named the only file, so that errors need not.
    is_obvious: bool,
}

impl Dataset {
    /// Opens a file or a directory, by its path or, with the `object-store` feature, its URL.
    ///
    /// A directory stands for the files in it and beneath it whose names end in `.vlcc`, in the
    /// byte order of their paths: `10.vlcc` comes before `2.vlcc`. Files and directories whose
    /// names start with `.` or `_` are skipped.
    ///
    /// All files must have the same columns. The schema's metadata is that of the first.
    pub fn open(location: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(location, ReadOptions::default())
    }

    /// Opens a file or a directory with options.
    pub fn open_with(location: impl AsRef<Path>, options: ReadOptions) -> Result<Self> {
        Self::open_files_with([location], options)
    }

    /// Opens an object, or the objects beneath a prefix, as [`Reader::open_url`] does. The files
    /// share their connections and one cache.
    #[cfg(feature = "object-store")]
    pub fn open_url(url: &str, options: ReadOptions) -> Result<Self> {
        crate::store::check_url(url)?;
        Self::open_with(url, options)
    }

    /// Opens these files, in this order. Each may be anything that [`open`](Self::open) takes.
    pub fn open_files(locations: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        Self::open_files_with(locations, ReadOptions::default())
    }

    /// Opens these files with options.
    pub fn open_files_with(
        locations: impl IntoIterator<Item = impl AsRef<Path>>,
        options: ReadOptions,
    ) -> Result<Self> {
        let locations: Vec<_> = locations.into_iter().collect();
        let locations = locations.iter().map(|location| listing::as_text(location.as_ref()));
        let locations = locations.collect::<Result<Vec<_>>>()?;
        if locations.is_empty() {
            return Err(Error::InvalidInput("the list of files is empty".into()));
        }
        let (names, readers): (Vec<_>, Vec<_>) =
            listing::open_all(&locations, &options)?.into_iter().unzip();
        schema::check_same(&names, &readers)?;
        let mut starts = vec![0u64];
        for (file, reader) in readers.iter().enumerate() {
            let end = starts[file].checked_add(reader.num_rows()).filter(|&end| end < 1 << 63);
            starts.push(end.ok_or_else(|| Error::TooLarge("the files have too many rows".into()))?);
        }
        let is_obvious = names.len() == 1 && names == locations;
        Ok(Self { readers: readers.into(), files: Arc::new(Files { names, starts, is_obvious }) })
    }

    /// The number of rows in all files together.
    pub fn num_rows(&self) -> u64 {
        self.files.starts[self.readers.len()]
    }

    /// The number of columns.
    pub fn num_columns(&self) -> usize {
        self.readers[0].num_columns()
    }

    /// The Arrow schema of this dataset's columns, with the first file's metadata.
    pub fn schema(&self) -> Result<SchemaRef> {
        self.readers[0].schema()
    }

    /// The path or URL of each file, in the order of their rows. There is at least one.
    pub fn files(&self) -> &[String] {
        &self.files.names
    }

    /// A reader of this dataset's columns for each of [`files`](Self::files).
    pub fn readers(&self) -> &[Reader] {
        &self.readers
    }

    /// Which of [`files`](Self::files) holds a row, and the row's number in that file.
    #[inline]
    pub fn locate(&self, row: u64) -> Result<(usize, u64)> {
        let starts = &self.files.starts;
        let file = starts[1..].partition_point(|&end| end <= row);
        match file < self.readers.len() {
            true => Ok((file, row - starts[file])),
            false => Err(past_the_end(row, self.num_rows()).into()),
        }
    }

    /// A dataset of these columns, in this order.
    pub fn project(&self, columns: impl IntoIterator<Item = impl ColumnKey>) -> Result<Self> {
        let first = self.readers[0].project(columns)?;
        let readers = self.readers.iter().map(|reader| reader.with_columns_of(&first));
        Ok(Self { readers: readers.collect(), files: self.files.clone() })
    }

    /// The rows with these numbers, in this order, repeats included.
    ///
    /// The dictionaries of a column are merged. That fails if their entries in use outnumber the
    /// key type, or if they are ordered and two files disagree on the order.
    pub fn take(&self, rows: &[u64]) -> Result<RecordBatch> {
        if self.readers.len() == 1 || rows.is_empty() {
            return self.readers[0].take(rows).map_err(|error| self.blame(error, 0));
        }
        // The rows wanted of each file, and for each row asked, its place among those.
        let mut parts: Vec<(usize, Vec<u64>)> = Vec::new();
        let mut part_of_file = foldhash::HashMap::default();
        let mut places = Vec::with_capacity(rows.len());
        for &row in rows {
            let (file, row) = self.locate(row)?;
            let part = *part_of_file.entry(file).or_insert_with(|| {
                parts.push((file, Vec::new()));
                parts.len() - 1
            });
            places.push((part, parts[part].1.len()));
            parts[part].1.push(row);
        }
        self.join(&self.take_parts(&parts)?, &places)
    }

    /// The rows wanted of each file, which share one memory limit.
    fn take_parts(&self, parts: &[(usize, Vec<u64>)]) -> Result<Vec<RecordBatch>> {
        let left = AtomicU64::new(self.readers[0].file.memory_limit);
        let is_remote = |file: usize| matches!(self.readers[file].file.source, Source::Remote(_));
        threads::map(parts, parts.iter().any(|part| is_remote(part.0)), |(file, rows)| {
            let (reader, budget) = (&self.readers[*file], left.load(Relaxed));
            let mut context = reader.take_context();
            context.budget = budget;
            let batch = reader.take_within(&mut context, rows).map_err(|e| self.blame(e, *file))?;
            let charge = |left: u64| left.checked_sub(budget - context.budget);
            left.fetch_update(Relaxed, Relaxed, charge).map_err(|_| over_limit())?;
            Ok(batch)
        })
    }

    fn join(&self, batches: &[RecordBatch], places: &[(usize, usize)]) -> Result<RecordBatch> {
        let schema = self.schema()?;
        let mut columns = Vec::with_capacity(schema.fields().len());
        for (column, field) in schema.fields().iter().enumerate() {
            columns.push(match batches {
                [only] => only.column(column).clone(),
                _ => {
                    let parts = batches.iter().map(|batch| batch.column(column).to_data());
                    let joined = interleave::interleave(field, parts.collect(), places);
                    make_array(joined.map_err(|fault| fault.in_column(field.name()))?)
                }
            });
        }
        with_schema(schema, columns, places.len())
    }

    /// Streams a range of rows in batches. No batch spans two files.
    pub fn scan(&self, rows: impl RangeBounds<u64>) -> Result<DatasetScan> {
        self.scan_with(ScanOptions::default().with_rows(rows))
    }

    /// Streams rows in batches, with options, whose row numbers are those of the dataset.
    pub fn scan_with(&self, options: ScanOptions) -> Result<DatasetScan> {
        DatasetScan::new(self.clone(), options)
    }

    /// Checks each file as [`Reader::verify`] does. Returns the first damage found.
    pub fn verify(&self) -> Result<()> {
        let mut readers = self.readers.iter().enumerate();
        readers.try_for_each(|(file, reader)| reader.verify().map_err(|e| self.blame(e, file)))
    }

    #[cold]
    fn blame(&self, error: Error, file: usize) -> Error {
        if self.files.is_obvious { error } else { in_file(error, &self.files.names[file]) }
    }
}

/// Adds a file's name to an error whose cause lies in that file. Rows and offsets stay the file's.
fn in_file(mut error: Error, name: &str) -> Error {
    let name = &shown(name);
    match &mut error {
        Error::Damaged { reason: text, .. } | Error::Unsupported(text) => {
            *text = format!("{text}, in {name}");
        }
        Error::Io(cause) if !cause.to_string().contains(name) => {
            *cause = std::io::Error::new(cause.kind(), format!("{name}: {cause}"));
        }
        _ => {}
    }
    error
}

fn with_schema(
    schema: SchemaRef,
    columns: Vec<Arc<dyn Array>>,
    rows: usize,
) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema, columns, &options)
        .map_err(|error| Fault::invalid(format!("the files do not form one table: {error}")).into())
}

/// A dataset of one file, whose name is empty.
impl From<Reader> for Dataset {
    fn from(reader: Reader) -> Self {
        let starts = vec![0, reader.num_rows()];
        let files = Files { names: vec![String::new()], starts, is_obvious: true };
        Self { readers: [reader].into(), files: files.into() }
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dataset")
            .field("files", &self.readers.len())
            .field("rows", &self.num_rows())
            .field("columns", &self.num_columns())
            .finish()
    }
}
