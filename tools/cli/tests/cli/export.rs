//! CSV and JSON Lines output.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{DataType, Field, Int32Type, Schema, UnionFields};

use crate::support::{Folder, batch};

fn export(array: ArrayRef, format: &str) -> String {
    let folder = Folder::new();
    folder.write_stream("a.arrows", &[batch([("v", array)])]);
    folder.run(&format!("convert a.arrows - --to {format}")).text()
}

#[test]
fn each_type_has_an_exact_json_form() {
    let mut map = MapBuilder::new(None, Int32Builder::new(), StringBuilder::new());
    map.keys().append_value(5);
    map.values().append_value("a\"b");
    map.append(true).unwrap();
    let members = [Field::new("n", DataType::Int32, true), Field::new("s", DataType::Utf8, true)];
    let children: Vec<ArrayRef> = vec![
        Arc::new(Int32Array::from(vec![1])),
        Arc::new(StringArray::from(vec![Some("x"), None])),
    ];
    let fields = UnionFields::try_new([3, 9], members).unwrap();
    let union =
        UnionArray::try_new(fields, vec![9, 3, 9].into(), Some(vec![0, 0, 1].into()), children)
            .unwrap();
    let runs: RunArray<Int32Type> = [Some("a"), Some("a"), None].into_iter().collect();
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([
        Some(vec![Some(1), None]),
        Some(vec![]),
        None,
    ]);

    let cases: [(ArrayRef, &str); 12] = [
        (
            Arc::new(Float64Array::from(vec![0.1 + 0.2, -0.0, f64::NAN, f64::NEG_INFINITY])),
            r#"0.30000000000000004 -0.0 "NaN" "-Infinity""#,
        ),
        (Arc::new(UInt64Array::from(vec![u64::MAX])), "18446744073709551615"),
        (
            Arc::new(
                Decimal128Array::from(vec![-5, 10i128.pow(25) + 1])
                    .with_precision_and_scale(30, 2)
                    .unwrap(),
            ),
            "-0.05 100000000000000000000000.01",
        ),
        (Arc::new(BinaryArray::from_vec(vec![b"\x00\xff", b""])), r#""00ff" """#),
        (Arc::new(Date32Array::from(vec![-1, i32::MAX])), r#""1969-12-31" "2147483647""#),
        (
            Arc::new(TimestampMillisecondArray::from(vec![1]).with_timezone("Europe/Oslo")),
            r#""1970-01-01T01:00:00.001+01:00""#,
        ),
        (
            Arc::new(TimestampSecondArray::from(vec![60]).with_timezone("Mars/Olympus")),
            r#""1970-01-01T00:01:00Z""#,
        ),
        (
            Arc::new(DurationMillisecondArray::from(vec![1500, 0, i64::MIN])),
            r#""PT1.5S" "PT0S" "-PT9223372036854775.808S""#,
        ),
        (Arc::new(map.finish()), r#"{"5":"a\"b"}"#),
        (Arc::new(union), r#""x" 1 null"#),
        (Arc::new(runs), r#""a" "a" null"#),
        (Arc::new(lists), "[1,null] [] null"),
    ];
    for (array, values) in cases {
        let expected: String =
            values.split(' ').map(|value| format!("{{\"v\":{value}}}\n")).collect();
        assert_eq!(export(array, "jsonl"), expected);
    }
}

#[test]
fn text_formats_give_the_table_back() {
    let texts = vec![
        Some(""),
        None,
        Some(" padded\t"),
        Some("a,b;\"c\"\r\nd"),
        Some("NA"),
        Some("\u{feff}é"),
    ];
    let floats = vec![0.1 + 0.2, -0.0, 5e-324, f64::MAX, f64::INFINITY, 1.0];
    let table = batch([
        ("text", Arc::new(StringArray::from(texts))),
        ("a;b", Arc::new(Float64Array::from(floats))),
        (
            " n",
            Arc::new(Int64Array::from(vec![
                Some(i64::MIN),
                Some(i64::MAX),
                None,
                Some(0),
                None,
                None,
            ])),
        ),
        (
            "at",
            Arc::new(
                TimestampNanosecondArray::from(vec![1, -1, 0, i64::MAX, 1000, 7])
                    .with_timezone("UTC"),
            ),
        ),
    ]);
    let folder = Folder::new();
    folder.write_stream("a.arrows", &[table]);
    for name in ["a.csv", "a.tsv", "a.jsonl"] {
        folder.run(&format!("convert a.arrows {name}")).succeeds();
        folder.import(name).noted("");
        folder.read("imported.arrows").assert_equals(&folder.read("a.arrows"), name);
    }
}

#[test]
fn rows_of_nulls_come_back() {
    assert_eq!(export(Arc::new(Int64Array::from(vec![None, Some(1)])), "csv"), "v\n\"\"\n1\n");
    for (rows, csv) in [
        ("1,\"x\" null,null 3,\"z\"", "a,b\n1,x\n,\n3,z\n"),
        ("1,\" x \" null,null null,null", "a,b\n1,\" x \"\n,\n,"),
        ("\"x\" \"y\" null", "a\nx\n\"y\"\n\n"),
    ] {
        let object = |row: &str| {
            let members = ["a", "b"].iter().zip(row.split(','));
            let members: Vec<_> =
                members.map(|(key, value)| format!("\"{key}\":{value}")).collect();
            format!("{{{}}}\n", members.join(","))
        };
        let rows: String = rows.replace(" x ", "_x_").split(' ').map(object).collect();
        let rows = rows.replace('_', " ");
        let folder = Folder::with("a.jsonl", &rows);
        folder.run("convert a.jsonl a.csv").succeeds();
        assert_eq!(folder.bytes("a.csv"), csv.as_bytes());
        assert_eq!(folder.import("a.csv").noted("").rows, rows);
    }
}

#[test]
fn json_text_is_exported_as_its_value_and_cannot_add_keys_or_rows() {
    let texts = ["{\"a\":\n\t[1.50]}", "\"\u{9b}\"", "1,\"admin\":true", "1}\n{\"v\":2"];
    let metadata =
        [("ARROW:extension:name", "arrow.json")].map(|(key, it)| (key.to_owned(), it.to_owned()));
    let field = Field::new("v", DataType::Utf8, true).with_metadata(HashMap::from(metadata));
    let column = Arc::new(StringArray::from(texts.to_vec()));
    let table = RecordBatch::try_new(Schema::new(vec![field]).into(), vec![column]).unwrap();
    let folder = Folder::new();
    folder.write_stream("a.arrows", &[table]);
    let expected = r#"{"v":{"a":[1.50]}}
{"v":"\u009b"}
{"v":"1,\"admin\":true"}
{"v":"1}\n{\"v\":2"}
"#;
    assert_eq!(folder.run("convert a.arrows - --to jsonl").text(), expected);
}

#[test]
fn formulas_bring_a_warning_or_stay_text() {
    let csv = "text,n\n=1+1,-1\n@x,2\n-5,3\n+A1,4\n";
    let folder = Folder::with("a.csv", csv);
    assert_eq!(
        folder
            .run("convert a.csv - --to csv")
            .says("would run 3 text cells")
            .says("--spreadsheet")
            .text(),
        csv
    );
    assert_eq!(
        folder.run("convert a.csv - --to csv --spreadsheet").text(),
        "text,n\n'=1+1,-1\n'@x,2\n-5,3\n'+A1,4\n"
    );
}

#[test]
fn what_text_cannot_say_is_noted() {
    let folder = Folder::new();
    let bytes = Arc::new(BinaryArray::from_vec(vec![b"a"]));
    let lists = ListArray::from_iter_primitive::<Int32Type, _, _>([Some([Some(1)])]);
    folder.write_stream("a.arrows", &[batch([("v", bytes), ("v", Arc::new(lists))])]);
    folder
        .run("convert a.arrows a.csv")
        .says("Binary is written as hexadecimal")
        .says("as JSON text");
    let as_json =
        folder.run("convert a.arrows a.jsonl").says("warning: several columns are called");
    assert!(!as_json.succeeds().stderr.contains("as JSON text"));
}
