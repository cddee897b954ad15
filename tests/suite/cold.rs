//! Local files that are not in the kernel's cache. Bytes are counted; no time is.

use std::fs::File;
use std::io::Write;
use std::os::fd::AsRawFd;
use std::path::Path;

use arrow::array::*;
use arrow::compute::take_record_batch;
use arrow::datatypes::*;
use rand::prelude::*;
use vlcc::{ReadOptions, Reader, WriteOptions};

use crate::random::lists::{Kind, items, variable};
use crate::random::values::{sentence, skewed};
use crate::relations::{directed, trips};
use crate::support::table::write;
use crate::support::{seeded, shared};

const ROWS: usize = 300_000;
const PAGE_BYTES: u64 = 4096;

/// What this thread has read from storage.
fn bytes_read() -> u64 {
    let counts = std::fs::read_to_string("/proc/thread-self/io").unwrap_or_default();
    counts.lines().find_map(|line| line.strip_prefix("read_bytes: ")?.parse().ok()).unwrap_or(0)
}

fn evict(path: &Path) {
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    // The writable page holds the reader's marker, which the kernel would swap out and not drop.
    let is_read_only =
        |line: &&str| line.contains(" r--") && line.ends_with(path.to_str().unwrap());
    for line in maps.lines().filter(is_read_only) {
        let (start, end) = line.split_once(' ').unwrap().0.split_once('-').unwrap();
        let [start, end] = [start, end].map(|address| usize::from_str_radix(address, 16).unwrap());
        // SAFETY: the mapping is of a file and read-only, so its pages come back unchanged.
        assert_eq!(unsafe { libc::madvise(start as _, end - start, libc::MADV_DONTNEED) }, 0);
    }
    let file = File::open(path).unwrap();
    file.sync_all().unwrap();
    // SAFETY: the descriptor is open.
    let status = unsafe { libc::posix_fadvise(file.as_raw_fd(), 0, 0, libc::POSIX_FADV_DONTNEED) };
    assert_eq!(status, 0);
}

/// Columns whose lookups take one, two and three steps from stream to stream.
fn table() -> RecordBatch {
    let rng = &mut seeded(1);
    let noise = Int64Array::from_iter_values((0..ROWS).map(|_| rng.random()));
    let skew = Int64Array::from_iter_values((0..ROWS).map(|_| skewed(rng, 60)));
    let ranked = (0..ROWS).map(|_| seeded(rng.random_range(0..20_000)).random());
    let ranked = Int64Array::from_iter_values(ranked);
    let text = StringArray::from_iter_values((0..ROWS).map(|_| sentence(rng, 4)));
    let keys = Int32Array::from_iter_values((0..ROWS).map(|_| rng.random_range(0..ROWS as i32)));
    let mut lists = |kind| {
        variable::<Int64Type>((0..ROWS).map(|row| Some(items(rng, kind, row % 17))).collect())
    };
    RecordBatch::try_from_iter([
        ("joined", lists(Kind::Floats)),
        ("apart", lists(Kind::Rising)),
        ("dictionary", shared(DictionaryArray::new(keys, shared(noise.clone())))),
        ("noise", shared(noise)),
        ("skew", shared(skew)),
        ("ranked", shared(ranked)),
        ("text", shared(text)),
    ])
    .unwrap()
}

/// Puts a file in place, and tells whether reads of it are counted. If not, it says so.
fn put_cold(path: &Path, bytes: &[u8]) -> bool {
    std::fs::write(path, bytes).unwrap();
    evict(path);
    let before = bytes_read();
    std::fs::read(path).unwrap();
    let is_counted = bytes_read() - before >= bytes.len() as u64 / 2;
    if !is_counted {
        let note = b"SKIPPED: a test needs a file system whose reads the kernel counts\n";
        std::io::stderr().write_all(note).unwrap();
    }
    is_counted
}

#[test]
fn a_cold_dependent_costs_its_own_pages_and_those_of_its_parent() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let (path, table) = (folder.path().canonicalize().unwrap().join("cold.vlcc"), trips(ROWS));
    if !put_cold(&path, &table.write(directed())) {
        return;
    }
    let dependents = [1, 3, 5, 7, 9, 11];
    for memory_map in [true, false] {
        evict(&path);
        let options = ReadOptions::default().with_memory_map(memory_map);
        let reader = Reader::open_with(&path, options).unwrap().project(dependents).unwrap();
        let before = bytes_read();
        table.project(&dependents).check_take(&reader, &[123_456]).unwrap();
        let pages = (bytes_read() - before) / PAGE_BYTES;
        assert!((12..150).contains(&pages), "{pages} pages for a first row");
    }
}

#[test]
fn cold_rows_cost_the_pages_that_hold_them_until_all_will_fit() {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let (path, batch) = (folder.path().canonicalize().unwrap().join("cold.vlcc"), table());
    let options = WriteOptions::default().with_row_group_rows(ROWS as u64 / 2);
    let bytes = write(&batch.schema(), std::slice::from_ref(&batch), options);
    if !put_cold(&path, &bytes) {
        return;
    }

    let rng = &mut seeded(2);
    let mut pages_for = |reader: &Reader, count: usize| {
        let rows: Vec<u64> = (0..count).map(|_| rng.random_range(0..ROWS as u64)).collect();
        let before = bytes_read();
        let found = reader.take(&rows).unwrap();
        let pages = (bytes_read() - before) / PAGE_BYTES;
        let expected = take_record_batch(&batch, &UInt64Array::from(rows)).unwrap();
        (0..batch.num_columns()).for_each(|at| {
            assert_eq!(
                crate::support::cells(found.column(at)),
                crate::support::cells(expected.column(at))
            )
        });
        pages
    };
    for memory_map in [true, false] {
        evict(&path);
        let reader =
            Reader::open_with(&path, ReadOptions::default().with_memory_map(memory_map)).unwrap();
        let pages = pages_for(&reader, 1);
        assert!((10..120).contains(&pages), "{pages} pages for a first row");
        for _ in 0..4 {
            evict(&path);
            pages_for(&reader, 20);
        }
        evict(&path);
        // Ten lookups a row, each a segment that lies in two pages. With its index it would be twice that.
        let pages = pages_for(&reader, 10);
        assert!((100..280).contains(&pages), "{pages} pages for ten later rows");
    }

    evict(&path);
    let reader = Reader::open(&path).unwrap();
    let pages: u64 = (0..4).map(|_| pages_for(&reader, 20)).sum();
    assert!(
        pages > bytes.len() as u64 / PAGE_BYTES * 3 / 5,
        "{pages} pages of {} bytes",
        bytes.len()
    );
}
