//! The Fenwick tree over one group's codeword lengths, bit-packed by level from the top.
//!
//! Level `k` (from 0) keeps the sum of every other span of `2^k` lengths: the paper's odd
//! Q^(k+1), in σ + k bits. A sum that no block comes after is left out, which makes any number
//! of blocks fit. That includes the root, which the directory already gives.

use std::ops::Range;

use crate::bits::{BitWriter, PEEK_BITS, low_bits, peek, width_of};

/// The blocks of a group, unless the user says otherwise.
pub const USUAL_BLOCKS: usize = 16;

#[derive(Clone, Copy)]
pub struct Tree {
    pub blocks: usize,
    pub length_bits: u32,
    pub least_length: u64,
}

/// One node on the way to a block.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Node {
    pub level: u32,
    /// The node's place within its level.
    pub number: usize,
    /// The length of the `2^level` codewords that it covers.
    pub sum: u64,
    /// Whether those codewords lie before the block, so that the sum is part of its address.
    pub added: bool,
}

/// The bytes from the start of a group's record on. Its size is known, which spares each read a check.
#[derive(Clone, Copy)]
pub struct Window<'a>(&'a [u8; 72]);

impl<'a> Window<'a> {
    /// A record of up to this size fits, with the address that starts the next.
    pub const RECORD_BITS: usize = 504;

    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Option<Self> {
        bytes.first_chunk().map(Self)
    }

    #[inline(always)]
    pub fn field(self, at: usize, width: u32) -> u64 {
        let word = u64::from_le_bytes(*self.0[at / 8 % 64..].first_chunk().expect("eight follow"));
        low_bits(word >> (at % 8), width)
    }
}

impl Tree {
    #[inline(always)]
    pub fn levels(self) -> u32 {
        width_of(self.blocks as u64 - 1)
    }

    #[inline(always)]
    pub fn nodes_on(self, level: u32) -> usize {
        (((self.blocks - 1) >> level) + 1) >> 1
    }

    #[inline(always)]
    pub fn level_bits(self, level: u32) -> usize {
        self.nodes_on(level) * (self.length_bits + level) as usize
    }

    pub fn bit_len(self) -> usize {
        (0..self.levels()).map(|level| self.level_bits(level)).sum()
    }

    /// `starts` holds the address of each block of the group.
    pub fn write(self, starts: &[u64], out: &mut BitWriter) {
        for level in (0..self.levels()).rev() {
            for number in 0..self.nodes_on(level) {
                let first = number << (level + 1);
                let sum = starts[first + (1 << level)] - starts[first];
                out.put(sum - (self.least_length << level), self.length_bits + level);
            }
        }
    }

    /// The sum in one node of the level that starts at bit `level_at`.
    #[inline(always)]
    pub fn sum(self, bytes: &[u8], level_at: usize, level: u32, number: usize) -> u64 {
        let width = self.length_bits + level;
        let stored = low_bits(peek(bytes, level_at + number * width as usize), width);
        stored + (self.least_length << level)
    }

    /// Narrows the group's `span` to one block's, reading one node a level.
    #[inline(always)]
    pub fn descend(
        self,
        bytes: &[u8],
        mut level_at: usize,
        span: Range<u64>,
        block: usize,
        mut visit: impl FnMut(Node),
    ) -> Range<u64> {
        let Range { mut start, mut end } = span;
        for level in (0..self.levels()).rev() {
            let number = block >> (level + 1);
            if number < self.nodes_on(level) {
                let sum = self.sum(bytes, level_at, level, number);
                let added = block >> level & 1 == 1;
                visit(Node { level, number, sum, added });
                let middle = start + sum;
                end = std::hint::select_unpredictable(added, end, middle);
                start = std::hint::select_unpredictable(added, middle, start);
            }
            level_at += self.level_bits(level);
        }
        start..end
    }

    /// [`Self::descend`] in a tree of the usual size. Only the last four bits of `block` count.
    #[inline(always)]
    pub fn descend_usual(
        self,
        window: Window,
        mut level_at: usize,
        span: Range<u64>,
        block: usize,
    ) -> Range<u64> {
        let Range { mut start, mut end } = span;
        for level in [3, 2, 1, 0] {
            let (width, number) = (self.length_bits + level, (block % USUAL_BLOCKS) >> (level + 1));
            let stored = window.field(level_at + number * width as usize, width);
            let (middle, added) =
                (start + stored + (self.least_length << level), block >> level & 1 == 1);
            end = std::hint::select_unpredictable(added, end, middle);
            start = std::hint::select_unpredictable(added, middle, start);
            level_at += (width as usize) << (3 - level);
        }
        start..end
    }

    /// [`Self::expand`] for all of a tree of the usual size, with four nodes from each `peek`.
    #[inline(always)]
    pub fn expand_usual(
        self,
        bytes: &[u8],
        mut at: usize,
        span: Range<u64>,
        bounds: &mut [u64; USUAL_BLOCKS + 1],
    ) {
        if 4 * (self.length_bits + 1) > PEEK_BITS {
            return self.expand(bytes, at, span, 0, bounds);
        }
        (bounds[0], bounds[USUAL_BLOCKS]) = (span.start, span.end);
        // The level, the first node and the number of nodes.
        macro_rules! nodes {
            ($(($level:expr, $first:expr, $count:expr))+) => {$(
                let (mut word, width) = (peek(bytes, at), self.length_bits + $level);
                for number in $first..$first + $count {
                    let (left, least) = (number << ($level + 1), self.least_length << $level);
                    bounds[left + (1 << $level)] = bounds[left] + low_bits(word, width) + least;
                    (word, at) = (word >> width, at + width as usize);
                }
            )+};
        }
        nodes!((3, 0, 1)(2, 0, 2)(1, 0, 4)(0, 0, 4)(0, 4, 4));
    }

    /// Fills `bounds` with the start of each block from `first` on, and the end of the last.
    #[inline(always)]
    pub fn expand(
        self,
        bytes: &[u8],
        at: usize,
        span: Range<u64>,
        first: usize,
        bounds: &mut [u64],
    ) {
        if bounds.len() <= self.blocks {
            for block in 0..bounds.len() - 1 {
                let found = self.descend(bytes, at, span.clone(), first + block, |_| {});
                (bounds[block], bounds[block + 1]) = (found.start, found.end);
            }
            return;
        }
        (bounds[0], bounds[self.blocks]) = (span.start, span.end);
        let mut level_at = at;
        for level in (0..self.levels()).rev() {
            for number in 0..self.nodes_on(level) {
                let left = number << (level + 1);
                bounds[left + (1 << level)] =
                    bounds[left] + self.sum(bytes, level_at, level, number);
            }
            level_at += self.level_bits(level);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_sums_for_eight_letters() {
        let y = [5, 2, 2, 5, 3, 4, 2, 3];
        let starts: Vec<u64> = (0..=8).map(|j| y[..j].iter().sum()).collect();
        let tree = Tree { blocks: 8, length_bits: 2, least_length: 2 };
        let mut out = BitWriter::default();
        tree.write(&starts, &mut out);
        // N(σ + 1) − 1 bits, less the root's σ + log N.
        assert_eq!(out.position(), 8 * 3 - 1 - 5);
        let bytes = out.finish();

        // Each term as the paper's (superscript, subscript) of Q.
        let terms = |j: usize| {
            let mut terms = Vec::new();
            let span = tree.descend(&bytes, 0, 0..starts[8], j, |node| {
                terms.extend(node.added.then_some((node.level + 1, 2 * node.number + 1)));
            });
            assert_eq!(span, starts[j]..starts[j + 1]);
            terms
        };
        assert_eq!(terms(7), [(3, 1), (2, 3), (1, 7)]);
        assert_eq!(terms(5), [(3, 1), (1, 5)]);
        assert_eq!(terms(3), [(2, 1), (1, 3)]);
    }
}
