//! The portable kernels give what the accelerated ones do, which the other tests check.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use rand::prelude::*;

use crate::bits::cpu::FORCE_PORTABLE;
use crate::model::bins::min_max;
use crate::{Reader, WriteOptions, Writer};

fn assert_same_both_ways<T: PartialEq>(what: &str, run: impl Fn() -> T) {
    let accelerated = run();
    FORCE_PORTABLE.set(true);
    let portable = run();
    FORCE_PORTABLE.set(false);
    assert!(accelerated == portable, "the kernels differ on {what}");
}

/// A scan, a take of many rows, and single rows.
fn read(reader: &Reader) -> Vec<RecordBatch> {
    let rows: Vec<u64> = (0..reader.num_rows()).rev().step_by(7).collect();
    let mut batches: Vec<_> = reader.scan(..).unwrap().map(Result::unwrap).collect();
    batches.push(reader.take(&rows).unwrap());
    batches.extend(rows.iter().take(100).map(|&row| reader.take(&[row]).unwrap()));
    batches
}

#[test]
fn on_every_model() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/conformance/v1");
    let mut files = 0;
    for entry in std::fs::read_dir(folder).unwrap().map(Result::unwrap) {
        let name = entry.file_name().into_string().unwrap();
        if (name.starts_with("model-") || name.starts_with("system-")) && name.ends_with(".vlcc") {
            assert_same_both_ways(&name, || read(&Reader::open(entry.path()).unwrap()));
            files += 1;
        }
    }
    assert!(files > 30);
}

#[test]
fn on_pages_long_enough_for_the_bulk_decoders() {
    let mut rng = StdRng::seed_from_u64(1);
    for bits in [1, 3, 12, 30, 62] {
        let mut draw = |_| rng.random_range(0..1i64 << bits) >> rng.random_range(0..bits);
        let numbers: Vec<i64> = (0..9001).map(&mut draw).collect();
        assert_same_both_ways("the least and greatest", || min_max(&numbers));
        let sums = numbers.iter().scan(0i64, |sum, &step| {
            *sum = sum.wrapping_add(step);
            Some((step % 11 != 5).then_some(*sum))
        });
        let columns: [(_, ArrayRef); 4] = [
            ("numbers", Arc::new(Int64Array::from(numbers.clone()))),
            ("sums", Arc::new(Int64Array::from_iter(sums))),
            (
                "floats",
                Arc::new(Float64Array::from_iter(numbers.iter().map(|&n| n as f64 / 100.0))),
            ),
            (
                "text",
                Arc::new(StringArray::from_iter_values(
                    numbers.iter().map(|n| format!("item {n}")),
                )),
            ),
        ];
        let (batch, mut bytes) = (RecordBatch::try_from_iter(columns).unwrap(), Vec::new());
        let mut writer =
            Writer::try_new(&mut bytes, batch.schema(), WriteOptions::default()).unwrap();
        writer.write(&batch).unwrap();
        writer.close().unwrap();
        let what = format!("numbers of {bits} bits");
        assert_same_both_ways(&what, || read(&Reader::from_bytes(bytes.clone()).unwrap()));
    }
}
