//! The two ways to name a column.

/// Names a column: by its name, or by its number in the reader, counted from 0.
pub trait ColumnKey: Sealed {}

pub enum Key<'a> {
    Name(&'a str),
    Number(usize),
}

pub trait Sealed {
    fn key(&self) -> Key<'_>;
}

impl Sealed for usize {
    fn key(&self) -> Key<'_> {
        Key::Number(*self)
    }
}

impl Sealed for str {
    fn key(&self) -> Key<'_> {
        Key::Name(self)
    }
}

impl Sealed for String {
    fn key(&self) -> Key<'_> {
        Key::Name(self)
    }
}

impl<K: Sealed + ?Sized> Sealed for &K {
    fn key(&self) -> Key<'_> {
        K::key(self)
    }
}

impl ColumnKey for usize {}
impl ColumnKey for str {}
impl ColumnKey for String {}
impl<K: ColumnKey + ?Sized> ColumnKey for &K {}
