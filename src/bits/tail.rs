//! Appends to a vector in copies of a fixed size, without filling it with zeros first.

/// The unused capacity of a vector. What was put there joins the vector when this is dropped.
///
/// Unlike `Vec::extend`, it keeps its place in a register and never grows: a put that passes the
/// room asked for may panic.
pub struct Tail<'a, T: Copy> {
    vector: &'a mut Vec<T>,
    start: *mut T,
    /// All before this is initialised. Never above `capacity`.
    len: usize,
    capacity: usize,
}

impl<'a, T: Copy> Tail<'a, T> {
    #[inline(always)]
    pub fn new(vector: &'a mut Vec<T>, room: usize) -> Self {
        vector.reserve(room);
        let (start, len, capacity) = (vector.as_mut_ptr(), vector.len(), vector.capacity());
        Self { vector, start, len, capacity }
    }

    /// The vector's length, with what was put so far.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub fn put(&mut self, items: &[T]) {
        self.put_first(items, items.len());
    }

    /// Appends the first `count` of `items`, but copies and needs room for them all.
    #[inline(always)]
    pub fn put_first(&mut self, items: &[T], count: usize) {
        assert!(count <= items.len() && items.len() <= self.capacity - self.len);
        // SAFETY: the items fit the capacity, which cannot overlap them while we hold the vector.
        unsafe { self.start.add(self.len).copy_from_nonoverlapping(items.as_ptr(), items.len()) };
        self.len += count;
    }

    /// Appends the first `count` of `items` in copies of `N`, where they have that many to spare.
    /// It needs room for `N` more. For short values, this is faster than a call to `memcpy`.
    #[inline(always)]
    pub fn put_strides<const N: usize>(&mut self, items: &[T], count: usize) {
        match items.as_chunks::<N>().0 {
            [first, ..] if count <= N => self.put_first(first, count),
            [first, second, ..] if count <= 2 * N => {
                self.put(first);
                self.put_first(second, count - N);
            }
            _ => self.put(&items[..count]),
        }
    }

    /// Unlike `Vec::extend`, this is always inlined, and so compiled for the caller's processor.
    #[inline(always)]
    pub fn put_all(&mut self, items: impl ExactSizeIterator<Item = T>) {
        let count = items.len();
        assert!(count <= self.capacity - self.len);
        for (at, item) in (self.len..self.len + count).zip(items) {
            // SAFETY: `at` is within the capacity.
            unsafe { self.start.add(at).write(item) };
            self.len = at + 1;
        }
    }

    /// [`Self::put_all`], for items that come in groups of arrays.
    #[inline(always)]
    pub fn put_groups<const N: usize, const M: usize>(
        &mut self,
        groups: impl ExactSizeIterator<Item = [[T; N]; M]>,
    ) {
        let count = groups.len();
        assert!(count <= (self.capacity - self.len) / (N * M));
        for (_, group) in (0..count).zip(groups) {
            // SAFETY: so many groups fit the capacity, and an array is laid out as its items are.
            unsafe { self.start.add(self.len).cast::<[[T; N]; M]>().write(group) };
            self.len += N * M;
        }
    }

    /// Appends the first `COUNT` items of each array, but needs room for all of the last.
    #[inline(always)]
    pub fn put_firsts<const N: usize, const COUNT: usize>(
        &mut self,
        arrays: impl ExactSizeIterator<Item = [T; N]>,
    ) {
        const { assert!(0 < COUNT && COUNT <= N) };
        let count = arrays.len();
        assert!(count <= (self.capacity - self.len).saturating_sub(N - COUNT) / COUNT);
        for (_, array) in (0..count).zip(arrays) {
            // SAFETY: so many fit the capacity, and an array is laid out as its items are.
            unsafe { self.start.add(self.len).cast::<[T; N]>().write(array) };
            self.len += COUNT;
        }
    }

    /// [`Self::put_groups`], for arrays that lie in a table. Picking them by value is many times slower.
    #[inline(always)]
    pub fn put_copies<'t, const N: usize, const M: usize>(
        &mut self,
        groups: impl ExactSizeIterator<Item = [&'t [T; N]; M]>,
    ) where
        T: 't,
    {
        let count = groups.len();
        assert!(count <= (self.capacity - self.len) / (N * M));
        for (_, group) in (0..count).zip(groups) {
            for array in group {
                // SAFETY: so many groups fit the capacity, and an array is laid out as its items are.
                unsafe { self.start.add(self.len).cast::<[T; N]>().write(*array) };
                self.len += N;
            }
        }
    }

    /// Appends `count` items from `start` on in the vector itself.
    #[inline(always)]
    pub fn put_again(&mut self, start: usize, count: usize) {
        assert!(start <= self.len && count <= self.len - start);
        // SAFETY: the range is initialised, and `put` writes only past it.
        self.put(unsafe { std::slice::from_raw_parts(self.start.add(start), count) });
    }
}

impl<T: Copy> Drop for Tail<'_, T> {
    #[inline(always)]
    fn drop(&mut self) {
        // SAFETY: each put adds to `len` only what it wrote.
        unsafe { self.vector.set_len(self.len) };
    }
}

/// `Iterator::collect`, but always inlined.
#[inline(always)]
pub fn collect<T: Copy>(items: impl ExactSizeIterator<Item = T>) -> Vec<T> {
    let mut vector = super::large::with_capacity(items.len());
    Tail::new(&mut vector, 0).put_all(items);
    vector
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_put_writes_over_the_surplus_of_the_last() {
        let mut bytes = b"a".to_vec();
        let mut tail = Tail::new(&mut bytes, 9);
        tail.put_first(b"bc--", 2);
        tail.put_first(b"----", 0);
        tail.put(b"d");
        tail.put_again(1, 3);
        assert_eq!(tail.len(), 7);
        drop(tail);
        assert_eq!(bytes, b"abcdbcd");
    }

    #[test]
    fn strides_copy_any_count_with_or_without_items_to_spare() {
        let items: Vec<u8> = (0..20).collect();
        for count in 0..=items.len() {
            for given in [&items[..], &items[..count]] {
                let mut copied = Vec::new();
                Tail::new(&mut copied, count + 4).put_strides::<4>(given, count);
                assert_eq!(copied, collect(0..count as u8));
            }
        }
    }

    #[test]
    #[should_panic = "self.capacity"]
    fn surplus_may_not_pass_the_capacity() {
        let mut bytes = Vec::with_capacity(4);
        let too_many = vec![0u8; bytes.capacity() + 1];
        Tail::new(&mut bytes, 0).put_first(&too_many, 1);
    }

    #[test]
    #[should_panic = "self.len - start"]
    fn surplus_cannot_be_read() {
        let mut bytes = Vec::new();
        let mut tail = Tail::new(&mut bytes, 16);
        tail.put_first(b"ab--", 2);
        tail.put_again(1, 2);
    }
}
