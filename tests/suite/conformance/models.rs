//! Small columns that lead the writer to each of its models.

use arrow::array::*;
use rand::prelude::*;
use vlcc::{PageSettings, WriteOptions};

use crate::random::pick;
use crate::random::values::{sentence, skewed};
use crate::support::{seeded, shared};

/// A column of `len` values, each made from its row and the last value that was not null.
fn column<A, T>(
    len: usize,
    nulls: f64,
    mut next: impl FnMut(&mut StdRng, usize, T) -> T,
) -> ArrayRef
where
    A: Array + FromIterator<Option<T>> + 'static,
    T: Clone + Default,
{
    let (mut rng, mut last) = (seeded(len as u64), T::default());
    let value = |row| {
        (!rng.random_bool(nulls)).then(|| {
            last = next(&mut rng, row, last.clone());
            last.clone()
        })
    };
    shared((0..len).map(value).collect::<A>())
}

fn noise(rng: &mut StdRng, len: usize) -> Vec<u8> {
    rng.random_iter().take(len).collect()
}

fn numbers() -> Vec<(&'static str, ArrayRef)> {
    let rarely =
        |rng: &mut StdRng, share, value, usual| if rng.random_bool(share) { value } else { usual };
    let extremes = [i64::MIN, i64::MAX, 0, -1];
    let odd = [f64::NAN, -0.0, f64::NEG_INFINITY, 0.1 + 0.2];
    vec![
        ("constant", column::<Int32Array, _>(70, 0.0, |_, _, _| -7)),
        ("all-null", column::<Int32Array, _>(70, 1.0, |_, _, _| 0)),
        ("counting", column::<Int32Array, _>(150, 0.0, |_, row, _| row as i32)),
        ("fixed-64-bits", column::<Int64Array, _>(9, 0.0, |rng, _, _| rng.random())),
        ("bins", column::<Int32Array, _>(200, 0.1, |rng, _, _| skewed(rng, 14) as i32)),
        (
            "bins-extremes",
            column::<Int64Array, _>(60, 0.1, |rng, row, _| {
                if row % 9 == 0 { rng.random() } else { pick(rng, &extremes) }
            }),
        ),
        ("delta", column::<Int64Array, i64>(200, 0.1, |rng, _, last| last + skewed(rng, 6))),
        (
            "delta-wrapping",
            column::<Int64Array, i64>(100, 0.0, |rng, _, last| {
                last.wrapping_add((1 << 61) + skewed(rng, 3))
            }),
        ),
        ("scale", column::<Int64Array, _>(80, 0.0, |rng, _, _| 7 - 3600 * rng.random_range(0..50))),
        (
            "runs",
            column::<Int16Array, _>(900, 0.005, |rng, _, last| {
                if rng.random_bool(0.03) { rng.random() } else { last }
            }),
        ),
        (
            "runs-delta",
            column::<Int32Array, i32>(900, 0.0, |rng, _, last| {
                last + if rng.random_bool(0.03) { rng.random_range(0..900) } else { 3 }
            }),
        ),
        ("tuples", column::<BooleanArray, _>(1500, 0.0, |rng, _, _| rng.random_bool(0.15))),
        ("tuples-nulls", column::<Int8Array, _>(1501, 0.08, |rng, _, _| rarely(rng, 0.1, 9, 2))),
        (
            "tuples-delta",
            column::<Int16Array, i16>(1502, 0.0, |rng, _, last| {
                last + i16::from(rng.random_bool(0.2))
            }),
        ),
        (
            "tuples-two-bytes",
            column::<Int8Array, _>(600, 0.0, |rng, row, last| {
                if row % 4 == 0 { pick(rng, &[1, 20, 45, 80, 127]) } else { (last / 3) ^ 5 }
            }),
        ),
        (
            "ranked-numbers",
            column::<Int64Array, _>(300, 0.1, |rng, _, _| seeded(rng.random_range(0..40)).random()),
        ),
        (
            "decimal-doubles",
            column::<Float64Array, _>(120, 0.1, |rng, row, _| match row % 29 {
                0 => odd[row / 29 % 4],
                _ => f64::from(rng.random_range(-300..300)) / 100.0,
            }),
        ),
        (
            "decimal-singles",
            column::<Float32Array, _>(60, 0.0, |rng, row, _| match row {
                7 => f32::INFINITY,
                _ => f32::from(rng.random::<i8>()) / 10.0,
            }),
        ),
        (
            "widened-floats",
            column::<Float64Array, _>(30, 0.0, |rng, _, _| {
                f64::from((rng.random::<f32>() - 0.5) * 1e-12)
            }),
        ),
    ]
}

fn strings() -> Vec<(&'static str, ArrayRef)> {
    let passage = sentence(&mut seeded(1), 30);
    vec![
        ("raw", column::<BinaryArray, _>(40, 0.1, |rng, row, _| noise(rng, 1 + row % 5))),
        ("raw-equal-lengths", column::<BinaryArray, _>(20, 0.0, |rng, _, _| noise(rng, 4))),
        ("raw-segments", column::<BinaryArray, _>(5, 0.0, |rng, row, _| noise(rng, 830 + row))),
        (
            "ranked-strings",
            column::<StringArray, _>(90, 0.1, |rng, _, _| {
                pick(rng, &["", "north", "north", "süd", "east"]).to_owned()
            }),
        ),
        ("null-strings", column::<StringArray, String>(9, 1.0, |_, _, last| last)),
        ("tokens", column::<StringArray, _>(70, 0.1, |rng, row, _| sentence(rng, 3 + row % 5))),
        (
            "tokens-front-coded",
            column::<StringArray, _>(120, 0.0, |_, row, _| {
                format!("{:x}/shelf/{}", seeded(row as u64 / 12).random::<u64>(), row % 12)
            }),
        ),
        (
            "zstd",
            column::<BinaryArray, _>(6, 0.0, |rng, row, _| match row {
                2 => Vec::new(),
                4 => noise(rng, 20),
                _ => noise(rng, 9).repeat(300),
            }),
        ),
        (
            "zstd-dictionary",
            column::<StringArray, _>(22, 0.0, |_, row, _| {
                format!("{row} {passage}").repeat(3100 / passage.len())
            }),
        ),
    ]
}

pub fn all() -> Vec<(&'static str, ArrayRef, WriteOptions)> {
    let with_options = |(name, column)| {
        // Left to itself, the writer would give so few values hardly more than one block.
        let pages = match name {
            "bins" | "delta" | "tokens-front-coded" => PageSettings::default().with_block_len(4),
            "runs" | "runs-delta" | "tuples" => PageSettings::default().with_block_len(128),
            "ranked-numbers" => PageSettings::default().with_page_len(128),
            _ => PageSettings::default(),
        };
        (name, column, WriteOptions::default().with_pages(pages))
    };
    numbers().into_iter().chain(strings()).map(with_options).collect()
}
