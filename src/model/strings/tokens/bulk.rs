//! Decodes many whole blocks of tokens with no branch that depends on a value's length.
//!
//! It gives up on anything unusual, damage included, and leaves that to the plain decoder.

use super::{FlatTable, Layout};
use crate::bits::peek;
use crate::model::bins::Narrow;
use crate::model::strings::Strings;

/// Copies are made in this size, and their surplus is written over.
const STRIDE: usize = 32;
/// The bytes at the start of a value that are kept in a register for the next to inherit.
const HEAD: usize = 16;
/// Larger strips go to the plain decoder, which needs no scratch space.
const MAX_STRIP_BITS: usize = 1 << 22;

#[derive(Default)]
pub struct Scratch {
    /// What the tokens spell, after [`HEAD`] bytes of padding.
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
}

impl Strip<'_> {
    /// Appends all values, or returns `None` and leaves `out` as it was.
    #[inline(always)]
    pub fn decode(&self, scratch: &mut Scratch, out: &mut Strings, limit: usize) -> Option<()> {
        let bits = self.bounds[self.bounds.len() - 1] - self.bounds[0];
        (bits <= MAX_STRIP_BITS).then_some(())?;
        // Room for text that shrank to an eighth; more if that proves too little.
        let room = scratch.text.len().max(bits + HEAD + 2 * STRIDE);
        scratch.text.resize(room, 0);
        scratch.ends.resize(self.values + 1, 0);
        let end = loop {
            match self.spell(&mut scratch.text, &mut scratch.ends) {
                Some(end) if end + STRIDE <= scratch.text.len() => break end,
                _ if scratch.text.len() > 8 * bits => return None,
                _ => scratch.text.resize(2 * scratch.text.len(), 0),
            }
        };
        if self.layout.prefix_bits > 0 {
            return self.add_prefixes(scratch, end - HEAD, out, limit);
        }
        let start = out.bytes.len();
        (start + end - HEAD <= limit).then_some(())?;
        out.bytes.extend_from_slice(&scratch.text[HEAD..end]);
        out.ends.extend(scratch.ends[..self.values].iter().map(|end| start + end - HEAD));
        Some(())
    }

    /// Writes out every token and notes where values end. Returns the last end.
    #[inline(always)]
    fn spell(&self, text: &mut [u8], ends: &mut [usize]) -> Option<usize> {
        let (mut end, mut closed) = (HEAD, 0);
        let first_closing = self.layout.first_closing;
        for bits in self.bounds.windows(2) {
            let wanted = self.values.min(closed + self.block_len);
            let mut position = bits[0] + (wanted - closed - 1) * self.layout.prefix_bits as usize;
            let mut closes = false;
            let mut write = |word: u64| {
                let (token, len) = self.code.decode(word);
                end = self.table.write(token as usize, text, end)?;
                *ends.get_mut(closed)? = end;
                closes = token as u64 >= first_closing;
                closed += usize::from(closes);
                Some(len)
            };
            while position < bits[1] {
                let word = peek(self.bytes, position);
                let len = write(word)?;
                position += len as usize;
                if position < bits[1] {
                    position += write(word.wrapping_shr(len))? as usize;
                }
            }
            (position == bits[1] && closed == wanted && closes).then_some(())?;
        }
        Some(end)
    }

    /// Joins each value's prefix to what its tokens spell, which is `spelled` bytes in all.
    #[inline(always)]
    fn add_prefixes(
        &self,
        scratch: &mut Scratch,
        spelled: usize,
        out: &mut Strings,
        limit: usize,
    ) -> Option<()> {
        scratch.prefixes.clear();
        scratch.prefixes.resize(self.values, 0);
        let mut bytes = spelled;
        for (block, &start) in scratch.prefixes.chunks_mut(self.block_len).zip(self.bounds) {
            for (place, prefix) in block.iter_mut().enumerate().skip(1) {
                *prefix = self.layout.prefix(self.bytes, start, place) as u8;
                bytes += usize::from(*prefix);
            }
        }
        let (start, count) = (out.bytes.len(), out.len());
        (start + bytes <= limit).then_some(())?;
        out.bytes.resize(start + bytes + STRIDE, 0);
        out.ends.resize(count + self.values, 0);

        let (text, to) = (&scratch.text[..], &mut out.bytes[..]);
        let (mut from, mut before, mut at, mut head, mut is_sound) =
            (HEAD, start, start, 0u128, true);
        for ((&prefix, &until), end) in
            scratch.prefixes.iter().zip(&scratch.ends).zip(&mut out.ends[count..])
        {
            let (prefix, len) = (usize::from(prefix), until - from);
            is_sound &= prefix <= at - before;
            // Reading back what was just written would stall, so the usual prefix comes from `head`.
            if prefix < HEAD {
                to[at..at + HEAD].copy_from_slice(&head.to_le_bytes());
                let inherited = (1u128 << (8 * prefix)) - 1;
                head = head & inherited
                    | u128::from_le_bytes(*text[from - prefix..].first_chunk()?) & !inherited;
            } else {
                to.copy_within(before..before + prefix, at);
            }
            (before, at) = (at, at + prefix);
            if len <= STRIDE {
                to[at..at + STRIDE].copy_from_slice(&text[from..from + STRIDE]);
            } else {
                to[at..at + len].copy_from_slice(&text[from..until]);
            }
            (from, at) = (until, at + len);
            *end = at;
        }
        out.bytes.truncate(if is_sound { at } else { start });
        out.ends.truncate(if is_sound { count + self.values } else { count });
        is_sound.then_some(())
    }
}
