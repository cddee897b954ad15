//! Sorts hashes, each with a row, within a budget of memory.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::error::{Checked, with_path};

const ENTRY_BYTES: usize = size_of::<u128>();
/// The least that is held of each run while they are merged.
const LEAST_READ_BYTES: usize = 4096;

pub struct Runs {
    /// Each a hash above its row.
    open: Vec<u128>,
    memory: usize,
    /// A temporary file, and where each sorted run lies in it.
    spilled: Option<(File, Vec<Range<u64>>)>,
}

/// Says where the room was lacking.
pub fn in_temporary_folder(error: io::Error) -> io::Error {
    let error = with_path(error, &std::env::temp_dir());
    io::Error::new(error.kind(), format!("cannot use a temporary file for a key index: {error}"))
}

impl Runs {
    pub fn new(memory: usize) -> Self {
        Self { open: Vec::new(), memory: memory.max(64 << 10), spilled: None }
    }

    #[inline]
    pub fn push(&mut self, hash: u64, row: u64) -> io::Result<()> {
        if self.open.len() == self.open.capacity() {
            self.make_room().map_err(in_temporary_folder)?;
        }
        self.open.push(u128::from(hash) << 64 | u128::from(row));
        Ok(())
    }

    #[cold]
    fn make_room(&mut self) -> io::Result<()> {
        let (len, most) = (self.open.len(), self.memory / ENTRY_BYTES);
        if len >= most {
            return self.spill();
        }
        self.open.reserve_exact((3 * len).clamp(256, most.max(256)).min(most - len));
        Ok(())
    }

    fn spill(&mut self) -> io::Result<()> {
        let (file, runs) = match &mut self.spilled {
            Some(spilled) => spilled,
            none => none.insert((tempfile::tempfile()?, Vec::new())),
        };
        self.open.sort_unstable();
        let start = runs.last().map_or(0, |last| last.end);
        runs.push(start..start + (self.open.len() * ENTRY_BYTES) as u64);
        let mut out = BufWriter::with_capacity(64 << 10, file);
        self.open.drain(..).try_for_each(|entry| out.write_all(&entry.to_ne_bytes()))?;
        out.flush()
    }

    /// Shows `visit` each hash with its row, in their order.
    pub fn drain(mut self, mut visit: impl FnMut(u64, u64) -> Checked<()>) -> Checked<()> {
        let mut visit = |entry: u128| visit((entry >> 64) as u64, entry as u64);
        if self.spilled.is_some() {
            self.spill().map_err(in_temporary_folder)?;
        }
        let Some((mut file, places)) = self.spilled else {
            self.open.sort_unstable();
            return self.open.into_iter().try_for_each(visit);
        };
        drop(self.open);
        let step = (self.memory / places.len()).max(LEAST_READ_BYTES) / ENTRY_BYTES * ENTRY_BYTES;
        let run = |left| Run { left, step: step as u64, held: Vec::new(), used: 0 };
        let mut runs: Vec<_> = places.into_iter().map(run).collect();
        let mut heads = BinaryHeap::new();
        for (number, run) in runs.iter_mut().enumerate() {
            heads.extend(run.next(&mut file)?.map(|entry| Reverse((entry, number))));
        }
        while let Some(mut head) = heads.peek_mut() {
            let Reverse((entry, number)) = *head;
            visit(entry)?;
            match runs[number].next(&mut file)? {
                Some(next) => head.0.0 = next,
                None => drop(PeekMut::pop(head)),
            }
        }
        Ok(())
    }
}

struct Run {
    /// What is not yet held of it.
    left: Range<u64>,
    step: u64,
    held: Vec<u8>,
    used: usize,
}

impl Run {
    #[inline]
    fn next(&mut self, file: &mut File) -> io::Result<Option<u128>> {
        if self.used == self.held.len() {
            let len = self.step.min(self.left.end - self.left.start);
            self.held.resize(len as usize, 0);
            let read = file.seek(SeekFrom::Start(self.left.start));
            read.and_then(|_| file.read_exact(&mut self.held)).map_err(in_temporary_folder)?;
            (self.left.start, self.used) = (self.left.start + len, 0);
        }
        let entry = self.held[self.used..].first_chunk().copied().map(u128::from_ne_bytes);
        self.used += ENTRY_BYTES;
        Ok(entry)
    }
}
