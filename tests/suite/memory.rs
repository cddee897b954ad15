//! Writers and readers hold a bounded number of bytes, however many rows pass through them.

use arrow::array::*;
use arrow::datatypes::{Int32Type, Int64Type};
use rand::prelude::*;
use vlcc::{ReadOptions, Reader, ScanOptions, WriteOptions, Writer};

use crate::random::lists::{Kind, items, variable};
use crate::random::values::{sentence, skewed};
use crate::support::allocator::{process_peak, usage_of};
use crate::support::child::run_alone;
use crate::support::table::{write, write_column};
use crate::support::{assert_fails, open, seeded, shared};

const MIB: usize = 1 << 20;
const THREADS: usize = 2;

/// Writes batches that would take twice the budget if all were kept.
fn assert_within_budget(budget: usize, mut next_batch: impl FnMut(usize) -> RecordBatch) {
    run_alone("", || {
        let options = WriteOptions::default().with_memory_budget(budget).with_threads(THREADS);
        let (file, schema) = (tempfile::NamedTempFile::new().unwrap(), next_batch(0).schema());
        let (mut batches, mut input) = (Vec::new(), 0);
        while input < 2 * budget {
            let batch = next_batch(batches.len());
            let sizes =
                batch.columns().iter().map(|c| c.to_data().get_slice_memory_size().unwrap());
            input += sizes.sum::<usize>();
            batches.push(batch);
        }
        let peak = process_peak(|| {
            let mut writer = Writer::try_new(file.as_file(), schema, options).unwrap();
            batches.iter().for_each(|batch| writer.write(batch).unwrap());
            writer.close().unwrap();
        });
        let allowed = budget + THREADS * 2 * MIB;
        assert!(budget / 4 < peak && peak <= allowed, "{peak} bytes, with a budget of {budget}");
        assert!(Reader::open(&file).unwrap().row_groups().len() > 3);
    });
}

#[test]
fn the_writer_keeps_its_budget_on_a_wide_table_with_long_text() {
    let (mut rng, rows) = (seeded(1), 50);
    let passage = sentence(&mut rng, 900);
    let numbers = shared(Int32Array::from_iter_values((0..rows).map(|_| rng.random())));
    assert_within_budget(12 * MIB, |number| {
        let text = (0..rows).map(|row| format!("{number} {row} {passage}"));
        let text = shared(StringArray::from_iter_values(text));
        let column = |at| (format!("c{at}"), if at < 390 { numbers.clone() } else { text.clone() });
        RecordBatch::try_from_iter((0..400).map(column)).unwrap()
    });
}

#[test]
fn the_writer_keeps_its_budget_on_one_column_of_numbers() {
    let mut rng = seeded(2);
    let numbers = Int64Array::from_iter_values(
        (0..50_000).map(|_| skewed(&mut rng, 12) * 7919 + skewed(&mut rng, 2)),
    );
    let batch = RecordBatch::try_from_iter([("x", shared(numbers))]).unwrap();
    assert_within_budget(8 * MIB, |_| batch.clone());
}

#[test]
fn the_writer_keeps_its_budget_on_one_column_of_short_text() {
    let mut rng = seeded(3);
    let phrases: Vec<_> = (0..4999).map(|_| sentence(&mut rng, 6)).collect();
    assert_within_budget(8 * MIB, |number| {
        let text = phrases.iter().map(|phrase| format!("{phrase}{number}"));
        RecordBatch::try_from_iter([("x", shared(StringArray::from_iter_values(text)))]).unwrap()
    });
}

#[test]
fn the_writer_keeps_its_budget_on_dictionaries_that_never_repeat() {
    assert_within_budget(8 * MIB, |number| {
        let entries = (0..2000).map(|entry| format!("{number:>40} {entry:>40}"));
        let keys = Int32Array::from_iter_values(0..2000);
        let keyed =
            DictionaryArray::<Int32Type>::new(keys, shared(StringArray::from_iter_values(entries)));
        RecordBatch::try_from_iter([("x", shared(keyed))]).unwrap()
    });
}

/// A file whose rows each hold a mebibyte of text.
fn long_rows(rows: usize) -> Vec<u8> {
    let row = shared(StringArray::from(vec!["long".repeat(MIB / 4)]));
    let batch = RecordBatch::try_from_iter([("x", row)]).unwrap();
    write(&batch.schema(), &vec![batch; rows], WriteOptions::default())
}

#[test]
fn a_scan_of_long_rows_holds_one_small_batch_at_a_time() {
    let (reader, mut rows) = (open(&long_rows(100)), 0);
    let usage = usage_of(|| {
        for batch in reader.scan_with(ScanOptions::default().with_batch_bytes(8 * MIB)).unwrap() {
            let batch = batch.unwrap();
            assert_eq!(batch.column(0).as_string::<i32>().values().len(), batch.num_rows() * MIB);
            rows += batch.num_rows();
        }
    });
    assert_eq!(rows, 100);
    assert!(usage.peak < 20 * MIB, "{usage:?}");
}

#[test]
fn a_default_batch_keeps_a_column_under_32_mib_unless_more_is_asked_for() {
    let reader = open(&long_rows(50));
    let first_rows =
        |options| reader.scan_with(options).unwrap().next().unwrap().unwrap().num_rows();
    assert!((16..32).contains(&first_rows(ScanOptions::default())));
    assert_eq!(first_rows(ScanOptions::default().with_batch_bytes(100 * MIB)), 50);
}

#[test]
fn a_take_that_is_too_large_says_so() {
    let bytes = long_rows(3);
    let limited = ReadOptions::default().with_memory_limit(8 * MIB as u64);
    let cases = [
        (ReadOptions::default(), "more bytes than one Arrow array of its type can hold"),
        (limited, "passes the memory limit"),
    ];
    for (options, words) in cases {
        let reader = Reader::from_bytes_with(bytes.clone(), options).unwrap();
        let usage = usage_of(|| assert_fails(reader.take(&[1; 2200]).map(drop), "TooLarge", words));
        assert!(usage.peak < 8 * MIB, "{usage:?}");
        assert_eq!(reader.take(&[2, 0, 1]).unwrap().num_rows(), 3);
    }
}

#[test]
fn the_writer_keeps_its_budget_on_lists_of_ids() {
    let rng = &mut seeded(8);
    let rows = (0..200).map(|_| Some(items(rng, Kind::Phrases(50_000), 500)));
    let batch = RecordBatch::try_from_iter([("x", variable::<Int64Type>(rows.collect()))]).unwrap();
    assert_within_budget(16 * MIB, |_| batch.clone());
}

#[test]
fn a_reader_keeps_its_tables_within_their_budget() {
    run_alone("", || {
        let rng = &mut seeded(9);
        let numbers = Int64Array::from_iter_values((0..1 << 20).map(|_| skewed(rng, 30)));
        let pages = vlcc::PageSettings::default().with_page_len(512);
        let bytes = write_column(shared(numbers), WriteOptions::default().with_pages(pages));
        let peak = |options| {
            let reader = Reader::from_bytes_with(bytes.clone(), options).unwrap();
            process_peak(|| {
                (0..1 << 20).step_by(512).for_each(|row| drop(reader.take(&[row]).unwrap()))
            })
        };
        let (free, held) =
            (peak(ReadOptions::default()), peak(ReadOptions::default().with_table_bytes(1 << 19)));
        assert!(free > 2 * MIB && held < MIB, "{free} bytes, and {held} with a budget");
    });
}
