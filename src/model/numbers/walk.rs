//! Takes many lookups through their blocks side by side.
//!
//! A lookup by itself waits for each letter's length, and ends at a branch that cannot be predicted.
//! Here each takes a short step in turn, and those that have arrived leave the round without a branch.

use std::hint::select_unpredictable;

use crate::bits::{PEEK_BITS, peek};
use crate::model::bins::Narrow;

/// The most walks that go together.
pub const WALKS: usize = 64;

/// A lookup on its way from the start of its block to its value.
#[derive(Clone, Copy, Default)]
pub struct Walk {
    pub position: usize,
    /// The residuals that it has yet to pass.
    pub left: usize,
    /// In a page of differences, the running sum.
    pub sum: i64,
}

/// Calls `first` on each walk, and then `step` for as long as the last call said to go on.
#[inline(always)]
pub fn in_rounds(
    walks: &mut [Walk],
    first: impl Fn(&mut Walk) -> bool,
    step: impl Fn(&mut Walk) -> bool,
) {
    let (mut going, mut count) = ([0; WALKS], 0);
    for (number, walk) in walks.iter_mut().enumerate() {
        going[count % WALKS] = number;
        count += usize::from(first(walk));
    }
    while count > 0 {
        for at in 0..std::mem::take(&mut count).min(WALKS) {
            let number = going[at];
            going[count % WALKS] = number;
            count += usize::from(step(&mut walks[number]));
        }
    }
}

/// Passes letters that each hold two to the power `shift` residuals. `term` gives what a letter's
/// number adds to the sum.
#[inline(always)]
pub fn pass_letters(
    code: Narrow,
    walks: &mut [Walk],
    shift: u32,
    term: impl Fn(i64) -> i64 + Copy,
) {
    pass(
        code.bytes,
        code.mean_bits,
        walks,
        shift,
        #[inline(always)]
        move |word| {
            let (number, bits) = code.decode(word);
            (term(number), bits)
        },
    );
}

/// The same, where `letter` gives the term and the length of the letter that a word starts with.
#[inline(always)]
pub fn pass(
    bytes: &[u8],
    mean_bits: usize,
    walks: &mut [Walk],
    shift: u32,
    letter: impl Fn(u64) -> (i64, u32) + Copy,
) {
    match mean_bits {
        ..=11 => pass_by::<4>(bytes, walks, shift, letter),
        _ => pass_by::<2>(bytes, walks, shift, letter),
    }
}

/// `N` letters from one `peek`. A walk whose letters do not fit that stays where it is.
#[inline(always)]
fn pass_by<const N: usize>(
    bytes: &[u8],
    walks: &mut [Walk],
    shift: u32,
    letter: impl Fn(u64) -> (i64, u32) + Copy,
) {
    in_rounds(
        walks,
        #[inline(always)]
        |walk| step::<N>(bytes, walk, shift, (walk.left >> shift) % N, letter),
        #[inline(always)]
        |walk| step::<N>(bytes, walk, shift, N, letter),
    );
}

/// Passes `count` letters, and tells whether `N` more follow.
#[inline(always)]
fn step<const N: usize>(
    bytes: &[u8],
    walk: &mut Walk,
    shift: u32,
    count: usize,
    letter: impl Fn(u64) -> (i64, u32) + Copy,
) -> bool {
    let (mut word, mut used, mut sum) = (peek(bytes, walk.position), 0, walk.sum);
    for at in 0..N {
        let (term, bits) = letter(word);
        word = word.wrapping_shr(bits);
        used += select_unpredictable(at < count, bits, 0);
        sum = sum.wrapping_add(select_unpredictable(at < count, term, 0));
    }
    if used > PEEK_BITS {
        return false;
    }
    *walk =
        Walk { position: walk.position + used as usize, left: walk.left - (count << shift), sum };
    walk.left >= N << shift
}
