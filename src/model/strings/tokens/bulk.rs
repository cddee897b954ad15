//! Decodes many whole blocks of tokens.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use super::flat::Spelling;
use super::spell::Unspelled;
use super::{FlatTable, Layout};
use crate::bits::cpu::accelerated;
use crate::bits::{PEEK_BITS, Tail, peek};
use crate::model::bins::Narrow;
use crate::model::strings::Strings;

/// Larger strips go to the plain decoder, which needs no scratch space.
pub const MOST_BITS: usize = 1 << 21;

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
    pub fn decode(&self, found: &mut Unspelled, out: &mut Strings, limit: usize) -> Option<()> {
        let bits = self.bounds[self.bounds.len() - 1] - self.bounds[0];
        (bits <= MOST_BITS && self.code.base == 0).then_some(())?;
        let Unspelled { tokens, ends, prefixes, .. } = found;
        tokens.clear();
        ends.resize(self.values, 0);
        prefixes.clear();
        prefixes.resize(if self.layout.prefix_bits > 0 { self.values } else { 0 }, 0);
        accelerated(
            #[inline(always)]
            || {
                for (block, &start) in prefixes.chunks_mut(self.block_len).zip(self.bounds) {
                    self.layout.read_prefixes(self.code.bytes, start, &mut block[1..]);
                }
                // Every token takes a bit. The last word of a block may be read past its end.
                self.read_tokens(Tail::new(tokens, bits + PEEK_BITS as usize), ends)
            },
        )?;
        found.spell(self.table, out, limit)
    }

    /// Finds every token, and how many bytes they spell up to the end of each value.
    #[inline(always)]
    fn read_tokens(&self, mut tokens: Tail<Spelling>, ends: &mut [usize]) -> Option<()> {
        let (code, bytes, table) = (self.code, self.code.bytes, self.table.speller());
        let (first_closing, mut spelled) = (self.layout.first_closing, 0);
        for (ends, bits) in ends.chunks_mut(self.block_len).zip(self.bounds.windows(2)) {
            let mut position = bits[0] + (ends.len() - 1) * self.layout.prefix_bits as usize;
            let (stop, mut closed) = (bits[1], 0);
            while closed < ends.len() && position < stop {
                let (mut word, word_end) = (peek(bytes, position), position + PEEK_BITS as usize);
                for nth in 0..3 {
                    let Some(end) = ends.get_mut(closed) else { break };
                    let (token, len) = code.decode_above_base(word);
                    // Any two fit the word, and nearly any three.
                    if nth == 2 && position + len as usize > word_end {
                        break;
                    }
                    (word, position) = (word.wrapping_shr(len), position + len as usize);
                    let spelling = table.find(token as usize)?;
                    tokens.put(&[spelling]);
                    spelled += spelling.len();
                    *end = spelled;
                    closed += usize::from(u64::from(token) >= first_closing);
                }
            }
            (closed == ends.len() && position == stop).then_some(())?;
        }
        Some(())
    }
}
