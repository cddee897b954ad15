//! Decodes many whole blocks of tokens.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use super::copy::End;
use super::spell::Speller;
use super::{FlatTable, Layout};
use crate::model::bins::{Narrow, Stretches};
use crate::model::strings::Strings;
use crate::page::STRIP_BLOCKS;

pub struct Strip<'a> {
    pub bounds: &'a [usize],
    pub code: Narrow<'a>,
    pub table: &'a FlatTable,
    pub layout: &'a Layout,
    pub block_len: usize,
    pub values: usize,
}

impl Strip<'_> {
    /// Appends its values, or returns `None` and leaves `out` as it was.
    pub fn decode(&self, speller: &mut Speller, out: &mut Strings, limit: usize) -> Option<()> {
        let Self { code, layout, block_len, values, .. } = *self;
        (code.base == 0).then_some(())?;
        let (mut starts, ends) = ([0; STRIP_BLOCKS], &self.bounds[1..]);
        let starts = &mut starts[..ends.len()];
        let values_to = |block: usize| values.min((block + 1) * block_len);
        for (block, (start, bound)) in starts.iter_mut().zip(self.bounds).enumerate() {
            let prefixes = values_to(block) - block * block_len - 1;
            *start = bound + prefixes * layout.prefix_bits as usize;
        }
        speller.prefixes.clear();
        if layout.prefix_bits > 0 {
            layout.read_all_prefixes(
                code.bytes,
                self.bounds,
                [block_len, values],
                &mut speller.prefixes,
            );
        }
        let fills_blocks = |found: &[End]| {
            let mut bits = 0;
            let fills = |(block, (start, end)): (usize, (&usize, &usize))| {
                bits += end - start;
                found[values_to(block) - 1].tails as usize == 2 * bits + values_to(block)
            };
            found.len() == values && starts.iter().zip(ends).enumerate().all(fills)
        };
        Stretches::lend(|stretches| {
            let tokens = stretches.read([code], [starts, ends], layout.first_flagged())?;
            speller.spell(self.table, tokens, fills_blocks, out, limit)
        })
    }
}
