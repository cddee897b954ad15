//! Text that is appended to a folder takes the folder's types, at every depth.

use std::sync::Arc;

use arrow::array::{Int64Array, RecordBatch};
use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::{Field, Schema, TimeUnit};

use crate::support::Folder;

/// A folder `t` with a column `v` of this type, from one row that has `value` there.
fn folder_of(data_type: &DataType, value: &str) -> Folder {
    let schema = Arc::new(Schema::new(vec![Field::new("v", data_type.clone(), true)]));
    let folder = Folder::with("first.jsonl", format!("{{\"v\":{value}}}\n"));
    folder.write_stream("empty.arrows", &[RecordBatch::new_empty(schema)]);
    folder.run("convert empty.arrows t --append").succeeds();
    folder.run("convert first.jsonl t --append").succeeds();
    folder
}

fn type_of(folder: &Folder) -> DataType {
    let table = vlcc::Dataset::open(folder.path("t")).unwrap();
    table.schema().unwrap().field(0).data_type().clone()
}

fn members<const N: usize>(members: [(&str, DataType); N]) -> DataType {
    Struct(members.into_iter().map(|(name, data_type)| Field::new(name, data_type, true)).collect())
}

#[test]
fn values_that_fit_keep_the_type() {
    let pairs = [Field::new("key", Int32, false), Field::new("value", Float32, true)];
    let entries = Field::new("entries", Struct(pairs.to_vec().into()), false);
    for (data_type, value) in [
        (DataType::new_list(Int64, true), "[]"),
        (DataType::new_large_list(Int8, false), "[127,-128]"),
        (DataType::new_list(DataType::new_list(UInt16, true), true), "[[],[65535,null]]"),
        (DataType::new_fixed_size_list(Float32, 2, true), "[0.5,0.25]"),
        (DataType::new_fixed_size_list(Float32, 2, false), "[0.1,\"NaN\"]"),
        (DataType::new_fixed_size_list(Float16, 1, false), "null"),
        (DataType::new_list(Float16, true), "[0.5]"),
        (members([("a", Int32)]), "{\"a\":null}"),
        (members([("a", Utf8), ("b", Date32)]), "{\"a\":\"2020-01-05\",\"b\":\"2020-01-05\"}"),
        (Map(entries.into(), false), "{\"1\":0.5,\"7\":null}"),
        (
            Timestamp(TimeUnit::Millisecond, Some("Europe/Oslo".into())),
            "\"2020-01-05T10:30:00.500+01:00\"",
        ),
        (Time32(TimeUnit::Second), "\"10:30:15\""),
        (Duration(TimeUnit::Millisecond), "\"-PT90.5S\""),
        (Decimal64(5, 2), "999.99"),
        (FixedSizeBinary(2), "\"1234\""),
        (Utf8View, "\"12\""),
        (Dictionary(Int8.into(), Utf8.into()), "\"x\""),
    ] {
        let folder = folder_of(&data_type, value);
        folder.run("convert t again.csv").succeeds();
        folder.run("convert again.csv t --append").succeeds();
        assert_eq!(type_of(&folder), data_type);
        let rows = folder.run("cat t --format jsonl").text();
        assert_eq!(rows, format!("{{\"v\":{value}}}\n").repeat(2), "{data_type}");
    }
}

#[test]
fn absent_members_are_null_and_only_what_does_not_fit_widens() {
    let folder = folder_of(&members([("a", Int8), ("b", Float32), ("c", Float32)]), "{}");
    folder.write("a.jsonl", "{\"v\":{\"c\":0.10000000149011612,\"b\":0.123456789012}}");
    folder.run("convert a.jsonl t --append").succeeds().says("will read as");
    assert_eq!(type_of(&folder), members([("a", Int8), ("b", Float64), ("c", Float32)]));
    let last = folder.run("get t 1 --format jsonl").text();
    assert_eq!(last, "{\"v\":{\"a\":null,\"b\":0.123456789012,\"c\":0.1}}\n");
}

#[test]
fn values_of_another_kind_are_refused() {
    for (data_type, first, value, message) in [
        (DataType::new_fixed_size_list(Float32, 2, true), "[1,2]", "[1]", "line 1: key \"v\""),
        (DataType::new_list(Int64, true), "[1]", "5", "line 1: key \"v\""),
        (DataType::new_list(Int64, true), "[1]", "[1,\"None\"]", "--type"),
        (Utf8, "\"x\"", "4", "--type"),
        (Utf8, "\"x\"", "{\"a\":1}", "--type"),
        (Int64, "1", "\"4\"", "--type"),
        (Date32, "\"2020-01-05\"", "\"03/04/2020\"", "--date-format"),
    ] {
        let folder = folder_of(&data_type, first);
        folder.write("a.jsonl", format!("{{\"v\":{value}}}"));
        assert_ne!(folder.run("convert a.jsonl t --append").says(message).code, Some(0));
        assert_eq!(folder.run("cat t --format jsonl").text().lines().count(), 1);
    }
}

#[test]
fn a_first_file_without_values_leaves_the_type_open_and_json_stays_json() {
    let rows = [
        "{\"tags\":[],\"n\":null,\"j\":{}}\n",
        "{\"tags\":[1],\"n\":5,\"j\":{\"d\":\"5 Jan 2020\"}}\n",
        "{\"tags\":[],\"n\":6,\"j\":\"x\"}\n",
    ];
    let folder = Folder::new();
    for row in rows {
        folder.pipe(row.as_bytes(), "convert - t --append").succeeds();
    }
    let imported = folder.import("t");
    assert_eq!(imported.columns, "tags: List(Int64), n: Int64, j: json");
    assert_eq!(imported.rows, rows.concat());
}

#[test]
fn numbers_take_the_labels_of_the_folder() {
    let features = r#"{"info":{"features":{"v":{"names":["cat","dog"],"_type":"ClassLabel"}}}}"#;
    let mut schema = Schema::new(vec![Field::new("v", Int64, true)]);
    schema.metadata.insert("huggingface", features);
    let labels = RecordBatch::try_new(schema.into(), vec![Arc::new(Int64Array::from(vec![0]))]);
    let folder = Folder::with("a.csv", "v\n1\n");
    folder.write_stream("a.arrows", &[labels.unwrap()]);
    folder.run("convert a.arrows t --append").succeeds();
    folder.run("convert a.csv t --append").succeeds();
    assert_eq!(folder.import("t").rows, "{\"v\":0}\n{\"v\":1}\n");
    assert_eq!(folder.read("imported.arrows").schema.metadata()["huggingface"], features);
}
