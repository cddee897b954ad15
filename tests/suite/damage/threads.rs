//! Threads that start together on a reader that has checked and prepared nothing yet.

use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use vlcc::{Reader, ScanOptions};

use crate::conformance::for_each_golden;
use crate::support::large::{LARGE, ROWS};
use crate::support::source::open_watched;
use crate::support::{Table, assert_fails, open};

const THREADS: u64 = 6;

fn together(work: impl Fn(u64) + Sync) {
    let (barrier, work) = (&Barrier::new(THREADS as usize), &work);
    std::thread::scope(|scope| {
        for thread in 0..THREADS {
            scope.spawn(move || {
                barrier.wait();
                work(thread);
            });
        }
    });
}

fn read_together(table: &Table, reader: &Reader) {
    together(|thread| {
        let rows: Vec<u64> = (thread..table.rows).step_by(1 + table.rows as usize / 40).collect();
        let start = table.rows * thread / THREADS;
        let read = match thread % 3 {
            0 => table.check_get(reader, &rows),
            1 => table.check_take(&reader.clone(), &rows),
            _ => {
                table.check_scan(reader, start..table.rows.min(start + 200), ScanOptions::default())
            }
        };
        read.unwrap();
    });
}

/// Makes the threads take turns in the middle of building a table, even on one processor.
fn open_yielding(bytes: &[u8]) -> Reader {
    let reads = AtomicUsize::new(0);
    let take_turns = move |_| {
        if reads.fetch_add(1, Relaxed) < 20 {
            std::thread::yield_now();
        }
        Ok(())
    };
    open_watched(bytes, take_turns).unwrap()
}

#[test]
fn threads_on_a_fresh_reader_get_the_right_values() {
    for_each_golden(|golden| read_together(&golden.table, &open_yielding(&golden.bytes)));
    let (table, bytes) = &*LARGE;
    (0..10).for_each(|_| read_together(table, &open(bytes)));
}

#[test]
fn no_thread_gets_past_a_checksum_that_another_is_checking() {
    let mut bytes = LARGE.1.clone();
    let lookup = open(&bytes).trace("noise", ROWS as u64 / 2).unwrap().remove(0);
    bytes[(lookup.payload_offset + lookup.bits.start / 8) as usize] ^= 1;
    for _ in 0..30 {
        let column = open(&bytes).column::<i64>("noise").unwrap();
        together(|_| {
            assert_fails(column.get(ROWS as u64 / 2), "Damaged", "checksum of a page segment")
        });
    }
}
