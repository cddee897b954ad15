//! A token table with every token spelled out, so that a token is one copy.

use super::{EMPTY, FIRST_PAIR};
use crate::bits::Tail;
use crate::bits::cpu::{accelerated, prefetch};
use crate::error::Checked;
use crate::model::pairs::{Size, order, unknown_token};
use crate::model::strings::SHORT_COPY;
use crate::tally;

/// Where a token's bytes lie: their start (24 bits), and their length (8).
#[derive(Clone, Copy, Default)]
pub struct Spelling(u32);

impl Spelling {
    const MAX_START: usize = (1 << 24) - 1;

    #[inline(always)]
    fn new(start: usize, len: usize) -> Self {
        Self((start << 8 | len) as u32)
    }

    #[inline(always)]
    fn start(self) -> usize {
        (self.0 >> 8) as usize
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        usize::from(self.0 as u8)
    }
}

pub struct FlatTable {
    /// For each symbol.
    spellings: Vec<Spelling>,
    /// Padded by [`SHORT_COPY`].
    bytes: Vec<u8>,
}

impl FlatTable {
    /// `None` for a table that spells more than 16 MiB, eight times what the writer learns.
    pub fn new(lefts: &[i64], rights: &[i64]) -> Checked<Option<Self>> {
        let mut sizes = vec![Size::default(); FIRST_PAIR + lefts.len()];
        sizes[..EMPTY].fill(Size { leaves: 1, len: 1 });
        sizes[EMPTY].leaves = 1;
        let halves = |symbol: usize| [lefts, rights].map(|side| side[symbol - FIRST_PAIR]);
        let order = order((FIRST_PAIR as u32..sizes.len() as u32).collect(), &mut sizes, halves)?;
        let total: usize = sizes.iter().map(|size| usize::from(size.len)).sum();
        if total > Spelling::MAX_START {
            return Ok(None);
        }
        tally::add((total + size_of::<Spelling>() * sizes.len()) as u64);
        let mut bytes = vec![0; total + SHORT_COPY];
        let mut spellings = vec![Spelling::default(); FIRST_PAIR + lefts.len()];
        for byte in 0..EMPTY {
            (bytes[byte], spellings[byte]) = (byte as u8, Spelling::new(byte, 1));
        }
        accelerated(
            #[inline(always)]
            || {
                let (bytes, spellings, mut end) = (&mut bytes[..], &mut spellings[..], EMPTY);
                for pair in order.iter().map(|&symbol| symbol as usize - FIRST_PAIR) {
                    let start = end;
                    for half in [spellings[lefts[pair] as usize], spellings[rights[pair] as usize]]
                    {
                        match half.len() <= SHORT_COPY {
                            true => bytes.copy_within(half.start()..half.start() + SHORT_COPY, end),
                            false => {
                                bytes.copy_within(half.start()..half.start() + half.len(), end)
                            }
                        }
                        end += half.len();
                    }
                    spellings[FIRST_PAIR + pair] = Spelling::new(start, end - start);
                }
            },
        );
        Ok(Some(Self { spellings, bytes }))
    }

    #[inline(always)]
    pub fn append(&self, token: usize, out: &mut Vec<u8>) -> Checked<()> {
        let speller = self.speller();
        let spelling = *speller.tokens.get(token).ok_or_else(unknown_token)?;
        speller.write(spelling, &mut Tail::new(out, spelling.len() + SHORT_COPY));
        Ok(())
    }

    #[inline(always)]
    pub fn speller(&self) -> Speller<'_> {
        Speller { tokens: &self.spellings[FIRST_PAIR..], bytes: &self.bytes }
    }
}

/// A [`FlatTable`] by value, so that a loop keeps it in registers.
#[derive(Clone, Copy)]
pub struct Speller<'a> {
    tokens: &'a [Spelling],
    bytes: &'a [u8],
}

impl Speller<'_> {
    #[inline(always)]
    pub fn find(self, token: usize) -> Option<Spelling> {
        self.tokens.get(token).copied()
    }

    #[inline(always)]
    pub fn prefetch(self, spelling: Spelling) {
        prefetch(self.bytes, spelling.start());
    }

    /// It needs room for [`SHORT_COPY`] bytes more than the token has.
    #[inline(always)]
    pub fn write(self, spelling: Spelling, out: &mut Tail<u8>) {
        let (start, len) = (spelling.start(), spelling.len());
        match len <= SHORT_COPY {
            true => out.put_first(&self.bytes[start..start + SHORT_COPY], len),
            false => out.put_strides::<SHORT_COPY>(&self.bytes[start..], len),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const A: i64 = b'a' as i64;
    const PAIR: i64 = FIRST_PAIR as i64;

    fn reason(lefts: &[i64], rights: &[i64]) -> String {
        crate::Error::from(FlatTable::new(lefts, rights).map(drop).unwrap_err()).to_string()
    }

    /// Each token is the one after it and then `leaf`, so that the first has `len + 1` leaves.
    fn chain(len: i64, leaf: i64) -> [Vec<i64>; 2] {
        [(1..len).map(|next| PAIR + next).chain([leaf]).collect(), vec![leaf; len as usize]]
    }

    #[test]
    fn tokens_may_refer_to_later_ones_up_to_the_limits() {
        let [lefts, rights] = chain(254, A);
        let table = FlatTable::new(&lefts, &rights).unwrap().unwrap();
        for token in 0..254 {
            let mut spelled = Vec::new();
            table.append(token, &mut spelled).unwrap();
            assert_eq!(spelled, vec![b'a'; 255 - token]);
        }
        let [lefts, rights] = chain(255, EMPTY as i64);
        assert!(FlatTable::new(&lefts, &rights).unwrap().is_some());
    }

    #[test]
    fn tokens_past_the_limits_or_in_a_circle_are_rejected() {
        for [lefts, rights] in [chain(255, A), chain(256, EMPTY as i64)] {
            assert!(reason(&lefts, &rights).contains("too long"));
        }
        assert!(reason(&[A, PAIR + 2, PAIR + 1], &[A; 3]).contains("contains itself"));
        assert!(reason(&[A], &[PAIR + 1]).contains("not in the table"));
        assert!(reason(&[-1], &[A]).contains("not in the table"));
    }
}
