//! Relations: how a chunk's values follow from those of another column, its *parent*.
//!
//! Each file has a relation's fields, the way from values to *residuals* and back, and a guess from a
//! sample at what it would cost. The pages themselves are ordinary ones.

pub mod choice;
pub mod difference;
pub mod equal;
pub mod groups;
pub mod items;
pub mod map;
mod side;
pub mod slots;

pub use difference::Decimals;
pub use items::Items;
pub use side::Side;
pub use slots::Slots;

use crate::bits::{ByteReader, PutBytes};
use crate::error::{Checked, Fault};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Equal,
    /// Of the keys, or of the decimal numbers that floats stand for.
    Difference(Option<Decimals>),
    Map(Slots),
    Choice(Slots),
    Items(Items),
}

/// What the header of a dependent chunk says about it.
#[derive(Clone, Copy, Debug)]
pub struct Link {
    pub relation: Relation,
    /// The parent's place among those of the column.
    pub parent: usize,
    /// The bytes that the writer reckons to have saved.
    pub saved: u64,
}

impl Relation {
    /// In an equality or a difference, the place of the own value that a residual names.
    #[inline(always)]
    pub fn exception(self, residual: Option<i64>) -> Option<u64> {
        match self {
            Self::Equal => residual.map(|place| place as u64),
            Self::Difference(Some(decimals)) => decimals.exception(residual?),
            _ => None,
        }
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Equal => "equal",
            Self::Difference(None) => "difference",
            Self::Difference(Some(_)) => "decimal-difference",
            Self::Map(_) => "map",
            Self::Choice(_) => "choice",
            Self::Items(_) => "equal-items",
        }
    }
}

impl Link {
    pub fn write(&self) -> Vec<u8> {
        let mut fields = Vec::new();
        let number = match self.relation {
            Relation::Equal => 0,
            Relation::Difference(None) => 1,
            Relation::Difference(Some(decimals)) => {
                decimals.write(&mut fields);
                2
            }
            Relation::Map(slots) => {
                slots.write(&mut fields);
                3
            }
            Relation::Choice(slots) => {
                slots.write(&mut fields);
                4
            }
            Relation::Items(items) => {
                items.write(&mut fields);
                5
            }
        };
        let mut out = vec![number];
        out.put_varint(self.parent as u64);
        out.put_varint(self.saved);
        [out, fields].concat()
    }

    pub fn read(bytes: &[u8]) -> Checked<Self> {
        let bytes = &mut ByteReader::new(bytes);
        let fields: fn(&mut ByteReader) -> Checked<Relation> = match bytes.byte()? {
            0 => |_| Ok(Relation::Equal),
            1 => |_| Ok(Relation::Difference(None)),
            2 => |bytes| Ok(Relation::Difference(Some(Decimals::read(bytes)?))),
            3 => |bytes| Slots::read(bytes).map(Relation::Map),
            4 => |bytes| Slots::read(bytes).map(Relation::Choice),
            5 => |bytes| Items::read(bytes).map(Relation::Items),
            other => return Err(Fault::unsupported(format!("relation {other}"))),
        };
        let parent = usize::try_from(bytes.varint()?).unwrap_or(usize::MAX);
        Ok(Self { parent, saved: bytes.varint()?, relation: fields(bytes)? })
    }
}

/// What a relation is expected to take, in bits a row.
#[derive(Clone, Copy, Debug)]
pub struct Guess {
    pub residual_bits: f32,
    /// The chunk's own values, and the starts of their groups.
    pub table_bits: f32,
}
