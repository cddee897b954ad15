//! How a file is opened.

/// How a [`Reader`](crate::Reader) reads.
#[derive(Clone, Debug)]
pub struct ReadOptions {
    pub(super) memory_map: bool,
    pub(super) memory_limit: u64,
}

impl Default for ReadOptions {
    fn default() -> Self {
        Self { memory_map: true, memory_limit: 16 << 30 }
    }
}

impl ReadOptions {
    /// Whether a local file is mapped into memory, as by default, or read with positioned reads.
    /// Those make a lookup several times slower, but turn a truncated file or a failing disk into
    /// an error where a memory map ends the process.
    pub fn with_memory_map(self, memory_map: bool) -> Self {
        Self { memory_map, ..self }
    }

    /// The most bytes that one `take`, one row or one dictionary may decode to; 16 GiB by default.
    /// Past it, a read fails with [`Error::TooLarge`](crate::Error::TooLarge). A small file can
    /// hold a great many repeated values, so lower this for files that you do not trust.
    pub fn with_memory_limit(self, bytes: u64) -> Self {
        Self { memory_limit: bytes, ..self }
    }
}
