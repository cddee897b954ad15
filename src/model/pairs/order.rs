//! Checks a table of pairs, and finds an order in which to spell it out.

use std::hint::select_unpredictable;

use crate::bits::Tail;
use crate::error::{Checked, Fault};
use crate::limits::MAX_TOKEN_LEN;

/// The symbols at the leaves of one token's tree; bounds the work of expanding it.
pub const MAX_LEAVES: usize = MAX_TOKEN_LEN + 1;

pub fn too_long() -> Fault {
    Fault::damaged("a token is too long or contains itself")
}

pub fn unknown_token() -> Fault {
    Fault::damaged("a token is not in the table")
}

/// How much a symbol spells: its leaves above its length.
#[derive(Clone, Copy, PartialEq)]
pub struct Size(u32);

impl Size {
    /// Too long to be part of any token.
    pub const UNKNOWN: Self = Self(MAX_TOKEN_LEN as u32 + 1);

    pub fn leaf(len: u8) -> Self {
        Self(1 << 16 | u32::from(len))
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        usize::from(self.0 as u16)
    }

    #[inline(always)]
    fn join(self, other: Self) -> Self {
        let sum = Self(self.0 + other.0);
        let fits = (sum.len() <= MAX_TOKEN_LEN) & (sum.0 >> 16 <= MAX_LEAVES as u32);
        select_unpredictable(fits, sum, Self::UNKNOWN)
    }
}

#[derive(Clone, Copy)]
pub struct Pair {
    pub symbol: u32,
    pub halves: [u32; 2],
}

impl Pair {
    #[inline(always)]
    pub fn new(symbol: usize, left: i64, right: i64) -> Self {
        let half = |half: i64| (half as u64).min(u32::MAX.into()) as u32;
        Self { symbol: symbol as u32, halves: [half(left), half(right)] }
    }
}

/// Puts the symbols that are pairs in an order that has each after its halves, and fills in their
/// sizes among those of all symbols.
///
/// It goes in rounds over those that still wait, as the branches of a descent into each pair are
/// unpredictable. A round settles a level of every tree, so [`MAX_LEAVES`] bounds their number.
pub fn order(mut waiting: Vec<Pair>, sizes: &mut [Size]) -> Checked<Vec<Pair>> {
    let mut order = Vec::with_capacity(waiting.len() + 1);
    while !waiting.is_empty() {
        // In two passes, or each load of a size would wait to learn where the last pair was put.
        for &Pair { symbol, halves } in &waiting {
            let size = |half: u32| sizes.get(half as usize).copied().ok_or_else(unknown_token);
            sizes[symbol as usize] = size(halves[0])?.join(size(halves[1])?);
        }
        let (pairs, mut order, mut kept) = (&mut waiting[..], Tail::new(&mut order, 0), 0);
        for at in 0..pairs.len() {
            let pair = pairs[at];
            let waits = sizes[pair.symbol as usize] == Size::UNKNOWN;
            order.put_first(&[pair], usize::from(!waits));
            pairs[kept] = pair;
            kept += usize::from(waits);
        }
        if kept == waiting.len() {
            return Err(too_long());
        }
        waiting.truncate(kept);
    }
    Ok(order)
}
