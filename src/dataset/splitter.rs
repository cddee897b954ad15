//! Cuts rows into `.vlcc` files of at most a size.
//!
//! A file's size is known only once it is closed. So each takes as many rows as the one before
//! suggests, and is written again if that turns out to be too many or far too few.

use std::fs::File;

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;
use tempfile::TempPath;

use super::shards::Shards;
use crate::column::measure::weight;
use crate::error::Result;
use crate::reader::{ReadOptions, Reader};
use crate::writer::{WriteOptions, Writer};

/// The share of the size that a file aims for, and the share below which it takes more rows.
const AIM: f64 = 0.9;
const TOO_SMALL: f64 = 0.6;
/// How often one file may be written again to make it larger.
const MOST_GROWTHS: u32 = 3;

pub struct Splitter {
    pub shards: Shards,
    schema: SchemaRef,
    options: WriteOptions,
    most_bytes: u64,
    /// What the present file may take.
    room: Amount,
    growths: u32,
    present: Option<Shard>,
    /// The rows and the bytes of the files that are done.
    pub rows: u64,
    pub bytes: u64,
}

#[derive(Clone, Copy, Default)]
struct Amount {
    rows: u64,
    /// Bytes in memory.
    weight: u64,
}

struct Shard {
    writer: Writer<File>,
    path: TempPath,
    holds: Amount,
}

impl Splitter {
    pub fn new(
        shards: Shards,
        schema: SchemaRef,
        options: WriteOptions,
        bytes: u64,
    ) -> Result<Self> {
        let most_bytes = bytes.min(shards.most_bytes());
        let room = Amount { rows: u64::MAX, weight: most_bytes };
        let mut splitter = Self {
            shards,
            schema,
            options,
            most_bytes,
            room,
            growths: 0,
            present: None,
            rows: 0,
            bytes: 0,
        };
        splitter.present = Some(splitter.start()?);
        Ok(splitter)
    }

    fn start(&self) -> Result<Shard> {
        let (file, path) = self.shards.start()?;
        let writer = Writer::try_new(file, self.schema.clone(), self.options.clone())?;
        Ok(Shard { writer, path, holds: Amount::default() })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let weigh = |rows: std::ops::Range<usize>| {
            let columns = batch.columns().iter().map(|column| weight(column, rows.clone()));
            columns.fold(rows.len() as u64, u64::saturating_add)
        };
        let row_weight = (weigh(0..batch.num_rows()) / batch.num_rows().max(1) as u64).max(1);
        let mut start = 0;
        loop {
            let mut shard = self.present.take().map_or_else(|| self.start(), Ok)?;
            let (left, holds) = ((batch.num_rows() - start) as u64, shard.holds);
            let by_weight = self.room.weight.saturating_sub(holds.weight) / row_weight;
            let fitting = by_weight.min(self.room.rows.saturating_sub(holds.rows));
            let is_full = fitting == 0 || shard.path.metadata()?.len() > self.most_bytes;
            if is_full && holds.rows > 0 && left > 0 {
                self.settle(shard, false)?;
                continue;
            }
            let end = start + fitting.max(1).min(left) as usize;
            shard.writer.write(&batch.slice(start, end - start))?;
            shard.holds.rows += (end - start) as u64;
            shard.holds.weight = holds.weight.saturating_add(weigh(start..end));
            (self.present, start) = (Some(shard), end);
            if start == batch.num_rows() {
                return Ok(());
            }
        }
    }

    /// Closes the last file. Without rows there is one file, or none if `may_be_none`.
    pub fn finish(&mut self, may_be_none: bool) -> Result<()> {
        while let Some(shard) = self.present.take() {
            if shard.holds.rows > 0 || (self.rows == 0 && !may_be_none) {
                self.settle(shard, true)?;
            }
        }
        Ok(())
    }

    /// Closes a file, and keeps it or writes its rows again.
    fn settle(&mut self, shard: Shard, is_last: bool) -> Result<()> {
        let Shard { writer, path, holds } = shard;
        let bytes = writer.close()?.bytes;
        let reopen = || Reader::open_with(&path, ReadOptions::default().with_memory_map(false));
        if bytes > self.most_bytes {
            // A size that the schema and the categories alone come near would give a file a row.
            let mut empty =
                Writer::try_new(std::io::sink(), self.schema.clone(), self.options.clone())?;
            empty.write(&reopen()?.take(&[])?)?;
            self.most_bytes = self.most_bytes.max(2 * empty.close()?.bytes);
        }
        let share = bytes as f64 / self.most_bytes as f64;
        let scaled = |amount: u64| (amount as f64 * AIM / share) as u64;
        self.room = Amount { rows: u64::MAX, weight: scaled(holds.weight) };
        if share > 1.0 && holds.rows > 1 {
            (self.room.rows, self.growths) = (scaled(holds.rows), MOST_GROWTHS);
        } else if share < TOO_SMALL && !is_last && self.growths < MOST_GROWTHS {
            self.growths += 1;
        } else {
            (self.rows, self.bytes, self.growths) = (self.rows + holds.rows, self.bytes + bytes, 0);
            return self.shards.keep(path);
        }
        let mut scan = reopen()?.scan(..)?;
        while let Some(batch) = scan.next_batch()? {
            self.write(&batch)?;
        }
        Ok(())
    }
}
