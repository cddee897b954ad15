//! Models turn values into letters, and so decide how small a page is. No block depends on another.

pub mod bins;
pub mod lists;
pub mod numbers;
pub mod pairs;
pub mod relations;
pub mod strings;
mod tuning;

pub use tuning::{Code, Rating, Tuning};

/// The number by which a page header names its model.
pub mod id {
    pub const BINS: u8 = 0;
    pub const RUNS: u8 = 1;
    pub const TUPLES: u8 = 2;
    pub const RAW: u8 = 16;
    pub const TOKENS: u8 = 17;
    pub const ZSTD: u8 = 18;
    pub const LIST_BINS: u8 = 32;
    pub const LIST_CONTEXTS: u8 = 33;
    pub const LIST_TOKENS: u8 = 34;
    pub const LIST_FLOATS: u8 = 35;
    pub const LIST_PAIRS: u8 = 36;

    pub const LISTS: [u8; 5] = [LIST_BINS, LIST_CONTEXTS, LIST_TOKENS, LIST_FLOATS, LIST_PAIRS];
}

/// About `wanted` positions below `len`, spread evenly but off any period that the data may have.
#[inline(always)]
pub fn sample_positions(len: usize, wanted: usize) -> impl ExactSizeIterator<Item = usize> {
    let count = wanted.min(len) as u64;
    let (step, rest) = (len as u64 / count.max(1), len as u64 % count.max(1));
    let (mut end, mut owed) = (0, 0);
    (0..count as usize).map(move |at| {
        // So that `end` is (at + 1) × len ÷ count, without a division.
        let (start, carries) = (end, owed + rest >= count);
        (end, owed) = (end + step + u64::from(carries), owed + rest - count * u64::from(carries));
        let jitter = (at as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let jitter = (jitter ^ jitter >> 29).wrapping_mul(0xbf58_476d_1ce4_e5b9) >> 32;
        (start + (((end - start) * jitter) >> 32)) as usize
    })
}
