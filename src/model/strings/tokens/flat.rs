//! A token table with every token spelled out, so that a token is one copy from one cache line.

use super::{EMPTY, FIRST_PAIR};
use crate::bits::cpu::accelerated;
use crate::bits::{BYTE_MASKS, Tail};
use crate::error::Checked;
use crate::model::pairs::{Size, order, unknown_token};
use crate::model::strings::SHORT_COPY;
use crate::tally;

pub const SLOT_BYTES: usize = 16;
/// Eight times what the writer learns.
const MOST_BYTES: usize = 16 << 20;

/// A token's length, in the last byte. Before it are its bytes and then zeros, or if they do not fit,
/// their place among those of the long tokens.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
pub struct Slot(pub [u8; SLOT_BYTES]);

impl Slot {
    #[inline(always)]
    fn new(content: u128, len: usize) -> Self {
        Self((content | (len as u128) << 120).to_le_bytes())
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.0[SLOT_BYTES - 1].into()
    }

    #[inline(always)]
    pub fn is_long(&self) -> bool {
        self.len() >= SLOT_BYTES
    }

    #[inline(always)]
    fn content(&self) -> u128 {
        u128::from_le_bytes(self.0) & BYTE_MASKS[SLOT_BYTES - 1]
    }

    /// Where the bytes of a long one start.
    #[inline(always)]
    pub fn start(&self) -> usize {
        self.content() as u32 as usize
    }
}

pub struct FlatTable {
    pub slots: Vec<Slot>,
    /// The bytes of the long tokens, padded by [`SHORT_COPY`].
    pub long: Vec<u8>,
    /// No token has more bytes, and no slot.
    pub longest: usize,
}

impl FlatTable {
    /// `None` for a table that spells too much.
    pub fn new(lefts: &[i64], rights: &[i64]) -> Checked<Option<Self>> {
        let mut sizes = vec![Size::default(); FIRST_PAIR + lefts.len()];
        sizes[..EMPTY].fill(Size { leaves: 1, len: 1 });
        sizes[EMPTY].leaves = 1;
        let halves = |symbol: usize| [lefts, rights].map(|side| side[symbol - FIRST_PAIR]);
        let order = order((FIRST_PAIR as u32..sizes.len() as u32).collect(), &mut sizes, halves)?;
        let lens = || sizes.iter().map(|size| usize::from(size.len));
        let long_bytes: usize = lens().filter(|&len| len >= SLOT_BYTES).sum();
        if long_bytes > MOST_BYTES {
            return Ok(None);
        }
        tally::add((long_bytes + SLOT_BYTES * lefts.len()) as u64);

        // The symbols that are no pairs come last, and go once all is spelled.
        let mut slots = vec![Slot::default(); sizes.len()];
        (0..EMPTY).for_each(|byte| slots[lefts.len() + byte] = Slot::new(byte as u128, 1));
        let mut long = Vec::with_capacity(long_bytes + SHORT_COPY);
        accelerated(
            #[inline(always)]
            || {
                let (slots, mut long) = (&mut slots[..], Tail::new(&mut long, 0));
                let place = |symbol: usize| {
                    symbol.wrapping_sub(FIRST_PAIR).min(lefts.len().wrapping_add(symbol))
                };
                for &symbol in &order {
                    let [left, right] = halves(symbol as usize);
                    let halves = [&slots[place(left as usize)], &slots[place(right as usize)]];
                    slots[symbol as usize - FIRST_PAIR] = joined(halves, &mut long);
                }
            },
        );
        long.extend([0; SHORT_COPY]);
        slots.truncate(lefts.len());
        slots.shrink_to_fit();
        Ok(Some(Self { slots, long, longest: lens().fold(SLOT_BYTES, usize::max) }))
    }

    #[inline(always)]
    pub fn append(&self, token: usize, out: &mut Vec<u8>) -> Checked<()> {
        let slot = self.slots.get(token).ok_or_else(unknown_token)?;
        if slot.is_long() {
            let mut out = Tail::new(out, slot.len() + SHORT_COPY);
            out.put_strides::<SHORT_COPY>(&self.long[slot.start()..], slot.len());
        } else {
            Tail::new(out, SLOT_BYTES).put_first(&slot.0, slot.len());
        }
        Ok(())
    }
}

/// The slot of a pair. If that is long, its bytes are added to those.
#[inline(always)]
fn joined([left, right]: [&Slot; 2], long: &mut Tail<u8>) -> Slot {
    let (start, len) = (long.len(), left.len() + right.len());
    if len < SLOT_BYTES {
        return Slot::new(left.content() | right.content() << (8 * left.len()), len);
    }
    for half in [left, right] {
        match half.is_long() {
            true => long.put_again(half.start(), half.len()),
            false => long.put_first(&half.0, half.len()),
        }
    }
    Slot::new(start as u128, len)
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: i64 = b'a' as i64;
    const PAIR: i64 = FIRST_PAIR as i64;

    fn reason(lefts: &[i64], rights: &[i64]) -> String {
        crate::Error::from(FlatTable::new(lefts, rights).map(drop).unwrap_err()).to_string()
    }

    /// Each token is the one after it and then `leaf`, so that the first has `len + 1` leaves.
    fn chain(len: i64, leaf: i64) -> [Vec<i64>; 2] {
        [(1..len).map(|next| PAIR + next).chain([leaf]).collect(), vec![leaf; len as usize]]
    }

    #[test]
    fn tokens_may_refer_to_later_ones_up_to_the_limits() {
        let [lefts, rights] = chain(254, A);
        let table = FlatTable::new(&lefts, &rights).unwrap().unwrap();
        for token in 0..254 {
            let mut spelled = Vec::new();
            table.append(token, &mut spelled).unwrap();
            assert_eq!(spelled, vec![b'a'; 255 - token]);
        }
        let [lefts, rights] = chain(255, EMPTY as i64);
        assert!(FlatTable::new(&lefts, &rights).unwrap().is_some());
    }

    #[test]
    fn tokens_past_the_limits_or_in_a_circle_are_rejected() {
        for [lefts, rights] in [chain(255, A), chain(256, EMPTY as i64)] {
            assert!(reason(&lefts, &rights).contains("too long"));
        }
        assert!(reason(&[A, PAIR + 2, PAIR + 1], &[A; 3]).contains("contains itself"));
        assert!(reason(&[A], &[PAIR + 1]).contains("not in the table"));
        assert!(reason(&[-1], &[A]).contains("not in the table"));
    }
}
