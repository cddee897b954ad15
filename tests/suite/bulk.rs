//! Columns long enough for the decoders that read many blocks at once, with values at their edges.

use arrow::array::*;
use rand::prelude::*;
use vlcc::layout::Coding;
use vlcc::{Code, PageSettings, Reader, ScanOptions, WriteOptions};

use crate::support::{Table, open, seeded, shared};

fn first_coding(reader: &Reader) -> Coding {
    let layout = reader.layout().unwrap();
    layout.columns[0].streams[0].chunks[0].sequences[0].pages[0].coding.clone().unwrap()
}

/// Scans whole, and in batches that start inside blocks.
fn scanned(table: &Table, pages: PageSettings) -> Reader {
    let reader = open(&table.write(WriteOptions::default().with_pages(pages)));
    for batch_rows in [8192, 1001] {
        let options = ScanOptions::default().with_batch_rows(batch_rows);
        table.check_scan(&reader, 0..table.rows, options).unwrap();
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
