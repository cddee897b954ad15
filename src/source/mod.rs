//! A file's bytes by range: from memory, a memory map, or anything that can read at an offset.

mod disk;
mod interrupt;
mod kernel;
mod local;
mod location;
mod map;
#[cfg_attr(not(feature = "object-store"), allow(dead_code))]
mod remote;
pub mod scratch;
#[cfg(all(unix, not(miri)))]
mod sigbus;
pub mod stages;
mod watch;
mod window;

/// Windows does not let a mapped file shrink.
#[cfg(not(all(unix, not(miri))))]
mod sigbus {
    pub struct Registration;

    impl Registration {
        pub fn new(_: *const u8, _: usize, _: usize) -> std::io::Result<Self> {
            Ok(Self)
        }
    }

    pub fn install() {}

    pub fn stay_in_front() {}

    pub fn reading<R>(read: impl FnOnce() -> R) -> R {
        read()
    }
}

use std::io;
use std::ops::{Deref, Range};

use bytes::Bytes;

use crate::error::{Checked, Fault, ensure};
pub use disk::Disk;
pub use interrupt::receive_from_helpers;
#[cfg(feature = "object-store")]
pub use interrupt::{CHECK_INTERVAL, is_interrupted, set_interrupt_check};
pub use kernel::{descriptor_limit, memory as machine_memory, usable_threads};
pub use local::{LocalFile, Stamp};
pub use location::{is_url, local_path, output_path, shown};
#[cfg(feature = "object-store")]
pub use remote::CachedFile;
#[cfg(feature = "object-store")]
pub use remote::GAP_BYTES;
pub use remote::{ReadAhead, Remote};
use watch::Watch;
pub use watch::{Sentinel, guard_all};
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
    /// Bytes that cannot change, or a map that is watched, so one check of each segment is enough.
    Memory(Memory),
    Ranged {
        source: Box<dyn ByteSource>,
        size: u64,
        disk: Option<Box<Disk>>,
        watch: Watch,
    },
    Remote(Remote),
}

pub struct Memory {
    bytes: Bytes,
    /// What lies behind a memory map.
    disk: Option<Box<Disk>>,
    watch: Watch,
}

impl Deref for Memory {
    type Target = [u8];

    #[inline(always)]
    fn deref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Source {
    pub fn in_memory(bytes: Bytes) -> Self {
        Self::Memory(Memory { bytes, disk: None, watch: Watch::none() })
    }

    /// The whole file. It must be in memory.
    #[inline(always)]
    pub fn bytes_in_memory(&self) -> &Memory {
        let Self::Memory(file) = self else { unreachable!("it is in memory") };
        file
    }

    pub fn ranged(source: impl ByteSource) -> io::Result<Self> {
        Ok(Self::Ranged {
            size: source.size()?,
            source: Box::new(source),
            disk: None,
            watch: Watch::none(),
        })
    }

    pub fn size(&self) -> u64 {
        match self {
            Self::Memory(bytes) => bytes.len() as u64,
            Self::Ranged { size, .. } => *size,
            Self::Remote(remote) => remote.file.size(),
        }
    }

    #[inline]
    pub fn disk(&self) -> Option<&Disk> {
        match self {
            Self::Memory(Memory { disk, .. }) | Self::Ranged { disk, .. } => disk.as_deref(),
            Self::Remote(_) => None,
        }
    }

    /// Reading this many bytes that nobody needs is cheaper than another request.
    pub fn gap_bytes(&self) -> u64 {
        if let Self::Remote(_) = self { remote::GAP_BYTES } else { disk::GAP_BYTES }
    }

    /// How many bytes one read may have served and still expect to find.
    pub fn room(&self) -> u64 {
        if let Self::Remote(remote) = self { remote.file.allowance() } else { u64::MAX }
    }

    /// The part of `range` that lies in the file, unless it is known to be within reach.
    fn lacked(&self, range: Range<u64>) -> Option<Range<u64>> {
        Some(range.start..range.end.min(self.size())).filter(|range| match self {
            _ if range.is_empty() => false,
            Self::Remote(remote) => !remote.file.is_cached(range),
            _ => true,
        })
    }

    /// Brings ranges within reach, unless that would take more than `room`. Gives the room taken.
    fn serve(&self, ranges: Vec<Range<u64>>, room: u64) -> io::Result<Option<u64>> {
        if let Self::Remote(remote) = self {
            return remote.file.load(&ranges, room);
        }
        if let Some(disk) = self.disk() {
            disk.serve(ranges);
            self.doubt();
        }
        Ok(Some(0))
    }

    /// Lets remote storage fetch in one go the ranges that a read without stages is about to need.
    pub fn want(&self, ranges: impl IntoIterator<Item = Range<u64>>) -> io::Result<()> {
        let Self::Remote(_) = self else { return Ok(()) };
        let lacked = ranges.into_iter().filter_map(|range| self.lacked(range));
        self.serve(lacked.collect(), self.room()).map(drop)
    }

    /// For remote storage, a view that fetches more than it is asked for.
    pub fn with_ahead(&self, ahead: ReadAhead) -> Option<Self> {
        let Self::Remote(Remote { file, .. }) = self else { return None };
        Some(Remote::source(file.clone(), ahead))
    }

    /// [`Self::with_ahead`], for up to `times` as much again.
    pub fn reading_ahead(&self, times: u64) -> Option<Self> {
        self.with_ahead(ReadAhead { times, most_bytes: (self.room() / 16).min(2 << 20) })
    }

    /// The bytes of `range`, unchecked. Those of a map are copied, so that they stay as they are checked.
    pub fn read(&self, range: Range<u64>) -> Checked<Window<'_>> {
        let mut window = self.read_known(range)?;
        if matches!(self, Self::Memory(file) if file.watch.is_mapped()) {
            window = Window::copied(&window)?;
        }
        self.doubt();
        Ok(window)
    }

    /// [`Self::read`], for bytes whose checksum the caller has from an earlier read. They may lie in a map.
    pub fn read_known(&self, range: Range<u64>) -> Checked<Window<'_>> {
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
                Window::filled(len()?, |buffer| remote.file.read(range.start, buffer))
            }
        }
    }

    /// [`Self::read`] a part at a time, for a range of any length.
    pub fn for_each_part(
        &self,
        range: Range<u64>,
        mut visit: impl FnMut(&[u8]) -> Checked<()>,
    ) -> Checked<()> {
        const PART_BYTES: u64 = 4 << 20;
        ensure!(range.end <= self.size(), "bytes {range:?} lie outside the file");
        range.clone().step_by(PART_BYTES as usize).try_for_each(|start| {
            let part = start..range.end.min(start + PART_BYTES);
            self.want([part.clone()])?;
            visit(&self.read(part)?)
        })
    }

    /// [`Self::read`], for bytes that are kept.
    pub fn read_owned(&self, range: Range<u64>) -> Checked<Bytes> {
        let window = self.read_known(range)?;
        let bytes = match self {
            Self::Memory(file) if !file.watch.is_mapped() => file.bytes.slice_ref(&window),
            _ => Bytes::copy_from_slice(&window),
        };
        self.doubt();
        Ok(bytes)
    }
}
