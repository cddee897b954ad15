//! Checks a table of pairs, and finds an order in which to spell it out.

use std::hint::select_unpredictable;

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

/// How much a symbol spells. It has no leaves until that is known.
#[derive(Clone, Copy, Default)]
pub struct Size {
    pub leaves: u16,
    pub len: u16,
}

/// Puts the symbols that are pairs in an order that has each after its `halves`, and fills in their
/// sizes among those of all symbols.
///
/// It goes in rounds over those that still wait, as the branches of a descent into each pair are
/// unpredictable. A round settles a level of every tree, so [`MAX_LEAVES`] bounds their number.
pub fn order(
    mut waiting: Vec<u32>,
    sizes: &mut [Size],
    halves: impl Fn(usize) -> [i64; 2],
) -> Checked<Vec<u32>> {
    let (mut order, mut settled) = (vec![0; waiting.len()], 0);
    while !waiting.is_empty() {
        let mut kept = 0;
        for at in 0..waiting.len() {
            let pair = waiting[at];
            let size = |symbol: i64| {
                let symbol = usize::try_from(symbol).ok();
                symbol.and_then(|symbol| sizes.get(symbol).copied()).ok_or_else(unknown_token)
            };
            let [left, right] = halves(pair as usize);
            let (left, right) = (size(left)?, size(right)?);
            let (leaves, len) = (left.leaves + right.leaves, left.len + right.len);
            if usize::from(leaves) > MAX_LEAVES || usize::from(len) > MAX_TOKEN_LEN {
                return Err(too_long());
            }
            let is_known = left.leaves.min(right.leaves) > 0;
            sizes[pair as usize] = Size { leaves: select_unpredictable(is_known, leaves, 0), len };
            (order[settled], waiting[kept]) = (pair, pair);
            settled += usize::from(is_known);
            kept += usize::from(!is_known);
        }
        if kept == waiting.len() {
            return Err(too_long());
        }
        waiting.truncate(kept);
    }
    Ok(order)
}
