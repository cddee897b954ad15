//! Tuples: k residuals from a small alphabet A form one letter of Aᵏ, as in the paper's Σ̂.
//!
//! This is what takes a value below one bit, and lets it profit from its neighbours.

use std::cmp::Reverse;

use super::plain::{INDEX_BITS, LETTER_NS, read_decoder, skip_letters};
use super::walk::{self, Walk};
use super::{Blocks, Coder, Codewords, Decode, Known, Recipe, STRETCH, Sample, delta};
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, Numbering, PutBytes, Tail, collect, cpu, low_bits, peek};
use crate::code::letter_bits;
use crate::error::{Checked, ensure};
use crate::model::bins::{Bin, BinCode, BinDecoder, Histogram};
use crate::model::tuning::{Estimate, Tuning};
use crate::model::{id, sample_positions};
use crate::spare::{self, Spare};

const MAX_ALPHABET: usize = 256;
/// Residuals in a range of so many bits find their digits in a table.
const TABLE_BITS: u32 = 14;
/// Fewer bytes of tuples do not pay for a table.
const LEAST_UNPACKED: usize = 32;

/// Tuples whose digits fill this many bytes: one or two.
pub struct Tuples {
    pub bytes: u32,
}

/// The bits that one residual's place in the alphabet takes in a tuple: 1, 2, 4 or 8.
pub fn digit_bits(alphabet: usize) -> u32 {
    letter_bits(alphabet).next_power_of_two()
}

/// A page's residuals as places in their alphabet.
pub struct Digits {
    /// Most frequent first, so that rare tuples lie together and can share bins.
    alphabet: Vec<i64>,
    /// Packed, as in tuples.
    digits: Vec<u8>,
    len: usize,
}

impl Digits {
    /// `None` if the alphabet is too large.
    fn of(residuals: &[i64], bounds @ (least, greatest): (i64, i64)) -> Option<Self> {
        if Bin::spanning(least, greatest).width > TABLE_BITS {
            return Self::of_wide(residuals);
        }
        let alphabet = commonest_first(Histogram::within(residuals, bounds).entries)?;
        // Their lowest bits tell them apart.
        let (mut digit_of, place) =
            ([0; 1 << TABLE_BITS], |it: i64| it as usize % (1 << TABLE_BITS));
        alphabet.iter().zip(0..=u8::MAX).for_each(|(&it, digit)| digit_of[place(it)] = digit);
        let digits = packed(residuals, alphabet.len(), |residual| digit_of[place(residual)]);
        Some(Self { alphabet, digits, len: residuals.len() })
    }

    fn of_wide(residuals: &[i64]) -> Option<Self> {
        let (mut seen, mut counts) = (Numbering::new(residuals.len()), [0; MAX_ALPHABET]);
        let mut numbers = Vec::with_capacity(residuals.len());
        let mut tail = Tail::new(&mut numbers, 0);
        for some in residuals.chunks(STRETCH) {
            let mut count = |residual: i64, times: usize| {
                let number = seen.find(&residual).unwrap_or_else(|it| seen.add(residual, it));
                *counts.get_mut(number as usize)? += times as u64;
                Some(number as u8)
            };
            if *some == [some[0]; STRETCH] {
                tail.put(&[count(some[0], STRETCH)?; STRETCH]);
            } else {
                some.iter().try_for_each(|&it| count(it, 1).map(|number| tail.put(&[number])))?;
            }
        }
        drop(tail);
        let alphabet = commonest_first(seen.keys.iter().copied().zip(counts).collect())?;
        let mut digit_of = [0; MAX_ALPHABET];
        for (residual, digit) in alphabet.iter().zip(0..=u8::MAX) {
            digit_of[seen.find(residual).ok()? as usize] = digit;
        }
        let digits = packed(&numbers, alphabet.len(), |number| digit_of[usize::from(number)]);
        Some(Self { alphabet, digits, len: residuals.len() })
    }

    /// The tuple of so many digits from `start` on.
    #[inline(always)]
    fn tuple(&self, start: usize, count: usize, bits: u32) -> i64 {
        low_bits(peek(&self.digits, start * bits as usize), count as u32 * bits) as i64
    }
}

/// The residuals that have these counts, unless they are too many for an alphabet.
fn commonest_first(mut counts: Vec<(i64, u64)>) -> Option<Vec<i64>> {
    (counts.len() <= MAX_ALPHABET).then_some(())?;
    counts.sort_unstable_by_key(|&(residual, count)| (Reverse(count), residual));
    Some(counts.iter().map(|entry| entry.0).collect())
}

/// The `digit` of each item in an alphabet of this size, packed, and then zeros.
fn packed<T: Copy>(items: &[T], alphabet: usize, digit: impl Fn(T) -> u8) -> Vec<u8> {
    let mut digits = collect(items.iter().map(|&item| digit(item)));
    let (bits, eights) = (digit_bits(alphabet), items.len().div_ceil(8));
    digits.resize(8 * eights + 16, 0);
    accelerated(
        #[inline(always)]
        || match bits {
            1 => squeeze::<1>(&digits),
            2 => squeeze::<2>(&digits),
            4 => squeeze::<4>(&digits),
            _ => digits,
        },
    )
}

#[inline(always)]
fn squeeze<const BITS: usize>(digits: &[u8]) -> Vec<u8> {
    let eight = |&eight: &[u8; 8]| {
        let word = squeezed(u64::from_le_bytes(eight), BITS as u32).to_le_bytes();
        *word.first_chunk::<BITS>().expect("a word has eight bytes")
    };
    let mut packed = collect(digits.as_chunks().0.iter().map(eight)).into_flattened();
    packed.extend([0; 8]);
    packed
}

/// The lowest `bits` of each byte in a row, where the others are zero.
#[inline(always)]
fn squeezed(bytes: u64, bits: u32) -> u64 {
    let join = |word: u64, gap: u32, keep: u64| word & keep | (word & !keep) >> gap;
    let pairs = join(bytes, 8 - bits, 0x00ff_00ff_00ff_00ff);
    join(join(pairs, 2 * (8 - bits), 0x0000_ffff_0000_ffff), 4 * (8 - bits), 0xffff_ffff)
}

impl Tuples {
    fn digits(&self, alphabet: usize) -> usize {
        (8 * self.bytes / digit_bits(alphabet)) as usize
    }

    /// The tuples of each block.
    fn pack(&self, page: &Digits, block_len: usize) -> Vec<i64> {
        let (len, alphabet) = (page.len, page.alphabet.len());
        let (bits, digits) = (digit_bits(alphabet), self.digits(alphabet));
        if block_len.is_multiple_of(digits) {
            let bytes = &page.digits[..len.div_ceil(digits) * self.bytes as usize];
            return match self.bytes {
                1 => collect(bytes.iter().map(|&byte| byte.into())),
                _ => collect(bytes.as_chunks().0.iter().map(|&two| u16::from_le_bytes(two).into())),
            };
        }
        let mut tuples = Vec::with_capacity(len / digits + 1);
        for first in (0..len).step_by(block_len) {
            let end = len.min(first + block_len);
            let tuple = |start: usize| page.tuple(start, digits.min(end - start), bits);
            tuples.extend((first..end).step_by(digits).map(tuple));
        }
        tuples
    }
}

impl Coder for Tuples {
    fn id(&self) -> u8 {
        id::TUPLES
    }

    fn estimate(&self, residuals: &[i64], sample: &Sample, tuning: &Tuning) -> Option<Estimate> {
        let fits = |alphabet| (2..=MAX_ALPHABET).contains(&alphabet) && self.digits(alphabet) > 1;
        // Pairs from a large, even alphabet are too many for one table.
        let Histogram { entries, total } = &sample.counts;
        let commonest = entries.iter().map(|entry| entry.1).max()?;
        if !fits(entries.len()) || (entries.len() > 16 && commonest * 4 < *total) {
            return None;
        }
        let page = sample.digits.get_or_init(|| Digits::of(residuals, sample.bounds)).as_ref()?;
        let alphabet = Some(page.alphabet.len()).filter(|&len| fits(len))?;
        let (len, digits) = (residuals.len(), self.digits(alphabet));
        let block_len = tuning.forced_block_shift.map_or(len, |shift| 1 << shift);
        let digits = digits.min(block_len);
        let places = sample_positions(len.div_ceil(digits), 2 * tuning.sample_values);
        let bits = digit_bits(alphabet);
        let tuples = accelerated(
            #[inline(always)]
            || collect(places.map(|at| page.tuple(at * digits, digits, bits))),
        );
        let size = BinCode::estimate(&Histogram::of(&tuples));
        let (letters, len) = (len.div_ceil(digits) as f32, len as f32);
        let table_bits = size.table_bits + 8.0 * alphabet as f32;
        Some(Estimate {
            bits: (size.bits_a_number * letters + table_bits) / len,
            block_bits: INDEX_BITS,
            skip_ns: LETTER_NS * letters / len,
        })
    }

    fn encode(
        &self,
        residuals: &[i64],
        Known { bounds, digits }: Known,
        block_len: usize,
        table: &mut Vec<u8>,
        out: &mut Blocks,
    ) {
        let page = digits.or_else(|| Digits::of(residuals, bounds)).expect("it had an estimate");
        let (tuples, alphabet) = (self.pack(&page, block_len), page.alphabet);
        table.push(self.bytes as u8);
        table.put_varint(alphabet.len() as u64);
        alphabet.iter().for_each(|&value| table.put_signed(value));
        let code = BinCode::prepare(&tuples, table);
        for block in tuples.chunks(block_len.div_ceil(self.digits(alphabet.len()))) {
            out.push(|bits| code.put_all(block, bits));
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
    /// The step of the digit zero.
    zero_step: i64,
    /// Made when whole blocks are first read.
    #[cfg(target_arch = "x86_64")]
    in_bytes: once_cell::race::OnceBox<Option<super::avx2::ByteAlphabet>>,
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
            zero_step: delta::step(alphabet[0], recipe.null.unwrap_or(0)),
            alphabet: alphabet.into(),
            #[cfg(target_arch = "x86_64")]
            in_bytes: Default::default(),
        })
    }

    #[inline(always)]
    fn digit(&self, tuple: i64, place: usize) -> i64 {
        let digit = low_bits(tuple as u64 >> (place as u32 * self.digit_bits), self.digit_bits);
        self.alphabet[digit as usize]
    }

    /// The sum of a tuple's steps, in a page of differences.
    #[inline(always)]
    fn sum_of(&self, tuple: i64) -> i64 {
        // A tuple of one byte has no second, whose digits would be zeros.
        let second = if self.digit_bits << self.digits_shift == 16 { -1 } else { 0 };
        let sums = &self.byte_sums[..256];
        sums[tuple as usize & 255].wrapping_add(sums[tuple as usize >> 8 & 255] & second)
    }

    /// The same for its first `count` digits.
    #[inline(always)]
    fn sum_of_first(&self, tuple: i64, count: usize) -> i64 {
        let first = low_bits(tuple as u64, count as u32 * self.digit_bits) as i64;
        let zeros = (1 << self.digits_shift) - count as i64;
        self.sum_of(first).wrapping_sub(self.zero_step.wrapping_mul(zeros))
    }

    /// Appends the residuals of blocks that have `len` each, from the `bytes` of their tuples.
    #[inline(always)]
    fn unpack_blocks(&self, bytes: &[u8], len: usize, out: &mut Tail<i64>) {
        let (digits, bits) = (1 << self.digits_shift, self.digit_bits as usize);
        let put_plainly = |bytes: &[u8], len: usize, out: &mut Tail<i64>| {
            out.put_all(
                (0..len).map(|at| self.digit(bytes[at * bits / 8].into(), at % (8 / bits))),
            );
        };
        if !len.is_multiple_of(digits) {
            let blocks = bytes.chunks(len.div_ceil(digits) * self.tuple_bytes());
            return blocks.for_each(|block| put_plainly(block, len, out));
        }
        #[cfg(target_arch = "x86_64")]
        let bytes = {
            let make = || Box::new(super::avx2::ByteAlphabet::new(&self.alphabet));
            let alphabet = self.in_bytes.get_or_init(make).as_ref();
            &bytes[alphabet.map_or(0, |it| it.put_digits(bytes, self.digit_bits, out))..]
        };
        match bits {
            _ if bytes.len() < LEAST_UNPACKED => put_plainly(bytes, bytes.len() * 8 / bits, out),
            1 => self.unpack::<4, 16>(bytes, out),
            2 => self.unpack::<2, 16>(bytes, out),
            4 => self.unpack::<2, 256>(bytes, out),
            _ => self.unpack::<1, 256>(bytes, out),
        }
    }

    /// Through a table with the `DIGITS` residuals of each of so many halves of a byte, or of each byte.
    #[inline(always)]
    fn unpack<const DIGITS: usize, const PARTS: usize>(&self, bytes: &[u8], out: &mut Tail<i64>) {
        let bits = PARTS.ilog2() as usize / DIGITS;
        let (alphabet, mut table) = (&self.alphabet[..1 << bits], [[0; DIGITS]; PARTS]);
        for (part, residuals) in table.iter_mut().enumerate() {
            for (at, residual) in residuals.iter_mut().enumerate() {
                *residual = alphabet[(part >> (at * bits)) % (1 << bits)];
            }
        }
        let bytes = bytes.iter().map(|&byte| usize::from(byte));
        match PARTS {
            16 => out.put_copies(bytes.map(|byte| [&table[byte % PARTS], &table[byte / PARTS]])),
            _ => out.put_copies(bytes.map(|byte| [&table[byte % PARTS]])),
        }
    }

    #[inline(always)]
    fn tuple_bytes(&self) -> usize {
        (self.digit_bits << self.digits_shift) as usize / 8
    }

    /// For tuples of `BYTES` bytes.
    #[inline(always)]
    fn decode_through<const BYTES: usize>(
        &self,
        Codewords { bytes, positions, len, .. }: Codewords,
        tuples: &mut Vec<[u8; BYTES]>,
        out: &mut Vec<i64>,
    ) where
        [u8; BYTES]: Default,
    {
        let first_bytes = |tuple: i64| *tuple.to_le_bytes().first_chunk().expect("it has eight");
        tuples.clear();
        accelerated(
            #[inline(always)]
            || {
                let letters = len.div_ceil(1 << self.digits_shift);
                self.tuples.decode_blocks(bytes, positions, letters, tuples, first_bytes);
                let mut out = Tail::new(out, positions.len() * len);
                self.unpack_blocks(tuples.as_flattened(), len, &mut out);
            },
        );
    }
}

impl Decode for TupleDecoder {
    #[inline(always)]
    fn prefetch(&self, for_sums: bool) {
        self.tuples.prefetch(for_sums);
        cpu::prefetch_all(&self.alphabet[..self.alphabet.len().min(16)]);
        cpu::prefetch_all(&self.byte_sums);
    }

    #[inline(always)]
    fn nth(&self, bytes: &[u8], position: &mut usize, n: usize) -> i64 {
        let tuple = self.tuples.nth(bytes, position, n >> self.digits_shift);
        self.digit(tuple, low_bits(n as u64, self.digits_shift) as usize)
    }

    #[inline(always)]
    fn sum_to(&self, bytes: &[u8], position: &mut usize, n: usize, _: i64) -> (i64, i64) {
        let tuples = self.tuples.reader(bytes);
        let sum = tuples.sum(position, n >> self.digits_shift, |tuple| self.sum_of(tuple));
        let (tuple, place) =
            (tuples.next(position), low_bits(n as u64, self.digits_shift) as usize);
        (sum.wrapping_add(self.sum_of_first(tuple, place)), self.digit(tuple, place))
    }

    #[inline(always)]
    fn advance(&self, bytes: &[u8], walks: &mut [Walk], sums: Option<i64>) {
        match (self.tuples.reader(bytes).narrow(), sums) {
            (Some(code), Some(_)) => {
                walk::pass_letters(code, walks, self.digits_shift, |tuple| self.sum_of(tuple));
            }
            _ => skip_letters(&self.tuples, bytes, walks, self.digits_shift),
        }
    }

    #[inline(never)]
    fn decode_blocks(&self, blocks: Codewords, out: &mut Vec<i64>) {
        thread_local! {
            static SHORT: Spare<Vec<[u8; 1]>> = const { Spare::new(None) };
            static LONG: Spare<Vec<[u8; 2]>> = const { Spare::new(None) };
        }
        match self.tuple_bytes() {
            1 => spare::lend(&SHORT, |tuples| self.decode_through(blocks, tuples, out)),
            _ => spare::lend(&LONG, |tuples| self.decode_through(blocks, tuples, out)),
        }
    }
}
