//! Fields of any bit width.

use std::ops::Range;

use super::Tail;
use crate::error::{Checked, ensure};

/// How many of the bits that [`peek`] returns are always real.
pub const PEEK_BITS: u32 = 57;

/// The widest field for [`BitWriter::put_short`].
pub const SHORT_BITS: u32 = 56;

/// The number of bits that `value` needs; none for zero.
#[inline(always)]
pub fn width_of(value: u64) -> u32 {
    64 - value.leading_zeros()
}

/// The lowest `width` bits of `word`, for a width below 64.
#[inline(always)]
pub fn low_bits(word: u64, width: u32) -> u64 {
    word & 1u64.wrapping_shl(width).wrapping_sub(1)
}

/// The bits from `position` on. Past the end they are zero, so decoders check their position
/// once a block and not once a letter.
#[inline(always)]
pub fn peek(bytes: &[u8], position: usize) -> u64 {
    let at = position >> 3;
    let word = match bytes.get(at..at + 8).and_then(|word| word.first_chunk()) {
        Some(word) => u64::from_le_bytes(*word),
        None => last_word(bytes, at),
    };
    word >> (position & 7)
}

#[cold]
fn last_word(bytes: &[u8], at: usize) -> u64 {
    bytes.iter().skip(at).rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

/// A field of up to 64 bits.
#[inline(always)]
pub fn read_bits(bytes: &[u8], position: usize, width: u32) -> u64 {
    if width <= PEEK_BITS {
        low_bits(peek(bytes, position), width)
    } else {
        read_wide(bytes, position, width)
    }
}

#[inline(never)]
fn read_wide(bytes: &[u8], position: usize, width: u32) -> u64 {
    low_bits(peek(bytes, position), 32) | low_bits(peek(bytes, position + 32), width - 32) << 32
}

#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    pending: u64,
    pending_bits: u32,
}

impl BitWriter {
    /// Appends a field of up to 64 bits.
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        debug_assert!(width_of(value) <= width);
        self.pending |= value << self.pending_bits;
        let total = self.pending_bits + width;
        if total >= 64 {
            self.bytes.extend_from_slice(&self.pending.to_le_bytes());
            self.pending = (value >> 1) >> (63 - self.pending_bits);
        }
        self.pending_bits = total & 63;
    }

    /// Appends a short field and then another, each as its value and its width.
    #[inline(always)]
    pub fn put_two(&mut self, first: (u64, u32), second: (u64, u32)) {
        if first.1 + second.1 <= 64 {
            self.put(first.0 | second.0 << first.1, first.1 + second.1);
        } else {
            self.put(first.0, first.1);
            self.put(second.0, second.1);
        }
    }

    /// For fields of up to [`SHORT_BITS`] that take up to so many bytes in all.
    #[inline(always)]
    pub fn short(&mut self, bytes: usize) -> ShortWriter<'_> {
        let Self { bytes: written, pending, pending_bits } = self;
        let (bytes, word, bits) = (Tail::new(written, bytes + 16), *pending, *pending_bits);
        let mut writer = ShortWriter { bytes, word, bits, pending: (pending, pending_bits) };
        // This only makes room in the word.
        writer.put(0, 0);
        writer
    }

    /// Appends such fields, each as its value and its width.
    #[inline(always)]
    pub fn put_short(&mut self, fields: impl ExactSizeIterator<Item = (u64, u32)>) {
        let mut out = self.short(7 * fields.len());
        for (value, width) in fields {
            out.put(value, width);
        }
    }

    /// Appends the `field` of each item, where any `N` together have up to [`SHORT_BITS`].
    #[inline(always)]
    pub fn put_in_groups<const N: usize, T>(
        &mut self,
        items: &[T],
        field: impl Fn(&T) -> (u64, u32) + Copy,
    ) {
        let (groups, rest) = items.as_chunks::<N>();
        let mut out = self.short(7 * (groups.len() + 1));
        for group in groups {
            let (value, width) = joined(group, field);
            out.put(value, width);
        }
        if !rest.is_empty() {
            let (value, width) = joined(rest, field);
            out.put(value, width);
        }
    }

    /// The same, where no field has more than `longest` bits, which are up to [`SHORT_BITS`].
    #[inline(always)]
    pub fn put_each<T>(
        &mut self,
        items: &[T],
        longest: u32,
        field: impl Fn(&T) -> (u64, u32) + Copy,
    ) {
        match SHORT_BITS / longest.max(1) {
            4.. => self.put_in_groups::<4, _>(items, field),
            2.. => self.put_in_groups::<2, _>(items, field),
            _ => self.put_in_groups::<1, _>(items, field),
        }
    }

    /// Appends these bits of `bytes`.
    pub fn put_run(&mut self, bytes: &[u8], bits: Range<usize>) {
        for start in bits.clone().step_by(64) {
            let width = (bits.end - start).min(64) as u32;
            let word = low_bits(peek(bytes, start), 32) | peek(bytes, start + 32) << 32;
            self.put(word & u64::MAX >> (64 - width), width);
        }
    }

    /// Pads with zeros to a whole byte, and appends bytes.
    pub fn put_bytes(&mut self, bytes: impl Iterator<Item = u8>) {
        let used = self.pending_bits.div_ceil(8) as usize;
        self.bytes.extend_from_slice(&self.pending.to_le_bytes()[..used]);
        (self.pending, self.pending_bits) = (0, 0);
        self.bytes.extend(bytes);
    }

    pub fn reserve(&mut self, bytes: usize) {
        self.bytes.reserve(bytes);
    }

    /// Appends a gamma number: its width in unary, then the bits below its leading one.
    pub fn put_gamma(&mut self, value: u64) {
        let width = width_of(value);
        self.put(0, width);
        self.put(1, 1);
        if width > 1 {
            self.put(low_bits(value, width - 1), width - 1);
        }
    }

    pub fn position(&self) -> u64 {
        self.bytes.len() as u64 * 8 + u64::from(self.pending_bits)
    }

    /// The bytes, with the last one padded by zeros.
    pub fn finish(mut self) -> Vec<u8> {
        self.put_bytes([].into_iter());
        self.bytes
    }
}

/// Appends short fields to a [`BitWriter`], with no branch.
pub struct ShortWriter<'a> {
    bytes: Tail<'a, u8>,
    word: u64,
    bits: u32,
    /// Where those two go back to.
    pending: (&'a mut u64, &'a mut u32),
}

impl ShortWriter<'_> {
    #[inline(always)]
    pub fn put(&mut self, value: u64, width: u32) {
        debug_assert!(width_of(value) <= width && width <= SHORT_BITS);
        let (word, bits) = (self.word | value << self.bits, self.bits + width);
        self.bytes.put_first(&word.to_le_bytes(), (bits as usize / 8) % 8);
        (self.word, self.bits) = (word >> (bits & 56), bits % 8);
    }

    #[inline(always)]
    pub fn position(&self) -> u64 {
        self.bytes.len() as u64 * 8 + u64::from(self.bits)
    }
}

impl Drop for ShortWriter<'_> {
    #[inline(always)]
    fn drop(&mut self) {
        (*self.pending.0, *self.pending.1) = (self.word, self.bits);
    }
}

/// The fields of some items as one.
#[inline(always)]
fn joined<T>(items: &[T], field: impl Fn(&T) -> (u64, u32) + Copy) -> (u64, u32) {
    let (mut word, mut bits) = (0, 0);
    for item in items {
        let (value, width) = field(item);
        (word, bits) = (word | value << bits, bits + width);
    }
    (word, bits)
}

/// Reads the fields of a code table in order.
pub struct BitReader<'a> {
    bytes: &'a [u8],
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    #[inline]
    pub fn take(&mut self, width: u32) -> u64 {
        self.position += width as usize;
        read_bits(self.bytes, self.position - width as usize, width)
    }

    #[inline]
    pub fn take_gamma(&mut self) -> Checked<u64> {
        let width = match peek(self.bytes, self.position) {
            0 => 32 + peek(self.bytes, self.position + 32).trailing_zeros(),
            word => word.trailing_zeros(),
        };
        ensure!(width <= 64, "a code table holds a number wider than 64 bits or ends early");
        self.position += width as usize + 1;
        Ok(if width == 0 { 0 } else { 1 << (width - 1) | self.take(width - 1) })
    }

    /// The whole bytes used so far, which may be more than there are.
    pub fn bytes_used(&self) -> usize {
        self.position.div_ceil(8)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_width_round_trips_at_every_alignment() {
        for lead in 0..64 {
            let value = |width: u32| u64::MAX.checked_shr(64 - width).unwrap_or(0) & !2;
            let mut writer = BitWriter::default();
            writer.put(0, lead);
            for width in 0..=64 {
                writer.put(value(width), width);
                writer.put_gamma(value(width));
            }
            let bytes = writer.finish();
            let mut reader = BitReader::new(&bytes);
            reader.take(lead);
            for width in 0..=64 {
                assert_eq!(reader.take(width), value(width));
                assert_eq!(reader.take_gamma().unwrap(), value(width));
            }
            assert_eq!(reader.bytes_used(), bytes.len());
        }
    }
}
