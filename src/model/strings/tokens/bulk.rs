//! Decodes many whole blocks of tokens with no branch that depends on a value's length.
//!
//! It reads the tokens of several blocks at once, to hide the wait for each table look-up, and
//! then spells them out. It gives up on anything unusual, damage included, and leaves that to
//! the plain decoder.

use super::{FlatTable, Layout};
use crate::bits::{BYTE_MASKS, peek};
use crate::model::bins::Narrow;
use crate::model::strings::Strings;

/// Copies are made in this size, and their surplus is written over.
const STRIDE: usize = 32;
/// The bytes at the start of a value that are kept in a register for the next to inherit.
const HEAD: usize = 16;
/// Larger strips and blocks go to the plain decoder, which needs no scratch space.
const MAX_STRIP_BITS: usize = 1 << 22;
const MAX_BLOCK_BITS: usize = 1 << 17;
const LANES: usize = 4;

/// A token, and the position in the payload after it.
#[derive(Clone, Copy, Default)]
struct Letter {
    token: u32,
    end: u32,
}

#[derive(Default)]
pub struct Scratch {
    /// What the tokens spell, after [`HEAD`] bytes of padding.
    text: Vec<u8>,
    ends: Vec<usize>,
    /// The tokens of the blocks in flight, in step.
    letters: Vec<[Letter; LANES]>,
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
        (bits <= MAX_STRIP_BITS && self.code.fits_32_bits()).then_some(())?;
        // Room for text that shrank to an eighth; more if that proves too little.
        let room = scratch.text.len().max(bits + HEAD + 4 * STRIDE);
        scratch.text.resize(room, 0);
        scratch.ends.resize(self.values, 0);
        let end = loop {
            match self.spell(scratch) {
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

    /// Reads two tokens of each block in turn until all have ended. Those that end early read on,
    /// which is cheaper than a branch for each. Returns the number of steps.
    #[inline(always)]
    fn read_letters(
        &self,
        mut positions: [usize; LANES],
        ends: [usize; LANES],
        letters: &mut [[Letter; LANES]],
    ) -> usize {
        let (code, bytes, table, mut steps) = (self.code, self.bytes, self.table.speller(), 0);
        for [first, second] in letters.as_chunks_mut().0 {
            let mut unfinished = false;
            for lane in 0..LANES {
                let word = peek(bytes, positions[lane]);
                let (token, len) = code.decode(word);
                table.prefetch(token as usize);
                positions[lane] += len as usize;
                first[lane] = Letter { token: token as u32, end: positions[lane] as u32 };
                let (token, len) = code.decode(word.wrapping_shr(len));
                table.prefetch(token as usize);
                positions[lane] += len as usize;
                second[lane] = Letter { token: token as u32, end: positions[lane] as u32 };
                unfinished |= positions[lane] < ends[lane];
            }
            steps += 2;
            if !unfinished {
                break;
            }
        }
        steps
    }

    /// Writes out every token and notes where values end. Returns the last end.
    #[inline(always)]
    fn spell(&self, Scratch { text, ends, letters, .. }: &mut Scratch) -> Option<usize> {
        let (mut end, mut closed) = (HEAD, 0);
        let blocks = self.bounds.len() - 1;
        let values_through = |block: usize| self.values.min((block + 1) * self.block_len);
        for first in (0..blocks).step_by(LANES) {
            let (mut starts, mut stops, mut longest) = ([0; LANES], [0; LANES], 0);
            for lane in 0..LANES {
                let block = (first + lane).min(blocks - 1);
                let prefixes = values_through(block) - block * self.block_len - 1;
                starts[lane] = self.bounds[block] + prefixes * self.layout.prefix_bits as usize;
                stops[lane] = self.bounds[block + 1];
                longest = longest.max(stops[lane].checked_sub(starts[lane])?);
            }
            (longest <= MAX_BLOCK_BITS).then_some(())?;
            let steps = loop {
                match self.read_letters(starts, stops, letters) {
                    steps if steps < letters.len() => break steps,
                    steps => letters.resize(2 * steps + 128, Default::default()),
                }
            };
            for lane in 0..LANES.min(blocks - first) {
                let values = closed..values_through(first + lane);
                let block = letters[..steps].iter().map(|step| step[lane]);
                let (stop, ends) = (stops[lane], &mut ends[values.clone()]);
                end = match self.table.mostly_short {
                    true => self.spell_block::<true>(block, stop, text, end, ends),
                    false => self.spell_block::<false>(block, stop, text, end, ends),
                }?;
                closed = values.end;
            }
        }
        Some(end)
    }

    /// Writes one block's values from `end` on, if its letters stop at `stop`. Returns the last end.
    /// Compiled apart from the rest, so that the loop keeps its state in registers.
    #[inline(never)]
    fn spell_block<const MOSTLY_SHORT: bool>(
        &self,
        letters: impl Iterator<Item = Letter>,
        stop: usize,
        text: &mut [u8],
        mut end: usize,
        ends: &mut [usize],
    ) -> Option<usize> {
        let (table, first_closing) = (self.table.speller(), self.layout.first_closing);
        let mut closed = 0;
        for letter in letters {
            end = table.write::<MOSTLY_SHORT>(letter.token as usize, text, end)?;
            ends[closed] = end;
            closed += usize::from(u64::from(letter.token) >= first_closing);
            if closed == ends.len() {
                return (letter.end as usize == stop).then_some(end);
            }
        }
        None
    }

    /// Joins each value's prefix to what its tokens spell, which is `spelled` bytes in all.
    #[inline(never)]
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
                let inherited = BYTE_MASKS[prefix];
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
