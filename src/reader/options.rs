//! How a file is opened.

use bytes::Bytes;

#[cfg(feature = "object-store")]
use crate::storage::{Storage, Stores};

/// How a [`Reader`](crate::Reader) reads.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    pub(crate) memory_map: bool,
    pub(crate) memory_limit: u64,
    pub(crate) table_bytes: Option<u64>,
    pub(crate) outlines: Bytes,
    pub(crate) partitions: Option<bool>,
    pub(crate) union_by_name: bool,
    pub(crate) version: Option<u64>,
    #[cfg(feature = "object-store")]
    pub(crate) cache_bytes: u64,
    #[cfg(feature = "object-store")]
    pub(crate) storage: Storage,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self {
            memory_map: true,
            memory_limit: 16 << 30,
            table_bytes: None,
            outlines: Bytes::new(),
            partitions: None,
            union_by_name: false,
            version: None,
            #[cfg(feature = "object-store")]
            cache_bytes: 256 << 20,
            #[cfg(feature = "object-store")]
            storage: Storage::default(),
        }
    }
}

impl ReadOptions {
    /// Whether a local file is mapped into memory, as by default, or read with positioned reads.
    /// Those make a lookup several times slower, but check every byte each time that it is read, and need
    /// no handler for SIGBUS.
    pub fn with_memory_map(self, memory_map: bool) -> Self {
        Self { memory_map, ..self }
    }

    /// The most bytes that one `take`, one row or one dictionary may decode to; 16 GiB by default.
    /// Past it, a read fails with [`Error::TooLarge`](crate::Error::TooLarge). A small file can
    /// hold a great many repeated values, so lower this for files that you do not trust.
    pub fn with_memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }

    /// The memory for page headers and decode tables, as estimated, for a reader or a whole dataset.
    /// Past it they are dropped, and made again as reads need them. By default it is half the size of
    /// the files or an eighth of the machine's memory, whichever is less, but at least 128 MiB.
    ///
    /// A [`Column`](crate::Column) keeps what it has made for as long as it lives.
    pub fn with_table_bytes(self, bytes: u64) -> Self {
        Self { table_bytes: Some(bytes), ..self }
    }

    /// What [`Dataset::outlines`](crate::Dataset::outlines) gave for the same files. Each is then
    /// opened only when it is first read, and that fails if its size or time of change differs.
    pub fn with_outlines(self, outlines: impl Into<Vec<u8>>) -> Self {
        Self { outlines: outlines.into().into(), ..self }
    }

    /// Whether a [`Dataset`](crate::Dataset) has a column for each key of `key=value` folders, after
    /// the stored ones. It is `Int64` or `Date32` where those give each value's text back, and null for
    /// a file outside those folders. By default it has, unless it is one file that is named alone.
    pub fn with_partitions(self, partitions: bool) -> Self {
        Self { partitions: Some(partitions), ..self }
    }

    /// Whether the files of a [`Dataset`](crate::Dataset) may lack some of its columns, or members
    /// of its structs, which are null there.
    pub fn with_union_by_name(self, union_by_name: bool) -> Self {
        Self { union_by_name, ..self }
    }

    /// The version of a folder's table that a [`Dataset`](crate::Dataset) shows; by default the newest.
    /// For any other location it is an error.
    pub fn with_version(self, version: u64) -> Self {
        Self { version: Some(version), ..self }
    }
}

#[cfg(feature = "object-store")]
impl ReadOptions {
    /// The memory for bytes fetched from URLs; 256 MiB by default, for a reader or a whole dataset.
    /// Requests are merged and overlapped only as far as their bytes fit half of it.
    pub fn with_cache_bytes(self, bytes: u64) -> Self {
        Self { cache_bytes: bytes, ..self }
    }

    /// A setting for URLs, such as `endpoint`, `region` or `access_key_id`, which wins over the
    /// environment. The name of the environment variable works too. An unknown name fails the open.
    pub fn with_store_setting(mut self, name: impl AsRef<str>, value: impl Into<String>) -> Self {
        self.storage = self.storage.with_setting(name, value);
        self
    }

    /// The settings and headers for URLs, in place of all that were given before.
    pub fn with_storage(self, storage: Storage) -> Self {
        Self { storage, ..self }
    }

    pub(crate) fn stores(&self) -> Stores {
        Stores::new(&self.storage, self.cache_bytes)
    }
}
