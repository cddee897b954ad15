//! Copies the bytes of many tokens from their table, with no branch that depends on a token.

use super::FlatTable;
use super::ends::{BATCH, Ends};
use crate::bits::cpu::{accelerated, prefetch};
use crate::bits::slot::{GROUP, SLOT_BYTES, Slot, copy_group};
use crate::model::bins::Letter;

/// How many tokens ahead a slot is asked for.
const AHEAD: usize = 32;
/// More goes to the plain decoder, which can stop in the middle of a value.
const MOST_BYTES: usize = 16 << 20;

/// Appends what `tokens` spell, and gives `ends` one for each that has the flag. It gives up soon after
/// `room` bytes. After `None`, `out` may have some.
#[inline(never)]
pub fn copy(
    table: &FlatTable,
    tokens: &[Letter],
    out: &mut Vec<u8>,
    ends: &mut Ends,
    room: usize,
) -> Option<()> {
    accelerated(
        #[inline(always)]
        move || {
            let (slots, start) = (table.slots(), out.len());
            let ask = |token: &Letter| prefetch(slots, token.number() as usize);
            tokens.iter().take(AHEAD).for_each(ask);
            let greatest = tokens.iter().fold(0, |greatest, it| it.number().max(greatest));
            ((greatest as usize) < slots.len()).then_some(())?;
            ends.clear();
            let mut places = [0; BATCH + 1];
            for (first, batch) in (0..).step_by(BATCH).zip(tokens.chunks(BATCH)) {
                (out.len() - start <= room.min(MOST_BYTES)).then_some(())?;
                let later = &tokens[(first + AHEAD).min(tokens.len() - batch.len())..];
                places[0] = (out.len() - start) as u32;
                // SAFETY: each token has a slot, as checked above.
                while !unsafe { copy_slots(table, [batch, later], (start, out), &mut places) } {
                    out.try_reserve((batch.len() + GROUP + 1) * table.longest).ok()?;
                }
                let longs = ends.note(batch, &places)?;
                // SAFETY: the slots of the long tokens lie at those places, in room that reaches to
                // the last. With their own bytes there, all before that has been written.
                unsafe {
                    copy_longs(table, longs, out.as_mut_ptr().add(start));
                    out.set_len(start + places[batch.len()] as usize);
                }
            }
            Some(())
        },
    )
}

/// Puts each token's slot at its place past `start`, and notes where the next one's is. The first place is
/// that of the end of `out`, whose length stays. Tells whether there was room.
///
/// # Safety
/// Each token of `batch` must have a slot.
#[inline(always)]
unsafe fn copy_slots(
    table: &FlatTable,
    [batch, later]: [&[Letter]; 2],
    (start, out): (usize, &mut Vec<u8>),
    places: &mut [u32; BATCH + 1],
) -> bool {
    let (slots, mut at) = (table.slots(), places[0] as usize);
    let Some(last) = (out.capacity() - start).checked_sub((GROUP + 1) * table.longest) else {
        return false;
    };
    let ((groups, rest), to) = (batch.as_chunks::<GROUP>(), out.as_mut_ptr().wrapping_add(start));
    // SAFETY: a slot is two such halves.
    let halves =
        unsafe { std::slice::from_raw_parts(slots.as_ptr().cast::<[u8; 8]>(), 2 * slots.len()) };
    let group_places = places[1..].as_chunks_mut::<GROUP>().0;
    for ((group, later), places) in
        groups.iter().zip(later.as_chunks::<GROUP>().0).zip(group_places)
    {
        if at > last {
            return false;
        }
        later.iter().for_each(|token| prefetch(halves, token.doubled()));
        // SAFETY: the caller has checked the tokens, and a group of the longest has room.
        let ends = unsafe {
            copy_group::<SLOT_BYTES>(
                |nth| &*halves.as_ptr().add(group[nth].doubled()).cast(),
                to,
                at,
            )
        };
        places.iter_mut().zip(ends).for_each(|(place, end)| *place = end as u32);
        at = ends[GROUP - 1];
    }
    if at > last {
        return false;
    }
    for (token, place) in rest.iter().zip(&mut places[1 + batch.len() - rest.len()..]) {
        let slot = &slots[token.number() as usize];
        // SAFETY: these are fewer than a group.
        unsafe { to.add(at).cast::<[u8; SLOT_BYTES]>().write(slot.0) };
        at += slot.len();
        *place = at as u32;
    }
    true
}

/// Replaces the slots of long tokens by their bytes.
///
/// # Safety
/// Such a slot must lie at each of the `places` past `to`, with room for its token.
#[inline(always)]
unsafe fn copy_longs(table: &FlatTable, places: &[u32], to: *mut u8) {
    for &place in places {
        // SAFETY: the caller's promise, and no long token is shorter than a slot.
        unsafe {
            let to = to.add(place as usize);
            let slot = Slot(to.cast::<[u8; SLOT_BYTES]>().read());
            let (from, len) = (table.long[slot.start()..][..slot.len()].as_ptr(), slot.len());
            // Two copies that may overlap, and any between them.
            for at in [0, len - SLOT_BYTES] {
                to.add(at).copy_from_nonoverlapping(from.add(at), SLOT_BYTES);
            }
            if len > 2 * SLOT_BYTES {
                to.copy_from_nonoverlapping(from, len);
            }
        }
    }
}
