//! Tokens: text as pieces from a learned vocabulary, each piece a number under bins.
//!
//! A value's last token is a *closing* one, so values need no lengths. With front coding, a block
//! starts with how many bytes each later value takes from the one before it.

mod bulk;
mod copy;
mod decode;
mod encode;
mod flat;
mod layout;
mod pairs;
mod parse;
mod scattered;
mod singles;
mod spell;
mod table;
mod train;
mod trie;

pub use decode::{TokenDecoder, reserve_for};
pub use encode::encode;
pub use flat::FlatTable;
pub use layout::Layout;
pub use scattered::Scattered;
pub use table::{PairSource, Table};

/// Symbols below this are bytes. This one is nothing; the table's pairs come after it.
const EMPTY: usize = 256;
const FIRST_PAIR: usize = 257;
/// A front-coded block holds at most two to this power values.
const MAX_FRONT_CODED_SHIFT: u32 = 5;
/// Text is parsed in parts of about this size, so that threads can share a page or a sample.
const BYTES_A_PART: usize = 128 << 10;

/// A piece of text, and whether it ends its value.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Token<'a> {
    bytes: &'a [u8],
    closes: bool,
}

/// Tokens by number. The first 257 are each byte and the empty closing token, so that
/// any value can be spelled.
struct Vocabulary {
    pieces: super::Strings,
    closes: Vec<bool>,
}

impl Vocabulary {
    fn new() -> Self {
        let mut vocabulary = Self { pieces: super::Strings::default(), closes: Vec::new() };
        (0..=u8::MAX).for_each(|byte| vocabulary.push(Token { bytes: &[byte], closes: false }));
        vocabulary.push(Token { bytes: &[], closes: true });
        vocabulary
    }

    fn len(&self) -> usize {
        self.closes.len()
    }

    #[inline(always)]
    fn get(&self, number: usize) -> Token<'_> {
        Token { bytes: self.pieces.get(number), closes: self.closes[number] }
    }

    fn push(&mut self, token: Token) {
        self.pieces.push(token.bytes);
        self.closes.push(token.closes);
    }

    /// The first 257 tokens, and the others for which `keep` holds.
    fn retaining(&self, keep: impl Fn(usize) -> bool) -> Self {
        let mut kept = Self::new();
        (FIRST_PAIR..self.len()).filter(|&at| keep(at)).for_each(|at| kept.push(self.get(at)));
        kept
    }
}
