use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{Field, Int32Type, Schema};
use vlcc::{Dataset, ReadOptions};

use super::{Folder, batch, numbers, text, text_of, typed, types};
use crate::support::{assert_fails, shared};

fn column_in(arrays: [ArrayRef; 2]) -> vlcc::Result<Dataset> {
    Folder::of(&arrays.map(|array| batch([("v", array)]))).open()
}

#[test]
fn types_widen_in_either_order() {
    for (a, b, wanted) in [
        ("Int8", "Int64", "Int64"),
        ("UInt32", "Int8", "Int64"),
        ("UInt8", "UInt16", "UInt16"),
        ("Float32", "Float64", "Float64"),
        ("Int32", "Float32", "Float64"),
        ("Decimal128(5, 2)", "Decimal128(5, 0)", "Decimal128(7, 2)"),
        ("Decimal32(5, 2)", "Int64", "Decimal128(21, 2)"),
        ("Utf8", "LargeUtf8", "LargeUtf8"),
        ("Utf8", "Utf8View", "Utf8View"),
        ("Utf8View", "LargeUtf8", "LargeUtf8"),
        ("Dictionary(Int8, Utf8)", "LargeUtf8", "LargeUtf8"),
        ("Dictionary(Int8, Utf8)", "Dictionary(UInt8, LargeUtf8)", "Dictionary(Int16, LargeUtf8)"),
        ("Dictionary(Int8, Int16)", "Int32", "Int32"),
        ("List(Int8)", "LargeList(Int32)", "LargeList(Int32)"),
        ("FixedSizeList(1 x Int8)", "List(Int32)", "List(Int32)"),
        ("ListView(Int8)", "List(Int32)", "List(Int32)"),
    ] {
        for pair in [[a, b], [b, a]] {
            let [first, second] = [0, 1].map(|at| numbers([at * 2 + 1, at * 2 + 2]));
            let dataset = column_in([typed(first, pair[0]), typed(second, pair[1])]).unwrap();
            assert_eq!(types(&dataset), format!("v: {wanted}"));
            assert_eq!(text(&dataset), text_of(&batch([("v", typed(numbers(1..5), wanted))])));
        }
    }
}

#[test]
fn types_that_would_lose_something_are_refused() {
    for pair in [
        ["Int64", "Float64"],
        ["UInt64", "Int8"],
        ["Utf8", "Int64"],
        ["Timestamp(s)", "Timestamp(s, \"UTC\")"],
        ["List(Utf8)", "List(Int8)"],
    ] {
        let words = format!("is \"v\" of type {}, not {}", pair[1], pair[0]);
        assert_fails(column_in(pair.map(|it| typed(numbers([1]), it))), "InvalidInput", &words);
    }
}

#[test]
fn a_column_of_nulls_takes_the_type_of_the_others() {
    let words = || shared(StringArray::from(vec!["a"]));
    for nulls in [shared(NullArray::new(2)), shared(Float64Array::new_null(2))] {
        for wanted in ["Utf8", "Dictionary(Int8, Utf8)", "List(Utf8)"] {
            let dataset = column_in([nulls.clone(), typed(words(), wanted)]).unwrap();
            assert_eq!(types(&dataset), format!("v: {wanted}"));
            assert_eq!(text(&dataset).replace(['[', ']'], ""), "  a");
        }
    }
}

#[test]
fn times_get_a_unit_that_holds_them_all() {
    let open = |seconds: i64, nanos: i64| {
        let seconds = shared(TimestampSecondArray::from(vec![seconds]));
        column_in([seconds, shared(TimestampNanosecondArray::from(vec![nanos]))])
    };
    assert_eq!(text(&open(1, 1).unwrap()), "1970-01-01T00:00:01 1970-01-01T00:00:00.000000001");
    let far = 253_402_214_400;
    assert_eq!(text(&open(far, 0).unwrap()), "9999-12-31T00:00:00 1970-01-01T00:00:00");
    assert_fails(open(far, 1), "InvalidInput", "neither unit holds all the values");
}

#[test]
fn order_names_nullability_and_metadata_do_not_matter() {
    let table = |item: &str, is_strict: bool| {
        let field = Arc::new(Field::new(item, "Int32".parse().unwrap(), !is_strict));
        let (_, offsets, values, _) =
            ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(7)])]).into_parts();
        let lists = shared(ListArray::new(field, offsets, values, None));
        let inner = batch([("x", numbers([1])), ("l", lists)]);
        let order = if is_strict { [0, 1] } else { [1, 0] };
        let members = shared(StructArray::from(inner.project(&order).unwrap()));
        let metadata = HashMap::from([("from".to_owned(), item.to_owned())]);
        let fields = vec![
            Field::new("s", members.data_type().clone(), !is_strict).with_metadata(metadata),
            Field::new("n", "Int64".parse().unwrap(), !is_strict),
        ];
        let all = RecordBatch::try_new(Schema::new(fields).into(), vec![members, numbers([2])]);
        all.unwrap().project(&order).unwrap()
    };
    let dataset = Folder::of(&[table("item", true), table("element", false)]).open().unwrap();
    assert_eq!(text(&dataset), "{x: 1, l: [7]},2 {x: 1, l: [7]},2");
    let schema = dataset.schema().unwrap();
    assert!(schema.fields().iter().all(|field| field.is_nullable()));
    assert!(schema.field(0).metadata().is_empty());
}

#[test]
fn missing_columns_and_members_need_union_by_name() {
    let nested = |inner: RecordBatch| batch([("s", shared(StructArray::from(inner)))]);
    let (a, ab) = (batch([("a", numbers([1]))]), batch([("b", numbers([3])), ("a", numbers([2]))]));
    for (batches, words, rows) in [
        ([a.clone(), ab.clone()], "it has the extra column \"b\"; --union-by-name", "1, 2,3"),
        ([ab.clone(), a.clone()], "it has no column \"b\"; --union-by-name", "3,2 ,1"),
        ([nested(a), nested(ab)], "union_by_name=True", "{a: 1, b: } {a: 2, b: 3}"),
    ] {
        let folder = Folder::of(&batches);
        assert_fails(folder.open(), "InvalidInput", words);
        let dataset = folder.open_with(ReadOptions::default().with_union_by_name(true)).unwrap();
        assert_eq!(text(&dataset), rows);
    }
}

#[test]
fn tables_stand_side_by_side() {
    let open = |name: &str, parts: &[std::ops::Range<i64>]| {
        let batches = parts.iter().map(|rows| batch([(name, numbers(rows.clone()))]));
        Folder::of(&Vec::from_iter(batches)).open().unwrap()
    };
    let (a, b) = (open("a", &[0..1, 1..4]), open("b", &[10..13, 13..13, 13..14]));
    let both = Dataset::beside([a.clone(), b.clone()]).unwrap();
    assert_eq!((text(&both), both.files().len()), ("0,10 1,11 2,12 3,13".into(), 5));
    assert_eq!(text_of(&both.take(&[3, 0, 3]).unwrap()), "3,13 0,10 3,13");
    let turned = both.project(["b", "a"]).unwrap();
    let three = Dataset::beside([open("c", &[5..7, 7..9]), turned]).unwrap();
    assert_eq!(text(&three), "5,10,0 6,11,1 7,12,2 8,13,3");
    assert_eq!(text(&three.project([2, 2]).unwrap()), "0,0 1,1 2,2 3,3");
    three.verify().unwrap();

    assert_fails(both.take(&[4]), "InvalidInput", "row 4 is past the end");
    assert_fails(Dataset::beside([a.clone(), open("b", &[0..1, 1..3])]), "InvalidInput", "has 3");
    assert_fails(Dataset::beside([both, a]), "InvalidInput", "have a column \"a\"");
    assert_fails(Dataset::beside([]), "InvalidInput", "the list of tables is empty");
}
