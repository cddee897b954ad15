//! Checks that an index says what the keys of all rows imply.

use std::io::{self, Write};

use arrow_array::Array;

use super::hashed::{HashedWriter, hash};
use super::key::{KeyType, for_each_key};
use super::runs::Runs;
use super::{Bounds, Layout, StoredIndex};
use crate::error::{Checked, Fault, ensure};
use crate::source::Source;

const MEMORY_BYTES: usize = 32 << 20;

pub struct Audit<'a> {
    index: &'a StoredIndex,
    source: &'a Source,
    types: Vec<KeyType>,
    rows: u64,
    keys: u64,
    bounds: Bounds,
    last: Vec<u8>,
    hashes: Runs,
}

impl<'a> Audit<'a> {
    pub fn new(index: &'a StoredIndex, source: &'a Source, types: Vec<KeyType>) -> Self {
        let hashes = Runs::new(MEMORY_BYTES);
        Self {
            index,
            source,
            types,
            rows: 0,
            keys: 0,
            bounds: Bounds::default(),
            last: Vec::new(),
            hashes,
        }
    }

    /// Takes the key's columns of the next rows.
    pub fn push(&mut self, columns: &[&dyn Array]) -> Checked<()> {
        let about = &self.index.description;
        for_each_key(&self.types, columns, |key| {
            let (row, at) = (self.rows, self.keys);
            self.rows += 1;
            let Some(key) = key else { return Ok(()) };
            self.keys += 1;
            ensure!(at < about.keys, "a key index lacks row {row}");
            self.bounds.include(key, at == 0);
            let Layout::Sorted(sorted) = &about.layout else {
                return Ok(self.hashes.push(hash(key), row)?);
            };
            let rises = at == 0 || *key > *self.last || (sorted.has_repeats && *key == *self.last);
            ensure!(
                rises
                    && row == sorted.first_row + at
                    && sorted.fits(self.source, &self.index.body, at, key)?,
                "a key index is wrong about row {row}"
            );
            key.clone_into(&mut self.last);
            Ok(())
        })
    }

    pub fn finish(self) -> Checked<()> {
        let about = &self.index.description;
        ensure!(self.keys == about.keys, "a key index has more keys than its columns");
        ensure!(self.bounds == about.bounds, "a key index has the wrong bounds");
        let Layout::Hashed(layout) = about.layout else { return Ok(()) };
        // The keys and the description decide every byte.
        let mut stored =
            Comparison { source: self.source, offset: self.index.place.start, fault: None };
        let mut writer = HashedWriter::new(layout, &mut stored);
        self.hashes.drain(|hash, row| Ok(writer.push(hash, row)?))?;
        writer.finish()?;
        stored.fault.map_or(Ok(()), Err)
    }
}

/// Holds what is written to it against a file.
struct Comparison<'a> {
    source: &'a Source,
    offset: u64,
    fault: Option<Fault>,
}

impl Write for Comparison<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let place = self.offset..self.offset + bytes.len() as u64;
        self.offset = place.end;
        let compare = || {
            ensure!(*self.source.read(place)? == *bytes, "a key index does not match its columns");
            Ok(())
        };
        self.fault = self.fault.take().or_else(|| compare().err());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
