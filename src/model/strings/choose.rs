//! Picks the model for one chunk's strings, and writes its pages.

use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::{Strings, raw, tokens, zstd};
use crate::model::Tuning;
use crate::page::EncodedPage;

/// Keeps a page's header, with its checksum for each segment, small.
const PAGE_BYTES: usize = 4 << 20;
/// From this length on, a value has more to gain from itself than from a shared vocabulary.
const LONG_VALUE_BYTES: f64 = 2048.0;
const MIDDLING_BYTES: f64 = 128.0;
/// What a lookup through tokens costs over a raw one.
const TOKEN_LOOKUP_NS: f32 = 80.0;

#[derive(Default)]
pub struct EncodedStrings {
    pub page_shift: u32,
    pub pages: Vec<EncodedPage>,
    /// The left and right symbols of the token table.
    pub pairs: Option<[Vec<i64>; 2]>,
    pub zstd_dictionary: Option<Vec<u8>>,
}

impl EncodedStrings {
    fn size(&self) -> usize {
        self.pages.iter().map(|page| page.bytes.len()).sum::<usize>()
            + self.pairs.as_ref().map_or(0, |[lefts, _]| 3 * lefts.len())
            + self.zstd_dictionary.as_ref().map_or(0, Vec::len)
    }

    pub fn raw(strings: &Strings, page_shift: u32, tuning: &Tuning) -> Self {
        let pages =
            page_ranges(strings, page_shift).map(|range| raw::encode(strings, range, tuning));
        Self { page_shift, pages: pages.collect(), ..Self::default() }
    }

    fn tokens(strings: &Strings, page_shift: u32, tuning: &Tuning) -> Self {
        let (pages, pairs) = tokens::encode(strings, page_shift, tuning);
        Self { page_shift, pages, pairs: Some(pairs), zstd_dictionary: None }
    }

    fn zstd(strings: &Strings, page_shift: u32, tuning: &Tuning) -> io::Result<Self> {
        let zstd_dictionary = zstd::train(strings, tuning);
        let encoder =
            zstd::Encoder::new(zstd_dictionary.as_deref().unwrap_or(&[]), tuning.zstd_level);
        let pages =
            page_ranges(strings, page_shift).map(|range| encoder.encode(strings, range, tuning));
        Ok(Self {
            page_shift,
            pages: pages.collect::<io::Result<_>>()?,
            pairs: None,
            zstd_dictionary,
        })
    }
}

fn page_ranges(strings: &Strings, shift: u32) -> impl ParallelIterator<Item = Range<usize>> {
    let len = strings.len();
    (0..len)
        .into_par_iter()
        .step_by(1 << shift)
        .map(move |first| first..len.min(first + (1 << shift)))
}

/// Encodes strings, of which there is at least one, that serve `rows` rows.
pub fn encode(strings: &Strings, rows: usize, tuning: &Tuning) -> io::Result<EncodedStrings> {
    let bytes = strings.bytes.len();
    let page_shift =
        (PAGE_BYTES / (bytes / strings.len()).max(1)).max(1).ilog2().min(tuning.page_shift);
    // The bytes that a model must save to be worth its slower lookups.
    let bits_a_row = 8.0 * bytes as f32 / rows as f32;
    let worth =
        ((tuning.cost(bits_a_row, TOKEN_LOOKUP_NS) - bits_a_row) * rows as f32 / 8.0) as usize + 64;
    let raw = || Ok(EncodedStrings::raw(strings, page_shift, tuning));
    if bytes < 3 * worth {
        return raw();
    }
    let squares: f64 = strings.iter().map(|value| (value.len() as f64).powi(2)).sum();
    let typical_len = squares / bytes as f64;
    // It takes fewer bytes of short values to show that they are noise.
    let sample = zstd::sample(strings, ((typical_len * 128.0) as usize).clamp(32 << 10, 128 << 10));
    if bytes > 4096
        && ::zstd::bulk::compress(&sample.bytes, 1)?.len() > sample.bytes.len() / 100 * 98
    {
        return raw();
    }

    let mut best = match typical_len < LONG_VALUE_BYTES {
        true => EncodedStrings::tokens(strings, page_shift, tuning),
        false => EncodedStrings::zstd(strings, page_shift, tuning)?,
    };
    // Values of middling length may repeat within themselves more than between each other.
    if (MIDDLING_BYTES..LONG_VALUE_BYTES).contains(&typical_len) {
        let frames = zstd::Encoder::new(&[], 1).codewords(&sample, 0..sample.len())?;
        let expected = frames.bytes.len() as f64 / sample.bytes.len() as f64 * bytes as f64;
        if expected < 0.9 * best.size() as f64 {
            let framed = EncodedStrings::zstd(strings, page_shift, tuning)?;
            best = std::cmp::min_by_key(best, framed, EncodedStrings::size);
        }
    }
    let is_even = strings.iter().all(|value| value.len() == strings.ends[0]);
    let raw_size = bytes + if is_even { 0 } else { strings.len() * 3 / 4 };
    if best.size() + worth < raw_size { Ok(best) } else { raw() }
}
