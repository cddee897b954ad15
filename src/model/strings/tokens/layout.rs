//! The part of a code table that comes before the code.

use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, PEEK_BITS, PutBytes, Tail, low_bits, peek, read_bits};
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

    /// Appends one for each of so many values, in blocks that start at `starts`.
    pub fn read_all_prefixes(
        &self,
        bytes: &[u8],
        starts: &[usize],
        [block_len, values]: [usize; 2],
        out: &mut Vec<u8>,
    ) {
        let width = self.prefix_bits;
        accelerated(
            #[inline(always)]
            || {
                let mut out = Tail::new(out, starts.len() * block_len + 8);
                for &start in starts {
                    // As if the first value had a field, which is zero.
                    let first = spread(peek(bytes, start) << width, width);
                    out.put_first(&first.to_le_bytes(), block_len.min(8));
                    for place in (8..block_len).step_by(8) {
                        let at = start + (place - 1) * width as usize;
                        out.put(&spread(read_bits(bytes, at, 8 * width), width).to_le_bytes());
                    }
                }
            },
        );
        out.truncate(values);
    }

    /// The tokens from this one on close their value.
    pub fn first_flagged(&self) -> u32 {
        self.first_closing.min(u32::MAX.into()) as u32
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

/// The first eight fields of a word, each in a byte.
#[inline(always)]
fn spread(word: u64, width: u32) -> u64 {
    let part = |word: u64, fields: u32, every: u64| {
        let mask = every * ((1 << (fields * width)) - 1);
        word & mask | (word >> (fields * width) & mask) << (8 * fields)
    };
    part(part(part(word, 4, 1), 2, 0x0000_0001_0000_0001), 1, 0x0001_0001_0001_0001)
}
