//! Reads the letters of a bin code from several pieces at once.

use super::CODE_BITS;
use crate::bits::cpu::accelerated;
use crate::bits::{PEEK_BITS, peek, read_bits};
use crate::error::{Checked, ensure};
use crate::model::bins::BinCode;
use crate::model::lists::lanes::{self, Cells, Kernel, Lanes, cells_from, word_at};
use crate::model::lists::{MAX_PIECE, Piece};
use crate::spare::{self, Reusable, Spare};
use crate::tally;

const LANES: usize = 5;
/// The letters that a lane reads between two tests for its end.
const ROUND: usize = 4;

/// Kept by each thread, as clearing it would take longer than a short row does.
struct Numbers([Cells<i64>; LANES]);

impl Default for Numbers {
    fn default() -> Self {
        Self([[0; MAX_PIECE + lanes::SPARE]; LANES])
    }
}

impl Reusable for Numbers {
    fn bytes(&self) -> usize {
        size_of::<Self>()
    }
}

/// What each value of the next byte says. Each field has an array of its own, which an instruction
/// can index by itself.
struct Entries {
    lowers: [i64; 256],
    /// Ones over the offset.
    masks: [u64; 256],
    total_bits: [usize; 256],
    code_bits: [u8; 256],
}

pub struct Table {
    entries: Box<Entries>,
    /// The bits of the longest letter.
    longest: u32,
}

impl Table {
    pub fn new(code: &BinCode) -> Checked<Self> {
        ensure!(!code.code.trimmed, "a code for lists is trimmed");
        let (lowers, masks, total_bits, code_bits) = ([0; 256], [0; 256], [0; 256], [0; 256]);
        let (mut entries, mut longest) =
            (Box::new(Entries { lowers, masks, total_bits, code_bits }), 0);
        for (word, bin) in code.code.codewords().into_iter().zip(&code.bins) {
            let (len, total_bits) = (word.len, u32::from(word.len) + bin.width);
            ensure!(u32::from(len) <= CODE_BITS, "a codeword has {len} bits, above {CODE_BITS}");
            for byte in (usize::from(word.bits)..256).step_by(1 << len) {
                entries.lowers[byte] = bin.lower;
                entries.masks[byte] = u64::MAX.checked_shr(64 - bin.width).unwrap_or(0);
                (entries.total_bits[byte], entries.code_bits[byte]) = (total_bits as usize, len);
            }
            longest = longest.max(total_bits);
        }
        tally::add(size_of::<Entries>() as u64);
        Ok(Self { entries, longest })
    }

    /// The one number of a code whose letter takes no bits.
    pub fn constant(&self) -> Option<i64> {
        (self.longest == 0).then_some(self.entries.lowers[0])
    }

    /// As [`lanes::decode`], for a code that is not constant.
    pub fn decode(
        &self,
        bytes: &[u8],
        pieces: &[Piece],
        accept: &mut dyn FnMut(&Piece, &[i64]) -> bool,
    ) -> Result<(), usize> {
        thread_local!(static NUMBERS: Spare<Numbers> = const { Spare::new(None) });
        let decode = match PEEK_BITS / self.longest {
            0 => Self::decode_as::<0>,
            1 => Self::decode_as::<1>,
            _ => Self::decode_as::<2>,
        };
        spare::lend(&NUMBERS, |Numbers(cells)| decode(self, bytes, pieces, cells, accept))
    }

    fn decode_as<const N: usize>(
        &self,
        bytes: &[u8],
        pieces: &[Piece],
        cells: &mut [Cells<i64>; LANES],
        accept: &mut dyn FnMut(&Piece, &[i64]) -> bool,
    ) -> Result<(), usize> {
        let kernel = Letters::<N> { entries: &self.entries, longest: self.longest };
        accelerated(
            #[inline(always)]
            || lanes::decode(kernel, bytes, pieces, cells, accept),
        )
    }
}

/// A code of which any `N` letters fit one `peek`.
#[derive(Clone, Copy)]
struct Letters<'a, const N: usize> {
    entries: &'a Entries,
    longest: u32,
}

impl<const N: usize> Letters<'_, N> {
    /// The number at `position`, which moves past it. `word` has the bits from there on.
    #[inline(always)]
    fn next(self, bytes: &[u8], word: &mut u64, position: &mut usize) -> i64 {
        let (entries, byte) = (self.entries, usize::from(*word as u8));
        let (code_bits, total_bits) = (entries.code_bits[byte], entries.total_bits[byte]);
        let rest = match N {
            0 => read_bits(
                bytes,
                *position + usize::from(code_bits),
                total_bits as u32 - u32::from(code_bits),
            ),
            _ => word.wrapping_shr(code_bits.into()),
        };
        *word = word.wrapping_shr(total_bits as u32);
        *position += total_bits;
        entries.lowers[byte].wrapping_add((rest & entries.masks[byte]) as i64)
    }
}

impl<const N: usize> Kernel for Letters<'_, N> {
    type Cell = i64;

    #[inline(always)]
    fn round_bits(self) -> usize {
        ROUND * self.longest as usize
    }

    #[inline(always)]
    fn round<const L: usize>(
        self,
        bytes: &[u8],
        lanes: &mut Lanes<L>,
        cells: &mut [Cells<i64>; L],
    ) {
        for first in 0..ROUND / N.max(1) {
            for (lane, cells) in cells.iter_mut().enumerate() {
                let position = &mut lanes.positions[lane];
                let cells = cells_from::<_, ROUND>(cells, lanes.filled[lane]);
                let mut word = word_at(bytes, *position);
                for cell in &mut cells[first * N.max(1)..][..N.max(1)] {
                    *cell = self.next(bytes, &mut word, position);
                }
            }
        }
        lanes.filled.iter_mut().for_each(|filled| *filled += ROUND);
    }

    #[inline(always)]
    fn finish(
        self,
        bytes: &[u8],
        [mut position, mut filled, _]: [usize; 3],
        end: usize,
        cells: &mut Cells<i64>,
    ) -> (usize, usize) {
        while position < end {
            let number = self.next(bytes, &mut peek(bytes, position), &mut position);
            *cells_from(cells, filled) = [number];
            filled += 1;
        }
        (position, filled)
    }
}
