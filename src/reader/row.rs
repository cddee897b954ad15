//! One whole row as plain values, with no Arrow array for its flat columns.

use std::ops::Range;

use arrow_array::{Array, ArrayRef};
use half::f16;

use super::cell::not_text;
use super::{Reader, staging};
use crate::column::Node;
use crate::column::keys::{Keyed, Layout, MAX_PARTS};
use crate::error::{Checked, Result};
use crate::source::Source;
use crate::stream::staged::Lookups;
use crate::stream::{Context, Picks, Selection};

/// One column's value, as [`Reader::visit_row`] shows it. A dictionary or run-end column has the
/// cells of its values.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum Cell<'a> {
    /// A null of any type but a union.
    Null,
    /// A boolean.
    Bool(bool),
    /// An integer. Also what Arrow stores for a date, a time, a duration, an interval of months or a
    /// decimal of up to 128 bits.
    Integer(i128),
    /// A float of any width.
    Float(f64),
    /// Any form of text.
    Text(&'a str),
    /// Any form of binary.
    Bytes(&'a [u8]),
    /// Anything else: an array of the column's type, which holds just this value.
    Array(ArrayRef),
}

impl Reader {
    /// Shows `visit` each column's number and its value in one row, in order. It is the fastest way
    /// to a whole row. After an error, some of the columns may have been shown.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use arrow_array::{ArrayRef, Int64Array, RecordBatch, StringArray};
    /// # use vlcc::{Cell, Reader, WriteOptions, Writer};
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let batch = RecordBatch::try_from_iter([
    /// #     ("origin", Arc::new(StringArray::from(vec!["JFK", "EWR"])) as ArrayRef),
    /// #     ("delay", Arc::new(Int64Array::from(vec![11, -2]))),
    /// # ])?;
    /// # let mut bytes = Vec::new();
    /// # let mut writer = Writer::try_new(&mut bytes, batch.schema(), WriteOptions::default())?;
    /// # writer.write(&batch)?;
    /// # writer.close()?;
    /// # let reader = Reader::from_bytes(bytes)?;
    /// let mut line = String::new();
    /// reader.visit_row(1, |_, cell| match cell {
    ///     Cell::Text(text) => line += text,
    ///     Cell::Integer(number) => line += &format!(" {number}"),
    ///     _ => line += " ?",
    /// })?;
    /// assert_eq!(line, "EWR -2");
    /// # Ok(())
    /// # }
    /// ```
    #[inline]
    pub fn visit_row(&self, row: u64, mut visit: impl FnMut(usize, Cell)) -> Result<()> {
        self.show_row(row, &mut visit)
    }

    fn show_row(&self, row: u64, visit: &mut dyn FnMut(usize, Cell)) -> Result<()> {
        let columns = &self.view.columns[..];
        Ok(self.handle.read(|file| {
            file.check_row(row)?;
            staging::start([(file, columns, &[row][..])].into_iter());
            let settled = file.settle_row(columns, row);
            file.source.check_unchanged()?;
            let (context, bytes) = (&mut self.take_context(), &mut Vec::with_capacity(256));
            for (at, &column) in columns.iter().enumerate() {
                let found = settled.as_ref().map(|it| (&it.lookups, it.columns[at].1.clone()));
                let node = &file.column(column)?.node;
                let is_settled = found.as_ref().is_some_and(|it| !it.1.is_empty());
                let cell = cell(&file.source, context, (node, row), found, bytes);
                let cell = cell.map_err(|fault| file.footer.blame(fault, column))?;
                // A cell cannot be taken back. Only settled numbers were read before the check above.
                if !(is_settled
                    && matches!(cell, Cell::Bool(_) | Cell::Integer(_) | Cell::Float(_)))
                {
                    file.source.check_unchanged()?;
                }
                visit(at, cell);
            }
            Ok(())
        })?)
    }
}

/// `found` has the column's lookups, if any were made.
#[inline(always)]
fn cell<'a>(
    source: &Source,
    context: &mut Context,
    (column, row): (&Node, u64),
    found: Option<(&Lookups, Range<usize>)>,
    bytes: &'a mut Vec<u8>,
) -> Checked<Cell<'a>> {
    let Some((node, at)) = column.follow(source, row)? else { return Ok(Cell::Null) };
    let found = found.filter(|it| !it.1.is_empty());
    match node {
        Node::Fixed(fixed) if fixed.layout == Layout::I128 || fixed.parts.len() == 1 => {
            let mut keys = [0; MAX_PARTS];
            for (part, stream) in fixed.parts.iter().enumerate() {
                let key = match &found {
                    Some((lookups, own)) => lookups.found(own.start + part),
                    None => stream.get(source, at)?,
                };
                if key.is_none() && part == 0 {
                    return Ok(Cell::Null);
                }
                keys[part] = key.unwrap_or(0);
            }
            if let Some(cell) = number(fixed.layout, keys) {
                return Ok(cell);
            }
        }
        Node::Text(text) => {
            let limit = context.byte_limit();
            bytes.clear();
            let is_valid = match found.map(|it| it.0.append(it.1.start, bytes, limit)) {
                Some(Ok(is_valid)) => is_valid,
                _ => {
                    bytes.clear();
                    text.stream.get(source, at, bytes, limit)?
                }
            };
            return Ok(match (is_valid, text.is_utf8()) {
                (false, _) => Cell::Null,
                (true, false) => Cell::Bytes(bytes),
                (true, true) => Cell::Text(str::from_utf8(bytes).map_err(|_| not_text(row))?),
            });
        }
        _ => {}
    }
    let array = column.read(source, context, Selection::Rows(&Picks::new(&[row])))?;
    // A union has no nulls of its own, but says which of its types has one.
    let is_null = !matches!(node, Node::Union(_)) && array.logical_null_count() > 0;
    Ok(if is_null { Cell::Null } else { Cell::Array(array) })
}

#[inline(always)]
fn number(layout: Layout, keys: [i64; MAX_PARTS]) -> Option<Cell<'static>> {
    fn integer<T: Keyed + Into<i128>>(keys: [i64; MAX_PARTS]) -> Cell<'static> {
        Cell::Integer(T::from_keys(keys).into())
    }
    Some(match layout {
        Layout::Bool => Cell::Bool(bool::from_keys(keys)),
        Layout::I8 => integer::<i8>(keys),
        Layout::I16 => integer::<i16>(keys),
        Layout::I32 => integer::<i32>(keys),
        Layout::I64 => integer::<i64>(keys),
        Layout::I128 => integer::<i128>(keys),
        Layout::U8 => integer::<u8>(keys),
        Layout::U16 => integer::<u16>(keys),
        Layout::U32 => integer::<u32>(keys),
        Layout::U64 => integer::<u64>(keys),
        Layout::F16 => Cell::Float(f16::from_keys(keys).into()),
        Layout::F32 => Cell::Float(f32::from_keys(keys).into()),
        Layout::F64 => Cell::Float(f64::from_keys(keys)),
        _ => return None,
    })
}
