//! A small dictionary is decoded for good once it is much in use.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, StringArray};
use arrow::compute::cast;
use rand::prelude::*;
use vlcc::{PageSettings, WriteOptions};

use crate::keys::costs::Reads;
use crate::support::child::run_alone;
use crate::support::{Table, assert_fails, open, seeded, shared};

const ROWS: u64 = 6000;

/// Text and numbers that go through so many values in turn.
fn columns(distinct: u64) -> [ArrayRef; 2] {
    let mut rng = seeded(1);
    let mut entries = Vec::from_iter((0..distinct).map(|_| rng.random_range(1i64 << 60..1 << 62)));
    entries.sort_unstable();
    let values = || (0..ROWS).map(|row| entries[(row % distinct) as usize]);
    let text = StringArray::from_iter_values(values().map(|it| format!("{it:x}").repeat(5)));
    [shared(text), shared(Int64Array::from_iter_values(values()))]
}

/// The table's file, and where the payload of each page of its dictionary lies.
fn with_dictionary(table: &Table) -> (Vec<u8>, Vec<Range<u64>>) {
    let pages = PageSettings::default().with_page_len(256);
    let bytes = table.write(WriteOptions::default().with_pages(pages));
    let layout = open(&bytes).layout().unwrap();
    let sequences = &layout.columns[0].streams[0].chunks[0].sequences;
    assert!(sequences.iter().any(|sequence| sequence.role == "ranks"));
    let entries = sequences.iter().find(|sequence| sequence.role == "values").unwrap();
    let ends =
        entries.pages.iter().map(|page| (page.offset + page.sizes.total(), page.sizes.payload));
    (bytes, ends.map(|(end, len)| end - len..end).collect())
}

#[test]
fn lookups_stop_reading_a_dictionary_whose_entries_serve_several_rows() {
    // Other tests would use up the room that the process has for dictionaries.
    run_alone("", || {
        let [rare, _] = columns(ROWS * 3 / 4);
        let [text, numbers] = columns(600);
        for (column, is_kept) in [(text, true), (numbers, true), (rare, false)] {
            let table = Table::of([("x", column)]);
            let (bytes, payloads) = with_dictionary(&table);
            let (reader, reads) = Reads::of(&bytes);
            let reads_entries = |rows: Range<u64>| {
                reads.take();
                table.check_get(&reader, &Vec::from_iter(rows)).unwrap();
                let ends = Vec::from_iter(reads.take().into_iter().map(|read| read.end - 1));
                payloads.iter().any(|payload| ends.iter().any(|end| payload.contains(end)))
            };
            table.check_scan(&reader, 0..ROWS, Default::default()).unwrap();
            assert!(reads_entries(0..1), "a scan keeps nothing");
            assert!(reads_entries(1..2000));
            assert_eq!(reads_entries(2000..2600), !is_kept);
            table.check(&reader);
        }
    });
}

#[test]
fn damage_in_one_page_of_a_dictionary_never_spreads_to_the_others() {
    for column in columns(600) {
        let table = Table::of([("x", column)]);
        let (mut bytes, payloads) = with_dictionary(&table);
        bytes[payloads[2].end as usize - 1] ^= 1;
        let reader = open(&bytes);
        for _ in 0..3 {
            table.check_get(&reader, &Vec::from_iter(0..512)).unwrap();
            assert_fails(table.check_get(&reader, &[599]), "Damaged", "checksum");
        }
    }
}

#[test]
fn rows_that_share_arrays_keep_their_own_types_and_values() {
    use arrow::datatypes::DataType::*;

    let rows = 0..1500;
    let number = |row: i64| (row % 9 != 4).then_some(row * 7 % 560 - 50);
    let numbers = shared(Int64Array::from_iter(rows.clone().map(number)));
    // Some differ only in their length.
    let word = |row: i64| format!("{}{}", row % 11, "\0".repeat(row as usize % 17));
    let words = rows.clone().map(|row| number(row).map(|_| word(row)));
    let words = shared(StringArray::from_iter(words));
    let of_numbers = [
        Boolean, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64, Float32, Float64, Date32,
    ];
    let of_words = [Utf8, LargeUtf8, Utf8View, Binary];
    let types =
        of_numbers.iter().map(|it| (&numbers, it)).chain(of_words.iter().map(|it| (&words, it)));
    let named = Vec::from_iter(types.map(|(from, to)| (to.to_string(), cast(from, to).unwrap())));
    let table = Table::of(named.iter().map(|(name, array)| (&**name, array.clone())));
    let reader = open(&table.write(WriteOptions::default().with_relations(false)));
    rows.for_each(|row| table.check_take(&reader, &[row as u64]).unwrap());
    for name in ["Int64", "Utf8"] {
        let take = |row| reader.take(&[row]).unwrap()[name].clone();
        assert!((5..12).any(|row| Arc::ptr_eq(&take(row), &take(row))), "{name}");
    }
}
