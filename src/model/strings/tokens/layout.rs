//! The part of a code table that comes before the code.

use crate::bits::{ByteReader, PEEK_BITS, PutBytes, low_bits, peek};
use crate::error::Checked;

pub struct Layout {
    /// The width of a prefix length; zero without front coding.
    pub prefix_bits: u32,
    /// Tokens from this number on close their value.
    pub first_closing: u64,
}

impl Layout {
    /// How many bytes a value takes from the one before it. Its block starts at bit `start`, and
    /// its `place` there is not the first.
    #[inline(always)]
    pub fn prefix(&self, bytes: &[u8], start: usize, place: usize) -> usize {
        low_bits(peek(bytes, start + (place - 1) * self.prefix_bits as usize), self.prefix_bits)
            as usize
    }

    /// The prefixes of all values but the first of the block that starts at bit `start`.
    #[inline(always)]
    pub fn read_prefixes(&self, bytes: &[u8], mut start: usize, prefixes: &mut [u8]) {
        for group in prefixes.chunks_mut(PEEK_BITS as usize / 8) {
            let mut word = peek(bytes, start);
            start += group.len() * self.prefix_bits as usize;
            for prefix in group {
                *prefix = low_bits(word, self.prefix_bits) as u8;
                word >>= self.prefix_bits;
            }
        }
    }

    pub fn write(&self, table: &mut Vec<u8>) {
        table.push(self.prefix_bits as u8);
        table.put_varint(self.first_closing);
    }

    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        let prefix_bits = table.bounded(8, "the width of a prefix length")? as u32;
        Ok(Self { prefix_bits, first_closing: table.varint()? })
    }
}
