//! Buffers the rows of one row group, and encodes them.

use std::io;
use std::ops::Range;

use arrow_array::ArrayRef;
use arrow_schema::Schema;
use rayon::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};

use super::encoding;
use super::pairs::{Place, Roles};
use crate::column::measure::weight;
use crate::column::{Buffered, Shape, Shred, shredder, streams_follow_rows};
use crate::model::Tuning;
use crate::stream::EncodedChunk;

/// Below this many bytes, handing a batch to other threads takes longer than copying it.
const PARALLEL_BYTES: u64 = 256 << 10;
/// From this many bytes on, buffers grow by this factor, up to the size of a whole row group.
const LEAST_RESERVED: u64 = 64 << 10;
const GROWTH: f64 = 16.0;

pub struct RowGroup {
    shredders: Vec<Box<dyn Shred>>,
    /// For each stream of each column, whether it has one value a row.
    follow_rows: Vec<Vec<bool>>,
    roles: Roles,
    tunings: Vec<Tuning>,
    /// The writer's own, so that it also works in a process that was forked from another's.
    pool: ThreadPool,
    pub rows: u64,
    pub bytes: u64,
    /// The bytes that the buffers have room for, roughly.
    reserved: u64,
    max_rows: u64,
    max_bytes: u64,
}

impl RowGroup {
    pub fn new(
        schema: &Schema,
        tunings: Vec<Tuning>,
        threads: usize,
        max_rows: u64,
        max_bytes: u64,
    ) -> io::Result<Self> {
        let pool = ThreadPoolBuilder::new()
            .num_threads(threads)
            .thread_name(|n| format!("vlcc-encode-{n}"));
        Ok(Self {
            shredders: schema.fields().iter().map(|field| shredder(Shape::of(field))).collect(),
            follow_rows: schema
                .fields()
                .iter()
                .map(|field| streams_follow_rows(Shape::of(field)))
                .collect(),
            roles: Roles::new(tunings.len()),
            tunings,
            pool: pool.build().map_err(io::Error::other)?,
            rows: 0,
            bytes: 0,
            reserved: 0,
            max_rows,
            max_bytes,
        })
    }

    /// Appends as many of `rows`, which weigh `total`, as fit. Returns how many, and their weight.
    /// The cut falls on the same row however the input was split into batches.
    pub fn fill(&mut self, columns: &[ArrayRef], rows: Range<usize>, total: u64) -> (usize, u64) {
        let room = self.max_bytes.saturating_sub(self.bytes);
        let most = rows.len().min((self.max_rows - self.rows) as usize);
        let weigh = |part: Range<usize>| {
            let part = rows.start + part.start..rows.start + part.end;
            columns.iter().map(|column| weight(column, part.clone())).fold(0, u64::saturating_add)
        };
        let (mut len, mut bytes) = (most, total);
        if most < rows.len() || total > room {
            // Steps that double and then halve, so that a huge batch is not weighed for each group.
            (len, bytes) = if self.rows == 0 && most > 0 { (1, weigh(0..1)) } else { (0, 0) };
            let (mut step, mut growing) = (1, true);
            while step > 0 {
                let more =
                    (len + step <= most).then(|| bytes.saturating_add(weigh(len..len + step)));
                match more.filter(|&more| more <= room) {
                    Some(more) => (len, bytes) = (len + step, more),
                    None => growing = false,
                }
                step = if growing { 2 * step } else { step / 2 };
            }
        }

        if self.bytes >= LEAST_RESERVED && self.bytes + bytes > self.reserved {
            self.reserve();
        }
        let append = |(shredder, column): (&mut Box<dyn Shred>, &ArrayRef)| {
            shredder.append(column, rows.start..rows.start + len)
        };
        let shredders = &mut self.shredders;
        let entries: u64 = match bytes >= PARALLEL_BYTES && self.pool.current_num_threads() > 1 {
            true => self.pool.install(|| shredders.par_iter_mut().zip(columns).map(append).sum()),
            false => shredders.iter_mut().zip(columns).map(append).sum(),
        };
        self.rows += len as u64;
        self.bytes += bytes + entries;
        (len, bytes)
    }

    /// Makes room for many more rows. Buffers that double are copied, and touch twice the memory.
    fn reserve(&mut self) {
        let by_bytes = self.max_bytes as f64 / self.bytes as f64;
        let whole = by_bytes.min(self.max_rows as f64 / self.rows as f64);
        self.reserved = if whole <= GROWTH { u64::MAX } else { self.bytes * GROWTH as u64 };
        let factor = 1.05 * whole.min(GROWTH);
        self.shredders.iter_mut().for_each(|shredder| shredder.reserve(factor));
    }

    /// Empties the buffer into each column's chunks.
    pub fn encode(&mut self) -> io::Result<Vec<Vec<EncodedChunk>>> {
        (self.rows, self.bytes, self.reserved) = (0, 0, 0);
        let memory = self.max_bytes / 2 / self.shredders.len().max(1) as u64;
        let mut streams = Vec::new();
        for (column, shredder) in self.shredders.iter_mut().enumerate() {
            let mut own = Vec::new();
            shredder.drain(memory.max(64 << 10), &mut own);
            let mut number = 0;
            for values in own {
                let (place, follows_rows) = ((column, number), self.follow_rows[column][number]);
                number += if let Buffered::Lists(_) = values { 2 } else { 1 };
                streams.push(encoding::Stream { place, follows_rows, values });
            }
        }
        let (tunings, roles) = (&self.tunings, &mut self.roles);
        let chunks = self.pool.install(|| encoding::encode(streams, tunings, roles))?;
        let mut columns: Vec<_> = self.shredders.iter().map(|_| Vec::new()).collect();
        chunks.into_iter().for_each(|((column, _), own)| columns[column].extend(own));
        Ok(columns)
    }

    /// The streams that a column's chunks have been coded against.
    pub fn parents_of(&self, column: usize) -> &[Place] {
        self.roles.parents_of(column)
    }
}
