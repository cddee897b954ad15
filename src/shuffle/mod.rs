//! Batches of rows in the order of a random permutation of the whole table.

mod ahead;
mod options;
mod permutation;
mod schedule;

use std::ops::Range;
use std::sync::Arc;
use std::{fmt, thread};

use arrow_array::{RecordBatch, RecordBatchReader};
use arrow_schema::{ArrowError, SchemaRef};

pub use options::ShuffleOptions;

use crate::dataset::Dataset;
use crate::error::{Fault, Result};
use crate::reader::Reader;
use ahead::ReadAhead;
use permutation::Permutation;
use schedule::Schedule;

const MOST_DEFAULT_THREADS: usize = 4;

impl Reader {
    /// Streams the rows in a random order, as [`Dataset::shuffled`] does.
    pub fn shuffled(&self, batch_rows: usize, options: ShuffleOptions) -> Result<Shuffled> {
        Dataset::from(self.clone()).shuffled(batch_rows, options)
    }
}

impl Dataset {
    /// Streams one epoch: all rows of all files in a random order, in batches of `batch_rows`.
    ///
    /// The order is computed as it is needed, so memory does not grow with the table. The ranks
    /// share the last rows evenly, which may shorten their last two batches. A batch is empty only
    /// if there are fewer rows than ranks, or `batch_rows` is 1 and the ranks do not divide them.
    ///
    /// ```
    /// # use std::sync::Arc;
    /// # use arrow_array::{ArrayRef, Int64Array, RecordBatch};
    /// # use vlcc::{Dataset, ShuffleOptions, WriteOptions, Writer};
    /// # fn main() -> Result<(), Box<dyn std::error::Error>> {
    /// # let folder = tempfile::tempdir()?;
    /// # let path = folder.path().join("train.vlcc");
    /// # let batch = RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from_iter_values(0..1000)) as ArrayRef)])?;
    /// # let mut writer = Writer::create(&path, batch.schema(), WriteOptions::default())?;
    /// # writer.write(&batch)?;
    /// # writer.close()?;
    /// let dataset = Dataset::open(&path)?;
    /// let options = ShuffleOptions::default().with_seed(7).with_epoch(3);
    /// let mut batches = dataset.shuffled(256, options.clone())?;
    /// let (_first, second) = (batches.next_batch()?, batches.next_batch()?);
    ///
    /// // A run that stopped after one batch goes on with the second.
    /// let mut resumed = dataset.shuffled(256, options.with_start(batches.start_after(1)))?;
    /// assert_eq!(resumed.next_batch()?, second);
    /// # Ok(())
    /// # }
    /// ```
    pub fn shuffled(&self, batch_rows: usize, options: ShuffleOptions) -> Result<Shuffled> {
        let (rows, threads) = (self.num_rows(), options.threads);
        let epoch = Epoch {
            dataset: self.clone(),
            widens_keys: options.widens_keys,
            order: Permutation::new(rows, options.seed, options.epoch),
            schedule: Schedule::new(rows, batch_rows as u64, options)?,
        };
        Ok(Shuffled {
            schema: self.schema()?,
            left: 0..epoch.schedule.batches(),
            threads: threads.unwrap_or_else(|| epoch.default_threads()),
            epoch: Arc::new(epoch),
            ahead: None,
            rows: Vec::new(),
        })
    }
}

/// All that is needed to read any batch.
struct Epoch {
    dataset: Dataset,
    widens_keys: bool,
    order: Permutation,
    schedule: Schedule,
}

/// A batch, after the numbers of its rows.
type Taken = (Vec<u64>, RecordBatch);

impl Epoch {
    fn take(&self, batch: u64) -> Result<Taken> {
        let (positions, mut rows) = (self.schedule.positions(batch), Vec::new());
        rows.try_reserve_exact((positions.end - positions.start) as usize).map_err(Fault::from)?;
        rows.extend(self.order.rows_at(positions));
        let take = if self.widens_keys { Dataset::take_widening_keys } else { Dataset::take };
        let batch = take(&self.dataset, &rows)?;
        Ok((rows, batch))
    }

    fn is_remote(&self) -> bool {
        self.dataset.readers().iter().any(crate::Reader::is_remote)
    }

    fn default_threads(&self) -> usize {
        match thread::available_parallelism().map_or(1, usize::from) {
            _ if self.is_remote() => MOST_DEFAULT_THREADS,
            // A thread could only take turns with the caller, and would spoil its caches.
            1 => 0,
            processors => processors.min(MOST_DEFAULT_THREADS),
        }
    }
}

/// One rank's batches of one epoch. Made by [`Dataset::shuffled`] and [`Reader::shuffled`].
///
/// Its threads start with the first batch and stop when it is dropped. After a fork, the child's
/// copy starts its own and goes on from the same batch.
pub struct Shuffled {
    epoch: Arc<Epoch>,
    schema: SchemaRef,
    /// The batches to come; none after an error.
    left: Range<u64>,
    threads: usize,
    ahead: Option<ReadAhead>,
    rows: Vec<u64>,
}

impl Shuffled {
    /// The next batch, or `None` after the last or after an error.
    pub fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        if self.left.is_empty() {
            return Ok(None);
        }
        let taken = self.take_next();
        self.left.start = if taken.is_ok() { self.left.start + 1 } else { self.left.end };
        if self.left.is_empty() {
            self.ahead = None;
        }
        let (rows, batch) = taken?;
        self.rows = rows;
        Ok(Some(batch))
    }

    fn take_next(&mut self) -> Result<Taken> {
        if self.threads > 0 && self.ahead.as_ref().is_none_or(ReadAhead::was_forked) {
            self.ahead = ReadAhead::start(&self.epoch, self.left.clone(), self.threads).ok();
        }
        match &mut self.ahead {
            Some(ahead) => ahead.next(),
            // Also where the system has no thread to spare.
            None => self.epoch.take(self.left.start),
        }
    }

    /// The numbers in the table of the latest batch's rows.
    pub fn rows(&self) -> &[u64] {
        &self.rows
    }

    /// How many batches there are, those already read included.
    pub fn num_batches(&self) -> u64 {
        self.left.end
    }

    /// What to give [`ShuffleOptions::with_start`] to go on after every rank has consumed this many
    /// of its batches.
    pub fn start_after(&self, batches: u64) -> u64 {
        self.epoch.schedule.start_of(batches)
    }
}

impl Iterator for Shuffled {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        self.next_batch().map_err(ArrowError::from).transpose()
    }
}

impl RecordBatchReader for Shuffled {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }
}

impl fmt::Debug for Shuffled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Shuffled").field("left", &self.left).finish_non_exhaustive()
    }
}
