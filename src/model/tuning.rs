//! What the writer weighs when it picks a model, and what the user has forced.

use crate::index::IndexKind;
use crate::release::Release;

/// A code that [`PageSettings`](crate::PageSettings) can force on a column.
///
/// The letters are then the column's distinct values. A page with more than 4,096 of them codes
/// ranges of values, each followed by the offset inside it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Code {
    /// Every value takes the same number of bits, so no index is needed.
    Fixed,
    /// The paper's trimmed Huffman code: a flag bit, then a short codeword or the letter's number.
    Trimmed,
    /// The best code with no word above this many bits (1 to 13), by package-merge. A page whose
    /// alphabet needs more bits gets as many as it needs.
    LengthLimited(u8),
}

#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// The bits a value that saving one nanosecond of a lookup is worth.
    pub bits_per_ns: f32,
    /// How many values an estimate looks at.
    pub sample_values: usize,
    /// How many bytes of text, or ids, tokens are learned from.
    pub training_symbols: usize,
    /// How many times tokens are refined on all of those.
    pub full_training_rounds: usize,
    pub zstd_level: i32,
    pub page_shift: u32,
    /// That of pages which need no more than the fixed code.
    pub fixed_page_shift: u32,
    pub index: IndexKind,
    pub forced_block_shift: Option<u32>,
    pub forced_code: Option<Code>,
    /// The oldest release that must read the pages.
    pub compat: Release,
    /// Whether the user allows the column to be coded against another.
    pub may_depend: bool,
}

/// What a way to write values comes to.
#[derive(Clone, Copy, Debug, Default)]
pub struct Rating {
    /// Size and lookup time together, in bits a value.
    pub cost: f32,
    /// The size alone.
    pub bits: f32,
    /// The time of a lookup.
    pub ns: f32,
}

/// What a model expects a page to cost.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// Bits a value, with the code table and without the index.
    pub bits: f32,
    /// Bits that each block adds: its index entry, and whatever the model starts afresh.
    pub block_bits: f32,
    /// The time to pass over one value inside a block.
    pub skip_ns: f32,
}

/// The time to find a block.
const INDEX_NS: f32 = 15.0;

impl Estimate {
    /// The bits a value and the time of a lookup, in blocks of two to the power `shift` values.
    pub fn in_blocks(self, shift: u32) -> (f32, f32) {
        let len = (1u32 << shift) as f32;
        (self.bits + self.block_bits / len, INDEX_NS + self.skip_ns * (len - 1.0) / 2.0)
    }
}

impl Tuning {
    /// Size and lookup time as one number, in bits a value. Time counts for less in a column
    /// that is already tiny, where any padding is a large part of the whole.
    pub fn cost(&self, bits: f32, lookup_ns: f32) -> f32 {
        bits + self.bits_per_ns * (bits / 4.0).clamp(0.1, 2.0) * lookup_ns
    }

    /// Whether nothing rules out the relations.
    pub fn allows_parent(&self) -> bool {
        let is_free = self.forced_code.is_none() && self.forced_block_shift.is_none();
        self.may_depend && is_free && self.compat >= Release::V0_1_1
    }

    /// Whether a smaller file is worth a much longer search.
    pub fn is_thorough(&self) -> bool {
        self.full_training_rounds > 1
    }

    /// What the way through a parent, whose own lookup takes `ns`, adds to the cost of `bits`.
    pub fn price_of_parent(&self, bits: f32, ns: f32) -> f32 {
        const RELATION_NS: f32 = 25.0;
        let bits = bits.max(2.0);
        self.cost(bits, RELATION_NS + ns) - bits
    }

    /// For a table whose entries each serve this many rows: its size counts for that much less.
    pub fn for_dictionary(&self, rows_an_entry: f32) -> Self {
        let bits_per_ns = self.bits_per_ns * rows_an_entry;
        Self { bits_per_ns, forced_block_shift: None, forced_code: None, ..*self }
    }

    /// The best block shift up to `max_shift`, and the cost with it.
    pub fn choose_block(&self, estimate: Estimate, max_shift: u32) -> (u32, f32) {
        let cost = |shift: u32| {
            let len = (1u32 << shift) as f32;
            (
                shift,
                self.cost(estimate.bits, estimate.in_blocks(shift).1) + estimate.block_bits / len,
            )
        };
        match self.forced_block_shift {
            Some(shift) => cost(shift),
            None => (1..=max_shift).map(cost).fold(cost(0), |a, b| if b.1 < a.1 { b } else { a }),
        }
    }
}
