//! The keys that a file's columns hold, which have the last word on every hit.

use std::cmp::Ordering;
use std::ops::Range;

use arrow_buffer::i256;

use super::key::{end_string, put_signed, take_word};
use super::packed::PackedKeys;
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

    /// Starts loading a row's columns, so that they do not wait for one another.
    fn prefetch(&self, row: u64);

    /// The keys of a row's group and its rows, if they are kept after one more lookup.
    fn packed(&self, row: u64) -> Option<(&PackedKeys, Range<u64>)>;

    /// Whether a row that an index names has this key.
    #[inline]
    fn holds(&self, row: u64, key: &[u8], scratch: &mut Vec<u8>) -> Checked<bool> {
        if let Some(holds) = self.holds_packed(row, key) {
            return Ok(holds);
        }
        self.prefetch(row);
        self.compare(row, key, scratch).map(Ordering::is_eq)
    }

    /// The same, if the packed keys can tell.
    #[inline]
    fn holds_packed(&self, row: u64, key: &[u8]) -> Option<bool> {
        self.packed(row).and_then(|(keys, rows)| keys.holds(row - rows.start, key))
    }

    /// Whether the packed keys can tell the first of some rising `rows` that has `key`, and if so, it.
    #[inline]
    fn find_packed(&self, rows: Range<u64>, key: &[u8]) -> Option<Option<u64>> {
        (!rows.is_empty()).then_some(())?;
        let (keys, group) = self.packed(rows.start).filter(|it| rows.end <= it.1.end)?;
        let at = keys.find(rows.start - group.start..rows.end - group.start, key);
        Some(at.map(|at| group.start + at))
    }

    /// Those of a few rows where a column that rises in them has this number, if it holds numbers of
    /// one word and they are quick to find.
    fn rows_with(
        &self,
        part: usize,
        number: i64,
        rows: Range<u64>,
        scratch: &mut Numbers,
    ) -> Checked<Option<Range<u64>>>;

    /// Of some rows whose keys rise, those that agree with `key` in its first columns, as far as
    /// [`Self::rows_with`] finds those. With them, whether that is all of the key.
    fn narrow(
        &self,
        mut rows: Range<u64>,
        mut key: &[u8],
        scratch: &mut Numbers,
    ) -> Checked<(Range<u64>, bool)> {
        for part in 0..self.count() {
            let Some(number) = take_word(&mut key).filter(|_| !rows.is_empty()) else {
                return Ok((rows, false));
            };
            match self.rows_with(part, number, rows.clone(), scratch)? {
                Some(found) => rows = found,
                None => return Ok((rows, false)),
            }
        }
        Ok((rows, true))
    }

    /// Replaces `out` by the key of a row that an index names.
    fn read(&self, row: u64, out: &mut Vec<u8>) -> Checked<()> {
        out.clear();
        (0..self.count())
            .try_for_each(|part| self.put(part, row, out)?.then_some(()).ok_or_else(null_key))
    }

    /// How a row's key stands to `key`. `out` gets its columns up to the first that differs.
    #[inline]
    fn compare(&self, row: u64, key: &[u8], out: &mut Vec<u8>) -> Checked<Ordering> {
        out.clear();
        for part in 0..self.count() {
            if !self.put(part, row, out)? {
                return Err(null_key());
            }
            if !key.starts_with(out) {
                break;
            }
        }
        Ok(out[..].cmp(key))
    }
}

#[cold]
pub fn null_key() -> Fault {
    Fault::damaged("a key index names a row that has no key")
}

/// [`KeyColumns::put`] for a column's node. A string may have up to `limit` bytes.
#[inline]
pub fn put_value(
    (source, node, at): (&Source, &Node, u64),
    is_last: bool,
    limit: usize,
    out: &mut Vec<u8>,
) -> Checked<bool> {
    let Some((node, at)) = node.follow(source, at)? else { return Ok(false) };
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
