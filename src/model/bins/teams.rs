//! Decodes several blocks of a narrow code at once, to hide the wait for each table look-up.
//!
//! The loop that follows the bits only notes each letter's entry and bits. Numbers are made from
//! those afterwards, many in one instruction.

use super::entry::{Entry, Narrow};
use crate::bits::{PEEK_BITS, Tail, peek};

pub const LANES: usize = 4;
/// The most letters that a lane reads before they become numbers.
const ROUND: usize = 64;

/// Letters that have been read: the entry of each, and the bits that start with it.
struct Notes {
    entries: [[Entry; ROUND]; LANES],
    words: [[u32; ROUND]; LANES],
}

impl Notes {
    /// Reads `count` letters in each lane, `N` from one `peek`.
    #[inline(always)]
    fn read<const N: usize>(&mut self, code: Narrow, team: &mut [usize; LANES], count: usize) {
        let mut positions = *team;
        for first in (0..count.min(ROUND) / N).map(|step| step * N) {
            let mut words = [0; LANES];
            for lane in 0..LANES {
                // Where this bit ends up tells how far the word was shifted.
                words[lane] = peek(code.bytes, positions[lane]) | 1 << 63;
            }
            for at in first..first + N {
                for (lane, word) in words.iter_mut().enumerate() {
                    let entry = code.entry(*word);
                    (self.entries[lane][at], self.words[lane][at]) = (entry, *word as u32);
                    *word >>= entry.total_bits();
                }
            }
            for (lane, position) in positions.iter_mut().enumerate() {
                *position = match words[lane].leading_zeros() {
                    used if N == 2 || used <= PEEK_BITS => *position + used as usize,
                    _ => self.reread::<N>(code.bytes, code.entries, lane, first, *position),
                };
            }
        }
        *team = positions;
    }

    /// For `N` letters that did not fit one `peek` together. Returns the position after them.
    /// It takes the parts of the code one by one, so that the caller can keep them in registers.
    #[cold]
    #[inline(never)]
    fn reread<const N: usize>(
        &mut self,
        bytes: &[u8],
        entries: &[Entry],
        lane: usize,
        first: usize,
        mut position: usize,
    ) -> usize {
        for at in first..first + N {
            let word = peek(bytes, position);
            let entry = Narrow { bytes, entries, base: 0, mean_bits: 0 }.entry(word);
            (self.entries[lane][at], self.words[lane][at]) = (entry, word as u32);
            position += entry.total_bits() as usize;
        }
        position
    }

    #[inline(always)]
    fn numbers(&self, base: i64, lane: usize, count: usize) -> impl ExactSizeIterator<Item = i64> {
        let letters = self.entries[lane][..count].iter().zip(&self.words[lane]);
        letters.map(move |(entry, &word)| base.wrapping_add(entry.above_base(word).into()))
    }
}

/// Appends a block of `len` numbers, a multiple of `N`, from each position, and moves that past it.
#[inline(always)]
pub fn decode<const N: usize>(
    code: Narrow,
    teams: &mut [[usize; LANES]],
    len: usize,
    out: &mut Vec<i64>,
) {
    let mut notes = Notes { entries: [[Entry::UNUSED; ROUND]; LANES], words: [[0; ROUND]; LANES] };
    for team in teams {
        let start = out.len();
        if len > ROUND {
            out.resize(start + LANES * len, 0);
        }
        for done in (0..len).step_by(ROUND) {
            let count = ROUND.min(len - done);
            notes.read::<N>(code, team, count);
            for lane in 0..LANES {
                let numbers = notes.numbers(code.base, lane, count);
                if len > ROUND {
                    let places = &mut out[start + lane * len + done..];
                    places.iter_mut().zip(numbers).for_each(|(place, number)| *place = number);
                } else {
                    Tail::new(out, count).put_all(numbers);
                }
            }
        }
    }
}
