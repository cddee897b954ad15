//! The kernel that reads one letter, a run of a digit, for each look-up.

use super::{MAX_LETTER_BITS, MAX_RUN};
use crate::bits::peek;
use crate::model::lists::lanes::{self, Cells, Kernel, Lanes, cells_from, round_of_words};

pub const CONTEXT_ENTRIES: usize = 1 << MAX_LETTER_BITS;

#[derive(Clone, Copy, Default)]
#[repr(align(4))]
pub struct Entry {
    pub bits: u8,
    pub digit: u8,
    pub count: u8,
    pub context: u8,
}

#[derive(Clone, Copy)]
pub struct Runs<'a> {
    pub entries: &'a [Entry],
}

impl Runs<'_> {
    /// Spells the letter that `word` starts with, and returns its bits. Every run is written at
    /// full length, and the next one writes over the surplus.
    #[inline(always)]
    pub fn next(
        self,
        word: u64,
        filled: &mut usize,
        table: &mut usize,
        cells: &mut Cells<u8>,
    ) -> u32 {
        let entry = &self.entries[*table | (word as usize % CONTEXT_ENTRIES)];
        *cells_from(cells, *filled) = [entry.digit; MAX_RUN];
        *filled += usize::from(entry.count);
        *table = usize::from(entry.context) * CONTEXT_ENTRIES;
        entry.bits.into()
    }
}

impl Kernel for Runs<'_> {
    type Cell = u8;

    #[inline(always)]
    fn round_bits(self) -> usize {
        lanes::WORD_ROUND_BITS
    }

    #[inline(always)]
    fn round<const L: usize>(self, bytes: &[u8], lanes: &mut Lanes<L>, cells: &mut [Cells<u8>; L]) {
        round_of_words(
            bytes,
            lanes,
            cells,
            #[inline(always)]
            |word, filled, table, cells| self.next(word, filled, table, cells),
        );
    }

    #[inline(always)]
    fn finish(
        self,
        bytes: &[u8],
        [mut position, mut filled, mut table]: [usize; 3],
        end: usize,
        cells: &mut Cells<u8>,
    ) -> (usize, usize) {
        while position < end {
            position += self.next(peek(bytes, position), &mut filled, &mut table, cells) as usize;
        }
        (position, filled)
    }
}
