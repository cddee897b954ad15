//! Reads the tokens of a piece, and spells them.

use super::{BINS, COUNT_BITS, MAX_TOKENS, MAX_WIDTH, PREFIX_BITS};
use crate::bits::cpu::prefetch_all;
use crate::bits::read_bits;
use crate::error::{Checked, Fault, ensure};
use crate::model::bins::BinCode;
use crate::model::lists::{Keys, MAX_PIECE, Piece};
use crate::model::numbers::Numbers;
use crate::tally;

/// So many letters are read at a time.
pub const STEP: usize = 32;

/// What a piece decodes to. Each of its letters may spell two.
pub type Ids = [u16; 2 * MAX_PIECE];

/// The bin of each prefix word. Its numbers of 16 bits are given as low bytes and high bytes.
#[derive(Default)]
pub struct Bins {
    pub widths: [u8; BINS],
    pub lowers: [[u8; BINS]; 2],
    /// Ones over the offset.
    pub masks: [[u8; BINS]; 2],
}

/// Where the prefix words and the offsets of a piece start, in bits, and how many it has.
#[derive(Clone, Copy)]
pub struct Letters {
    pub prefixes: usize,
    pub offsets: usize,
    pub count: usize,
}

pub struct Table {
    base: i64,
    pub(super) bins: Bins,
    /// The tokens below this spell one id, and the others two.
    singles: usize,
    /// So long that no token needs a check.
    ids: Box<[[u16; 2]; MAX_TOKENS]>,
}

impl Table {
    pub fn new(base: i64, code: &BinCode, [lefts, rights]: &[Numbers; 2]) -> Checked<Self> {
        let (tokens, words) = (lefts.len(), code.code.codewords());
        ensure!(tokens <= MAX_TOKENS, "a table of pairs has more than {MAX_TOKENS} tokens");
        ensure!(!lefts.nulls.contains(&true), "a token table has nulls");
        let is_even = words.iter().all(|word| u32::from(word.len) == PREFIX_BITS);
        ensure!(is_even && !code.code.trimmed, "a code for pairs is not of {BINS} equal words");
        let mut bins = Bins::default();
        for (word, bin) in words.iter().zip(&code.bins) {
            let is_within = bin.width <= MAX_WIDTH
                && (0..=tokens as i64 - (1 << bin.width)).contains(&bin.lower);
            ensure!(is_within, "a bin of pairs is too wide, or passes its token table");
            let (word, mask) = (usize::from(word.bits), (1u16 << bin.width) - 1);
            bins.widths[word] = bin.width as u8;
            [bins.lowers[0][word], bins.lowers[1][word]] = (bin.lower as u16).to_le_bytes();
            [bins.masks[0][word], bins.masks[1][word]] = mask.to_le_bytes();
        }
        let singles = rights.nulls.iter().take_while(|&&is_null| is_null).count();
        ensure!(!rights.nulls[singles..].contains(&true), "a single id comes after a pair");
        let mut ids = vec![[0; 2]; MAX_TOKENS];
        let too_far = |_| Fault::damaged("an id lies too far above its base");
        for (ids, (&left, &right)) in ids.iter_mut().zip(lefts.values.iter().zip(&rights.values)) {
            *ids = [left.try_into().map_err(too_far)?, right.try_into().map_err(too_far)?];
        }
        tally::add(size_of_val(&ids[..]) as u64);
        Ok(Self { base, bins, singles, ids: ids.try_into().expect("it has that length") })
    }

    /// The error is the number of a piece whose letters are wrong.
    pub fn decode(
        &self,
        bytes: &[u8],
        pieces: &[Piece],
        put: &mut dyn FnMut(&Piece, Keys),
    ) -> Result<(), usize> {
        let mut ids = [0; 2 * MAX_PIECE];
        for (number, piece) in pieces.iter().enumerate() {
            if let Some(later) = pieces.get(number + 1) {
                prefetch_all(&bytes[later.bits.start / 8..later.bits.end / 8]);
            }
            let count = read_bits(bytes, piece.bits.start, COUNT_BITS) as usize + 1;
            let prefixes = piece.bits.start + COUNT_BITS as usize;
            let letters =
                Letters { prefixes, offsets: prefixes + count * PREFIX_BITS as usize, count };
            let fits = letters.offsets <= piece.bits.end
                && self.read(bytes, letters, &mut ids) == (piece.bits.end, piece.len);
            fits.then(|| put(piece, Keys::Shorts(&ids[..piece.len], self.base))).ok_or(number)?;
        }
        Ok(())
    }

    /// Returns the bit where the letters end, and the number of their ids.
    fn read(&self, bytes: &[u8], letters: Letters, ids: &mut Ids) -> (usize, usize) {
        #[cfg(target_arch = "x86_64")]
        if let Some(read) = super::avx2::read(self, bytes, letters, ids) {
            return read;
        }
        let Bins { widths, lowers, .. } = &self.bins;
        let (mut position, mut len, mut tokens) = (letters.offsets, 0, [0; STEP]);
        for first in (0..letters.count).step_by(STEP) {
            let count = STEP.min(letters.count - first);
            for (at, token) in (first..).zip(&mut tokens[..count]) {
                let prefix = letters.prefixes + at * PREFIX_BITS as usize;
                let bin = read_bits(bytes, prefix, PREFIX_BITS) as usize;
                let offset = read_bits(bytes, position, widths[bin].into()) as u16;
                *token = u16::from_le_bytes([lowers[0][bin], lowers[1][bin]]) + offset;
                position += usize::from(widths[bin]);
            }
            len += self.spell_first(count, &tokens, &mut ids[len..]);
        }
        (position, len)
    }

    /// Writes the ids of these tokens, and returns their number.
    #[inline(always)]
    pub(super) fn spell(&self, tokens: &[u16; STEP], ids: &mut [u16]) -> usize {
        let (table, singles, mut len) = (&*self.ids, self.singles, 0);
        // The compiler unrolls eight, and then sees that they need no checks.
        for tokens in tokens.as_chunks::<8>().0 {
            let (ids, mut pairs) = (&mut ids[len..len + 16], 0);
            for (at, &token) in tokens.iter().enumerate() {
                ids[at + pairs..][..2].copy_from_slice(&table[usize::from(token)]);
                pairs += usize::from(usize::from(token) >= singles);
            }
            len += 8 + pairs;
        }
        len
    }

    /// The same, but only the ids of the first `count` are counted.
    #[inline(always)]
    pub(super) fn spell_first(&self, count: usize, tokens: &[u16; STEP], ids: &mut [u16]) -> usize {
        let ids_of = |&token: &u16| 1 + usize::from(usize::from(token) >= self.singles);
        self.spell(tokens, ids) - tokens[count..].iter().map(ids_of).sum::<usize>()
    }
}

#[cfg(test)]
mod tests {
    use rand::prelude::*;

    use super::*;
    use crate::bits::BitWriter;
    use crate::bits::cpu::FORCE_PORTABLE;
    use crate::code::PrefixCode;
    use crate::model::bins::Bin;

    fn code(bins: [Bin; BINS]) -> BinCode {
        BinCode { bins: bins.into(), code: PrefixCode::length_limited(&[1; BINS], PREFIX_BITS) }
    }

    fn table_of(tokens: impl IntoIterator<Item = [Option<i64>; 2]>) -> [Numbers; 2] {
        let mut table = <[Numbers; 2]>::default();
        for token in tokens {
            table.iter_mut().zip(token).for_each(|(side, id)| side.push(id));
        }
        table
    }

    #[test]
    fn both_kernels_read_any_widths_from_any_bit() {
        let rng = &mut StdRng::seed_from_u64(1);
        let spelling = |token: i64| [Some(token ^ 0x5555), (token >= 40_000).then_some(token / 3)];
        let tokens = table_of((0..MAX_TOKENS as i64).map(spelling));
        for round in 0..60 {
            let widths = [0..=0, 15..=15, 0..=15, 0..=15][round % 4].clone();
            let code = code(std::array::from_fn(|_| {
                let width = rng.random_range(widths.clone());
                Bin { lower: rng.random_range(0..=(1 << 16) - (1 << width)), width }
            }));
            let count = [1, 31, 32, 33, 500, 1024, rng.random_range(1..1024)][round % 7];
            let letters = Vec::from_iter((0..count).map(|_| {
                let bin = rng.random_range(0..BINS);
                (bin, rng.random_range(0..1 << code.bins[bin].width))
            }));
            let (mut out, words) = (BitWriter::default(), code.code.codewords());
            out.put(0, 10 + round as u32 % 9);
            let prefixes = out.position() as usize;
            letters.iter().for_each(|&(bin, _)| out.put(words[bin].bits.into(), PREFIX_BITS));
            let offsets = out.position() as usize;
            letters.iter().for_each(|&(bin, offset)| out.put(offset, code.bins[bin].width));
            let (end, bytes) = (out.position() as usize, out.finish());
            let spelled =
                letters.iter().map(|&(bin, at)| spelling(code.bins[bin].lower + at as i64));
            let expected = Vec::from_iter(spelled.flatten().flatten().map(|id| id as u16));

            let table = Table::new(0, &code, &tokens).unwrap();
            for (is_portable, spare) in [(false, 40), (false, 0), (true, 40)] {
                FORCE_PORTABLE.set(is_portable);
                let (bytes, mut ids) = ([&bytes[..], &vec![0xff; spare]].concat(), [0; _]);
                let read = table.read(&bytes, Letters { prefixes, offsets, count }, &mut ids);
                assert_eq!((read.0, &ids[..read.1]), (end, &expected[..]), "round {round}");
            }
        }
    }

    #[test]
    fn a_table_that_breaks_a_rule_is_rejected() {
        let (single, pair) = ([Some(1), None], [Some(1), Some(2)]);
        for (lower, width, tokens, reason) in [
            (0, 0, vec![[None, None]], "has nulls"),
            (0, 0, vec![pair, single], "comes after a pair"),
            (0, 0, vec![[Some(-1), None]], "too far above"),
            (0, 0, vec![[Some(0), Some(1 << 16)]], "too far above"),
            (0, 0, vec![single; MAX_TOKENS + 1], "more than 65536"),
            (1, 1, vec![single, pair], "passes its token table"),
            (-1, 0, vec![single], "passes its token table"),
            (0, 16, vec![single; MAX_TOKENS], "too wide"),
        ] {
            let table = Table::new(0, &code([Bin { lower, width }; BINS]), &table_of(tokens));
            let error = crate::Error::from(table.map(drop).unwrap_err()).to_string();
            assert!(error.contains(reason), "{error}");
        }
    }
}
