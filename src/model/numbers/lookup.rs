//! Reads one value, or chosen values, from a page of numbers.

use std::ops::Range;

use super::walk::{WALKS, Walk};
use super::{Decode, Decoder, NumberPage, Numbers, Recipe, with_decoder};
use crate::bits::cpu::accelerated;
use crate::bits::{low_bits, read_bits};
use crate::error::{Checked, ensure};
use crate::page::Resident;
use crate::source::Source;

/// About this many values decode in bulk in the time of one lookup, if they take next to no bits.
const VALUES_A_LOOKUP: u64 = 200;
/// Bits and steps make a value take longer, by up to so many times.
const MOST_WORK: u64 = 7;
/// Fewer lookups gain nothing by going side by side.
const LEAST_WALKS: usize = 12;
/// Nor do those in blocks of fewer bits, which have only a letter or two.
const LEAST_WALK_BITS: u64 = 24;

/// The running sum before a value (zero without differences), and the value.
type Found = (i64, Option<i64>);

impl NumberPage {
    #[inline(always)]
    pub fn get(&self, source: &Source, at: usize) -> Checked<Option<i64>> {
        match self.constant {
            Some(value) => Ok(value),
            None => Ok(self.find(source, at)?.1),
        }
    }

    /// The span of the list at `at`, in a page of list ends.
    pub fn get_span(&self, source: &Source, at: usize) -> Checked<Option<Range<i64>>> {
        let Recipe { seeds, scale, floats, .. } = &self.recipe;
        ensure!(
            seeds.is_some() && scale.is_none() && floats.is_none(),
            "list ends are not differences"
        );
        self.find(source, at).map(|(start, end)| end.map(|end| start..end))
    }

    #[inline(always)]
    fn find(&self, source: &Source, at: usize) -> Checked<Found> {
        accelerated(
            #[inline(always)]
            move || {
                let Some(page) = self.page.resident(source) else { return self.fetch(source, at) };
                // The fixed code reads one place, so there is nothing to wait for side by side.
                if self.fixed.is_none() {
                    self.prefetch_lookup(source, at);
                }
                page.check_sentinel();
                self.find_located(page, self.locate_in(page, at)?, at)
            },
        )
    }

    /// [`Self::find`], in a file that is not in memory.
    #[inline(never)]
    fn fetch(&self, source: &Source, at: usize) -> Checked<Found> {
        let span = self.page.payload(source, self.locate(source, at)?)?;
        self.arrive(&span.bytes, self.set_out(&span.bytes, span.start, at), span.end)
    }

    /// Starts loading what a lookup of `at` is likely to read.
    #[inline(always)]
    pub fn prefetch_lookup(&self, source: &Source, at: usize) {
        self.page.prefetch_lookup(source, at);
        if self.fixed.is_none() {
            with_decoder!(&self.decoder, prefetch(self.recipe.seeds.is_some()));
        }
    }

    /// The bits that a lookup of `at` reads.
    #[inline(always)]
    pub fn locate(&self, source: &Source, at: usize) -> Checked<Range<u64>> {
        self.field(at).map_or_else(|| self.page.locate(source, at >> self.page.block_shift), Ok)
    }

    /// The same, in memory.
    #[inline(always)]
    pub fn locate_in(&self, page: Resident, at: usize) -> Checked<Range<u64>> {
        match self.field(at) {
            Some(bits) => Ok(bits),
            None => page.locate(at >> self.page.block_shift),
        }
    }

    /// The bits of a value under the fixed code.
    #[inline(always)]
    pub fn field(&self, at: usize) -> Option<Range<u64>> {
        let width = u64::from(self.fixed?.width);
        Some(at as u64 * width..(at as u64 + 1) * width)
    }

    #[inline(always)]
    pub fn find_located(&self, page: Resident, span: Range<u64>, at: usize) -> Checked<Found> {
        let bits = page.checked(span)?;
        self.arrive(page.payload, self.set_out(page.payload, bits.start, at), bits.end)
    }

    /// The start of the way to `at`, whose bits start at `position`.
    #[inline(always)]
    fn set_out(&self, bytes: &[u8], mut position: usize, at: usize) -> Walk {
        let shift = self.page.block_shift;
        let sum = match &self.recipe.seeds {
            Some(seeds) => seeds.take(bytes, &mut position, at >> shift),
            None => 0,
        };
        Walk { position, left: low_bits(at as u64, shift) as usize, sum }
    }

    /// Goes the rest of the way, in a codeword that ends at bit `end`.
    #[inline(always)]
    fn arrive(&self, bytes: &[u8], walk: Walk, end: usize) -> Checked<Found> {
        let Walk { mut position, left, sum } = walk;
        let (before, residual) = match (self.fixed, &self.recipe.seeds) {
            (Some(bin), _) => {
                (0, bin.lower.wrapping_add(read_bits(bytes, position, bin.width) as i64))
            }
            (None, None) => (0, with_decoder!(&self.decoder, nth(bytes, &mut position, left))),
            (None, Some(_)) => {
                let null = self.recipe.null.unwrap_or(0);
                let (more, last) =
                    with_decoder!(&self.decoder, sum_to(bytes, &mut position, left, null));
                (sum.wrapping_add(more), last)
            }
        };
        ensure!(position <= end, "a block's letters do not fit its codeword");
        Ok((before, self.recipe.value(before, residual)))
    }

    /// Appends the values at `rows`, which rise, and count this page's first value as `base`.
    pub fn gather(
        &self,
        source: &Source,
        rows: &[u64],
        base: u64,
        out: &mut Numbers,
    ) -> Checked<()> {
        let local = |row: &u64| (row - base) as usize;
        let (first, last) = (local(&rows[0]), local(&rows[rows.len() - 1]));
        if first < last && self.fixed.is_none() && self.pays_to_decode(last - first, rows.len()) {
            let mut all = Numbers::default();
            all.values.try_reserve(last - first + 64)?;
            self.decode(source, first..last + 1, &mut all)?;
            rows.iter().for_each(|row| out.push(all.get(local(row) - first)));
            return Ok(());
        }
        match self.page.resident(source) {
            Some(page) if first < last && self.constant.is_none() => {
                page.check_sentinel();
                rows.chunks(WALKS).try_for_each(|rows| self.gather_some(page, rows, base, out))
            }
            _ => {
                rows.iter().try_for_each(|row| self.get(source, local(row)).map(|it| out.push(it)))
            }
        }
    }

    /// Locates all the rows before it reads any, so that their cache misses overlap.
    fn gather_some(
        &self,
        page: Resident,
        rows: &[u64],
        base: u64,
        out: &mut Numbers,
    ) -> Checked<()> {
        accelerated(
            #[inline(always)]
            move || {
                let (mut walks, mut ends) = ([Walk::default(); WALKS], [0; WALKS]);
                let (walks, bytes) = (&mut walks[..rows.len()], page.payload);
                for ((walk, end), row) in walks.iter_mut().zip(&mut ends).zip(rows) {
                    let span = self.locate_in(page, (row - base) as usize)?;
                    page.prefetch(&span);
                    Range { start: walk.position, end: *end } = page.checked(span)?;
                }
                for (walk, row) in walks.iter_mut().zip(rows) {
                    *walk = self.set_out(bytes, walk.position, (row - base) as usize);
                }
                let is_far =
                    self.page.index.total >= LEAST_WALK_BITS * self.page.index.blocks as u64;
                if self.fixed.is_none() && is_far && rows.len() >= LEAST_WALKS {
                    let sums = self.recipe.seeds.map(|_| self.recipe.null.unwrap_or(0));
                    with_decoder!(&self.decoder, advance(bytes, walks, sums));
                }
                for (&walk, &end) in walks.iter().zip(&ends) {
                    out.push(self.arrive(bytes, walk, end)?.1);
                }
                Ok(())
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
}
