//! Decodes values from many blocks. It finds all their tokens before it spells any, so that the
//! misses in the token table overlap.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use std::iter::empty;
use std::ops::Range;
use std::sync::Arc;

use super::singles::Singles;
use super::spell::Speller;
use super::{FlatTable, MAX_FRONT_CODED_SHIFT, TokenDecoder};
use crate::bits::cpu::accelerated;
use crate::bits::{Tail, peek};
use crate::model::bins::{Letter, MOST_BITS};
use crate::model::strings::Strings;
use crate::page::{Page, Span};
use crate::spare::Reusable;

/// So many are spelled at a time, while they are still in the cache.
const TOKENS_AT_ONCE: usize = 2048;

/// The values that are wanted, and with front coding those that give them bytes.
#[derive(Default)]
pub struct Scattered {
    /// Those that close their value have the flag.
    tokens: Vec<Letter>,
    values: usize,
    /// The numbers of those that are wanted.
    wanted: Vec<usize>,
    /// Only while there are no other values.
    singles: Singles,
    speller: Speller,
    spelled: Strings,
}

impl Reusable for Scattered {
    fn bytes(&self) -> usize {
        self.tokens.bytes()
            + self.singles.bytes()
            + self.speller.bytes()
            + self.spelled.bytes.bytes()
    }
}

impl Scattered {
    pub fn clear(&mut self) {
        self.tokens.clear();
        self.singles.clear();
        self.wanted.clear();
        self.speller.prefixes.clear();
        self.values = 0;
    }

    /// Whether it can add a block of a page with this decoder, before what it has is spelled.
    pub fn has_room_for(&self, decoder: &Arc<TokenDecoder>, page: &Page) -> bool {
        match page.block_shift {
            0 => self.values == 0 && self.singles.has_room_for(decoder),
            _ => self.singles.is_empty() && self.tokens.len() < TOKENS_AT_ONCE,
        }
    }

    /// Adds the values at `places` of a page's block that has this `number`.
    pub fn add(
        &mut self,
        (decoder, page): (&Arc<TokenDecoder>, &Page),
        (number, block): (usize, &Span),
        places: Range<usize>,
    ) -> Option<()> {
        if page.block_shift == 0 {
            return self.singles.add(decoder, block);
        }
        let len = page.block_len(number);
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
        self.speller.prefixes.resize(self.values, 0);
        let mut prefixes = Tail::new(&mut self.speller.prefixes, places.end + 1);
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
        (bits <= MOST_BITS && code.base == 0 && code.makes_letters()).then_some(())?;
        // Every token takes a bit, and one more may be read past the end.
        let (mut tokens, mut place) = (Tail::new(&mut self.tokens, bits + 2), 0);
        while position < block.end {
            let mut word = peek(code.bytes, position);
            for _ in 0..2 {
                let (token, len) = code.decode_above_base(word);
                (word, position) = (word.wrapping_shr(len), position + len as usize);
                let closes = u64::from(token) >= first_closing;
                let is_kept = is_needed(givers, places, place);
                tokens.put_first(&[Letter::new(token, 0, closes)], is_kept.into());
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
        if !self.speller.prefixes.is_empty() {
            self.speller.prefixes.resize(self.values, 0);
        }
        if self.values == 0 {
            self.singles.spell(&mut self.speller, table, out, limit)?;
        } else if self.wanted.len() == self.values {
            self.speller.spell((table, &self.tokens), self.values, empty(), out, limit)?;
        } else {
            let all = &mut self.spelled;
            all.bytes.clear();
            all.ends.clear();
            let room = limit.checked_sub(out.bytes.len())?;
            self.speller.spell((table, &self.tokens), self.values, empty(), all, room)?;
            all.pad();
            let bytes = self.wanted.iter().map(|&value| all.get(value).len()).sum();
            out.extend_from(all, self.wanted.iter().copied().map(Some), bytes);
        }
        self.clear();
        Some(())
    }
}

#[inline(always)]
fn is_needed(givers: u64, places: &Range<usize>, place: usize) -> bool {
    (place >= places.start) | (givers.wrapping_shr(place as u32) & 1 == 1)
}
