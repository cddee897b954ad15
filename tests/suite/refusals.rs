//! Wrong calls and data past a limit are refused at once, and nothing is lost.

use arrow::array::*;
use arrow::buffer::{BooleanBuffer, Buffer, OffsetBuffer};
use arrow::datatypes::{DataType, Field, FieldRef, Schema, SchemaRef, TimeUnit};
use vlcc::{Code, PageSettings, ScanOptions, WriteOptions, Writer};

use crate::support::{Table, assert_fails, open, shared};

fn start(fields: Vec<FieldRef>, options: WriteOptions) -> vlcc::Result<Writer<Vec<u8>>> {
    Writer::try_new(Vec::new(), SchemaRef::new(Schema::new(fields)), options)
}

fn batch<const N: usize>(columns: [(&str, ArrayRef); N]) -> RecordBatch {
    RecordBatch::try_from_iter(columns).unwrap()
}

/// Asserts that each batch is refused with its words, between two batches that are kept.
fn assert_refused_midway(good: RecordBatch, wrong: &[(RecordBatch, &str)]) {
    let mut bytes = Vec::new();
    let mut writer = Writer::try_new(&mut bytes, good.schema(), WriteOptions::default()).unwrap();
    writer.write(&good).unwrap();
    for (batch, words) in wrong {
        assert_fails(writer.write(batch), "InvalidInput", words);
    }
    writer.write(&good).unwrap();
    writer.close().unwrap();
    Table::new(good.schema(), vec![good; 2]).check(&open(&bytes));
}

fn list_of(items: ArrayRef) -> ArrayRef {
    let item = Field::new_list_field(items.data_type().clone(), true).into();
    shared(LargeListArray::new(item, OffsetBuffer::from_lengths([items.len()]), items, None))
}

#[test]
fn only_force_replaces_a_file_that_is_not_ours() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("source.parquet");
    let write = |options| Writer::create(&path, Schema::empty().into(), options)?.close();
    std::fs::write(&path, "PAR1").unwrap();
    assert_fails(write(WriteOptions::default()), "Io", "source.parquet exists and is not a .vlcc");
    assert_eq!(std::fs::read(&path).unwrap(), b"PAR1");
    write(WriteOptions::default().with_force(true)).unwrap();
    // Ours is replaced whatever its name, and so is the empty file that `mktemp` leaves.
    write(WriteOptions::default()).unwrap();
    std::fs::write(&path, "").unwrap();
    write(WriteOptions::default()).unwrap();
}

#[test]
fn a_batch_with_the_wrong_schema_is_refused_and_the_writer_goes_on() {
    let (numbers, text) =
        (shared(Int32Array::from(vec![1, 2])), shared(StringArray::from(vec!["a", "b"])));
    let with = |name, column| batch([("s", text.clone()), (name, column)]);
    let wrong = [
        (batch([("s", text.clone())]), "the batch has 1 columns, but the schema has 2"),
        (with("m", numbers.clone()), "column 1 of the batch is \"m\""),
        (
            with("n", shared(Int64Array::from(vec![1, 2]))),
            "of type Int64, but the schema has \"n\" of type Int32",
        ),
        (
            with("n", shared(Int32Array::from(vec![Some(1), None]))),
            "\"n\" is not nullable but holds a null",
        ),
    ];
    assert_refused_midway(with("n", numbers), &wrong);
}

// The system hands out zeroed memory lazily, so these two take none.

#[test]
fn a_value_past_the_limit_is_refused() {
    let (zeros, offsets) =
        (Buffer::from_vec(vec![0u8; 1 << 31]), OffsetBuffer::from_lengths([1 << 31]));
    let long = shared(LargeBinaryArray::new(offsets, zeros, None));
    let short = shared(LargeBinaryArray::from_iter_values([b"short"]));
    let keyed = |entries| shared(DictionaryArray::new(Int8Array::from(vec![0]), entries));
    let words = "column \"x\": a value of 2147483648 bytes passes the limit of 2147483647 bytes";
    for wrap in [std::convert::identity, list_of, keyed] {
        let wrong = batch([("x", wrap(long.clone()))]);
        assert_refused_midway(batch([("x", wrap(short.clone()))]), &[(wrong, words)]);
    }
}

#[test]
fn a_cell_past_the_limit_is_refused() {
    let flags = |len: usize| {
        let bits = BooleanBuffer::new(Buffer::from_vec(vec![0u8; len / 8]), 0, len);
        batch([("x", list_of(shared(BooleanArray::new(bits, None))))])
    };
    let words = "row 0 of the batch passes the limit of 8589934592 bytes in one cell";
    assert_refused_midway(flags(8), &[(flags(1 << 30), words)]);
}

#[test]
fn nesting_is_kept_up_to_its_limit_and_refused_past_it() {
    let deepest = (1..64).fold(shared(Int8Array::from(vec![1, 2])), |items, _| list_of(items));
    let too_deep = Field::new("x", list_of(deepest.clone()).data_type().clone(), true);
    Table::of([("x", deepest)]).round_trip();
    let words = "column \"x\": its type passes the limit of 64 levels of nesting";
    assert_fails(start(vec![too_deep.into()], WriteOptions::default()), "InvalidInput", words);
}

#[test]
fn schemas_and_options_that_cannot_work_are_refused_at_the_start() {
    let plain = WriteOptions::default;
    let column = |data_type| vec![FieldRef::new(Field::new("price", data_type, true))];
    let too_many = vec![column(DataType::Int8).remove(0); (1 << 20) + 1];
    assert_fails(start(too_many, plain()), "InvalidInput", "limit of 1048576 columns");
    let invalid = column(DataType::Time32(TimeUnit::Nanosecond));
    assert_fails(start(invalid, plain()), "InvalidInput", "not a valid Arrow type");

    let pages = PageSettings::default();
    let wrong = [
        (plain().with_row_group_rows(0), "row_group_rows is 0, but must be 1 to 16777216"),
        (plain().with_pages(pages.with_page_len(1 << 21)), "page_len is 2097152"),
        (plain().with_pages(pages.with_block_len(3)), "block_len is 3"),
        (plain().with_pages(pages.with_group_len(0)), "group_len is 0"),
        (plain().with_pages(pages.with_code(Code::LengthLimited(14))), "must be 1 to 13"),
        (plain().with_column("prize", pages), "did you mean \"price\"?"),
    ];
    for (options, words) in wrong {
        assert_fails(start(column(DataType::Int8), options), "InvalidInput", words);
    }
}

#[test]
fn wrong_reads_say_what_is_wrong() {
    let numbers = shared(Int32Array::from(vec![1, 2]));
    let columns = [("price", numbers.clone()), ("twin", numbers.clone()), ("twin", numbers)];
    let reader = Table::of(columns).round_trip();
    assert_fails(
        reader.column::<i64>("price"),
        "InvalidInput",
        "Int32, which does not read as i64",
    );
    assert_fails(reader.project(["Prices"]), "InvalidInput", "did you mean \"price\"?");
    assert_fails(reader.project(["twin"]), "InvalidInput", "several columns are called \"twin\"");
    assert_fails(reader.project([3]), "InvalidInput", "the table has 3 columns");
    assert_fails(reader.scan(1..3), "InvalidInput", "go past the end: the table has 2 rows");
    let no_rows = ScanOptions::default().with_batch_rows(0);
    assert_fails(reader.scan_with(no_rows), "InvalidInput", "at least one row");
}
