//! Rows by key.

mod adding;
pub mod costs;
mod damage;
mod filters;
mod folders;
pub mod golden;
mod lookups;
mod packed;
mod repeats;
mod values;

use std::collections::HashMap;
use std::path::Path;

use arrow::array::{Array, ArrayRef, Int64Array, StringArray};
use vlcc::{Error, KeyIndex, KeyPart, Reader, Repeats, WriteOptions};

use crate::support::{Cell, Table, cells, open, shared};

fn on(columns: &[&str]) -> WriteOptions {
    WriteOptions::default().with_index(columns.iter().copied())
}

fn numbers(values: impl IntoIterator<Item = i64>) -> ArrayRef {
    shared(Int64Array::from_iter_values(values))
}

/// A number for each row, in no order and never the same.
pub fn scrambled(row: i64) -> i64 {
    row.wrapping_mul(0x9e37_79b9_7f4a_7c15_u64 as i64) >> 16
}

/// `id` is text in no order, `n` counts up and `shop` repeats.
pub fn users(rows: std::ops::Range<i64>) -> Table {
    let ids = StringArray::from_iter_values(rows.clone().map(user_id));
    let shops = numbers(rows.clone().map(|row| row % 7));
    Table::of([("id", shared(ids)), ("n", numbers(rows)), ("shop", shops)])
}

pub fn user_id(row: i64) -> String {
    format!("u{:x}", scrambled(row))
}

fn save(table: &Table, path: &Path, options: WriteOptions) {
    std::fs::write(path, table.write(options)).unwrap();
}

fn index_of(column: ArrayRef) -> KeyIndex {
    open(&Table::of([("k", column)]).write(on(&["k"]))).by(["k"]).unwrap()
}

/// The kind of each index, and its bits a key.
fn described(reader: &Reader) -> Vec<(&'static str, f64)> {
    let indexes = reader.layout().unwrap().indexes.into_iter();
    indexes.map(|it| (it.kind, 8.0 * it.bytes as f64 / it.keys as f64)).collect()
}

/// The key in each row of some arrays.
fn keys_in(columns: &[ArrayRef]) -> Vec<Vec<KeyPart<'_>>> {
    let key = |row| columns.iter().map(move |column| KeyPart::from_array(column, row).unwrap());
    (0..columns[0].len()).map(|row| key(row).collect()).collect()
}

/// Looks the keys in `asked` up in every way, and expects what a map of the table's cells gives.
fn check(table: &Table, key: &[usize], index: &KeyIndex, asked: &[ArrayRef]) {
    let mut map: HashMap<Vec<&Cell>, Vec<u64>> = HashMap::new();
    for row in 0..table.rows {
        let cells = Vec::from_iter(key.iter().map(|&column| &table.columns[column][row as usize]));
        if !cells.contains(&&Cell::Null) {
            map.entry(cells).or_default().push(row);
        }
    }
    let (keys, asked) = (keys_in(asked), Vec::from_iter(asked.iter().map(|it| cells(it))));
    let [first, last] = [Repeats::First, Repeats::Last].map(|it| index.clone().with_repeats(it));
    let repeat_in = |error| match error {
        Error::RepeatedKey { rows, .. } => rows,
        other => panic!("{other:?}"),
    };
    // Some of the keys, with their rows, for the ways that share most code with others.
    let (mut firsts, mut sample, mut listed) = (Vec::new(), Vec::new(), 0);
    for (at, key) in keys.iter().map(Vec::as_slice).enumerate() {
        let rows = map.get(&Vec::from_iter(asked.iter().map(|column| &column[at])));
        let rows = rows.map_or(&[][..], Vec::as_slice);
        firsts.push(rows.first().copied());
        let expected = rows.first_chunk().copied().map_or(Ok(firsts[at]), Err);
        assert_eq!(index.row(key).map_err(repeat_in), expected, "{key:?}");
        if listed <= 4 * table.rows as usize {
            assert_eq!(index.all_rows(key).unwrap(), rows, "{key:?}");
            listed += rows.len();
        }
        sample.extend((at % (1 + keys.len() / 200) == 0).then_some((key, rows)));
    }
    for &(key, rows) in &sample {
        assert_eq!(first.row(key).unwrap(), rows.first().copied(), "{key:?}");
        assert_eq!(last.row(key).unwrap(), rows.last().copied(), "{key:?}");
        assert_eq!(index.contains(key).unwrap(), !rows.is_empty(), "{key:?}");
    }
    let rows_of = |index: &KeyIndex, sample: &[(&[KeyPart], &[u64])]| {
        let found = index.rows(sample.iter().map(|it| it.0)).map_err(repeat_in)?;
        assert!(found.iter().eq(sample.iter().map(|it| it.1.last().copied())));
        Ok(())
    };
    assert_eq!(rows_of(&last, &sample), Ok(()));
    assert_eq!(
        rows_of(index, &sample).err(),
        sample.iter().find_map(|it| it.1.first_chunk().copied())
    );
    sample.retain(|it| it.1.len() < 2);
    assert_eq!(rows_of(index, &sample), Ok(()));

    let each = || keys.iter().map(Vec::as_slice);
    assert_eq!(Vec::from_iter(&first.rows(each()).unwrap()), firsts);
    let batch = first.take(each()).unwrap();
    assert_eq!((batch.schema(), batch.num_rows()), (index.schema().unwrap(), keys.len()));
    for (array, column) in batch.columns().iter().zip(&table.columns) {
        array.to_data().validate_full().unwrap();
        let nulls = array.logical_nulls();
        for (at, (found, row)) in cells(array).iter().zip(&firsts).enumerate() {
            match row {
                Some(row) => assert_eq!(found, &column[*row as usize]),
                None => assert!(nulls.as_ref().unwrap().is_null(at)),
            }
        }
    }
}

/// [`check`], for each key of the table itself.
fn check_own(table: &Table, key: &[usize], index: &KeyIndex) {
    for batch in &table.batches {
        check(table, key, index, batch.project(key).unwrap().columns());
    }
}
