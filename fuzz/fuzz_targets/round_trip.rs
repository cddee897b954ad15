//! What is written comes back equal, from a scan and from `take`.
#![no_main]

use arrow_array::RecordBatch;
use arrow_cmp::make_comparator;
use libfuzzer_sys::fuzz_target;
use vlcc::{Reader, ScanOptions};
use vlcc_fuzz::{Table, key_at, seed};

fuzz_target!(init: seed("round_trip", (0..200).map(Table::recipe)), |table: Table| {
    let (batch, reader) = (&table.batch, Reader::from_bytes(table.write()).unwrap());
    assert_eq!(reader.schema().unwrap(), batch.schema());
    reader.verify().unwrap();
    let problems = reader.layout().unwrap().problems;
    assert!(problems.is_empty(), "{problems:?}");

    let (len, mut next) = (reader.num_rows(), 0);
    for scanned in reader.scan_with(ScanOptions::default().with_batch_rows(250)).unwrap() {
        let scanned = scanned.unwrap();
        let rows: Vec<_> = (next..).take(scanned.num_rows()).collect();
        assert_rows(&scanned, batch, &rows);
        next += rows.len() as u64;
    }
    assert_eq!(next, batch.num_rows() as u64);

    let picks: Vec<u64> = (0..len.min(12)).map(|step| (step * step * 31 + len - 1) % len).collect();
    assert_rows(&reader.take(&picks).unwrap(), batch, &picks);
    // The last column, without a parent that it may have.
    let last = [batch.num_columns() - 1];
    for rows in picks.chunks(1).chain([&picks[..]]) {
        let found = reader.project(last).unwrap().take(rows).unwrap();
        assert_rows(&found, &batch.project(&last).unwrap(), rows);
    }

    if let Some(key) = &table.key {
        let (index, columns) = (reader.by(key).unwrap(), &batch.columns()[..key.len()]);
        let compare = |column| make_comparator(column, column, Default::default()).unwrap();
        let comparators = Vec::from_iter(columns.iter().map(|column| compare(&**column)));
        for row in picks.into_iter().map(|row| row as usize) {
            let has_key = columns.iter().all(|it| it.logical_nulls().is_none_or(|it| it.is_valid(row)));
            let is_same = |&at: &u64| comparators.iter().all(|it| it(row, at as usize).is_eq());
            let expected = Vec::from_iter((0..len).filter(|at| has_key && is_same(at)));
            assert_eq!(index.all_rows(&key_at(columns, row).unwrap()[..]).unwrap(), expected);
        }
    }
});

/// Compares values, however the arrays hold them.
fn assert_rows(found: &RecordBatch, source: &RecordBatch, rows: &[u64]) {
    assert_eq!(found.num_rows(), rows.len());
    for (found, source) in found.columns().iter().zip(source.columns()) {
        let compare = make_comparator(found, source, Default::default()).unwrap();
        for (place, &row) in rows.iter().enumerate() {
            assert!(compare(place, row as usize).is_eq(), "row {row}: {found:?} from {source:?}");
        }
    }
}
