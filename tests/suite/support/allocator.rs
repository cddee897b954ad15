//! Counts the memory that the tests allocate.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, Ordering::Relaxed};

#[derive(Clone, Copy, Debug)]
pub struct Usage {
    pub allocations: usize,
    /// The most bytes held at once, counting requests that failed.
    pub peak: usize,
    pub held: isize,
}

const UNUSED: Usage = Usage { allocations: 0, peak: 0, held: 0 };

thread_local! {
    static THREAD: Cell<Usage> = const { Cell::new(UNUSED) };
}
static WATCHING_PROCESS: AtomicBool = AtomicBool::new(false);
static HELD: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn count(bytes: isize) {
    let mut usage = THREAD.get();
    usage.held = usage.held.saturating_add(bytes);
    if bytes > 0 {
        usage.allocations += 1;
        usage.peak = usage.peak.max(usage.held.max(0) as usize);
    }
    THREAD.set(usage);
    if WATCHING_PROCESS.load(Relaxed) {
        PEAK.fetch_max(HELD.fetch_add(bytes, Relaxed) + bytes, Relaxed);
    }
}

// SAFETY: every call is passed on to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: as the caller promises.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        // SAFETY: as the caller promises.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        count(size as isize - layout.size() as isize);
        // SAFETY: as the caller promises.
        unsafe { System.realloc(pointer, layout, size) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: as the caller promises.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// What this thread allocates while it does `work`.
pub fn usage_of(work: impl FnOnce()) -> Usage {
    THREAD.set(UNUSED);
    work();
    THREAD.get()
}

/// The most bytes that all threads hold during `work`, for a test that has its own process.
pub fn process_peak(work: impl FnOnce()) -> usize {
    HELD.store(0, Relaxed);
    PEAK.store(0, Relaxed);
    WATCHING_PROCESS.store(true, Relaxed);
    work();
    WATCHING_PROCESS.store(false, Relaxed);
    PEAK.load(Relaxed) as usize
}
