//! A token table with every token spelled out, so that most take one load and one store.

use super::MAX_ID_BITS;
use crate::bits::cpu::{accelerated, prefetch};
use crate::error::{Checked, ensure};
use crate::limits::{MAX_SPELLED_IDS, MAX_TOKEN_LEN};
use crate::model::bins::BinCode;
use crate::model::lists::{Keys, MAX_PIECE, Piece, bins};
use crate::model::numbers::Numbers;
use crate::model::pairs::{Pair, Size, order};
use crate::tally;

/// Longer tokens are copied this many ids at a time.
const STRIDE: usize = 16;
/// How many tokens ahead their slots are asked for.
const AHEAD: usize = 32;

/// An id less the base, in as few bytes as hold all.
pub trait Id: Copy + Default + Into<u32> {
    fn low(number: usize) -> Self;
    fn keys(ids: &[Self], base: i64) -> Keys<'_>;
}

impl Id for u16 {
    #[inline(always)]
    fn low(number: usize) -> Self {
        number as Self
    }

    fn keys(ids: &[Self], base: i64) -> Keys<'_> {
        Keys::Shorts(ids, base)
    }
}

impl Id for u32 {
    #[inline(always)]
    fn low(number: usize) -> Self {
        number as Self
    }

    fn keys(ids: &[Self], base: i64) -> Keys<'_> {
        Keys::Longs(ids, base)
    }
}

pub enum Spellings {
    Short(Slots<u16, 8>),
    Long(Slots<u32, 4>),
}

/// A token's ids, and last their count. Where they do not fit, it starts with the low and the high
/// 16 bits of their place among the spilled ones.
#[derive(Clone, Copy)]
#[repr(align(16))]
struct Slot<I, const N: usize>([I; N]);

impl<I: Id, const N: usize> Slot<I, N> {
    fn new(ids: &[I], len: usize) -> Self {
        let mut slot = std::array::from_fn(|at| ids.get(at).copied().unwrap_or_default());
        slot[N - 1] = I::low(len);
        Self(slot)
    }

    #[inline(always)]
    fn len(&self) -> usize {
        self.0[N - 1].into() as usize
    }
}

pub struct Slots<I, const N: usize> {
    base: i64,
    slots: Vec<Slot<I, N>>,
    /// Padded by [`STRIDE`].
    spilled: Vec<I>,
}

impl Spellings {
    pub fn new(base: i64, code: &BinCode, table: &[Numbers; 2]) -> Checked<Self> {
        let [lefts, rights] = table;
        ensure!(!lefts.nulls.contains(&true), "a token table has nulls");
        ensure!(code.bins.len() > 1 || code.bins[0].width > 0, "tokens take no bits");
        let mut greatest = 0;
        for bin in &code.bins {
            ensure!(bin.lower >= 0 && bin.width <= MAX_ID_BITS, "a letter is no token or id");
            let last = bin.lower as u64 + ((1 << bin.width) - 1);
            greatest = greatest.max(last.saturating_sub(lefts.len() as u64));
        }
        for token in (0..lefts.len()).filter(|&token| rights.is_null(token)) {
            greatest = greatest.max(lefts.values[token] as u64);
        }
        ensure!(greatest >> MAX_ID_BITS == 0, "an id lies too far above its base");
        Ok(match u16::try_from(greatest) {
            Ok(_) => Self::Short(Slots::new(base, table)?),
            Err(_) => Self::Long(Slots::new(base, table)?),
        })
    }

    /// The error is the number of a piece whose letters are wrong.
    pub fn decode(
        &self,
        letters: &bins::Table,
        bytes: &[u8],
        pieces: &[Piece],
        put: &mut dyn FnMut(&Piece, Keys),
    ) -> Result<(), usize> {
        match self {
            Self::Short(slots) => slots.decode(letters, bytes, pieces, put),
            Self::Long(slots) => slots.decode(letters, bytes, pieces, put),
        }
    }
}

impl<I: Id, const N: usize> Slots<I, N> {
    /// The ids that a slot holds itself.
    const INLINE: usize = N - 1;

    fn new(base: i64, [lefts, rights]: &[Numbers; 2]) -> Checked<Self> {
        let (mut sizes, mut pairs) = (vec![Size::UNKNOWN; lefts.len()], Vec::new());
        let mut slots = vec![Slot::new(&[], 0); lefts.len()];
        for (token, &left) in lefts.values.iter().enumerate() {
            if rights.is_null(token) {
                sizes[token] = Size::leaf(1);
                slots[token] = Slot::new(&[I::low(left as usize)], 1);
            } else {
                pairs.push(Pair::new(token, left, rights.values[token]));
            }
        }
        let pairs = order(pairs, &mut sizes)?;
        let spelled: usize = sizes.iter().map(|size| size.len()).sum();
        ensure!(spelled <= MAX_SPELLED_IDS, "a token table spells more than {MAX_SPELLED_IDS} ids");

        let mut table = Self { base, slots, spilled: vec![I::default(); STRIDE] };
        let mut ids = [I::default(); MAX_TOKEN_LEN + STRIDE];
        for (at, &Pair { symbol, halves }) in pairs.iter().enumerate() {
            if let Some(later) = pairs.get(at + AHEAD) {
                later.halves.iter().for_each(|&half| prefetch(&table.slots, half as usize));
            }
            let pair = symbol as usize;
            let [left, right] = halves.map(|half| table.slots[half as usize]);
            if left.len() + right.len() <= Self::INLINE {
                // Built in its place, since reading it back from another would stall.
                let Slot(slot) = &mut table.slots[pair];
                *slot = left.0;
                let room = slot[left.len()..].iter_mut();
                room.zip(right.0).take(right.len()).for_each(|(to, id)| *to = id);
                slot[Self::INLINE] = I::low(left.len() + right.len());
                continue;
            }
            let middle = table.copy(&left, &mut ids);
            let len = middle + table.copy(&right, &mut ids[middle..]);
            let start = table.spilled.len() - STRIDE;
            table.spilled.truncate(start);
            table.spilled.extend_from_slice(&ids[..len + STRIDE]);
            table.slots[pair] = Slot::new(&[start & 0xffff, start >> 16].map(I::low), len);
        }
        tally::add((size_of_val(&table.slots[..]) + size_of_val(&table.spilled[..])) as u64);
        Ok(table)
    }

    /// Writes a token's ids, and perhaps up to [`STRIDE`] more. Returns how many are its own.
    #[inline(always)]
    fn copy(&self, token: &Slot<I, N>, out: &mut [I]) -> usize {
        let number = |id: I| id.into() as usize;
        let (slot, len) = (&token.0, token.len());
        if len <= Self::INLINE {
            out[..N].copy_from_slice(slot);
            return len;
        }
        let ids = &self.spilled[number(slot[0]) | number(slot[1]) << 16..];
        let mut done = 0;
        while done < len {
            out[done..done + STRIDE].copy_from_slice(&ids[done..done + STRIDE]);
            done += STRIDE;
        }
        len
    }

    fn decode(
        &self,
        letters: &bins::Table,
        bytes: &[u8],
        pieces: &[Piece],
        put: &mut dyn FnMut(&Piece, Keys),
    ) -> Result<(), usize> {
        let mut ids = [I::default(); MAX_PIECE + MAX_TOKEN_LEN + STRIDE];
        letters.decode(bytes, pieces, &mut |piece, numbers| {
            let len = accelerated(
                #[inline(always)]
                || self.spell(numbers, &mut ids),
            );
            (len == piece.len).then(|| put(piece, I::keys(&ids[..len], self.base))).is_some()
        })
    }

    /// Returns the number of ids. Too many wrap around in `ids`.
    #[inline(always)]
    fn spell(&self, numbers: &[i64], ids: &mut [I; MAX_PIECE + MAX_TOKEN_LEN + STRIDE]) -> usize {
        let (slots, mut len) = (&self.slots[..], 0);
        // The table outgrows the cache, and the branches below would hold up its loads.
        numbers.iter().take(AHEAD).for_each(|&number| prefetch(slots, number as usize));
        let mut put = |number: i64| {
            let out = &mut ids[len % MAX_PIECE..];
            len += match slots.get(number as usize) {
                Some(slot) => self.copy(slot, out),
                None => {
                    out[0] = I::low(number as usize - slots.len());
                    1
                }
            };
        };
        let later = numbers.get(AHEAD..).unwrap_or_default();
        for (&number, &later) in numbers.iter().zip(later) {
            prefetch(slots, later as usize);
            put(number);
        }
        numbers[later.len()..].iter().for_each(|&number| put(number));
        len
    }
}
