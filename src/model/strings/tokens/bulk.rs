//! Decodes many whole blocks of tokens.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use super::spell::Speller;
use super::{FlatTable, Layout};
use crate::model::bins::{Narrow, Stretches};
use crate::model::strings::Strings;

/// The most blocks in a strip.
pub const MOST_BLOCKS: usize = 256;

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
        let (mut starts, ends) = ([0; MOST_BLOCKS], &self.bounds[1..]);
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
                &self.bounds[..ends.len()],
                [block_len, values],
                &mut speller.prefixes,
            );
        }
        let mut bits = 0;
        let blocks = starts.iter().zip(ends).enumerate().map(|(block, (start, end))| {
            bits += end - start;
            (values_to(block), bits)
        });
        Stretches::lend(|stretches| {
            let tokens = stretches.read([code], [starts, ends], layout.first_flagged())?;
            speller.spell((self.table, tokens), values, blocks, out, limit)
        })
    }
}
