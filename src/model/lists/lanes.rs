//! Decodes several pieces at once. Each letter waits for the table look-up of the one before it, so
//! a single piece would leave the processor idle most of the time.

use super::{MAX_PIECE, Piece};
use crate::bits::cpu::{accelerated, prefetch_all};

/// A round writes no more cells than this from where it starts.
pub const SPARE: usize = 32;
/// What a piece decodes to. Damaged letters wrap around in it, and are found out by their count.
pub type Cells<T> = [T; MAX_PIECE + SPARE];

/// The cells from number `filled` on.
#[inline(always)]
pub fn cells_from<T, const N: usize>(cells: &mut Cells<T>, filled: usize) -> &mut [T; N] {
    const { assert!(N <= SPARE) };
    cells[filled % MAX_PIECE..].first_chunk_mut().expect("there are spare cells")
}

/// The bits from `position` on, of which there must be 64.
#[inline(always)]
pub fn word_at(bytes: &[u8], position: usize) -> u64 {
    let at = position >> 3;
    let word = bytes.get(at..at + 8).and_then(<[u8]>::first_chunk).expect("the bytes go on");
    u64::from_le_bytes(*word) >> (position & 7)
}

/// Where each lane stands in its piece.
#[derive(Clone, Copy)]
pub struct Lanes<const L: usize> {
    pub positions: [usize; L],
    pub filled: [usize; L],
    /// Whatever else a model carries from letter to letter.
    pub states: [usize; L],
}

/// A code in which every letter takes at least one bit.
pub trait Kernel: Copy {
    type Cell;

    /// The most bits that a round takes in one lane.
    fn round_bits(self) -> usize;

    /// Reads a few letters in every lane. They lie at least 64 bits before the end of `bytes`.
    fn round<const L: usize>(
        self,
        bytes: &[u8],
        lanes: &mut Lanes<L>,
        cells: &mut [Cells<Self::Cell>; L],
    );

    /// Reads the letters of one lane up to bit `end`. Returns the position and the cells filled.
    fn finish(
        self,
        bytes: &[u8],
        lane: [usize; 3],
        end: usize,
        cells: &mut Cells<Self::Cell>,
    ) -> (usize, usize);
}

/// The most bits that [`round_of_words`] takes: five steps of eleven.
pub const WORD_ROUND_BITS: usize = 55;

/// A round whose steps all come from one read in each lane. `step` is given the next bits, and the
/// lane's count of cells, state and cells. It returns the bits that it used.
#[inline(always)]
pub fn round_of_words<T, const L: usize>(
    bytes: &[u8],
    lanes: &mut Lanes<L>,
    cells: &mut [Cells<T>; L],
    step: impl Fn(u64, &mut usize, &mut usize, &mut Cells<T>) -> u32,
) {
    let mut words = [0; L];
    for (word, &position) in words.iter_mut().zip(&lanes.positions) {
        // Where this bit ends up tells how far the word was shifted.
        *word = word_at(bytes, position) | 1 << 63;
    }
    for _ in 0..5 {
        for (lane, word) in words.iter_mut().enumerate() {
            let (filled, state) = (&mut lanes.filled[lane], &mut lanes.states[lane]);
            *word = word.wrapping_shr(step(*word, filled, state, &mut cells[lane]));
        }
    }
    for (position, word) in lanes.positions.iter_mut().zip(words) {
        *position += word.leading_zeros() as usize;
    }
}

/// Hands `accept` the cells of each piece, in any order. The error is the number of a piece whose
/// letters do not fill it exactly, or that was not accepted.
#[inline(always)]
pub fn decode<K: Kernel, const L: usize>(
    kernel: K,
    bytes: &[u8],
    pieces: &[Piece],
    cells: &mut [Cells<K::Cell>; L],
    mut accept: impl FnMut(&Piece, &[K::Cell]) -> bool,
) -> Result<(), usize> {
    // A piece by itself is quicker without any rounds.
    let readable = if pieces.len() > 1 { bytes.len().saturating_sub(8) * 8 } else { 0 };
    let mut lanes = Lanes { positions: [0; L], filled: [0; L], states: [0; L] };
    // Each lane's piece, and the position from which no whole round is sure to fit it.
    let (mut numbers, mut limits) = ([None; L], [0; L]);
    let mut waiting = 0..pieces.len();
    loop {
        for lane in 0..L {
            while lanes.positions[lane] >= limits[lane] {
                if let Some(number) = numbers[lane].take() {
                    let piece: &Piece = &pieces[number];
                    let state = [lanes.positions[lane], lanes.filled[lane], lanes.states[lane]];
                    let (end, filled) =
                        kernel.finish(bytes, state, piece.bits.end, &mut cells[lane]);
                    let fits = end == piece.bits.end && filled <= piece.len;
                    if !(fits && accept(piece, &cells[lane][..filled])) {
                        return Err(number);
                    }
                }
                let Some(number) = waiting.next() else { break };
                let bits = &pieces[number].bits;
                (lanes.positions[lane], lanes.filled[lane], lanes.states[lane]) =
                    (bits.start, 0, 0);
                limits[lane] = bits.end.min(readable).saturating_sub(kernel.round_bits());
                numbers[lane] = Some(number);
                prefetch_all(&bytes[pieces[number].raw.clone()]);
                if let Some(later) = pieces.get(number + L) {
                    prefetch_all(&bytes[later.bits.start / 8..later.bits.end / 8]);
                }
            }
        }
        if waiting.is_empty() {
            // A lane without work shadows one that has some, which spares the round a test.
            let Some(busy) = numbers.iter().position(Option::is_some) else { return Ok(()) };
            for lane in (0..L).filter(|&lane| numbers[lane].is_none()) {
                (lanes.positions[lane], limits[lane]) = (lanes.positions[busy], limits[busy]);
                lanes.states[lane] = lanes.states[busy];
            }
        }
        lanes = run_rounds(kernel, bytes, lanes, &limits, cells);
    }
}

/// Goes on until some lane is at its limit. A function of its own, so that it has all registers.
#[inline(always)]
fn run_rounds<K: Kernel, const L: usize>(
    kernel: K,
    bytes: &[u8],
    lanes: Lanes<L>,
    limits: &[usize; L],
    cells: &mut [Cells<K::Cell>; L],
) -> Lanes<L> {
    accelerated(
        #[inline(always)]
        move || {
            let mut lanes = lanes;
            loop {
                kernel.round(bytes, &mut lanes, cells);
                for (position, limit) in lanes.positions.iter().zip(limits) {
                    if position >= limit {
                        return lanes;
                    }
                }
            }
        },
    )
}
