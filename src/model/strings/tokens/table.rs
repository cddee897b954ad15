//! From a token's number to its bytes.

use super::{EMPTY, FIRST_PAIR, FlatTable};
use crate::error::{Checked, Fault};
use crate::limits::MAX_TOKEN_BYTES;

/// The symbols at the leaves of one token's tree; bounds the work of expanding it.
pub const MAX_LEAVES: usize = MAX_TOKEN_BYTES + 1;

/// The pairs as they lie in the file.
pub trait PairSource {
    fn pair(&self, number: usize) -> Checked<[i64; 2]>;
}

#[derive(Clone, Copy)]
pub enum Table<'a> {
    /// Walks the pairs of each token: slow, but there is nothing to prepare.
    Pairs(&'a dyn PairSource),
    Flat(&'a FlatTable),
}

impl Table<'_> {
    #[inline(always)]
    pub fn append(self, token: usize, out: &mut Vec<u8>) -> Checked<()> {
        match self {
            Self::Flat(flat) => flat.append(token, out),
            Self::Pairs(pairs) => walk(pairs, token, out),
        }
    }
}

pub fn too_long() -> Fault {
    Fault::damaged("a token is too long or contains itself")
}

pub fn unknown_token() -> Fault {
    Fault::damaged("a token is not in the table")
}

#[inline(never)]
fn walk(pairs: &dyn PairSource, token: usize, out: &mut Vec<u8>) -> Checked<()> {
    let mut stack = [0; MAX_LEAVES];
    stack[0] = token.saturating_add(FIRST_PAIR);
    let (mut depth, mut leaves, start) = (1, 1, out.len());
    while depth > 0 {
        depth -= 1;
        match stack[depth] {
            byte @ 0..EMPTY => out.push(byte as u8),
            EMPTY => {}
            _ if leaves == MAX_LEAVES => return Err(too_long()),
            symbol => {
                let [left, right] = pairs.pair(symbol - FIRST_PAIR)?;
                (stack[depth], stack[depth + 1]) = (right as usize, left as usize);
                (depth, leaves) = (depth + 2, leaves + 1);
            }
        }
    }
    if out.len() - start > MAX_TOKEN_BYTES { Err(too_long()) } else { Ok(()) }
}
