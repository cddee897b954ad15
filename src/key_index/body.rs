//! An index's attachment: `body | a checksum for each segment | the checksum of both`.
//!
//! Where a segment's checksum lies follows from its number, so both are asked for in one round.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crc32fast::Hasher;
use once_cell::race::OnceBox;

use crate::bits::{BitWriter, has_checksum, read_bits};
use crate::error::{Checked, Fault, ensure};
use crate::page::SEGMENT_BYTES;
use crate::source::{Sentinel, Source, Window};

const SEGMENT: u64 = SEGMENT_BYTES as u64;
const BUFFERED_BITS: u64 = 8 << 16;

pub struct BodyWriter<'a> {
    out: &'a mut dyn Write,
    bits: BitWriter,
    /// The bytes of the segment that is not yet full.
    open: Vec<u8>,
    checksums: Vec<u8>,
    whole: Hasher,
}

impl<'a> BodyWriter<'a> {
    pub fn new(out: &'a mut dyn Write) -> Self {
        let (bits, open, checksums, whole) = Default::default();
        Self { out, bits, open, checksums, whole }
    }

    #[inline]
    pub fn put(&mut self, value: u64, width: u32) -> io::Result<()> {
        self.bits.put(value, width);
        if self.bits.position() < BUFFERED_BITS { Ok(()) } else { self.send(false) }
    }

    /// Appends `count` bits that are all the same.
    pub fn put_many(&mut self, bit: bool, mut count: u64) -> io::Result<()> {
        while count > 0 {
            let width = count.min(32) as u32;
            self.put((u64::from(bit) << width) - u64::from(bit), width)?;
            count -= u64::from(width);
        }
        Ok(())
    }

    #[cold]
    fn send(&mut self, is_last: bool) -> io::Result<()> {
        let spare = (self.bits.position() % 8) as u32;
        self.open.extend(std::mem::take(&mut self.bits).finish());
        if spare > 0 && !is_last {
            self.bits.put(self.open.pop().map_or(0, u64::from), spare);
        }
        let len = self.open.len() - if is_last { 0 } else { self.open.len() % SEGMENT_BYTES };
        for segment in self.open[..len].chunks(SEGMENT_BYTES) {
            self.checksums.extend(crc32fast::hash(segment).to_le_bytes());
        }
        self.whole.update(&self.open[..len]);
        self.out.write_all(&self.open[..len])?;
        self.open.drain(..len);
        Ok(())
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.send(true)?;
        self.whole.update(&self.checksums);
        self.out.write_all(&self.checksums)?;
        self.out.write_all(&self.whole.finalize().to_le_bytes())
    }
}

pub struct Body {
    offset: u64,
    len: u64,
    /// Only for bytes in memory: a read from storage may differ from the last.
    verified: OnceBox<Verified>,
}

struct Verified {
    segments: Box<[AtomicBool]>,
    /// Each with the place where it ends.
    sentinels: [(Sentinel, usize); 3],
}

/// Some bits of a body, which have been checked.
pub struct Bits<'a> {
    bytes: Window<'a>,
    /// The place in the body of the first of `bytes`, in bits.
    start: u64,
}

impl Bits<'_> {
    #[inline(always)]
    pub fn get(&self, position: u64, width: u32) -> u64 {
        read_bits(&self.bytes, (position - self.start) as usize, width)
    }

    /// The body's word of this number, where it is made of such.
    #[inline(always)]
    pub fn word(&self, number: u64) -> u64 {
        let at = (8 * number - self.start / 8) as usize;
        u64::from_le_bytes(self.bytes[at..at + 8].try_into().expect("eight bytes"))
    }
}

/// The length of the attachment whose body has so many bits.
pub fn attachment_len(bits: u128) -> u128 {
    let len = bits.div_ceil(8);
    len + 4 * len.div_ceil(SEGMENT.into()) + 4
}

impl Body {
    pub fn new(place: &Range<u64>, bits: u128) -> Checked<Self> {
        ensure!(
            attachment_len(bits) == u128::from(place.end - place.start) && bits < 1 << 63,
            "a key index does not have the size that its description implies"
        );
        Ok(Self { offset: place.start, len: bits.div_ceil(8) as u64, verified: OnceBox::new() })
    }

    pub fn bits(&self) -> u64 {
        8 * self.len
    }

    /// Where in the file the segments lie that hold these bits, and where their checksums do.
    pub fn places(&self, bits: &Range<u64>) -> [Range<u64>; 2] {
        let (first, end) = (bits.start / 8 / SEGMENT, bits.end.div_ceil(8 * SEGMENT));
        let checksums = self.offset + self.len;
        [
            self.offset + first * SEGMENT..checksums.min(self.offset + end * SEGMENT),
            checksums + 4 * first..checksums + 4 * end,
        ]
    }

    /// Starts loading a bit from memory.
    #[inline(always)]
    pub fn prefetch(&self, source: &Source, position: u64) {
        if let Source::Memory(file) = source {
            crate::bits::cpu::prefetch(file, (self.offset + position / 8) as usize);
        }
    }

    /// `bits` lie inside the body.
    #[inline(always)]
    pub fn read<'a>(&self, source: &'a Source, bits: Range<u64>) -> Checked<Bits<'a>> {
        let segments = (bits.start / 8 / SEGMENT) as usize..bits.end.div_ceil(8 * SEGMENT) as usize;
        if let (Source::Memory(file), Some(verified)) = (source, self.verified.get())
            && verified.segments[segments].iter().all(|flag| flag.load(Relaxed))
        {
            verified.sentinels.iter().for_each(|&(sentinel, end)| sentinel.check(file, end));
            return Ok(Bits { bytes: Window::borrowed(&file[self.offset as usize..]), start: 0 });
        }
        self.check(source, bits)
    }

    #[inline(never)]
    fn check<'a>(&self, source: &'a Source, bits: Range<u64>) -> Checked<Bits<'a>> {
        let end = self.offset + attachment_len(self.bits().into()) as u64;
        ensure!(end <= source.size(), "a key index runs past the end of the file");
        let [segments, checksums] = self.places(&bits);
        source.want([segments.clone(), checksums.clone()])?;
        let (bytes, checksums) = (source.read(segments.clone())?, source.read(checksums)?);
        let none_verified = || -> Checked<_> {
            let segments = (0..self.len.div_ceil(SEGMENT)).map(|_| false.into()).collect();
            Ok(Box::new(Verified { segments, sentinels: self.sentinels(source, end)? }))
        };
        let verified = matches!(source, Source::Memory(_))
            .then(|| self.verified.get_or_try_init(none_verified))
            .transpose()?;
        let numbered = (bits.start / 8 / SEGMENT..).zip(bytes.chunks(SEGMENT_BYTES));
        for ((number, segment), &checksum) in numbered.zip(checksums.as_chunks().0) {
            if !has_checksum(segment, u32::from_le_bytes(checksum)) {
                let fault = Fault::damaged("the checksum of a key index's segment does not match");
                return Err(fault.at(self.offset + number * SEGMENT));
            }
            verified.inspect(|verified| verified.segments[number as usize].store(true, Relaxed));
        }
        Ok(Bits { bytes, start: 8 * (segments.start - self.offset) })
    }

    /// For an attachment that ends at `end`. Its checksum covers all of it, but may lie in a map's last
    /// page, whose private copy never changes. So the checksum before the attachment stands guard over
    /// its place, and its first bytes over its content.
    fn sentinels(&self, source: &Source, end: u64) -> Checked<[(Sentinel, usize); 3]> {
        let ending = |end: u64| -> Checked<_> {
            Ok((Sentinel::ending(&source.read(end - 4..end)?), end as usize))
        };
        // The checksum of one segment and that segment's checksum is always the same.
        let checksum_end = if (1..=SEGMENT).contains(&self.len) { end - 4 } else { end };
        Ok([ending(self.offset.max(4))?, ending(self.offset + 4)?, ending(checksum_end)?])
    }

    /// Checks every segment, whether or not it was checked before.
    pub fn verify(&self, source: &Source) -> Checked<()> {
        const STEP: u64 = 8 * 256 * SEGMENT;
        (0..self.bits().div_ceil(STEP)).try_for_each(|step| {
            self.check(source, step * STEP..self.bits().min((step + 1) * STEP)).map(drop)
        })
    }
}
