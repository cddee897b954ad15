//! A local file that may not be in the kernel's cache.
//!
//! Left to itself, the kernel reads a wide stretch around each page fault, one fault after another.
//! That suits a file that will all be read and stay in memory. For any other, lookups go in stages,
//! and the kernel is asked for just their ranges. Asking would slow down a warm read, so each thread
//! does it only while its reads are seen to miss.

use std::cell::Cell;
use std::fs::File;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use super::kernel;
use super::map::Map;
use super::stages::merged;
use crate::tally::Counted;

/// Reading this many bytes that nobody needs is cheaper than another request.
pub const GAP_BYTES: u64 = 8 << 10;
/// What opening asks for, in the hope that it holds the footer.
const TAIL_BYTES: u64 = 16 << 10;
/// A file this small comes whole with its first fault.
const SMALL_BYTES: u64 = 128 << 10;
/// Decoders read a little past their codewords.
const SURPLUS_BYTES: u64 = 8;
/// A warm thread asks the kernel how it fares after so many lookups.
const LOOKUPS_A_CHECK: u64 = 512;
/// A first read of so many is worth a second question.
const MANY_LOOKUPS: u64 = 64;
/// It stops staging after so many reads in a row that missed nothing.
const CLEAN_READS: u32 = 8;
/// Once one part in so many of a file was staged, and none of it evicted, the rest is likely to follow.
const PARTS_BEFORE_ALL: u64 = 32;
/// One part in so many of the memory may hold copies of indexes.
const PARTS_FOR_INDEXES: u64 = 32;

static MAPPED_BYTES: AtomicU64 = AtomicU64::new(0);
static KEPT_BYTES: AtomicU64 = AtomicU64::new(0);

#[derive(Clone, Copy)]
struct Watch {
    /// Since the last check.
    lookups: u64,
    /// What [`kernel::misses`] gave then.
    misses: Option<u64>,
    /// The reads that are still to be staged if none misses.
    staged_reads: u32,
}

thread_local! {
    static WATCH: Cell<Watch> = const { Cell::new(Watch { lookups: 0, misses: None, staged_reads: 0 }) };
}

enum Access {
    Mapped { map: Arc<Map>, _counted: Counted },
    Positioned(Arc<File>),
}

pub struct Disk {
    access: Access,
    size: u64,
    /// Whether its tail may have missed the cache when it was opened.
    was_cold: bool,
    was_read: AtomicBool,
    /// Since the kernel last evicted the file's tail.
    staged_bytes: AtomicU64,
}

impl Disk {
    pub fn mapped(map: Arc<Map>) -> Option<Box<Self>> {
        let size = map.raw.len() as u64;
        Self::new(Access::Mapped { map, _counted: Counted::new(&MAPPED_BYTES, size) }, size)
    }

    pub fn positioned(file: Arc<File>, size: u64) -> Option<Box<Self>> {
        Self::new(Access::Positioned(file), size)
    }

    /// `None` where staging cannot help.
    fn new(access: Access, size: u64) -> Option<Box<Self>> {
        (kernel::TAKES_ADVICE && size > SMALL_BYTES).then_some(())?;
        let mut disk =
            Self { access, size, was_cold: false, was_read: false.into(), staged_bytes: 0.into() };
        if disk.lacks(size - 1) != Some(false) {
            disk.start_reading(size - TAIL_BYTES..size);
            disk.was_cold = true;
        }
        Some(Box::new(disk))
    }

    fn start_reading(&self, range: Range<u64>) {
        match &self.access {
            Access::Mapped { map, .. } => kernel::will_need_mapped(&map.raw, range),
            Access::Positioned(file) => kernel::will_need(file, range),
        }
    }

    /// Whether the byte at `offset` is known not to be in the cache.
    fn lacks(&self, offset: u64) -> Option<bool> {
        match &self.access {
            Access::Mapped { map, .. } => Some(!kernel::is_resident(&map.raw, offset)),
            Access::Positioned(_) => None,
        }
    }

    /// Whether a read of so many lookups is likely to miss the cache.
    #[inline]
    pub fn misses(&self, lookups: u64) -> bool {
        let mut watch = WATCH.get();
        watch.lookups = watch.lookups.saturating_add(lookups);
        if watch.lookups < LOOKUPS_A_CHECK && watch.staged_reads == 0 && self.was_read.load(Relaxed)
        {
            WATCH.set(watch);
            return false;
        }
        WATCH.set(self.check(watch, lookups));
        WATCH.get().staged_reads > 0
    }

    #[cold]
    fn check(&self, mut watch: Watch, lookups: u64) -> Watch {
        let mut has_missed = false;
        if !self.was_read.load(Relaxed) {
            self.was_read.store(true, Relaxed);
            // Another process may have opened it, and read nothing else.
            has_missed = self.was_cold
                || (lookups >= MANY_LOOKUPS && self.lacks(self.size / 2) == Some(true));
        } else if self.lacks(self.size - TAIL_BYTES) == Some(true) {
            // That is the start of the tail. Every read looks at its end, which the kernel thus keeps.
            self.start_reading(self.size - TAIL_BYTES..self.size);
            self.staged_bytes.store(0, Relaxed);
            has_missed = true;
        }
        if has_missed || watch.staged_reads > 0 || watch.lookups >= LOOKUPS_A_CHECK {
            let before = watch.misses.replace(kernel::misses());
            has_missed |= before.is_some_and(|before| Some(before) != watch.misses);
            watch.lookups = 0;
        }
        let staged_reads =
            if has_missed { CLEAN_READS } else { watch.staged_reads.saturating_sub(1) };
        Watch { staged_reads, ..watch }
    }

    /// Whether misses are best left to the kernel, whose wide reads will all be of use.
    pub fn is_better_read_whole(&self) -> bool {
        matches!(self.access, Access::Mapped { .. })
            && self.staged_bytes.load(Relaxed) > self.size / PARTS_BEFORE_ALL
            && MAPPED_BYTES.load(Relaxed) < kernel::memory() / 2
    }

    /// Has the kernel start on these ranges, which lie inside the file, and does not wait for it.
    pub fn serve(&self, ranges: Vec<Range<u64>>) {
        // Joining only those that would read the same or neighbouring pages of the kernel's.
        for range in merged(ranges, GAP_BYTES / 2) {
            self.staged_bytes.fetch_add(range.end - range.start, Relaxed);
            self.start_reading(range.start..self.size.min(range.end + SURPLUS_BYTES));
        }
    }

    /// Leave to keep a copy of so many bytes of an index, which spares each lookup a read.
    pub fn keep(&self, bytes: u64) -> Option<Counted> {
        Counted::within(kernel::memory() / PARTS_FOR_INDEXES, &KEPT_BYTES, bytes)
    }
}
