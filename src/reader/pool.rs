//! Holds the maps and the descriptors of all datasets to what a process can have.
//!
//! When it is full, the file that came first makes room: for rows in random order no rule is better.
//! It takes no lock, which a fork could leave held.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Weak};

use arc_swap::ArcSwapOption;
use once_cell::race::OnceBox;

use super::handle::Handle;
use crate::source::{Source, descriptor_limit};

/// With up to two maps each, that is half of what Linux allows by default.
const MOST_FILES: usize = 16_384;

pub struct Pool {
    /// A ring, of which the slots that were ever needed exist.
    slots: Box<[OnceBox<Shelf>]>,
    capacity: usize,
    next: AtomicUsize,
    leases: AtomicUsize,
}

const SHELF_SLOTS: usize = 64;
type Shelf = [ArcSwapOption<Weak<Handle>>; SHELF_SLOTS];

/// A source that counts against its pool.
pub struct Lease {
    pub source: Arc<Source>,
    pool: &'static Pool,
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.pool.leases.fetch_sub(1, Relaxed);
    }
}

impl Pool {
    pub fn of(memory_map: bool) -> &'static Self {
        static POOLS: [OnceBox<Pool>; 2] = [OnceBox::new(), OnceBox::new()];
        POOLS[usize::from(memory_map)].get_or_init(|| {
            let capacity =
                if memory_map { MOST_FILES } else { (descriptor_limit() / 2).clamp(1, MOST_FILES) };
            let slots = (0..capacity.div_ceil(SHELF_SLOTS)).map(|_| OnceBox::new()).collect();
            Box::new(Self { slots, capacity, next: 0.into(), leases: 0.into() })
        })
    }

    pub fn has_room(&self) -> bool {
        self.leases.load(Relaxed) < self.capacity
    }

    pub fn lease(&'static self, source: Arc<Source>) -> Lease {
        self.leases.fetch_add(1, Relaxed);
        Lease { source, pool: self }
    }

    /// Notes a handle that has just got a lease. If that is one too many, another loses its own.
    pub fn enter(&self, handle: &Arc<Handle>) {
        let holder = |slot: &Option<Arc<Weak<Handle>>>| {
            slot.as_ref()?
                .upgrade()
                .filter(|other| other.is_leased() && !Arc::ptr_eq(other, handle))
        };
        for tries in 1.. {
            let at = self.next.fetch_add(1, Relaxed) % self.capacity;
            let shelf = self.slots[at / SHELF_SLOTS]
                .get_or_init(|| Box::new(std::array::from_fn(|_| ArcSwapOption::empty())));
            let slot = &shelf[at % SHELF_SLOTS];
            let is_full = self.leases.load(Relaxed) > self.capacity || tries >= self.capacity;
            if is_full || holder(&slot.load()).is_none() {
                let before = slot.swap(Some(Arc::downgrade(handle).into()));
                return holder(&before).iter().for_each(|other| other.end_lease());
            }
        }
    }
}
