//! Dishonest pages that are long enough for the decoders that read many blocks at once.

use arrow::array::{ArrayRef, Int64Array, StringArray, UInt64Array};
use arrow::compute::take_record_batch;
use rand::prelude::*;
use vlcc::{ScanOptions, WriteOptions};

use crate::random::values::sentence;
use crate::support::seals::Seals;
use crate::support::table::{scan_all, write_column};
use crate::support::{kind_of, open, seeded, shared};

/// Each with the model that it gets.
fn columns(rng: &mut StdRng) -> [(ArrayRef, &'static str); 5] {
    let mut text = |rows, words| {
        Vec::from_iter((0..rows).map(|row| format!("{} {row}", sentence(rng, words))))
    };
    let (short, long, mut sorted) = (text(600, 6), text(150, 150), text(600, 6));
    sorted.sort_unstable();
    let mut runs = Vec::new();
    while runs.len() < 6000 {
        runs.extend(std::iter::repeat_n(rng.random_range(0..900), rng.random_range(1..20)));
    }
    let sums = runs.iter().scan(0, |sum, step| Some(std::mem::replace(sum, *sum + step)));
    [
        (shared(StringArray::from(short)), "tokens"),
        (shared(StringArray::from(long)), "tokens"),
        (shared(StringArray::from(sorted)), "tokens"),
        (shared(Int64Array::from_iter_values(sums)), "runs"),
        (shared(Int64Array::from(runs)), "runs"),
    ]
}

#[test]
fn many_blocks_at_once_are_refused_or_read_as_each_is_by_itself() {
    let rng = &mut seeded(1);
    for (column, model) in columns(rng) {
        let rows = column.len() as u64;
        let bytes = write_column(column, WriteOptions::default());
        let layout = open(&bytes).layout().unwrap();
        let page = &layout.columns[0].streams[0].chunks[0].sequences[0].pages[0];
        assert_eq!(page.coding.as_ref().unwrap().model, model);
        let (seals, end) = (Seals::of(&layout), page.offset + page.sizes.total());
        let (mut refused, mut read) = (0, 0);
        for change in 0..60 {
            // The index, or the payload.
            let payload = end - page.sizes.payload;
            let places =
                if change % 3 == 0 { payload - page.sizes.index..payload } else { payload..end };
            let mut changed = bytes.clone();
            changed[rng.random_range(places) as usize] ^= 1 << rng.random_range(0..8);
            seals.renew(&mut changed);

            let (reader, some) =
                (open(&changed), Vec::from_iter((0..rows).step_by(rows as usize / 150)));
            let taken = reader.take(&some);
            match scan_all(&reader, ScanOptions::default()) {
                Ok(batches) => {
                    let expected = take_record_batch(&batches[0], &UInt64Array::from(some.clone()));
                    assert_eq!(taken.unwrap(), expected.unwrap());
                    for row in some {
                        assert_eq!(reader.take(&[row]).unwrap(), batches[0].slice(row as usize, 1));
                    }
                    read += 1;
                }
                Err(error) => {
                    assert_eq!(kind_of(&error), "Damaged", "{error}");
                    refused += 1;
                }
            }
        }
        assert!(refused >= 15 && read > 0, "{refused} refused and {read} read in {model}");
    }
}
