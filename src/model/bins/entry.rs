//! An entry of a decode table, and reading a letter by it.

use super::Letter;
use crate::bits::{low_bits, peek};

/// What the next bits of the payload say. From the lowest bit: the length of codeword and offset
/// together (6 bits), the codeword's length (6), and the bin (20). Shifts ignore the higher bits
/// of their count, so neither length needs a mask.
///
/// In a code that is not narrow, the first length may not fit. There the last field holds the
/// bin's number (13 bits), and then that length (7).
#[derive(Clone, Copy)]
pub(super) struct Entry(u32);

impl Entry {
    pub const BIN_BITS: u32 = 20;
    /// Only a trimmed code leaves patterns unused. They name a bin that does not exist.
    pub const UNUSED: Self = Self(u32::MAX);

    pub fn narrow(code_bits: u32, width: u32, above_base: u32) -> Self {
        Self((code_bits + width) & 63 | code_bits << 6 | above_base << 12)
    }

    pub fn wide(code_bits: u32, width: u32, letter: u32) -> Self {
        Self::narrow(code_bits, width, letter | (code_bits + width) << 13)
    }

    #[inline(always)]
    pub fn total_bits(self) -> u32 {
        self.0 & 63
    }

    #[inline(always)]
    pub fn code_bits(self) -> u32 {
        self.0 >> 6 & 63
    }

    #[inline(always)]
    pub fn bin(self) -> u32 {
        self.0 >> 12
    }

    /// The bin's number and the total length, in a code that is not narrow.
    #[inline(always)]
    pub fn wide_parts(self) -> (usize, u32) {
        (self.bin() as usize & 0x1fff, self.bin() >> 13)
    }

    /// The offset in `word`, which starts with the codeword and holds all of the letter.
    #[inline(always)]
    pub fn offset(self, word: u64) -> u64 {
        low_bits(word, self.total_bits()) >> self.code_bits()
    }

    /// The number that `word` starts with, less the base, in a narrow code.
    #[inline(always)]
    pub fn above_base(self, word: u32) -> u32 {
        self.bin() + self.short_offset(word)
    }

    /// [`Self::offset`], for a letter of under 32 bits.
    #[inline(always)]
    pub fn short_offset(self, word: u32) -> u32 {
        (word & !u32::MAX.wrapping_shl(self.0)).wrapping_shr(self.code_bits())
    }
}

/// A code's table together with the bytes that it decodes. Its own ways to a number are for narrow codes:
/// in a wide one, an entry only names a bin.
#[derive(Clone, Copy)]
pub struct Narrow<'a> {
    pub bytes: &'a [u8],
    /// Two to the power `index_bits` long.
    pub(super) entries: &'a [Entry],
    pub(super) index_bits: u32,
    pub base: i64,
    /// The usual length of a letter.
    pub mean_bits: usize,
    /// So many letters nearly always fit one `peek`: 2, 3, 4 or 8. Zero where lanes cannot read the code.
    pub(super) letters_a_peek: u8,
    /// The bits of the longest letter, and of the widest bin.
    pub(super) most_bits: u8,
    pub(super) widest: u8,
}

impl Narrow<'_> {
    /// Whether each letter takes a bit, and its number fits a [`Letter`].
    #[inline(always)]
    pub fn makes_letters(self) -> bool {
        self.most_bits > 0 && u32::from(self.widest) < Letter::NUMBER_BITS
    }

    #[inline(always)]
    pub(super) fn entry(self, word: u64) -> Entry {
        // SAFETY: there is an entry for each number of so many bits.
        unsafe { *self.entries.get_unchecked(low_bits(word, self.index_bits) as usize) }
    }

    /// The number that `word` starts with, and its length in bits.
    #[inline(always)]
    pub fn decode(self, word: u64) -> (i64, u32) {
        let (number, bits) = self.decode_above_base(word);
        (self.base.wrapping_add(number.into()), bits)
    }

    /// [`Self::decode`], without adding the base.
    #[inline(always)]
    pub fn decode_above_base(self, word: u64) -> (u32, u32) {
        let entry = self.entry(word);
        (entry.above_base(word as u32), entry.total_bits())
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
}
