//! Decodes many whole blocks of tokens with no branch that depends on a value's length.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use std::ops::Range;

use super::flat::Spelling;
use super::{FlatTable, Layout};
use crate::bits::cpu::{accelerated, prefetch_all};
use crate::bits::{PEEK_BITS, Tail, peek};
use crate::model::bins::Narrow;
use crate::model::strings::{SHORT_COPY, Strings};

/// How many tokens ahead their bytes are asked for.
const AHEAD: usize = 24;
/// A strip this short is likely a lookup's, whose bytes the processor does not see coming.
const FEW_BITS: usize = 1 << 14;
/// Larger strips go to the plain decoder, which needs no scratch space.
const MAX_STRIP_BITS: usize = 1 << 21;
const MAX_STRIP_BYTES: usize = 16 << 20;

/// From `SHORT_COPY - n` on: ones over `n` bytes, and then zeros.
const PREFIX_MASKS: [[u8; SHORT_COPY]; 2] = [[u8::MAX; SHORT_COPY], [0; SHORT_COPY]];

#[derive(Default)]
pub struct Scratch {
    tokens: Vec<Spelling>,
    /// What the tokens of front-coded values spell, with [`SHORT_COPY`] bytes of padding at each end.
    text: Vec<u8>,
    ends: Vec<usize>,
    prefixes: Vec<u8>,
}

pub struct Strip<'a> {
    pub bytes: &'a [u8],
    pub bounds: &'a [usize],
    pub code: Narrow<'a>,
    pub table: &'a FlatTable,
    pub layout: &'a Layout,
    pub block_len: usize,
    pub values: usize,
    /// The values to append, which with front coding must be all.
    pub wanted: Range<usize>,
}

/// How many of the first `tokens` spell so many bytes.
fn count_spelling<'a>(tokens: impl Iterator<Item = &'a Spelling>, mut bytes: usize) -> usize {
    tokens
        .take_while(|token| {
            bytes > 0 && {
                bytes -= token.len();
                true
            }
        })
        .count()
}

impl Strip<'_> {
    /// Appends the wanted values, or returns `None` and leaves `out` as it was.
    pub fn decode(&self, scratch: &mut Scratch, out: &mut Strings, limit: usize) -> Option<()> {
        let bits = self.bounds[self.bounds.len() - 1] - self.bounds[0];
        let is_whole = self.wanted.len() == self.values;
        (bits <= MAX_STRIP_BITS && self.code.base == 0).then_some(())?;
        (is_whole || self.layout.prefix_bits == 0).then_some(())?;
        if bits <= FEW_BITS {
            prefetch_all(&self.bytes[..self.bounds[self.bounds.len() - 1] / 8]);
        }
        let Scratch { tokens, text, ends, .. } = scratch;
        tokens.clear();
        ends.resize(self.values, 0);
        let spelled = accelerated(
            #[inline(always)]
            // Every token takes a bit. The last word of a block may be read past its end.
            || self.read_tokens(Tail::new(tokens, bits + PEEK_BITS as usize), ends),
        )?;
        let start = out.bytes.len();
        (spelled <= MAX_STRIP_BYTES && start + spelled <= limit).then_some(())?;
        if self.layout.prefix_bits == 0 {
            let before = self.wanted.start.checked_sub(1).map_or(0, |last| ends[last]);
            let after = spelled - ends[self.wanted.end - 1];
            let wanted = count_spelling(tokens.iter(), before)
                ..tokens.len() - count_spelling(tokens.iter().rev(), after);
            self.spell(&tokens[wanted], spelled - before - after, &mut out.bytes)?;
            out.ends.extend(ends[self.wanted.clone()].iter().map(|end| start + end - before));
            return Some(());
        }
        text.resize(SHORT_COPY, 0);
        self.spell(tokens, spelled, text)?;
        text.extend([0; SHORT_COPY]);
        accelerated(
            #[inline(always)]
            || self.add_prefixes(scratch, spelled, out, limit),
        )
    }

    /// Finds every token, and how many bytes they spell up to the end of each value and in all.
    #[inline(always)]
    fn read_tokens(&self, mut tokens: Tail<Spelling>, ends: &mut [usize]) -> Option<usize> {
        let (code, bytes, table) = (self.code, self.bytes, self.table.speller());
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
        Some(spelled)
    }

    /// Appends what `tokens` spell, which is `spelled` bytes.
    fn spell(&self, tokens: &[Spelling], spelled: usize, out: &mut Vec<u8>) -> Option<()> {
        out.try_reserve(spelled + SHORT_COPY).ok()?;
        accelerated(
            #[inline(always)]
            || {
                let (table, mut out) = (self.table.speller(), Tail::new(out, 0));
                let later = tokens.get(AHEAD..).unwrap_or_default();
                for (&token, &later) in tokens.iter().zip(later) {
                    table.prefetch(later);
                    table.write(token, &mut out);
                }
                for &token in &tokens[later.len()..] {
                    table.write(token, &mut out);
                }
            },
        );
        Some(())
    }

    /// Joins each value's prefix to what its tokens spell, which is `spelled` bytes in all.
    #[inline(always)]
    fn add_prefixes(
        &self,
        Scratch { text, ends, prefixes, .. }: &mut Scratch,
        spelled: usize,
        out: &mut Strings,
        limit: usize,
    ) -> Option<()> {
        prefixes.clear();
        prefixes.resize(self.values, 0);
        for (block, &start) in prefixes.chunks_mut(self.block_len).zip(self.bounds) {
            self.layout.read_prefixes(self.bytes, start, &mut block[1..]);
        }
        let bytes = spelled + prefixes.iter().map(|&prefix| usize::from(prefix)).sum::<usize>();
        let start = out.bytes.len();
        (start + bytes <= limit).then_some(())?;

        let (text, mut to) = (&text[..], Tail::new(&mut out.bytes, bytes + SHORT_COPY));
        // Reading back what was just written would stall, so the start of each value is kept.
        let (mut from, mut last_len, mut head) = (0, 0, [0; SHORT_COPY]);
        for (&prefix, end) in prefixes.iter().zip(ends.iter_mut()) {
            let prefix = usize::from(prefix);
            if prefix > last_len {
                drop(to);
                out.bytes.truncate(start);
                return None;
            }
            let (len, kept) = (prefix + *end - from, prefix.min(SHORT_COPY));
            let own = &text[SHORT_COPY + from - kept..][..SHORT_COPY];
            let mask = &PREFIX_MASKS.as_flattened()[SHORT_COPY - kept..][..SHORT_COPY];
            for at in 0..SHORT_COPY {
                head[at] = head[at] & mask[at] | own[at] & !mask[at];
            }
            if len <= SHORT_COPY {
                to.put_first(&head, len);
            } else {
                to.put(&head);
                if prefix > SHORT_COPY {
                    to.put_again(to.len() - last_len, prefix - SHORT_COPY);
                }
                to.put_strides::<SHORT_COPY>(
                    &text[2 * SHORT_COPY + from - kept..],
                    len - prefix.max(SHORT_COPY),
                );
            }
            (from, last_len, *end) = (*end, len, to.len());
        }
        out.ends.extend_from_slice(ends);
        Some(())
    }
}
