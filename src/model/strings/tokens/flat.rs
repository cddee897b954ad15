//! A token table with every token spelled out, so that a token is one copy from one cache line.

use super::{EMPTY, FIRST_PAIR};
use crate::bits::cpu::accelerated;
use crate::bits::slot::{SLOT_BYTES, Slot};
use crate::bits::{Tail, collect};
use crate::error::Checked;
use crate::model::pairs::{Pair, Size, order, unknown_token};
use crate::model::strings::SHORT_COPY;
use crate::tally;

/// Eight times what the writer learns.
const MOST_BYTES: u64 = 16 << 20;

pub struct FlatTable {
    symbols: Vec<Slot>,
    /// The bytes of the long tokens, padded by [`SHORT_COPY`].
    pub long: Vec<u8>,
    /// No token has more bytes, and no slot.
    pub longest: usize,
}

impl FlatTable {
    /// `None` for a table that spells too much.
    pub fn new(lefts: &[i64], rights: &[i64]) -> Checked<Option<Self>> {
        let mut sizes = vec![Size::UNKNOWN; FIRST_PAIR + lefts.len()];
        sizes[..EMPTY].fill(Size::leaf(1));
        sizes[EMPTY] = Size::leaf(0);
        let pairs = lefts.iter().zip(rights).enumerate();
        let pairs = pairs.map(|(at, (&left, &right))| Pair::new(FIRST_PAIR + at, left, right));
        let pairs = order(collect(pairs), &mut sizes)?;
        accelerated(
            #[inline(always)]
            move || {
                let lens = sizes.iter().map(|size| size.len() as u32);
                let longs = lens.clone().map(|len| if len < SLOT_BYTES as u32 { 0 } else { len });
                let bytes: u64 = longs.map(u64::from).sum();
                if bytes > MOST_BYTES {
                    return Ok(None);
                }
                tally::add(bytes + (SLOT_BYTES * sizes.len()) as u64);
                let mut table = Self {
                    symbols: vec![Slot::default(); sizes.len()],
                    long: Vec::with_capacity(bytes as usize + SHORT_COPY),
                    longest: lens.fold(SLOT_BYTES as u32, u32::max) as usize,
                };
                table.spell(&pairs);
                Ok(Some(table))
            },
        )
    }

    #[inline(always)]
    fn spell(&mut self, pairs: &[Pair]) {
        let (slots, mut long) = (&mut self.symbols[..], Tail::new(&mut self.long, 0));
        (0..EMPTY).for_each(|byte| slots[byte] = Slot::new(byte as u128, 1));
        // All are first spelled as if they were short, which spares a branch on that.
        let mut longs = Vec::new();
        let mut found = Tail::new(&mut longs, pairs.len() + 1);
        for pair in pairs {
            let (left, right) = (&slots[pair.halves[0] as usize], &slots[pair.halves[1] as usize]);
            let content = left.content() | right.content() << (8 * (left.len() % SLOT_BYTES));
            let len = left.len() + right.len();
            slots[pair.symbol as usize] = Slot::new(content, len);
            found.put_first(&[pair], usize::from(len >= SLOT_BYTES));
        }
        drop(found);
        for pair in longs {
            let start = long.len();
            for half in pair.halves {
                match &slots[half as usize] {
                    half if half.is_long() => long.put_again(half.start(), half.len()),
                    half => long.put_first(&half.0, half.len()),
                }
            }
            slots[pair.symbol as usize] = Slot::new(start as u128, long.len() - start);
        }
        long.put(&[0; SHORT_COPY]);
    }

    /// That of each token.
    #[inline(always)]
    pub fn slots(&self) -> &[Slot] {
        &self.symbols[FIRST_PAIR..]
    }

    #[inline(always)]
    pub fn append(&self, token: usize, out: &mut Vec<u8>) -> Checked<()> {
        let slot = self.slots().get(token).ok_or_else(unknown_token)?;
        if slot.is_long() {
            let mut out = Tail::new(out, slot.len() + SHORT_COPY);
            out.put_strides::<SHORT_COPY>(&self.long[slot.start()..], slot.len());
        } else {
            Tail::new(out, SLOT_BYTES).put_first(&slot.0, slot.len());
        }
        Ok(())
    }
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
