//! Cuts rows into `.vlcc` files of at most a size.
//!
//! A file's size is known only once it is closed. So each takes as many rows as the one before
//! suggests, and is written again if that turns out to be too many or far too few.

use std::fs::File;
use std::io;
use std::sync::Arc;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use tempfile::TempPath;

use super::staging::Staging;
use crate::column::measure::weight;
use crate::error::Result;
use crate::reader::{ReadOptions, Reader, Scan};
use crate::writer::{WriteOptions, Writer};

/// The share of the size that a file aims for, and the share below which it takes more rows.
const AIM: f64 = 0.9;
const TOO_SMALL: f64 = 0.6;
/// How often one file may be written again to make it larger.
const MOST_GROWTHS: u32 = 4;

pub struct Splitter {
    staging: Arc<Staging>,
    /// That of the files yet to be started.
    pub schema: SchemaRef,
    options: WriteOptions,
    most_bytes: u64,
    present: Option<Shard>,
    room: Room,
    tries: Tries,
    /// The rows that come next, the last first.
    waiting: Vec<Waiting>,
    done: Written,
}

/// Whole files, which wait to be committed.
#[derive(Default)]
pub struct Written {
    pub paths: Vec<TempPath>,
    pub rows: u64,
    pub bytes: u64,
}

struct Shard {
    writer: Writer<File>,
    path: TempPath,
    rows: u64,
    /// Bytes in memory.
    weight: u64,
}

/// What the present file may take.
enum Room {
    Weight(u64),
    Rows(u64),
}

/// What earlier tries at the present file have shown.
#[derive(Default)]
struct Tries {
    fitting_rows: u64,
    too_many_rows: Option<u64>,
    growths: u32,
}

enum Waiting {
    Batch(RecordBatch),
    /// A try that was not kept.
    File(Box<Scan>, TempPath),
}

impl Splitter {
    pub fn new(
        staging: Arc<Staging>,
        schema: SchemaRef,
        options: WriteOptions,
        bytes: u64,
    ) -> Result<Self> {
        let most_bytes = bytes.min(staging.most_bytes());
        let (room, (present, tries, waiting)) = (Room::Weight(most_bytes), Default::default());
        let mut splitter = Self {
            staging,
            schema,
            options,
            most_bytes,
            present,
            room,
            tries,
            waiting,
            done: Written::default(),
        };
        splitter.present = Some(splitter.start()?);
        Ok(splitter)
    }

    fn start(&self) -> Result<Shard> {
        let (file, path) = self.staging.start()?;
        let writer = Writer::try_new(file, self.schema.clone(), self.options.clone())?;
        Ok(Shard { writer, path, rows: 0, weight: 0 })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.waiting.push(Waiting::Batch(batch.clone()));
        self.write_waiting()
    }

    /// Closes the last file. Without rows there is one file, or none if `may_be_none`.
    pub fn finish(mut self, may_be_none: bool) -> Result<Written> {
        while let Some(shard) = self.present.take() {
            if shard.rows > 0 || (self.done.rows == 0 && !may_be_none) {
                self.settle(shard)?;
                self.write_waiting()?;
            }
        }
        Ok(self.done)
    }

    fn write_waiting(&mut self) -> Result<()> {
        while let Some(next) = self.waiting.pop() {
            match next {
                Waiting::Batch(batch) => self.fill(&batch)?,
                Waiting::File(mut scan, path) => {
                    if let Some(batch) = scan.next_batch()? {
                        self.waiting.extend([Waiting::File(scan, path), Waiting::Batch(batch)]);
                    }
                }
            }
        }
        Ok(())
    }

    /// Writes the rows that the present file has room for, and leaves the others waiting.
    fn fill(&mut self, batch: &RecordBatch) -> Result<()> {
        let weigh = |rows: usize| {
            let columns = batch.columns().iter().map(|column| weight(column, 0..rows));
            columns.fold(rows as u64, u64::saturating_add)
        };
        let mut shard = self.present.take().map_or_else(|| self.start(), Ok)?;
        let (len, whole) = (batch.num_rows(), weigh(batch.num_rows()));
        let fitting = match self.room {
            _ if shard.path.metadata()?.len() > self.most_bytes => 0,
            Room::Rows(rows) => rows.saturating_sub(shard.rows),
            Room::Weight(room) => {
                room.saturating_sub(shard.weight) / (whole / len.max(1) as u64).max(1)
            }
        };
        let rows = fitting.max(u64::from(shard.rows == 0)).min(len as u64) as usize;
        shard.writer.write(&batch.slice(0, rows))?;
        shard.rows += rows as u64;
        shard.weight = shard.weight.saturating_add(if rows == len { whole } else { weigh(rows) });
        if rows == len {
            self.present = Some(shard);
            return Ok(());
        }
        self.waiting.push(Waiting::Batch(batch.slice(rows, len - rows)));
        self.settle(shard)
    }

    /// Closes a file, and keeps it or has its rows written again.
    fn settle(&mut self, shard: Shard) -> Result<()> {
        let Shard { writer, path, rows, weight } = shard;
        let bytes = writer.close()?.bytes;
        let reopen = || Reader::open_with(&path, ReadOptions::default().with_memory_map(false));
        if bytes > self.most_bytes {
            // A size that the schema and the categories alone come near would give a file a row.
            let mut empty = Writer::try_new(io::sink(), self.schema.clone(), self.options.clone())?;
            empty.write(&reopen()?.take(&[])?)?;
            self.most_bytes = self.most_bytes.max(2 * empty.close()?.bytes);
        }
        let share = bytes as f64 / self.most_bytes as f64;
        let scaled = |amount: u64| (amount as f64 * AIM / share) as u64;
        let tries = &mut self.tries;
        let may_grow = !self.waiting.is_empty()
            && tries.growths < MOST_GROWTHS
            && tries.too_many_rows.is_none_or(|too_many| too_many > rows + 1);
        if share > 1.0 && rows > 1 {
            let fitting = Some(tries.fitting_rows).filter(|&fitting| fitting < rows).unwrap_or(0);
            let halfway = if fitting > 0 { fitting.midpoint(rows) } else { 0 };
            (self.room, tries.too_many_rows) = (Room::Rows(scaled(rows).max(halfway)), Some(rows));
        } else if share < TOO_SMALL && may_grow {
            (tries.fitting_rows, tries.growths) = (rows, tries.growths + 1);
            self.room = match tries.too_many_rows {
                Some(too_many) => Room::Rows(scaled(rows).min(rows.midpoint(too_many))),
                None => Room::Weight(scaled(weight)),
            };
        } else {
            (self.room, self.tries) = (Room::Weight(scaled(weight)), Tries::default());
            (self.done.rows, self.done.bytes) = (self.done.rows + rows, self.done.bytes + bytes);
            self.done.paths.push(path);
            return Ok(());
        }
        self.waiting.push(Waiting::File(reopen()?.scan(..)?.into(), path));
        Ok(())
    }
}
