//! Filtered scans, row numbers, `rank` and `select`.

mod expressions;
mod fields;
mod oracle;
mod properties;
mod scans;
mod statistics;
mod summary;
mod values;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::UInt64Type;
use vlcc::{Filter, Reader, Result, ScanOptions, WriteOptions};

use crate::support::open;
use crate::support::table::{scan_all, write_column};

fn numbered(filter: Filter) -> ScanOptions {
    ScanOptions::default().with_filter(filter).with_row_numbers("row")
}

fn row_numbers(batches: &[RecordBatch]) -> Vec<u64> {
    let numbers = batches.iter().map(|batch| batch.column(0).as_primitive::<UInt64Type>());
    numbers.flat_map(|numbers| numbers.values().to_vec()).collect()
}

/// The rows that match, found without reading any column but the filter's.
fn rows_where(reader: &Reader, filter: Filter) -> Result<Vec<u64>> {
    Ok(row_numbers(&scan_all(&reader.project([0usize; 0])?, numbered(filter))?))
}

fn matches(reader: &Reader, text: &str) -> Result<Vec<u64>> {
    rows_where(reader, text.parse()?)
}

/// A file with the one column `x`.
fn column(array: ArrayRef) -> Reader {
    open(&write_column(array, WriteOptions::default()))
}

/// Asserts the rows that each filter finds in a column `x`: once with all values in one page, and
/// once with a row group for each, so that the statistics decide.
#[track_caller]
fn assert_finds(array: ArrayRef, cases: &[(&str, &[u64])]) {
    for group_rows in [array.len() as u64, 1] {
        let options = WriteOptions::default().with_row_group_rows(group_rows);
        let reader = open(&write_column(array.clone(), options));
        for (text, rows) in cases {
            assert_eq!(matches(&reader, text).unwrap(), *rows, "{text}, in groups of {group_rows}");
        }
    }
}
