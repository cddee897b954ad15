//! Room for buffers of several megabytes. Faulting it in 4 KiB at a time can take a quarter of a write.

/// `Vec::with_capacity`, in huge pages where they fit.
pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut vector = Vec::with_capacity(capacity);
    ask_for_huge_pages(&mut vector);
    vector
}

/// Makes room for so many more items, if there is memory for them.
pub fn try_reserve<T>(vector: &mut Vec<T>, more: usize) {
    if more > vector.capacity() - vector.len() && vector.try_reserve_exact(more).is_ok() {
        ask_for_huge_pages(vector);
    }
}

#[cfg(all(target_os = "linux", not(miri)))]
fn ask_for_huge_pages<T>(vector: &mut Vec<T>) {
    const HUGE_BYTES: usize = 2 << 20;
    let room = vector.spare_capacity_mut();
    let (bytes, start) = (size_of_val(room), room.as_mut_ptr().cast::<u8>());
    let skipped = start.addr().wrapping_neg() % HUGE_BYTES;
    if let whole @ 1.. = bytes.saturating_sub(skipped) / HUGE_BYTES {
        // SAFETY: the range is the vector's, and the advice changes no byte. Failing does no harm.
        unsafe {
            libc::madvise(start.add(skipped).cast(), whole * HUGE_BYTES, libc::MADV_HUGEPAGE)
        };
    }
}

#[cfg(not(all(target_os = "linux", not(miri))))]
fn ask_for_huge_pages<T>(_: &mut Vec<T>) {}
