//! Which bytes a filter reads, and files whose statistics are missing or false.

use std::collections::BTreeSet;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow::array::*;
use arrow::compute::cast;
use arrow::datatypes::DataType;
use rand::prelude::*;
use vlcc::{ByteSource, PageSettings, ReadOptions, Reader, WriteOptions};

use super::{matches, numbered, row_numbers};
use crate::support::table::{scan_all, write_column};
use crate::support::{Table, assert_fails, open, seeded, shared};

const PAGE: usize = 1024;
const ROWS: usize = 8 * PAGE;

type Reads = Arc<Mutex<Vec<Range<u64>>>>;

struct Watched(Vec<u8>, Reads);

impl ByteSource for Watched {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.len() as u64)
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.1.lock().unwrap().push(offset..offset + buffer.len() as u64);
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

/// What `work` reads of a file once it is open.
fn reads(bytes: &[u8], work: impl FnOnce(&Reader)) -> Vec<Range<u64>> {
    let reads = Reads::default();
    let source = Watched(bytes.to_vec(), reads.clone());
    let reader = Reader::from_source(source, ReadOptions::default()).unwrap();
    reads.lock().unwrap().clear();
    work(&reader);
    reads.lock().unwrap().clone()
}

/// The pages, as column and number, of which `work` reads any byte.
fn pages_read(bytes: &[u8], work: impl FnOnce(&Reader)) -> Vec<(usize, usize)> {
    let (reads, mut regions) = (reads(bytes, work), open(bytes).layout().unwrap().regions);
    regions.retain(|r| {
        reads.iter().any(|read| read.start < r.offset + r.length && r.offset < read.end)
    });
    let pages = regions.iter().filter_map(|region| region.column_number.zip(region.page));
    pages.collect::<BTreeSet<_>>().into_iter().collect()
}

fn small_pages() -> WriteOptions {
    WriteOptions::default().with_pages(PageSettings::default().with_page_len(PAGE))
}

/// Each is its row's number times 10, and some noise.
fn rising() -> Int64Array {
    let mut rng = seeded(1);
    Int64Array::from_iter_values((0..ROWS as i64).map(|row| row * 10 + rng.random_range(0..10)))
}

fn noise() -> ArrayRef {
    let mut rng = seeded(2);
    shared(Int64Array::from_iter_values((0..ROWS).map(|_| rng.random::<i64>() >> 8)))
}

#[test]
fn only_pages_that_the_bounds_leave_open_are_read() {
    for data_type in
        [DataType::Int64, DataType::UInt64, DataType::Float64, DataType::Decimal256(40, 0)]
    {
        let bytes = write_column(cast(&rising(), &data_type).unwrap(), small_pages());
        for (text, rows, pages) in [
            ("x >= 25000 and x < 25100", 2500..2510, &[(0, 2)][..]),
            // The pages between these two match whole, which takes no reading either.
            ("x >= 15000 and x < 65000", 1500..6500, &[(0, 1), (0, 6)]),
            ("x < 0 or x is null", 0..0, &[]),
        ] {
            let check =
                |reader: &Reader| assert!(matches(reader, text).unwrap().into_iter().eq(rows));
            assert_eq!(pages_read(&bytes, check), pages, "{text} on {data_type}");
        }
    }
}

#[test]
fn strings_and_null_counts_skip_pages_too() {
    let names = (0..ROWS).map(|row| format!("name {row:05}"));
    let holes = rising().iter().map(|value| value.filter(|value| value / 10 != 5000)).collect();
    let holes: Int64Array = holes;
    let table =
        Table::of([("x", shared(holes)), ("name", shared(StringArray::from_iter_values(names)))]);
    let bytes = table.write(small_pages());
    let finds_5000 =
        |text| move |reader: &Reader| assert_eq!(matches(reader, text).unwrap(), [5000]);
    assert_eq!(pages_read(&bytes, finds_5000("x is null")), [(0, 4)]);
    // Besides its own page, a string needs the tables that all share.
    let looked_up = pages_read(&bytes, |reader| drop(reader.project([1]).unwrap().take(&[5000])));
    assert!(looked_up.len() <= 3);
    assert_eq!(pages_read(&bytes, finds_5000("name = 'name 05000'")), looked_up);
}

#[test]
fn other_columns_are_read_only_where_rows_match() {
    let table = Table::of([("noise", noise()), ("x", shared(rising()))]);
    let bytes = table.write(small_pages());
    let scan = |text: &'static str| {
        move |reader: &Reader| {
            let batches = scan_all(&reader.project([0]).unwrap(), numbered(text.parse().unwrap()));
            assert_eq!(row_numbers(&batches.unwrap()), [2500]);
        }
    };
    assert_eq!(pages_read(&bytes, scan("x between 25000 and 25009")), [(0, 2), (1, 2)]);
    // What one column's statistics rule out, the filter does not read of another.
    assert_eq!(
        pages_read(&bytes, scan("noise != 0 and x between 25000 and 25009")),
        [(0, 2), (1, 2)]
    );

    // Within one long page, only the checksummed segment around the row is read.
    let bytes = table.write(WriteOptions::default());
    let total =
        |reads: Vec<Range<u64>>| reads.iter().map(|read| read.end - read.start).sum::<u64>();
    let to_find = total(reads(&bytes, |reader| drop(matches(reader, "x between 25000 and 25009"))));
    let to_fetch = total(reads(&bytes, scan("x between 25000 and 25009"))) - to_find;
    assert!(to_fetch < 7 * ROWS as u64 / 4, "{to_fetch} bytes");
}

#[test]
fn rank_and_select_in_a_sorted_column_read_only_the_pages_at_the_ends_of_the_run() {
    let values = (0..ROWS as i64).map(|row| row.min(1500) + (row - 6500).max(0));
    let bytes = write_column(shared(Int64Array::from_iter_values(values)), small_pages());
    let pages = pages_read(&bytes, |reader| {
        assert_eq!(reader.rank("x", 1500, ROWS as u64).unwrap(), 5001);
        assert_eq!(reader.select("x", 1500, 5000).unwrap(), Some(6500));
    });
    assert_eq!(pages, [(0, 1), (0, 6)]);
}

/// Replaces the end of the first chunk header, where its statistics lie, and mends the checksum.
fn with_statistics(array: ArrayRef, old: &[u8], new: &[u8]) -> Reader {
    let mut bytes = write_column(array, WriteOptions::default());
    let regions = open(&bytes).layout().unwrap().regions;
    let header = regions.iter().find(|region| region.kind == "chunk-header").unwrap();
    let header = &mut bytes[header.offset as usize..][..header.length as usize];
    let (content, checksum) = header.split_last_chunk_mut().unwrap();
    let start = content.len() - old.len();
    assert_eq!(&content[start..], old);
    content[start..].copy_from_slice(new);
    *checksum = crc32fast::hash(content).to_le_bytes();
    open(&bytes)
}

/// The values 1, null and 3, and their statistics: length, shift, nulls, least and greatest.
fn numbers() -> (ArrayRef, [u8; 5]) {
    (shared(Int64Array::from(vec![Some(1), None, Some(3)])), [4, 16, 1, 2, 6])
}

#[test]
fn a_chunk_may_have_no_statistics() {
    let (array, stated) = numbers();
    let keys = Int8Array::from(vec![Some(1), None, Some(3)]);
    let dictionary = DictionaryArray::new(keys, shared(Int64Array::from(vec![0, 1, 2, 3])));
    let decimals = cast(&array, &DataType::Decimal128(30, 0)).unwrap();
    for array in [array, shared(dictionary), decimals] {
        let reader = with_statistics(array, &stated, &[0; 5]);
        assert_eq!(matches(&reader, "x > 1").unwrap(), [2]);
        assert_eq!(matches(&reader, "x is null").unwrap(), [1]);
        reader.verify().unwrap();
    }
}

#[test]
fn verify_notices_false_statistics() {
    let (array, stated) = numbers();
    for (forged, words) in [
        ([4, 16, 1, 2, 4], "a value lies outside the bounds"),
        ([4, 16, 1, 4, 6], "a value lies outside the bounds"),
        ([4, 16, 0, 2, 6], "the statistics count 0 nulls, not 1"),
        ([4, 16, 3, 2, 6], "the statistics count 3 nulls, not 1"),
    ] {
        let reader = with_statistics(array.clone(), &stated, &forged);
        assert_fails(reader.verify(), "Damaged", words);
        assert_fails(reader.verify(), "Damaged", "column \"x\", rows 0..3");
    }
    let strings = shared(StringArray::from(vec!["a", "c"]));
    let reader = with_statistics(strings, b"\x01a\x01c", b"\x01a\x01b");
    assert_fails(reader.verify(), "Damaged", "a value lies outside the bounds");
}

#[test]
fn a_filter_refuses_impossible_statistics() {
    let (array, stated) = numbers();
    for (forged, words) in [
        ([4, 21, 1, 2, 6], "the shift of the statistics"),
        ([4, 16, 4, 2, 6], "a count of nulls"),
        ([4, 16, 1, 6, 2], "a least value lies above the greatest"),
    ] {
        let reader = with_statistics(array.clone(), &stated, &forged);
        assert_fails(matches(&reader, "x = 1"), "Damaged", words);
    }
}

#[test]
fn verify_notices_a_dictionary_that_does_not_rise() {
    let strings = shared(StringArray::from(["a", "b"].repeat(20)));
    let mut bytes = write_column(strings, WriteOptions::default());
    let regions = open(&bytes).layout().unwrap().regions;
    let header = regions.iter().rfind(|region| region.kind == "page-header").unwrap();
    // The dictionary's page ends in the checksum of its body, its own checksum, and the body.
    let page = &mut bytes[header.offset as usize..][..header.length as usize + 2];
    let (header, body) = page.split_last_chunk_mut().unwrap();
    assert_eq!(std::mem::replace(body, *b"ba"), *b"ab");
    let (content, checksum) = header.split_last_chunk_mut().unwrap();
    *content.last_chunk_mut().unwrap() = crc32fast::hash(body).to_le_bytes();
    *checksum = crc32fast::hash(content).to_le_bytes();
    assert_fails(open(&bytes).verify(), "Damaged", "a dictionary is out of order at entry 1");
}
