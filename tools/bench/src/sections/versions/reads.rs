//! Rows by key and by number from an open folder, whose values are checked off the clock.

use std::path::Path;
use std::time::Duration;

use anyhow::Result;
use arrow::array::{AsArray, UInt64Array};
use arrow::compute::take;
use vlcc::{Dataset, KeyIndex};

use super::KEY;
use crate::table::Table;
use crate::timing::Stopwatch;
use crate::work;

pub const TAKE_ROWS: usize = 1000;

pub fn open(folder: &Path) -> Result<KeyIndex> {
    Ok(Dataset::open(folder)?.by([KEY])?)
}

/// Reads enough for every page to have its tables, and for an index to know the file of each key.
pub fn warm(index: &KeyIndex, table: &Table) -> Result<()> {
    let draw = table.draw(table.batch.num_rows() / 16);
    draw.check_rows(&[index.take(keys_of(table, &draw.rows)?.iter().map(String::as_str))?])
}

fn keys_of(table: &Table, rows: &[u64]) -> Result<Vec<String>> {
    let keys = take(&table.batch[KEY], &UInt64Array::from(rows.to_vec()), None)?;
    Ok(keys.as_string::<i32>().iter().flatten().map(String::from).collect())
}

/// So many whole rows of `table`, each by a call of its own.
pub fn by_key(index: &KeyIndex, table: &Table, count: usize) -> Result<Duration> {
    let mut watch = Stopwatch::default();
    for portion in work::portions(count, 32) {
        let draw = table.draw(portion);
        let keys = keys_of(table, &draw.rows)?;
        let found = watch.time(|| Result::from_iter(keys.iter().map(|key| index.take([key]))));
        let found: Vec<_> = found?;
        draw.check_rows(&found)?;
        watch.time(|| drop(found));
    }
    Ok(watch.0)
}

/// So many takes of [`TAKE_ROWS`] rows.
pub fn by_number(index: &KeyIndex, table: &Table, count: usize) -> Result<Duration> {
    work::takes(table, TAKE_ROWS, count, |rows| Ok(index.table().take(rows)?))
}
