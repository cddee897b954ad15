//! The golden files that have indexes.

use arrow::array::*;
use arrow::datatypes::{Int16Type, i256};
use vlcc::WriteOptions;

use super::{check_own, numbers, on, scrambled, users};
use crate::conformance::for_each_golden;
use crate::support::{Table, open, shared};

pub fn cases() -> Vec<(String, Table, WriteOptions)> {
    let mixed = |modulus: i64| (0..40).map(move |row| scrambled(row) % modulus);
    let words = ["", "a", "a\0", "\0", "b"];
    let word = |at: i64| (at != -4).then_some(words[at.unsigned_abs() as usize]);
    let types = Table::of([
        ("small", shared(Int8Array::from_iter_values(mixed(100).map(|it| it as i8)))),
        ("unsigned", shared(UInt64Array::from_iter_values(mixed(9).map(|it| it as u64)))),
        (
            "wide",
            shared(Decimal128Array::from_iter_values(mixed(9).map(|it| i128::from(it) << 70))),
        ),
        ("widest", shared(Decimal256Array::from_iter_values(mixed(9).map(i256::from)))),
        ("word", shared(DictionaryArray::<Int16Type>::from_iter(mixed(5).map(word)))),
        ("none", shared(Date32Array::new_null(40))),
    ]);
    let keys: [&[&str]; 4] =
        [&["word", "small"], &["unsigned", "word"], &["wide", "widest"], &["none"]];
    let all =
        keys.iter().fold(WriteOptions::default(), |it, key| it.with_index(key.iter().copied()));

    let crowded = numbers((0..8300).map(|row| if row % 200 == 0 { row } else { 1 }));
    let rising = (0..9000).map(|row| (5..8990).contains(&row).then_some(row / 3));
    let paths = (0..700).map(|row| format!("/users/by-name/{row:04}"));
    let one = |column: ArrayRef| Table::of([("k", column)]);
    let cases = [
        ("hashed", users(0..300).project(&[0]), WriteOptions::default().with_unique_index(["id"])),
        ("crowded", one(crowded), on(&["k"])),
        ("sorted", one(shared(Int64Array::from_iter(rising))), on(&["k"])),
        ("sorted-text", one(shared(StringArray::from_iter_values(paths))), on(&["k"])),
        ("types", types, all),
    ];
    cases.map(|(name, table, options)| (format!("index-{name}"), table, options)).into()
}

#[test]
fn every_key_of_a_golden_file_is_found() {
    let mut kinds = Vec::new();
    for_each_golden(|golden| {
        let reader = open(&golden.bytes);
        for index in reader.layout().unwrap().indexes {
            let key = index.columns.iter().map(|name| golden.table.schema.index_of(name).unwrap());
            check_own(&golden.table, &Vec::from_iter(key), &reader.by(&index.columns).unwrap());
            kinds.push(index.kind);
        }
    });
    assert!(kinds.contains(&"hashed") && kinds.contains(&"sorted"));
}
