//! Recently used blocks of objects, within a byte budget.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use super::process::PerProcess;

/// Small enough that the two segments of a lookup, rounded out to blocks, stay under 16 KiB.
pub const BLOCK_BYTES: u64 = 4096;
/// What a block is charged, with its entry in the map.
const CHARGE: u64 = BLOCK_BYTES + 128;

/// By the object's number and the block's.
type Blocks = LruCache<(u64, u64), Box<[u8]>>;

pub struct Cache {
    most_blocks: u64,
    objects: AtomicU64,
    blocks: PerProcess<Mutex<Blocks>>,
}

/// The numbers of the blocks that hold these bytes.
pub fn blocks_of(bytes: &Range<u64>) -> Range<u64> {
    if bytes.is_empty() { 0..0 } else { bytes.start / BLOCK_BYTES..bytes.end.div_ceil(BLOCK_BYTES) }
}

impl Cache {
    pub fn new(bytes: u64) -> Self {
        Self { most_blocks: bytes / CHARGE, objects: AtomicU64::new(0), blocks: PerProcess::new() }
    }

    pub fn capacity(&self) -> u64 {
        self.most_blocks * BLOCK_BYTES
    }

    /// A number under which nothing is cached yet.
    pub fn new_object(&self) -> u64 {
        self.objects.fetch_add(1, Relaxed)
    }

    pub fn lock(&self) -> MutexGuard<'_, Blocks> {
        let empty = || Ok::<_, Infallible>(Mutex::new(LruCache::unbounded()));
        let Ok(blocks) = self.blocks.get_or_try_init(empty);
        blocks.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Keeps bytes that end with a block or with the object. A block that they only end is left out.
    pub fn insert(&self, object: u64, offset: u64, bytes: &[u8]) {
        let first = offset.div_ceil(BLOCK_BYTES);
        let whole = bytes.get((first * BLOCK_BYTES - offset) as usize..).unwrap_or_default();
        let mut blocks = self.lock();
        for (number, block) in (first..).zip(whole.chunks(BLOCK_BYTES as usize)) {
            blocks.put((object, number), block.into());
            if blocks.len() as u64 > self.most_blocks {
                blocks.pop_lru();
            }
        }
    }
}
