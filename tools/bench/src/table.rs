//! A source table, and random rows of it with the values that they must hold.

use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context, Result, ensure};
use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchReader, UInt64Array};
use arrow::compute::{cast, concat_batches, take, take_record_batch};
use parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use rand::prelude::*;

pub struct Table {
    pub name: String,
    pub batch: RecordBatch,
    /// The Parquet file that it came from. Sizes are ratios to this one.
    pub path: PathBuf,
    /// Where `batch` is only a sample, the place of each of its rows in the whole table.
    row_numbers: Option<Vec<u64>>,
    random: Mutex<StdRng>,
}

/// Rows to look up.
pub struct Draw<'a> {
    table: &'a Table,
    pub rows: Vec<u64>,
    places: UInt64Array,
}

impl Table {
    pub fn load(path: &Path) -> Result<Self> {
        let read = || -> Result<RecordBatch> {
            let builder = ParquetRecordBatchReaderBuilder::try_new(File::open(path)?)?;
            let reader = builder.with_batch_size(usize::MAX).build()?;
            let schema = reader.schema();
            let batch = concat_batches(&schema, &reader.collect::<Result<Vec<_>, _>>()?)?;
            ensure!(batch.num_rows() > 0 && batch.num_columns() > 0, "the table is empty");
            Ok(batch)
        };
        let batch = read().with_context(|| format!("cannot read {}", path.display()))?;
        Ok(Self::new(path, batch, None))
    }

    pub fn new(path: &Path, batch: RecordBatch, row_numbers: Option<Vec<u64>>) -> Self {
        let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let random = Mutex::new(StdRng::seed_from_u64(1));
        Self { name, batch, path: path.to_owned(), row_numbers, random }
    }

    pub fn source_bytes(&self) -> Result<f64> {
        Ok(self.path.metadata()?.len() as f64)
    }

    pub fn columns(&self) -> std::ops::Range<usize> {
        0..self.batch.num_columns()
    }

    /// The table as a writer would be given it.
    pub fn batches(&self) -> impl Iterator<Item = RecordBatch> {
        const BATCH_ROWS: usize = 65_536;
        let rows = self.batch.num_rows();
        let slice = move |start: usize| self.batch.slice(start, BATCH_ROWS.min(rows - start));
        (0..rows).step_by(BATCH_ROWS).map(slice)
    }

    /// New random rows on each call, so that no round finds the last one's bytes in a cache.
    pub fn draw(&self, count: usize) -> Draw<'_> {
        let mut random = self.random.lock().expect("drawing does not panic");
        let len = self.batch.num_rows() as u64;
        let places: Vec<u64> = (0..count).map(|_| random.random_range(0..len)).collect();
        let rows = match &self.row_numbers {
            Some(numbers) => places.iter().map(|&place| numbers[place as usize]).collect(),
            None => places.clone(),
        };
        Draw { table: self, rows, places: places.into() }
    }
}

impl Draw<'_> {
    pub fn check_rows(&self, read: &[RecordBatch]) -> Result<()> {
        check_batches(&take_record_batch(&self.table.batch, &self.places)?, read)
    }

    pub fn check_cells(&self, column: usize, read: &ArrayRef) -> Result<()> {
        let expected = take(self.table.batch.column(column), &self.places, None)?;
        // A typed handle returns text of every layout in one way.
        let read = cast(read, expected.data_type())?;
        check_column(self.table.batch.schema_ref().field(column).name(), &expected, &read)
    }
}

/// Fails unless the batches together are `expected`.
pub fn check_batches(expected: &RecordBatch, read: &[RecordBatch]) -> Result<()> {
    let (rows, wanted) =
        (read.iter().map(RecordBatch::num_rows).sum::<usize>(), expected.num_rows());
    ensure!(rows == wanted, "read {rows} rows where {wanted} were due");
    let mut start = 0;
    for batch in read {
        ensure!(batch.num_columns() == expected.num_columns(), "read a wrong number of columns");
        let fields = expected.schema_ref().fields();
        for ((field, expected), read) in fields.iter().zip(expected.columns()).zip(batch.columns())
        {
            check_column(field.name(), &expected.slice(start, read.len()), read)?;
        }
        start += batch.num_rows();
    }
    Ok(())
}

fn check_column(name: &str, expected: &dyn Array, read: &dyn Array) -> Result<()> {
    ensure!(expected.to_data() == read.to_data(), "read a wrong value in column {name}");
    Ok(())
}

/// The Parquet files directly in `folder`, by name. An empty `only` keeps all.
pub fn list(folder: &Path, only: &[String]) -> Result<Vec<PathBuf>> {
    let entries = folder.read_dir().with_context(|| format!("cannot list {}", folder.display()))?;
    let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "parquet"));
    paths.retain(|path| only.is_empty() || only.iter().any(|name| is_named(path, name)));
    paths.sort();
    Ok(paths)
}

pub fn is_named(path: &Path, name: &str) -> bool {
    path.file_stem().is_some_and(|stem| stem == name)
}
