//! The shuffle: its order, how ranks share it, and its threads.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use arrow::array::{AsArray, NullArray, UInt64Array};
use arrow::datatypes::UInt64Type;
use rand::prelude::*;
use vlcc::{Dataset, Reader, ShuffleOptions, Shuffled, WriteOptions};

use crate::support::allocator::usage_of;
use crate::support::source::open_watched;
use crate::support::table::write_column;
use crate::support::{Doing, assert_fails, open, seeded, shared};

fn numbers(rows: std::ops::Range<u64>) -> Vec<u8> {
    write_column(shared(UInt64Array::from_iter_values(rows)), WriteOptions::default())
}

/// A table without columns, of which only the order can be read.
fn blank(rows: usize) -> Reader {
    let bytes = write_column(shared(NullArray::new(rows)), WriteOptions::default());
    open(&bytes).project([0; 0]).unwrap()
}

fn inline() -> ShuffleOptions {
    ShuffleOptions::default().with_threads(0)
}

fn batches(mut shuffled: Shuffled) -> Vec<Vec<u64>> {
    let mut all = Vec::new();
    while let Some(batch) = shuffled.next_batch().unwrap() {
        assert_eq!(batch.num_rows(), shuffled.rows().len());
        if let Some(numbers) = batch.columns().first() {
            assert_eq!(numbers.as_primitive::<UInt64Type>().values(), shuffled.rows());
        }
        all.push(shuffled.rows().to_vec());
    }
    assert_eq!(all.len() as u64, shuffled.num_batches());
    all
}

fn order(table: &Reader, seed: u64, epoch: u64) -> Vec<u64> {
    batches(table.shuffled(4096, inline().with_seed(seed).with_epoch(epoch)).unwrap()).concat()
}

/// Saved training runs resume in this order, so these numbers must never change.
#[test]
fn the_order_is_pinned() {
    assert_eq!(order(&blank(10), 0, 0), [3, 5, 4, 0, 1, 2, 9, 6, 8, 7]);
    assert_eq!(order(&blank(1000), 7, 3)[..8], [542, 360, 983, 301, 456, 203, 806, 904]);
    assert_eq!(order(&blank(100_003), u64::MAX, 1)[99_998..], [81435, 4367, 58398, 39397, 82619]);
}

#[test]
fn every_row_comes_once() {
    for rows in (0..20).chain([255, 256, 257, 324, 325, 1023, 1024, 1025, 70_001]) {
        let mut found = order(&blank(rows), rows as u64, 1);
        found.sort_unstable();
        assert_eq!(found, Vec::from_iter(0..rows as u64));
    }
}

#[test]
fn files_batch_size_and_threads_do_not_change_the_order() {
    let folder = tempfile::tempdir().unwrap();
    for (name, rows) in [("a", 0..300), ("b", 300..300), ("c", 300..1000)] {
        std::fs::write(folder.path().join(name).with_extension("vlcc"), numbers(rows)).unwrap();
    }
    let dataset = Dataset::open(folder.path()).unwrap();
    for (batch_rows, threads) in [(1, 3), (64, 0), (64, 1), (333, 9), (usize::MAX, 2)] {
        let options = ShuffleOptions::default().with_seed(5).with_threads(threads);
        let found = batches(dataset.shuffled(batch_rows, options).unwrap());
        assert_eq!(found.concat(), order(&blank(1000), 5, 0));
    }
}

/// How far counts that should be equal are from that, in standard deviations of chi-squared.
fn unevenness(cells: impl Iterator<Item = u64>, kinds: usize) -> f64 {
    let mut counts = HashMap::<u64, f64>::new();
    cells.for_each(|cell| *counts.entry(cell).or_default() += 1.0);
    let (total, freedom) = (counts.values().sum::<f64>(), kinds as f64 - 1.0);
    let chi_squared = counts.values().map(|n| n * n).sum::<f64>() * kinds as f64 / total - total;
    (chi_squared - freedom) / (2.0 * freedom).sqrt()
}

/// Puts ours and a stored shuffle to the same test, which the stored one shows to be fair.
fn assert_mixes(rows: usize, orders: u64, score: impl Fn(&[Vec<u64>]) -> f64) {
    let (table, mut rng) = (blank(rows), seeded(1));
    let stored = |_| {
        let mut order = Vec::from_iter(0..rows as u64);
        order.shuffle(&mut rng);
        order
    };
    let scores = [
        score(&Vec::from_iter((0..orders).map(stored))),
        score(&Vec::from_iter((0..orders).map(|seed| order(&table, seed, 0)))),
        score(&Vec::from_iter((0..orders).map(|epoch| order(&table, 0, epoch)))),
    ];
    assert!(scores.iter().all(|score| score.abs() < 4.0), "{rows} rows: {scores:?}");
}

#[test]
fn all_orders_of_a_small_table_are_equally_likely() {
    let name = |order: &Vec<u64>| order.iter().fold(0, |name, row| name * 5 + row);
    assert_mixes(5, 3000, |orders| unevenness(orders.iter().map(name), 120));
}

#[test]
fn neighbours_are_as_independent_as_in_a_stored_shuffle() {
    for rows in [256, 1000] {
        // The network's digits are in base 16 and 32, so these distances keep one of them fixed.
        for distance in [1, 16, 32] {
            assert_mixes(rows as usize, 100, |orders| {
                let pairs = orders.iter().flat_map(|order| order.iter().zip(&order[distance..]));
                unevenness(pairs.map(|(a, b)| (a + rows - b) % rows), rows as usize - 1)
            });
        }
    }
}

#[test]
fn a_large_table_is_spread_evenly_and_epochs_are_unrelated() {
    assert_mixes(102_400, 2, |orders| {
        unevenness(orders[0].iter().zip(0..).map(|(row, at)| row / 1600 * 64 + at / 1600), 4096)
    });
    assert_mixes(102_400, 2, |orders| {
        unevenness(orders[0].iter().zip(&orders[1]).map(|(a, b)| a % 64 * 64 + b % 64), 4096)
    });
}

#[test]
fn ranks_share_an_epoch_and_resume_it_from_any_step() {
    let mut rng = seeded(2);
    for _ in 0..300 {
        let (rows, batch_rows) = (rng.random_range(0..90), rng.random_range(1..7));
        let (ranks, start) = (rng.random_range(1..6), rng.random_range(0..=rows));
        let drop_last = rng.random_bool(0.3);
        let _doing = Doing(format!("{:?}", (rows, batch_rows, ranks, start, drop_last)));
        let table = blank(rows);
        let open = |rank: usize, start: u64| {
            let options = inline().with_rank(rank as u64).with_world_size(ranks as u64);
            table.shuffled(batch_rows, options.with_start(start).with_drop_last(drop_last)).unwrap()
        };
        let shares = Vec::from_iter((0..ranks).map(|rank| batches(open(rank, start as u64))));
        assert!(shares.iter().all(|share| share.len() == shares[0].len()));

        let mut consumed = Vec::<u64>::new();
        for step in 0..shares[0].len() {
            let resume = open(0, start as u64).start_after(step as u64);
            assert_eq!(resume as usize, start + consumed.len());
            assert_eq!(batches(open(ranks - 1, resume)), shares[ranks - 1][step..]);
            shares.iter().for_each(|share| consumed.extend(&share[step]));
        }
        let left = rows - start;
        let dropped = if drop_last { left % (batch_rows * ranks) } else { 0 };
        assert_eq!(consumed, order(&table, 0, 0)[start..rows - dropped]);

        let least =
            if drop_last { batch_rows } else { usize::from(batch_rows > 1 && left >= ranks) };
        assert!(shares.iter().flatten().all(|batch| (least..=batch_rows).contains(&batch.len())));
    }
}

#[test]
fn workers_take_turns() {
    let (table, options) = (blank(100), inline().with_rank(1).with_world_size(2).with_start(9));
    let all = batches(table.shuffled(4, options.clone()).unwrap());
    for (worker, workers) in [(0, 3), (2, 3), (13, 20)] {
        let options = options.clone().with_worker(worker as u64, workers as u64).with_threads(2);
        let wanted = Vec::from_iter(all.iter().skip(worker).step_by(workers).cloned());
        assert_eq!(batches(table.shuffled(4, options).unwrap()), wanted);
    }
}

#[test]
fn memory_does_not_grow_with_the_table() {
    let peak = |rows| {
        let (table, options) = (blank(rows), inline().with_start(rows as u64 / 2));
        usage_of(|| _ = table.shuffled(256, options).unwrap().next_batch().unwrap()).peak
    };
    assert!(peak(5_000_000) < 2 * peak(1000));
}

#[test]
fn threads_read_ahead_and_end_when_dropped() {
    let (sender, readers) = std::sync::mpsc::channel();
    let note = move |_| {
        sender.send(std::thread::current().id()).unwrap();
        Ok(())
    };
    // Values without a pattern, so that every batch must read some bytes.
    let noise = UInt64Array::from_iter_values(seeded(3).random_iter().take(1000));
    let bytes = write_column(shared(noise), WriteOptions::default());
    let table = open_watched(&bytes, note).unwrap();
    let mut shuffled = table.shuffled(10, ShuffleOptions::default().with_threads(2)).unwrap();
    shuffled.next_batch().unwrap();
    // The second thread reads although nobody asks for its batch.
    let mut seen = std::collections::HashSet::from([std::thread::current().id()]);
    while seen.len() < 3 {
        seen.insert(readers.recv_timeout(Duration::from_secs(60)).unwrap());
    }
    drop((shuffled, table));
    readers.try_iter().for_each(drop);
    assert_eq!(readers.try_recv(), Err(std::sync::mpsc::TryRecvError::Disconnected));
}

#[test]
fn an_error_reaches_the_caller_and_ends_the_epoch() {
    for threads in [0, 2] {
        let is_broken = Arc::new(AtomicBool::new(false));
        let flag = is_broken.clone();
        let read =
            move |_| if flag.load(Relaxed) { Err(io::Error::other("no disk")) } else { Ok(()) };
        let table = open_watched(&numbers(0..1000), read).unwrap();
        let mut shuffled = table.shuffled(10, inline().with_threads(threads)).unwrap();
        is_broken.store(true, Relaxed);
        assert_fails(shuffled.next_batch(), "Io", "no disk");
        assert_eq!((shuffled.next_batch().unwrap(), shuffled.num_batches()), (None, 100));
    }
}

#[test]
fn wrong_options_are_named() {
    for (batch_rows, options, words) in [
        (0, inline(), "batch_rows is 0"),
        (1, inline().with_world_size(0), "world_size is 0"),
        (1, inline().with_rank(2).with_world_size(2), "rank is 2, but must be below world_size"),
        (1, inline().with_worker(1, 1), "worker is 1"),
        (1, inline().with_start(11), "start is 11, but an epoch has only 10 rows"),
    ] {
        assert_fails(blank(10).shuffled(batch_rows, options), "InvalidInput", words);
    }
}
