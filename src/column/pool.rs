//! Copies the entries of a dictionary of strings into the buffers of an Arrow array.
//!
//! Every copy has a fixed size, and the next one writes over its surplus.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_buffer::ArrowNativeType;

use super::too_many;
use crate::bits::cpu::accelerated;
use crate::error::Checked;
use crate::model::numbers::Numbers;
use crate::model::strings::{SHORT_COPY, Strings};
use crate::stream::Context;

const SLOT_BYTES: usize = 16;

/// Both forms end with an empty entry, for nulls.
pub enum Pool {
    /// Each entry with its length in the last byte, so that it takes one cache line to find.
    Short { slots: Vec<[u8; SLOT_BYTES]>, longest: usize },
    /// The start and length of each entry.
    Long { entries: Arc<Strings>, spans: Vec<(usize, usize)> },
}

impl Pool {
    /// For entries that are padded, as by [`Strings::pad`].
    pub fn new(entries: Arc<Strings>) -> Self {
        let span = |at: usize| (entries.start(at), entries.ends[at] - entries.start(at));
        let spans = (0..entries.len()).map(span).chain([(0, 0)]);
        let longest = spans.clone().map(|span| span.1).max().unwrap_or(0);
        if longest >= SLOT_BYTES {
            return Self::Long { spans: spans.collect(), entries };
        }
        let slot = |(start, len): (usize, usize)| {
            let mut slot = [len as u8; SLOT_BYTES];
            slot[..SLOT_BYTES - 1].copy_from_slice(&entries.bytes[start..][..SLOT_BYTES - 1]);
            slot
        };
        Self::Short { slots: spans.map(slot).collect(), longest }
    }

    /// `ranks`, with nulls turned into the empty entry.
    fn places<'a>(&self, ranks: &'a Numbers) -> Cow<'a, [i64]> {
        let empty = match self {
            Self::Short { slots, .. } => slots.len() - 1,
            Self::Long { spans, .. } => spans.len() - 1,
        };
        let place = |(&rank, &null)| std::hint::select_unpredictable(null, empty as i64, rank);
        match ranks.nulls.is_empty() {
            true => ranks.values[..].into(),
            false => ranks.values.iter().zip(&ranks.nulls).map(place).collect(),
        }
    }

    /// The entries that `ranks` name, end to end. With them, Arrow's offsets.
    pub fn copy<O: ArrowNativeType>(
        &self,
        ranks: &Numbers,
        context: &mut Context,
    ) -> Checked<(Vec<u8>, Vec<O>)> {
        let places = self.places(ranks);
        let room = match self {
            // Hardly more than the ranks take, which have been charged for.
            Self::Short { longest, .. } => places.len().saturating_mul(*longest),
            Self::Long { entries, spans } => {
                let total =
                    places.iter().fold(0, |sum, &at| spans[at as usize].1.saturating_add(sum));
                admit::<O>(total, context)?;
                if total / SHORT_COPY > places.len() {
                    return copy_exactly(&entries.bytes, spans, &places, total);
                }
                total
            }
        };
        let (mut bytes, mut offsets) = (Vec::new(), vec![O::usize_as(0); places.len() + 1]);
        bytes.try_reserve_exact(room.saturating_add(SHORT_COPY))?;
        bytes.resize(room + SHORT_COPY, 0);
        let (to, ends) = (&mut bytes[..], &mut offsets[1..]);
        match self {
            Self::Short { slots, .. } => {
                let total = copy_short(slots, &places, to, ends);
                admit::<O>(total, context)?;
                bytes.truncate(total);
            }
            Self::Long { entries, spans } => {
                accelerated(
                    #[inline(always)]
                    || copy_long(&entries.bytes, spans, &places, to, ends),
                );
                bytes.truncate(room);
            }
        }
        Ok((bytes, offsets))
    }
}

/// Checks that so many bytes fit the offsets and the budget.
fn admit<O: ArrowNativeType>(bytes: usize, context: &mut Context) -> Checked<()> {
    O::from_usize(bytes).ok_or_else(|| too_many("bytes"))?;
    context.charge(bytes as u64)
}

/// For entries that are mostly too long for a copy of fixed size.
fn copy_exactly<O: ArrowNativeType>(
    from: &[u8],
    spans: &[(usize, usize)],
    places: &[i64],
    total: usize,
) -> Checked<(Vec<u8>, Vec<O>)> {
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(total)?;
    let ends = places.iter().map(|&place| {
        let (start, len) = spans[place as usize];
        bytes.extend_from_slice(&from[start..start + len]);
        bytes.len()
    });
    let offsets = [0].into_iter().chain(ends).map(O::usize_as).collect();
    Ok((bytes, offsets))
}

#[inline(never)]
fn copy_short<O: ArrowNativeType>(
    slots: &[[u8; SLOT_BYTES]],
    places: &[i64],
    to: &mut [u8],
    ends: &mut [O],
) -> usize {
    let mut at = 0;
    for (&place, end) in places.iter().zip(ends) {
        let slot = &slots[place as usize];
        to[at..at + SLOT_BYTES].copy_from_slice(slot);
        at += usize::from(slot[SLOT_BYTES - 1]);
        *end = O::usize_as(at);
    }
    at
}

#[inline(always)]
fn copy_long<O: ArrowNativeType>(
    from: &[u8],
    spans: &[(usize, usize)],
    places: &[i64],
    to: &mut [u8],
    ends: &mut [O],
) {
    let mut at = 0;
    for (&place, end) in places.iter().zip(ends) {
        let (start, len) = spans[place as usize];
        if len <= SHORT_COPY {
            to[at..at + SHORT_COPY].copy_from_slice(&from[start..start + SHORT_COPY]);
        } else {
            to[at..at + len].copy_from_slice(&from[start..start + len]);
        }
        at += len;
        *end = O::usize_as(at);
    }
}
