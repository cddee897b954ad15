//! The index of keys in any order: every row number, in the order of its key's hash.
//!
//! A hash names a bucket and a fingerprint. The sizes of the buckets are written in unary, as in an
//! Elias-Fano code, which leaves a hash with 0.3 rows of other keys on average. Unlike a perfect
//! hash it is written in one pass, cannot fail, and has a place for keys that repeat.

use std::io;
use std::ops::Range;

use siphasher::sip::SipHasher13;

use super::body::{Bits, Body, BodyWriter};
use super::stored::KeyColumns;
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, PutBytes, log2, low_bits, width_of};
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_ROWS;
use crate::source::Source;

/// The buckets of a block.
const BUCKETS: u64 = 256;
/// A block with more entries lists where each bucket ends, so that none has to be counted through.
const CROWD: u64 = 32 * BUCKETS;
/// Up to so many candidates are tried in turn.
pub const FEW_CANDIDATES: u64 = 4;
/// What an index may take for each key, beyond log₂ of the number of rows.
const SPARE_BITS: f64 = 3.93;
/// About what the footer says of an index, in bits.
const DESCRIPTION_BITS: f64 = 1100.0;

#[inline]
pub fn hash(key: &[u8]) -> u64 {
    SipHasher13::new().hash(key)
}

#[derive(Clone, Copy)]
pub struct Hashed {
    /// Every entry names a number below this.
    rows: u64,
    pub entries: u64,
    blocks: u64,
    fingerprints: u64,
}

/// The entries that go with a hash.
pub struct Candidates<'a> {
    block: Block<'a>,
    entries: Range<u64>,
    /// What their fingerprint adds to a row.
    base: u64,
    rows: u64,
}

struct Block<'a> {
    source: &'a Source,
    body: &'a Body,
    /// All of it, unless it is crowded.
    bits: Option<Bits<'a>>,
    start: u64,
    entries: u64,
    width: u32,
}

impl Hashed {
    /// The layout that tells the most hashes apart in the room that an index may take.
    pub fn choose(entries: u64, rows: u64) -> Self {
        let room = entries as f64 * (f64::from(log2(rows as f32)) + SPARE_BITS) - DESCRIPTION_BITS;
        let layouts = (0..3).map(|more| {
            let width = width_of(rows - 1) + more;
            let left = room * (1.0 - 1.0 / 1024.0) - entries as f64 * f64::from(width + 1);
            let blocks = (left / (BUCKETS + u64::from(width_of(entries))) as f64) as u64;
            Self { rows, entries, blocks, fingerprints: (1 << width) / rows }
        });
        let best = layouts.rev().max_by_key(|it| it.blocks * it.fingerprints).expect("of three");
        Self { blocks: best.blocks.max(entries.div_ceil(2 * BUCKETS)), ..best }
    }

    /// For up to `entries` that each name one of `rows`, where room matters less than false hits.
    pub fn exact(entries: u64, rows: u64) -> Self {
        Self { rows, entries, blocks: entries / BUCKETS + 1, fingerprints: 256 }
    }

    pub fn describe(&self, out: &mut Vec<u8>) {
        out.put_varint(self.blocks);
        out.put_varint(self.fingerprints);
    }

    pub fn parse(bytes: &mut ByteReader, entries: u64, rows: u64) -> Checked<Self> {
        let blocks = bytes.bounded(1 << 48, "the number of a key index's blocks")?;
        let fingerprints = bytes.bounded(MAX_ROWS / rows.max(1), "the number of fingerprints")?;
        ensure!(blocks > 0 && fingerprints > 0 && rows > 0, "a key index has no bucket or no row");
        Ok(Self { rows, entries, blocks, fingerprints })
    }

    #[inline(always)]
    fn width(&self) -> u32 {
        width_of(self.fingerprints * self.rows - 1)
    }

    pub fn body_bits(&self) -> u128 {
        let [entries, blocks] = [self.entries, self.blocks].map(u128::from);
        let directory = (blocks + 1) * u128::from(width_of(self.entries));
        entries * u128::from(self.width() + 1) + blocks * u128::from(BUCKETS) + directory
    }

    /// Where a block starts, given the entries before it. The directory follows the last.
    #[inline(always)]
    fn block_start(&self, block: u64, before: u64) -> u64 {
        block * BUCKETS + before * u64::from(self.width() + 1)
    }

    /// The bucket and the fingerprint.
    #[inline(always)]
    fn split(&self, hash: u64) -> (u64, u64) {
        let scaled = u128::from(hash) * u128::from(self.blocks * BUCKETS);
        let fingerprint = (u128::from(scaled as u64) * u128::from(self.fingerprints)) >> 64;
        ((scaled >> 64) as u64, fingerprint as u64)
    }

    /// The part of the directory that a hash needs.
    #[inline(always)]
    pub fn directory_bits(&self, hash: u64) -> Range<u64> {
        let width = u64::from(width_of(self.entries));
        let start =
            self.block_start(self.blocks, self.entries) + self.split(hash).0 / BUCKETS * width;
        start..start + 2 * width
    }

    /// Where the block of a hash starts, and how many entries it has.
    #[inline(always)]
    fn locate(&self, source: &Source, body: &Body, hash: u64) -> Checked<(u64, u64)> {
        let (place, width) = (self.directory_bits(hash), width_of(self.entries));
        let bits = body.read(source, place.clone())?;
        let [before, after] =
            [place.start, place.end - u64::from(width)].map(|at| bits.get(at, width));
        ensure!(before <= after && after <= self.entries, "a key index's directory does not rise");
        Ok((self.block_start(self.split(hash).0 / BUCKETS, before), after - before))
    }

    /// The block of a hash, or if that is crowded, the ends of its buckets.
    pub fn block_bits(&self, source: &Source, body: &Body, hash: u64) -> Checked<Range<u64>> {
        let (start, entries) = self.locate(source, body, hash)?;
        let sizes = start + entries * u64::from(self.width());
        Ok(match entries > CROWD {
            true => sizes..sizes + BUCKETS * u64::from(width_of(entries)),
            false => start..sizes + BUCKETS + entries,
        })
    }

    /// [`Self::locate`], which starts loading what is likely to be read of the block.
    #[inline(always)]
    fn approach(&self, source: &Source, body: &Body, hash: u64) -> Checked<(u64, u64)> {
        let (start, entries) = self.locate(source, body, hash)?;
        let (bucket, width) = (self.split(hash).0 % BUCKETS, u64::from(self.width()));
        let (before, sizes) = (entries.min(CROWD) * bucket / BUCKETS, start + entries * width);
        for position in [sizes, sizes + bucket + before, start + before * width] {
            body.prefetch(source, position);
        }
        Ok((start, entries))
    }

    /// Shows `visit` the place and the candidates of each hash. Their cache misses overlap.
    pub fn for_each_candidates(
        &self,
        source: &Source,
        body: &Body,
        hashes: &[u64],
        mut visit: impl FnMut(usize, Candidates) -> Checked<()>,
    ) -> Checked<()> {
        const IN_FLIGHT: usize = 16;
        let mut blocks = [(0, 0); IN_FLIGHT];
        for (first, hashes) in (0..).step_by(IN_FLIGHT).zip(hashes.chunks(IN_FLIGHT)) {
            hashes.iter().for_each(|&hash| body.prefetch(source, self.directory_bits(hash).start));
            for (block, &hash) in blocks.iter_mut().zip(hashes) {
                *block = self.approach(source, body, hash)?;
            }
            for (at, (&block, &hash)) in (first..).zip(blocks.iter().zip(hashes)) {
                visit(at, self.candidates_in(source, body, block, hash)?)?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn candidates<'a>(
        &self,
        source: &'a Source,
        body: &'a Body,
        hash: u64,
    ) -> Checked<Candidates<'a>> {
        // Where the block would lie if all were equally full. The processor then finds that part of
        // memory while the directory is on its way.
        let all_blocks = self.block_start(self.blocks, self.entries);
        body.prefetch(source, ((u128::from(hash) * u128::from(all_blocks)) >> 64) as u64);
        self.candidates_in(source, body, self.approach(source, body, hash)?, hash)
    }

    #[inline(always)]
    fn candidates_in<'a>(
        &self,
        source: &'a Source,
        body: &'a Body,
        (start, entries): (u64, u64),
        hash: u64,
    ) -> Checked<Candidates<'a>> {
        let width = self.width();
        let whole = start..start + self.block_start(1, entries);
        let bits = (entries <= CROWD).then(|| body.read(source, whole)).transpose()?;
        let block = Block { source, body, bits, start, entries, width };
        let (bucket, fingerprint) = self.split(hash);
        let bucket = block.bucket(bucket % BUCKETS)?;
        ensure!(
            bucket.start <= bucket.end && bucket.end <= entries,
            "a bucket of a key index passes its block"
        );
        let base = fingerprint * self.rows;
        let first = first_where(bucket.clone(), |at| Ok(block.entry(at)? >= base))?;
        let end = first_where(first..bucket.end, |at| Ok(block.entry(at)? >= base + self.rows))?;
        Ok(Candidates { block, entries: first..end, base, rows: self.rows })
    }
}

/// The first of `places` that has reached something, by binary search.
#[inline(always)]
pub fn first_where(
    mut places: Range<u64>,
    mut has_reached: impl FnMut(u64) -> Checked<bool>,
) -> Checked<u64> {
    while !places.is_empty() {
        let middle = places.start.midpoint(places.end - 1);
        if has_reached(middle)? { places.end = middle } else { places.start = middle + 1 }
    }
    Ok(places.start)
}

impl Block<'_> {
    #[inline(always)]
    fn field(&self, position: u64, width: u32) -> Checked<u64> {
        Ok(match &self.bits {
            Some(bits) => bits.get(position, width),
            None => self
                .body
                .read(self.source, position..position + u64::from(width))?
                .get(position, width),
        })
    }

    #[inline(always)]
    fn entry(&self, at: u64) -> Checked<u64> {
        self.field(self.start + at * u64::from(self.width), self.width)
    }

    /// The entries of a bucket, as the block gives them.
    #[inline(always)]
    fn bucket(&self, number: u64) -> Checked<Range<u64>> {
        let sizes = self.start + self.entries * u64::from(self.width);
        let Some(bits) = &self.bits else {
            let width = width_of(self.entries);
            let end = |bucket: u64| self.field(sizes + bucket * u64::from(width), width);
            return Ok(number.checked_sub(1).map_or(Ok(0), end)?..end(number)?);
        };
        let end = sizes + BUCKETS + self.entries;
        let found = accelerated(
            #[inline(always)]
            || {
                let start = after_zeros(bits, sizes..end, number)?;
                Some(start..after_zeros(bits, start..end, 1)? - 1)
            },
        );
        let found = found.ok_or_else(|| Fault::damaged("a block of a key index lacks a bucket"))?;
        Ok(found.start - sizes - number..found.end - sizes - number)
    }
}

/// The place that follows the first so many zeros of some bits.
#[inline(always)]
fn after_zeros(bits: &Bits, places: Range<u64>, mut count: u64) -> Option<u64> {
    const STEP: u32 = 56;
    let mut at = places.start;
    while count > 0 && at < places.end {
        let mut zeros = low_bits(!bits.get(at, STEP), STEP);
        if u64::from(zeros.count_ones()) < count {
            (count, at) = (count - u64::from(zeros.count_ones()), at + u64::from(STEP));
            continue;
        }
        for half in [32, 16, 8, 4, 2, 1] {
            let below = u64::from(low_bits(zeros, half).count_ones());
            let is_above = u64::from(below < count);
            let passed = is_above * u64::from(half);
            (count, at, zeros) = (count - is_above * below, at + passed, zeros >> passed);
        }
        (count, at) = (0, at + 1);
    }
    (count == 0 && at <= places.end).then_some(at)
}

impl Candidates<'_> {
    pub fn len(&self) -> u64 {
        self.entries.end - self.entries.start
    }

    #[inline]
    pub fn row(&self, at: u64) -> Checked<u64> {
        let row = self.block.entry(self.entries.start + at)?.wrapping_sub(self.base);
        ensure!(row < self.rows, "the entries of a key index are out of order");
        Ok(row)
    }

    /// Shows `visit` the rows that hold `key`, rising, for as long as it says to go on. With
    /// `skips_to_last`, any but the last may be left out.
    #[inline]
    pub fn visit(
        &self,
        key: &[u8],
        skips_to_last: bool,
        columns: &impl KeyColumns,
        stored: &mut Vec<u8>,
        mut visit: impl FnMut(u64) -> Checked<bool>,
    ) -> Checked<()> {
        if self.len() <= FEW_CANDIDATES {
            let mut hit = None;
            for at in 0..self.len() {
                let row = self.row(at)?;
                // The rows of one hash rise, so an earlier row has another, and needs no look.
                if hit.is_some_and(|hit| row < hit) {
                    break;
                }
                if columns.holds(row, key, stored)? {
                    if !visit(row)? {
                        break;
                    }
                    hit = Some(row);
                }
            }
            return Ok(());
        }
        // Some key repeats, or keys were made to collide. Their whole hashes still put them in order.
        let wanted = hash(key);
        let mut hash_at = |at: u64| columns.read(self.row(at)?, stored).map(|()| hash(stored));
        if skips_to_last {
            let end = first_where(0..self.len(), |at| Ok(hash_at(at)? > wanted))?;
            for at in (0..end).rev() {
                let row = self.row(at)?;
                columns.read(row, stored)?;
                if stored == key {
                    return visit(row).map(drop);
                } else if hash(stored) != wanted {
                    break;
                }
            }
            return Ok(());
        }
        let mut has_reached = |at: u64| Ok(hash_at(at)? >= wanted);
        let first = if has_reached(0)? { 0 } else { first_where(1..self.len(), has_reached)? };
        for at in first..self.len() {
            let row = self.row(at)?;
            columns.read(row, stored)?;
            if !if stored == key { visit(row)? } else { hash(stored) == wanted } {
                break;
            }
        }
        Ok(())
    }
}

/// Writes entries that come in the order of their hashes, and then of their rows.
pub struct HashedWriter<'a> {
    layout: Hashed,
    body: BodyWriter<'a>,
    /// The entries before each block so far, the open one included.
    directory: Vec<u64>,
    sizes: [u64; BUCKETS as usize],
}

impl<'a> HashedWriter<'a> {
    pub fn new(layout: Hashed, out: &'a mut dyn io::Write) -> Self {
        let layout = Hashed { entries: 0, ..layout };
        Self { layout, body: BodyWriter::new(out), directory: vec![0], sizes: [0; _] }
    }

    #[inline]
    pub fn push(&mut self, hash: u64, row: u64) -> io::Result<()> {
        let (bucket, fingerprint) = self.layout.split(hash);
        while self.directory.len() as u64 <= bucket / BUCKETS {
            self.end_block()?;
        }
        self.sizes[(bucket % BUCKETS) as usize] += 1;
        self.layout.entries += 1;
        self.body.put(fingerprint * self.layout.rows + row, self.layout.width())
    }

    fn end_block(&mut self) -> io::Result<()> {
        let sizes = std::mem::replace(&mut self.sizes, [0; _]);
        let entries: u64 = sizes.iter().sum();
        self.directory.push(self.layout.entries);
        if entries <= CROWD {
            return sizes.iter().try_for_each(|&size| match size {
                ..32 => self.body.put((1 << size) - 1, size as u32 + 1),
                _ => self.body.put_many(true, size).and_then(|()| self.body.put(0, 1)),
            });
        }
        let (width, mut end) = (width_of(entries), 0);
        for size in sizes {
            end += size;
            self.body.put(end, width)?;
        }
        self.body.put_many(false, BUCKETS + entries - BUCKETS * u64::from(width))
    }

    /// The layout, with the number of entries that came.
    pub fn finish(mut self) -> io::Result<Hashed> {
        while self.directory.len() as u64 <= self.layout.blocks {
            self.end_block()?;
        }
        for &before in &self.directory {
            self.body.put(before, width_of(self.layout.entries))?;
        }
        self.body.finish().map(|()| self.layout)
    }
}
