//! Turns tokens that have been found into values, with no branch that depends on a value's length.

use super::FlatTable;
use super::copy::{End, copy};
use crate::bits::Tail;
use crate::bits::cpu::accelerated;
use crate::model::bins::Letter;
use crate::model::strings::{SHORT_COPY, Strings};
use crate::spare::Reusable;

/// From `SHORT_COPY - n` on: ones over `n` bytes, and then zeros.
const PREFIX_MASKS: [[u8; SHORT_COPY]; 2] = [[u8::MAX; SHORT_COPY], [0; SHORT_COPY]];

#[derive(Default)]
pub struct Speller {
    /// How many bytes each value takes from the one before it. May be empty if none takes any.
    pub prefixes: Vec<u8>,
    ends: Vec<End>,
    /// What the tokens of front-coded values spell, with [`SHORT_COPY`] bytes of padding at each end.
    text: Vec<u8>,
}

impl Reusable for Speller {
    fn bytes(&self) -> usize {
        self.prefixes.bytes() + self.ends.bytes() + self.text.bytes()
    }
}

impl Speller {
    /// Appends the values that end at the tokens with a flag, as the last one does, if `are_right`
    /// says so of their ends. Otherwise it returns `None`, and leaves `out` as it was.
    pub fn spell(
        &mut self,
        table: &FlatTable,
        tokens: &[Letter],
        are_right: impl FnOnce(&[End]) -> bool,
        out: &mut Strings,
        limit: usize,
    ) -> Option<()> {
        let (start, values) = (out.bytes.len(), out.len());
        let room = limit.checked_sub(start)?;
        self.text.resize(SHORT_COPY, 0);
        let text = if self.prefixes.is_empty() { &mut out.bytes } else { &mut self.text };
        let is_whole =
            copy(table, tokens, text, &mut self.ends, room).is_some() && are_right(&self.ends);
        let is_spelled = is_whole
            && accelerated(
                #[inline(always)]
                || {
                    if !self.prefixes.is_empty() {
                        return self.add_prefixes(out, limit).is_some();
                    }
                    let ends = self.ends.iter().map(|end| start + end.bytes as usize);
                    Tail::new(&mut out.ends, ends.len()).put_all(ends);
                    out.bytes.len() <= limit
                },
            );
        if !is_spelled {
            out.bytes.truncate(start);
            out.ends.truncate(values);
        }
        is_spelled.then_some(())
    }

    /// Joins each value's prefix to what its tokens spell.
    #[inline(always)]
    fn add_prefixes(&mut self, out: &mut Strings, limit: usize) -> Option<()> {
        let Self { text, ends, prefixes } = self;
        let spelled = text.len() - SHORT_COPY;
        text.extend([0; SHORT_COPY]);
        let bytes = spelled + prefixes.iter().map(|&prefix| usize::from(prefix)).sum::<usize>();
        let start = out.bytes.len();
        (start + bytes <= limit).then_some(())?;

        let (text, mut to) = (&text[..], Tail::new(&mut out.bytes, bytes + SHORT_COPY));
        // Reading back what was just written would stall, so the start of each value is kept.
        let (mut from, mut last_len, mut head) = (0, 0, [0; SHORT_COPY]);
        let mut to_ends = Tail::new(&mut out.ends, ends.len());
        for (&prefix, end) in prefixes.iter().zip(&*ends) {
            let (prefix, end) = (usize::from(prefix), end.bytes as usize);
            (prefix <= last_len).then_some(())?;
            let (len, kept) = (prefix + end - from, prefix.min(SHORT_COPY));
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
            (from, last_len) = (end, len);
            to_ends.put(&[to.len()]);
        }
        Some(())
    }
}
