//! Decodes values from many blocks. It finds all their tokens before it spells any, so that the
//! misses in the token table overlap.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use std::ops::Range;

use super::bulk::MOST_BITS;
use super::spell::Unspelled;
use super::{FlatTable, MAX_FRONT_CODED_SHIFT, TokenDecoder};
use crate::bits::cpu::accelerated;
use crate::bits::{Tail, peek};
use crate::model::strings::Strings;
use crate::page::Span;
use crate::spare::Reusable;

/// So many are spelled at a time, while they are still in the cache.
const TOKENS_AT_ONCE: usize = 2048;

/// The values that are wanted, and with front coding those that give them bytes.
#[derive(Default)]
pub struct Scattered {
    /// Twice the number of each, and one more if it closes its value.
    tokens: Vec<u32>,
    values: usize,
    /// The numbers of those that are wanted.
    wanted: Vec<usize>,
    found: Unspelled,
    spelled: Strings,
}

impl Reusable for Scattered {
    fn bytes(&self) -> usize {
        self.tokens.bytes() + self.found.bytes() + self.spelled.bytes.bytes()
    }
}

impl Scattered {
    pub fn clear(&mut self) {
        self.tokens.clear();
        self.wanted.clear();
        self.found.prefixes.clear();
        self.values = 0;
    }

    pub fn is_full(&self) -> bool {
        self.tokens.len() >= TOKENS_AT_ONCE
    }

    /// Adds the values at `places` of a block that has `len`.
    pub fn add(
        &mut self,
        decoder: &TokenDecoder,
        block: &Span,
        len: usize,
        places: Range<usize>,
    ) -> Option<()> {
        accelerated(
            #[inline(always)]
            move || {
                let givers = match decoder.layout.prefix_bits {
                    0 => 0,
                    _ => self.add_prefixes(decoder, block, &places),
                };
                self.values += givers.count_ones() as usize + places.len();
                self.wanted.extend(self.values - places.len()..self.values);
                let start = block.start + (len - 1) * decoder.layout.prefix_bits as usize;
                let end = self.add_tokens(decoder, block, start, givers, &places)?;
                (end == block.end || end < block.end && places.end < len).then_some(())
            },
        )
    }

    /// Returns a bit for each value before `places` that gives bytes to the first of them.
    #[inline(always)]
    fn add_prefixes(&mut self, decoder: &TokenDecoder, block: &Span, places: &Range<usize>) -> u64 {
        let mut all = [0; 1 << MAX_FRONT_CODED_SHIFT];
        decoder.layout.read_prefixes(&block.bytes, block.start, &mut all[1..places.end]);
        let (mut givers, mut needed) = (0, all[places.start]);
        for &prefix in all[..places.start].iter().rev() {
            (givers, needed) = (2 * givers + u64::from(prefix < needed), needed.min(prefix));
        }
        self.found.prefixes.resize(self.values, 0);
        let mut prefixes = Tail::new(&mut self.found.prefixes, places.end + 1);
        for (place, &prefix) in all[..places.end].iter().enumerate() {
            prefixes.put_first(&[prefix], usize::from(is_needed(givers, places, place)));
        }
        givers
    }

    /// Reads from bit `position` to the end of the last value, and returns where that is.
    #[inline(always)]
    fn add_tokens(
        &mut self,
        decoder: &TokenDecoder,
        block: &Span,
        mut position: usize,
        givers: u64,
        places: &Range<usize>,
    ) -> Option<usize> {
        let (bits, first_closing) = (block.end - block.start, decoder.layout.first_closing);
        let code = decoder.code.reader(&block.bytes).narrow()?;
        (bits <= MOST_BITS && code.base == 0).then_some(())?;
        // Every token takes a bit, and one more may be read past the end.
        let (mut tokens, mut place) = (Tail::new(&mut self.tokens, bits + 2), 0);
        while position < block.end {
            let mut word = peek(code.bytes, position);
            for _ in 0..2 {
                let (token, len) = code.decode_above_base(word);
                (word, position) = (word.wrapping_shr(len), position + len as usize);
                let closes = u64::from(token) >= first_closing;
                let is_kept = is_needed(givers, places, place);
                tokens.put_first(&[2 * token + u32::from(closes)], is_kept.into());
                place += usize::from(closes);
                if place == places.end {
                    return Some(position);
                }
            }
        }
        None
    }

    /// Appends the values that were added, and forgets them.
    pub fn spell(&mut self, table: &FlatTable, out: &mut Strings, limit: usize) -> Option<()> {
        if self.values == 0 {
            return Some(());
        }
        self.look_up_tokens(table)?;
        if !self.found.prefixes.is_empty() {
            self.found.prefixes.resize(self.values, 0);
        }
        if self.wanted.len() == self.values {
            self.found.spell(table, out, limit)?;
        } else {
            let all = &mut self.spelled;
            all.bytes.clear();
            all.ends.clear();
            self.found.spell(table, all, limit.checked_sub(out.bytes.len())?)?;
            all.pad();
            let bytes = self.wanted.iter().map(|&value| all.get(value).len()).sum();
            out.extend_from(all, self.wanted.iter().copied().map(Some), bytes);
        }
        self.clear();
        Some(())
    }

    fn look_up_tokens(&mut self, table: &FlatTable) -> Option<()> {
        let Unspelled { tokens, ends, .. } = &mut self.found;
        tokens.clear();
        ends.resize(self.values, 0);
        let (table, mut spellings) = (table.speller(), Tail::new(tokens, self.tokens.len()));
        let (ends, mut value, mut spelled) = (&mut ends[..], 0, 0);
        for &token in &self.tokens {
            let spelling = table.find(token as usize / 2)?;
            spellings.put(&[spelling]);
            spelled += spelling.len();
            ends[value] = spelled;
            value += token as usize % 2;
        }
        Some(())
    }
}

#[inline(always)]
fn is_needed(givers: u64, places: &Range<usize>, place: usize) -> bool {
    (place >= places.start) | (givers.wrapping_shr(place as u32) & 1 == 1)
}
