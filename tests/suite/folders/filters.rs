//! A filter finds the same rows as in one file that holds the whole table.

use arrow::array::{
    Float64Array, NullArray, RecordBatch, RecordBatchReader, StringArray, StructArray,
};
use arrow::compute::concat_batches;
use rand::prelude::*;
use vlcc::{Dataset, ReadOptions, ScanOptions};

use super::{Folder, batch, numbers, text_of, typed};
use crate::support::{Doing, assert_fails, seeded, shared};

const TESTS: [&str; 16] = [
    "s.a > 3",
    "s.b is null",
    "year = 2020",
    "year > 2020",
    "year is null",
    "n < 12",
    "n in (3, 20, 41)",
    "n < 1000",
    "x = 0.1",
    "x > 0.1",
    "word = 'w1'",
    "word is null",
    "extra >= 2",
    "extra is not null",
    "score > 30",
    "score between 5 and 20",
];

fn condition(rng: &mut StdRng, depth: u32) -> String {
    match rng.random_range(0..if depth == 0 { 1 } else { 4 }) {
        0 => (*TESTS.choose(rng).unwrap()).into(),
        1 => format!("not ({})", condition(rng, depth - 1)),
        join => {
            let join = if join == 2 { "and" } else { "or" };
            format!("({}) {join} ({})", condition(rng, depth - 1), condition(rng, depth - 1))
        }
    }
}

fn patchwork() -> Dataset {
    let tenths =
        || shared(Float64Array::from_iter_values((0..15).map(|n| f64::from(n % 3) / 10.0)));
    let words = || shared(StringArray::from_iter_values((0..15).map(|n| format!("w{}", n % 4))));
    let member = |name| shared(StructArray::from(batch([(name, numbers(0..15))])));
    let folder = Folder::new();
    let narrow = [
        ("n", typed(numbers(0..15), "Int8")),
        ("x", typed(tenths(), "Float32")),
        ("word", words()),
        ("s", member("a")),
    ];
    folder.put_batch("year=2020/a.vlcc", &batch(narrow));
    let turned = [("word", shared(NullArray::new(15))), ("x", tenths()), ("n", numbers(15..30))];
    folder.put_batch("year=2021/a.vlcc", &batch(turned));
    let coded = typed(words(), "Dictionary(Int8, Utf8)");
    let more = [
        ("n", numbers(30..45)),
        ("x", tenths()),
        ("word", coded),
        ("s", member("b")),
        ("extra", numbers(0..15)),
    ];
    folder.put_batch("z.vlcc", &batch(more));
    folder.open_with(ReadOptions::default().with_partitions(true).with_union_by_name(true)).unwrap()
}

fn matching(dataset: &Dataset, options: &ScanOptions) -> String {
    let scan = dataset.project(["word", "n"]).unwrap().scan_with(options.clone()).unwrap();
    let schema = scan.schema();
    let batches: Vec<RecordBatch> = scan.map(Result::unwrap).collect();
    assert!(batches.iter().all(|batch| (1..=7).contains(&batch.num_rows())));
    text_of(&concat_batches(&schema, &batches).unwrap())
}

#[test]
fn across_partitions_widened_types_and_tables_side_by_side() {
    let scores = [0..20, 20..45].map(|rows| batch([("score", numbers(rows))]));
    let narrow = patchwork();
    let wide = Dataset::beside([narrow.clone(), Folder::of(&scores).open().unwrap()]).unwrap();
    let whole = Folder::of(&[wide.take(&Vec::from_iter(0..45)).unwrap()]).open().unwrap();
    for seed in 0..150 {
        let rng = &mut seeded(seed);
        let (text, start) = (condition(rng, seed as u32 % 4), rng.random_range(0..20));
        let _doing = Doing(text.clone());
        let options = ScanOptions::default().with_rows(start..).with_batch_rows(7);
        let options = options.with_row_numbers("row").with_filter(text.parse().unwrap());
        let expected = matching(&whole, &options);
        assert_eq!(matching(&wide, &options), expected);
        if !text.contains("score") {
            assert_eq!(matching(&narrow, &options), expected);
        }
    }
}

#[test]
fn a_wrong_filter_fails_before_any_row() {
    let dataset = patchwork();
    for (text, words) in [("yeer = 1", "did you mean \"year\""), ("extra = 'a'", "cannot compare")]
    {
        let options = ScanOptions::default().with_rows(0..0).with_filter(text.parse().unwrap());
        assert_fails(dataset.scan_with(options), "InvalidInput", words);
    }
}
