//! The decode tables of any model of lists, behind one face.

use std::ops::Range;

use super::{Keys, ListCode, Piece, bins, contexts, pairs, tokens};
use crate::error::Checked;
use crate::model::numbers::Numbers;

/// Receives the items that are wanted of a piece, and where they go.
pub type Sink<'a> = &'a mut dyn FnMut(Keys, Range<usize>, usize);

/// A codebook's decode tables.
pub enum Codebook {
    Bins { dropped: u32, table: bins::Table },
    Contexts(contexts::Table),
    Tokens { table: bins::Table, spellings: tokens::Spellings },
    Pairs(pairs::Table),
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
            ListCode::Pairs { base, code } => {
                Self::Pairs(pairs::Table::new(base, &code, &tokens()?)?)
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
            Self::Pairs(table) => table.decode(bytes, pieces, &mut put),
        }
    }
}
