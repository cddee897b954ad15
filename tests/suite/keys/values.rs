//! A key is its value, whatever type it comes in.

use arrow::array::*;
use arrow::datatypes::{DataType, Field, TimeUnit, i256};
use vlcc::{KeyPart, Literal, WriteOptions, Writer};

use super::{index_of, on};
use crate::support::{Table, assert_fails, open, shared};

#[test]
fn integers_of_any_width_are_found_or_absent() {
    let small = index_of(shared(Int8Array::from(vec![5, -128, 0])));
    let found = small.rows([-128, 128, 261, 5, i128::MAX, 1 << 64]).unwrap();
    assert_eq!(found, UInt64Array::from(vec![Some(1), None, None, Some(0), None, None]));
    assert_eq!(small.row(KeyPart::decimal(500, 2)).unwrap(), Some(0));
    assert_eq!(small.row(KeyPart::decimal(501, 2)).unwrap(), None);

    let large = index_of(shared(UInt64Array::from(vec![u64::MAX, 0, 1 << 63])));
    assert_eq!(large.rows([u64::MAX, 1 << 63]).unwrap(), UInt64Array::from(vec![0, 2]));
    assert_eq!(large.rows([-1, i64::MIN]).unwrap().null_count(), 2);
    assert_eq!(large.row(&Literal::from(u64::MAX)).unwrap(), Some(0));
}

#[test]
fn decimals_are_found_at_any_scale() {
    let prices = Decimal128Array::from(vec![1999, 500, 0, -1]).with_precision_and_scale(9, 2);
    let prices = shared(prices.unwrap());
    for to in [DataType::Decimal32(9, 2), DataType::Decimal128(30, 2), DataType::Decimal256(70, 50)]
    {
        let index = index_of(arrow::compute::cast(&prices, &to).unwrap());
        let keys = [(19_990, 3), (19_991, 3), (5, 0), (0, -128), (1, -128), (-1, 2), (1, 127)];
        let found =
            index.rows(keys.map(|(digits, scale)| KeyPart::decimal(digits, scale))).unwrap();
        assert_eq!(Vec::from_iter(&found), [Some(0), None, Some(1), Some(2), None, Some(3), None]);
        assert_eq!((index.row(5).unwrap(), index.row(1999).unwrap()), (Some(1), None));
        assert_eq!(index.row(&"19.99".parse::<Literal>().unwrap()).unwrap(), Some(0));
    }
}

#[test]
fn times_are_found_in_any_unit_and_as_text() {
    let days = index_of(shared(Date64Array::from(vec![86_400_000, -86_400_000])));
    assert_eq!(days.row(KeyPart::date(-1)).unwrap(), Some(1));
    assert_eq!(days.row("1970-01-02").unwrap(), Some(0));
    assert_eq!(days.row(KeyPart::date(i64::MAX)).unwrap(), None);

    let times = index_of(shared(TimestampSecondArray::from(vec![9, 0]).with_timezone("+01:00")));
    let millis = |count| KeyPart::instant(count, TimeUnit::Millisecond);
    assert_eq!(Vec::from_iter(&times.rows([9000, 9001].map(millis)).unwrap()), [Some(0), None]);
    assert_eq!(times.row("1970-01-01 01:00").unwrap(), Some(1));
    let naive = KeyPart::timestamp(0, TimeUnit::Second);
    assert_fails(
        times.row(naive),
        "InvalidInput",
        "give a timestamp with a zone, not a timestamp without",
    );
    assert_fails(times.row(9), "InvalidInput", "not a number");
    assert_fails(times.row("soon"), "InvalidInput", "the key \"k\" has type Timestamp");
}

#[test]
fn a_key_of_another_kind_is_an_error() {
    let text = index_of(shared(StringArray::from(vec!["17"])));
    assert_fails(
        text.row(17),
        "InvalidInput",
        "the key \"k\" has type Utf8: give text, not a number",
    );
    assert_fails(text.take([b"17"]), "InvalidInput", "give text, not bytes");
    assert_fails(
        index_of(shared(Int8Array::from(vec![17]))).row("17"),
        "InvalidInput",
        "give a number",
    );
    let floats = Float64Array::from(vec![1.0]);
    assert_fails(KeyPart::from_array(&floats, 0), "InvalidInput", "Float64 cannot be keys");
    assert_fails(KeyPart::from_array(&floats, 1), "InvalidInput", "there is no key 1");
}

fn uuids(values: &[u128]) -> Table {
    let bytes = FixedSizeBinaryArray::try_from_iter(values.iter().map(|it| it.to_be_bytes()));
    let field = Field::new("k", DataType::FixedSizeBinary(16), false)
        .with_metadata([("ARROW:extension:name".to_owned(), "arrow.uuid".to_owned())]);
    Table::of_field(field, vec![shared(bytes.unwrap())])
}

#[test]
fn a_uuid_is_found_by_its_bytes_and_its_text() {
    let index = open(&uuids(&[9, 0xab]).write(on(&["k"]))).by(["k"]).unwrap();
    assert_eq!(index.row(&0xab_u128.to_be_bytes()).unwrap(), Some(1));
    assert_eq!(index.row("00000000-0000-0000-0000-0000000000AB").unwrap(), Some(1));
    assert_eq!(index.row(b"short").unwrap(), None);
    assert_fails(index.row("ab"), "InvalidInput", "write a UUID as");
}

#[test]
fn a_repeat_is_shown_as_its_value() {
    let one = |array: ArrayRef| Table::of([("k", array)]);
    let wide = Decimal256Array::from(vec![i256::from(-1250); 2]).with_precision_and_scale(50, 2);
    for (table, shown) in [
        (one(shared(UInt64Array::from(vec![u64::MAX; 2]))), "18446744073709551615"),
        (one(shared(Int8Array::from(vec![-3; 2]))), "-3"),
        (one(shared(wide.unwrap())), "-12.50"),
        (one(shared(Date32Array::from(vec![1; 2]))), "'1970-01-02'"),
        (one(shared(TimestampMillisecondArray::from(vec![-500; 2]))), "'1969-12-31 23:59:59.500'"),
        (one(shared(BinaryArray::from_vec(vec![b"\0\xff"; 2]))), "x'00ff'"),
        (uuids(&[1, 1]), "'00000000-0000-0000-0000-000000000001'"),
    ] {
        let options = WriteOptions::default().with_unique_index(["k"]);
        let mut writer = Writer::try_new(Vec::new(), table.schema.clone(), options).unwrap();
        writer.write(&table.batches[0]).unwrap();
        assert_fails(
            writer.close(),
            "InvalidInput",
            &format!("rows 0 and 1 both have k = {shown}"),
        );
    }
}
