//! Table-driven decoding of bins.

use super::{Bin, BinCode};
use crate::bits::{PEEK_BITS, low_bits, peek, read_bits};
use crate::limits::MAX_CODE_BITS;

/// A position past every payload. A decoder that meets nonsense goes there, and the check of
/// its position at the end of the block reports it.
const LOST: usize = usize::MAX / 2;
/// Blocks decoded at once, to hide the wait for each table look-up.
const LANES: usize = 4;

/// What the next bits of the payload say.
#[derive(Clone, Copy)]
#[repr(C, align(4))]
struct Entry {
    /// Codeword and offset together.
    total_bits: u8,
    code_bits: u8,
    letter: u16,
}

pub struct BinDecoder {
    /// Indexed by the next bits; a power of two long.
    entries: Box<[Entry]>,
    /// `total_bits` of each entry, apart so that skipping touches a quarter of the cache lines.
    skips: Box<[u8]>,
    lowers: Box<[i64]>,
    /// Whether four letters usually fit one `peek`.
    short_letters: bool,
}

impl BinDecoder {
    pub fn new(code: &BinCode) -> Self {
        let words = code.code.codewords();
        let longest = words.iter().map(|word| word.len).max().unwrap_or(0);
        // Only a trimmed code leaves patterns unused. They get a letter that has no bin.
        let unused = Entry { total_bits: u8::MAX, code_bits: 0, letter: u16::MAX };
        let mut entries = vec![unused; 1 << longest];
        for (letter, (word, bin)) in words.iter().zip(&code.bins).enumerate() {
            let total_bits = word.len + bin.width as u8;
            let entry = Entry { total_bits, code_bits: word.len, letter: letter as u16 };
            entries[word.bits.into()..].iter_mut().step_by(1 << word.len).for_each(|e| *e = entry);
        }
        let skips: Box<[u8]> = entries.iter().map(|entry| entry.total_bits).collect();
        let bits: usize = skips.iter().map(|&bits| usize::from(bits)).sum();
        Self {
            short_letters: bits <= 13 * skips.len(),
            entries: entries.into(),
            skips,
            lowers: code.bins.iter().map(|bin| bin.lower).collect(),
        }
    }

    /// The one bin, if this is the fixed code.
    pub fn fixed(&self) -> Option<Bin> {
        match *self.lowers {
            [lower] => Some(Bin { lower, width: self.skips[0].into() }),
            _ => None,
        }
    }

    /// The tables by value, so that a loop keeps them in registers.
    #[inline(always)]
    pub fn reader<'a>(&'a self, bytes: &'a [u8]) -> Letters<'a> {
        assert!(!self.entries.is_empty());
        Letters { bytes, entries: &self.entries, lowers: &self.lowers }
    }

    /// The position `count` letters further on.
    #[inline(always)]
    pub fn skip(&self, bytes: &[u8], mut position: usize, mut count: usize) -> usize {
        let skips = &*self.skips;
        assert!(!skips.is_empty());
        let step = |word: u64| u32::from(skips[word as usize & (skips.len() - 1)]);
        while self.short_letters && count >= 4 {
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

    /// Decodes `out.len() / positions.len()` numbers from each position, and moves it past them.
    #[inline(always)]
    pub fn decode_blocks(&self, bytes: &[u8], positions: &mut [usize], out: &mut [i64]) {
        let letters = self.reader(bytes);
        let len = out.len() / positions.len();
        let (teams, singles) = positions.as_chunks_mut::<LANES>();
        let (team_out, single_out) = out.split_at_mut(teams.len() * LANES * len);
        for (team, out) in teams.iter_mut().zip(team_out.chunks_exact_mut(LANES * len)) {
            let [mut a, mut b, mut c, mut d] = *team;
            let (front, back) = out.split_at_mut(2 * len);
            let ((out_a, out_b), (out_c, out_d)) =
                (front.split_at_mut(len), back.split_at_mut(len));
            for (((out_a, out_b), out_c), out_d) in
                out_a.iter_mut().zip(out_b).zip(out_c).zip(out_d)
            {
                *out_a = letters.next(&mut a);
                *out_b = letters.next(&mut b);
                *out_c = letters.next(&mut c);
                *out_d = letters.next(&mut d);
            }
            *team = [a, b, c, d];
        }
        for (position, out) in singles.iter_mut().zip(single_out.chunks_exact_mut(len)) {
            let mut at = *position;
            out.iter_mut().for_each(|number| *number = letters.next(&mut at));
            *position = at;
        }
    }
}

/// A code together with the bytes that it decodes.
#[derive(Clone, Copy)]
pub struct Letters<'a> {
    bytes: &'a [u8],
    entries: &'a [Entry],
    lowers: &'a [i64],
}

impl Letters<'_> {
    /// The number at `position`, which moves past it.
    #[inline(always)]
    pub fn next(self, position: &mut usize) -> i64 {
        let word = peek(self.bytes, *position);
        let entry = self.entries[word as usize & (self.entries.len() - 1)];
        let (total_bits, code_bits) = (u32::from(entry.total_bits), u32::from(entry.code_bits));
        let Some(&lower) = self.lowers.get(usize::from(entry.letter)) else {
            return Self::lose(position);
        };
        let offset = if total_bits <= PEEK_BITS {
            low_bits(word, total_bits).wrapping_shr(code_bits)
        } else {
            read_bits(self.bytes, *position + code_bits as usize, total_bits - code_bits)
        };
        *position += total_bits as usize;
        lower.wrapping_add(offset as i64)
    }

    /// Gives up on a block: no check of `position` will pass.
    #[inline(always)]
    pub fn lose(position: &mut usize) -> i64 {
        *position = LOST;
        0
    }
}
