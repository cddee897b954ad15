//! The models behind one face: as they are stored, as they are read, and as they are written.

use std::ops::Range;

use super::{Keys, Piece, bins, contexts, tokens};
use crate::bits::{BitWriter, ByteReader, PutBytes};
use crate::error::Checked;
use crate::model::bins::BinCode;
use crate::model::id;
use crate::model::numbers::Numbers;

/// A codebook, as it follows the frame in a code table.
pub enum ListCode {
    /// A letter for each item, which lacks its `dropped` lowest bits.
    Bins {
        dropped: u32,
        code: BinCode,
    },
    Contexts(contexts::Codes),
    /// One context, whose digits are the items' highest bytes. The frame has the others.
    Floats(contexts::Codes),
    /// The numbers past the chunk's tokens stand for the items from `base` on.
    Tokens {
        base: i64,
        code: BinCode,
    },
}

impl ListCode {
    pub fn model(&self) -> u8 {
        match self {
            Self::Bins { .. } => id::LIST_BINS,
            Self::Contexts(_) => id::LIST_CONTEXTS,
            Self::Floats(_) => id::LIST_FLOATS,
            Self::Tokens { .. } => id::LIST_TOKENS,
        }
    }

    pub fn write(&self, table: &mut Vec<u8>) {
        match self {
            Self::Bins { dropped, code } => {
                table.push(*dropped as u8);
                code.write(table);
            }
            Self::Contexts(codes) => codes.write(table),
            Self::Floats(codes) => codes.codes.iter().for_each(|code| code.write(table)),
            Self::Tokens { base, code } => {
                table.put_signed(*base);
                code.write(table);
            }
        }
    }

    /// For one of [`id::LISTS`].
    pub fn read(model: u8, table: &mut ByteReader) -> Checked<Self> {
        Ok(match model {
            id::LIST_BINS => {
                let dropped = table.bounded(63, "the number of dropped bits")? as u32;
                Self::Bins { dropped, code: BinCode::read(table)? }
            }
            id::LIST_CONTEXTS => Self::Contexts(contexts::Codes::read(table)?),
            id::LIST_FLOATS => Self::Floats(contexts::Codes::read_codes(
                contexts::Alphabet::From(0),
                Vec::new(),
                table,
            )?),
            _ => Self::Tokens { base: table.signed()?, code: BinCode::read(table)? },
        })
    }
}

/// Receives the items that are wanted of a piece, and where they go.
pub type Sink<'a> = &'a mut dyn FnMut(Keys, Range<usize>, usize);

/// A codebook's decode tables.
pub enum Codebook {
    Bins { dropped: u32, table: bins::Table },
    Contexts(contexts::Table),
    Tokens { table: bins::Table, spellings: tokens::Spellings },
}

impl Codebook {
    pub fn new(code: ListCode, tokens: impl FnOnce() -> Checked<[Numbers; 2]>) -> Checked<Self> {
        Ok(match code {
            ListCode::Bins { dropped, code } => {
                Self::Bins { dropped, table: bins::Table::new(&code)? }
            }
            ListCode::Contexts(codes) | ListCode::Floats(codes) => {
                Self::Contexts(contexts::Table::new(&codes)?)
            }
            ListCode::Tokens { base, code } => {
                let spellings = tokens::Spellings::new(base, &code, &tokens()?)?;
                Self::Tokens { table: bins::Table::new(&code)?, spellings }
            }
        })
    }

    /// The error is the number of a piece whose letters are wrong.
    pub fn decode(&self, bytes: &[u8], pieces: &[Piece], sink: Sink) -> Result<(), usize> {
        let mut put = |piece: &Piece, keys: Keys| sink(keys, piece.wanted.clone(), piece.place);
        match self {
            Self::Bins { dropped, table } => match table.constant() {
                Some(number) => {
                    let mut key = [0];
                    Keys::Numbers(&[number], *dropped).write(0..1, &mut key, |key| key);
                    pieces.iter().for_each(|piece| put(piece, Keys::Same(key[0])));
                    pieces.iter().position(|piece| !piece.bits.is_empty()).map_or(Ok(()), Err)
                }
                None => table.decode(bytes, pieces, &mut |piece, numbers| {
                    let is_whole = numbers.len() == piece.len;
                    is_whole.then(|| put(piece, Keys::Numbers(numbers, *dropped))).is_some()
                }),
            },
            Self::Contexts(table) => table.decode(bytes, pieces, &mut put),
            Self::Tokens { table, spellings } => spellings.decode(table, bytes, pieces, &mut put),
        }
    }
}

/// Writes items as the letters of one codebook.
pub trait Encoder: Send + Sync {
    /// Appends the letters of each piece, and to `ends` where they end. `None` if the codebook
    /// cannot spell some item.
    fn encode(&self, pieces: &[&[i64]], out: &mut BitWriter, ends: &mut Vec<u64>) -> Option<()>;

    /// The memory that it takes.
    fn bytes(&self) -> usize;
}
