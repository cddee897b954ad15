//! Items of few values, such as pixels and masks. Each is a *digit*, a letter is a run of one
//! digit, and the digit before it chooses its code.
//!
//! A letter is `256 * count + digit`. One with a count of zero spells nothing, and has the next
//! letter read under the last code, so the other codes can leave out what is rare in them.
//!
//! Floats use the same letters, in one context, for the byte that has their sign and exponent.

mod decode;
mod encode;
mod group;
mod packs;
mod runs;

pub use decode::Table;
pub use encode::{fit, fit_floats};

use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, ensure};
use crate::model::bins::BinCode;

const DIGITS: usize = 256;
const MAX_RUN: usize = 16;
const MAX_CODES: usize = 32;
/// No letter takes more, with its offset.
const MAX_LETTER_BITS: u32 = 10;

/// The key that each digit stands for.
#[derive(Clone)]
pub enum Alphabet {
    From(i64),
    Listed(Vec<i64>),
}

pub struct Codes {
    pub alphabet: Alphabet,
    /// The digit at which each code but the first and the last takes over, rising.
    pub starts: Vec<u8>,
    pub codes: Vec<BinCode>,
}

/// The number of the code that follows each digit.
fn contexts_of(starts: &[u8]) -> [u8; DIGITS] {
    std::array::from_fn(|digit| starts.partition_point(|&start| usize::from(start) <= digit) as u8)
}

impl Codes {
    pub fn write(&self, table: &mut Vec<u8>) {
        match &self.alphabet {
            Alphabet::From(base) => {
                table.push(0);
                table.put_signed(*base);
            }
            Alphabet::Listed(keys) => {
                table.put_varint(keys.len() as u64);
                keys.iter().for_each(|&key| table.put_signed(key));
            }
        }
        table.put_blob(&self.starts);
        self.codes.iter().for_each(|code| code.write(table));
    }

    pub fn read(table: &mut ByteReader) -> Checked<Self> {
        let alphabet = match table.bounded(DIGITS as u64, "the size of an alphabet")? {
            0 => Alphabet::From(table.signed()?),
            len => Alphabet::Listed((0..len).map(|_| table.signed()).collect::<Checked<_>>()?),
        };
        let starts = table.blob()?.to_vec();
        ensure!(starts.len() + 2 <= MAX_CODES, "there are more than {MAX_CODES} contexts");
        ensure!(starts.is_sorted_by(|a, b| a < b), "the contexts are out of order");
        Self::read_codes(alphabet, starts, table)
    }

    pub fn read_codes(
        alphabet: Alphabet,
        starts: Vec<u8>,
        table: &mut ByteReader,
    ) -> Checked<Self> {
        let codes = (0..starts.len() + 2).map(|_| BinCode::read(table)).collect::<Checked<_>>()?;
        Ok(Self { alphabet, starts, codes })
    }
}
