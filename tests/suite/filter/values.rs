//! The values at which an order is easily got wrong.

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::{DataType, Int8Type, i256};
use vlcc::Filter;

use super::{assert_finds, column, rows_where};
use crate::support::shared;

#[test]
fn floats_compare_as_in_ieee_754() {
    let doubles = Float64Array::from(vec![4.0, f64::NAN, 7.0, -0.0, 0.0, -f64::NAN, f64::INFINITY]);
    for data_type in [DataType::Float16, DataType::Float32, DataType::Float64] {
        let cases: &[(_, &[_])] = &[
            ("x = 7", &[2]),
            ("x != 4", &[1, 2, 3, 4, 5, 6]),
            ("x > 4", &[2, 6]),
            ("not x > 4", &[0, 1, 3, 4, 5]),
            ("x = 0", &[3, 4]),
            ("x <= -0.0", &[3, 4]),
            ("x < 0", &[]),
            ("x = nan", &[]),
            ("not x <= inf", &[1, 5]),
            ("x >= 1e400", &[6]),
            ("x < 1e-400", &[3, 4]),
        ];
        assert_finds(cast(&doubles, &data_type).unwrap(), cases);
    }
}

#[test]
fn a_written_fraction_means_the_nearest_float_and_an_integer_itself() {
    let singles = shared(Float32Array::from(vec![0.1, 16_777_216.0]));
    assert_finds(
        singles.clone(),
        &[("x = 0.1", &[0]), ("x = 16777217", &[]), ("x < 16777217", &[0, 1])],
    );
    assert_eq!(rows_where(&column(singles.clone()), Filter::eq("x", 0.1f32)).unwrap(), [0]);
    assert_eq!(rows_where(&column(singles), Filter::gt("x", 0.1f64)).unwrap(), [0, 1]);
}

#[test]
fn integers_compare_with_numbers_that_they_cannot_hold() {
    assert_finds(
        shared(Int8Array::from(vec![Some(-128), Some(2), None, Some(127)])),
        &[
            ("x < 2.5", &[0, 1]),
            ("x = 2.5", &[]),
            ("x != 2.5", &[0, 1, 3]),
            ("x < 1000", &[0, 1, 3]),
            ("x = 258", &[]),
            ("x > -127.5", &[1, 3]),
            ("x > -inf", &[0, 1, 3]),
            ("x <= 1e99999999999", &[0, 1, 3]),
        ],
    );
    assert_finds(
        shared(Int64Array::from(vec![i64::MIN, i64::MAX, i64::MIN, 0])),
        &[
            ("x = -9223372036854775808", &[0, 2]),
            ("x >= 9223372036854775807", &[1]),
            ("x > 9223372036854775807", &[]),
        ],
    );
    assert_finds(
        shared(UInt64Array::from(vec![0, 1 << 63, u64::MAX, 5])),
        &[("x > 5", &[1, 2]), ("x = 18446744073709551615", &[2]), ("x = -1", &[])],
    );
}

#[test]
fn wide_decimals_are_ordered_as_signed() {
    let values = vec![(1 << 63) * 1000, 1 - 10i128.pow(22), -1, 19_990, 1 << 63];
    let decimals = shared(Decimal128Array::from(values).with_precision_and_scale(22, 3).unwrap());
    assert_finds(
        decimals.clone(),
        &[
            ("x = 9223372036854775808", &[0]),
            ("x < 0", &[1, 2]),
            ("x <= -9999999999999999999.999", &[1]),
            ("x > 9223372036854775.807", &[0, 4]),
            ("x between -0.0011 and 19.9901", &[2, 3]),
        ],
    );
    assert_eq!(rows_where(&column(decimals), Filter::eq("x", 19.99)).unwrap(), [3]);

    let large = i256::from(10).wrapping_pow(45);
    let values = Decimal256Array::from(vec![large, -large, i256::ONE, i256::MAX, i256::MIN]);
    assert_finds(
        shared(values.with_precision_and_scale(76, 0).unwrap()),
        &[("x = 1e45", &[0]), ("x < 0", &[1, 4]), ("x > -1e45", &[0, 2, 3]), ("x > 1e80", &[])],
    );
}

#[test]
fn strings_that_differ_beyond_their_stored_bounds() {
    for len in [30, 31, 32, 33, 500] {
        let prefix = "p".repeat(len);
        let strings = ["", "a", "b", "b\0", "é"].map(|end| format!("{prefix}{end}"));
        let texts = ["= '#b'", "> '#b'", "<= '#'", "!= '#a'", "> '#'", ">= '#z'"]
            .map(|test| format!("x {}", test.replace('#', &prefix)));
        let rows: [&[u64]; 6] = [&[2], &[3, 4], &[0], &[0, 2, 3, 4], &[1, 2, 3, 4], &[4]];
        let cases: Vec<_> = texts.iter().map(String::as_str).zip(rows).collect();
        assert_finds(shared(StringArray::from_iter_values(strings)), &cases);
    }
}

#[test]
fn a_dictionary_compares_by_value_and_may_hold_a_null() {
    let entries = shared(StringArray::from(vec![Some("z"), None, Some(""), Some("z")]));
    let keys = Int8Array::from(vec![Some(0), Some(1), None, Some(2), Some(3)]);
    assert_finds(
        shared(DictionaryArray::<Int8Type>::new(keys, entries)),
        &[("x = 'z'", &[0, 4]), ("x is null", &[1, 2]), ("x != 'z'", &[3]), ("x < 'a'", &[3])],
    );
}

#[test]
fn timestamps_are_read_on_the_clock_of_their_zone() {
    // Noon in Greenwich on 15 January and 15 July 2024.
    let noons = TimestampSecondArray::from(vec![1_705_320_000, 1_721_044_800]);
    assert_finds(
        shared(noons.clone().with_timezone("Europe/Oslo")),
        &[
            ("x in ('2024-01-15 13:00', '2024-07-15 14:00')", &[0, 1]),
            ("x = timestamp '2024-07-15T12:00:00Z'", &[1]),
            ("x < '2024-01-15 07:00:00.001-05:00'", &[0]),
        ],
    );
    assert_finds(
        shared(noons.clone().with_timezone("+05:30")),
        &[("x = '2024-01-15 17:30'", &[0])],
    );
    assert_finds(shared(noons), &[("x = '2024-01-15 12:00'", &[0]), ("x > '2024-07-15'", &[1])]);
    let extremes = TimestampNanosecondArray::from(vec![i64::MIN, i64::MAX]);
    assert_finds(shared(extremes), &[("x between '0001-01-01' and '9999-12-31'", &[0, 1])]);
}

#[test]
fn dates_times_and_durations() {
    assert_finds(
        shared(Date32Array::from(vec![-1, 19_782])),
        &[
            ("x = '2024-02-29'", &[1]),
            ("x < '1969-12-31 00:01'", &[0]),
            ("x = '2024-02-29 1:00'", &[]),
        ],
    );
    assert_finds(
        shared(Time32MillisecondArray::from(vec![0, 48_600_250])),
        &[("x = '13:30:00.25'", &[1]), ("x <= '13:30'", &[0])],
    );
    assert_finds(
        shared(DurationMillisecondArray::from(vec![-250, 5_400_000])),
        &[("x = '1h 30m'", &[1]), ("x = 'PT1.5H'", &[1]), ("x < '-249999 us'", &[0])],
    );
}
