//! The choice among the rows of a key that repeats.

/// What a lookup of one row does with a key that several rows hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Repeats {
    /// It fails with [`Error::RepeatedKey`](crate::Error::RepeatedKey).
    #[default]
    Error,
    /// It gives the first of them, in the table's order.
    First,
    /// It gives the last, which in a folder that grows by appends is the newest.
    Last,
}

/// The rows of a key that a search needs from each file.
#[derive(Clone, Copy, PartialEq)]
pub enum Sought {
    /// Enough to choose one, or to see that the key repeats.
    One(Repeats),
    All,
}

impl Repeats {
    /// Whether a search in a file goes on after a row, which may be its key's first or a repeat.
    #[inline]
    pub(super) fn looks_further(self, is_repeat: bool) -> bool {
        self == Self::Last || (self == Self::Error && !is_repeat)
    }
}

/// The rows that have been found for a key, as far as they matter for choosing one.
#[derive(Clone, Copy, Default)]
pub struct Found {
    pub first: Option<u64>,
    pub second: Option<u64>,
    pub last: Option<u64>,
}

impl Found {
    #[inline]
    pub fn push(&mut self, row: u64) {
        self.second = self.second.or(self.first.and(Some(row)));
        (self.first, self.last) = (self.first.or(Some(row)), Some(row));
    }
}
