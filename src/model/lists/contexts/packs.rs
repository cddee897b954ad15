//! Several digits from one look-up, for a single context without runs.

use super::runs::{CONTEXT_ENTRIES, Entry, Runs};
use crate::bits::peek;
use crate::model::lists::lanes::{self, Cells, Kernel, Lanes, cells_from, round_of_words};

const WINDOW_BITS: usize = 11;
const MOST_DIGITS: usize = 4;

/// As many letters as lie whole in a window, up to any escape. So a lane stands still at one.
#[derive(Clone, Copy, Default)]
#[repr(align(8))]
pub struct Pack {
    digits: [u8; MOST_DIGITS],
    bits: u8,
    count: u8,
}

pub type Packs = [Pack; 1 << WINDOW_BITS];

/// The packs for a table with one context, and an escape code whose letters are all single digits.
pub fn of(entries: &[Entry]) -> Option<Box<Packs>> {
    let (usual, escaped) = entries.split_at(CONTEXT_ENTRIES);
    let is_plain = escaped.len() == CONTEXT_ENTRIES && escaped.iter().all(|entry| entry.count == 1);
    (is_plain && usual.iter().all(|entry| entry.count <= 1)).then_some(())?;
    let mut packs = Box::new([Pack::default(); 1 << WINDOW_BITS]);
    for (window, pack) in packs.iter_mut().enumerate() {
        for digit in &mut pack.digits {
            let entry = usual[(window >> pack.bits) % CONTEXT_ENTRIES];
            if entry.count == 0 || usize::from(pack.bits + entry.bits) > WINDOW_BITS {
                break;
            }
            (*digit, pack.bits, pack.count) = (entry.digit, pack.bits + entry.bits, pack.count + 1);
        }
    }
    Some(packs)
}

#[derive(Clone, Copy)]
pub struct Packed<'a> {
    pub packs: &'a Packs,
    /// For escapes, and for the last letters of a piece, whose window would pass its end.
    pub runs: Runs<'a>,
}

impl Packed<'_> {
    #[inline(always)]
    fn next(self, word: u64, filled: &mut usize, cells: &mut Cells<u8>) -> u32 {
        let pack = &self.packs[word as usize % self.packs.len()];
        *cells_from(cells, *filled) = pack.digits;
        *filled += usize::from(pack.count);
        pack.bits.into()
    }

    /// Reads an escape and its digit. Returns the position and the cells filled.
    #[cold]
    fn escape(
        self,
        bytes: &[u8],
        [mut position, mut filled]: [usize; 2],
        cells: &mut Cells<u8>,
    ) -> (usize, usize) {
        let mut table = 0;
        for _ in 0..2 {
            position +=
                self.runs.next(peek(bytes, position), &mut filled, &mut table, cells) as usize;
        }
        (position, filled)
    }
}

impl Kernel for Packed<'_> {
    type Cell = u8;

    #[inline(always)]
    fn round_bits(self) -> usize {
        lanes::WORD_ROUND_BITS
    }

    #[inline(always)]
    fn round<const L: usize>(self, bytes: &[u8], lanes: &mut Lanes<L>, cells: &mut [Cells<u8>; L]) {
        let before = lanes.positions;
        round_of_words(
            bytes,
            lanes,
            cells,
            #[inline(always)]
            |word, filled, _, cells| self.next(word, filled, cells),
        );
        for (lane, cells) in cells.iter_mut().enumerate() {
            if lanes.positions[lane] == before[lane] {
                (lanes.positions[lane], lanes.filled[lane]) =
                    self.escape(bytes, [before[lane], lanes.filled[lane]], cells);
            }
        }
    }

    #[inline(always)]
    fn finish(
        self,
        bytes: &[u8],
        [mut position, mut filled, _]: [usize; 3],
        end: usize,
        cells: &mut Cells<u8>,
    ) -> (usize, usize) {
        while position + WINDOW_BITS <= end {
            (position, filled) = match self.next(peek(bytes, position), &mut filled, cells) {
                0 => self.escape(bytes, [position, filled], cells),
                bits => (position + bits as usize, filled),
            };
        }
        self.runs.finish(bytes, [position, filled, 0], end, cells)
    }
}
