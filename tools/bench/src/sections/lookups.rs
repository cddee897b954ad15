//! One lookup in detail: its spread of times, the bytes it touches, and the heap it leaves behind.

use std::io::{self, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use bytes::{Buf, Bytes};
use parquet::file::reader::{ChunkReader, Length};
use vlcc::{ByteSource, ReadOptions, Reader};

use crate::compare::Entry;
use crate::formats::parquet::{Input, ParquetFile, Preload};
use crate::formats::{Cells, Store};
use crate::memory::heap_bytes;
use crate::report::grid::{Grid, bytes, number, seconds};
use crate::report::{Goal, Report};
use crate::table::Table;
use crate::timing::{Effort, largest, mean};
use crate::work;

pub struct Lookups {
    latency: Grid,
    touched: Grid,
    heap: Grid,
    heap_shares: Vec<f64>,
}

impl Lookups {
    pub fn new() -> Self {
        Self {
            latency: Grid::new(
                2,
                ["Table", "Format", "Cell p50", "Cell p99", "Row p50", "Row p99"],
            ),
            touched: Grid::new(
                1,
                ["Table", "vlcc, blocks", "vlcc, reads", "Parquet, tuned, reads"],
            ),
            heap: Grid::new(1, ["Table", "File", "Heap", "Allowed", "Share"]),
            heap_shares: Vec::new(),
        }
    }

    pub fn measure(
        &mut self,
        table: &Table,
        vlcc: &Entry,
        tuned: &Entry,
        effort: Effort,
    ) -> Result<()> {
        for (label, entry) in [(&*table.name, vlcc), ("", tuned)] {
            let store = entry.warm()?;
            let mut columns = table.columns().cycle();
            let cell = || work::cells(table, &*store, columns.next().unwrap_or(0), 1);
            let cells = percentiles(effort, cell)?;
            let rows = percentiles(effort, || work::takes(table, 1, 1, |rows| store.take(rows)))?;
            let times = cells.into_iter().chain(rows).map(seconds);
            self.latency.labelled(label, [entry.format.to_string()].into_iter().chain(times));
        }

        let (ours, theirs) = (Counted::new(vlcc.file()?), Counted::new(tuned.file()?));
        let reader = Reader::from_source(ours.clone(), ReadOptions::default())?;
        let parquet = ParquetFile::open(theirs.clone(), Preload::PageOffsets)?;
        let touched = [
            block_bytes(table, &reader)?,
            ours.bytes_a_cell(table, &reader, 2000 / effort.shrink)?,
            theirs.bytes_a_cell(table, &parquet, 0)?,
        ];
        self.touched.labelled(&table.name, touched.map(bytes));

        let file = vlcc.file()?;
        let heap = heap_after_lookups(table, file, 1_000_000 / effort.shrink)?;
        let allowed = file.len() as f64 / 2.0 + f64::from(2 << 20);
        let sizes = [file.len() as f64, heap, allowed].map(bytes);
        self.heap.labelled(&table.name, sizes.into_iter().chain([number(heap / allowed)]));
        self.heap_shares.push(heap / allowed);
        Ok(())
    }

    pub fn report(self, report: &mut Report) {
        report.show("latency", "Lookups timed one by one", &self.latency);
        report.show("touched", "Bytes that one cell touches", &self.touched);
        report.show("heap", "The reader's heap after many lookups", &self.heap);
        let what = "Reader's heap ÷ (half the file + 2 MiB), worst table";
        report.target(what, Goal::AtMost(1.0), largest(self.heap_shares));
    }
}

/// The median and the 99th percentile.
fn percentiles(effort: Effort, mut lookup: impl FnMut() -> Result<Duration>) -> Result<[f64; 2]> {
    let (start, mut times) = (Instant::now(), Vec::new());
    while times.len() < 200 / effort.shrink || start.elapsed() < effort.budget / 12 {
        times.push(lookup()?);
    }
    times.sort_unstable();
    Ok([50, 99].map(|percent| times[times.len() * percent / 100].as_secs_f64()))
}

/// The mean length of the blocks on the way to a cell.
fn block_bytes(table: &Table, reader: &Reader) -> Result<f64> {
    let mut bits = Vec::new();
    for column in table.columns() {
        for row in table.draw(20).rows {
            let blocks = reader.trace(column, row)?.into_iter().map(|lookup| lookup.bits);
            bits.push(blocks.map(|block| block.end - block.start).sum::<u64>() as f64);
        }
    }
    Ok(mean(bits) / 8.0)
}

fn heap_after_lookups(table: &Table, file: &Bytes, lookups: usize) -> Result<f64> {
    let measure = || {
        let before = heap_bytes();
        let reader = Reader::from_bytes(file.clone())?;
        for column in table.columns() {
            work::cells(table, &reader, column, lookups.div_ceil(table.batch.num_columns()))?;
        }
        work::takes(table, 1, lookups / 1000, |rows| Store::take(&reader, rows))?;
        Ok(heap_bytes() - before)
    };
    // On a new thread, so that whatever the library keeps for each thread is counted too.
    std::thread::scope(|scope| scope.spawn(measure).join().ok().context("a lookup panicked")?)
}

/// A file in memory that counts the bytes read from it.
#[derive(Clone)]
struct Counted {
    file: Bytes,
    read: Arc<AtomicU64>,
}

impl Counted {
    fn new(file: &Bytes) -> Self {
        Self { file: file.clone(), read: Arc::default() }
    }

    /// The mean over all columns, once `warm_up` lookups in each have loaded headers and tables.
    fn bytes_a_cell(&self, table: &Table, store: &dyn Cells, warm_up: usize) -> Result<f64> {
        const LOOKUPS: usize = 20;
        let mut means = Vec::new();
        for column in table.columns() {
            work::cells(table, store, column, warm_up)?;
            self.read.store(0, Relaxed);
            work::cells(table, store, column, LOOKUPS)?;
            means.push(self.read.load(Relaxed) as f64 / LOOKUPS as f64);
        }
        Ok(mean(means))
    }
}

impl ByteSource for Counted {
    fn size(&self) -> io::Result<u64> {
        Ok(self.len())
    }

    fn read_exact_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.get_read(offset)?.read_exact(buffer)
    }
}

impl Read for Counted {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (&mut self.file).reader().read(buffer)?;
        self.read.fetch_add(len as u64, Relaxed);
        Ok(len)
    }
}

impl Length for Counted {
    fn len(&self) -> u64 {
        self.file.len() as u64
    }
}

impl ChunkReader for Counted {
    type T = Self;

    fn get_read(&self, start: u64) -> parquet::errors::Result<Self> {
        Ok(Self { file: self.file.get_read(start)?.into_inner(), read: self.read.clone() })
    }

    fn get_bytes(&self, start: u64, length: usize) -> parquet::errors::Result<Bytes> {
        self.read.fetch_add(length as u64, Relaxed);
        self.file.get_bytes(start, length)
    }
}

impl Input for Counted {
    fn handle(&self) -> Result<Self> {
        Ok(self.clone())
    }
}
