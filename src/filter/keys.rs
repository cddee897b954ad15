//! The keys that a filter asks for, and the rows that an index has for them.

use std::ops::Range;

use arrow_buffer::i256;
use arrow_schema::Field;

use super::accepted::Wanted;
use super::fit::{Stored, fit};
use super::set::Set;
use super::{Comparison, Literal, uuid};
use crate::error::{Checked, Error};
use crate::key_index::StoredIndex;
use crate::key_index::key::{KeyType, Value};
use crate::source::stages::Stages;
use crate::source::{ReadAhead, Source};

/// A lookup costs about as much as testing so many rows.
const ROWS_A_KEY: u64 = 16;
const MOST_KEYS: u64 = 1 << 20;
const MOST_ROWS: u64 = 1 << 22;

/// Appends the bytes of the value that a literal equals. `None` if the column has no such value.
pub fn put_literal(
    literal: &Literal,
    (field, key_type): (&Field, KeyType),
    is_last: bool,
    out: &mut Vec<u8>,
) -> Result<Option<()>, String> {
    let unfit = |advice| format!("{} is no such value; {advice}", literal.0);
    let uuid = uuid::bytes_of(&literal.0, field).map_err(unfit)?;
    let value = uuid.as_ref().unwrap_or(&literal.0);
    let equal = fit(Comparison::Equal, value, field.data_type()).map_err(unfit)?;
    Ok(equal.cuts().first().and_then(|value| put_stored(value, key_type, is_last, out)))
}

fn put_stored(value: &Stored, key_type: KeyType, is_last: bool, out: &mut Vec<u8>) -> Option<()> {
    let value = match value {
        Stored::Bytes(bytes) => Value::Bytes(bytes),
        Stored::Integer(number) => key_type.stored(match i128::try_from(number) {
            Ok(narrow) => i256::from_i128(narrow),
            Err(_) => number.to_string().parse().ok()?,
        })?,
    };
    key_type.put(value, is_last, out)
}

/// The values of a set, if it has no more than `most`.
fn members(set: &Set<Stored>, most: usize) -> Option<Vec<Stored>> {
    let (stretches, []) = set.cuts().as_chunks() else { return None };
    (!set.holds(|_| false)).then_some(())?;
    let mut values = Vec::new();
    for [first, end] in stretches {
        let is_short = match (first, end) {
            (Stored::Integer(first), Stored::Integer(end)) => end - first <= most.into(),
            // The string after another is that with a zero appended.
            (Stored::Bytes(first), Stored::Bytes(end)) => {
                end.strip_prefix(&first[..]).is_some_and(|rest| rest.iter().all(|&byte| byte == 0))
            }
            _ => false,
        };
        is_short.then_some(())?;
        let next = |value: &Stored| match value {
            Stored::Integer(number) => Some(Stored::Integer(number + 1)),
            Stored::Bytes(bytes) => Some(Stored::Bytes([bytes, &[0][..]].concat())),
        };
        values.extend(std::iter::successors(Some(first.clone()), next).take_while(|it| it < end));
        (values.len() <= most).then_some(())?;
    }
    Some(values)
}

/// Every key that passes a test of each of its columns, unless they are too many for `rows` rows.
pub fn keys_of(tests: &[(&Field, &Wanted)], rows: u64) -> Option<Vec<Vec<u8>>> {
    let (most, mut keys) = ((rows / ROWS_A_KEY).min(MOST_KEYS) as usize, vec![Vec::new()]);
    for (part, (field, wanted)) in tests.iter().enumerate() {
        let key_type = KeyType::of(field.data_type()).filter(|_| !wanted.nulls)?;
        let values = members(&wanted.values, most / keys.len().max(1))?;
        let longer = keys.iter().flat_map(|start| {
            values.iter().filter_map(|value| {
                let mut key = start.clone();
                put_stored(value, key_type, part + 1 == tests.len(), &mut key).map(|()| key)
            })
        });
        keys = longer.collect();
    }
    Some(keys)
}

/// The rows that may hold these keys, in any order. `None` if they are so many that a search of all
/// `rows` is as good, or if the index is damaged, which the columns are not.
pub fn candidates(
    source: &Source,
    index: &StoredIndex,
    keys: &[Vec<u8>],
    rows: u64,
) -> Checked<Option<Vec<Range<u64>>>> {
    let within = keys.iter().filter(|key| index.description.bounds.may_hold(key));
    let keys: Vec<_> = within.map(Vec::as_slice).collect();
    let is_cold = source.disk().is_some_and(|disk| disk.misses(keys.len() as u64));
    if !keys.is_empty() && (is_cold || matches!(source, Source::Remote(_))) {
        let stages = Stages::new(source, ReadAhead::default());
        stages.run(index.stage(&stages, &keys))?;
    }
    let (mut left, mut found) = ((rows / 4).min(MOST_ROWS), Vec::new());
    for key in keys {
        match index.candidates(source, key, left, &mut found).map_err(Error::from) {
            Ok(count) if count <= left => left -= count,
            Ok(_) | Err(Error::Damaged { .. }) => return Ok(None),
            Err(other) => return Err(other.into()),
        }
    }
    Ok(Some(found))
}
