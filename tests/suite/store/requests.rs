//! How many requests a read makes, how large they are, and how many wait for each other.

use arrow::array::{ArrayRef, Int64Array};
use rand::prelude::*;
use vlcc::{Dataset, Reader, ScanOptions, WriteOptions};

use super::proxy::{Action, Request};
use super::{LARGE, ROWS, scattered};
use crate::relations::{directed, relations, trips};
use crate::support::table::scan_all;
use crate::support::{Table, seeded, shared};

fn bytes(log: &[Request]) -> usize {
    log.iter().map(|request| request.response_bytes).sum()
}

#[track_caller]
fn assert_within(log: &[Request], most_rounds: usize, most_bytes: usize) {
    let rounds = log.iter().map(|request| request.round).max().unwrap();
    let found = format!("{} requests, {rounds} rounds, {} bytes", log.len(), bytes(log));
    println!("{found}");
    // A busy machine splits rounds. Requests that wait for each other would still make one each.
    assert!(rounds <= most_rounds.max(log.len() * 2 / 3) && bytes(log) <= most_bytes, "{found}");
    assert!(log.iter().all(|request| request.header("range").is_some()));
}

/// Columns of noise, with names of at least this length.
fn wide(columns: usize, rows: usize, name_len: usize) -> Table {
    let rng = &mut seeded(2);
    let names: Vec<_> = (0..columns).map(|column| format!("{column:name_len$}")).collect();
    let mut noise =
        || -> ArrayRef { shared(Int64Array::from_iter_values((0..rows).map(|_| rng.random()))) };
    Table::of(names.iter().map(|name| (name.as_str(), noise())))
}

#[test]
fn opening_takes_one_request_or_two_for_a_long_footer() {
    let bucket = bucket!();
    bucket.open_large(bucket.reading()).schema().unwrap();
    assert_within(&bucket.proxy.take_log(), 1, 64 << 10);

    let table = wide(300, 1, 1000);
    let url = bucket.put("wide.vlcc", &table.write(WriteOptions::default()));
    table.check_schema(&Reader::open_url(&url, bucket.reading()).unwrap());
    assert_eq!(bucket.proxy.take_log().len(), 2);
}

#[test]
fn a_cell_of_an_open_page_takes_one_small_request() {
    let bucket = bucket!();
    let reader = bucket.open_large(bucket.reading());
    for column in [0, 1] {
        let (table, reader) = (LARGE.0.project(&[column]), reader.project([column]).unwrap());
        table.check_get(&reader, &[0]).unwrap();
        bucket.proxy.take_log();
        let mut requests = 0;
        for (turn, row) in scattered(24, 3).into_iter().enumerate() {
            let row = [row % (1 << 16)];
            let check = if turn % 2 == 0 { Table::check_get } else { Table::check_take };
            check(&table, &reader, &row).unwrap();
            let log = bucket.proxy.take_log();
            assert!(log.len() <= 1 && bytes(&log) <= 16 << 10, "{log:?}");
            requests += log.len();
            check(&table, &reader, &row).unwrap();
            assert_eq!(bucket.proxy.take_log().len(), 0, "it is cached");
        }
        assert!(requests > 10, "only {requests} cells were fetched");
    }
}

#[test]
fn a_row_of_many_columns_is_fetched_in_a_few_rounds() {
    let bucket = bucket!();
    let table = wide(24, 20_000, 1);
    let file = table.write(WriteOptions::default());
    let reader = Reader::open_url(&bucket.put("wide.vlcc", &file), bucket.reading()).unwrap();
    bucket.proxy.take_log();
    bucket.proxy.set_rule(|_| Action::Gather);
    table.check_take(&reader, &[11_000]).unwrap();
    // A page's front, its codeword, and what lies between them if that spares a request.
    assert_within(&bucket.proxy.take_log(), 2, 24 * (96 << 10));
}

#[test]
fn a_take_is_fetched_in_a_few_rounds_of_merged_ranges() {
    let bucket = bucket!();
    bucket.proxy.set_rule(|_| Action::Gather);
    for (rows, most_bytes) in [(4, LARGE.1.len() / 3), (60, LARGE.1.len()), (5000, LARGE.1.len())] {
        let reader = bucket.open_large(bucket.reading());
        bucket.proxy.take_log();
        LARGE.0.check_take(&reader, &scattered(rows, 4)).unwrap();
        let log = bucket.proxy.take_log();
        assert_within(&log, 12, most_bytes * 5 / 4);
        assert!(log.len() < 120, "{} requests for {rows} rows", log.len());
    }
}

#[test]
fn dependents_are_fetched_beside_parents_that_were_not_asked_for() {
    let (bucket, table) = (bucket!(), trips(ROWS as usize));
    let file = table.write(directed());
    assert_eq!(relations(&crate::support::open(&file).layout().unwrap()).len(), 6);
    let (url, dependents) = (bucket.put("trips.vlcc", &file), [1, 3, 5, 7, 9, 11]);
    let part = table.project(&dependents);
    bucket.proxy.set_rule(|_| Action::Gather);
    let open = || {
        let reader = Reader::open_url(&url, bucket.reading()).unwrap().project(dependents).unwrap();
        bucket.proxy.take_log();
        reader
    };
    part.check_take(&open(), &[150_000]).unwrap();
    assert_within(&bucket.proxy.take_log(), 6, file.len() / 6);
    part.check_take(&open(), &scattered(300, 6)).unwrap();
    assert_within(&bucket.proxy.take_log(), 8, file.len() * 5 / 4);
    part.check_scan(&open(), 0..ROWS, ScanOptions::default()).unwrap();
    assert_within(&bucket.proxy.take_log(), 14, file.len() * 9 / 8);
    part.check_get(&open(), &scattered(5, 7)).unwrap();

    let how = ScanOptions::default().with_filter("port = 7 and paid > 100".parse().unwrap());
    let local = crate::support::open(&file).project(dependents).unwrap();
    let expected = scan_all(&local, how.clone()).unwrap();
    assert!(!expected.is_empty());
    assert_eq!(scan_all(&open(), how).unwrap(), expected);
    assert_within(&bucket.proxy.take_log(), 30, file.len() * 5 / 4);
}

#[test]
fn a_scan_reads_ahead_but_only_in_its_columns_and_rows() {
    let bucket = bucket!();
    bucket.proxy.set_rule(|_| Action::Gather);
    let size = LARGE.1.len();
    let (all, batches) = (&[0, 1, 2, 3, 4][..], ScanOptions::default());
    for (columns, rows, how, most_bytes) in [
        (all, 0..ROWS, batches.clone(), size * 9 / 8),
        (&[1], 0..ROWS, batches.clone().with_batch_rows(100), size / 6),
        (all, 70_000..70_200, batches, size / 5),
    ] {
        let reader = bucket.open_large(bucket.reading()).project(columns.to_vec()).unwrap();
        bucket.proxy.take_log();
        LARGE.0.project(columns).check_scan(&reader, rows, how).unwrap();
        assert_within(&bucket.proxy.take_log(), 14, most_bytes);
    }
}

#[test]
fn a_filter_reads_ahead_too() {
    let bucket = bucket!();
    let reader = bucket.open_large(bucket.reading()).project(["noise"]).unwrap();
    let filter = format!("noise > {}", i64::MAX - (1 << 52));
    let how = ScanOptions::default().with_filter(filter.parse().unwrap());
    let local = crate::support::open(&LARGE.1).project(["noise"]).unwrap();
    let expected = scan_all(&local, how.clone()).unwrap();
    assert!(!expected.is_empty());
    assert_eq!(scan_all(&reader, how).unwrap(), expected);
    assert_within(&bucket.proxy.take_log(), 8, LARGE.1.len() / 3);
}

#[test]
fn the_files_of_a_dataset_are_opened_and_read_at_once() {
    let bucket = bucket!();
    let table = wide(1, 30_000, 1);
    let file = table.write(WriteOptions::default());
    (0..12).for_each(|part| drop(bucket.put(&format!("parts/{part}.vlcc"), &file)));
    bucket.proxy.set_rule(|_| Action::Gather);
    let dataset = Dataset::open_url(&bucket.url("parts/"), bucket.reading()).unwrap();
    assert_within(&bucket.proxy.take_log()[1..], 5, 12 << 16);
    let rows: Vec<u64> = (0..12).map(|part| part * 30_000 + 9000).collect();
    table.assert_holds(&dataset.take(&rows).unwrap(), &[9000; 12]);
    assert_within(&bucket.proxy.take_log(), 2, 12 * (96 << 10));
}

#[test]
fn the_cache_keeps_to_its_budget() {
    let bucket = bucket!();
    let noise = LARGE.0.project(&[0]);
    for (budget, is_kept) in [(4 << 20, true), (1 << 20, false)] {
        let reader = bucket.open_large(bucket.reading().with_cache_bytes(budget));
        let reader = reader.project([0]).unwrap();
        noise.check_scan(&reader, 0..ROWS, ScanOptions::default()).unwrap();
        bucket.proxy.take_log();
        noise.check_scan(&reader, 0..ROWS, ScanOptions::default()).unwrap();
        let fetched = bytes(&bucket.proxy.take_log()) as u64;
        assert!(if is_kept { fetched == 0 } else { fetched >= ROWS * 8 - budget }, "{fetched}");
    }
}

#[test]
fn reads_are_right_with_a_cache_that_is_too_small() {
    let bucket = bucket!();
    for budget in [0, 10_000, 300_000] {
        let reader = bucket.open_large(bucket.reading().with_cache_bytes(budget));
        // Without a cache, each token of a text is several requests.
        let columns = if budget < 100_000 { vec![0, 1, 3] } else { vec![0, 1, 2, 3, 4] };
        let (table, reader) = (LARGE.0.project(&columns), reader.project(columns).unwrap());
        table.check_take(&reader, &scattered(3, 5)).unwrap();
        table.check_scan(&reader, 131_070..131_074, ScanOptions::default()).unwrap();
    }
}
