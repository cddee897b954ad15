//! Tuples: k residuals from a small alphabet A form one letter of Aᵏ, as in the paper's Σ̂.
//!
//! This is what takes a value below one bit, and lets it profit from its neighbours.

use super::plain::{INDEX_BITS, LETTER_NS, read_decoder};
use super::{Blocks, Coder, Decode, Recipe, delta};
use crate::bits::{ByteReader, PutBytes, Tail, cpu, low_bits};
use crate::code::letter_bits;
use crate::error::{Checked, ensure};
use crate::model::bins::{BinCode, BinDecoder, Finder, Histogram};
use crate::model::id;
use crate::model::tuning::{Estimate, Tuning};

const MAX_ALPHABET: usize = 256;

/// Tuples whose digits fill this many bytes: one or two.
pub struct Tuples {
    pub bytes: u32,
}

/// The bits that one residual's place in the alphabet takes in a tuple: 1, 2, 4 or 8.
pub fn digit_bits(alphabet: usize) -> u32 {
    letter_bits(alphabet).next_power_of_two()
}

impl Tuples {
    fn digits(&self, alphabet: usize) -> usize {
        (8 * self.bytes / digit_bits(alphabet)) as usize
    }

    /// The alphabet, most frequent first, so that rare tuples lie together and can share bins,
    /// and the tuples of each block.
    fn pack(
        &self,
        residuals: &[i64],
        counts: &Histogram,
        block_len: usize,
    ) -> (Vec<i64>, Vec<i64>) {
        let mut order: Vec<usize> = (0..counts.entries.len()).collect();
        order.sort_by_key(|&at| std::cmp::Reverse(counts.entries[at].1));
        let mut digit_of = [0; MAX_ALPHABET];
        order.iter().enumerate().for_each(|(digit, &at)| digit_of[at] = digit as i64);
        let rising = counts.entries.iter().map(|entry| entry.0).collect();
        let finder = Finder::new(rising, counts.greatest(), residuals.len());

        let (bits, digits) = (digit_bits(order.len()), self.digits(order.len()));
        let tuple = |group: &[i64]| {
            group.iter().rev().fold(0, |tuple, &value| tuple << bits | digit_of[finder.find(value)])
        };
        let mut tuples = Vec::with_capacity(residuals.len() / digits + 1);
        residuals
            .chunks(block_len)
            .for_each(|block| tuples.extend(block.chunks(digits).map(tuple)));
        (order.iter().map(|&at| counts.entries[at].0).collect(), tuples)
    }
}

impl Coder for Tuples {
    fn id(&self) -> u8 {
        id::TUPLES
    }

    fn estimate(&self, residuals: &[i64], sample: &Histogram, tuning: &Tuning) -> Option<Estimate> {
        let fits = |counts: &Histogram| {
            (2..=MAX_ALPHABET).contains(&counts.entries.len())
                && self.digits(counts.entries.len()) > 1
        };
        // Pairs from a large, even alphabet are too many for one table.
        let commonest = sample.entries.iter().map(|entry| entry.1).max()?;
        if !fits(sample) || (sample.entries.len() > 16 && commonest * 4 < sample.total) {
            return None;
        }
        let counts = Some(Histogram::of(residuals)).filter(fits)?;
        let block_len = tuning.forced_block_shift.map_or(residuals.len(), |shift| 1 << shift);
        let (alphabet, tuples) = self.pack(residuals, &counts, block_len);
        let size = BinCode::estimate(&Histogram::of_sample(&tuples, 2 * tuning.sample_values));
        let (letters, len) = (tuples.len() as f32, residuals.len() as f32);
        let table_bits = size.table_bits + 8.0 * alphabet.len() as f32;
        Some(Estimate {
            bits: (size.bits_a_number * letters + table_bits) / len,
            block_bits: INDEX_BITS,
            skip_ns: LETTER_NS * letters / len,
        })
    }

    fn encode(&self, residuals: &[i64], block_len: usize, table: &mut Vec<u8>, out: &mut Blocks) {
        let (alphabet, tuples) = self.pack(residuals, &Histogram::of(residuals), block_len);
        table.push(self.bytes as u8);
        table.put_varint(alphabet.len() as u64);
        alphabet.iter().for_each(|&value| table.put_signed(value));
        let code = BinCode::prepare(&tuples, table);
        for block in tuples.chunks(block_len.div_ceil(self.digits(alphabet.len()))) {
            out.push(|bits| block.iter().for_each(|&tuple| code.put(tuple, bits)));
        }
    }
}

/// The part of a code table that comes before the code.
pub struct Alphabet {
    pub tuple_bytes: u32,
    pub values: Vec<i64>,
}

impl Alphabet {
    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        let tuple_bytes = u32::from(table.byte()?);
        ensure!(matches!(tuple_bytes, 1 | 2), "a tuple has {tuple_bytes} bytes");
        let len = table.bounded(MAX_ALPHABET as u64, "the size of a tuple alphabet")?;
        ensure!(len > 0, "a tuple alphabet is empty");
        Ok(Self { tuple_bytes, values: (0..len).map(|_| table.signed()).collect::<Checked<_>>()? })
    }
}

pub struct TupleDecoder {
    tuples: BinDecoder,
    digit_bits: u32,
    /// A tuple holds two to this power residuals.
    digits_shift: u32,
    /// The residual for every digit, zero past the alphabet.
    alphabet: Box<[i64]>,
    /// For each byte of a tuple, the sum of its steps. Empty unless the page holds differences.
    byte_sums: Box<[i64]>,
}

impl TupleDecoder {
    pub fn read(table: &mut ByteReader, recipe: &Recipe) -> Checked<Self> {
        let Alphabet { tuple_bytes, values: mut alphabet } = Alphabet::read(table)?;
        let digit_bits = digit_bits(alphabet.len());
        alphabet.resize(1 << digit_bits, 0);
        let byte_sum = |byte: u64| {
            let digits =
                (0..8).step_by(digit_bits as usize).map(|at| low_bits(byte >> at, digit_bits));
            let steps = digits.map(|d| delta::step(alphabet[d as usize], recipe.null.unwrap_or(0)));
            steps.fold(0, i64::wrapping_add)
        };
        Ok(Self {
            tuples: read_decoder(table)?,
            digit_bits,
            digits_shift: (8 * tuple_bytes / digit_bits).ilog2(),
            byte_sums: (0..if recipe.seeds.is_some() { 256 } else { 0 }).map(byte_sum).collect(),
            alphabet: alphabet.into(),
        })
    }

    #[inline(always)]
    fn digit(&self, tuple: i64, place: usize) -> i64 {
        let digit = low_bits(tuple as u64 >> (place as u32 * self.digit_bits), self.digit_bits);
        self.alphabet[digit as usize]
    }

    /// Appends the residuals of tuples that have `DIGITS` digits of `BITS` bits.
    #[inline(always)]
    fn unpack<const DIGITS: usize, const BITS: usize>(&self, tuples: &[i64], out: &mut Tail<i64>) {
        let alphabet = &self.alphabet[..1 << BITS];
        for &tuple in tuples {
            let mut residuals = [0; DIGITS];
            for (at, residual) in residuals.iter_mut().enumerate() {
                *residual = alphabet[(tuple as usize >> (at * BITS)) % (1 << BITS)];
            }
            out.put(&residuals);
        }
    }
}

impl Decode for TupleDecoder {
    #[inline(always)]
    fn prefetch(&self, for_sums: bool) {
        self.tuples.prefetch(for_sums);
        cpu::prefetch(&self.alphabet, 0);
        cpu::prefetch_all(&self.byte_sums);
    }

    #[inline(always)]
    fn nth(&self, bytes: &[u8], position: &mut usize, n: usize) -> i64 {
        let tuple = self.tuples.nth(bytes, position, n >> self.digits_shift);
        self.digit(tuple, low_bits(n as u64, self.digits_shift) as usize)
    }

    #[inline(always)]
    fn sum_to(&self, bytes: &[u8], position: &mut usize, n: usize, null: i64) -> (i64, i64) {
        let tuples = self.tuples.reader(bytes);
        // A tuple of one byte has no second, whose digits would be zeros.
        let second = if self.digit_bits << self.digits_shift == 16 { -1 } else { 0 };
        let sums = &self.byte_sums[..256];
        let tuple_sum = |tuple: i64| {
            sums[tuple as usize & 255].wrapping_add(sums[tuple as usize >> 8 & 255] & second)
        };
        let mut sum = tuples.sum(position, n >> self.digits_shift, tuple_sum);
        let (tuple, place) =
            (tuples.next(position), low_bits(n as u64, self.digits_shift) as usize);
        for before in 0..place {
            sum = sum.wrapping_add(delta::step(self.digit(tuple, before), null));
        }
        (sum, self.digit(tuple, place))
    }

    #[inline(always)]
    fn decode_blocks(&self, bytes: &[u8], positions: &mut [usize], len: usize, out: &mut Vec<i64>) {
        let digits = 1 << self.digits_shift;
        let tuples_a_block = len.div_ceil(digits);
        let mut tuples = Vec::with_capacity(positions.len() * tuples_a_block);
        self.tuples.decode_blocks(bytes, positions, tuples_a_block, &mut tuples);
        let out = &mut Tail::new(out, positions.len() * len);
        match (digits, self.digit_bits) {
            (2, 4) if len.is_multiple_of(2) => self.unpack::<2, 4>(&tuples, out),
            (2, 8) if len.is_multiple_of(2) => self.unpack::<2, 8>(&tuples, out),
            (4, 2) if len.is_multiple_of(4) => self.unpack::<4, 2>(&tuples, out),
            (4, 4) if len.is_multiple_of(4) => self.unpack::<4, 4>(&tuples, out),
            (8, 1) if len.is_multiple_of(8) => self.unpack::<8, 1>(&tuples, out),
            (8, 2) if len.is_multiple_of(8) => self.unpack::<8, 2>(&tuples, out),
            (16, 1) if len.is_multiple_of(16) => self.unpack::<16, 1>(&tuples, out),
            _ => {
                for block in tuples.chunks(tuples_a_block) {
                    out.put_all((0..len).map(|at| self.digit(block[at / digits], at % digits)));
                }
            }
        }
    }
}
