//! The keys that a file's columns hold, which have the last word on every hit.

use std::cmp::Ordering;
use std::ops::Range;

use arrow_buffer::i256;

use super::key::{end_string, put_signed};
use crate::column::Node;
use crate::column::keys::Layout;
use crate::error::{Checked, Fault};
use crate::model::numbers::Numbers;
use crate::source::Source;

/// The key columns of one file.
pub trait KeyColumns {
    fn count(&self) -> usize;

    /// Appends the bytes of one column's value. `false` if that is null.
    fn put(&self, part: usize, row: u64, out: &mut Vec<u8>) -> Checked<bool>;

    /// Appends one column's values in a few rows, if they are numbers of one word and quick to read.
    fn numbers(&self, part: usize, rows: Range<u64>, out: &mut Numbers) -> Checked<bool>;

    /// Of some rows whose keys rise, those that agree with `key` in its first columns, as far as
    /// [`Self::numbers`] gives those. With them, whether that is all of the key.
    fn narrow(
        &self,
        mut rows: Range<u64>,
        key: &[u8],
        out: &mut Numbers,
    ) -> Checked<(Range<u64>, bool)> {
        let mut words = key.as_chunks().0.iter().map(|&word| i64::from_be_bytes(word) ^ i64::MIN);
        for part in 0..self.count() {
            out.values.clear();
            out.nulls.clear();
            let Some(wanted) = words.next() else { return Ok((rows, false)) };
            if rows.is_empty() || !self.numbers(part, rows.clone(), out)? {
                return Ok((rows, false));
            }
            if out.nulls.contains(&true) {
                return Err(null());
            }
            let before = out.values.partition_point(|&value| value < wanted);
            let equal = out.values[before..].iter().take_while(|&&value| value == wanted).count();
            rows = rows.start + before as u64..rows.start + (before + equal) as u64;
        }
        Ok((rows, true))
    }

    /// Replaces `out` by the key of a row that an index names.
    fn read(&self, row: u64, out: &mut Vec<u8>) -> Checked<()> {
        out.clear();
        (0..self.count())
            .try_for_each(|part| self.put(part, row, out)?.then_some(()).ok_or_else(null))
    }

    /// How a row's key stands to `key`. `out` gets its columns up to the first that differs.
    #[inline]
    fn compare(&self, row: u64, key: &[u8], out: &mut Vec<u8>) -> Checked<Ordering> {
        out.clear();
        for part in 0..self.count() {
            if !self.put(part, row, out)? {
                return Err(null());
            }
            if !key.starts_with(out) {
                break;
            }
        }
        Ok(out[..].cmp(key))
    }
}

#[cold]
fn null() -> Fault {
    Fault::damaged("a key index names a row that has no key")
}

/// [`KeyColumns::put`] for a column's node. A string may have up to `limit` bytes.
#[inline]
pub fn put_value(
    (source, mut node, mut at): (&Source, &Node, u64),
    is_last: bool,
    limit: usize,
    out: &mut Vec<u8>,
) -> Checked<bool> {
    while let Some((places, values)) = node.indirection() {
        let Some(place) = places.get(source, at)? else { return Ok(false) };
        (node, at) = (values, place as u64);
    }
    let found = match node {
        Node::Fixed(fixed) => match fixed.layout {
            Layout::I128 => {
                fixed.get::<i128>(source, at)?.map(|value| put_signed(value.to_be_bytes(), out))
            }
            Layout::I256 => {
                fixed.get::<i256>(source, at)?.map(|value| put_signed(value.to_be_bytes(), out))
            }
            _ => fixed.get::<i64>(source, at)?.map(|key| put_signed(key.to_be_bytes(), out)),
        },
        Node::Text(text) => {
            let start = out.len();
            text.stream.get(source, at, out, limit)?.then(|| end_string(start, is_last, out))
        }
        _ => None,
    };
    Ok(found.is_some())
}
