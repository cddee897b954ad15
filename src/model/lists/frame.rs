//! What surrounds the letters in a codeword: the length of each list, and where each piece starts.

use std::ops::Range;

use super::MAX_PIECE_SHIFT;
use crate::bits::{BitWriter, ByteReader, PutBytes, low_bits, peek, width_of};
use crate::error::{Checked, ensure};
use crate::limits::{MAX_CHUNKS_BACK, MAX_LIST_ITEMS};
use crate::model::id;

pub const MAX_BLOCK_SHIFT: u32 = 10;
pub const MIN_PIECE_SHIFT: u32 = 5;

/// Numbers that are stored less the least of them, each in `width` bits.
#[derive(Clone, Copy, Debug, Default)]
pub struct Packed {
    pub least: u64,
    pub width: u32,
}

impl Packed {
    fn fit(numbers: impl Iterator<Item = u64> + Clone) -> Self {
        let least = numbers.clone().min().unwrap_or(0);
        Self { least, width: width_of(numbers.max().unwrap_or(0) - least) }
    }

    fn write(self, table: &mut Vec<u8>) {
        table.put_varint(self.least);
        table.push(self.width as u8);
    }

    fn read(table: &mut ByteReader, what: &str) -> Checked<Self> {
        let least = table.bounded(MAX_LIST_ITEMS, what)?;
        let width = table.bounded(width_of(MAX_LIST_ITEMS).into(), "the width of a length")? as u32;
        Ok(Self { least, width })
    }

    #[inline(always)]
    fn get(self, bytes: &[u8], start: usize, number: usize) -> u64 {
        self.least + low_bits(peek(bytes, start + number * self.width as usize), self.width)
    }

    /// The sum of some of the numbers that start at bit `start`.
    #[inline(always)]
    fn sum(self, bytes: &[u8], start: usize, numbers: Range<usize>) -> u64 {
        match self.width {
            0 => self.least.saturating_mul(numbers.len() as u64),
            _ => numbers.fold(0, |sum, at| self.get(bytes, start, at).saturating_add(sum)),
        }
    }
}

/// The start of a code table.
#[derive(Clone, Copy, Debug)]
pub struct Frame {
    /// The items in each list.
    pub lengths: Packed,
    /// A piece holds two to this power items, and a block's last one the rest.
    pub piece_shift: u32,
    /// The bits in each piece of a block but the last.
    pub pieces: Packed,
    /// The lowest bytes of each item, which the codeword holds as they are.
    pub raw_bytes: usize,
    /// How many chunks back the codebook lies, in the first page there. `None` if it follows.
    pub lender: Option<usize>,
}

/// Letters that decode on their own, and what is wanted of them.
#[derive(Clone)]
pub struct Piece {
    pub bits: Range<usize>,
    /// The raw bytes of its items: the lowest of each, then the next of each, and so on.
    pub raw: Range<usize>,
    /// The items that it spells.
    pub len: usize,
    pub wanted: Range<usize>,
    /// Where the first wanted item goes in the result.
    pub place: usize,
}

/// One codeword, whose lengths are known to fit it.
pub struct Block<'a> {
    frame: &'a Frame,
    bytes: &'a [u8],
    bits: Range<usize>,
    /// Where the lengths of the pieces start, the byte where their raw ones do, and their letters.
    sizes_at: usize,
    raw_at: usize,
    letters_at: usize,
    items: u64,
}

impl Frame {
    pub fn write(&self, table: &mut Vec<u8>) {
        self.lengths.write(table);
        table.push(self.piece_shift as u8);
        self.pieces.write(table);
        if self.raw_bytes > 0 {
            table.push(self.raw_bytes as u8);
        }
        table.put_varint(self.lender.map_or(0, |back| back as u64 + 1));
    }

    pub fn read(model: u8, table: &mut ByteReader) -> Checked<Self> {
        let lengths = Packed::read(table, "the least length of a list")?;
        let piece_shift = table.bounded(MAX_PIECE_SHIFT.into(), "the piece shift")? as u32;
        ensure!(piece_shift >= MIN_PIECE_SHIFT, "the piece shift is {piece_shift}, too small");
        let pieces = Packed::read(table, "the least length of a piece")?;
        let mut raw_bytes = 0;
        if model == id::LIST_FLOATS {
            raw_bytes = table.byte()?.into();
            ensure!(matches!(raw_bytes, 1 | 3), "a float has {raw_bytes} raw bytes");
        }
        let lender = table.bounded(MAX_CHUNKS_BACK as u64 + 1, "the way to a codebook")? as usize;
        Ok(Self { lengths, piece_shift, pieces, raw_bytes, lender: lender.checked_sub(1) })
    }

    /// The codeword of `lists` lists at these bits.
    #[inline(always)]
    pub fn block<'a>(
        &'a self,
        bytes: &'a [u8],
        bits: Range<usize>,
        lists: usize,
    ) -> Checked<Block<'a>> {
        let items = self.lengths.sum(bytes, bits.start, 0..lists);
        let sizes_at = bits.start + lists * self.lengths.width as usize;
        let sized = items.saturating_sub(1) >> self.piece_shift;
        let mut letters_at = sizes_at as u64 + sized * u64::from(self.pieces.width);
        let raw_at = letters_at.div_ceil(8);
        if self.raw_bytes > 0 && items > 0 {
            letters_at = 8 * (raw_at + items * self.raw_bytes as u64);
        }
        ensure!(
            letters_at <= bits.end as u64 && (items > 0 || sizes_at == bits.end),
            "the lengths of a block do not fit its codeword"
        );
        let (raw_at, letters_at) = (raw_at as usize, letters_at as usize);
        Ok(Block { frame: self, bytes, bits, sizes_at, raw_at, letters_at, items })
    }
}

impl Block<'_> {
    #[inline(always)]
    pub fn length(&self, list: usize) -> u64 {
        self.frame.lengths.get(self.bytes, self.bits.start, list)
    }

    /// The items of some of its lists.
    #[inline(always)]
    pub fn items_of(&self, lists: Range<usize>) -> Range<u64> {
        let sum = |lists| self.frame.lengths.sum(self.bytes, self.bits.start, lists);
        let start = sum(0..lists.start);
        start..start + sum(lists)
    }

    /// Shows `visit` the pieces that hold `items`, which go to `place` and on.
    #[inline(always)]
    pub fn for_each_piece(
        &self,
        items: Range<u64>,
        mut place: usize,
        mut visit: impl FnMut(Piece),
    ) -> Checked<()> {
        if items.is_empty() {
            return Ok(());
        }
        let Frame { piece_shift, pieces: sizes, raw_bytes, .. } = *self.frame;
        let numbers = items.start >> piece_shift..=(items.end - 1) >> piece_shift;
        let passed = sizes.sum(self.bytes, self.sizes_at, 0..*numbers.start() as usize);
        let (mut start, stop) =
            (passed.saturating_add(self.letters_at as u64), self.bits.end as u64);
        for number in numbers {
            let first = number << piece_shift;
            let len = (self.items - first).min(1 << piece_shift);
            let end = match first + len < self.items {
                true => start.saturating_add(sizes.get(self.bytes, self.sizes_at, number as usize)),
                false => stop,
            };
            ensure!(start <= end && end <= stop, "the pieces of a block do not fit its codeword");
            let wanted =
                items.start.saturating_sub(first) as usize..(items.end - first).min(len) as usize;
            let next = place + wanted.len();
            let raw_at = |item: u64| self.raw_at + item as usize * raw_bytes;
            let (bits, raw) = (start as usize..end as usize, raw_at(first)..raw_at(first + len));
            visit(Piece { bits, raw, len: len as usize, wanted, place });
            (start, place) = (end, next);
        }
        Ok(())
    }
}

/// The lists of one page, cut into blocks and pieces.
pub struct Cut<'a> {
    lengths: &'a [i64],
    block_shift: u32,
    piece_shift: u32,
    pub pieces: Vec<&'a [i64]>,
    /// The numbers of each block's pieces.
    blocks: Vec<Range<usize>>,
}

impl<'a> Cut<'a> {
    pub fn new(lengths: &'a [i64], mut items: &'a [i64], shifts: [u32; 2]) -> Self {
        let [block_shift, piece_shift] = shifts;
        let (mut pieces, mut blocks) = (Vec::new(), Vec::new());
        for block in lengths.chunks(1 << block_shift) {
            let (own, first);
            (own, items) = items.split_at(block.iter().sum::<i64>() as usize);
            first = pieces.len();
            pieces.extend(own.chunks(1 << piece_shift));
            blocks.push(first..pieces.len());
        }
        Self { lengths, block_shift, piece_shift, pieces, blocks }
    }

    /// Puts the frame around the pieces' letters, of which `bounds` has each start and the last
    /// end. Returns it with the payload, and the end of each codeword there.
    pub fn frame(
        &self,
        letters: &[u8],
        bounds: &[u64],
        raw_bytes: usize,
        lender: Option<usize>,
    ) -> (Frame, Vec<u8>, Vec<u64>) {
        let sizes_of = |block: &Range<usize>| {
            let sized = block.start..block.end.saturating_sub(1);
            sized.map(|piece| bounds[piece + 1] - bounds[piece])
        };
        let lengths = Packed::fit(self.lengths.iter().map(|&len| len as u64));
        let pieces = Packed::fit(self.blocks.iter().flat_map(sizes_of));
        let (mut out, mut ends) = (BitWriter::default(), Vec::with_capacity(self.blocks.len()));
        let items: usize = self.pieces.iter().map(|piece| piece.len()).sum();
        out.reserve(
            letters.len() + raw_bytes * items + 4 * (self.lengths.len() + self.pieces.len()),
        );
        for (block, lists) in self.blocks.iter().zip(self.lengths.chunks(1 << self.block_shift)) {
            lists.iter().for_each(|&len| out.put(len as u64 - lengths.least, lengths.width));
            sizes_of(block).for_each(|size| out.put(size - pieces.least, pieces.width));
            for (piece, byte) in self.pieces[block.clone()]
                .iter()
                .flat_map(|piece| (0..raw_bytes).map(move |byte| (piece, byte)))
            {
                out.put_bytes(piece.iter().map(|key| (key >> (8 * byte)) as u8));
            }
            out.put_run(letters, bounds[block.start] as usize..bounds[block.end] as usize);
            ends.push(out.position());
        }
        (
            Frame { lengths, piece_shift: self.piece_shift, pieces, raw_bytes, lender },
            out.finish(),
            ends,
        )
    }
}
