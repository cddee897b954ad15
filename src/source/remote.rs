//! Storage where a request takes so long that many must be under way at once.
//!
//! The decoders ask for one range at a time. So a read is first *rehearsed*: bytes that are not in
//! the cache are noted, and the read fails. What many rehearsals noted is then fetched together.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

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

    /// Fills `buffer` if the cache has all of its bytes, and tells whether it had.
    fn read_cached(&self, offset: u64, buffer: &mut [u8]) -> bool;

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
    /// What a rehearsal lacked; `None` if reads wait for their bytes.
    lacking: Option<Mutex<Vec<Range<u64>>>>,
}

impl Remote {
    pub fn source(file: Arc<dyn CachedFile>, ahead: ReadAhead) -> Source {
        Source::Remote(Self { file, ahead, lacking: None })
    }

    /// Runs `read` on the cache alone. If that lacks bytes, adds them to `lacking` and gives `None`.
    pub fn rehearse<T>(
        &self,
        ahead: ReadAhead,
        lacking: &mut Vec<Range<u64>>,
        read: impl FnOnce(&Source) -> T,
    ) -> Option<T> {
        let stage = Self { file: self.file.clone(), ahead, lacking: Some(Mutex::default()) };
        let (stage, before) = (Source::Remote(stage), lacking.len());
        let outcome = read(&stage);
        if let Source::Remote(Self { lacking: Some(noted), .. }) = stage {
            lacking.extend(noted.into_inner().unwrap_or_else(PoisonError::into_inner));
        }
        (lacking.len() == before).then_some(outcome)
    }

    pub(super) fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match &self.lacking {
            None => self.file.read(offset, buffer),
            Some(_) if self.file.read_cached(offset, buffer) => Ok(()),
            Some(lacking) => note(lacking, std::iter::once(offset..offset + buffer.len() as u64)),
        }
    }

    /// Says that these ranges are about to be read. If any has to be fetched, so is `likely`.
    pub fn want(
        &self,
        needed: impl IntoIterator<Item = Range<u64>>,
        likely: Option<Range<u64>>,
    ) -> io::Result<()> {
        let size = self.file.size();
        let lacked = |range: Range<u64>| {
            Some(range.start..range.end.min(size))
                .filter(|range| !range.is_empty() && !self.file.is_cached(range))
        };
        let mut ranges: Vec<_> = needed.into_iter().filter_map(lacked).collect();
        if ranges.is_empty() {
            return Ok(());
        }
        ranges.extend(likely.and_then(lacked));
        match &self.lacking {
            Some(lacking) => note(lacking, ranges),
            None => self.file.load(&ranges, self.file.allowance()).map(drop),
        }
    }
}

fn note(
    lacking: &Mutex<Vec<Range<u64>>>,
    ranges: impl IntoIterator<Item = Range<u64>>,
) -> io::Result<()> {
    lacking.lock().unwrap_or_else(PoisonError::into_inner).extend(ranges);
    Err(io::ErrorKind::WouldBlock.into())
}
