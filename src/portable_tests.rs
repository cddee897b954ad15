//! The portable kernels give what the accelerated ones do, which the other tests check.

use std::sync::Arc;

use arrow_array::{ArrayRef, Float64Array, Int64Array, RecordBatch, StringArray};
use arrow_select::concat::concat_batches;
use rand::prelude::*;

use crate::bits::cpu::FORCE_PORTABLE;
use crate::model::bins::min_max;
use crate::{Reader, ScanOptions, WriteOptions, Writer};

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

/// Both kernels must give the column itself, from any row on. Returns the models that it took.
fn assert_scans_right(column: impl arrow_array::Array + 'static) -> String {
    let batch = RecordBatch::try_from_iter([("column", Arc::new(column) as ArrayRef)]).unwrap();
    let mut bytes = Vec::new();
    let mut writer = Writer::try_new(&mut bytes, batch.schema(), WriteOptions::default()).unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
    let reader = Reader::from_bytes(bytes).unwrap();
    for (portable, first, rows) in [(false, 0, 8192), (false, 3, 701), (true, 5, 4099)] {
        let options = ScanOptions::default().with_rows(first as u64..).with_batch_rows(rows);
        FORCE_PORTABLE.set(portable);
        let batches: Vec<_> = reader.scan_with(options).unwrap().map(Result::unwrap).collect();
        FORCE_PORTABLE.set(false);
        let found = concat_batches(&batch.schema(), &batches).unwrap();
        assert!(found == batch.slice(first, batch.num_rows() - first), "from row {first} on");
    }
    format!("{:?}", reader.layout().unwrap()).to_lowercase()
}

#[test]
fn on_fields_of_every_width() {
    let mut rng = StdRng::seed_from_u64(2);
    for width in 1..=33 {
        let field = |_| rng.random_range(0..1i64 << width) - 77;
        assert_scans_right(Int64Array::from_iter_values((0..1500).map(field)));
    }
}

#[test]
fn on_tuples_of_every_digit_with_and_without_nulls() {
    let mut rng = StdRng::seed_from_u64(3);
    for kinds in [2, 3, 4, 11, 16, 17, 90, 250] {
        // Residuals that a byte holds, with zero among them or not, and those that it does not hold.
        for (least, null_share) in [(0, 0.0), (1, 0.1), (-5, 0.0002), (100_000, 0.0)] {
            let value = |_| {
                let kind = if rng.random_bool(0.35) { rng.random_range(0..kinds) } else { 1 };
                (!rng.random_bool(null_share)).then_some(least + kind)
            };
            let models = assert_scans_right(Int64Array::from_iter((0..20_000).map(value)));
            assert!(models.contains("tuples") || kinds > 17, "{kinds} kinds");
        }
    }
}

#[test]
fn on_runs_of_values_and_of_steps() {
    let mut rng = StdRng::seed_from_u64(4);
    for (longest, null_share) in [(6, 0.0), (40, 0.0), (40, 0.02), (900, 0.0), (900, 0.1)] {
        let (mut values, mut sum) = (Vec::new(), 0);
        while values.len() < 20_000 {
            let is_null = rng.random_bool(null_share);
            let (step, steps) = (rng.random_range(-3..9), rng.random_range(1..3));
            for at in 0..rng.random_range(1..longest) {
                sum += if at < steps { step } else { 0 };
                values.push((!is_null).then_some(sum));
            }
        }
        let floats = values.iter().map(|value| value.map(|value| value as f64 / 100.0));
        let models = assert_scans_right(Float64Array::from_iter(floats));
        assert!(models.contains("runs") || longest < 40, "runs of up to {longest}");
        assert_scans_right(Int64Array::from(values));
    }
}

#[test]
fn on_text_of_every_length_with_and_without_shared_starts() {
    let mut rng = StdRng::seed_from_u64(5);
    let mut word = |longest: usize| -> String {
        (0..rng.random_range(0..longest))
            .map(|_| ['a', 'b', 'é', ' '][rng.random_range(0..4)])
            .collect()
    };
    let words = Vec::from_iter([3, 6, 12, 30, 70].into_iter().cycle().take(60).map(&mut word));
    for (parts, choices) in [(1, 1), (1, 3), (1, 60), (2, 60), (5, 60)] {
        let value =
            |_| String::from_iter((0..parts).map(|_| &*words[rng.random_range(0..choices)]));
        let mut values = Vec::from_iter((0..9000).map(value));
        assert_scans_right(StringArray::from_iter_values(&values));
        values.sort();
        assert_scans_right(StringArray::from_iter_values(&values));
    }
}
