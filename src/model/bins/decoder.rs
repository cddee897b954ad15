//! Table-driven decoding of bins.

use super::entry::{Entry, Narrow};
use super::notes::{LONGEST_LETTER, letters_a_peek};
use super::{Bin, BinCode, USUAL_CODE_BITS, teams};
use crate::bits::cpu::prefetch_all;
use crate::bits::{PEEK_BITS, peek};
use crate::limits::MAX_CODE_BITS;

/// A position past every payload. A decoder that meets nonsense goes there, and the check of
/// its position at the end of the block reports it.
const LOST: usize = usize::MAX / 2;

/// Each letter reads a place in its table that the one before it gave, so misses there follow one
/// another. Asking for all of it at once is faster, up to the size that the writer makes unforced.
#[inline(always)]
fn prefetch_table<T>(table: &[T]) {
    if table.len() <= 1 << USUAL_CODE_BITS {
        prefetch_all(table);
    }
}

pub struct BinDecoder {
    /// Indexed by the next bits; a power of two long.
    entries: Box<[Entry]>,
    /// `total_bits` of each entry, apart so that skipping touches a quarter of the cache lines.
    skips: Box<[u8]>,
    /// Where each bin starts. Empty in a *narrow* code, the usual kind, whose entries hold that
    /// themselves, less `base`, and any two of whose letters fit one `peek`.
    lowers: Box<[i64]>,
    base: i64,
    /// The usual length of a letter, which tells how many fit one `peek`.
    mean_bits: u8,
    index_bits: u8,
    letters_a_peek: u8,
    /// A pattern of bits that starts no letter counts as the longest of all.
    most_bits: u8,
    widest: u8,
}

impl BinDecoder {
    pub fn new(code: &BinCode) -> Self {
        let words = code.code.codewords();
        let letters = || words.iter().zip(&code.bins);
        let base = code.bins[0].lower;
        let above_base = |bin: &Bin| bin.lower.wrapping_sub(base) as u64;
        let is_narrow = !code.code.trimmed
            && letters().all(|(word, bin)| {
                u32::from(word.len) + bin.width <= PEEK_BITS / 2
                    && above_base(bin) >> Entry::BIN_BITS == 0
            });

        let longest = words.iter().map(|word| word.len).max().unwrap_or(0);
        let mut entries = vec![Entry::UNUSED; 1 << longest];
        for (letter, (word, bin)) in letters().enumerate() {
            let entry = match is_narrow {
                true => Entry::narrow(word.len.into(), bin.width, above_base(bin) as u32),
                false => Entry::wide(word.len.into(), bin.width, letter as u32),
            };
            entries[word.bits.into()..].iter_mut().step_by(1 << word.len).for_each(|e| *e = entry);
        }
        let total_bits =
            |entry: &Entry| if is_narrow { entry.total_bits() } else { entry.wide_parts().1 };
        let skips: Box<[u8]> = entries.iter().map(|entry| total_bits(entry) as u8).collect();
        let bits: usize = skips.iter().map(|&bits| usize::from(bits)).sum();
        let most_bits = skips.iter().copied().fold(0, u8::max);
        let is_short = !code.code.trimmed && u32::from(most_bits) <= LONGEST_LETTER;
        Self {
            letters_a_peek: if is_short { letters_a_peek(&skips) } else { 0 },
            mean_bits: bits.div_ceil(skips.len()) as u8,
            index_bits: longest,
            widest: code.bins.iter().fold(0, |widest, bin| bin.width.max(widest)) as u8,
            most_bits,
            entries: entries.into(),
            skips,
            lowers: code.bins.iter().filter(|_| !is_narrow).map(|bin| bin.lower).collect(),
            base,
        }
    }

    /// The one bin, if this is the fixed code.
    pub fn fixed(&self) -> Option<Bin> {
        (self.skips.len() == 1).then(|| Bin { lower: self.base, width: self.skips[0].into() })
    }

    #[inline(always)]
    pub fn prefetch_entries(&self) {
        prefetch_table(&self.entries);
    }

    /// For a lookup that skips to its letter. That reads one entry, which pays only for a few lines.
    #[inline(always)]
    pub fn prefetch_skips(&self) {
        prefetch_table(&self.skips);
        if self.entries.len() <= 128 {
            prefetch_all(&self.entries);
        }
    }

    /// The tables by value, so that a loop keeps them in registers.
    #[inline(always)]
    pub fn reader<'a>(&'a self, bytes: &'a [u8]) -> Letters<'a> {
        Letters {
            narrow: Narrow {
                bytes,
                entries: &self.entries,
                base: self.base,
                index_bits: self.index_bits.into(),
                mean_bits: self.mean_bits.into(),
                letters_a_peek: self.letters_a_peek,
                most_bits: self.most_bits,
                widest: self.widest,
            },
            lowers: &self.lowers,
        }
    }

    /// Gives the length of the letter that a word starts with.
    #[inline(always)]
    pub fn skipper(&self) -> impl Fn(u64) -> u32 + Copy {
        let skips = &*self.skips;
        assert!(!skips.is_empty());
        move |word| u32::from(skips[word as usize & (skips.len() - 1)])
    }

    /// The position `count` letters further on.
    #[inline(always)]
    pub fn skip(&self, bytes: &[u8], mut position: usize, mut count: usize) -> usize {
        let step = self.skipper();
        while self.mean_bits <= 13 && count >= 4 {
            let word = peek(bytes, position);
            let first = step(word);
            let word = word.wrapping_shr(first);
            let second = step(word);
            let word = word.wrapping_shr(second);
            let third = step(word);
            if first + second + third <= PEEK_BITS - MAX_CODE_BITS {
                position += (first + second + third + step(word.wrapping_shr(third))) as usize;
                count -= 4;
            } else {
                position += first as usize;
                count -= 1;
            }
        }
        for _ in 0..count {
            position += step(peek(bytes, position)) as usize;
        }
        position
    }

    /// Appends what `make` makes of `len` numbers from each position, and moves that past them.
    #[inline(always)]
    pub fn decode_blocks<T: Copy + Default>(
        &self,
        bytes: &[u8],
        mut positions: &mut [usize],
        len: usize,
        out: &mut Vec<T>,
        make: impl Fn(i64) -> T + Copy,
    ) {
        let letters = self.reader(bytes);
        let Letters { narrow: code @ Narrow { base, .. }, lowers } = letters;
        if let suited @ 1.. = teams::suited(code, positions.len(), len) {
            let teams;
            (teams, positions) = positions.split_at_mut(suited);
            match lowers.len().checked_sub(1) {
                None => {
                    let make = move |_, above: u32| make(base.wrapping_add(above.into()));
                    teams::decode(code, teams, len, out, (Entry::above_base, make));
                }
                Some(last) => {
                    let make = move |entry: Entry, offset: u32| {
                        make(lowers[entry.wide_parts().0.min(last)].wrapping_add(offset.into()))
                    };
                    teams::decode(code, teams, len, out, (Entry::short_offset, make));
                }
            }
        }
        let start = out.len();
        out.resize(start + positions.len() * len, T::default());
        let out = &mut out[start..];
        let done = match lowers.len().checked_sub(1) {
            Some(last) if u32::from(self.most_bits) <= PEEK_BITS => side_by_side::<T, 4>(
                positions,
                len,
                out,
                #[inline(always)]
                move |position| {
                    let word = peek(bytes, *position);
                    let entry = code.entry(word);
                    *position += entry.total_bits() as usize;
                    let lower = lowers[entry.wide_parts().0.min(last)];
                    make(lower.wrapping_add(entry.offset(word) as i64))
                },
            ),
            _ => side_by_side::<T, 2>(
                positions,
                len,
                out,
                #[inline(always)]
                move |position| make(letters.next(position)),
            ),
        };
        side_by_side::<T, 1>(
            &mut positions[done..],
            len,
            &mut out[done * len..],
            #[inline(always)]
            move |position| make(letters.next(position)),
        );
    }
}

/// Reads `N` blocks at a time while there are so many, and says how many it has read.
#[inline(always)]
fn side_by_side<T, const N: usize>(
    positions: &mut [usize],
    len: usize,
    out: &mut [T],
    next: impl Fn(&mut usize) -> T,
) -> usize {
    let teams = positions.as_chunks_mut::<N>().0;
    for (team, out) in teams.iter_mut().zip(out.chunks_exact_mut(N * len)) {
        let mut positions = *team;
        for at in 0..len {
            for (lane, position) in positions.iter_mut().enumerate() {
                out[lane * len + at] = next(position);
            }
        }
        *team = positions;
    }
    N * teams.len()
}

/// Any code together with the bytes that it decodes.
#[derive(Clone, Copy)]
pub struct Letters<'a> {
    narrow: Narrow<'a>,
    lowers: &'a [i64],
}

impl<'a> Letters<'a> {
    #[inline(always)]
    pub fn narrow(self) -> Option<Narrow<'a>> {
        self.lowers.is_empty().then_some(self.narrow)
    }

    /// Enough to find the lengths of letters, whatever the code.
    #[inline(always)]
    pub fn for_lengths(self) -> Option<Narrow<'a>> {
        (self.narrow.letters_a_peek > 0).then_some(self.narrow)
    }

    /// The number at `position`, which moves past it.
    #[inline(always)]
    pub fn next(self, position: &mut usize) -> i64 {
        let word = peek(self.narrow.bytes, *position);
        if let Some(narrow) = self.narrow() {
            let (number, bits) = narrow.decode(word);
            *position += bits as usize;
            return number;
        }
        let entry = self.narrow.entry(word);
        let ((letter, total_bits), code_bits) = (entry.wide_parts(), entry.code_bits());
        let Some(&lower) = self.lowers.get(letter) else {
            return Self::lose(position);
        };
        // The branch is on the code, as one on the letter could not be predicted.
        let offset = if u32::from(self.narrow.most_bits) <= PEEK_BITS {
            entry.offset(word)
        } else {
            let half = |at: u32| peek(self.narrow.bytes, *position + (code_bits + at) as usize);
            let mask = u64::MAX.unbounded_shr(64 + code_bits - total_bits);
            (u64::from(half(0) as u32) | half(32) << 32) & mask
        };
        *position += total_bits as usize;
        lower.wrapping_add(offset as i64)
    }

    /// A number of this code and then one of `other`.
    #[inline(always)]
    pub fn next_with(self, other: Self, position: &mut usize) -> [i64; 2] {
        match (self.narrow(), other.narrow()) {
            (Some(first), Some(second)) => first.next_with(second, position),
            _ => [self.next(position), other.next(position)],
        }
    }

    /// Adds up `term` of the next `count` numbers.
    #[inline(always)]
    pub fn sum(self, position: &mut usize, mut count: usize, term: impl Fn(i64) -> i64) -> i64 {
        let (mut sum, mut at) = (0i64, *position);
        if let Some(narrow) = self.narrow() {
            for _ in 0..count / 2 {
                let [first, second] = narrow.next_two(&mut at);
                sum = sum.wrapping_add(term(first)).wrapping_add(term(second));
            }
            count %= 2;
        }
        for _ in 0..count {
            sum = sum.wrapping_add(term(self.next(&mut at)));
        }
        *position = at;
        sum
    }

    /// Gives up on a block: no check of `position` will pass.
    #[inline(always)]
    pub fn lose(position: &mut usize) -> i64 {
        *position = LOST;
        0
    }
}
