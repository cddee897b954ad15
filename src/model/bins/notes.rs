//! Reads short letters in several lanes at once, to hide the wait for each table look-up.
//!
//! The loop that follows the bits only notes each letter's entry and bits. Numbers are made from
//! those afterwards, many in one instruction.

use super::entry::{Entry, Narrow};
use crate::bits::{PEEK_BITS, peek};

pub const LANES: usize = 4;
/// In bits. Lanes read only canonical codes that have none longer.
pub const LONGEST_LETTER: u32 = 31;
/// The most letters that a lane reads before they become numbers.
pub const ROUND: usize = 64;
/// With fewer bytes than this after a lane's position, a round may be slow.
pub const ROUND_BYTES: usize = bytes_for(ROUND);

/// How far so many letters, and a last `peek`, can reach.
const fn bytes_for(letters: usize) -> usize {
    letters * LONGEST_LETTER as usize / 8 + 9
}

/// Letters that have been read, lane after lane: the entry of each, and the bits that start with it.
#[repr(align(32))]
pub struct Notes {
    entries: [Entry; LANES * ROUND],
    words: [u32; LANES * ROUND],
}

impl Notes {
    #[inline(always)]
    pub fn new() -> Self {
        Self { entries: [Entry::UNUSED; _], words: [0; _] }
    }

    /// Reads `COUNT` letters in each lane, `N` from one `peek`. The two codes take turns, so `N` may
    /// be odd only if they are the same. The bytes are those of the first.
    #[inline(always)]
    pub fn read<const N: usize, const COUNT: usize>(
        &mut self,
        codes: [Narrow; 2],
        team: &mut [usize; LANES],
    ) {
        const { assert!(COUNT <= ROUND && COUNT.is_multiple_of(N)) };
        assert!(codes.iter().all(|code| code.letters_a_peek > 0));
        let (bytes, tables, mut positions) = (codes[0].bytes, codes.map(|it| it.entries), *team);
        if positions.iter().any(|position| position / 8 + bytes_for(COUNT) > bytes.len()) {
            for (lane, position) in team.iter_mut().enumerate() {
                *position = self.read_plainly(bytes, tables, lane * COUNT, COUNT, *position);
            }
            return;
        }
        for first in (0..COUNT / N).map(|step| step * N) {
            let mut words = [0; LANES];
            for (word, position) in words.iter_mut().zip(positions) {
                // SAFETY: the bytes reach as far as `COUNT` letters can, as checked above.
                let eight = unsafe { *bytes.as_ptr().add(position / 8).cast::<[u8; 8]>() };
                // Where the highest bit ends up tells how far the word was shifted.
                *word = u64::from_le_bytes(eight) >> (position % 8) | 1 << 63;
            }
            for nth in 0..N {
                for (lane, word) in words.iter_mut().enumerate() {
                    let (entry, at) = (codes[nth % 2].entry(*word), lane * COUNT + first + nth);
                    (self.entries[at], self.words[at]) = (entry, *word as u32);
                    *word >>= entry.total_bits();
                }
            }
            for (lane, position) in positions.iter_mut().enumerate() {
                *position = match words[lane].leading_zeros() {
                    used @ ..=PEEK_BITS => *position + used as usize,
                    _ => self.read_plainly(bytes, tables, lane * COUNT + first, N, *position),
                };
            }
        }
        *team = positions;
    }

    /// For letters that do not fit one `peek` together, or lie near the end. Returns the position after them.
    #[inline(always)]
    fn read_plainly(
        &mut self,
        bytes: &[u8],
        [first, second]: [&[Entry]; 2],
        at: usize,
        count: usize,
        position: usize,
    ) -> usize {
        /// It takes the parts of the codes one by one, so that the caller can keep them in registers.
        #[cold]
        #[inline(never)]
        fn read(
            notes: &mut Notes,
            bytes: &[u8],
            first: &[Entry],
            second: &[Entry],
            places: std::ops::Range<usize>,
            mut position: usize,
        ) -> usize {
            for (at, table) in places.zip([first, second].into_iter().cycle()) {
                let word = peek(bytes, position);
                let entry = table[word as usize % table.len()];
                (notes.entries[at], notes.words[at]) = (entry, word as u32);
                position += entry.total_bits() as usize;
            }
            position
        }
        read(self, bytes, first, second, at..at + count, position)
    }

    /// So many letters from place `first` on.
    #[inline(always)]
    pub fn letters(
        &self,
        first: usize,
        count: usize,
    ) -> impl ExactSizeIterator<Item = (Entry, u32)> {
        let words = self.words[first..][..count].iter().copied();
        self.entries[first..][..count].iter().copied().zip(words)
    }
}

/// How many letters nearly always fit one `peek`, where each pattern of bits starts one of these `lengths`.
pub fn letters_a_peek(lengths: &[u8]) -> u8 {
    let (count, lengths) = (lengths.len() as u64, lengths.iter().map(|&bits| u64::from(bits)));
    let (sum, squares) = lengths.fold((0, 0), |(sum, squares), it| (sum + it, squares + it * it));
    // Their mean and variance, times `count` and its square.
    let variance = squares * count - sum * sum;
    let fits = |&letters: &u64| {
        let room = (u64::from(PEEK_BITS) * count).checked_sub(letters * sum);
        room.is_some_and(|room| room * room >= 10 * letters * variance)
    };
    [8, 4, 3].into_iter().find(fits).unwrap_or(2) as u8
}
