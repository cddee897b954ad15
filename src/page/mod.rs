//! The page: `header | code table | index | payload`, and one codeword of it by number.

mod body;
mod resident;

use std::ops::Range;

use once_cell::race::OnceBox;

use crate::bits::{ByteReader, PutBytes, cpu, strip_checksum};
use crate::error::{Checked, Fault, ensure};
use crate::index::{Index, IndexKind};
use crate::limits::MAX_PAGE_SHIFT;
use crate::source::{Sentinel, Source, Window};
use crate::tally::Counted;
use body::Body;
pub use body::SEGMENT_BYTES;
pub use resident::Resident;

/// Range reads take this many blocks at a time, so that their addresses fit on the stack.
pub const STRIP_BLOCKS: usize = 64;
const LOOKUPS_IN_FLIGHT: usize = 16;

/// Where a page lies, and the byte length of each of its sections.
#[derive(Clone, Copy, Debug, Default)]
pub struct Extent {
    pub offset: u64,
    pub header: u64,
    pub table: u64,
    pub index: u64,
    pub payload: u64,
}

impl Extent {
    pub fn end(&self) -> u64 {
        self.offset + self.header + self.table + self.index + self.payload
    }

    /// Widens bytes of the body, counted from its start, to the segments that hold them.
    pub fn segments(&self, bytes: Range<u64>) -> Range<u64> {
        let (body, segment) = (self.offset + self.header, SEGMENT_BYTES as u64);
        let end = body + bytes.end.next_multiple_of(segment);
        body + bytes.start / segment * segment..end.min(self.end())
    }

    /// What every lookup needs: header, table and index. A small page comes whole.
    pub fn front(&self, gap_bytes: u64) -> Range<u64> {
        match self.payload <= gap_bytes / 2 {
            true => self.offset..self.end(),
            false => self.offset..self.segments(0..self.table + self.index).end,
        }
    }
}

/// What a model hands over to be made into a page.
pub struct Draft {
    pub model: u8,
    /// A block holds two to this power values: the paper's M.
    pub block_shift: u32,
    /// Addresses count units of two to this power bits.
    pub unit_shift: u32,
    pub index: IndexKind,
    pub table: Vec<u8>,
    pub payload: Vec<u8>,
    /// Where each block's codeword ends.
    pub ends: Vec<u64>,
}

/// A page's bytes, ready to be written.
pub struct EncodedPage {
    pub extent: Extent,
    pub bytes: Vec<u8>,
}

impl Draft {
    pub fn seal(self) -> EncodedPage {
        let (index, index_bytes) = Index::build(self.index, &self.ends);
        let mut bytes = vec![self.model, self.block_shift as u8, self.unit_shift as u8];
        index.write_shape(&mut bytes);
        let sections = [&self.table[..], &index_bytes, &self.payload];
        Body::write_checksums(&sections, &mut bytes);
        bytes.put_checksum();
        let [table, index, payload] = sections.map(|section| section.len() as u64);
        let extent = Extent { offset: 0, header: bytes.len() as u64, table, index, payload };
        bytes.reserve_exact((table + index + payload) as usize);
        sections.iter().for_each(|section| bytes.extend_from_slice(section));
        EncodedPage { extent, bytes }
    }
}

/// A page whose header has been read and checked.
pub struct Page {
    pub model: u8,
    pub values: usize,
    pub block_shift: u32,
    pub unit_shift: u32,
    pub index: Index,
    index_start: usize,
    payload_start: usize,
    /// The payload bytes of a value, in 65,536ths.
    mean_bytes: u64,
    body: Body,
    /// A checked copy of the index, where reading it again may go to the disk.
    kept: OnceBox<(Vec<u8>, Counted)>,
}

/// Checked payload bytes, and the bits in them that were asked for.
pub struct Span<'a> {
    /// May run on past `end`, into bytes that are not checked and must not affect a value.
    pub bytes: Window<'a>,
    pub start: usize,
    pub end: usize,
}

impl Page {
    pub fn open(source: &Source, extent: &Extent, values: usize) -> Checked<Self> {
        let body_offset = extent.offset + extent.header;
        let stored = source.read(extent.offset..body_offset)?;
        let mut header = ByteReader::new(strip_checksum(&stored, "a page header")?);
        let sentinel = Sentinel::ending(&stored);
        let model = header.byte()?;
        let block_shift = header.bounded(MAX_PAGE_SHIFT.into(), "the block shift")? as u32;
        let unit_shift = header.bounded(3, "the unit shift")? as u32;
        let index = Index::read_shape(&mut header, values.div_ceil(1 << block_shift))?;
        ensure!(index.byte_len() as u64 == extent.index, "the index has the wrong size");
        let payload = (index.total << unit_shift).div_ceil(8);
        ensure!(payload == extent.payload, "the payload has the wrong size");
        let body = Body::new(source, body_offset..extent.end(), &mut header, sentinel)?;
        let index_start = extent.table as usize;
        let payload_start = index_start + extent.index as usize;
        let mean_bytes = payload.saturating_mul(1 << 16) / values as u64;
        Ok(Self {
            model,
            values,
            block_shift,
            unit_shift,
            index,
            index_start,
            payload_start,
            mean_bytes,
            body,
            kept: OnceBox::new(),
        })
    }

    /// Whether a block can be located without a read.
    pub fn keeps_index(&self) -> bool {
        self.index_start == self.payload_start || self.kept.get().is_some()
    }

    /// Copies the index of a local file, if there is room for it.
    pub fn keep_index(&self, source: &Source) -> Checked<()> {
        let len = self.payload_start - self.index_start;
        if let Some(room) =
            source.disk().filter(|_| !self.keeps_index()).and_then(|disk| disk.keep(len as u64))
        {
            let index = self.body.read(source, self.index_start..self.payload_start)?;
            // Padded, which keeps a read of its last bits on the quick path.
            self.kept.get_or_init(|| Box::new(([&index[..len], &[0; 72]].concat(), room)));
        }
        Ok(())
    }

    pub fn table<'a>(&self, source: &'a Source) -> Checked<Span<'a>> {
        let bytes = self.body.read(source, 0..self.index_start)?;
        Ok(Span { bytes, start: 0, end: self.index_start * 8 })
    }

    /// The index bytes that locate these blocks.
    #[inline(always)]
    pub fn index_bytes<'a>(
        &'a self,
        source: &'a Source,
        blocks: Range<usize>,
    ) -> Checked<Window<'a>> {
        let wanted = self.index.bytes_for(blocks);
        if let Some((index, _)) = self.kept.get() {
            return Ok(Window::borrowed(&index[wanted.start..]));
        }
        let end = (self.index_start + wanted.end).min(self.payload_start);
        self.body.read(source, self.index_start + wanted.start..end)
    }

    /// The address of one block's codeword.
    #[inline(always)]
    pub fn locate(&self, source: &Source, block: usize) -> Checked<Range<u64>> {
        self.index.locate(&self.index_bytes(source, block..block + 1)?, block)
    }

    /// The payload between two addresses that the index gave.
    #[inline(always)]
    pub fn payload<'a>(&self, source: &'a Source, span: Range<u64>) -> Checked<Span<'a>> {
        let (start, end) = (span.start << self.unit_shift, span.end << self.unit_shift);
        let (first, last) = ((start / 8) as usize, end.div_ceil(8) as usize);
        let bytes =
            self.body.read(source, self.payload_start + first..self.payload_start + last)?;
        Ok(Span { bytes, start: (start % 8) as usize, end: (end - start / 8 * 8) as usize })
    }

    /// Starts loading the payload at both ends of a span.
    #[inline(always)]
    pub fn prefetch(&self, source: &Source, span: &Range<u64>) {
        if let Source::Memory(file) = source {
            let payload = self.body.offset as usize + self.payload_start;
            cpu::prefetch(file, payload + (span.start << self.unit_shift >> 3) as usize);
            cpu::prefetch(file, payload + (span.end << self.unit_shift >> 3) as usize);
        }
    }

    /// Starts loading all of a span, if it is not long.
    #[inline(always)]
    pub fn prefetch_all(&self, source: &Source, span: &Range<u64>) {
        const MOST_BYTES: usize = 1024;
        if let Source::Memory(file) = source {
            let [start, end] =
                [span.start, span.end].map(|at| (at << self.unit_shift >> 3) as usize);
            let payload = file.get(self.body.offset as usize + self.payload_start + start..);
            let payload = payload.unwrap_or_default();
            cpu::prefetch_all(&payload[..(end - start).min(MOST_BYTES).min(payload.len())]);
        }
    }

    /// Where in the body value `at` would lie if all values were equally long.
    #[inline(always)]
    fn likely_place(&self, at: usize) -> usize {
        self.payload_start + ((at as u64 * self.mean_bytes) >> 16) as usize
    }

    /// Starts loading the payload on both sides of a value's likely place.
    #[inline(always)]
    pub fn prefetch_around(&self, source: &Source, at: usize) {
        if let Source::Memory(file) = source {
            let guess = self.body.offset as usize + self.likely_place(at);
            cpu::prefetch(file, guess.wrapping_sub(cpu::LINE_BYTES));
            cpu::prefetch(file, guess + cpu::LINE_BYTES);
        }
    }

    /// Starts loading the index for value `at`, and the payload at its likely place. Even a guess that
    /// misses mostly finds the right page of memory.
    #[inline(always)]
    pub fn prefetch_lookup(&self, source: &Source, at: usize) {
        if let Source::Memory(file) = source {
            let (body, block) = (self.body.offset as usize, at >> self.block_shift);
            let index = self.index.bytes_for_one(block);
            let guess = self.likely_place(at);
            cpu::prefetch(file, body + guess);
            self.body.prefetch_flag(guess);
            Sentinel::prefetch(file, body);
            if !index.is_empty() {
                cpu::prefetch(file, body + self.index_start + index.start);
                cpu::prefetch(file, body + self.index_start + index.end);
            }
        }
    }

    /// Locates a few rows and starts loading their codewords before it reads any, so that
    /// their cache misses overlap.
    #[inline(always)]
    pub fn for_each_located(
        &self,
        source: &Source,
        rows: &[u64],
        locate: impl Fn(u64) -> Checked<Range<u64>>,
        mut read: impl FnMut(u64, Range<u64>) -> Checked<()>,
    ) -> Checked<()> {
        let mut spans = [const { 0..0 }; LOOKUPS_IN_FLIGHT];
        for rows in rows.chunks(LOOKUPS_IN_FLIGHT) {
            for (span, &row) in spans.iter_mut().zip(rows) {
                *span = locate(row)?;
                self.prefetch(source, span);
            }
            for (span, &row) in spans.iter().zip(rows) {
                read(row, span.clone())?;
            }
        }
        Ok(())
    }

    /// Hands `decode` the blocks a few at a time: the first one's number, their payload, and the
    /// bit in it where each starts and the last ends.
    #[inline(always)]
    pub fn for_each_strip(
        &self,
        source: &Source,
        blocks: Range<usize>,
        decode: impl FnMut(usize, &[u8], &[usize]) -> Checked<()>,
    ) -> Checked<()> {
        self.in_strips_of::<{ STRIP_BLOCKS + 1 }>(STRIP_BLOCKS, source, blocks, decode)
    }

    /// The same in strips of `len` blocks, which is a power of two below `ROOM`.
    #[inline(always)]
    pub fn in_strips_of<const ROOM: usize>(
        &self,
        len: usize,
        source: &Source,
        blocks: Range<usize>,
        mut decode: impl FnMut(usize, &[u8], &[usize]) -> Checked<()>,
    ) -> Checked<()> {
        let (mut addresses, mut positions) = ([0; ROOM], [0; ROOM]);
        let mut first = blocks.start;
        while first < blocks.end {
            // Strips end on multiples of their size, so that they hold whole trees.
            let end = ((first | (len - 1)) + 1).min(blocks.end);
            let addresses = &mut addresses[..=end - first];
            self.index.bounds(&self.index_bytes(source, first..end)?, first, addresses)?;
            let span = self.payload(source, addresses[0]..addresses[end - first])?;
            for (position, address) in positions.iter_mut().zip(&*addresses) {
                *position = span.start + ((address - addresses[0]) << self.unit_shift) as usize;
            }
            decode(first, &span.bytes, &positions[..=end - first])?;
            first = end;
        }
        Ok(())
    }

    /// The blocks that hold a range of values, which is not empty.
    #[inline(always)]
    pub fn blocks_of(&self, values: &Range<usize>) -> Range<usize> {
        values.start >> self.block_shift..((values.end - 1) >> self.block_shift) + 1
    }

    /// How many values a block holds.
    #[inline(always)]
    pub fn block_len(&self, block: usize) -> usize {
        (self.values - (block << self.block_shift)).min(1 << self.block_shift)
    }

    pub fn for_each_bad_segment(&self, source: &Source, visit: impl FnMut(Range<u64>, Fault)) {
        self.body.for_each_bad_segment(source, visit);
    }

    pub fn verify_checksums(&self, source: &Source) -> Checked<()> {
        self.body.verify(source)
    }
}

impl Span<'_> {
    /// The bytes of a span that starts and ends between bytes.
    #[inline(always)]
    pub fn whole_bytes(&self) -> &[u8] {
        &self.bytes[..self.end / 8]
    }
}
