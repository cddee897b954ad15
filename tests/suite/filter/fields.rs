//! Filters on the fields of structs, and on UUIDs.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::*;
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Field, Int8Type};
use vlcc::Filter;

use super::{assert_finds, matches, rows_where};
use crate::support::{Table, assert_fails, shared};

fn structs(fields: Vec<(&str, ArrayRef)>, valid: Option<[bool; 4]>) -> ArrayRef {
    let (fields, arrays, _) = StructArray::try_from(fields).unwrap().into_parts();
    shared(StructArray::new(fields, arrays, valid.map(|valid| NullBuffer::from(&valid))))
}

fn numbers(values: [i32; 4]) -> ArrayRef {
    shared(Int32Array::from(values.to_vec()))
}

#[test]
fn a_field_is_null_where_its_struct_is() {
    let words = [Some("a"), Some("a"), None, Some("b")];
    let runs = RunArray::try_new(&Int32Array::from(vec![3, 4]), &Int64Array::from(vec![5, 6]));
    let inner = structs(vec![("n", numbers([7, 7, 7, 8]))], Some([false, true, true, true]));
    let fields = vec![
        ("n", numbers([1, 1, 2, 3])),
        ("first name", shared(StringArray::from(words.to_vec()))),
        ("kind", shared(DictionaryArray::<Int8Type>::from_iter(words))),
        ("run", shared(runs.unwrap())),
        ("in", inner),
    ];
    assert_finds(
        structs(fields, Some([true, false, true, true])),
        &[
            ("x.n = 1", &[0]),
            ("x.n != 1", &[2, 3]),
            ("x.n is null", &[1]),
            ("x.n >= 2 and x.n < 3 and x is not null", &[2]),
            ("x.\"first name\" = 'a' or `x`.`first name` is null", &[0, 1, 2]),
            ("\"x\".kind = 'a'", &[0]),
            ("x.run = 5", &[0, 2]),
            ("x.in.n = 7", &[2]),
            ("x.in is null", &[0, 1]),
            ("x.n = 1 or x.in.n = 8", &[0, 3]),
        ],
    );
}

#[test]
fn the_longest_name_wins_and_a_wrong_path_says_why() {
    let fields = vec![("x", numbers([1, 0, 0, 0])), ("a.b", numbers([0, 0, 1, 0]))];
    let columns = [("s", structs(fields, None)), ("s.x", numbers([0, 1, 0, 0]))];
    let reader = Table::of(columns.into_iter().chain([("s.a", numbers([0; 4]))])).round_trip();
    assert_eq!(matches(&reader, "s.x = 1").unwrap(), [1]);
    assert_eq!(rows_where(&reader, Filter::eq("s.a.b", 1)).unwrap(), [2]);
    for (text, words) in [
        ("s.xx = 1", "there is no column \"s.xx\"; did you mean \"s.x\"?"),
        ("t.x = 1", "there is no column \"t.x\""),
        ("s.x.y = 1", "column \"s.x\" has no field \"y\": it is of type Int32, not a struct"),
        ("s.a.b = 'a'", "cannot compare column \"s.a.b\" of type Int32"),
    ] {
        assert_fails(matches(&reader, text), "InvalidInput", words);
    }
}

#[test]
fn uuids_compare_by_their_text() {
    let ids = [0x12345678_1234_5678_1234_56781234abcd_u128, 0, u128::MAX].map(u128::to_be_bytes);
    let ids = shared(FixedSizeBinaryArray::try_from_iter(ids.into_iter()).unwrap());
    let cases: [(&str, &[u64]); 3] = [
        ("x = '12345678-1234-5678-1234-56781234abcd'", &[0]),
        (
            "x in ('12345678-1234-5678-1234-56781234ABCD', x'00000000000000000000000000000000')",
            &[0, 1],
        ),
        ("x > '20000000-0000-0000-0000-000000000000'", &[2]),
    ];
    assert_finds(ids.clone(), &cases);
    assert_finds(
        shared(DictionaryArray::new(Int8Array::from(vec![0, 1, 2]), Arc::clone(&ids))),
        &cases,
    );

    let mark = HashMap::from([("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned())]);
    let field = Field::new("x", DataType::FixedSizeBinary(16), true).with_metadata(mark);
    let reader = Table::of_field(field, vec![ids]).round_trip();
    for (text, rows) in cases {
        assert_eq!(matches(&reader, text).unwrap(), rows);
    }
    assert_eq!(matches(&reader, "x = '1234567812345678123456781234abcd'").unwrap(), [0]);
    for wrong in ["12345678-1234", "12345678-1234-5678-1234-56781234abcg"] {
        assert_fails(
            matches(&reader, &format!("x = '{wrong}'")),
            "InvalidInput",
            "write a UUID as",
        );
    }
}
