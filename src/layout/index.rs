//! What a file says of a key index.

use serde::Serialize;

use crate::file::footer::Footer;
use crate::key_index::{Layout, StoredIndex};

/// An index on some columns, for [`Reader::by`](crate::Reader::by).
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Index {
    /// The names of the key's columns.
    pub columns: Vec<String>,
    /// `hashed`, or `sorted` where the keys rise with the rows.
    pub kind: &'static str,
    /// Whether it was written as a unique index.
    pub unique: bool,
    /// The rows that have a key, since none of its columns is null there.
    pub keys: u64,
    /// Where its attachment starts.
    pub offset: u64,
    /// The length of its attachment.
    pub bytes: u64,
}

impl Index {
    pub(super) fn of(index: &StoredIndex, footer: &Footer) -> Self {
        let about = &index.description;
        Self {
            columns: footer.key_names(index),
            kind: if let Layout::Hashed(_) = about.layout { "hashed" } else { "sorted" },
            unique: about.is_unique,
            keys: about.keys,
            offset: index.place.start,
            bytes: index.place.end - index.place.start,
        }
    }
}
