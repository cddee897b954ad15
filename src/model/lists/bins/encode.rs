//! Fits bins to a sample of items, with one more that takes whatever they miss.

use super::CODE_BITS;
use crate::bits::{BitWriter, width_of};
use crate::code::{Codeword, PrefixCode};
use crate::model::bins::{Bin, BinCode, Histogram, few_bins, min_max};
use crate::model::lists::code::ListCode;
use crate::model::lists::encoder::Encoder;

/// Bins are made of up to two to this power equal *buckets*, so that a shift finds an item's bin.
const BUCKET_BITS: u32 = 13;
/// More would leave the prefix words too little room to differ in length.
const MOST_BINS: usize = 63;
const BITS_A_BIN: f32 = 40.0;

/// The code for these bins and their counts.
pub fn with_escape(mut bins: Vec<(Bin, u64)>, escape: Bin, escapes: u64) -> BinCode {
    bins.push((escape, escapes.max(1)));
    let (bins, counts): (Vec<Bin>, Vec<u64>) = bins.into_iter().unzip();
    BinCode { bins, code: PrefixCode::length_limited(&counts, CODE_BITS) }
}

struct Bins {
    dropped: u32,
    /// A number's bucket is its part above `bucket_shift` bits, less `first_bucket`.
    bucket_shift: u32,
    first_bucket: i64,
    /// The bin to try for each bucket.
    buckets: Vec<u8>,
    /// The last takes what the others do not.
    letters: Vec<(Bin, Codeword)>,
}

/// A code for `items`, which span `least..=greatest`. Floats of less precision than their type
/// have low bits that only repeat the sign in their keys, and those are dropped.
pub fn fit(
    items: &[i64],
    (least, greatest): (i64, i64),
    sample: &[i64],
) -> (ListCode, Box<dyn Encoder>) {
    let varying = items.iter().fold(0, |bits, &key| bits | key ^ key >> 63);
    let dropped = if least == greatest { 0 } else { varying.trailing_zeros().min(63) };
    let (least, greatest) = (least >> dropped, greatest >> dropped);
    let span = Bin::spanning(least, greatest);
    let bucket_shift = span.width.saturating_sub(BUCKET_BITS);
    let first_bucket = least >> bucket_shift;
    let bucket_of = |number: i64| (number >> bucket_shift) - first_bucket;

    let numbers: Vec<i64> = sample.iter().map(|key| key >> dropped).collect();
    let places: Vec<i64> = numbers.iter().map(|&number| bucket_of(number)).collect();
    let (ranges, counts) = few_bins(&Histogram::of(&places), MOST_BINS, BITS_A_BIN);
    let mut buckets = vec![0; bucket_of(greatest) as usize + 1];
    for (number, range) in ranges.iter().enumerate() {
        let covered = buckets[range.lower as usize..].iter_mut().take(1 << range.width);
        covered.for_each(|bin| *bin = number as u8);
    }
    let mut members = vec![Vec::new(); ranges.len()];
    for (&number, &place) in numbers.iter().zip(&places) {
        members[usize::from(buckets[place as usize])].push(number);
    }
    let bin = |(range, members): (&Bin, &Vec<i64>)| match min_max(members) {
        // A value that stands out, such as the zero of a sparse vector.
        (lower, upper) if lower == upper && members.len() > 16 => Bin { lower, width: 0 },
        _ => Bin {
            lower: (first_bucket + range.lower) << bucket_shift,
            width: (range.width + bucket_shift).min(64),
        },
    };
    let bins = ranges.iter().zip(&members).map(bin).zip(counts).collect();

    // Twice as wide as this chunk needs, for those that borrow the code.
    let margin = (greatest.wrapping_sub(least) as u64 / 2) as i64;
    let escape = Bin { lower: least.wrapping_sub(margin), width: (span.width + 1).min(64) };
    let code = match least == greatest {
        true => BinCode::fixed(span),
        false => with_escape(bins, escape, 1),
    };
    let letters = code.bins.iter().copied().zip(code.code.codewords()).collect();
    let encoder = Bins { dropped, bucket_shift, first_bucket, buckets, letters };
    (ListCode::Bins { dropped, code }, Box::new(encoder))
}

impl Encoder for Bins {
    fn encode(&self, pieces: &[&[i64]], out: &mut BitWriter, ends: &mut Vec<u64>) -> Option<()> {
        let Self { dropped, bucket_shift, first_bucket, ref buckets, ref letters } = *self;
        let fitting = |number: i64, (bin, word): (Bin, Codeword)| {
            let offset = number.wrapping_sub(bin.lower) as u64;
            (width_of(offset) <= bin.width).then_some((word, offset, bin.width))
        };
        for piece in pieces {
            let varying = piece.iter().fold(0, |bits, &key| bits | key ^ key >> 63);
            (varying.trailing_zeros() >= dropped).then_some(())?;
            for number in piece.iter().map(|key| key >> dropped) {
                let bucket = (number >> bucket_shift).wrapping_sub(first_bucket) as usize;
                let likely = buckets.get(bucket).map_or(0, |&bin| usize::from(bin));
                let (word, offset, width) = fitting(number, letters[likely])
                    .or_else(|| fitting(number, letters[letters.len() - 1]))?;
                out.put_two((word.bits.into(), word.len.into()), (offset, width));
            }
            ends.push(out.position());
        }
        Some(())
    }

    fn bytes(&self) -> usize {
        self.buckets.len() + size_of_val(&self.letters[..])
    }
}
