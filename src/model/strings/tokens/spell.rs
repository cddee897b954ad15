//! Turns tokens that have been found into values, with no branch that depends on a value's length.

use super::FlatTable;
use super::flat::Spelling;
use crate::bits::Tail;
use crate::bits::cpu::accelerated;
use crate::model::strings::{SHORT_COPY, Strings};
use crate::spare::Reusable;

/// How many tokens ahead their bytes are asked for.
const AHEAD: usize = 24;
/// More goes to the plain decoder, which needs no scratch space.
const MOST_BYTES: usize = 16 << 20;

/// From `SHORT_COPY - n` on: ones over `n` bytes, and then zeros.
const PREFIX_MASKS: [[u8; SHORT_COPY]; 2] = [[u8::MAX; SHORT_COPY], [0; SHORT_COPY]];

/// At least one value, as tokens.
#[derive(Default)]
pub struct Unspelled {
    pub tokens: Vec<Spelling>,
    /// How many bytes the tokens spell up to the end of each value.
    pub ends: Vec<usize>,
    /// How many bytes each value takes from the one before it. May be empty if none takes any.
    pub prefixes: Vec<u8>,
    /// What the tokens of front-coded values spell, with [`SHORT_COPY`] bytes of padding at each end.
    text: Vec<u8>,
}

impl Reusable for Unspelled {
    fn bytes(&self) -> usize {
        self.tokens.bytes() + self.ends.bytes() + self.text.bytes()
    }
}

impl Unspelled {
    /// Appends the values, or returns `None` and leaves `out` as it was.
    pub fn spell(&mut self, table: &FlatTable, out: &mut Strings, limit: usize) -> Option<()> {
        let (start, spelled) = (out.bytes.len(), *self.ends.last()?);
        (spelled <= MOST_BYTES && start + spelled <= limit).then_some(())?;
        if self.prefixes.is_empty() {
            write(table, &self.tokens, spelled, &mut out.bytes)?;
            out.ends.extend(self.ends.iter().map(|end| start + end));
            return Some(());
        }
        self.text.resize(SHORT_COPY, 0);
        write(table, &self.tokens, spelled, &mut self.text)?;
        self.text.extend([0; SHORT_COPY]);
        accelerated(
            #[inline(always)]
            || self.add_prefixes(spelled, out, limit),
        )
    }

    /// Joins each value's prefix to what its tokens spell, which is `spelled` bytes in all.
    #[inline(always)]
    fn add_prefixes(&mut self, spelled: usize, out: &mut Strings, limit: usize) -> Option<()> {
        let Self { text, ends, prefixes, .. } = self;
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

/// Appends what `tokens` spell, which is `spelled` bytes.
fn write(table: &FlatTable, tokens: &[Spelling], spelled: usize, out: &mut Vec<u8>) -> Option<()> {
    out.try_reserve(spelled + SHORT_COPY).ok()?;
    accelerated(
        #[inline(always)]
        || {
            let (table, mut out) = (table.speller(), Tail::new(out, 0));
            tokens.iter().take(AHEAD).for_each(|&token| table.prefetch(token));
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
