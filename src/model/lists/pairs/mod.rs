//! Ids of up to 16 bits in long lists, where the time for an item is all that a lookup takes.
//!
//! A letter is a token that spells one id or two. All prefix words have four bits, and a piece has
//! them before its offsets. So no letter waits for the one before it, and many are read at once.

#[cfg(target_arch = "x86_64")]
mod avx2;
mod bins;
mod decode;
mod encode;

pub use decode::Table;
pub use encode::fit;

const PREFIX_BITS: u32 = 4;
const BINS: usize = 1 << PREFIX_BITS;
/// Any eight offsets then lie in 16 bytes.
const MAX_WIDTH: u32 = 15;
/// The most tokens, and the most ids.
const MAX_TOKENS: usize = 1 << 16;
/// A piece starts with the number of its letters, less one.
const COUNT_BITS: u32 = super::MAX_PIECE_SHIFT;
