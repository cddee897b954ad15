//! Ids from a large alphabet, such as a tokenizer's. A letter is a token from the chunk's table,
//! which spells one or more of them, or past the table an id by itself.
//!
//! A token with a null right is the id in its left. Any other is a pair of tokens.

mod chains;
mod decode;
mod encode;

pub use chains::{Chains, PIECES_A_PART, learn, uses_in};
pub use decode::Spellings;
pub use encode::fit;

/// Every id lies less than two to this power above the base.
const MAX_ID_BITS: u32 = 32;
