//! Rank and select: counting and finding the occurrences of a value.

use std::ops::Range;

use arrow_buffer::BooleanBuffer;

use super::open_file::OpenFile;
use super::{ColumnKey, Reader};
use crate::error::{Checked, Result};
use crate::filter::{Filter, Literal, Search};

impl Reader {
    /// How often `value` occurs in `column` before `row`, which may be the number of rows.
    ///
    /// Equality is that of [`Filter::eq`]. The file keeps no counts, so the cost is that of the
    /// filter on the rows before `row`: it decodes those pages of this one column whose least and
    /// greatest value leave the answer open. In a sorted column that is at most two pages; in an
    /// unsorted one, it may be all.
    pub fn rank(&self, column: impl ColumnKey, value: impl Into<Literal>, row: u64) -> Result<u64> {
        let file = self.handle.file()?;
        if row > self.num_rows() {
            file.check_row(row)?;
        }
        let mut search = file.search_for(self.resolve(&column)?, value.into(), 0..row)?;
        let mut count = 0;
        while let Some((_, bits)) = file.next_window(&mut search)? {
            count += bits.count_set_bits() as u64;
        }
        Ok(count)
    }

    /// The row where `value` occurs in `column` for time number `occurrence`, counted from 0, or
    /// `None` if it does not occur that often. The [`rank`](Self::rank) of that row is `occurrence`.
    ///
    /// It costs as much as that `rank`, and a search of up to 65,536 rows more. To visit many
    /// occurrences, scan with a filter and row numbers.
    pub fn select(
        &self,
        column: impl ColumnKey,
        value: impl Into<Literal>,
        mut occurrence: u64,
    ) -> Result<Option<u64>> {
        let (file, rows) = (self.handle.file()?, 0..self.num_rows());
        let mut search = file.search_for(self.resolve(&column)?, value.into(), rows)?;
        while let Some((first, bits)) = file.next_window(&mut search)? {
            let Some(later) = occurrence.checked_sub(bits.count_set_bits() as u64) else {
                return Ok(bits.set_indices().nth(occurrence as usize).map(|at| first + at as u64));
            };
            occurrence = later;
        }
        Ok(None)
    }
}

impl OpenFile {
    fn next_window(&self, search: &mut Search) -> Checked<Option<(u64, BooleanBuffer)>> {
        self.source.guard(|| search.next_window(&self.source, &self.footer))
    }

    fn search_for(&self, column: usize, value: Literal, rows: Range<u64>) -> Checked<Search> {
        let resolve = |_: &str| Ok((column, self.column(column)?.clone()));
        Search::new(&Filter::eq("", value), &resolve, rows, self.memory_limit)
    }
}
