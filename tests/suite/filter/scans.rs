//! Filters together with the rest of a scan: projections, limits, datasets and damage.

use arrow::array::*;
use vlcc::{Dataset, Filter, PageSettings, ReadOptions, Reader, ScanOptions, WriteOptions};

use super::{column, matches, numbered, row_numbers};
use crate::support::table::{scan_all, write_column};
use crate::support::{Table, assert_fails, open, shared};

fn counting(len: i64) -> ArrayRef {
    shared(Int64Array::from_iter_values(0..len))
}

#[test]
fn row_numbers_come_first_and_need_a_name_of_their_own() {
    let reader = column(counting(10));
    let options = ScanOptions::default().with_rows(7..);
    let batches = scan_all(&reader, options.clone().with_row_numbers("at")).unwrap();
    let numbers = shared(UInt64Array::from(vec![7, 8, 9]));
    let expected = Table::of([("at", numbers), ("x", counting(10).slice(7, 3))]);
    assert_eq!(batches, expected.batches);
    let clash = reader.scan_with(options.with_row_numbers("x"));
    assert_fails(clash, "InvalidInput", "there is a column \"x\" already");
}

#[test]
fn a_projection_settles_a_name_that_columns_share() {
    let falling = shared(Int64Array::from(vec![2, 1, 0]));
    let reader = open(&Table::of([("x", counting(3)), ("x", falling)]).write(Default::default()));
    assert_fails(matches(&reader, "x = 0"), "InvalidInput", "several columns are called \"x\"");
    let batches = scan_all(&reader.project([1]).unwrap(), numbered(Filter::eq("x", 0)));
    assert_eq!(row_numbers(&batches.unwrap()), [2]);
}

#[test]
fn a_dataset_numbers_its_matches_across_files() {
    let folder = tempfile::tempdir().unwrap();
    for (name, len) in [("a", 5), ("b", 0), ("c", 2), ("d", 6)] {
        let bytes = write_column(counting(len), WriteOptions::default());
        std::fs::write(folder.path().join(format!("{name}.vlcc")), bytes).unwrap();
    }
    let dataset = Dataset::open(folder.path()).unwrap();
    for (rows, expected) in [(0..13, &[3, 4, 10, 11, 12][..]), (4..11, &[4, 10]), (6..9, &[])] {
        let scan = dataset.scan_with(numbered(Filter::ge("x", 3)).with_rows(rows)).unwrap();
        assert_eq!(scan.schema().field(0).name(), "row");
        assert_eq!(row_numbers(&scan.map(Result::unwrap).collect::<Vec<_>>()), expected);
    }
    let wrong = dataset.scan_with(numbered(Filter::ge("y", 3)));
    assert_fails(wrong, "InvalidInput", "there is no column \"y\"");
}

#[test]
fn long_values_are_tested_and_returned_within_the_memory_limit() {
    let long = |n: usize| format!("{}{n:03}", "long ".repeat(2000));
    let strings = shared(StringArray::from_iter_values((0..200).map(|n| long(n * 77 % 200))));
    let bytes = write_column(strings, WriteOptions::default());
    let options = ReadOptions::default().with_memory_limit(50_000);
    let reader = Reader::from_bytes_with(bytes, options).unwrap();
    let batches = scan_all(&reader, numbered(Filter::lt("x", long(50)))).unwrap();
    assert_eq!(row_numbers(&batches), (0..200).filter(|n| n * 77 % 200 < 50).collect::<Vec<_>>());
    assert!(batches.iter().all(|batch| batch.num_rows() < 5));
    reader.verify().unwrap();
}

#[test]
fn a_large_dictionary_is_searched_even_by_a_short_scan() {
    let entries = shared(Int64Array::from_iter_values((0..6000).map(|n| n % 10)));
    let keys = Int32Array::from_iter((0..6000).map(|n| (n != 13).then_some(5999 - n)));
    // Ordered, so that the writer keeps every entry.
    let array = shared(DictionaryArray::new(keys, entries));
    let field = arrow::datatypes::Field::new("x", array.data_type().clone(), true);
    let table = Table::of_field(field.with_dict_is_ordered(true), vec![array]);
    let options = numbered("x = 9 or x is null".parse().unwrap()).with_rows(5..25);
    let batches = scan_all(&open(&table.write(WriteOptions::default())), options).unwrap();
    assert_eq!(row_numbers(&batches), [10, 13, 20]);
}

#[test]
fn matches_before_damage_arrive_and_then_the_error() {
    let values = shared(Int64Array::from_iter_values((0..70_000).map(|n| n * n % 1009)));
    let pages = PageSettings::default().with_page_len(1 << 16);
    let mut bytes = write_column(values, WriteOptions::default().with_pages(pages));
    let regions = open(&bytes).layout().unwrap().regions;
    let last_page = regions.iter().rfind(|region| region.kind == "page-header").unwrap();
    bytes[last_page.offset as usize] ^= 1;

    let mut scan = open(&bytes).scan_with(numbered(Filter::eq("x", 0))).unwrap();
    let found = row_numbers(&[scan.next_batch().unwrap().unwrap()]);
    assert_eq!(found, (0..1 << 16).step_by(1009).collect::<Vec<_>>());
    assert_fails(scan.next_batch(), "Damaged", "column \"x\", rows 65536..70000");
    assert!(scan.next_batch().unwrap().is_none());
}

#[test]
fn rank_and_select_at_the_ends() {
    let reader = column(shared(StringArray::from(vec![Some("a"), None, Some("b"), Some("a")])));
    let ranks: Vec<u64> = (0..=4).map(|row| reader.rank("x", "a", row).unwrap()).collect();
    assert_eq!(ranks, [0, 1, 1, 1, 2]);
    let rows = [0, 1, 2, u64::MAX].map(|occurrence| reader.select("x", "a", occurrence).unwrap());
    assert_eq!(rows, [Some(0), Some(3), None, None]);
    assert_fails(reader.rank("x", "a", 5), "InvalidInput", "row 5 is past the end");
    assert_fails(reader.select("x", 1, 0), "InvalidInput", "cannot compare column \"x\"");
}
