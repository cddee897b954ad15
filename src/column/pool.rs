//! Copies the entries of a dictionary of strings into the buffers of an Arrow array.
//!
//! Every copy has a fixed size, and the next one writes over its surplus.

use std::borrow::Cow;
use std::sync::Arc;

use arrow_buffer::ArrowNativeType;

use super::too_many;
use crate::bits::cpu::{accelerated, prefetch};
use crate::bits::slot::{GROUP, SLOT_BYTES, Slot, copy_group};
use crate::bits::{BYTE_MASKS, Tail, collect};
use crate::error::Checked;
use crate::model::numbers::Numbers;
use crate::model::strings::{SHORT_COPY, Strings};
use crate::stream::Context;

/// How many values ahead an entry is asked for, in a dictionary that outgrows the cache.
const AHEAD: usize = 32;
const CACHED_SLOTS: usize = 8192;

type Copier<O> = unsafe fn(&[Slot], &[i64], &mut Vec<u8>, &mut Vec<O>);

/// Both forms end with an empty entry, for nulls.
pub enum Pool {
    /// Each entry with its length in the last byte, so that it takes one cache line to find.
    Short { slots: Vec<Slot>, longest: usize, is_even: bool },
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
            let padded =
                entries.bytes.len().checked_sub(SHORT_COPY).expect("the entries are padded");
            assert!(entries.ends.is_sorted() && entries.ends.last() <= Some(&padded));
            return Self::Long { spans: spans.collect(), entries };
        }
        let slot = |(start, len): (usize, usize)| {
            let bytes = entries.bytes[start..].first_chunk().expect("the entries are padded");
            Slot::new(u128::from_le_bytes(*bytes) & BYTE_MASKS[len], len)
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
                let copy: Copier<O> = match (*longest, *is_even && ranks.nulls.is_empty()) {
                    (..=8, _) if slots.len() > CACHED_SLOTS => copy_short::<O, 8, true>,
                    _ if slots.len() > CACHED_SLOTS => copy_short::<O, SLOT_BYTES, true>,
                    (1, true) => copy_even::<O, 1, 1>,
                    (2, true) => copy_even::<O, 2, 2>,
                    (3, true) => copy_even::<O, 3, 4>,
                    (4, true) => copy_even::<O, 4, 4>,
                    (..=4, _) => copy_short::<O, 4, false>,
                    (..=8, _) => copy_short::<O, 8, false>,
                    _ => copy_short::<O, SLOT_BYTES, false>,
                };
                // SAFETY: there is room for the longest entry each time, and that fits the width.
                unsafe { copy(slots, &places, &mut bytes, ends) };
                admit::<O>(bytes.len(), context)?;
            }
            Self::Long { entries, spans } => {
                let total =
                    places.iter().fold(0, |sum, &at| spans[at as usize].1.saturating_add(sum));
                admit::<O>(total, context)?;
                bytes.try_reserve_exact(total.saturating_add(SHORT_COPY))?;
                accelerated(
                    #[inline(always)]
                    // SAFETY: `new` has checked the spans, and the room was made just above.
                    || unsafe { copy_long(&entries.bytes, spans, &places, &mut bytes, ends) },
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

/// # Safety
/// No entry may have more than `WIDTH` bytes, and `to` must have room for them and for a slot more.
#[inline(never)]
unsafe fn copy_short<O: ArrowNativeType, const WIDTH: usize, const PREFETCH: bool>(
    slots: &[Slot],
    places: &[i64],
    to: &mut Vec<u8>,
    ends: &mut Vec<O>,
) {
    let (groups, rest) = places.as_chunks::<GROUP>();
    let (start, mut len, mut ends) = (to.as_mut_ptr(), to.len(), Tail::new(ends, 0));
    for (at, group) in groups.iter().enumerate() {
        if PREFETCH && let Some(later) = groups.get(at + AHEAD / GROUP) {
            later.iter().for_each(|&place| prefetch(slots, place as usize));
        }
        // SAFETY: the caller has made room.
        let found = unsafe { copy_group::<WIDTH>(|nth| &slots[group[nth] as usize], start, len) };
        ends.put(&found.map(O::usize_as));
        len = found[GROUP - 1];
    }
    // SAFETY: each copy has covered its entry.
    unsafe { to.set_len(len) };
    for slot in rest.iter().map(|&place| &slots[place as usize]) {
        to.extend_from_slice(&slot.0[..slot.len()]);
        ends.put(&[O::usize_as(to.len())]);
    }
}

/// For entries that all have `LEN` bytes, which are copied `WIDTH` at a time.
fn copy_even<O: ArrowNativeType, const LEN: usize, const WIDTH: usize>(
    slots: &[Slot],
    places: &[i64],
    to: &mut Vec<u8>,
    ends: &mut Vec<O>,
) {
    accelerated(
        #[inline(always)]
        || {
            let entry = |slot: &Slot| *slot.0.first_chunk::<WIDTH>().expect("it is short");
            let mut to = Tail::new(to, 0);
            if slots.len() <= 256 {
                // Any byte is a place in this, which spares a check.
                let mut table = [[0; WIDTH]; 256];
                table.iter_mut().zip(slots).for_each(|(to, slot)| *to = entry(slot));
                to.put_firsts::<WIDTH, LEN>(
                    places.iter().map(|&place| table[usize::from(place as u8)]),
                );
            } else {
                to.put_firsts::<WIDTH, LEN>(
                    places.iter().map(|&place| entry(&slots[place as usize])),
                );
            }
            Tail::new(ends, 0).put_all((1..places.len() + 1).map(|count| O::usize_as(count * LEN)));
        },
    );
}

/// # Safety
/// The spans must lie in `from`, which goes on for a [`SHORT_COPY`] after each. `to` must have room for
/// those at `places`, and for as much more.
#[inline(always)]
unsafe fn copy_long<O: ArrowNativeType>(
    from: &[u8],
    spans: &[(usize, usize)],
    places: &[i64],
    to: &mut Vec<u8>,
    ends: &mut Vec<O>,
) {
    let (start, mut filled, mut ends) = (to.as_mut_ptr(), to.len(), Tail::new(ends, 0));
    let ahead = if from.len() > CACHED_SLOTS * SLOT_BYTES { AHEAD } else { places.len() };
    for (at, &place) in places.iter().enumerate() {
        if let Some(&later) = places.get(at + ahead) {
            let (start, len) = spans[later as usize];
            prefetch(from, start);
            prefetch(from, start + len / 2);
            prefetch(from, start + len);
        }
        let (first, len) = spans[place as usize];
        // SAFETY: the caller's promises. No copy passes the entry's end by more than a short one.
        unsafe {
            let (from, to) = (from.as_ptr().add(first), start.add(filled));
            to.copy_from_nonoverlapping(from, SHORT_COPY);
            if len > 2 * SHORT_COPY {
                to.copy_from_nonoverlapping(from, len);
            } else {
                let rest = len.saturating_sub(SHORT_COPY);
                to.add(rest).copy_from_nonoverlapping(from.add(rest), SHORT_COPY);
            }
        }
        filled += len;
        ends.put(&[O::usize_as(filled)]);
    }
    // SAFETY: each entry has been copied whole.
    unsafe { to.set_len(filled) };
}
