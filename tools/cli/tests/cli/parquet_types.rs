//! Parquet annotations that Arrow's writers do not make.

use std::fs::File;
use std::sync::Arc;

use arrow::array::{ArrayRef, IntervalDayTimeArray, IntervalYearMonthArray, StructArray};
use arrow::datatypes::IntervalDayTime;
use parquet::data_type::{ByteArrayType, DataType, FixedLenByteArrayType, Int32Type, Int64Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::support::{Folder, batch};

/// A folder with `a.parquet`, which has one required column of one value.
fn holding<T: DataType>(column: &str, value: T::T) -> Folder {
    let folder = Folder::new();
    let schema = parse_message_type(&format!("message m {{ required {column} }}")).unwrap();
    let file = File::create(folder.path("a.parquet")).unwrap();
    let mut writer = SerializedFileWriter::new(file, schema.into(), Default::default()).unwrap();
    let mut group = writer.next_row_group().unwrap();
    let mut only = group.next_column().unwrap().unwrap();
    only.typed::<T>().write_batch(&[value], None, None).unwrap();
    only.close().unwrap();
    group.close().unwrap();
    writer.close().unwrap();
    folder
}

fn interval(parts: [u32; 3]) -> Folder {
    let bytes = parts.map(u32::to_le_bytes).concat();
    holding::<FixedLenByteArrayType>("fixed_len_byte_array(12) v (INTERVAL);", bytes.into())
}

#[test]
fn each_has_its_value_and_a_note_where_arrow_lacks_the_type() {
    let bytes = |column| holding::<ByteArrayType>(column, "ab".into());
    for (folder, data_type, value, note) in [
        (bytes("binary v (ENUM);"), "Utf8", "\"ab\"", "ENUM is kept as text"),
        (bytes("binary v (BSON);"), "Binary", "\"6162\"", "BSON is kept as bytes"),
        (bytes("binary v (GEOMETRY);"), "Binary", "\"6162\"", ""),
        (bytes("binary v (DECIMAL(9,2));"), "Decimal128(9, 2)", "249.30", ""),
        (holding::<Int32Type>("int32 v (UINT_8);", -1), "UInt8", "255", ""),
        (holding::<Int32Type>("int32 v (INT_16);", -32768), "Int16", "-32768", ""),
        (holding::<Int32Type>("int32 v (UINT_32);", -1), "UInt32", "4294967295", ""),
        (
            holding::<Int64Type>("int64 v (TIMESTAMP_MILLIS);", 1),
            "Timestamp(ms, \"UTC\")",
            "\"1970-01-01T00:00:00.001Z\"",
            "",
        ),
        (interval([0, 3, 0]), "Interval(DayTime)", "\"3 days\"", ""),
        (interval([14, 3, 0]), "Interval(MonthDayNano)", "\"14 mons 3 days\"", ""),
    ] {
        let imported = folder.import("a.parquet").noted(note);
        assert_eq!(imported.columns, format!("v: {data_type}"));
        assert_eq!(imported.rows, format!("{{\"v\":{value}}}\n"));
    }
}

#[test]
fn a_negative_interval_is_not_exported() {
    let months = |months| Arc::new(IntervalYearMonthArray::from(vec![months])) as ArrayRef;
    let days = |days, millis| {
        Arc::new(IntervalDayTimeArray::from(vec![IntervalDayTime::new(days, millis)])) as ArrayRef
    };
    let nested = Arc::new(StructArray::from(batch([("m", months(-1))])));
    for column in [months(-1), days(-1, 0), days(1, -1), nested] {
        let folder = Folder::new();
        folder.write_stream("a.arrows", &[batch([("v", column)])]);
        folder.run("convert a.arrows a.parquet").fails(1, "column \"v\" has a negative interval");
        assert_eq!(folder.names(), ["a.arrows"]);
    }
}

#[test]
fn a_value_beyond_its_type_is_refused() {
    for (folder, words) in [
        (holding::<Int32Type>("int32 v (INT_8);", 128), "128 does not fit its type Int8"),
        (holding::<Int32Type>("int32 v (UINT_16);", 1 << 16), "65536 does not fit"),
        (holding::<ByteArrayType>("binary v (ENUM);", vec![0xff].into()), "UTF-8"),
        (interval([1 << 31, 0, 0]), "2^31 or more months"),
    ] {
        folder.run("convert a.parquet a.vlcc").fails(1, words).says("column \"v\"");
    }
}
