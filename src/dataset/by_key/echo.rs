//! A found row holds the key that was asked for. So a key column of strings, which is the slowest
//! kind to read, need not be read again once it has been checked.

use arrow_array::{ArrayRef, LargeBinaryArray};
use arrow_cast::{CastOptions, cast_with_options};
use arrow_schema::{DataType, Fields};

use super::Dataset;
use crate::error::{Error, Result};

/// A table whose column `at` is the whole key.
pub struct Echo {
    pub at: usize,
    data_type: DataType,
    /// All its other columns.
    pub others: Dataset,
}

impl Echo {
    /// `None` unless the table shows the key, and a key's bytes are just those of its value.
    pub fn new(table: &Dataset, key: &Fields) -> Option<Self> {
        use DataType::*;
        let ([key], true) = (&key[..], table.has_stored_columns()) else { return None };
        let data_type = key.data_type().clone();
        matches!(data_type, Utf8 | LargeUtf8 | Utf8View | Binary | LargeBinary | BinaryView)
            .then_some(())?;
        let at = table.schema().ok()?.index_of(key.name()).ok()?;
        let others = table.project((0..table.num_columns()).filter(|&other| other != at)).ok()?;
        Some(Self { at, data_type, others })
    }

    /// The column for these keys, with a null for each that has no row.
    pub fn column(&self, keys: &[Option<&[u8]>], rows: &[Option<u64>]) -> Result<ArrayRef> {
        let found = keys.iter().zip(rows).map(|(key, row)| row.and(*key));
        let options = CastOptions { safe: false, ..CastOptions::default() };
        cast_with_options(&LargeBinaryArray::from_iter(found), &self.data_type, &options).map_err(
            |error| Error::TooLarge(format!("the keys do not fit one Arrow array ({error})")),
        )
    }
}
