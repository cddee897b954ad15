//! Prefix codes: optimal codeword lengths, and the codewords that lengths stand for.

mod package_merge;

pub use package_merge::limited_lengths;

use crate::bits::width_of;
use crate::error::{Checked, ensure};
use crate::limits::MAX_CODE_BITS;

/// A codeword as it lies in the payload: its first bit is the lowest.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Codeword {
    pub bits: u16,
    pub len: u8,
}

impl Codeword {
    /// The codeword that spells `number` in `len` bits, highest bit first.
    fn spelling(number: u32, len: u32) -> Self {
        Self {
            bits: (number.reverse_bits().checked_shr(32 - len).unwrap_or(0)) as u16,
            len: len as u8,
        }
    }

    fn after(self, first_bit: u16) -> Self {
        Self { bits: self.bits << 1 | first_bit, len: self.len + 1 }
    }
}

/// A prefix code, as a code table stores it.
#[derive(Clone, Debug)]
pub struct PrefixCode {
    /// Whether this is the paper's trimmed code over a Huffman code with these lengths.
    pub trimmed: bool,
    /// A length for each letter. A trimmed code has zero for each letter that it escapes.
    pub lengths: Vec<u8>,
}

impl PrefixCode {
    /// The shortest code with no word above `max_bits`, or above what the alphabet needs.
    pub fn length_limited(counts: &[u64], max_bits: u32) -> Self {
        let limit = max_bits.max(letter_bits(counts.len()));
        Self { trimmed: false, lengths: limited_lengths(counts, limit) }
    }

    /// The paper's Cᵗʳ over the Huffman code.
    pub fn trimmed(counts: &[u64]) -> Self {
        // No Huffman word is longer than this for counts that fit 32 bits.
        let mut lengths = limited_lengths(counts, 48);
        let longest = letter_bits(counts.len()) as u8;
        lengths.iter_mut().filter(|len| **len > longest).for_each(|len| *len = 0);
        Self { trimmed: counts.len() > 1, lengths }
    }

    /// Checks that the lengths are those of a prefix code.
    pub fn validate(&self) -> Checked<()> {
        let whole = 1u32 << MAX_CODE_BITS;
        let longest = if self.trimmed { letter_bits(self.lengths.len()) } else { MAX_CODE_BITS };
        let mut used = 0;
        for &len in &self.lengths {
            ensure!(u32::from(len) <= longest, "a codeword has {len} bits, above {longest}");
            used += if self.trimmed && len == 0 { 0 } else { whole >> len };
        }
        ensure!(used <= whole, "the code table has more codewords than its lengths allow");
        ensure!(self.trimmed || used == whole, "the code table leaves bit patterns unused");
        Ok(())
    }

    /// The codeword of each letter of a valid code.
    pub fn codewords(&self) -> Vec<Codeword> {
        let mut next = [0u32; MAX_CODE_BITS as usize + 2];
        self.lengths.iter().filter(|&&len| len > 0).for_each(|&len| next[len as usize + 1] += 1);
        for len in 2..next.len() {
            next[len] = (next[len - 1] + next[len]) << 1;
        }
        let escape_bits = letter_bits(self.lengths.len());
        let assign = |(letter, &len): (usize, &u8)| {
            let canonical = Codeword::spelling(next[len as usize], len.into());
            next[len as usize] += 1;
            match (self.trimmed, len) {
                (false, _) => canonical,
                (true, 0) => Codeword::spelling(letter as u32, escape_bits).after(1),
                (true, _) => canonical.after(0),
            }
        };
        self.lengths.iter().enumerate().map(assign).collect()
    }
}

/// ⌈log L⌉ for an alphabet of L letters.
pub fn letter_bits(letters: usize) -> u32 {
    width_of(letters.saturating_sub(1) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spelled(word: Codeword) -> String {
        (0..word.len).map(|bit| if word.bits >> bit & 1 == 1 { '1' } else { '0' }).collect()
    }

    fn halving_counts() -> Vec<u64> {
        (0..15).map(|letter| 1 << (13 - letter.min(13))).collect()
    }

    #[test]
    fn the_papers_trimmed_code_for_fifteen_letters() {
        let words = PrefixCode::trimmed(&halving_counts()).codewords();
        let of = |letters: &[usize]| letters.iter().map(|&a| spelled(words[a])).collect::<Vec<_>>();
        assert_eq!(of(&[0, 1, 2, 3, 13, 14]), ["00", "010", "0110", "01110", "11101", "11110"]);

        let x = [5, 0, 0, 10];
        assert_eq!(of(&x), ["10101", "00", "00", "11010"]);
        assert_eq!(x.map(|a| format!("{:03b}", words[a].len)), ["101", "010", "010", "101"]);
    }

    #[test]
    fn the_papers_huffman_code_is_canonical() {
        let words = PrefixCode::length_limited(&halving_counts()[3..], 13).codewords();
        assert_eq!(words[..3].iter().map(|&w| spelled(w)).collect::<Vec<_>>(), ["0", "10", "110"]);
        assert_eq!(spelled(words[11]), "1".repeat(11));
    }

    #[test]
    fn lengths_that_are_no_prefix_code_are_rejected() {
        let reason = |lengths: &[u8]| {
            let code = PrefixCode { trimmed: false, lengths: lengths.to_vec() };
            crate::Error::from(code.validate().unwrap_err()).to_string()
        };
        assert!(reason(&[1, 1, 1]).contains("more codewords"));
        assert!(reason(&[1, 2]).contains("unused"));
        assert!(reason(&[1, 14]).contains("14 bits"));
    }
}
