//! Copies the bytes of many tokens from their table, with no branch that depends on a token.

use super::FlatTable;
use super::flat::{SLOT_BYTES, Slot};
use crate::bits::cpu::{accelerated, prefetch};
use crate::model::bins::Letter;

/// How many tokens ahead a slot is asked for.
const AHEAD: usize = 24;
/// Room is made for so many tokens at a time.
const BATCH: usize = 256;
/// More goes to the plain decoder, which can stop in the middle of a value.
const MOST_BYTES: usize = 16 << 20;

/// How far the tokens have come at the end of a value.
#[derive(Clone, Copy, Default)]
pub struct End {
    /// The bytes that they spell.
    pub bytes: u32,
    /// The sum of their [tails](Letter::tail).
    pub tails: u32,
}

/// Appends what `tokens` spell, and gives `ends` one for each that has the flag. It gives up soon after
/// `room` bytes. After `None`, `out` may have some.
#[inline(never)]
pub fn copy(
    table: &FlatTable,
    tokens: &[Letter],
    out: &mut Vec<u8>,
    ends: &mut Vec<End>,
    room: usize,
) -> Option<()> {
    accelerated(
        #[inline(always)]
        move || {
            let (slots, start, mut tails) = (&table.slots[..], out.len(), 0);
            tokens.iter().take(AHEAD).for_each(|token| prefetch(slots, token.number() as usize));
            ends.clear();
            for (first, batch) in (0..).step_by(BATCH).zip(tokens.chunks(BATCH)) {
                (out.len() - start <= room.min(MOST_BYTES)).then_some(())?;
                ends.try_reserve(batch.len()).ok()?;
                out.try_reserve(batch.len() * table.longest).ok()?;
                let later = &tokens[(first + AHEAD).min(tokens.len() - batch.len())..];
                // SAFETY: `out` has room for the longest of tokens for each, and `ends` for an end.
                tails = unsafe { copy_batch(table, [batch, later], (start, out), tails, ends) }?;
            }
            Some(())
        },
    )
}

/// The first token of all was copied to `start`. Returns the new sum of the tails.
///
/// # Safety
/// For each token of `batch`, which has up to [`BATCH`], `out` must have room for `table.longest` bytes
/// and `ends` for an end.
#[inline(always)]
unsafe fn copy_batch(
    table: &FlatTable,
    [batch, later]: [&[Letter]; 2],
    (start, out): (usize, &mut Vec<u8>),
    mut tails: u32,
    ends: &mut Vec<End>,
) -> Option<u32> {
    let (slots, mut bytes, mut values) = (&table.slots[..], out.len() - start, ends.len());
    let (mut longs, mut long_count) = (std::mem::MaybeUninit::<[u32; BATCH]>::uninit(), 0);
    let (longs, to_ends) = (longs.as_mut_ptr().cast::<u32>(), ends.as_mut_ptr());
    // SAFETY: each token writes one end, one place in `longs`, and a slot or its own bytes, for all of
    // which there is room. What joins the vectors has been written: a short token's bytes with its
    // slot, and a long one's afterwards. A long token's slot is still whole then, as it is no longer
    // than the token, and lies within `table.long` like any of the table's.
    unsafe {
        let to = out.as_mut_ptr().add(start);
        for (token, later) in batch.iter().zip(later) {
            prefetch(slots, later.number() as usize);
            let slot = slots.get(token.number() as usize)?;
            let (len, is_long) = (slot.len(), slot.is_long());
            to.add(bytes).cast::<[u8; SLOT_BYTES]>().write(slot.0);
            longs.add(long_count).write(bytes as u32);
            long_count += usize::from(is_long);
            (bytes, tails) = (bytes + len, tails.wrapping_add(token.tail().into()));
            to_ends.add(values).write(End { bytes: bytes as u32, tails });
            values += usize::from(token.flag());
        }
        let longs = std::slice::from_raw_parts(longs, long_count);
        for to in longs.iter().map(|&place| to.add(place as usize)) {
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
        out.set_len(start + bytes);
        ends.set_len(values);
    }
    Some(tails)
}
