//! Reads values from a page of tokens.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::bulk::{MOST_BLOCKS, Strip};
use super::spell::Speller;
use super::{FlatTable, Layout, MAX_FRONT_CODED_SHIFT, Table};
use crate::bits::cpu::{accelerated, prefetch};
use crate::bits::{ByteReader, low_bits};
use crate::error::{Checked, ensure};
use crate::model::bins::{BinCode, BinDecoder, Letters};
use crate::model::strings::{Strings, over_limit};
use crate::page::{Page, STRIP_BLOCKS, Span};
use crate::source::Source;
use crate::spare::{self, Spare};

/// Room for so many values or more is reserved by a guess at their size.
const GUESSED_VALUES: u64 = 32;
const MAX_GUESSED_BYTES: usize = 32 << 20;
/// A strip of about so many bits keeps all lanes busy, and its text in the cache.
const STRIP_BITS: u64 = 48 << 10;
/// No more of a value are read ahead, or a long one would be decoded twice.
const PREFETCHED_TOKENS: usize = 16;

pub struct TokenDecoder {
    pub layout: Layout,
    pub code: BinDecoder,
    /// The code table that it was made from.
    table: Box<[u8]>,
    /// What 64 bits are taken to spell.
    likely_bytes: AtomicU64,
}

/// About how many times 64 bits so many values of a page take.
fn likely_words(page: &Page, values: u64) -> u64 {
    page.index.total.saturating_mul(values) / page.values as u64 / 64
}

/// One block, from its next token on.
struct Block<'a> {
    bytes: &'a [u8],
    letters: Letters<'a>,
    layout: &'a Layout,
    start: usize,
    position: usize,
    end: usize,
}

impl Block<'_> {
    #[inline(always)]
    fn prefix(&self, place: usize) -> usize {
        self.layout.prefix(self.bytes, self.start, place)
    }

    /// The next token, and whether it closes its value.
    #[inline(always)]
    fn next(&mut self) -> Checked<(usize, bool)> {
        let token = self.letters.next(&mut self.position) as u64;
        ensure!(self.position <= self.end, "a block's tokens do not fit its codeword");
        Ok((token as usize, token >= self.layout.first_closing))
    }

    #[inline(always)]
    fn skip_values(&mut self, mut count: usize) -> Checked<()> {
        if let Some(code) = self.letters.narrow() {
            let closes = |token: i64| usize::from(token as u64 >= self.layout.first_closing);
            while count >= 2 && self.position <= self.end {
                let [first, second] = code.next_two(&mut self.position);
                count -= closes(first) + closes(second);
            }
        }
        while count > 0 {
            count -= usize::from(self.next()?.1);
        }
        Ok(())
    }

    /// Appends tokens until the value closes, which it reports, or `out` holds `enough` bytes.
    #[inline(always)]
    fn append_until(&mut self, table: Table, out: &mut Vec<u8>, enough: usize) -> Checked<bool> {
        while out.len() < enough {
            let (token, closes) = self.next()?;
            table.append(token, out)?;
            if closes {
                return Ok(true);
            }
        }
        Ok(false)
    }

    #[inline(always)]
    fn append_rest(&mut self, table: Table, out: &mut Vec<u8>, limit: usize) -> Checked<()> {
        match self.append_until(table, out, limit.saturating_add(1))? && out.len() <= limit {
            true => Ok(()),
            false => Err(over_limit()),
        }
    }

    /// Appends the value at `place`. Of the values before it, only the bytes that it inherits
    /// are spelled out.
    #[inline(always)]
    fn append_value(
        &mut self,
        place: usize,
        table: Table,
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Checked<()> {
        let start = out.len();
        // The values that give bytes, last first: each has a shorter prefix than all after it.
        let mut givers = [(0u8, 0u8); 1 << MAX_FRONT_CODED_SHIFT];
        let (mut count, mut giver) = (0, place);
        let mut needed = if place > 0 { self.prefix(place) } else { 0 };
        while needed > 0 {
            giver -= 1;
            let inherited = if giver > 0 { self.prefix(giver) } else { 0 };
            givers[count] = (giver as u8, needed as u8);
            count += usize::from(inherited < needed);
            needed = needed.min(inherited);
        }
        let mut passed = 0;
        for &(giver, needed) in givers[..count].iter().rev() {
            let (giver, end) = (usize::from(giver), start + usize::from(needed));
            self.skip_values(giver - passed)?;
            passed = giver + usize::from(self.append_until(table, out, end)?);
            ensure!(out.len() >= end, "a value takes more bytes than the one before it has");
            out.truncate(end);
        }
        self.skip_values(place - passed)?;
        self.append_rest(table, out, limit)
    }

    /// Appends the values at `places`.
    #[inline(always)]
    fn append_values(
        &mut self,
        places: Range<usize>,
        table: Table,
        out: &mut Strings,
        limit: usize,
    ) -> Checked<()> {
        let mut before = out.bytes.len();
        self.append_value(places.start, table, &mut out.bytes, limit)?;
        out.end_value();
        for place in places.start + 1..places.end {
            let start = out.bytes.len();
            if self.layout.prefix_bits > 0 {
                let prefix = self.prefix(place);
                ensure!(
                    prefix <= start - before,
                    "a value takes more bytes than the one before it has"
                );
                out.bytes.extend_from_within(before..before + prefix);
            }
            self.append_rest(table, &mut out.bytes, limit)?;
            out.end_value();
            before = start;
        }
        Ok(())
    }
}

impl TokenDecoder {
    /// Gives the `known` one if the page has the same code table, as those of a chunk mostly do. Lookups
    /// then find one decode table in the cache, and not one for each page.
    pub fn read(source: &Source, page: &Page, known: Option<&Arc<Self>>) -> Checked<Arc<Self>> {
        let table = page.table(source)?;
        let decoder = match known.filter(|known| *known.table == *table.whole_bytes()) {
            Some(known) => known.clone(),
            None => {
                let bytes = &mut ByteReader::new(table.whole_bytes());
                let (layout, code) =
                    (Layout::read(bytes)?, BinDecoder::new(&BinCode::read(bytes)?));
                // Text seldom shrinks below a sixth.
                let (table, likely_bytes) = (table.whole_bytes().into(), AtomicU64::new(6 * 8));
                Arc::new(Self { layout, code, table, likely_bytes })
            }
        };
        let Self { layout, code, .. } = &*decoder;
        ensure!(page.unit_shift == 0, "a page of tokens does not count in bits");
        ensure!(code.fixed().is_none_or(|bin| bin.width > 0), "tokens take no bits");
        let short_blocks = page.block_shift <= MAX_FRONT_CODED_SHIFT;
        ensure!(short_blocks || layout.prefix_bits == 0, "front-coded blocks are too long");
        Ok(decoder)
    }

    /// Makes room for so many values like those of `page`, which spares copying the output as it grows.
    pub fn reserve(
        &self,
        page: &Page,
        values: u64,
        out: &mut Strings,
        limit: usize,
    ) -> Checked<()> {
        if values >= GUESSED_VALUES {
            let words = likely_words(page, values);
            let bytes = words.saturating_mul(self.likely_bytes.load(Relaxed)).saturating_add(4096);
            let room = limit.saturating_sub(out.bytes.len()).min(MAX_GUESSED_BYTES);
            out.bytes.try_reserve(bytes.min(room as u64) as usize)?;
        }
        Ok(())
    }

    #[inline(always)]
    fn block<'a>(&'a self, bytes: &'a [u8], bits: Range<usize>, values: usize) -> Block<'a> {
        let position = bits.start + (values - 1) * self.layout.prefix_bits as usize;
        let (letters, layout) = (self.code.reader(bytes), &self.layout);
        Block { bytes, letters, layout, start: bits.start, position, end: bits.end }
    }

    /// The block of the value at `at`, and its place there.
    #[inline(always)]
    fn block_of<'a>(&'a self, page: &Page, span: &'a Span, at: usize) -> (Block<'a>, usize) {
        let values = page.block_len(at >> page.block_shift);
        let place = low_bits(at as u64, page.block_shift) as usize;
        (self.block(&span.bytes, span.start..span.end, values), place)
    }

    /// Starts loading the first slots of the value at `at`, whose block is `span`. Damage is left to [`Self::get`].
    pub fn prefetch_slots(&self, page: &Page, table: &FlatTable, span: &Span, at: usize) {
        accelerated(
            #[inline(always)]
            || {
                let (mut block, place) = self.block_of(page, span, at);
                let Ok(()) = block.skip_values(place) else { return };
                for _ in 0..PREFETCHED_TOKENS {
                    let Ok((token, closes)) = block.next() else { return };
                    prefetch(table.slots(), token);
                    if closes {
                        return;
                    }
                }
            },
        )
    }

    /// Appends the value at `at`, whose block is `span`.
    pub fn get(
        &self,
        page: &Page,
        table: Table,
        span: &Span,
        at: usize,
        out: &mut Vec<u8>,
        limit: usize,
    ) -> Checked<()> {
        accelerated(
            #[inline(always)]
            || {
                let (mut block, place) = self.block_of(page, span, at);
                block.append_value(place, table, out, limit)
            },
        )
    }

    /// Appends a range of values, which is not empty.
    pub fn decode(
        &self,
        source: &Source,
        page: &Page,
        table: Table,
        range: Range<usize>,
        out: &mut Strings,
        limit: usize,
    ) -> Checked<()> {
        thread_local!(static SPELLER: Spare<Speller> = const { Spare::new(None) });
        self.reserve(page, range.len() as u64, out, limit)?;
        let before = out.bytes.len();
        let (shift, layout, blocks) = (page.block_shift, &self.layout, page.blocks_of(&range));
        let end_of = |block: usize| page.values.min(block << shift);
        // The blocks that are wanted whole, and those that are wanted in part on either side.
        let first_whole = range.start.div_ceil(1 << shift);
        let end_whole = blocks.end - usize::from(range.end < end_of(blocks.end));
        let whole = first_whole..end_whole.max(first_whole);
        let plain = |first: usize, bytes: &[u8], bounds: &[usize], out: &mut Strings| {
            self.decode_plainly((page, table), (first, bytes, bounds), &range, out, limit)
        };
        page.for_each_strip(source, blocks.start..whole.start, |a, b, c| plain(a, b, c, out))?;
        spare::lend(&SPELLER, |speller| {
            let likely = STRIP_BITS * page.index.blocks as u64 / page.index.total.max(1);
            let len = 1 << likely.clamp(STRIP_BLOCKS as u64, MOST_BLOCKS as u64).ilog2();
            page.in_strips_of::<{ MOST_BLOCKS + 1 }>(
                len,
                source,
                whole.clone(),
                |first, bytes, bounds| {
                    let values = end_of(first + bounds.len() - 1) - (first << shift);
                    if let (Table::Flat(table), Some(code)) =
                        (table, self.code.reader(bytes).narrow())
                        && let strip =
                            (Strip { bounds, code, table, layout, block_len: 1 << shift, values })
                        && strip.decode(speller, out, limit).is_some()
                    {
                        return Ok(());
                    }
                    plain(first, bytes, bounds, out)
                },
            )
        })?;
        page.for_each_strip(source, whole.end..blocks.end, |a, b, c| plain(a, b, c, out))?;
        if let words @ 512.. = likely_words(page, range.len() as u64) {
            self.likely_bytes.store((out.bytes.len() - before) as u64 * 5 / 4 / words + 1, Relaxed);
        }
        Ok(())
    }

    /// Appends those of `range` that lie in a strip, whose first block is number `first`.
    #[inline(never)]
    fn decode_plainly(
        &self,
        (page, table): (&Page, Table),
        (first, bytes, bounds): (usize, &[u8], &[usize]),
        range: &Range<usize>,
        out: &mut Strings,
        limit: usize,
    ) -> Checked<()> {
        for (number, bits) in (first..).zip(bounds.windows(2)) {
            let (start, len) = (number << page.block_shift, page.block_len(number));
            let places = range.start.saturating_sub(start)..len.min(range.end - start);
            let mut block = self.block(bytes, bits[0]..bits[1], len);
            block.append_values(places.clone(), table, out, limit)?;
            let used_up = places.end < len || block.position == block.end;
            ensure!(used_up, "a block's tokens do not fit its codeword");
        }
        Ok(())
    }
}
