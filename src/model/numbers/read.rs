//! Reads one value, chosen values or a range from a page of numbers.

use std::ops::Range;

use super::{Decode, Decoder, Numbers, Recipe, delta, with_decoder};
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, Tail, low_bits, peek, read_bits};
use crate::error::{Checked, ensure};
use crate::model::bins::Bin;
use crate::page::{Page, STRIP_BLOCKS};
use crate::source::Source;

/// About this many values decode in bulk in the time of one lookup, if they take next to no bits.
const VALUES_A_LOOKUP: u64 = 256;
/// Bits and steps make a value take longer, by up to so many times.
const MOST_WORK: u64 = 7;

pub struct NumberPage {
    pub page: Page,
    pub recipe: Recipe,
    decoder: Decoder,
    /// The one bin of a page where a value's address is a product.
    pub fixed: Option<Bin>,
}

impl NumberPage {
    pub fn new(source: &Source, page: Page) -> Checked<Self> {
        let table = page.table(source)?;
        let (recipe, decoder) =
            Decoder::read(page.model, &mut ByteReader::new(table.whole_bytes()))?;
        ensure!(page.unit_shift == 0, "a page of numbers does not count in bits");
        let fixed = match &decoder {
            Decoder::Bins(bins) if recipe.seeds.is_none() => bins.fixed(),
            _ => None,
        };
        if let Some(bin) = fixed {
            let (index, width) = (&page.index, u64::from(bin.width));
            let regular = index.length_bits == 0
                && index.total == page.values as u64 * width
                && (index.blocks == 1 || index.least_length == width << page.block_shift);
            ensure!(regular, "the index does not fit the fixed code");
        }
        Ok(Self { page, recipe, decoder, fixed })
    }

    #[inline(always)]
    pub fn get(&self, source: &Source, at: usize) -> Checked<Option<i64>> {
        accelerated(
            #[inline(always)]
            || {
                // The fixed code reads one place, so there is nothing to wait for side by side.
                if self.fixed.is_none() {
                    self.prefetch_lookup(source, at);
                }
                Ok(self.read_at(source, self.locate(source, at)?, at)?.1)
            },
        )
    }

    /// Starts loading what a lookup of `at` is likely to read.
    #[inline(always)]
    pub fn prefetch_lookup(&self, source: &Source, at: usize) {
        self.page.prefetch_lookup(source, at);
        if self.fixed.is_none() {
            with_decoder!(&self.decoder, prefetch(self.recipe.seeds.is_some()));
        }
    }

    /// [`Self::get`], for a value whose bits have been located.
    #[inline(always)]
    pub fn get_located(
        &self,
        source: &Source,
        span: Range<u64>,
        at: usize,
    ) -> Checked<Option<i64>> {
        accelerated(
            #[inline(always)]
            || Ok(self.read_at(source, span, at)?.1),
        )
    }

    /// The span of the list at `at`, in a page of list ends.
    pub fn get_span(&self, source: &Source, at: usize) -> Checked<Option<Range<i64>>> {
        self.require_ends()?;
        accelerated(
            #[inline(always)]
            || {
                let (start, end) = self.read_at(source, self.locate(source, at)?, at)?;
                Ok(end.map(|end| start..end))
            },
        )
    }

    fn require_ends(&self) -> Checked<()> {
        let Recipe { seeds, scale, floats, .. } = &self.recipe;
        ensure!(
            seeds.is_some() && scale.is_none() && floats.is_none(),
            "list ends are not differences"
        );
        Ok(())
    }

    /// The bits that a lookup of `at` reads.
    #[inline(always)]
    pub fn locate(&self, source: &Source, at: usize) -> Checked<Range<u64>> {
        match self.fixed {
            Some(bin) => {
                Ok(at as u64 * u64::from(bin.width)..(at as u64 + 1) * u64::from(bin.width))
            }
            None => self.page.locate(source, at >> self.page.block_shift),
        }
    }

    /// The running sum before `at` (zero without differences), and the value at it.
    #[inline(always)]
    fn read_at(&self, source: &Source, span: Range<u64>, at: usize) -> Checked<(i64, Option<i64>)> {
        let span = self.page.payload(source, span)?;
        let (bytes, mut position) = (&*span.bytes, span.start);
        let place = low_bits(at as u64, self.page.block_shift) as usize;
        let (before, residual) = match (self.fixed, &self.recipe.seeds) {
            (Some(bin), _) => {
                (0, bin.lower.wrapping_add(read_bits(bytes, position, bin.width) as i64))
            }
            (None, None) => (0, with_decoder!(&self.decoder, nth(bytes, &mut position, place))),
            (None, Some(seeds)) => {
                let seed = seeds.take(bytes, &mut position, at >> self.page.block_shift);
                let null = self.recipe.null.unwrap_or(0);
                let (sum, last) =
                    with_decoder!(&self.decoder, sum_to(bytes, &mut position, place, null));
                (seed.wrapping_add(sum), last)
            }
        };
        ensure!(position <= span.end, "a block's letters do not fit its codeword");
        if Some(residual) == self.recipe.null {
            return Ok((before, None));
        }
        let mut value = [before.wrapping_add(residual)];
        self.restore(&mut value);
        Ok((before, Some(value[0])))
    }

    #[inline(always)]
    fn restore(&self, numbers: &mut [i64]) {
        if let Some(scale) = self.recipe.scale {
            numbers.iter_mut().for_each(|number| *number = scale.restore(*number));
        }
        if let Some(floats) = &self.recipe.floats {
            floats.restore(numbers);
        }
    }

    /// Appends the values at `rows`, which rise, and count this page's first value as `base`.
    pub fn gather(
        &self,
        source: &Source,
        rows: &[u64],
        base: u64,
        out: &mut Numbers,
    ) -> Checked<()> {
        let local = |row: u64| (row - base) as usize;
        if let [row] = *rows {
            out.push(self.get(source, local(row))?);
            return Ok(());
        }
        let (first, last) = (local(rows[0]), local(rows[rows.len() - 1]));
        if self.fixed.is_none() && self.pays_to_decode(last - first, rows.len()) {
            let mut all = Numbers::default();
            all.values.try_reserve(last - first + 64)?;
            self.decode(source, first..last + 1, &mut all)?;
            rows.iter().for_each(|&row| out.push(all.get(local(row) - first)));
            return Ok(());
        }
        accelerated(
            #[inline(always)]
            || {
                self.page.for_each_located(
                    source,
                    rows,
                    #[inline(always)]
                    |row| self.locate(source, local(row)),
                    #[inline(always)]
                    |row, span| {
                        out.push(self.read_at(source, span, local(row))?.1);
                        Ok(())
                    },
                )
            },
        )
    }

    fn pays_to_decode(&self, between: usize, lookups: usize) -> bool {
        let (values, bits) = (self.page.values as u64, self.page.index.total);
        let steps =
            u64::from(self.recipe.seeds.is_some()) + u64::from(self.recipe.floats.is_some());
        let work = (values * (1 + 2 * steps) + 4 * bits).min(MOST_WORK * values);
        between as u64 * work < lookups as u64 * VALUES_A_LOOKUP * values
    }

    /// Appends a range of values, which is not empty.
    pub fn decode(&self, source: &Source, range: Range<usize>, out: &mut Numbers) -> Checked<()> {
        accelerated(
            #[inline(always)]
            || {
                let start = out.len();
                match self.fixed {
                    Some(bin) => self.unpack(source, bin, range, out)?,
                    None => self.decode_blocks(source, range, out)?,
                }
                out.pad_nulls();
                self.restore(&mut out.values[start..]);
                if self.recipe.null.is_some() {
                    out.zero_nulls(start);
                }
                Ok(())
            },
        )
    }

    #[inline(always)]
    fn unpack(
        &self,
        source: &Source,
        bin: Bin,
        range: Range<usize>,
        out: &mut Numbers,
    ) -> Checked<()> {
        let (start, width) = (out.len(), bin.width as usize);
        let bits = range.start as u64 * width as u64..range.end as u64 * width as u64;
        let span = self.page.payload(source, bits)?;
        let (bytes, first) = (&*span.bytes, span.start);
        let (len, mut values) = (range.len(), Tail::new(&mut out.values, range.len()));
        match bin.width {
            0 => values.put_all((0..len).map(|_| bin.lower)),
            1..=7 => put_fields::<8>(bytes, first, bin, len, &mut values),
            8..=14 => put_fields::<4>(bytes, first, bin, len, &mut values),
            15..=28 => put_fields::<2>(bytes, first, bin, len, &mut values),
            _ => {}
        }
        for at in values.len() - start..len {
            let offset = read_bits(bytes, first + at * width, bin.width);
            values.put(&[bin.lower.wrapping_add(offset as i64)]);
        }
        drop(values);
        self.flag_nulls(start, out);
        Ok(())
    }

    /// Flags the nulls among the residuals from `start` on.
    #[inline(always)]
    fn flag_nulls(&self, start: usize, out: &mut Numbers) {
        if let Some(null) = self.recipe.null {
            out.nulls.resize(start, false);
            let residuals = &out.values[start..];
            Tail::new(&mut out.nulls, residuals.len())
                .put_all(residuals.iter().map(|&r| r == null));
        }
    }

    #[inline(always)]
    fn decode_blocks(
        &self,
        source: &Source,
        range: Range<usize>,
        out: &mut Numbers,
    ) -> Checked<()> {
        let (page, start) = (&self.page, out.len());
        let blocks = page.blocks_of(&range);
        let surplus = range.start - (blocks.start << page.block_shift);
        page.for_each_strip(
            source,
            blocks,
            #[inline(always)]
            |first, bytes, bounds| self.decode_strip(first, bytes, bounds, out),
        )?;
        out.values.truncate(start + surplus + range.len());
        out.values.drain(start..start + surplus);
        if self.recipe.null.is_some() {
            out.nulls.truncate(start + surplus + range.len());
            out.nulls.drain(start..start + surplus);
        }
        Ok(())
    }

    #[inline(always)]
    fn decode_strip(
        &self,
        first: usize,
        bytes: &[u8],
        bounds: &[usize],
        out: &mut Numbers,
    ) -> Checked<()> {
        let (count, block_len) = (bounds.len() - 1, 1 << self.page.block_shift);
        let (mut positions, mut seeds) = ([0; STRIP_BLOCKS], [0; STRIP_BLOCKS]);
        let positions = &mut positions[..count];
        positions.copy_from_slice(&bounds[..count]);
        if let Some(line) = &self.recipe.seeds {
            for (at, position) in positions.iter_mut().enumerate() {
                seeds[at] = line.take(bytes, position, first + at);
            }
        }

        let start = out.len();
        let last_len = self.page.block_len(first + count - 1);
        let (whole, short) = positions.split_at_mut(count - usize::from(last_len < block_len));
        for (positions, len) in [(whole, block_len), (short, last_len)] {
            if !positions.is_empty() {
                with_decoder!(&self.decoder, decode_blocks(bytes, positions, len, &mut out.values));
            }
        }
        ensure!(*positions == bounds[1..], "a block's letters do not fit its codeword");

        self.flag_nulls(start, out);
        if self.recipe.seeds.is_some() {
            let blocks = out.values[start..].chunks_mut(block_len).zip(seeds);
            match self.recipe.null {
                Some(null) => delta::add_up(blocks, |residual| delta::step(residual, null)),
                None => delta::add_up(blocks, |residual| residual),
            }
        }
        Ok(())
    }
}

/// Appends up to `len` numbers of the fixed code, in whole groups of `N` from one `peek`.
#[inline(always)]
fn put_fields<const N: usize>(
    bytes: &[u8],
    mut position: usize,
    Bin { lower, width }: Bin,
    len: usize,
    out: &mut Tail<i64>,
) {
    for _ in 0..len / N {
        let (word, mut group) = (peek(bytes, position), [lower; N]);
        for (at, value) in group.iter_mut().enumerate() {
            *value = value.wrapping_add(low_bits(word >> (at as u32 * width), width) as i64);
        }
        out.put(&group);
        position += N * width as usize;
    }
}
