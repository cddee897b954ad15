//! Table-driven decoding of bins.

use super::{Bin, BinCode};
use crate::bits::{PEEK_BITS, low_bits, peek, read_bits};
use crate::limits::MAX_CODE_BITS;

/// A position past every payload. A decoder that meets nonsense goes there, and the check of
/// its position at the end of the block reports it.
const LOST: usize = usize::MAX / 2;
/// Blocks decoded at once, to hide the wait for each table look-up.
const LANES: usize = 4;

/// What the next bits of the payload say. From the lowest bit: the length of codeword and offset
/// together (6 bits), the codeword's length (6), and the bin (20). Shifts use the lowest six bits
/// of their count, so neither length needs a mask.
///
/// In a code that is not narrow, the first length may not fit. There the last field holds the
/// bin's number (13 bits), and then that length (7).
#[derive(Clone, Copy)]
struct Entry(u32);

impl Entry {
    const BIN_BITS: u32 = 20;
    /// Only a trimmed code leaves patterns unused. They name a bin that does not exist.
    const UNUSED: Self = Self(u32::MAX);

    fn narrow(code_bits: u32, width: u32, above_base: u32) -> Self {
        Self((code_bits + width) & 63 | code_bits << 6 | above_base << 12)
    }

    fn wide(code_bits: u32, width: u32, letter: u32) -> Self {
        Self::narrow(code_bits, width, letter | (code_bits + width) << 13)
    }

    #[inline(always)]
    fn total_bits(self) -> u32 {
        self.0 & 63
    }

    #[inline(always)]
    fn code_bits(self) -> u32 {
        self.0 >> 6 & 63
    }

    #[inline(always)]
    fn bin(self) -> u32 {
        self.0 >> 12
    }

    /// The bin's number and the total length, in a code that is not narrow.
    #[inline(always)]
    fn wide_parts(self) -> (usize, u32) {
        (self.bin() as usize & 0x1fff, self.bin() >> 13)
    }

    /// The offset in `word`, which starts with the codeword and holds all of the letter.
    #[inline(always)]
    fn offset(self, word: u64) -> u64 {
        low_bits(word, self.total_bits()) >> self.code_bits()
    }
}

pub struct BinDecoder {
    /// Indexed by the next bits; a power of two long.
    entries: Box<[Entry]>,
    /// `total_bits` of each entry, apart so that skipping touches a quarter of the cache lines.
    skips: Box<[u8]>,
    /// Where each bin starts. Empty in a *narrow* code, the usual kind, whose entries hold that
    /// themselves, less `base`, and any two of whose letters fit one `peek`.
    lowers: Box<[i64]>,
    base: i64,
    /// The usual length of a letter, which tells how many fit one `peek`.
    mean_bits: usize,
}

impl BinDecoder {
    pub fn new(code: &BinCode) -> Self {
        let words = code.code.codewords();
        let letters = || words.iter().zip(&code.bins);
        let base = code.bins[0].lower;
        let above_base = |bin: &Bin| bin.lower.wrapping_sub(base) as u64;
        let is_narrow = !code.code.trimmed
            && letters().all(|(word, bin)| {
                u32::from(word.len) + bin.width <= PEEK_BITS / 2
                    && above_base(bin) >> Entry::BIN_BITS == 0
            });

        let longest = words.iter().map(|word| word.len).max().unwrap_or(0);
        let mut entries = vec![Entry::UNUSED; 1 << longest];
        for (letter, (word, bin)) in letters().enumerate() {
            let entry = match is_narrow {
                true => Entry::narrow(word.len.into(), bin.width, above_base(bin) as u32),
                false => Entry::wide(word.len.into(), bin.width, letter as u32),
            };
            entries[word.bits.into()..].iter_mut().step_by(1 << word.len).for_each(|e| *e = entry);
        }
        let total_bits =
            |entry: &Entry| if is_narrow { entry.total_bits() } else { entry.wide_parts().1 };
        let skips: Box<[u8]> = entries.iter().map(|entry| total_bits(entry) as u8).collect();
        let bits: usize = skips.iter().map(|&bits| usize::from(bits)).sum();
        Self {
            mean_bits: bits.div_ceil(skips.len()),
            entries: entries.into(),
            skips,
            lowers: code.bins.iter().filter(|_| !is_narrow).map(|bin| bin.lower).collect(),
            base,
        }
    }

    /// The one bin, if this is the fixed code.
    pub fn fixed(&self) -> Option<Bin> {
        (self.skips.len() == 1).then(|| Bin { lower: self.base, width: self.skips[0].into() })
    }

    /// The tables by value, so that a loop keeps them in registers.
    #[inline(always)]
    pub fn reader<'a>(&'a self, bytes: &'a [u8]) -> Letters<'a> {
        assert!(!self.entries.is_empty());
        Letters {
            narrow: Narrow { bytes, entries: &self.entries, base: self.base },
            lowers: &self.lowers,
        }
    }

    /// The position `count` letters further on.
    #[inline(always)]
    pub fn skip(&self, bytes: &[u8], mut position: usize, mut count: usize) -> usize {
        let skips = &*self.skips;
        assert!(!skips.is_empty());
        let step = |word: u64| u32::from(skips[word as usize & (skips.len() - 1)]);
        while self.mean_bits <= 13 && count >= 4 {
            let word = peek(bytes, position);
            let first = step(word);
            let word = word.wrapping_shr(first);
            let second = step(word);
            let word = word.wrapping_shr(second);
            let third = step(word);
            if first + second + third <= PEEK_BITS - MAX_CODE_BITS {
                position += (first + second + third + step(word.wrapping_shr(third))) as usize;
                count -= 4;
            } else {
                position += first as usize;
                count -= 1;
            }
        }
        for _ in 0..count {
            position += step(peek(bytes, position)) as usize;
        }
        position
    }

    /// Decodes `out.len() / positions.len()` numbers from each position, and moves it past them.
    #[inline(always)]
    pub fn decode_blocks(&self, bytes: &[u8], positions: &mut [usize], out: &mut [i64]) {
        let letters = self.reader(bytes);
        let len = out.len() / positions.len();
        let mut done = 0;
        if let Some(narrow) = letters.narrow() {
            if self.mean_bits <= 10 && len.is_multiple_of(4) {
                done = narrow.decode_teams::<4>(positions, out, len);
            } else if len.is_multiple_of(2) {
                done = narrow.decode_teams::<2>(positions, out, len);
            }
        }
        let (couples, single) = positions[done..].as_chunks_mut::<2>();
        let (couple_out, single_out) = out[done * len..].split_at_mut(2 * couples.len() * len);
        for (couple, out) in couples.iter_mut().zip(couple_out.chunks_exact_mut(2 * len)) {
            let [mut a, mut b] = *couple;
            let (out_a, out_b) = out.split_at_mut(len);
            for (out_a, out_b) in out_a.iter_mut().zip(out_b) {
                *out_a = letters.next(&mut a);
                *out_b = letters.next(&mut b);
            }
            *couple = [a, b];
        }
        if let [position] = single {
            let mut at = *position;
            for number in single_out {
                *number = letters.next(&mut at);
            }
            *position = at;
        }
    }
}

/// A narrow code together with the bytes that it decodes.
#[derive(Clone, Copy)]
pub struct Narrow<'a> {
    bytes: &'a [u8],
    entries: &'a [Entry],
    base: i64,
}

impl Narrow<'_> {
    #[inline(always)]
    fn entry(self, word: u64) -> Entry {
        self.entries[word as usize & (self.entries.len() - 1)]
    }

    /// Whether every number is a `u32`.
    pub fn fits_32_bits(self) -> bool {
        (0..1 << 31).contains(&self.base)
    }

    /// The number that `word` starts with, and its length in bits.
    #[inline(always)]
    pub fn decode(self, word: u64) -> (i64, u32) {
        let entry = self.entry(word);
        (
            self.base.wrapping_add((u64::from(entry.bin()) + entry.offset(word)) as i64),
            entry.total_bits(),
        )
    }

    /// A number of this code and then one of `other`, from one `peek`.
    #[inline(always)]
    pub fn next_with(self, other: Self, position: &mut usize) -> [i64; 2] {
        let word = peek(self.bytes, *position);
        let (first, first_bits) = self.decode(word);
        let (second, second_bits) = other.decode(word.wrapping_shr(first_bits));
        *position += (first_bits + second_bits) as usize;
        [first, second]
    }

    #[inline(always)]
    pub fn next_two(self, position: &mut usize) -> [i64; 2] {
        self.next_with(self, position)
    }

    /// The next `N` numbers, an even count, from one `peek` if they fit.
    #[inline(always)]
    fn next_few<const N: usize>(self, position: &mut usize, out: &mut [i64; N]) {
        let (mut word, mut used) = (peek(self.bytes, *position), 0);
        for number in out.iter_mut() {
            let bits;
            (*number, bits) = self.decode(word);
            (word, used) = (word.wrapping_shr(bits), used + bits);
        }
        match N == 2 || used <= PEEK_BITS {
            true => *position += used as usize,
            false => *position = next_in_twos(self.bytes, self.entries, self.base, *position, out),
        }
    }

    /// Decodes blocks of `len` numbers, [`LANES`] at a time. Returns how many blocks that made.
    #[inline(always)]
    fn decode_teams<const N: usize>(
        self,
        positions: &mut [usize],
        out: &mut [i64],
        len: usize,
    ) -> usize {
        let teams = positions.as_chunks_mut::<LANES>().0;
        for (team, out) in teams.iter_mut().zip(out.chunks_exact_mut(LANES * len)) {
            let [mut a, mut b, mut c, mut d] = *team;
            let (front, back) = out.as_chunks_mut::<N>().0.split_at_mut(2 * len / N);
            let ((out_a, out_b), (out_c, out_d)) =
                (front.split_at_mut(len / N), back.split_at_mut(len / N));
            for (((out_a, out_b), out_c), out_d) in
                out_a.iter_mut().zip(out_b).zip(out_c).zip(out_d)
            {
                self.next_few(&mut a, out_a);
                self.next_few(&mut b, out_b);
                self.next_few(&mut c, out_c);
                self.next_few(&mut d, out_d);
            }
            *team = [a, b, c, d];
        }
        teams.len() * LANES
    }
}

/// Takes the parts of a [`Narrow`] one by one, so that the caller can keep them in registers.
#[cold]
fn next_in_twos(
    bytes: &[u8],
    entries: &[Entry],
    base: i64,
    mut position: usize,
    out: &mut [i64],
) -> usize {
    for pair in out.as_chunks_mut().0 {
        *pair = Narrow { bytes, entries, base }.next_two(&mut position);
    }
    position
}

/// Any code together with the bytes that it decodes.
#[derive(Clone, Copy)]
pub struct Letters<'a> {
    narrow: Narrow<'a>,
    lowers: &'a [i64],
}

impl<'a> Letters<'a> {
    #[inline(always)]
    pub fn narrow(self) -> Option<Narrow<'a>> {
        self.lowers.is_empty().then_some(self.narrow)
    }

    /// The number at `position`, which moves past it.
    #[inline(always)]
    pub fn next(self, position: &mut usize) -> i64 {
        let word = peek(self.narrow.bytes, *position);
        if let Some(narrow) = self.narrow() {
            let (number, bits) = narrow.decode(word);
            *position += bits as usize;
            return number;
        }
        let entry = self.narrow.entry(word);
        let ((letter, total_bits), code_bits) = (entry.wide_parts(), entry.code_bits());
        let Some(&lower) = self.lowers.get(letter) else {
            return Self::lose(position);
        };
        let offset = match total_bits <= PEEK_BITS {
            true => entry.offset(word),
            false => {
                read_bits(self.narrow.bytes, *position + code_bits as usize, total_bits - code_bits)
            }
        };
        *position += total_bits as usize;
        lower.wrapping_add(offset as i64)
    }

    /// A number of this code and then one of `other`.
    #[inline(always)]
    pub fn next_with(self, other: Self, position: &mut usize) -> [i64; 2] {
        match (self.narrow(), other.narrow()) {
            (Some(first), Some(second)) => first.next_with(second, position),
            _ => [self.next(position), other.next(position)],
        }
    }

    /// Adds up `term` of the next `count` numbers.
    #[inline(always)]
    pub fn sum(self, position: &mut usize, mut count: usize, term: impl Fn(i64) -> i64) -> i64 {
        let (mut sum, mut at) = (0i64, *position);
        if let Some(narrow) = self.narrow() {
            for _ in 0..count / 2 {
                let [first, second] = narrow.next_two(&mut at);
                sum = sum.wrapping_add(term(first)).wrapping_add(term(second));
            }
            count %= 2;
        }
        for _ in 0..count {
            sum = sum.wrapping_add(term(self.next(&mut at)));
        }
        *position = at;
        sum
    }

    /// Gives up on a block: no check of `position` will pass.
    #[inline(always)]
    pub fn lose(position: &mut usize) -> i64 {
        *position = LOST;
        0
    }
}
