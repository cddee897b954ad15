//! Everything after a page's header. All reads of it pass through here, so none skips a checksum.

use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use crate::bits::{ByteReader, cpu, has_checksum};
use crate::error::{Checked, Fault, ensure};
use crate::source::{Sentinel, Source, Window};

/// The bytes under one checksum.
pub const SEGMENT_BYTES: usize = 4096;

pub struct Body {
    pub offset: u64,
    len: usize,
    /// The checksum of the page's header, which holds those of the segments. It ends at `offset`.
    pub sentinel: Sentinel,
    segments: Box<[Segment]>,
    /// Once none is left, a read need not look at their flags.
    unverified: AtomicUsize,
}

struct Segment {
    checksum: u32,
    /// Set only for bytes in memory: a read from storage may differ from the one before.
    verified: AtomicBool,
}

impl Body {
    pub fn write_checksums(sections: &[&[u8]], out: &mut Vec<u8>) {
        let (mut hasher, mut filled) = (crc32fast::Hasher::new(), 0);
        for mut rest in sections.iter().copied() {
            while !rest.is_empty() {
                let (part, after) = rest.split_at(rest.len().min(SEGMENT_BYTES - filled));
                hasher.update(part);
                (rest, filled) = (after, (filled + part.len()) % SEGMENT_BYTES);
                if filled == 0 {
                    out.extend(std::mem::take(&mut hasher).finalize().to_le_bytes());
                }
            }
        }
        if filled > 0 {
            out.extend(hasher.finalize().to_le_bytes());
        }
    }

    pub fn new(
        source: &Source,
        place: Range<u64>,
        header: &mut ByteReader,
        sentinel: Sentinel,
    ) -> Checked<Self> {
        ensure!(place.end <= source.size(), "a page runs past the end of the file");
        let len = usize::try_from(place.end - place.start)
            .map_err(|_| Fault::too_large("a page passes the address space"))?;
        let (checksums, _) = header.take(len.div_ceil(SEGMENT_BYTES) * 4)?.as_chunks();
        let segments = checksums
            .iter()
            .map(|&bytes| Segment { checksum: u32::from_le_bytes(bytes), verified: false.into() });
        let unverified = checksums.len().into();
        Ok(Self { offset: place.start, len, sentinel, segments: segments.collect(), unverified })
    }

    /// The body from `range.start` on, checked up to `range.end`.
    #[inline(always)]
    pub fn read<'a>(&self, source: &'a Source, range: Range<usize>) -> Checked<Window<'a>> {
        let Source::Memory(file) = source else { return self.fetch(source, range) };
        if range.is_empty() {
            // Decoders look at the next bytes even so, which in the file may mean a read from disk.
            return Ok(Window::borrowed(&[0; 16]));
        }
        self.sentinel.check(file, self.offset as usize);
        if !self.is_verified() {
            self.check_in(file, range.clone())?;
        }
        Ok(Window::borrowed(&file[self.offset as usize + range.start..]))
    }

    /// Checks a range of the body in a file that is in memory, unless that has been done.
    #[inline(always)]
    pub fn check_in(&self, file: &[u8], range: Range<usize>) -> Checked<()> {
        if range.is_empty() {
            return Ok(());
        }
        let (first, last) = (range.start / SEGMENT_BYTES, (range.end - 1) / SEGMENT_BYTES);
        let verified = |number: usize| self.segments[number].verified.load(Relaxed);
        match verified(first) && verified(last) && last - first < 2 {
            true => Ok(()),
            false => self.check_once(file, first..last + 1),
        }
    }

    /// Starts loading the flag that tells whether the byte at `at` has been checked.
    #[inline(always)]
    pub fn prefetch_flag(&self, at: usize) {
        if !self.is_verified() {
            cpu::prefetch(&self.segments, at / SEGMENT_BYTES);
        }
    }

    #[inline(always)]
    pub fn is_verified(&self) -> bool {
        self.unverified.load(Relaxed) == 0
    }

    #[cold]
    fn check_once(&self, file: &[u8], numbers: Range<usize>) -> Checked<()> {
        let body = &file[self.offset as usize..][..self.len];
        for number in numbers {
            if !self.segments[number].verified.load(Relaxed) {
                let start = number * SEGMENT_BYTES;
                self.check(number, &body[start..self.len.min(start + SEGMENT_BYTES)])?;
                if !self.segments[number].verified.swap(true, Relaxed) {
                    self.unverified.fetch_sub(1, Relaxed);
                }
            }
        }
        Ok(())
    }

    #[inline(never)]
    fn fetch<'a>(&self, source: &'a Source, range: Range<usize>) -> Checked<Window<'a>> {
        if range.is_empty() {
            return Ok(Window::borrowed(&[]));
        }
        let first = range.start / SEGMENT_BYTES;
        let start = first * SEGMENT_BYTES;
        let end = range.end.next_multiple_of(SEGMENT_BYTES).min(self.len);
        let window = source.read_known(self.offset + start as u64..self.offset + end as u64)?;
        for (number, segment) in (first..).zip(window.chunks(SEGMENT_BYTES)) {
            self.check(number, segment)?;
        }
        Ok(window.skip(range.start - start))
    }

    fn check(&self, number: usize, segment: &[u8]) -> Checked<()> {
        if has_checksum(segment, self.segments[number].checksum) {
            return Ok(());
        }
        let offset = self.offset + (number * SEGMENT_BYTES) as u64;
        Err(Fault::damaged("the checksum of a page segment does not match").at(offset))
    }

    /// Shows `visit` the place in the file of each segment that cannot be read, and why.
    pub fn for_each_bad_segment(&self, source: &Source, mut visit: impl FnMut(Range<u64>, Fault)) {
        for start in (0..self.len).step_by(SEGMENT_BYTES) {
            let end = self.len.min(start + SEGMENT_BYTES);
            if let Err(fault) = self.fetch(source, start..end) {
                visit(self.offset + start as u64..self.offset + end as u64, fault);
            }
        }
    }

    /// Checks every segment, whether or not it was checked before.
    pub fn verify(&self, source: &Source) -> Checked<()> {
        const STEP: usize = 256 * SEGMENT_BYTES;
        (0..self.len)
            .step_by(STEP)
            .try_for_each(|start| self.fetch(source, start..self.len.min(start + STEP)).map(drop))
    }
}
