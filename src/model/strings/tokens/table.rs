//! From a token's number to its bytes.

use super::{EMPTY, FIRST_PAIR, FlatTable};
use crate::error::Checked;
use crate::limits::MAX_TOKEN_LEN;
use crate::model::pairs::{MAX_LEAVES, too_long};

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
    if out.len() - start > MAX_TOKEN_LEN { Err(too_long()) } else { Ok(()) }
}
