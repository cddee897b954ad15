//! Turns tokens that have been found into values, with no branch that depends on a value's length.

use super::FlatTable;
use super::copy::copy;
use super::ends::Ends;
use crate::bits::Tail;
use crate::bits::cpu::accelerated;
use crate::model::bins::Letter;
use crate::model::strings::{SHORT_COPY, Strings};
use crate::spare::Reusable;

/// No prefix is as long.
const FRONT: usize = 256;
/// From `FRONT - n` on: ones over `n` bytes, and then zeros.
static PREFIX_MASKS: [[u8; FRONT]; 2] = [[u8::MAX; FRONT], [0; FRONT]];

#[derive(Default)]
pub struct Speller {
    /// How many bytes each value takes from the one before it. May be empty if none takes any.
    pub prefixes: Vec<u8>,
    ends: Ends,
    /// What the tokens of front-coded values spell, after [`FRONT`] bytes of padding.
    text: Vec<u8>,
}

impl Reusable for Speller {
    fn bytes(&self) -> usize {
        self.prefixes.bytes() + Reusable::bytes(&self.ends) + self.text.bytes()
    }
}

impl Speller {
    /// Appends `values` values, which end at the tokens with a flag, as the last one does. Each of `blocks`
    /// says how many values it and those before it have, and how many bits their tokens take.
    ///
    /// If any of that is not so, it returns `None` and leaves `out` as it was.
    pub fn spell(
        &mut self,
        (table, tokens): (&FlatTable, &[Letter]),
        values: usize,
        mut blocks: impl Iterator<Item = (usize, usize)>,
        out: &mut Strings,
        limit: usize,
    ) -> Option<()> {
        let (start, before) = (out.bytes.len(), out.len());
        let room = limit.checked_sub(start)?;
        let mut text = &mut out.bytes;
        if !self.prefixes.is_empty() {
            text = &mut self.text;
            text.resize(FRONT, 0);
        }
        let is_spelled = copy(table, tokens, text, &mut self.ends, room).is_some()
            && self.ends.bits.len() == values
            && blocks.all(|(values, bits)| self.ends.bits[values - 1] as usize == bits)
            && self.end_values(start, out, limit).is_some();
        if !is_spelled {
            out.bytes.truncate(start);
            out.ends.truncate(before);
        }
        is_spelled.then_some(())
    }

    #[inline(never)]
    fn end_values(&mut self, start: usize, out: &mut Strings, limit: usize) -> Option<()> {
        accelerated(
            #[inline(always)]
            move || {
                if !self.prefixes.is_empty() {
                    return self.add_prefixes(out, limit);
                }
                let ends = self.ends.bytes.iter().map(|&end| start + end as usize);
                Tail::new(&mut out.ends, ends.len()).put_all(ends);
                (out.bytes.len() <= limit).then_some(())
            },
        )
    }

    /// Joins each value's prefix to what its tokens spell.
    #[inline(always)]
    fn add_prefixes(&mut self, out: &mut Strings, limit: usize) -> Option<()> {
        let Self { text, ends, prefixes } = self;
        let values = prefixes.iter().zip(&ends.bytes);
        let values = values.map(|(&prefix, &end)| (usize::from(prefix), end as usize));
        let (start, mut shift) = (out.bytes.len(), out.bytes.len());
        Tail::new(&mut out.ends, values.len()).put_all(values.clone().map(|(prefix, end)| {
            shift += prefix;
            shift + end
        }));
        let bytes = out.ends.last().filter(|&&end| end <= limit)?.checked_sub(start)?;
        text.extend([0; SHORT_COPY]);
        out.bytes.try_reserve(bytes + SHORT_COPY).ok()?;

        // Reading back what was just written would stall, so the start of each value is kept.
        let (mut from, mut last_len, mut head) = (0, 0, [0; SHORT_COPY]);
        // SAFETY: `copy` gave ends that rise within the text, which is padded on both sides. The values
        // add up to `bytes`, for which there is room, and each is written whole. A prefix lies within
        // the value before it.
        unsafe {
            let (text, mut to) = (text.as_ptr().add(FRONT), out.bytes.as_mut_ptr().add(start));
            for (prefix, end) in values {
                (prefix <= last_len).then_some(())?;
                let (len, own) = (prefix + end - from, text.add(from).sub(prefix));
                let mask = &PREFIX_MASKS.as_flattened()[FRONT - prefix..][..SHORT_COPY];
                let own_head = &*own.cast::<[u8; SHORT_COPY]>();
                for at in 0..SHORT_COPY {
                    head[at] = head[at] & mask[at] | own_head[at] & !mask[at];
                }
                to.cast::<[u8; SHORT_COPY]>().write(head);
                if len > SHORT_COPY {
                    let mut at = SHORT_COPY;
                    while at < prefix {
                        to.add(at).copy_from(to.sub(last_len).add(at), SHORT_COPY);
                        at += SHORT_COPY;
                    }
                    at = prefix.max(SHORT_COPY);
                    while at < len {
                        to.add(at).copy_from_nonoverlapping(own.add(at), SHORT_COPY);
                        at += SHORT_COPY;
                        // Or the compiler would call `memcpy`, which is slow for one stride.
                        at = std::hint::black_box(at);
                    }
                }
                (from, last_len, to) = (end, len, to.add(len));
            }
            out.bytes.set_len(start + bytes);
        }
        Some(())
    }
}
