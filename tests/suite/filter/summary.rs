//! `Reader::statistics`.

use arrow::array::{
    ArrayRef, BooleanArray, Float64Array, Int64Array, NullArray, StringArray, UInt64Array,
};
use arrow::compute::{cast, take};
use arrow::datatypes::{DataType, TimeUnit};
use vlcc::WriteOptions;

use super::column;
use crate::support::table::write_column;
use crate::support::{assert_fails, open, shared};

/// `bounds` are the rows of the least and the greatest value.
#[track_caller]
fn assert_statistics(array: ArrayRef, nulls: Option<u64>, bounds: Option<[u64; 2]>) {
    let bounds = bounds.map(|rows| take(&array, &UInt64Array::from(rows.to_vec()), None).unwrap());
    for group_rows in [1, 2, 100] {
        let options = WriteOptions::default().with_row_group_rows(group_rows);
        let found = open(&write_column(array.clone(), options)).statistics("x").unwrap();
        assert_eq!((found.nulls, &found.bounds), (nulls, &bounds), "{}", array.data_type());
    }
}

#[test]
fn bounds_have_the_columns_type() {
    let numbers = Int64Array::from(vec![None, None, Some(7), Some(-3), None, Some(9), Some(0)]);
    for data_type in [
        DataType::Int8,
        DataType::Date64,
        DataType::Timestamp(TimeUnit::Second, Some("+01:00".into())),
        DataType::Decimal64(9, 2),
        DataType::Decimal128(30, 2),
        DataType::Decimal256(60, 2),
    ] {
        assert_statistics(cast(&numbers, &data_type).unwrap(), Some(3), Some([3, 5]));
    }
    assert_statistics(shared(UInt64Array::from(vec![u64::MAX, 5, 1])), Some(0), Some([2, 0]));
    assert_statistics(shared(BooleanArray::from(vec![true, false])), Some(0), Some([1, 0]));
}

#[test]
fn what_is_not_known_is_left_out() {
    let wide = cast(&Int64Array::from(vec![1, i64::MAX]), &DataType::Decimal128(30, 2));
    assert_statistics(wide.unwrap(), Some(0), None);
    assert_statistics(shared(Int64Array::new_null(3)), Some(3), None);
    assert_statistics(shared(Int64Array::new_null(0)), Some(0), None);
    assert_statistics(shared(Float64Array::from(vec![Some(f64::NAN), None])), Some(1), None);
    assert_statistics(shared(StringArray::from(vec![None, Some("a"), None])), Some(2), None);
    assert_statistics(shared(NullArray::new(2)), None, None);
    assert_fails(column(shared(NullArray::new(2))).statistics("y"), "InvalidInput", "no column");
}
