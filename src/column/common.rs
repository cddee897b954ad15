//! Arrays of one small number, one null or one short text of a small dictionary, which a thread makes once
//! and shares among its rows.
//!
//! Making and freeing an array takes as long as finding its value.

use std::hash::BuildHasher;

use arrow_array::ArrayRef;
use arrow_buffer::NullBuffer;
use arrow_schema::DataType;
use foldhash::fast::FixedState;

use super::fixed::{Assembler, array_of_keys};
use super::text;
use crate::bits::BYTE_MASKS;
use crate::spare::{self, Reusable, Spare};
use crate::stream::{Context, Text};

/// Those of one type take up to 100 KiB.
const KEYS: std::ops::Range<i64> = -32..480;
const NULL_PLACE: usize = (KEYS.end - KEYS.start) as usize;
const TYPES: usize = 10;
const TEXTS: usize = 1024;
/// One in so many texts that find their place taken takes it over.
const MISSES_A_CHANGE: u32 = 64;

#[derive(Default)]
pub struct Common {
    /// For each type, nothing until it has an array, and then a place for each key and for null.
    numbers: [Vec<Option<ArrayRef>>; TYPES],
    /// By the hash of each one's bytes, length and type, which it has as one number.
    texts: Vec<Option<(u128, ArrayRef)>>,
    misses: u32,
}

impl Reusable for Common {
    /// It is bounded by itself.
    fn bytes(&self) -> usize {
        0
    }
}

impl Common {
    #[inline(always)]
    pub fn lend<R>(work: impl FnOnce(&mut Self) -> R) -> R {
        thread_local!(static SPARE: Spare<Common> = const { Spare::new(None) });
        spare::lend(&SPARE, work)
    }

    /// The array of a column's value that has this key, if it is among them.
    #[inline(always)]
    pub fn number(&mut self, column: &Assembler, key: Option<i64>) -> Option<ArrayRef> {
        use DataType::*;
        let place = match key {
            Some(key) => KEYS.contains(&key).then(|| (key - KEYS.start) as usize)?,
            None => NULL_PLACE,
        };
        let arrays = &mut self.numbers[match column.data_type {
            Boolean => 0,
            Int8 => 1,
            Int16 => 2,
            Int32 => 3,
            Int64 => 4,
            UInt8 => 5,
            UInt16 => 6,
            UInt32 => 7,
            Float32 => 8,
            Float64 => 9,
            _ => return None,
        }];
        match arrays.get(place) {
            Some(Some(array)) => Some(array.clone()),
            _ => Some(make(arrays, place, column, key)),
        }
    }

    /// The array of a value that is the first `len` bytes of `head`, if it is among them.
    #[inline(always)]
    pub fn text(&mut self, column: &text::Assembler, head: u128, len: usize) -> Option<ArrayRef> {
        let kind = match column.data_type {
            _ if len > 14 => return None,
            DataType::Utf8 => 0,
            DataType::LargeUtf8 => 1,
            DataType::Utf8View => 2,
            _ => return None,
        };
        let key = head & BYTE_MASKS[len] | ((kind << 8 | len) as u128) << 112;
        let place = FixedState::default().hash_one(key) as usize % TEXTS;
        match self.texts.get(place) {
            Some(Some((known, array))) if *known == key => return Some(array.clone()),
            Some(Some(_)) => {
                self.misses = (self.misses + 1) % MISSES_A_CHANGE;
                (self.misses == 0).then_some(())?;
            }
            _ => {}
        }
        self.make_text(column, (key, len), place)
    }

    /// `None` for what is not text.
    #[cold]
    fn make_text(
        &mut self,
        column: &text::Assembler,
        (key, len): (u128, usize),
        place: usize,
    ) -> Option<ArrayRef> {
        let mut value = Text::default();
        value.push(Some(&key.to_le_bytes()[..len]));
        let array = column.array(value, &mut Context::new(0, 0)).ok()?;
        self.texts.resize(TEXTS, None);
        self.texts[place] = Some((key, array.clone()));
        Some(array)
    }
}

#[cold]
fn make(
    arrays: &mut Vec<Option<ArrayRef>>,
    place: usize,
    column: &Assembler,
    key: Option<i64>,
) -> ArrayRef {
    arrays.resize(NULL_PLACE + 1, None);
    let keys = [vec![key.unwrap_or(0)], Vec::new(), Vec::new(), Vec::new()];
    let nulls = key.is_none().then(|| NullBuffer::new_null(1));
    arrays[place].insert(array_of_keys(&column.data_type, column.layout, keys, nulls)).clone()
}
