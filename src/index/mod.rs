//! The index of a page: from a block's number to the address of its codeword.

mod fenwick;

use std::hint::select_unpredictable;
use std::ops::Range;

use crate::bits::cpu::accelerated;
use crate::bits::{BitWriter, ByteReader, PutBytes, low_bits, peek, width_of};
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_PAGE_SHIFT;
pub use fenwick::{Node, Tree};
use fenwick::{USUAL_BLOCKS, Window};

/// With [`MAX_PAGE_SHIFT`] levels above it, a tree node still fits one `peek`.
const MAX_LENGTH_BITS: u64 = 37;
const MAX_TOTAL: u64 = 1 << 48;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum IndexKind {
    /// For each group of `2^group_shift` blocks, a start address and a Fenwick tree.
    Fenwick { group_shift: u32 },
    /// Every length in a row, as in the paper's Σᵗʳ_H.
    LengthList,
}

/// The shape of an index. Its bytes stay in the file.
#[derive(Clone, Debug)]
pub struct Index {
    pub kind: IndexKind,
    pub blocks: usize,
    /// The shortest codeword; every stored length is less this.
    pub least_length: u64,
    /// The paper's σ. Zero means that addresses are products and the index is empty.
    pub length_bits: u32,
    /// The length of all codewords together.
    pub total: u64,
    pub address_bits: u32,
    /// The size of a whole group's start address and tree.
    record_bits: usize,
    /// How many of the first blocks lie in whole groups of the usual size, whose records fit a [`Window`].
    usual_blocks: usize,
}

impl Index {
    fn new(
        kind: IndexKind,
        blocks: usize,
        least_length: u64,
        length_bits: u32,
        total: u64,
    ) -> Self {
        let address_bits = width_of(total);
        let (mut record_bits, mut usual_blocks) = (0, 0);
        if let IndexKind::Fenwick { group_shift } = kind {
            let tree = Tree { blocks: 1 << group_shift, length_bits, least_length };
            record_bits = address_bits as usize + tree.bit_len();
            if tree.blocks == USUAL_BLOCKS && length_bits > 0 && record_bits <= Window::RECORD_BITS
            {
                usual_blocks = blocks - blocks % USUAL_BLOCKS;
            }
        }
        Self {
            kind,
            blocks,
            least_length,
            length_bits,
            total,
            address_bits,
            record_bits,
            usual_blocks,
        }
    }

    /// Indexes the codewords that end at `ends`, of which there is at least one.
    pub fn build(kind: IndexKind, ends: &[u64]) -> (Self, Vec<u8>) {
        let bounds: Vec<u64> = [0].iter().chain(ends).copied().collect();
        // The last length follows from the total, so a short last block widens nothing.
        let lengths = || bounds[..ends.len()].windows(2).map(|pair| pair[1] - pair[0]);
        let least = lengths().min().unwrap_or(0);
        let length_bits = width_of(lengths().max().unwrap_or(0) - least);
        let index = Self::new(kind, ends.len(), least, length_bits, bounds[ends.len()]);

        let mut out = BitWriter::default();
        match kind {
            _ if length_bits == 0 => {}
            IndexKind::LengthList => lengths().for_each(|len| out.put(len - least, length_bits)),
            IndexKind::Fenwick { group_shift } => {
                for first in (0..ends.len()).step_by(1 << group_shift) {
                    out.put(bounds[first], index.address_bits);
                    index.tree(first, group_shift).write(&bounds[first..], &mut out);
                }
            }
        }
        (index, out.finish())
    }

    pub fn write_shape(&self, out: &mut Vec<u8>) {
        match self.kind {
            IndexKind::Fenwick { group_shift } => out.extend([0, group_shift as u8]),
            IndexKind::LengthList => out.push(1),
        }
        out.push(self.length_bits as u8);
        out.put_varint(self.least_length);
        out.put_varint(self.total);
    }

    pub fn read_shape(header: &mut ByteReader, blocks: usize) -> Checked<Self> {
        let kind = match header.byte()? {
            0 => {
                let group_shift = header.bounded(MAX_PAGE_SHIFT.into(), "the group shift")? as u32;
                IndexKind::Fenwick { group_shift }
            }
            1 => IndexKind::LengthList,
            other => return Err(Fault::unsupported(format!("index kind {other}"))),
        };
        let length_bits = header.bounded(MAX_LENGTH_BITS, "the width of a length")? as u32;
        let least_length = header.bounded(1 << MAX_LENGTH_BITS, "the least length")?;
        let total = header.bounded(MAX_TOTAL, "the payload's length")?;
        Ok(Self::new(kind, blocks, least_length, length_bits, total))
    }

    /// The tree of the group that starts at block `first`.
    #[inline(always)]
    pub fn tree(&self, first: usize, group_shift: u32) -> Tree {
        let blocks = (self.blocks - first).min(1 << group_shift);
        Tree { blocks, length_bits: self.length_bits, least_length: self.least_length }
    }

    pub fn byte_len(&self) -> usize {
        let bits = match self.kind {
            _ if self.length_bits == 0 => 0,
            IndexKind::LengthList => (self.blocks - 1) * self.length_bits as usize,
            IndexKind::Fenwick { group_shift } => {
                let whole = (self.blocks - 1) >> group_shift;
                let last = self.tree(whole << group_shift, group_shift);
                whole * self.record_bits + self.address_bits as usize + last.bit_len()
            }
        };
        bits.div_ceil(8)
    }

    /// The index bytes that locating these blocks reads. The end may lie past the index.
    #[inline(always)]
    pub fn bytes_for(&self, blocks: Range<usize>) -> Range<usize> {
        match self.kind {
            _ if self.length_bits == 0 => 0..0,
            IndexKind::LengthList => 0..(blocks.end * self.length_bits as usize).div_ceil(8),
            IndexKind::Fenwick { group_shift } => {
                let start = (blocks.start >> group_shift) * self.record_bits;
                let end = (((blocks.end - 1) >> group_shift) + 1) * self.record_bits;
                start / 8..(end + self.address_bits as usize).div_ceil(8)
            }
        }
    }

    /// Where a block's codeword lies. `bytes` start where [`Self::bytes_for`] says.
    #[inline(always)]
    pub fn locate(&self, bytes: &[u8], block: usize) -> Checked<Range<u64>> {
        if block < self.usual_blocks
            && let Some(span) = self.locate_usual(bytes, block)
        {
            return Ok(span);
        }
        self.locate_any(bytes, block)
    }

    #[inline(never)]
    fn locate_any(&self, bytes: &[u8], block: usize) -> Checked<Range<u64>> {
        accelerated(
            #[inline(always)]
            || self.locate_visiting(bytes, block, |_| {}),
        )
    }

    /// [`Self::bytes_for`] one block.
    #[inline(always)]
    pub fn bytes_for_one(&self, block: usize) -> Range<usize> {
        if block >= self.usual_blocks {
            return self.bytes_for(block..block + 1);
        }
        let start = block / USUAL_BLOCKS * self.record_bits;
        start / 8..(start + self.record_bits + self.address_bits as usize).div_ceil(8)
    }

    /// [`Self::locate`] in half the instructions. `None` where it finds damage, or `bytes` do not go on
    /// for long enough.
    #[inline(always)]
    fn locate_usual(&self, bytes: &[u8], block: usize) -> Option<Range<u64>> {
        let (window, record) = (Window::new(bytes)?, block / USUAL_BLOCKS * self.record_bits % 8);
        let address = |at| window.field(at, self.address_bits);
        let is_last = block | (USUAL_BLOCKS - 1) == self.blocks - 1;
        let end = select_unpredictable(is_last, self.total, address(record + self.record_bits));
        let Self { length_bits, least_length, .. } = *self;
        let tree = Tree { blocks: USUAL_BLOCKS, length_bits, least_length };
        let span = tree.descend_usual(
            window,
            record + self.address_bits as usize,
            address(record)..end,
            block,
        );
        (span.start <= span.end && span.end <= self.total).then_some(span)
    }

    /// [`Self::locate`], showing `visit` each tree node that is read.
    #[inline(always)]
    pub fn locate_visiting(
        &self,
        bytes: &[u8],
        block: usize,
        visit: impl FnMut(Node),
    ) -> Checked<Range<u64>> {
        let span = match self.kind {
            IndexKind::Fenwick { group_shift } if self.length_bits > 0 => {
                let group = block >> group_shift;
                let first = group << group_shift;
                let record = (group * self.record_bits) & 7;
                let tree_at = record + self.address_bits as usize;
                let span = self.group_span(bytes, record, first + (1 << group_shift));
                self.tree(first, group_shift).descend(bytes, tree_at, span, block - first, visit)
            }
            _ => {
                let start = self.listed_sum(bytes, 0..block);
                start..self.listed_end(bytes, block, start)
            }
        };
        ensure!(span.start <= span.end && span.end <= self.total, "the index leaves the payload");
        Ok(span)
    }

    /// Fills `bounds` with the start of each block from `first` on, and the end of the last.
    /// `bytes` start where [`Self::bytes_for`] says.
    #[inline(always)]
    pub fn bounds(&self, bytes: &[u8], first: usize, bounds: &mut [u64]) -> Checked<()> {
        let end = first + bounds.len() - 1;
        match self.kind {
            IndexKind::Fenwick { group_shift } if self.length_bits > 0 => {
                let mut record = ((first >> group_shift) * self.record_bits) & 7;
                let mut block = first;
                while block < end {
                    let group_first = block >> group_shift << group_shift;
                    let next = group_first + (1 << group_shift);
                    let span = self.group_span(bytes, record, next);
                    let tree_at = record + self.address_bits as usize;
                    let wanted = &mut bounds[block - first..=next.min(end) - first];
                    let tree = self.tree(group_first, group_shift);
                    match wanted.first_chunk_mut() {
                        Some(all) if tree.blocks == USUAL_BLOCKS => {
                            tree.expand_usual(bytes, tree_at, span, all)
                        }
                        _ => tree.expand(bytes, tree_at, span, block - group_first, wanted),
                    }
                    (block, record) = (next, record + self.record_bits);
                }
            }
            _ => {
                bounds[0] = self.listed_sum(bytes, 0..first);
                for at in 0..end - first {
                    bounds[at + 1] = self.listed_end(bytes, first + at, bounds[at]);
                }
            }
        }
        let rises = bounds.iter().zip(&bounds[1..]).fold(true, |rises, (a, b)| rises & (a <= b));
        let ordered = rises && bounds[end - first] <= self.total;
        ensure!(ordered, "the index leaves the payload");
        Ok(())
    }

    #[inline(always)]
    fn group_span(&self, bytes: &[u8], record: usize, next_block: usize) -> Range<u64> {
        let address = |at| low_bits(peek(bytes, at), self.address_bits);
        let is_last = next_block >= self.blocks;
        address(record)..if is_last { self.total } else { address(record + self.record_bits) }
    }

    #[inline(always)]
    fn listed_sum(&self, bytes: &[u8], blocks: Range<usize>) -> u64 {
        let floor = blocks.len() as u64 * self.least_length;
        if self.length_bits == 0 {
            return floor;
        }
        let width = self.length_bits;
        floor + blocks.map(|at| low_bits(peek(bytes, at * width as usize), width)).sum::<u64>()
    }

    #[inline(always)]
    fn listed_end(&self, bytes: &[u8], block: usize, start: u64) -> u64 {
        if block + 1 == self.blocks {
            return self.total;
        }
        start + self.listed_sum(bytes, block..block + 1)
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;

    #[test]
    fn every_kind_finds_every_block_for_any_count() {
        let mut rng = StdRng::seed_from_u64(2);
        let trees = [0, 1, 4, 20].map(|group_shift| IndexKind::Fenwick { group_shift });
        for kind in trees.into_iter().chain([IndexKind::LengthList]) {
            for blocks in 1..70 {
                let spread = [1, 2, 9, 1 << 33, 1 << 26, 1 << 29, 900][blocks % 7];
                let mut bounds = vec![0];
                (0..blocks)
                    .for_each(|at| bounds.push(bounds[at] + 3 + rng.random_range(0..spread)));
                let (index, bytes) = Index::build(kind, &bounds[1..]);
                assert_eq!(bytes.len(), index.byte_len());
                for first in 0..blocks {
                    let bytes = &bytes[index.bytes_for(first..first + 1).start..];
                    assert_eq!(index.bytes_for_one(first), index.bytes_for(first..first + 1));
                    for bytes in [bytes, &[bytes, &[0xff; 80]].concat()] {
                        let span = bounds[first]..bounds[first + 1];
                        assert_eq!(index.locate(bytes, first).unwrap(), span);
                    }
                    let mut found = vec![0; rng.random_range(1..=blocks - first) + 1];
                    index.bounds(bytes, first, &mut found).unwrap();
                    assert_eq!(found, bounds[first..][..found.len()]);
                }
            }
        }
    }
}
