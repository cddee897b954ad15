//! Bins: a letter names a range of numbers, and raw bits after it give the offset inside.
//!
//! Every model that writes numbers writes them this way. One bin is the fixed code; bins of one
//! number each are a plain Huffman code.

mod decoder;
mod entry;
mod histogram;
mod joined;
mod notes;
mod partition;
mod stretches;
mod teams;
#[cfg(target_arch = "x86_64")]
mod x86;

pub use decoder::{BinDecoder, Letters};
pub use entry::Narrow;
pub use histogram::{Finder, Histogram, min_max};
pub use joined::{Joined, MOST_BITS};
pub use stretches::{Letter, Stretches};

use super::Code;
use crate::bits::cpu::accelerated;
use crate::bits::{
    BitReader, BitWriter, ByteReader, PutBytes, SHORT_BITS, log2, unzigzag, width_of, zigzag,
};
use crate::code::{Codeword, PrefixCode, letter_bits};
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_LETTERS;

/// Keeps a decode table within 8 KiB.
const USUAL_CODE_BITS: u32 = 11;
const QUANTILES: usize = 2048;
const USUAL_LETTERS: usize = 1024;
/// What a bin takes in the code table, roughly.
const BITS_A_BIN: f32 = 14.0;
/// The bits of a length.
const SPELLED_SHIFT: u32 = 5;

/// The numbers from `lower` to `lower + 2^width - 1`.
#[derive(Clone, Copy, Debug)]
pub struct Bin {
    pub lower: i64,
    pub width: u32,
}

impl Bin {
    #[inline]
    pub fn spanning(lower: i64, upper: i64) -> Self {
        Self { lower, width: width_of(upper.wrapping_sub(lower) as u64) }
    }

    fn end(self) -> i64 {
        self.lower.wrapping_add(1i64.checked_shl(self.width).unwrap_or(0))
    }
}

/// Bins in rising order, and a prefix code over them.
#[derive(Clone, Debug)]
pub struct BinCode {
    pub bins: Vec<Bin>,
    pub code: PrefixCode,
}

/// The size of numbers under the bins that suit a sample of them.
#[derive(Clone, Copy)]
pub struct BinEstimate {
    pub bits_a_number: f32,
    pub table_bits: f32,
}

impl BinCode {
    pub fn fixed(bin: Bin) -> Self {
        Self { bins: vec![bin], code: PrefixCode { trimmed: false, lengths: vec![0] } }
    }

    pub fn estimate(sample: &Histogram) -> BinEstimate {
        let bins = partition::best_bins(sample, 256, BITS_A_BIN);
        let total = sample.total as f32;
        let shortest = if bins.len() > 1 { 1.0 } else { 0.0 };
        let bits = |&(bin, count): &(Bin, u64)| {
            count as f32 * (log2(total / count as f32).max(shortest) + bin.width as f32)
        };
        BinEstimate {
            bits_a_number: bins.iter().map(bits).sum::<f32>() / total,
            table_bits: bins.len() as f32 * BITS_A_BIN,
        }
    }

    /// The code that takes the fewest bits for these numbers, its table included.
    pub fn fit(numbers: &Histogram) -> Self {
        Self::fit_between(numbers, QUANTILES)
    }

    /// The same, where bins may start only at so many quantiles.
    pub fn fit_between(numbers: &Histogram, quantiles: usize) -> Self {
        // Twice a bin's size in the file, as it also takes room in the reader's cache.
        let (bins, counts) = few_bins_between(numbers, quantiles, USUAL_LETTERS, 2.0 * BITS_A_BIN);
        let bits = |code: &PrefixCode| -> u64 {
            counts.iter().zip(&code.lengths).map(|(count, &len)| count * u64::from(len)).sum()
        };
        // A smaller decode table is worth a fiftieth of a bit a number.
        let best = PrefixCode::length_limited(&counts, USUAL_CODE_BITS);
        let allowed = bits(&best) + numbers.total / 50;
        let smaller = (letter_bits(bins.len()).max(7)..USUAL_CODE_BITS)
            .map(|limit| PrefixCode::length_limited(&counts, limit))
            .find(|code| bits(code) <= allowed);
        Self { bins, code: smaller.unwrap_or(best) }
    }

    pub fn forced(numbers: &Histogram, code: Code) -> Self {
        let (bins, counts): (Vec<Bin>, Vec<u64>) = match numbers.entries.len() {
            0..=MAX_LETTERS => numbers
                .entries
                .iter()
                .map(|&(lower, count)| (Bin { lower, width: 0 }, count))
                .unzip(),
            _ => few_bins(numbers, MAX_LETTERS, BITS_A_BIN),
        };
        match code {
            Code::Fixed => Self::fixed(numbers.span()),
            Code::Trimmed => Self { bins, code: PrefixCode::trimmed(&counts) },
            Code::LengthLimited(limit) => {
                Self { bins, code: PrefixCode::length_limited(&counts, limit.into()) }
            }
        }
    }

    pub fn write(&self, table: &mut Vec<u8>) {
        table.push(self.code.trimmed.into());
        table.put_varint(self.bins.len() as u64);
        table.put_signed(self.bins[0].lower);
        let mut bits = BitWriter::default();
        for (at, (bin, &len)) in self.bins.iter().zip(&self.code.lengths).enumerate() {
            if at > 0 {
                bits.put_gamma(zigzag(bin.lower.wrapping_sub(self.bins[at - 1].end())));
            }
            bits.put_gamma(bin.width.into());
            bits.put(len.into(), 4);
        }
        table.extend(bits.finish());
    }

    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        let trimmed = match table.byte()? {
            kind @ (0 | 1) => kind == 1,
            other => return Err(Fault::unsupported(format!("code kind {other}"))),
        };
        let count = table.bounded(MAX_LETTERS as u64, "the number of letters")? as usize;
        ensure!(count > usize::from(trimmed), "a code table has too few letters");
        let mut lower = table.signed()?;
        let mut bits = BitReader::new(table.rest());
        let (mut bins, mut lengths) = (Vec::with_capacity(count), Vec::with_capacity(count));
        for at in 0..count {
            if at > 0 {
                lower = lower.wrapping_add(unzigzag(bits.take_gamma()?));
            }
            let width = bits.take_gamma()?;
            ensure!(width <= 64, "a bin is {width} bits wide");
            let bin = Bin { lower, width: width as u32 };
            lower = bin.end();
            bins.push(bin);
            lengths.push(bits.take(4) as u8);
        }
        table.take(bits.bytes_used())?;
        let code = PrefixCode { trimmed, lengths };
        code.validate()?;
        Ok(Self { bins, code })
    }

    /// An encoder for about `count` numbers, of which `greatest` is the greatest.
    pub fn encoder(&self, greatest: i64, count: usize) -> BinEncoder {
        let letters: Vec<_> = self.bins.iter().copied().zip(self.code.codewords()).collect();
        let bits = |(bin, word): &(Bin, Codeword)| u32::from(word.len) + bin.width;
        let (least, longest) = (self.bins[0].lower, letters.iter().map(bits).max().unwrap_or(0));
        let mut spelled = Vec::new();
        if greatest.abs_diff(least) < count as u64 / 2 && longest <= 32 - SPELLED_SHIFT {
            spelled = vec![0; greatest.abs_diff(least) as usize + 1];
            // Where bins overlap, the later one has the number.
            for letter @ (bin, word) in &letters {
                let places = spelled[bin.lower.abs_diff(least) as usize..].iter_mut();
                for (place, offset) in places.zip(0..1u32 << bin.width) {
                    *place =
                        (u32::from(word.bits) | offset << word.len) << SPELLED_SHIFT | bits(letter);
                }
            }
        }
        let lowers = self.bins.iter().map(|bin| bin.lower).collect();
        BinEncoder {
            finder: Finder::new(lowers, greatest, count),
            letters,
            longest,
            least,
            spelled,
        }
    }

    /// Fits a code to `numbers`, adds it to `table`, and returns its encoder.
    pub fn prepare(numbers: &[i64], table: &mut Vec<u8>) -> BinEncoder {
        Self::prepare_within(numbers, min_max(numbers), table)
    }

    /// The same for numbers that are known to lie between these two.
    pub fn prepare_within(numbers: &[i64], bounds: (i64, i64), table: &mut Vec<u8>) -> BinEncoder {
        let histogram = Histogram::within(numbers, bounds);
        let code = Self::fit(&histogram);
        code.write(table);
        code.encoder(histogram.greatest(), numbers.len())
    }
}

/// The best bins and their counts, where each costs `bits_a_bin`, or more if there would be over `most`.
pub fn few_bins(numbers: &Histogram, most: usize, bits_a_bin: f32) -> (Vec<Bin>, Vec<u64>) {
    few_bins_between(numbers, QUANTILES, most, bits_a_bin)
}

fn few_bins_between(
    numbers: &Histogram,
    quantiles: usize,
    most: usize,
    mut bits_a_bin: f32,
) -> (Vec<Bin>, Vec<u64>) {
    loop {
        let bins = partition::best_bins(numbers, quantiles, bits_a_bin);
        if bins.len() <= most {
            return bins.into_iter().unzip();
        }
        bits_a_bin *= 2.0;
    }
}

pub struct BinEncoder {
    finder: Finder,
    letters: Vec<(Bin, Codeword)>,
    /// The bits of the longest letter.
    longest: u32,
    least: i64,
    /// For each number from the least on, its letter above its length. Empty if that would not pay.
    spelled: Vec<u32>,
}

impl BinEncoder {
    /// The codeword and its length, then the offset and its width, for one of the numbers that
    /// the code was fitted to.
    #[inline(always)]
    pub fn letter(&self, number: i64) -> (u64, u32, u64, u32) {
        let (bin, word) = self.letters[self.finder.find(number)];
        (word.bits.into(), word.len.into(), number.wrapping_sub(bin.lower) as u64, bin.width)
    }

    pub fn put_all(&self, numbers: &[i64], out: &mut BitWriter) {
        if self.longest > SHORT_BITS {
            return numbers.iter().for_each(|&number| self.put(number, out));
        }
        let Self { longest, least, ref spelled, .. } = *self;
        accelerated(
            #[inline(always)]
            move || match &spelled[..] {
                [] => out.put_each(
                    numbers,
                    longest,
                    #[inline(always)]
                    |&number| {
                        let (word, code_bits, offset, width) = self.letter(number);
                        (word | offset << code_bits, code_bits + width)
                    },
                ),
                spelled => out.put_each(
                    numbers,
                    longest,
                    #[inline(always)]
                    |number| {
                        let letter = spelled[number.wrapping_sub(least) as usize];
                        ((letter >> SPELLED_SHIFT).into(), letter % (1 << SPELLED_SHIFT))
                    },
                ),
            },
        );
    }

    #[inline(always)]
    pub fn put(&self, number: i64, out: &mut BitWriter) {
        let (word, code_bits, offset, width) = self.letter(number);
        out.put_two((word, code_bits), (offset, width));
    }
}
