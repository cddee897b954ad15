//! From a token's number to its bytes.

use std::hint::select_unpredictable;

use super::{EMPTY, FIRST_PAIR};
use crate::bits::cpu;
use crate::error::{Checked, Fault, ensure};
use crate::limits::MAX_TOKEN_BYTES;

/// The symbols at the leaves of one token's tree; bounds the work of expanding it.
const MAX_LEAVES: usize = MAX_TOKEN_BYTES + 1;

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

fn too_long() -> Fault {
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

const INLINE_BYTES: usize = 15;
/// [`Speller`] copies this many bytes for any token that has no more.
const LONG_STRIDE: usize = 32;

/// A token's bytes, or if they do not fit, where they start among the long ones. The length is last.
#[derive(Clone, Copy, Default)]
#[repr(align(16))]
struct Slot([u8; INLINE_BYTES + 1]);

impl Slot {
    #[inline(always)]
    fn len(&self) -> usize {
        self.0[INLINE_BYTES].into()
    }

    fn bits(&self) -> u128 {
        u128::from_le_bytes(self.0) << 8 >> 8
    }

    fn new(bits: u128, len: usize) -> Self {
        Self((bits | (len as u128) << (8 * INLINE_BYTES)).to_le_bytes())
    }
}

/// Every symbol spelled out, so that a token is one copy.
pub struct FlatTable {
    slots: Vec<Slot>,
    long: Vec<u8>,
    /// Whether so few tokens are long that a branch on that is well predicted.
    pub mostly_short: bool,
}

impl FlatTable {
    pub fn new(lefts: &[i64], rights: &[i64]) -> Checked<Self> {
        let symbols = FIRST_PAIR + lefts.len();
        let mut table =
            Self { slots: vec![Slot::default(); symbols], long: Vec::new(), mostly_short: true };
        (0..EMPTY).for_each(|byte| table.slots[byte] = Slot::new(byte as u128, 1));
        // Zero until a symbol is spelled out.
        let mut leaves = vec![0u16; symbols];
        leaves[..FIRST_PAIR].fill(1);

        let mut stack = Vec::new();
        for root in FIRST_PAIR..symbols {
            stack.extend((leaves[root] == 0).then_some(root));
            while let Some(&symbol) = stack.last() {
                let [left, right] = [lefts, rights].map(|side| side[symbol - FIRST_PAIR] as usize);
                ensure!(left.max(right) < symbols, "a token is not in the table");
                match [left, right].into_iter().find(|&half| leaves[half] == 0) {
                    Some(_) if stack.len() == MAX_LEAVES => return Err(too_long()),
                    Some(waiting) => stack.push(waiting),
                    None => {
                        leaves[symbol] = leaves[left] + leaves[right];
                        table.slots[symbol] = table.join(left, right, leaves[symbol].into())?;
                        stack.pop();
                    }
                }
            }
        }
        table.mostly_short = table.long.len() < lefts.len();
        table.long.extend([0; LONG_STRIDE]);
        table.long.shrink_to_fit();
        Ok(table)
    }

    #[inline(always)]
    fn join(&mut self, left: usize, right: usize, leaves: usize) -> Checked<Slot> {
        let halves = [self.slots[left], self.slots[right]];
        let len = halves[0].len() + halves[1].len();
        if len > MAX_TOKEN_BYTES || leaves > MAX_LEAVES {
            return Err(too_long());
        }
        if len <= INLINE_BYTES {
            return Ok(Slot::new(
                halves[0].bits() | halves[1].bits() << (8 * halves[0].len()),
                len,
            ));
        }
        let start = self.long.len();
        self.long.try_reserve(len)?;
        for half in halves {
            match half.len() {
                len @ 0..=INLINE_BYTES => self.long.extend_from_slice(&half.0[..len]),
                len => {
                    self.long.extend_from_within(half.bits() as usize..half.bits() as usize + len)
                }
            }
        }
        Ok(Slot::new(start as u128, len))
    }

    #[inline(always)]
    pub fn append(&self, token: usize, out: &mut Vec<u8>) -> Checked<()> {
        let slot = self.slots[FIRST_PAIR..].get(token).ok_or_else(unknown_token)?;
        if slot.len() <= INLINE_BYTES {
            let end = out.len() + slot.len();
            out.extend_from_slice(&slot.0);
            out.truncate(end);
        } else {
            out.extend_from_slice(&self.long[slot.bits() as usize..][..slot.len()]);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn speller(&self) -> Speller<'_> {
        Speller { slots: &self.slots[FIRST_PAIR..], long: &self.long }
    }
}

/// A [`FlatTable`] by value, so that a loop keeps it in registers.
#[derive(Clone, Copy)]
pub struct Speller<'a> {
    slots: &'a [Slot],
    long: &'a [u8],
}

impl Speller<'_> {
    #[inline(always)]
    pub fn prefetch(self, token: usize) {
        cpu::prefetch(self.slots, token);
    }

    /// Writes a token at `at` in `out`, with surplus bytes after it. Returns its end, or `None` if
    /// `out` is too short or there is no such token.
    #[inline(always)]
    pub fn write<const MOSTLY_SHORT: bool>(
        self,
        token: usize,
        out: &mut [u8],
        at: usize,
    ) -> Option<usize> {
        let slot = self.slots.get(token)?;
        let is_long = slot.len() > INLINE_BYTES;
        if MOSTLY_SHORT && !is_long {
            out.get_mut(at..at + slot.0.len())?.copy_from_slice(&slot.0);
            return Some(at + slot.len());
        }
        let start = select_unpredictable(is_long, slot.bits() as u32 as usize, 0);
        if MOSTLY_SHORT || slot.len() > LONG_STRIDE {
            return write_longest(&self.long[start..start + slot.len()], out, at);
        }
        let [head, tail] = self.long.get(start..start + LONG_STRIDE)?.as_chunks::<16>().0 else {
            return None;
        };
        let (out_head, out_tail) = out.get_mut(at..at + LONG_STRIDE)?.split_at_mut(slot.0.len());
        out_head.copy_from_slice(select_unpredictable(is_long, head, &slot.0));
        out_tail.copy_from_slice(tail);
        Some(at + slot.len())
    }
}

#[cold]
fn write_longest(token: &[u8], out: &mut [u8], at: usize) -> Option<usize> {
    out.get_mut(at..at + token.len())?.copy_from_slice(token);
    Some(at + token.len())
}
