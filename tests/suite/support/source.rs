//! Storage that tells a test of each read, and lets it fail one.

use std::io;
use std::ops::Range;

use vlcc::{ByteSource, ReadOptions, Reader};

struct Watched<F>(Vec<u8>, F);

impl<F: Fn(Range<u64>) -> io::Result<()> + Send + Sync + 'static> ByteSource for Watched<F> {
    fn size(&self) -> io::Result<u64> {
        self.1(0..0).map(|()| self.0.len() as u64)
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.1(offset..offset + buffer.len() as u64)?;
        buffer.copy_from_slice(&self.0[offset as usize..][..buffer.len()]);
        Ok(())
    }
}

/// A question for the size counts as a read of no bytes.
pub fn open_watched(
    bytes: &[u8],
    before_read: impl Fn(Range<u64>) -> io::Result<()> + Send + Sync + 'static,
) -> vlcc::Result<Reader> {
    Reader::from_source(Watched(bytes.to_vec(), before_read), ReadOptions::default())
}
