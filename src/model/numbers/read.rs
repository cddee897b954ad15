//! Opens a page of numbers, and reads a range of its values.

use std::ops::Range;

use super::run_list::RunList;
use super::runs::RunDecoder;
use super::{Codewords, Decode, Decoder, Numbers, Recipe, delta, with_decoder};
use crate::bits::cpu::accelerated;
use crate::bits::{ByteReader, Tail, low_bits, peek, read_bits};
use crate::error::{Checked, ensure};
use crate::model::bins::Bin;
use crate::page::{Page, STRIP_BLOCKS};
use crate::source::Source;

pub struct NumberPage {
    pub page: Page,
    pub recipe: Recipe,
    pub(super) decoder: Decoder,
    /// The one bin of a page where a value's address is a product.
    pub fixed: Option<Bin>,
    /// The value of a page that has no other, and takes no bits for it.
    pub constant: Option<Option<i64>>,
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
        let constant = fixed.filter(|bin| bin.width == 0).map(|bin| recipe.value(0, bin.lower));
        Ok(Self { page, recipe, decoder, fixed, constant })
    }

    /// Appends a range of values, which is not empty.
    pub fn decode(&self, source: &Source, range: Range<usize>, out: &mut Numbers) -> Checked<()> {
        accelerated(
            #[inline(always)]
            || match self.fixed {
                Some(bin) => self.unpack(source, bin, range, out),
                None => self.decode_blocks(source, range, out),
            },
        )?;
        out.pad_nulls();
        Ok(())
    }

    /// Flags the nulls among the residuals from `start` on, which then add nothing to a sum.
    #[inline(always)]
    fn take_nulls(&self, start: usize, out: &mut Numbers) {
        self.recipe.null.inspect(|&null| out.take_nulls(start, null));
    }

    /// Turns the numbers from `start` on into values, once any differences are added up.
    #[inline(never)]
    fn restore(&self, start: usize, out: &mut Numbers) {
        let Recipe { seeds, scale, floats, .. } = &self.recipe;
        accelerated(
            #[inline(always)]
            || {
                self.recipe.restore(&mut out.values[start..]);
                if out.nulls.len() > start
                    && (seeds.is_some() || scale.is_some() || floats.is_some())
                {
                    out.zero_nulls(start);
                }
            },
        );
    }

    #[inline(always)]
    fn unpack(
        &self,
        source: &Source,
        bin: Bin,
        range: Range<usize>,
        out: &mut Numbers,
    ) -> Checked<()> {
        if let Some(Some(value)) = self.constant {
            Tail::new(&mut out.values, range.len()).put_all(range.map(|_| value));
            return Ok(());
        }
        let (start, width) = (out.len(), bin.width as usize);
        let bits = range.start as u64 * width as u64..range.end as u64 * width as u64;
        let span = self.page.payload(source, bits)?;
        let (bytes, first) = (&*span.bytes, span.start);
        let (len, mut values) = (range.len(), Tail::new(&mut out.values, range.len()));
        #[cfg(target_arch = "x86_64")]
        super::avx2::put_fields(bytes, first, bin, len, &mut values);
        match bin.width {
            _ if values.len() > start => {}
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
        self.take_nulls(start, out);
        self.restore(start, out);
        Ok(())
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
        out.pad_nulls();
        out.values.truncate(start + surplus + range.len());
        out.values.drain(start..start + surplus);
        if !out.nulls.is_empty() {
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
        if let Some(line) = self.recipe.seeds {
            for ((position, seed), block) in positions.iter_mut().zip(&mut seeds).zip(first..) {
                *seed = line.take(bytes, position, block);
            }
        }

        let start = out.len();
        let last_len = self.page.block_len(first + count - 1);
        let (whole, short) = positions.split_at_mut(count - usize::from(last_len < block_len));
        let (whole_ends, short_end) = bounds[1..].split_at(whole.len());
        let parts = [(whole, whole_ends, block_len), (short, short_end, last_len)];
        let parts = parts.into_iter().filter(|part| !part.0.is_empty());
        let parts = parts.map(|(positions, ends, len)| Codewords { bytes, positions, ends, len });
        if let Decoder::Runs(decoder) = &self.decoder
            && !self.recipe.is_empty()
        {
            return self.decode_runs(decoder, parts, &seeds[..count], out);
        }
        for mut blocks in parts {
            with_decoder!(&self.decoder, decode_blocks(blocks.again(), &mut out.values));
            blocks.check_ends()?;
        }
        self.take_nulls(start, out);
        self.add_up(start, &seeds, out);
        self.restore(start, out);
        Ok(())
    }

    #[inline(always)]
    fn add_up(&self, start: usize, seeds: &[i64], out: &mut Numbers) {
        if self.recipe.seeds.is_some() {
            let blocks = out.values[start..].chunks_mut(1 << self.page.block_shift);
            delta::add_up(blocks.zip(seeds.iter().copied()));
        }
    }

    /// Takes runs through as many of the recipe's steps as it pays to, before it spells them out.
    #[inline(never)]
    fn decode_runs<'a>(
        &self,
        decoder: &RunDecoder,
        parts: impl Iterator<Item = Codewords<'a>>,
        seeds: &[i64],
        out: &mut Numbers,
    ) -> Checked<()> {
        // A run costs more than adding up so many values does, and than making floats of fewer.
        let (least_len, start) = (if self.recipe.floats.is_some() { 4 } else { 24 }, out.len());
        RunList::lend(|runs| {
            for mut blocks in parts {
                decoder.list(blocks.again(), runs);
                blocks.check_ends()?;
            }
            self.take_nulls(0, &mut runs.values);
            if self.recipe.seeds.is_none() || runs.add_up(seeds, least_len) {
                self.restore(0, &mut runs.values);
                runs.spell(out);
            } else {
                runs.spell(out);
                self.add_up(start, seeds, out);
                self.restore(start, out);
            }
            Ok(())
        })
    }
}

/// Appends up to `len` numbers of the fixed code, in whole groups of `N` from one `peek`.
#[inline(always)]
fn put_fields<const N: usize>(
    bytes: &[u8],
    position: usize,
    Bin { lower, width }: Bin,
    len: usize,
    out: &mut Tail<i64>,
) {
    let step = N * width as usize;
    // Hidden from the compiler, which then shifts by all at once.
    let shifts: [u64; N] =
        std::hint::black_box(std::array::from_fn(|at| at as u64 * u64::from(width)));
    out.put_groups((0..len / N).map(
        #[inline(always)]
        |group| {
            let (word, mut values) = (peek(bytes, position + group * step), [lower; N]);
            for (value, shift) in values.iter_mut().zip(shifts) {
                *value = value.wrapping_add(low_bits(word >> (shift % 64), width) as i64);
            }
            [values]
        },
    ));
}
