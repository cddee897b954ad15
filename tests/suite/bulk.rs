//! Columns long enough for the decoders that read many blocks at once, with values at their edges.

use std::collections::BTreeSet;

use arrow::array::*;
use rand::prelude::*;
use vlcc::layout::Coding;
use vlcc::{Code, PageSettings, Reader, ScanOptions, WriteOptions};

use crate::random::values::sentence;
use crate::support::{Table, open, seeded, shared};

fn first_coding(reader: &Reader) -> Coding {
    let layout = reader.layout().unwrap();
    layout.columns[0].streams[0].chunks[0].sequences[0].pages[0].coding.clone().unwrap()
}

/// Scans whole and in batches that start inside blocks, and takes rows that lie thinly and densely.
fn scanned(table: &Table, pages: PageSettings) -> Reader {
    let reader = open(&table.write(WriteOptions::default().with_pages(pages)));
    for batch_rows in [8192, 1001] {
        let options = ScanOptions::default().with_batch_rows(batch_rows);
        table.check_scan(&reader, 0..table.rows, options).unwrap();
    }
    let mut rng = seeded(table.rows);
    for count in [2, 13, 40, 65, 130, 300, 1000] {
        let rows = Vec::from_iter((0..count).map(|_| rng.random_range(0..table.rows)));
        table.check_take(&reader, &rows).unwrap();
    }
    reader
}

#[test]
fn long_letters_among_short_ones_in_blocks_of_every_length() {
    let mut rng = seeded(1);
    // The long ones come in bursts, so that four of them do not fit one word.
    let number = |row: i64| if row % 200 < 9 { rng.random_range(0..1 << 19) } else { row % 3 };
    let table = Table::of([("x", shared(Int64Array::from_iter_values((0..5003).map(number))))]);
    for block_len in [1, 2, 4, 64, 128, 1024] {
        let pages = PageSettings::default().with_block_len(block_len);
        for pages in [pages, pages.with_code(Code::LengthLimited(13))] {
            assert_eq!(first_coding(&scanned(&table, pages)).block_len, block_len as u64);
        }
    }
}

#[test]
fn prefixes_and_suffixes_of_every_length() {
    let (mut rng, mut value) = (seeded(2), String::new());
    let words = ["a", "north", "river", "of the", "a rather long name for one small village"];
    let next = |_| {
        value.truncate(rng.random_range(value.len() / 2..=value.len()).min(270));
        value.truncate(if rng.random_bool(0.1) { 0 } else { value.len() });
        for _ in 0..rng.random_range(0..5) {
            value += words.choose(&mut rng).unwrap();
            value.push(rng.random_range('a'..='z'));
        }
        value.clone()
    };
    let values: Vec<String> = (0..3000).map(next).collect();
    let numbered = values.iter().enumerate().map(|(row, value)| format!("{value}{}", row % 97));
    let table = Table::of([("x", shared(StringArray::from_iter_values(numbered)))]);
    for block_len in [2, 8, 32] {
        let coding =
            first_coding(&scanned(&table, PageSettings::default().with_block_len(block_len)));
        assert_eq!((coding.model, coding.steps), ("tokens", vec!["front-coding"]));
    }
}

#[test]
fn dictionary_entries_of_equal_and_of_unequal_lengths() {
    let mut rng = seeded(3);
    for (len, spread) in [0, 1, 2, 4, 5, 15, 16, 33, 70].into_iter().flat_map(|n| [(n, 1), (n, 3)])
    {
        let mut column = |null_share: f64| {
            let value = |_| {
                let number = rng.random_range(0..7);
                let entry = number.to_string().repeat(len + number % spread);
                (!rng.random_bool(null_share)).then_some(entry)
            };
            StringArray::from_iter((0..1500).map(value))
        };
        let (whole, holed) = (column(0.0), column(0.2));
        let views = shared(StringViewArray::from(&holed));
        let table = Table::of([("a", shared(whole)), ("b", shared(holed)), ("c", views)]);
        scanned(&table, PageSettings::default());
    }
}

#[test]
fn a_dictionary_of_many_short_entries() {
    let mut rng = seeded(4);
    let value = |_| format!("{:x}", rng.random_range(0..9000u64).pow(3));
    let table = Table::of([("x", shared(StringArray::from_iter_values((0..30_000).map(value))))]);
    let layout = scanned(&table, PageSettings::default()).layout().unwrap();
    let sequences = &layout.columns[0].streams[0].chunks[0].sequences;
    assert!(
        sequences
            .iter()
            .any(|found| found.role == "values" && (8193..9001).contains(&found.values))
    );
}

#[test]
fn lookups_side_by_side_in_every_model_of_numbers() {
    let mut rng = seeded(5);
    let mut seen = BTreeSet::new();
    for (alphabet, run, null_share) in [(3, 1, 0.0), (12, 1, 0.1), (900, 1, 0.0), (900, 9, 0.1)]
        .into_iter()
        .chain([(1 << 19, 1, 0.1), (1 << 40, 7, 0.0)])
    {
        let (mut step, mut sum) = (0, 0);
        let (steps, sums): (Vec<_>, Vec<_>) = (0..20_001)
            .map(|_| {
                if rng.random_ratio(1, run) {
                    step = rng.random_range(0..alphabet) >> rng.random_range(0..6);
                }
                sum += step;
                let is_valid = !rng.random_bool(null_share);
                (is_valid.then_some(step), is_valid.then_some(sum))
            })
            .unzip();
        for values in [steps, sums] {
            let table = Table::of([("x", shared(Int64Array::from(values)))]);
            let coding = first_coding(&scanned(&table, PageSettings::default()));
            seen.insert((coding.model, coding.steps.contains(&"delta")));
        }
    }
    assert_eq!(seen.len(), 6, "{seen:?}");
}

#[test]
fn lists_of_text_from_all_over_a_column() {
    let mut rng = seeded(6);
    let mut lists = ListBuilder::new(StringBuilder::new());
    for row in 0..3000 {
        let stem = sentence(&mut rng, 3);
        let len = [0, 1, 2, 5, 40][row % 5];
        lists.append_value((0..len).map(|at| (at != 3).then(|| format!("{stem} {row} {at}"))));
    }
    let table = Table::of([("x", shared(lists.finish()))]);
    for block_len in [1, 4, 32] {
        let pages = PageSettings::default().with_block_len(block_len).with_page_len(4096);
        let layout = scanned(&table, pages).layout().unwrap();
        let codings = layout.columns[0].pages().flat_map(|page| &page.coding);
        assert!(codings.filter(|coding| coding.model == "tokens").count() > 3);
    }
}

#[test]
fn numbers_that_gain_by_no_code_have_long_pages() {
    let mut rng = seeded(7);
    let noise = Vec::from_iter((0..270_000).map(|_| rng.random_range(-512..512)));
    let narrowing =
        noise.iter().enumerate().map(|(row, n)| if row < 200_000 { *n } else { n / 64 });
    let page_lens = |table: &Table, pages| {
        let layout = scanned(table, pages).layout().unwrap();
        Vec::from_iter(layout.columns[0].pages().map(|page| page.values))
    };
    let narrowing = Table::of([("x", shared(Int32Array::from_iter_values(narrowing)))]);
    let noise = Table::of([("x", shared(Int32Array::from(noise)))]);
    assert_eq!(page_lens(&noise, PageSettings::default()), [262_144, 7856]);
    assert_eq!(page_lens(&noise, PageSettings::default().with_page_len(65_536)).len(), 5);
    assert_eq!(page_lens(&narrowing, PageSettings::default()).len(), 5);
}

#[test]
fn short_letters_of_numbers_that_lie_far_apart() {
    let mut rng = seeded(8);
    for width in [0, 9, 29, 33] {
        let number =
            |_| (rng.random_range(-3..4i64).pow(3) << 40) + rng.random_range(0..1 << width);
        let table = Table::of([("x", shared(Int64Array::from_iter_values((0..5003).map(number))))]);
        for block_len in [4, 8, 16, 32, 256] {
            let pages = PageSettings::default().with_block_len(block_len);
            let pages = if width == 0 { pages.with_code(Code::LengthLimited(11)) } else { pages };
            assert_eq!(first_coding(&scanned(&table, pages)).model, "bins");
        }
    }
}

#[test]
fn runs_of_numbers_that_lie_far_apart() {
    let mut rng = seeded(9);
    for (spread, steps) in [(1 << 12, false), (1 << 12, true), (1 << 40, true)] {
        let (mut value, mut sum) = (0i64, 0i64);
        let next = |_| {
            if rng.random_bool(0.02) {
                value = (rng.random_range(0..5i64) << 30) + rng.random_range(0..spread);
            }
            sum = sum.wrapping_add(value);
            (value % 16 > 0).then_some(if steps { sum } else { value })
        };
        let table = Table::of([("x", shared(Int64Array::from_iter((0..50_001).map(next))))]);
        let coding = first_coding(&scanned(&table, PageSettings::default()));
        assert_eq!((coding.model, coding.steps.contains(&"delta")), ("runs", steps));
    }
}

#[test]
fn long_values_have_a_block_each_and_tokens_of_every_length() {
    let mut rng = seeded(9);
    let mut letters = |len| String::from_iter((0..len).map(|_| rng.random_range('a'..='z')));
    let phrases = Vec::from_iter((1..70).chain([200, 300]).map(&mut letters));
    let value = |row: usize| {
        let count = [0, 1, 8, 30][row % 4];
        (row % 50 != 7)
            .then(|| String::from_iter(phrases.sample(&mut rng, count).map(String::as_str)))
    };
    let table = Table::of([("x", shared(StringArray::from_iter((0..3000).map(value))))]);
    let layout = scanned(&table, PageSettings::default().with_page_len(1024)).layout().unwrap();
    let codings = layout.columns[0].pages().flat_map(|page| &page.coding);
    let tokens = Vec::from_iter(codings.filter(|coding| coding.model == "tokens"));
    assert!(!tokens.is_empty() && tokens.iter().all(|coding| coding.block_len == 1));
}
