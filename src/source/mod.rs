//! A file's bytes by range: from memory, a memory map, or anything that can read at an offset.

mod local;
mod location;
#[cfg_attr(not(feature = "object-store"), allow(dead_code))]
mod remote;
mod window;

use std::io;
use std::ops::Range;

use bytes::Bytes;

use crate::error::{Checked, Fault, ensure};
pub use location::{is_url, local_path, output_path, shown};
#[cfg(feature = "object-store")]
pub use remote::CachedFile;
pub use remote::{GAP_BYTES, ReadAhead, Remote};
pub use window::Window;

/// Storage that can be read at any offset, for [`Reader::from_source`](crate::Reader::from_source).
///
/// The reader checks every byte that it gets, on every read, and caches none of them.
pub trait ByteSource: Send + Sync + 'static {
    /// The file's length in bytes.
    fn size(&self) -> io::Result<u64>;

    /// Fills all of `buffer` with the bytes from `offset` on.
    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;
}

pub enum Source {
    /// Bytes that cannot change, so one check of each segment is enough.
    Memory(Bytes),
    Ranged {
        source: Box<dyn ByteSource>,
        size: u64,
    },
    Remote(Remote),
}

impl Source {
    pub fn ranged(source: impl ByteSource) -> io::Result<Self> {
        Ok(Self::Ranged { size: source.size()?, source: Box::new(source) })
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Ranged { size, .. } => *size,
            Self::Remote(remote) => remote.file.size(),
        }
    }

    /// Lets remote storage fetch in one go the ranges that are about to be read.
    pub fn want(&self, ranges: impl IntoIterator<Item = Range<u64>>) -> io::Result<()> {
        match self {
            Self::Remote(remote) => remote.want(ranges, None),
            _ => Ok(()),
        }
    }

    /// For remote storage, a view that fetches up to `times` as much again as it is asked for.
    pub fn reading_ahead(&self, times: u64) -> Option<Self> {
        let Self::Remote(Remote { file, .. }) = self else { return None };
        let most_bytes = (file.allowance() / 16).min(2 << 20);
        Some(Remote::source(file.clone(), ReadAhead { times, most_bytes }))
    }

    /// The bytes of `range`, unchecked.
    pub fn read(&self, range: Range<u64>) -> Checked<Window<'_>> {
        let inside = range.start <= range.end && range.end <= self.size();
        ensure!(inside, "bytes {range:?} lie outside the file");
        let len = || {
            usize::try_from(range.end - range.start)
                .map_err(|_| Fault::too_large("one read passes the address space"))
        };
        match self {
            Self::Memory(bytes) => {
                Ok(Window::borrowed(&bytes[range.start as usize..range.end as usize]))
            }
            Self::Ranged { source, .. } => {
                Window::filled(len()?, |buffer| source.read_exact_at(range.start, buffer))
            }
            Self::Remote(remote) => {
                Window::filled(len()?, |buffer| remote.read(range.start, buffer))
            }
        }
    }

    /// [`Self::read`], for bytes that are kept.
    pub fn read_owned(&self, range: Range<u64>) -> Checked<Bytes> {
        let window = self.read(range)?;
        Ok(match self {
            Self::Memory(bytes) => bytes.slice_ref(&window),
            Self::Ranged { .. } | Self::Remote(_) => Bytes::copy_from_slice(&window),
        })
    }
}
