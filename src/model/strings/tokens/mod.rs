//! Tokens: text as pieces from a learned vocabulary, each piece a number under bins.
//!
//! A value's last token is a *closing* one, so values need no lengths. With front coding, a block
//! starts with how many bytes each later value takes from the one before it.

mod bulk;
mod copy;
mod decode;
mod encode;
mod ends;
mod flat;
mod join;
mod layout;
mod pairs;
mod parse;
mod scattered;
mod singles;
mod spell;
mod table;
mod train;
mod trie;

pub use decode::TokenDecoder;
pub use encode::encode;
pub use flat::FlatTable;
pub use layout::Layout;
pub use scattered::Scattered;
pub use table::{PairSource, Table};

use crate::limits::MAX_TOKEN_LEN;

const MAX_TOKENS: usize = u16::MAX as usize - 1;
/// Bounds the trie, and what a reader spells out.
const MAX_VOCABULARY_BYTES: usize = 2 << 20;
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

    fn may_join(&self, left: usize, right: usize) -> bool {
        let (first, second) = (self.get(left), self.get(right));
        !first.closes && first.bytes.len() + second.bytes.len() <= MAX_TOKEN_LEN
    }

    /// Adds the token that two of its own make.
    fn push_pair(&mut self, left: usize, right: usize) {
        for half in [left, right] {
            self.pieces.bytes.extend_from_within(self.pieces.start(half)..self.pieces.ends[half]);
        }
        self.pieces.end_value();
        self.closes.push(self.closes[right]);
    }

    fn is_full(&self) -> bool {
        self.len() == MAX_TOKENS || self.pieces.bytes.len() > MAX_VOCABULARY_BYTES
    }

    /// The first 257 tokens, and the others for which `keep` holds.
    fn retaining(&self, keep: impl Fn(usize) -> bool) -> Self {
        let mut kept = Self::new();
        (FIRST_PAIR..self.len()).filter(|&at| keep(at)).for_each(|at| kept.push(self.get(at)));
        kept
    }
}
