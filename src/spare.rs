//! Buffers that a thread keeps from one read for the next, so that short reads do not allocate.

use std::cell::Cell;
use std::thread::LocalKey;

/// Larger buffers go back to the allocator.
const MOST_BYTES: usize = 256 << 10;

pub type Spare<T> = Cell<Option<Box<T>>>;

pub trait Reusable: Default {
    /// Roughly what it holds on to.
    fn bytes(&self) -> usize;
}

impl<T> Reusable for Vec<T> {
    fn bytes(&self) -> usize {
        self.capacity() * size_of::<T>()
    }
}

/// The room of a vector, for items of the same size. It lets a thread keep one whose items borrow.
#[inline(always)]
pub fn recycled<A, B>(mut vector: Vec<A>) -> Vec<B> {
    vector.clear();
    vector.into_iter().filter_map(|_| None).collect()
}

/// Lends `work` the thread's buffers as they were last left, or new ones.
#[inline(always)]
pub fn lend<T: Reusable, R>(
    spare: &'static LocalKey<Spare<T>>,
    work: impl FnOnce(&mut T) -> R,
) -> R {
    let mut buffers = spare.try_with(Cell::take).ok().flatten().unwrap_or_default();
    let result = work(&mut buffers);
    if buffers.bytes() <= MOST_BYTES {
        // A thread that is ending simply frees them.
        let _ = spare.try_with(|spare| spare.set(Some(buffers)));
    }
    result
}
