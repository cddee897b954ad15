//! Typed handles that read one value at a time.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use arrow_buffer::{IntervalDayTime, IntervalMonthDayNano, i256};
use half::f16;

use super::open_file::{OpenFile, past_the_end};
use crate::column::Node;
use crate::column::keys::{Keyed, Layout};
use crate::error::{Checked, Error, Fault, Result};
use crate::file::footer::OpenColumn;
use crate::source::Source;

/// A type that a [`Column`] can return.
///
/// It is Arrow's native type for the column: `i32` also reads `Date32`, `Time32`, `Decimal32`
/// and year-month intervals; `i64` also reads `Date64`, `Time64`, timestamps, durations and
/// `Decimal64`; `i128` and `i256` read the wider decimals. `str` reads every form of text, and
/// `[u8]` every form of text and binary. A dictionary or run-end column reads as its values.
pub trait Value: Sealed {}

pub trait Sealed {
    const KIND: Kind;
}

#[derive(PartialEq)]
pub enum Kind {
    Fixed(Layout),
    Text,
    Bytes,
}

/// Reads single values of one column. Made by [`Reader::column`](crate::Reader::column).
///
/// A lookup walks one Fenwick tree and decodes part of one block, twice where the values are in a
/// dictionary. Once the page's tables are built it allocates nothing.
pub struct Column<T: ?Sized> {
    file: Arc<OpenFile>,
    /// Copies from the file, which spare each lookup some loads.
    source: Arc<Source>,
    rows: u64,
    column: Arc<OpenColumn>,
    number: usize,
    value: PhantomData<fn(&T)>,
}

impl<T: Value + ?Sized> Column<T> {
    pub(super) fn new(file: Arc<OpenFile>, number: usize) -> Result<Self> {
        let column = file.column(number)?.clone();
        let mut node = &column.node;
        while let Some((_, values)) = node.indirection() {
            node = values;
        }
        let fits = match node {
            Node::Fixed(fixed) => T::KIND == Kind::Fixed(fixed.layout),
            Node::Text(text) => T::KIND == Kind::Bytes || (T::KIND == Kind::Text && text.is_utf8()),
            _ => false,
        };
        if !fits {
            let (name, data_type, wanted) =
                (column.field.name(), column.field.data_type(), std::any::type_name::<T>());
            return Err(Error::InvalidInput(format!(
                "column {name:?} has type {data_type}, which does not read as {wanted}"
            )));
        }
        let (source, rows) = (file.source.clone(), file.footer.rows());
        Ok(Self { file, source, rows, column, number, value: PhantomData })
    }

    /// Runs `read` on the node that holds a row's value, with the value's number there.
    #[inline(always)]
    fn lookup<R>(
        &self,
        row: u64,
        read: impl FnOnce(&Node, u64) -> Checked<Option<R>>,
    ) -> Result<Option<R>> {
        if row >= self.rows {
            return Err(past_the_end(row, self.rows).into());
        }
        let found = self.source.guard_cell(
            #[inline(always)]
            || match self.column.node.follow(&self.source, row)? {
                Some((node, at)) => read(node, at),
                None => Ok(None),
            },
        );
        found.map_err(|fault| self.file.footer.blame(fault, self.number).into())
    }

    #[inline(always)]
    fn fixed<K: Keyed>(&self, row: u64) -> Result<Option<K>> {
        self.lookup(row, |node, at| match node {
            Node::Fixed(fixed) => fixed.get(&self.source, at),
            _ => Ok(None),
        })
    }

    /// Replaces `buffer` by a row's bytes, and tells whether the row is not null.
    fn bytes(&self, row: u64, buffer: &mut Vec<u8>) -> Result<bool> {
        buffer.clear();
        let limit = usize::try_from(self.file.memory_limit).unwrap_or(usize::MAX);
        let found = self.lookup(row, |node, at| match node {
            Node::Text(text) => Ok(text.stream.get(&self.source, at, buffer, limit)?.then_some(())),
            _ => Ok(None),
        });
        Ok(found.inspect_err(|_| buffer.clear())?.is_some())
    }
}

macro_rules! fixed_values {
    ($($native:ty),+) => {$(
        impl Sealed for $native {
            const KIND: Kind = Kind::Fixed(<$native>::LAYOUT);
        }

        impl Value for $native {}

        impl Column<$native> {
            /// The value in a row, or `None` for a null.
            pub fn get(&self, row: u64) -> Result<Option<$native>> {
                self.fixed(row)
            }
        }
    )+};
}

fixed_values!(bool, i8, i16, i32, i64, i128, i256, u8, u16, u32, u64, f16, f32, f64);
fixed_values!(IntervalDayTime, IntervalMonthDayNano);

impl Sealed for str {
    const KIND: Kind = Kind::Text;
}

impl Value for str {}

impl Column<str> {
    /// The text in a row, written over `buffer`, or `None` for a null.
    pub fn get<'b>(&self, row: u64, buffer: &'b mut String) -> Result<Option<&'b str>> {
        let mut bytes = std::mem::take(buffer).into_bytes();
        let found = self.bytes(row, &mut bytes)?;
        let not_text = |_| self.file.footer.blame(not_text(row), self.number);
        *buffer = String::from_utf8(bytes).map_err(not_text)?;
        Ok(found.then_some(buffer))
    }
}

#[cold]
pub(super) fn not_text(row: u64) -> Fault {
    Fault::damaged("a text value is not UTF-8").in_rows(row..row + 1)
}

impl Sealed for [u8] {
    const KIND: Kind = Kind::Bytes;
}

impl Value for [u8] {}

impl Column<[u8]> {
    /// The bytes in a row, written over `buffer`, or `None` for a null.
    pub fn get<'b>(&self, row: u64, buffer: &'b mut Vec<u8>) -> Result<Option<&'b [u8]>> {
        Ok(self.bytes(row, buffer)?.then_some(buffer))
    }
}

impl<T: ?Sized> Clone for Column<T> {
    fn clone(&self) -> Self {
        Self {
            file: self.file.clone(),
            source: self.source.clone(),
            column: self.column.clone(),
            ..*self
        }
    }
}

impl<T: ?Sized> fmt::Debug for Column<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Column").field(self.column.field.name()).finish()
    }
}
