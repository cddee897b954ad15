//! What an index takes in bytes, reads and memory.

use std::ops::Range;
use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, StringArray};
use siphasher::sip::SipHasher13;
use vlcc::{Reader, WriteOptions, Writer};

use super::{check_own, described, numbers, on, scrambled, user_id, users};
use crate::support::allocator::{process_peak, usage_of};
use crate::support::child::run_alone;
use crate::support::source::open_watched;
use crate::support::{Table, open, shared};

/// The ranges that a reader has read since the last look.
pub struct Reads(Arc<Mutex<Vec<Range<u64>>>>);

impl Reads {
    pub fn of(bytes: &[u8]) -> (Reader, Self) {
        let log = Arc::<Mutex<Vec<_>>>::default();
        let reads = Self(log.clone());
        let note = move |range| {
            log.lock().unwrap().push(range);
            Ok(())
        };
        (open_watched(bytes, note).unwrap(), reads)
    }

    pub fn take(&self) -> Vec<Range<u64>> {
        std::mem::take(&mut self.0.lock().unwrap())
    }
}

#[test]
fn an_index_takes_at_most_four_bits_a_key_more_than_a_row_number() {
    for rows in [500, 4096, 4097, 6000, 23_000, 65_535, 100_000] {
        let table = Table::of([("k", numbers((0..rows).map(scrambled)))]);
        let added = table.write(on(&["k"])).len() - table.write(WriteOptions::default()).len();
        let bits = 8.0 * added as f64 / rows as f64;
        assert!(bits <= (rows as f64).log2() + 4.0, "{bits} bits for each of {rows} keys");
    }
}

#[test]
fn sorted_keys_take_about_half_a_bit() {
    let paths = (0..100_000).map(|row| format!("https://example.org/users/{row:07}"));
    for column in [numbers(0..100_000), shared(StringArray::from_iter_values(paths))] {
        let (kind, bits) = described(&open(&Table::of([("k", column)]).write(on(&["k"]))))[0];
        assert!(kind == "sorted" && bits < 0.55, "{kind} with {bits} bits");
    }
}

#[test]
fn opening_reads_none_of_the_index() {
    let bytes = users(0..50_000).write(on(&["id"]));
    let place = open(&bytes).layout().unwrap().indexes.remove(0);
    let (reader, reads) = Reads::of(&bytes);
    let index = reader.by(["id"]).unwrap();
    let of_index = || -> u64 {
        let inside =
            |read: &&Range<u64>| (place.offset..place.offset + place.bytes).contains(&read.start);
        reads.take().iter().filter(inside).map(|read| read.end - read.start).sum()
    };
    assert_eq!(of_index(), 0);
    assert_eq!(index.row(&user_id(7)).unwrap(), Some(7));
    assert!((1..17_000).contains(&of_index()) && place.bytes > 100_000);
}

#[test]
fn a_lookup_does_not_allocate() {
    let reader =
        open(&users(0..5000).write(on(&["id"]).with_index(["n"]).with_index(["shop", "id"])));
    let [by_id, by_n] = ["id", "n"].map(|name| reader.by([name]).unwrap());
    let (by_both, ids) =
        (reader.by(["shop", "id"]).unwrap(), Vec::from_iter((0..6000).map(user_id)));
    let look_up = || {
        for (row, id) in (0..).zip(&ids) {
            let expected = Some(row).filter(|&row| row < 5000);
            let found = [by_id.row(id), by_n.row(row), by_both.row((row % 7, id))];
            assert_eq!(found.map(Result::unwrap), [expected; 3]);
        }
    };
    look_up();
    assert_eq!(usage_of(look_up).allocations, 0);
}

#[test]
fn keys_that_were_made_to_collide_cost_few_reads() {
    // A table of this size has fewer than 2¹⁴ buckets and fingerprints, so these share very few.
    let collides =
        |key: &i64| SipHasher13::new().hash(&(*key as u64 ^ 1 << 63).to_be_bytes()) >> 52 == 0;
    let keys = Vec::from_iter((0..).filter(collides).take(1100));
    let table = Table::of([("k", numbers(keys[..1000].iter().rev().copied()))]);
    let (reader, reads) = Reads::of(&table.write(on(&["k"])));
    let index = reader.by(["k"]).unwrap();
    check_own(&table, &[0], &index);
    let mut most = 0;
    for &key in keys.iter().step_by(20) {
        reads.take();
        index.row(key).unwrap();
        most = most.max(reads.take().len());
    }
    assert!((12..80).contains(&most), "{most} reads");
}

#[test]
fn building_stays_within_the_budget() {
    run_alone("", || {
        const BUDGET: usize = 8 << 20;
        let batch = |first: i64| {
            let keys =
                (first..first + 10_000).map(|row| if row % 2 == 0 { 0 } else { scrambled(row) });
            let columns =
                [("heavy", numbers(keys)), ("k", numbers((first..first + 10_000).map(scrambled)))];
            RecordBatch::try_from_iter(columns).unwrap()
        };
        let options = on(&["heavy"]).with_unique_index(["k"]).with_memory_budget(BUDGET);
        let peak = process_peak(|| {
            let mut writer =
                Writer::try_new(std::io::sink(), batch(0).schema(), options.with_threads(1))
                    .unwrap();
            (0..80).for_each(|step| writer.write(&batch(step * 10_000)).unwrap());
            writer.close().unwrap();
        });
        assert!(peak <= BUDGET + (2 << 20), "{peak} bytes");
    });
}
