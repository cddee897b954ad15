//! No text makes the filter parser or its binding to columns panic. What a filter matches does not
//! depend on where pages are cut, and never overlaps with what its negation matches.
#![no_main]

use std::sync::{Arc, LazyLock};

use arrow_array::cast::AsArray;
use arrow_array::types::{Int8Type, UInt64Type};
use arrow_array::*;
use libfuzzer_sys::fuzz_target;
use vlcc::{Error, Filter, PageSettings, Reader, ScanOptions, WriteOptions, Writer};
use vlcc_fuzz::seed;

const SEEDS: [&str; 8] = [
    "i > -3 and (s = 'it''s' or s is null)",
    "not u between 1 and 18446744073709551615",
    "f != nan or f <= -1.5e300 or \"f\" in (0, -0.0, inf)",
    "d >= 0.015 and d not in (1, 2e-2) or h < 0.1",
    "day < '2020-02-29' and at >= '1970-01-01T00:00:00.5+05:30'",
    "b = true or b is not null and k <> 'x'",
    "t > '10:30:15.25' or z = '2021-03-28 02:30'",
    "s >= 'a' and s < 'é' and span < 5",
];

static READERS: LazyLock<[Reader; 2]> = LazyLock::new(|| [4, 1024].map(sample));

fuzz_target!(init: seed("filter", SEEDS), |text: &str| {
    let filter = match text.parse::<Filter>() {
        Ok(filter) => filter,
        Err(error) => return assert!(matches!(error, Error::InvalidInput(_)), "{error:?}"),
    };
    let [small_pages, one_page] = &*READERS;
    let found = matching(small_pages, filter.clone());
    assert_eq!(found, matching(one_page, filter.clone()));
    if let (Some(found), Some(others)) = (found, matching(small_pages, !filter)) {
        assert!(others.iter().all(|row| !found.contains(row)));
    }
});

/// `None` if the filter does not fit the columns.
fn matching(reader: &Reader, filter: Filter) -> Option<Vec<u64>> {
    let options = ScanOptions::default().with_filter(filter).with_row_numbers("row");
    let scan = match reader.project(["i"]).unwrap().scan_with(options) {
        Err(Error::InvalidInput(_)) => return None,
        scan => scan.unwrap(),
    };
    let rows = |batch: RecordBatch| batch["row"].as_primitive::<UInt64Type>().values().to_vec();
    Some(scan.flat_map(|batch| rows(batch.unwrap())).collect())
}

fn sample(page_len: usize) -> Reader {
    let numbers = [i64::MIN, -1000, -3, -1, 0, 0, 0, 0, 1, 2, 15, 100, 18_321, 1 << 40, i64::MAX];
    let numbers = || numbers.into_iter().map(Some).chain([None]);
    let integers = Int64Array::from_iter(numbers());
    let floats = [f64::NEG_INFINITY, -1.5, -0.0, 0.0, 0.1, 1e300, f64::INFINITY, f64::NAN];
    let floats = Float64Array::from_iter_values(floats.repeat(2));
    let long = "x".repeat(100);
    let texts = ["", "a", "ab", "it's", "x", &long, "é"].map(Some).into_iter().chain([None]);
    let texts = || texts.clone().cycle().take(16);
    let decimals: Decimal128Array = integers.unary(i128::from);
    let times: Time64MicrosecondArray = integers.unary(|n| n.rem_euclid(86_400_000_000));
    let zoned = TimestampSecondArray::from_iter(numbers()).with_timezone("+01:00");
    let columns: [(&str, ArrayRef); 13] = [
        ("i", Arc::new(integers.clone())),
        ("u", Arc::new(integers.unary::<_, UInt64Type>(|n| n as u64))),
        ("h", Arc::new(floats.unary::<_, types::Float32Type>(|x| x as f32))),
        ("f", Arc::new(floats)),
        ("d", Arc::new(decimals.with_precision_and_scale(38, 3).unwrap())),
        ("s", Arc::new(StringArray::from_iter(texts()))),
        ("k", Arc::new(DictionaryArray::<Int8Type>::from_iter(texts()))),
        ("b", Arc::new(BooleanArray::from_unary(&integers, |n| n > 0))),
        ("day", Arc::new(integers.unary::<_, types::Date32Type>(|n| n as i32))),
        ("at", Arc::new(TimestampNanosecondArray::from_iter(numbers()))),
        ("z", Arc::new(zoned)),
        ("t", Arc::new(times)),
        ("span", Arc::new(DurationMillisecondArray::from_iter(numbers()))),
    ];
    let (batch, mut file) = (RecordBatch::try_from_iter(columns).unwrap(), Vec::new());
    let options =
        WriteOptions::default().with_pages(PageSettings::default().with_page_len(page_len));
    let mut writer = Writer::try_new(&mut file, batch.schema(), options).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
    Reader::from_bytes(file).unwrap()
}
