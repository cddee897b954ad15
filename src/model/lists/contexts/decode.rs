//! One table for all contexts, whose entries say which part of it the next letter uses.

use super::packs::{self, Packed, Packs};
use super::runs::{CONTEXT_ENTRIES, Entry, Runs};
use super::{Alphabet, Codes, DIGITS, MAX_LETTER_BITS, MAX_RUN, contexts_of};
use crate::bits::cpu::accelerated;
use crate::error::{Checked, ensure};
use crate::model::lists::lanes;
use crate::model::lists::{Keys, MAX_PIECE, Piece};
use crate::tally;

const LANES: usize = 4;

pub struct Table {
    /// For each context in turn, an entry for each value of the next bits.
    entries: Box<[Entry]>,
    packs: Option<Box<Packs>>,
    base: i64,
    listed: Option<Box<[i64; DIGITS]>>,
}

impl Table {
    pub fn new(Codes { alphabet, starts, codes }: &Codes) -> Checked<Self> {
        for code in codes {
            ensure!(!code.code.trimmed, "a code for lists is trimmed");
            for (bin, &len) in code.bins.iter().zip(&code.code.lengths) {
                let bits = u32::from(len) + bin.width;
                ensure!((1..=MAX_LETTER_BITS).contains(&bits), "a letter takes {bits} bits");
                let last_start = (DIGITS * (MAX_RUN + 1)) as i64 - (1 << bin.width);
                ensure!((0..=last_start).contains(&bin.lower), "a letter is no run of a digit");
            }
        }
        let (contexts, escape) = (contexts_of(starts), codes.len() as u8 - 1);
        let mut entries = vec![Entry::default(); codes.len() * CONTEXT_ENTRIES];
        for (code, entries) in codes.iter().zip(entries.chunks_mut(CONTEXT_ENTRIES)) {
            for (word, bin) in code.code.codewords().into_iter().zip(&code.bins) {
                for offset in 0..1usize << bin.width {
                    let letter = bin.lower as usize + offset;
                    let (count, digit) = (letter / DIGITS, letter % DIGITS);
                    let context = if count == 0 { escape } else { contexts[digit] };
                    let bits = word.len + bin.width as u8;
                    let entry = Entry { bits, digit: digit as u8, count: count as u8, context };
                    let first = usize::from(word.bits) | offset << word.len;
                    entries[first..].iter_mut().step_by(1 << bits).for_each(|e| *e = entry);
                }
            }
        }
        tally::add((size_of_val(&entries[..]) + size_of::<Packs>()) as u64);
        let (base, listed) = match alphabet {
            Alphabet::From(base) => (*base, None),
            Alphabet::Listed(keys) => {
                (0, Some(Box::new(std::array::from_fn(|at| keys.get(at).copied().unwrap_or(0)))))
            }
        };
        Ok(Self { packs: packs::of(&entries), entries: entries.into(), base, listed })
    }

    /// The error is the number of a piece whose letters are wrong.
    pub fn decode(
        &self,
        bytes: &[u8],
        pieces: &[Piece],
        put: &mut dyn FnMut(&Piece, Keys),
    ) -> Result<(), usize> {
        let runs = Runs { entries: &self.entries };
        let mut cells = [[0; MAX_PIECE + lanes::SPARE]; LANES];
        let accept = |piece: &Piece, digits: &[u8]| {
            let keys = match &self.listed {
                _ if !piece.raw.is_empty() => Keys::Split(digits, &bytes[piece.raw.clone()]),
                Some(keys) => Keys::Digits(digits, keys),
                None => Keys::Bytes(digits, self.base),
            };
            (digits.len() == piece.len).then(|| put(piece, keys)).is_some()
        };
        accelerated(
            #[inline(always)]
            || match &self.packs {
                Some(packs) => {
                    lanes::decode(Packed { packs, runs }, bytes, pieces, &mut cells, accept)
                }
                None => lanes::decode(runs, bytes, pieces, &mut cells, accept),
            },
        )
    }
}
