//! Bit and byte I/O. Bits fill each byte from its lowest bit upwards.

mod bytes;
pub mod cpu;
pub mod large;
mod numbering;
mod packed;
pub mod slot;
mod tail;

pub use bytes::{ByteReader, PutBytes, has_checksum, strip_checksum};
pub use numbering::Numbering;
pub use packed::{
    BitReader, BitWriter, PEEK_BITS, SHORT_BITS, low_bits, peek, read_bits, width_of,
};
pub use tail::{Tail, collect};

/// For each length, ones over that many bytes. Shifts of 128 bits are slow.
pub const BYTE_MASKS: [u128; 16] = {
    let (mut masks, mut len) = ([0; 16], 0);
    while len < masks.len() {
        masks[len] = (1 << (8 * len)) - 1;
        len += 1;
    }
    masks
};

/// The first 16 bytes as a number, with zeros for any that are lacking.
#[inline(always)]
pub fn first_word(bytes: &[u8]) -> u128 {
    match bytes.first_chunk() {
        Some(&bytes) => u128::from_le_bytes(bytes),
        None => bytes.iter().rev().fold(0, |word, &byte| word << 8 | u128::from(byte)),
    }
}

/// Folds signed numbers onto unsigned ones so that small magnitudes stay small.
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// An approximate base-two logarithm for size estimates. Unlike the C library's, it gives the
/// same result everywhere, so the same data gives the same file.
#[inline]
pub fn log2(value: f32) -> f32 {
    let bits = value.to_bits();
    let fraction = f32::from_bits(bits & 0x007f_ffff | 0x3f80_0000) - 1.0;
    let curve = fraction * (1.0 - fraction) * (0.4228 - 0.1563 * fraction);
    ((bits >> 23) as i32 - 127) as f32 + fraction + curve
}
