//! Size, cell, row, open, take, scan and write, for several formats on one table.

use std::cell::OnceCell;

use anyhow::{Context, Result, ensure};
use bytes::Bytes;
use serde::Deserialize;

use crate::formats::{Arrays, Format, Store};
use crate::table::Table;
use crate::timing::{Effort, Stopwatch, mean};
use crate::work;

pub const ARROW: &str = "Arrow in memory";
const TAKE_ROWS: usize = 1000;

/// One format on one table. Times are seconds, and NaN where the task does not apply.
#[derive(Clone, Deserialize)]
#[serde(default)]
pub struct Measures {
    pub format: String,
    pub bytes: f64,
    /// `bytes` as a share of the source file.
    pub size: f64,
    pub cell: f64,
    pub cell_by_column: Vec<f64>,
    pub row: f64,
    pub open: f64,
    pub open_path: f64,
    pub take: f64,
    pub scan: f64,
    pub write: f64,
}

impl Default for Measures {
    fn default() -> Self {
        let none = f64::NAN;
        Self {
            format: String::new(),
            bytes: none,
            size: none,
            cell: none,
            cell_by_column: Vec::new(),
            row: none,
            open: none,
            open_path: none,
            take: none,
            scan: none,
            write: none,
        }
    }
}

/// A table in one format, which is written on first use.
pub struct Entry<'a> {
    pub format: Format,
    table: &'a Table,
    file: OnceCell<Bytes>,
}

impl<'a> Entry<'a> {
    pub fn new(table: &'a Table, format: Format) -> Self {
        Self { format, table, file: OnceCell::new() }
    }

    pub fn file(&self) -> Result<&Bytes> {
        match self.file.get() {
            Some(file) => Ok(file),
            None => self.keep(self.format.write(self.table)?),
        }
    }

    /// The first file is the one that is read and checked, so every other must equal it.
    pub fn keep(&self, file: Bytes) -> Result<&Bytes> {
        let first = self.file.get_or_init(|| file.clone());
        ensure!(*first == file, "{} wrote different bytes for the same table", self.format);
        Ok(first)
    }

    /// An open reader. A vlcc reader has scanned the file, so its checksums are behind it.
    pub fn warm(&self) -> Result<Box<dyn Store>> {
        let store = self.format.open(self.file()?)?;
        if self.format.is_vlcc() {
            work::scan(&self.table.batch, || store.scan())?;
        }
        Ok(store)
    }
}

pub fn race_writes(table: &Table, entries: &[&Entry], effort: Effort) -> Result<Vec<f64>> {
    effort.race(entries, |entry| {
        let mut watch = Stopwatch::default();
        entry.keep(watch.time(|| entry.format.write(table))?)?;
        Ok(watch.0)
    })
}

/// The entries' measures in order, then those of Arrow arrays.
pub fn compare(table: &Table, entries: &[&Entry], effort: Effort) -> Result<Vec<Measures>> {
    let mut all = Vec::new();
    let writes = race_writes(table, entries, effort)?;
    let mut stores = Vec::new();
    for (entry, write) in entries.iter().zip(writes) {
        let (format, bytes) = (entry.format.to_string(), entry.file()?.len() as f64);
        stores.push(entry.warm().with_context(|| format.clone())?);
        all.push(Measures { format, bytes, write, ..Measures::default() });
    }
    stores.push(Box::new(Arrays(table.batch.clone())));
    let bytes = table
        .batch
        .columns()
        .iter()
        .map(|array| used_bytes(&array.to_data()))
        .sum::<Result<usize>>()?;
    all.push(Measures { format: ARROW.into(), bytes: bytes as f64, ..Measures::default() });

    let single = effort.for_single_rows();
    for column in cell_columns(table) {
        let times = single
            .per_column()
            .race_each(&stores, |store, count| work::cells(table, &**store, column, count))?;
        all.iter_mut().zip(times).for_each(|(measures, time)| measures.cell_by_column.push(time));
    }
    let source_bytes = table.source_bytes()?;
    for measures in &mut all {
        measures.cell = mean(measures.cell_by_column.iter().copied());
        measures.size = measures.bytes / source_bytes;
    }

    let mut record = |field: fn(&mut Measures) -> &mut f64, times: Vec<f64>| {
        all.iter_mut().zip(times).for_each(|(measures, time)| *field(measures) = time);
    };
    let takes = |effort: Effort, len| {
        effort.race_each(&stores, |store, count| {
            work::takes(table, len, count, |rows| store.take(rows))
        })
    };
    record(|measures| &mut measures.row, takes(single, 1)?);
    record(|measures| &mut measures.take, takes(effort, TAKE_ROWS)?);
    let opens = single.race_each(entries, |entry, count| {
        work::takes(table, 1, count, |rows| entry.format.open(entry.file()?)?.take(rows))
    });
    record(|measures| &mut measures.open, opens?);
    record(|measures| &mut measures.open_path, open_paths(table, entries, single)?);
    // A new reader each time, so that the scan has to verify every checksum.
    let scans = effort.race(entries, |entry| {
        let store = entry.format.open(entry.file()?)?;
        work::scan(&table.batch, || store.scan())
    });
    record(|measures| &mut measures.scan, scans?);
    Ok(all)
}

/// Every column, or of a very wide table an even sample.
pub fn cell_columns(table: &Table) -> impl Iterator<Item = usize> {
    table.columns().step_by(table.batch.num_columns().div_ceil(32))
}

fn open_paths(table: &Table, entries: &[&Entry], effort: Effort) -> Result<Vec<f64>> {
    let folder = tempfile::tempdir()?;
    let mut files = Vec::new();
    for (number, entry) in entries.iter().enumerate() {
        let path = folder.path().join(number.to_string());
        std::fs::write(&path, entry.file()?)?;
        files.push((entry.format, path));
    }
    effort.race_each(&files, |(format, path), count| {
        work::takes(table, 1, count, |rows| format.open_path(path)?.take(rows))
    })
}

/// What an array needs, without spare capacity or the Parquet pages that its views point into.
fn used_bytes(array: &arrow::array::ArrayData) -> Result<usize> {
    Ok(match array.data_type() {
        arrow::datatypes::DataType::Utf8View => {
            let views = arrow::array::StringViewArray::from(array.clone());
            views.views().inner().len() + views.total_buffer_bytes_used()
        }
        _ => array.get_slice_memory_size()?,
    })
}
