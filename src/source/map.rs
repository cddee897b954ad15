//! A file's memory map, and the markers in it that show a truncation.

use std::fs::File;
use std::io;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering::Relaxed, Ordering::SeqCst};

use memmap2::{MmapOptions, MmapRaw};

use super::kernel::page_bytes;
use super::sigbus::Registration;
use crate::bits::cpu::prefetch_address;

/// No file is likely to have these bytes just where the marker lies.
const MARKER: u64 = 0xc7a1_5e0b_93d4_682f;
/// A file up to this size is writable as a whole, which spares the kernel from splitting its map in
/// two for the marker. For larger ones that would count as the process's memory, and slow a fork down.
const MOST_WRITABLE_BYTES: usize = 128 << 10;

/// What a write to a map does. None reaches the file.
#[derive(Clone, Copy, PartialEq)]
enum Writes {
    Never,
    /// Once a page has been made writable, it gets a private copy.
    CopiedLater,
    Copied,
}

/// A map in which a fault does not end the process.
pub struct Map {
    // First, so that it is dropped while the addresses are still ours.
    _registration: Registration,
    pub raw: MmapRaw,
}

impl Map {
    fn new(file: &File, offset: usize, len: usize, writes: Writes) -> io::Result<Arc<Self>> {
        let mut options = MmapOptions::new();
        options.offset(offset as u64).len(len);
        // SAFETY: see `MappedBytes`.
        let raw = unsafe {
            match writes {
                Writes::Never => options.map(file)?.into(),
                Writes::CopiedLater => options.map_copy_read_only(file)?.into(),
                Writes::Copied => MmapRaw::from(options.map_copy(file)?),
            }
        };
        let page = page_bytes() as usize;
        let _registration = Registration::new(raw.as_ptr(), len.next_multiple_of(page), page)?;
        Ok(Arc::new(Self { _registration, raw }))
    }
}

/// All the bytes of a mapped file.
pub struct MappedBytes(pub Arc<Map>);

impl AsRef<[u8]> for MappedBytes {
    fn as_ref(&self) -> &[u8] {
        // SAFETY: the range is mapped and readable for as long as the map lives. Another process may
        // change the bytes, so no unsafe code relies on them: what it needs is copied, and then checked.
        unsafe { std::slice::from_raw_parts(self.0.raw.as_ptr(), self.0.raw.len()) }
    }
}

/// Two places that change when a mapped file is truncated.
///
/// The file's last byte becomes zero, or faults. That does not show once the file has grown again, as
/// it does under `cp`. So we also write a marker to a private copy of the last page: Linux drops such
/// copies when it truncates a file.
pub struct Markers {
    marker: *mut u64,
    last: *const u8,
    last_byte: AtomicU8,
    are_set: AtomicBool,
    is_writable: bool,
    _maps: Option<Box<[Arc<Map>; 2]>>,
}

// SAFETY: the pointers lead to constants or into maps that it keeps alive, and are used only for single volatile accesses.
unsafe impl Send for Markers {}
// SAFETY: as above.
unsafe impl Sync for Markers {}

/// Maps a file that is not empty, and touches none of it.
pub fn map(file: &File, size: u64) -> io::Result<(Arc<Map>, Markers)> {
    let size = usize::try_from(size).map_err(|_| io::ErrorKind::FileTooLarge)?;
    assert!(size > 0);
    let page = page_bytes() as usize;
    let (last_page, past_end) = ((size - 1) / page * page, size.next_multiple_of(size_of::<u64>()));
    // In the map that is read, the marker needs room after the file's last byte. Other systems may keep
    // a private page when they truncate a file, so there the last byte must be seen in a shared one.
    let writes = match size {
        _ if cfg!(not(target_os = "linux")) || past_end == last_page + page => Writes::Never,
        ..=MOST_WRITABLE_BYTES => Writes::Copied,
        _ => Writes::CopiedLater,
    };
    let whole = Map::new(file, 0, size, writes)?;
    let (own, at) = match writes {
        Writes::Never => (Map::new(file, last_page, size - last_page, Writes::Copied)?, 0),
        _ => (whole.clone(), past_end),
    };
    let last = whole.raw.as_ptr().wrapping_add(size - 1);
    let (marker, _maps) =
        (own.raw.as_mut_ptr().wrapping_add(at).cast(), Some([whole.clone(), own].into()));
    Ok((
        whole,
        Markers {
            marker,
            last,
            last_byte: 0.into(),
            are_set: false.into(),
            is_writable: writes != Writes::CopiedLater,
            _maps,
        },
    ))
}

impl Markers {
    /// For bytes that are not mapped. They are always intact, and are never set.
    pub fn none() -> Self {
        static CONSTANTS: (u64, u8) = (MARKER, 0);
        let (marker, last) = ((&raw const CONSTANTS.0).cast_mut(), &raw const CONSTANTS.1);
        Self {
            marker,
            last,
            last_byte: 0.into(),
            are_set: true.into(),
            is_writable: false,
            _maps: None,
        }
    }

    /// Takes the file as it is now for the one that must stay, unless that has been done. This copies
    /// a page, which a file is spared until it is read.
    pub fn set_once(&self) -> io::Result<()> {
        if !self.are_set.load(SeqCst) {
            if !self.is_writable {
                make_page_writable(self.marker.cast())?;
            }
            // SAFETY: both lie in the maps. The marker is aligned, writable, and no part of the file's slice.
            unsafe {
                self.marker.write_volatile(MARKER);
                self.last_byte.store(self.last.read_volatile(), SeqCst);
            }
            self.are_set.store(true, SeqCst);
        }
        Ok(())
    }

    #[inline(always)]
    pub fn are_intact(&self) -> bool {
        // SAFETY: as in `set_once`.
        unsafe {
            self.marker.read_volatile() == MARKER
                && self.last.read_volatile() == self.last_byte.load(Relaxed)
        }
    }

    /// Starts loading them.
    pub fn prefetch(&self) {
        prefetch_address(self.marker.cast());
        prefetch_address(self.last);
    }
}

#[cfg(target_os = "linux")]
fn make_page_writable(address: *mut u8) -> io::Result<()> {
    let page = page_bytes() as usize;
    let start = address.wrapping_sub(address.addr() % page);
    // SAFETY: the page is one of a private map of ours, and loses no permission.
    match unsafe { libc::mprotect(start.cast(), page, libc::PROT_READ | libc::PROT_WRITE) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

#[cfg(not(target_os = "linux"))]
fn make_page_writable(_: *mut u8) -> io::Result<()> {
    unreachable!("only Linux has a marker in a map that is not writable")
}
