//! Rows by key, in one file.

use std::ops::Range;

use super::Reader;
use super::open_file::OpenFile;
use crate::column::Node;
use crate::column::stages::Plan;
use crate::error::{Checked, Fault, shortcut};
use crate::key_index::key::{KeyType, for_each_key};
use crate::key_index::stored::{KeyColumns, null_key, put_value};
use crate::key_index::{Audit, MOST_BYTES_A_KEY, PackedKeys, Probes, Shortlist, StoredIndex};
use crate::model::numbers::Numbers;
use crate::source::stages::{Stages, together};
use crate::source::{ReadAhead, Source};
use crate::stream::kept::KeptSmall;
use crate::stream::{Context, Picks, Selection};

/// From so many keys on, their rows are checked together.
const MANY_KEYS: usize = 32;
/// About so many keys are packed in the time that this saves one lookup.
const KEYS_A_LOOKUP: u64 = 32;

struct Columns<'a> {
    file: &'a OpenFile,
    index: &'a StoredIndex,
}

impl<'a> Columns<'a> {
    #[inline(always)]
    fn numbers(&self) -> &'a [usize] {
        &self.index.description.columns
    }

    /// The place for the keys of a row's group, and that group's rows.
    #[inline(always)]
    fn kept(&self, row: u64) -> Option<(&'a KeptSmall<PackedKeys>, Range<u64>)> {
        matches!(*self.file.source, Source::Memory(_)).then_some(())?;
        let starts = &self.file.footer.group_starts[..];
        let make = || Box::new(starts[1..].iter().map(|_| KeptSmall::default()).collect());
        let (group, rows) = self.file.footer.group_of(row)?;
        Some((self.index.packed.get_or_init(make).get(group)?, rows))
    }

    /// The packed keys of a row's group if it has them, and the row's place there.
    #[inline(always)]
    fn already_packed(&self, row: u64) -> Option<(&'a PackedKeys, u64)> {
        self.kept(row).and_then(|(kept, rows)| Some((kept.get()?, row - rows.start)))
    }

    #[cold]
    fn pack(&self, rows: Range<u64>) -> Checked<Option<(PackedKeys, usize)>> {
        let file = self.file;
        let nodes = self.numbers().iter().map(|&number| Ok(&file.column(number)?.node));
        let context = &mut Context::new(file.memory_limit, rows.end - rows.start);
        PackedKeys::new(&file.source, context, &nodes.collect::<Checked<Vec<_>>>()?, rows)
    }
}

impl KeyColumns for Columns<'_> {
    #[inline(always)]
    fn count(&self) -> usize {
        self.numbers().len()
    }

    #[inline]
    fn put(&self, part: usize, row: u64, out: &mut Vec<u8>) -> Checked<bool> {
        let (file, number) = (self.file, self.numbers()[part]);
        let limit = usize::try_from(file.memory_limit).unwrap_or(usize::MAX);
        let cell = (&*file.source, &file.column(number)?.node, row);
        put_value(cell, part + 1 == self.count(), limit, out)
            .map_err(|fault| file.footer.blame(fault, number))
    }

    #[inline]
    fn prefetch(&self, row: u64) {
        let source = &*self.file.source;
        for column in self.numbers()[1..].iter().filter_map(|&number| self.file.column(number).ok())
        {
            let leads = match &column.node {
                Node::Fixed(fixed) => {
                    fixed.parts[0].opened_at(row).map(|(chunk, at)| (Some(chunk.leads()), at))
                }
                Node::Text(text) => {
                    text.stream.opened_at(row).map(|(chunk, at)| (chunk.ranks.as_ref(), at))
                }
                _ => None,
            };
            if let Some((Some(leads), at)) = leads {
                leads.prefetch_place(source, at);
            }
        }
    }

    #[inline(always)]
    fn packed(&self, row: u64) -> Option<(&PackedKeys, Range<u64>)> {
        let (kept, rows) = self.kept(row)?;
        let len = rows.end - rows.start;
        let pack = || self.pack(rows.clone());
        let keys = kept.for_lookups(1, len / KEYS_A_LOOKUP, len * MOST_BYTES_A_KEY, pack);
        Some((keys.ok()??, rows))
    }

    fn rows_with(
        &self,
        part: usize,
        number: i64,
        rows: Range<u64>,
        scratch: &mut Numbers,
    ) -> Checked<Option<Range<u64>>> {
        let (file, column) = (self.file, self.numbers()[part]);
        match &file.column(column)?.node {
            Node::Fixed(fixed) if fixed.parts.len() == 1 => fixed.parts[0]
                .seek(&file.source, number, rows, scratch)
                .map_err(|fault| file.footer.blame(fault, column)),
            _ => Ok(None),
        }
    }
}

impl OpenFile {
    /// Shows `visit` the place of each key with its rows, rising, for as long as it says to go on.
    /// With `skips_to_last`, any row of a key but its last may be left out. After an error, what
    /// was shown must be discarded.
    #[inline]
    pub fn visit_rows(
        &self,
        index: &StoredIndex,
        keys: &[&[u8]],
        skips_to_last: bool,
        probes: &mut Probes,
        visit: impl FnMut(usize, u64) -> Checked<bool>,
    ) -> Checked<()> {
        self.source.guard(|| self.search_index(index, keys, skips_to_last, probes, visit))
    }

    #[inline]
    fn search_index(
        &self,
        index: &StoredIndex,
        keys: &[&[u8]],
        skips_to_last: bool,
        probes: &mut Probes,
        mut visit: impl FnMut(usize, u64) -> Checked<bool>,
    ) -> Checked<()> {
        let columns = Columns { file: self, index };
        let (mut singly, mut ended) = (None, None);
        if keys.len() >= MANY_KEYS
            && let Some(Some(hits)) = shortcut(self.hits(&columns, keys))?
        {
            for (key, row) in hits.keys.into_iter().zip(hits.rows) {
                if ended != Some(key) && !visit(key, row)? {
                    ended = Some(key);
                }
            }
            singly = Some(hits.left_out);
        }
        (0..singly.as_ref().map_or(keys.len(), Vec::len)).try_for_each(|at| {
            let key = singly.as_ref().map_or(at, |keys| keys[at]);
            let visit = |row| visit(key, row);
            index.visit(&self.source, keys[key], skips_to_last, &columns, probes, visit)
        })
    }

    /// The rows of a shortlist that do hold their keys. Those that are not packed take one read of
    /// each column.
    #[inline(never)]
    fn hits(&self, columns: &Columns, keys: &[&[u8]]) -> Checked<Option<Shortlist>> {
        let Some(mut list) = columns.index.shortlist(&self.source, keys)? else { return Ok(None) };
        for (keys, at) in list.rows.iter().filter_map(|&row| columns.already_packed(row)) {
            keys.prefetch(at);
        }
        let verdict = |(&key, &row): (&usize, &u64)| columns.holds_packed(row, keys[key]);
        let mut verdicts = Vec::from_iter(list.keys.iter().zip(&list.rows).map(verdict));
        let open = Vec::from_iter((0..verdicts.len()).filter(|&at| verdicts[at].is_none()));
        if !open.is_empty() {
            let rows = Vec::from_iter(open.iter().map(|&at| list.rows[at]));
            let (picks, context) = (Picks::new(&rows), &mut Context::new(self.memory_limit, 0));
            let read = |&column: &usize| self.read(column, context, Selection::Rows(&picks));
            let arrays = columns.numbers().iter().map(read).collect::<Checked<Vec<_>>>()?;
            let (arrays, mut open) =
                (Vec::from_iter(arrays.iter().map(AsRef::as_ref)), open.iter());
            for_each_key(&self.key_types(columns.index)?, &arrays, |stored| {
                let (stored, &at) = stored.zip(open.next()).ok_or_else(null_key)?;
                verdicts[at] = Some(stored == keys[list.keys[at]]);
                Ok::<_, Fault>(())
            })?;
        }
        let hits = list.keys.iter().zip(&list.rows).zip(verdicts).filter(|it| it.1 == Some(true));
        (list.keys, list.rows) = hits.map(|((&key, &row), _)| (key, row)).unzip();
        Ok(Some(list))
    }

    /// Where the file is cold or remote, brings within reach what these keys need. That includes
    /// `wanted` columns of each row that may hold one, so that they need no rounds of their own.
    #[inline]
    pub fn stage_keys(&self, index: &StoredIndex, keys: &[&[u8]], wanted: &[usize]) -> Checked<()> {
        let pays = match self.source.disk() {
            Some(disk) => disk.misses(2 * keys.len() as u64) && !disk.is_better_read_whole(),
            None => matches!(*self.source, Source::Remote(_)),
        };
        if pays { self.source.prepare(|| self.run_stages(index, keys, wanted)) } else { Ok(()) }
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
