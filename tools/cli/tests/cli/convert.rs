//! Binary formats, several inputs, and the writer's settings.

use std::fs::File;
use std::sync::Arc;

use arrow::array::*;
use arrow::datatypes::{DataType, Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::file::properties::{EnabledStatistics, WriterProperties};
use parquet::file::reader::{FileReader, SerializedFileReader};

use crate::support::{Folder, batch};

fn numbers(range: std::ops::Range<i64>) -> ArrayRef {
    Arc::new(Int64Array::from_iter_values(range))
}

fn words(words: &[&str]) -> ArrayRef {
    Arc::new(StringArray::from(words.to_vec()))
}

#[test]
fn a_chain_through_every_binary_format_keeps_values_and_metadata() {
    let metadata = || std::collections::HashMap::from([("origin".to_owned(), "test".to_owned())]);
    let fields = vec![
        Field::new("n", DataType::Int64, false).with_metadata(metadata()),
        Field::new("s", DataType::Utf8, true),
    ];
    let schema = Arc::new(Schema::new_with_metadata(fields, metadata()));
    let folder = Folder::new();
    folder.write_stream(
        "a.arrows",
        &[RecordBatch::try_new(schema, vec![numbers(0..2), words(&["x", ""])]).unwrap()],
    );
    let chain = ["a.arrows", "b.VLCC", "c.Parquet", "d.vlcc", "e.feather", "f.vlcc", "g.arrow"];
    for step in chain.windows(2) {
        folder
            .run(&format!("convert {} {}", step[0], step[1]))
            .succeeds()
            .says("2 rows, 2 columns");
    }
    folder.read("g.arrow").assert_equals(&folder.read("a.arrows"), "chain");
}

#[test]
fn several_inputs_are_matched_by_column_name() {
    let folder = Folder::with("c.csv", "n,s\n2,c\n");
    let required =
        RecordBatch::try_from_iter([("n", numbers(0..1)), ("s", words(&["a"]))]).unwrap();
    folder.write_stream("a.arrows", &[required]);
    folder.write_stream(
        "b.arrows",
        &[batch([("s", Arc::new(StringArray::new_null(1))), ("n", numbers(1..2))])],
    );
    assert_eq!(
        folder.run("convert a.arrows b.arrows c.csv - --to csv").text(),
        "n,s\n0,a\n1,\n2,c\n"
    );
}

#[test]
fn inputs_that_do_not_match_are_refused() {
    let folder = Folder::new();
    folder.write_stream("a.arrows", &[batch([("n", numbers(0..1))])]);
    folder.write_stream("text.arrows", &[batch([("n", words(&["a"]))])]);
    folder.write_stream("more.arrows", &[batch([("n", numbers(0..1)), ("m", numbers(0..1))])]);
    folder
        .run("convert a.arrows text.arrows o.vlcc")
        .fails(1, "its column \"n\" is Utf8, not Int64");
    folder.run("convert a.arrows more.arrows o.vlcc").fails(1, "it has the extra column \"m\"");
    folder.run("convert more.arrows a.arrows o.vlcc").fails(1, "it has no column \"m\"");
}

#[test]
fn every_profile_thread_count_and_budget_keeps_the_values() {
    let folder = Folder::new();
    folder.write_stream("a.arrows", &[batch([("n", numbers(0..5000))])]);
    let expected = folder.run("convert a.arrows - --to csv").text();
    for flags in ["--profile fast --threads 1", "--profile small --memory 16MiB", "--threads 3"] {
        folder.run(&format!("convert a.arrows o.vlcc --force {flags}")).succeeds();
        assert!(folder.run("cat o.vlcc --format csv").text() == expected, "{flags}");
    }
    folder.run("convert a.arrows p.vlcc --profile tiny").fails(2, "fast, balanced, small");
    folder.run("convert a.arrows p.vlcc --threads 0").fails(2, "--threads");
    folder.run("convert a.arrows p.vlcc --memory 512").fails(2, "with its unit");
}

#[test]
fn compat_writes_what_the_library_writes_for_that_release() {
    let vectors =
        (0..500).map(|row| Some((0..64).map(move |at| Some((row * 64 + at) as f32 / 7.0))));
    let vectors =
        FixedSizeListArray::from_iter_primitive::<arrow::datatypes::Float32Type, _, _>(vectors, 64);
    let (folder, rows) = (Folder::new(), batch([("v", Arc::new(vectors))]));
    folder.write_stream("a.arrows", std::slice::from_ref(&rows));
    for release in ["0.1.0", "0.1.1"] {
        let (mut bytes, options) =
            (Vec::new(), vlcc::WriteOptions::default().with_compat(release.parse().unwrap()));
        let mut writer = vlcc::Writer::try_new(&mut bytes, rows.schema(), options).unwrap();
        writer.write(&rows).unwrap();
        writer.close().unwrap();
        let written = folder.run(&format!("convert a.arrows - --to vlcc --compat {release}"));
        assert!(written.succeeds().stdout == bytes, "{release}");
    }
    folder
        .run("convert a.arrows o.vlcc --compat 0.0.9")
        .fails(2, "no release is known as \"0.0.9\"");
}

/// 200 rows that decode to 50 MiB, and take 256 KiB in the file.
#[test]
fn wide_parquet_rows_come_in_batches_bounded_in_bytes() {
    for statistics in [EnabledStatistics::None, EnabledStatistics::Page] {
        let value = words(&[&"x".repeat(256 << 10)]);
        let rows =
            batch([("s", Arc::new(DictionaryArray::new(Int32Array::from(vec![0; 200]), value)))]);
        let folder = Folder::new();
        let properties = WriterProperties::builder().set_statistics_enabled(statistics).build();
        let options =
            ArrowWriterOptions::new().with_properties(properties).with_skip_arrow_metadata(true);
        let file = File::create(folder.path("wide.parquet")).unwrap();
        let mut writer = ArrowWriter::try_new_with_options(file, rows.schema(), options).unwrap();
        writer.write(&rows).unwrap();
        writer.close().unwrap();

        folder.run("convert wide.parquet o.arrows").succeeds().says("200 rows");
        let largest = folder.read("o.arrows").batches.iter().map(RecordBatch::num_rows).max();
        assert!(largest <= Some(32), "{largest:?}");
    }
}

#[test]
fn parquet_row_groups_are_bounded_in_bytes() {
    let folder = Folder::new();
    let value = "x".repeat(64 << 10);
    folder.write_stream("a.arrows", &[batch([("s", words(&[value.as_str(); 64]))])]);
    folder.run("convert a.arrows o.parquet --memory 2MiB").succeeds();
    let reader = SerializedFileReader::new(File::open(folder.path("o.parquet")).unwrap()).unwrap();
    let rows: Vec<i64> =
        reader.metadata().row_groups().iter().map(|group| group.num_rows()).collect();
    assert!(rows.iter().sum::<i64>() == 64 && rows.iter().all(|&rows| rows <= 32), "{rows:?}");
}

#[test]
fn parquet_gets_time_types_that_other_readers_know() {
    let nested =
        |array: ArrayRef| -> ArrayRef { Arc::new(StructArray::from(batch([("at", array)]))) };
    let folder = Folder::new();
    let seconds = nested(Arc::new(TimestampSecondArray::from(vec![2])));
    folder.write_stream(
        "a.arrows",
        &[batch([("s", seconds), ("d", Arc::new(Date64Array::from(vec![86_400_000])))])],
    );
    folder.run("convert a.arrows a.parquet").succeeds().says("Parquet has no Date64");
    let millis = nested(Arc::new(TimestampMillisecondArray::from(vec![2000])));
    assert_eq!(
        folder.read("a.parquet").batches,
        [batch([("s", millis), ("d", Arc::new(Date32Array::from(vec![1])))])]
    );

    let unfit: [ArrayRef; 2] = [
        Arc::new(Date64Array::from(vec![1])),
        Arc::new(TimestampSecondArray::from(vec![i64::MAX])),
    ];
    for array in unfit {
        folder.write_stream("b.arrows", &[batch([("v", array)])]);
        folder
            .run("convert b.arrows b.parquet")
            .fails(1, "column \"v\" has a value that Parquet's");
    }
}

#[test]
fn a_file_that_is_not_what_its_name_says_is_refused() {
    let folder = Folder::new();
    for (name, content, message) in [
        ("a.parquet", &b"a,b\n1,2\n3,4\n"[..], "not a valid Parquet file"),
        ("a.arrow", b"a,b\n1,2\n3,4\n", "not a valid Arrow IPC"),
        ("a.feather", b"FEA1\0\0\0\0", "Feather version 1"),
        ("a.vlcc", b"a,b\n1,2\n3,4\n", "damaged file"),
        ("a.xlsx", b"PK\x03\x04\x14\0", "workbook"),
    ] {
        folder.write(name, content);
        folder.run(&format!("convert {name} o.arrows")).fails(1, message).says(name);
    }
}
