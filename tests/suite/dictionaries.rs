//! Arrow dictionaries that fill their key type, change between batches, or have an order.

use arrow::array::*;
use arrow::datatypes::*;
use vlcc::{ScanOptions, WriteOptions};

use crate::support::table::scan_all;
use crate::support::{Table, assert_fails, open, shared};

pub fn dictionary(entries: &[impl AsRef<str>], keys: impl IntoIterator<Item = i8>) -> ArrayRef {
    let entries = shared(StringArray::from_iter_values(entries));
    shared(DictionaryArray::new(Int8Array::from_iter_values(keys), entries))
}

pub fn labels(numbers: std::ops::Range<usize>) -> Vec<String> {
    numbers.map(|number| format!("label {number}")).collect()
}

pub fn ordered(arrays: Vec<ArrayRef>) -> Table {
    let field = Field::new("x", arrays[0].data_type().clone(), true).with_dict_is_ordered(true);
    Table::of_field(field, arrays)
}

fn categories(batch: &RecordBatch) -> Vec<&str> {
    batch.column(0).as_any_dictionary().values().as_string::<i32>().iter().flatten().collect()
}

#[test]
fn all_128_keys_and_a_null_fit() {
    let keys = Int8Array::from_iter((0..=127).map(Some).chain([None]));
    let array = DictionaryArray::new(keys, shared(StringArray::from(labels(0..128))));
    assert_eq!(Table::of([("x", shared(array))]).round_trip().num_rows(), 129);

    let keys = UInt8Array::from_iter((0..=255).map(Some).chain([None]));
    let array = DictionaryArray::new(keys, shared(StringArray::from(labels(0..300))));
    Table::of([("x", shared(array))]).round_trip();
}

#[test]
fn entries_may_change_between_batches() {
    let batch = |values: [&str; 3]| shared(DictionaryArray::<Int32Type>::from_iter(values));
    Table::of_arrays(vec![batch(["a", "b", "a"]), batch(["c", "a", "c"])]).round_trip();
}

#[test]
fn a_dictionary_may_have_no_entries() {
    let array = DictionaryArray::new(Int8Array::new_null(3), new_empty_array(&DataType::Utf8));
    Table::of_arrays(vec![shared(array.clone())]).round_trip();
    ordered(vec![shared(array), dictionary(&["a"], [0])]).round_trip();
}

#[test]
fn more_entries_than_keys_come_in_several_batches() {
    let batches = (0..4).map(|at| dictionary(&labels(100 * at..100 * at + 100), 0..100));
    for table in [Table::of_arrays(batches.clone().collect()), ordered(batches.collect())] {
        let reader = open(&table.write(WriteOptions::default()));
        let rows: Vec<u64> = (0..400).collect();
        table.check_scan(&reader, 0..400, ScanOptions::default()).unwrap();
        table.check_get(&reader, &rows).unwrap();
        table.check_take(&reader, &rows[150..278]).unwrap();
        assert_fails(reader.take(&rows[150..279]), "TooLarge", "distinct dictionary entries");
    }
}

#[test]
fn an_ordered_dictionary_keeps_its_categories_used_or_not() {
    let sizes = ["small", "medium", "large", "unused"];
    let table = ordered(vec![dictionary(&sizes, [2, 0, 2]), dictionary(&sizes, [1, 1])]);
    let reader = open(&table.write(WriteOptions::default().with_row_group_rows(2)));
    table.check(&reader);
    let mut batches = scan_all(&reader, ScanOptions::default()).unwrap();
    batches.extend([&[4][..], &[0, 3], &[]].map(|rows| reader.take(rows).unwrap()));
    batches.iter().for_each(|batch| assert_eq!(categories(batch), sizes));

    let no_rows = ordered(vec![dictionary(&sizes, [])]).round_trip();
    assert_eq!(categories(&no_rows.take(&[]).unwrap()), sizes);
}

#[test]
fn categories_that_grow_at_the_end_stay_one_list() {
    let table = ordered(vec![dictionary(&["z", "y"], [1, 0]), dictionary(&["z", "y", "x"], [2])]);
    assert_eq!(categories(&table.round_trip().take(&[0, 2]).unwrap()), ["z", "y", "x"]);
}

#[test]
fn a_scan_of_an_older_file_gives_each_row_the_order_that_it_was_written_with() {
    let file = open(include_bytes!("../conformance/v1/shape-generations-ordered.vlcc"));
    let mut row = 0;
    for batch in scan_all(&file, ScanOptions::default()).unwrap() {
        for _ in 0..batch.num_rows() {
            assert_eq!(categories(&batch), if row < 3 { ["a", "b"] } else { ["b", "a"] });
            row += 1;
        }
    }
}
