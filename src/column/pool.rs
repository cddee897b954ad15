//! Copies the entries of a dictionary of strings into the buffers of an Arrow array.
//!
//! Every copy has a fixed size, and the next one writes over its surplus.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_buffer::ArrowNativeType;

use super::too_many;
use crate::bits::cpu::{accelerated, prefetch};
use crate::bits::{BYTE_MASKS, Tail, collect};
use crate::error::Checked;
use crate::model::numbers::Numbers;
use crate::model::strings::{SHORT_COPY, Strings};
use crate::stream::Context;

const SLOT_BYTES: usize = 16;
/// How many values ahead an entry is asked for, in a dictionary that outgrows the cache.
const AHEAD: usize = 24;
const CACHED_SLOTS: usize = 8192;

/// Both forms end with an empty entry, for nulls.
pub enum Pool {
    /// Each entry with its length in the last byte, so that it takes one cache line to find.
    Short { slots: Vec<[u8; SLOT_BYTES]>, longest: usize, is_even: bool },
    /// The start and length of each entry.
    Long { entries: Arc<Strings>, spans: Vec<(usize, usize)> },
}

impl Pool {
    /// For entries that are padded, as by [`Strings::pad`].
    pub fn new(entries: Arc<Strings>) -> Self {
        let later = entries.ends.windows(2).map(|ends| (ends[0], ends[1] - ends[0]));
        let spans =
            entries.ends.first().map(|&len| (0, len)).into_iter().chain(later).chain([(0, 0)]);
        let longest = spans.clone().map(|span| span.1).max().unwrap_or(0);
        if longest >= SLOT_BYTES {
            return Self::Long { spans: spans.collect(), entries };
        }
        let slot = |(start, len): (usize, usize)| {
            let bytes = entries.bytes[start..].first_chunk().expect("the entries are padded");
            (u128::from_le_bytes(*bytes) & BYTE_MASKS[len] | (len as u128) << 120).to_le_bytes()
        };
        let is_even = entries.ends.last() == Some(&(entries.len() * longest));
        Self::Short { slots: spans.map(slot).collect(), longest, is_even }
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
            false => accelerated(
                #[inline(always)]
                || collect(ranks.values.iter().zip(&ranks.nulls).map(place)).into(),
            ),
        }
    }

    /// The entries that `ranks` name, end to end. With them, Arrow's offsets.
    pub fn copy<O: ArrowNativeType>(
        &self,
        ranks: &Numbers,
        context: &mut Context,
    ) -> Checked<(Vec<u8>, Vec<O>)> {
        let places = self.places(ranks);
        let (mut bytes, mut offsets) = (Vec::new(), Vec::with_capacity(places.len() + 1));
        offsets.push(O::usize_as(0));
        let ends = &mut offsets;
        match self {
            Self::Short { slots, longest, is_even } => {
                // Hardly more than the ranks take, which have been charged for.
                let room = places.len().saturating_mul(*longest).saturating_add(SLOT_BYTES);
                bytes.try_reserve_exact(room)?;
                // A copy that straddles two halves of a cache line is slow, so short ones gain.
                let copy = match (*longest, *is_even && ranks.nulls.is_empty()) {
                    (..=8, _) if slots.len() > CACHED_SLOTS => copy_short::<O, 8, true>,
                    _ if slots.len() > CACHED_SLOTS => copy_short::<O, SLOT_BYTES, true>,
                    (1, true) => copy_even::<O, 1>,
                    (2, true) => copy_even::<O, 2>,
                    (3, true) => copy_even::<O, 3>,
                    (4, true) => copy_even::<O, 4>,
                    (..=4, _) => copy_short::<O, 4, false>,
                    (..=8, _) => copy_short::<O, 8, false>,
                    _ => copy_short::<O, SLOT_BYTES, false>,
                };
                copy(slots, &places, &mut bytes, ends);
                admit::<O>(bytes.len(), context)?;
            }
            Self::Long { entries, spans } => {
                let total =
                    places.iter().fold(0, |sum, &at| spans[at as usize].1.saturating_add(sum));
                admit::<O>(total, context)?;
                bytes.try_reserve_exact(total.saturating_add(SHORT_COPY))?;
                accelerated(
                    #[inline(always)]
                    || copy_long(&entries.bytes, spans, &places, &mut bytes, ends),
                );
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

/// For entries of up to `WIDTH` bytes.
#[inline(never)]
fn copy_short<O: ArrowNativeType, const WIDTH: usize, const PREFETCH: bool>(
    slots: &[[u8; SLOT_BYTES]],
    places: &[i64],
    to: &mut Vec<u8>,
    ends: &mut Vec<O>,
) {
    let mut to = Tail::new(to, 0);
    Tail::new(ends, 0).put_all(places.iter().enumerate().map(|(at, &place)| {
        if PREFETCH && let Some(&later) = places.get(at + AHEAD) {
            prefetch(slots, later as usize);
        }
        let slot = &slots[place as usize];
        to.put_first(&slot[..WIDTH], usize::from(slot[SLOT_BYTES - 1]));
        O::usize_as(to.len())
    }));
}

/// For entries that all have `LEN` bytes.
fn copy_even<O: ArrowNativeType, const LEN: usize>(
    slots: &[[u8; SLOT_BYTES]],
    places: &[i64],
    to: &mut Vec<u8>,
    ends: &mut Vec<O>,
) {
    accelerated(
        #[inline(always)]
        || {
            let entry = |slot: &[u8; SLOT_BYTES]| *slot.first_chunk::<LEN>().expect("it is short");
            let mut to = Tail::new(to, 0);
            if slots.len() <= 256 {
                // Any byte is a place in this, which spares a check.
                let mut table = [[0; LEN]; 256];
                table.iter_mut().zip(slots).for_each(|(to, slot)| *to = entry(slot));
                to.put_groups(places.iter().map(|&place| [table[usize::from(place as u8)]]));
            } else {
                to.put_groups(places.iter().map(|&place| [entry(&slots[place as usize])]));
            }
            Tail::new(ends, 0).put_all((1..places.len() + 1).map(|count| O::usize_as(count * LEN)));
        },
    );
}

#[inline(always)]
fn copy_long<O: ArrowNativeType>(
    from: &[u8],
    spans: &[(usize, usize)],
    places: &[i64],
    to: &mut Vec<u8>,
    ends: &mut Vec<O>,
) {
    let (mut to, mut ends) = (Tail::new(to, 0), Tail::new(ends, 0));
    for (at, &place) in places.iter().enumerate() {
        if let Some(&later) = places.get(at + AHEAD) {
            let (start, len) = spans[later as usize];
            prefetch(from, start);
            prefetch(from, start + len / 2);
            prefetch(from, start + len);
        }
        let (start, len) = spans[place as usize];
        to.put_strides::<SHORT_COPY>(&from[start..], len);
        ends.put(&[O::usize_as(to.len())]);
    }
}
