//! Run-time choice between two compilations of the same loop.

/// Runs `kernel` compiled for AVX2 and BMI2 where the processor has them, and as portable code
/// elsewhere. Only what is inlined into the closure gains, so mark it `#[inline(always)]`.
#[inline(always)]
pub fn accelerated<R>(kernel: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    if has_avx2_and_bmi2() {
        // SAFETY: the features that the function enables were detected just above.
        return unsafe { with_avx2_and_bmi2(kernel) };
    }
    portable(kernel)
}

#[inline(never)]
fn portable<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,popcnt")]
fn with_avx2_and_bmi2<R>(kernel: impl FnOnce() -> R) -> R {
    kernel()
}

#[cfg(target_arch = "x86_64")]
#[inline(always)]
pub fn has_avx2_and_bmi2() -> bool {
    use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

    #[cfg(test)]
    if FORCE_PORTABLE.get() {
        return false;
    }
    // One flag is quicker to test than five. Threads that race to set it agree.
    static DETECTED: AtomicU8 = AtomicU8::new(UNKNOWN);
    const UNKNOWN: u8 = 2;
    #[cold]
    fn detect() -> bool {
        let has_all = is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("popcnt");
        DETECTED.store(has_all.into(), Relaxed);
        has_all
    }
    let known = DETECTED.load(Relaxed);
    known == 1 || (known == UNKNOWN && detect())
}

#[cfg(test)]
thread_local! {
    /// Lets a test run the portable twin on a processor that would never choose it.
    pub static FORCE_PORTABLE: std::cell::Cell<bool> = const { std::cell::Cell::new(false) };
}

pub const LINE_BYTES: usize = 64;

/// Starts loading the cache line that holds `items[at]`, if there is one.
#[inline(always)]
pub fn prefetch<T>(items: &[T], at: usize) {
    prefetch_address(items.as_ptr().wrapping_add(at).cast());
}

#[inline(always)]
pub fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        // SAFETY: SSE is part of x86-64, and a prefetch of any address is harmless.
        unsafe { _mm_prefetch::<_MM_HINT_T0>(address.cast()) };
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = address;
}

/// Starts loading all of `items`.
#[inline(always)]
pub fn prefetch_all<T>(items: &[T]) {
    let start = items.as_ptr().cast::<u8>();
    // One more than the size needs, as a count that depends on the alignment is hard to predict.
    for line in 0..size_of_val(items).div_ceil(LINE_BYTES) + usize::from(!items.is_empty()) {
        prefetch_address(start.wrapping_add(line * LINE_BYTES));
    }
}
