//! Storage where a request takes so long that many must be under way at once.

use std::io;
use std::ops::Range;
use std::sync::Arc;

use super::Source;

/// Fetching this many bytes that nobody needs is cheaper than another request.
pub const GAP_BYTES: u64 = 64 << 10;

/// A file behind a cache. All ranges lie inside the file.
pub trait CachedFile: Send + Sync {
    fn size(&self) -> u64;

    /// Differs once the file has been replaced.
    #[cfg(feature = "object-store")]
    fn version(&self) -> String;

    /// How many bytes one read may load and still expect to find in the cache.
    fn allowance(&self) -> u64;

    fn is_cached(&self, range: &Range<u64>) -> bool;

    /// Fills `buffer`, fetching what the cache lacks.
    fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Brings the ranges into the cache, unless that would pass `most` bytes. Gives the bytes
    /// fetched, or `None` if it declined.
    fn load(&self, ranges: &[Range<u64>], most: u64) -> io::Result<Option<u64>>;

    /// Makes later reads go to the storage again.
    fn forget(&self);
}

/// How far past a range of values a read fetches, once it has to fetch at all.
#[derive(Clone, Copy, Default)]
pub struct ReadAhead {
    /// In lengths of the range.
    pub times: u64,
    pub most_bytes: u64,
}

pub struct Remote {
    pub file: Arc<dyn CachedFile>,
    pub ahead: ReadAhead,
}

impl Remote {
    pub fn source(file: Arc<dyn CachedFile>, ahead: ReadAhead) -> Source {
        Source::Remote(Self { file, ahead })
    }
}
