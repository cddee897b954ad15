//! Which shuffle, and which share of it.

use crate::source::usable_threads;

/// How [`Dataset::shuffled`](crate::Dataset::shuffled) orders the rows and deals them out.
#[derive(Clone, Debug)]
pub struct ShuffleOptions {
    pub(super) seed: u64,
    pub(super) epoch: u64,
    pub(super) rank: u64,
    pub(super) world_size: u64,
    pub(super) worker: u64,
    pub(super) workers: u64,
    pub(super) start: u64,
    pub(super) drop_last: bool,
    pub(super) widens_keys: bool,
    pub(super) threads: Option<usize>,
}

impl Default for ShuffleOptions {
    fn default() -> Self {
        Self {
            seed: 0,
            epoch: 0,
            rank: 0,
            world_size: 1,
            worker: 0,
            workers: 1,
            start: 0,
            drop_last: false,
            widens_keys: false,
            threads: None,
        }
    }
}

impl ShuffleOptions {
    /// The order depends on the seed, the epoch and the number of rows, and on nothing else. It is
    /// the same on every machine and in every release. The seed is 0 by default.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Each epoch has an order of its own; 0 by default.
    pub fn with_epoch(self, epoch: u64) -> Self {
        Self { epoch, ..self }
    }

    /// Which of the [`world_size`](Self::with_world_size) shares to read, counted from 0.
    pub fn with_rank(self, rank: u64) -> Self {
        Self { rank, ..self }
    }

    /// How many ranks share the epoch; 1 by default. Each row goes to one of them, and all get the
    /// same number of batches.
    pub fn with_world_size(self, world_size: u64) -> Self {
        Self { world_size, ..self }
    }

    /// Reads only this rank's batches `worker`, `worker + workers` and so on, for a loader that
    /// takes a batch from each of its workers in turn.
    pub fn with_worker(self, worker: u64, workers: u64) -> Self {
        Self { worker, workers, ..self }
    }

    /// Skips this many rows of the epoch, which all ranks together have consumed. That takes no
    /// time, and the batch size and the number of ranks may differ from before.
    pub fn with_start(self, start: u64) -> Self {
        Self { start, ..self }
    }

    /// Leaves out the epoch's last rows if they do not fill a batch on every rank.
    pub fn with_drop_last(self, drop_last: bool) -> Self {
        Self { drop_last, ..self }
    }

    /// Whether batches are read as by [`take_widening_keys`](crate::Dataset::take_widening_keys), and
    /// so may differ from the schema in the keys of their dictionaries.
    pub fn with_widening_keys(self, widens_keys: bool) -> Self {
        Self { widens_keys, ..self }
    }

    /// The threads that read ahead, each by up to two batches. With 0, a batch is read when it is
    /// asked for. The default is one for each processor up to four, and none for local files on a
    /// single processor. No more start than there are processors, or 64 if that is more.
    pub fn with_threads(self, threads: usize) -> Self {
        Self { threads: Some(usable_threads(threads)), ..self }
    }
}
