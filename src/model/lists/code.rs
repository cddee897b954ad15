//! The codebook of any model of lists, as it is stored.

use super::contexts;
use crate::bits::{ByteReader, PutBytes};
use crate::error::Checked;
use crate::model::bins::BinCode;
use crate::model::id;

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
    /// The chunk's tokens are one or two items, less `base`.
    Pairs {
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
            Self::Pairs { .. } => id::LIST_PAIRS,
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
            Self::Tokens { base, code } | Self::Pairs { base, code } => {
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
            id::LIST_PAIRS => Self::Pairs { base: table.signed()?, code: BinCode::read(table)? },
            _ => Self::Tokens { base: table.signed()?, code: BinCode::read(table)? },
        })
    }
}
