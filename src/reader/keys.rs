//! Rows by key, in one file.

use std::ops::Range;

use super::Reader;
use super::open_file::OpenFile;
use crate::column::Node;
use crate::column::stages::Plan;
use crate::error::{Checked, Fault};
use crate::key_index::key::KeyType;
use crate::key_index::stored::{KeyColumns, put_value};
use crate::key_index::{Audit, Probes, StoredIndex};
use crate::model::numbers::Numbers;
use crate::source::stages::{Stages, together};
use crate::source::{ReadAhead, Source};

struct Columns<'a> {
    file: &'a OpenFile,
    numbers: &'a [usize],
}

impl KeyColumns for Columns<'_> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.numbers.len()
    }

    #[inline]
    fn put(&self, part: usize, row: u64, out: &mut Vec<u8>) -> Checked<bool> {
        let (file, number) = (self.file, self.numbers[part]);
        let limit = usize::try_from(file.memory_limit).unwrap_or(usize::MAX);
        let cell = (&*file.source, &file.column(number)?.node, row);
        put_value(cell, part + 1 == self.count(), limit, out)
            .map_err(|fault| file.footer.blame(fault, number))
    }

    fn numbers(&self, part: usize, rows: Range<u64>, out: &mut Numbers) -> Checked<bool> {
        let (file, number) = (self.file, self.numbers[part]);
        match &file.column(number)?.node {
            Node::Fixed(fixed) if fixed.parts.len() == 1 => fixed.parts[0]
                .read_near(&file.source, rows, out)
                .map_err(|fault| file.footer.blame(fault, number)),
            _ => Ok(false),
        }
    }
}

impl OpenFile {
    /// Shows `visit` the rows that hold `key`, rising, for as long as it says to go on.
    #[inline]
    pub fn visit_rows(
        &self,
        index: &StoredIndex,
        key: &[u8],
        probes: &mut Probes,
        visit: impl FnMut(u64) -> Checked<bool>,
    ) -> Checked<()> {
        let columns = Columns { file: self, numbers: &index.description.columns };
        index.visit(&self.source, key, &columns, probes, visit)
    }

    /// Where the file is cold or remote, brings within reach what these keys need. That includes
    /// `wanted` columns of each row that may hold one, so that they need no rounds of their own.
    #[inline]
    pub fn stage_keys(&self, index: &StoredIndex, keys: &[&[u8]], wanted: &[usize]) -> Checked<()> {
        let pays = match self.source.disk() {
            Some(disk) => disk.misses(2 * keys.len() as u64) && !disk.is_better_read_whole(),
            None => matches!(*self.source, Source::Remote(_)),
        };
        if pays { self.run_stages(index, keys, wanted) } else { Ok(()) }
    }

    #[inline(never)]
    fn run_stages(&self, index: &StoredIndex, keys: &[&[u8]], wanted: &[usize]) -> Checked<()> {
        let stages = Stages::new(&self.source, ReadAhead::default());
        let plan = Plan { stages: &stages, budget: self.memory_limit, is_scan: false };
        stages.run(async {
            index.stage(&stages, keys).await?;
            let rows = index.likely_rows(&self.source, keys).ok()?;
            // Of a stretch between fences one row is wanted. Its middle is likely to lie close to that.
            let middle = |rows: &Range<u64>| rows.start.midpoint(rows.end);
            let middles: Vec<_> = rows.iter().map(middle).map(|row| row..row + 1).collect();
            let count: u64 = rows.iter().map(|rows| rows.end - rows.start).sum();
            let (own, rows_a_key) = (&index.description.columns, count / keys.len().max(1) as u64);
            let others = wanted.iter().filter(|column| !own.contains(column));
            let lookups = own.iter().chain(others).filter_map(|number| {
                let column = self.column(*number).ok()?;
                let bytes = (column.weight / self.footer.rows().max(1)).saturating_mul(rows_a_key);
                let is_cheap = self.source.disk().is_none() && bytes <= self.source.gap_bytes();
                let takes_all = own.contains(number) || is_cheap || rows_a_key <= 4;
                Some(plan.node(&column.node, if takes_all { &rows } else { &middles }))
            });
            together(lookups.collect::<Vec<_>>()).await
        })?;
        Ok(())
    }

    /// What the columns of an index say about its keys.
    pub fn key_types(&self, index: &StoredIndex) -> Checked<Vec<KeyType>> {
        let key_type = |&column: &usize| {
            KeyType::of(self.footer.field(column)?.data_type()).ok_or_else(|| {
                self.footer.blame(Fault::damaged("a key index is on a type that is no key"), column)
            })
        };
        index.description.columns.iter().map(key_type).collect()
    }
}

impl Reader {
    /// The numbers in the file of this reader's columns.
    pub(crate) fn column_numbers(&self) -> &[usize] {
        &self.view.columns
    }

    /// Holds an index against the keys of all rows.
    pub(super) fn audit(&self, file: &OpenFile, index: &StoredIndex) -> Checked<()> {
        let mut audit = Audit::new(index, &file.source, file.key_types(index)?);
        let columns = Self::showing(index.description.columns[..].into(), self.handle.clone());
        let mut scan = columns.scan(..)?;
        let check = || {
            while let Some(batch) = scan.next_batch()? {
                audit.push(&Vec::from_iter(batch.columns().iter().map(AsRef::as_ref)))?;
            }
            audit.finish()
        };
        check().map_err(|fault| fault.at(index.place.start))
    }
}
