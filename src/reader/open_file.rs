//! What all readers, scans and handles of one file share.

use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arrow_array::ArrayRef;
use once_cell::race::OnceBox;

use super::routes::{GroupRoutes, KeptRoutes};
use super::{ColumnNames, Handle};
use crate::bits::cpu::{prefetch, prefetch_all};
use crate::column::row;
use crate::column::row::Settled;
use crate::error::{Checked, Fault, Result};
use crate::file::footer::{Footer, OpenColumn};
use crate::source::Source;
use crate::stream::{Context, Picks, Selection};
use crate::tally;

pub struct OpenFile {
    pub source: Arc<Source>,
    pub footer: Arc<Footer>,
    pub memory_limit: u64,
    /// Set once its handle has let go of it, so that a long read can do the same.
    pub is_dropped: AtomicBool,
    pub routes: KeptRoutes,
    columns: Box<[OnceBox<Arc<OpenColumn>>]>,
}

impl OpenFile {
    pub fn new(source: Arc<Source>, footer: Arc<Footer>, memory_limit: u64) -> Self {
        tally::add(400 + 2 * (footer.place.end - footer.place.start));
        let columns = (0..footer.columns()).map(|_| OnceBox::new()).collect();
        let routes = KeptRoutes::new(footer.columns(), footer.group_starts.len() - 1);
        Self { source, footer, memory_limit, is_dropped: false.into(), routes, columns }
    }

    #[inline]
    pub fn column(&self, column: usize) -> Checked<&Arc<OpenColumn>> {
        self.columns[column].get_or_try_init(|| {
            let open = self.footer.open_with(column, &|parent| self.parent(parent));
            Ok(self.counted(open.map_err(|fault| self.footer.blame(fault, column))?))
        })
    }

    fn parent(&self, column: usize) -> Checked<Arc<OpenColumn>> {
        let open = || self.footer.open_parent(column).map(|open| self.counted(open));
        self.columns[column].get_or_try_init(open).cloned()
    }

    #[allow(clippy::redundant_allocation, reason = "the cell holds a box")]
    fn counted(&self, column: OpenColumn) -> Box<Arc<OpenColumn>> {
        tally::add(500 + 100 * self.footer.group_starts.len() as u64);
        Box::new(Arc::new(column))
    }

    /// The streams that these columns depend on, as [`Context::sharing`] takes them.
    pub fn parents_of(&self, columns: &[usize]) -> impl Iterator<Item = usize> {
        let open = columns.iter().filter_map(|&column| self.column(column).ok());
        open.flat_map(|column| column.parents.iter().map(|parent| parent.id()))
    }

    /// The routes in a row's group, and the rows of that.
    #[inline(always)]
    pub fn routes_to(&self, row: u64) -> Option<(GroupRoutes<'_>, Range<u64>)> {
        let (group, rows) = self.footer.group_of(row)?;
        Some((self.routes.of_group(group), rows))
    }

    /// Starts loading the way to a column of each file, a step at a time for all.
    pub fn prefetch_columns<'a>(cells: impl Iterator<Item = (&'a Self, usize)> + Clone) {
        cells.clone().for_each(|(file, column)| prefetch(&file.columns, column));
        let open = cells.filter_map(|(file, column)| file.columns[column].get());
        open.clone().for_each(|column| prefetch(std::slice::from_ref(column), 0));
        open.for_each(|column| prefetch_all(std::slice::from_ref(&**column)));
    }

    /// The one column among `columns`, which `names` searches, that has this name.
    pub fn find(
        &self,
        names: &ColumnNames,
        name: &str,
        columns: impl Iterator<Item = usize> + Clone,
    ) -> Result<usize> {
        names.find(name, columns.map(|column| (self.footer.name(column), column)), |a, b| a == b)
    }

    #[inline(always)]
    pub fn check_row(&self, row: u64) -> Checked<()> {
        match self.footer.rows() {
            rows if row < rows => Ok(()),
            rows => Err(past_the_end(row, rows)),
        }
    }

    pub fn read(
        &self,
        column: usize,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        self.read_from(&self.source, column, context, selection)
    }

    /// Parents come last, and take over what their dependents have decoded of them.
    pub fn read_columns(
        &self,
        columns: &[usize],
        context: &mut Context,
        selection: Selection,
    ) -> Checked<Vec<ArrayRef>> {
        let shared = if selection.len() > 1 && columns.len() > 1 { columns } else { &[] };
        let open = shared.iter().filter_map(|&column| self.column(column).ok());
        let mut parents =
            Vec::from_iter(open.flat_map(|it| it.parents.iter().map(|it| it.place.0)));
        if parents.is_empty() {
            return columns.iter().map(|&column| self.read(column, context, selection)).collect();
        }
        parents.sort_unstable();
        context.sharing(self.parents_of(shared), |context| {
            // A fault is kept until its turn, as a parent before it may be the one to blame.
            let mut early = Vec::with_capacity(columns.len());
            for &column in columns {
                let is_early = parents.binary_search(&column).is_err();
                early.push(is_early.then(|| self.read(column, context, selection)));
                if let Some(Some(Err(_))) = early.last() {
                    break;
                }
            }
            context.stop_sharing();
            let finish = |(early, &column): (Option<_>, _)| {
                early.unwrap_or_else(|| self.read(column, context, selection))
            };
            early.into_iter().zip(columns).map(finish).collect()
        })
    }

    /// The quick way to a single row of several columns. After any fault it gives up, so that
    /// [`Self::read`] meets that again and says where it lies.
    pub fn read_row(
        &self,
        columns: &[usize],
        context: &mut Context,
        selection: Selection,
    ) -> Option<Vec<ArrayRef>> {
        let Selection::Rows(&Picks { asked: &[row], .. }) = selection else { return None };
        let (settled, budget) = (self.settle_row(columns, row)?, context.budget);
        row::read(&self.source, context, &settled, row)
            .inspect_err(|_| context.budget = budget)
            .ok()
    }

    /// The lookups of one row, taken to their ends side by side. `None` where that does not pay, and
    /// after a fault: reading each column by itself says where that lies.
    #[inline(always)]
    pub fn settle_row(&self, columns: &[usize], row: u64) -> Option<Settled<'_>> {
        (columns.len() >= row::LEAST_COLUMNS && matches!(*self.source, Source::Memory(_)))
            .then_some(())?;
        let (routes, rows) = self.routes_to(row)?;
        let starts =
            columns.iter().map(|&column| Ok((&self.column(column)?.node, routes.get(column))));
        let settled = row::settle(&self.source, starts, [row, row - rows.start]).ok()?;
        // Some columns never have routes, so only one row in many tries. Counting would slow threads down.
        if row.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 59 == 1 {
            for &column in columns.iter().filter(|&&column| routes.get(column).is_none()) {
                routes.learn(&self.source, (column, self.column(column).ok()?), rows.clone());
            }
        }
        Some(settled)
    }

    /// [`Self::read`], through another view of the file's source.
    #[inline]
    pub fn read_from(
        &self,
        source: &Source,
        column: usize,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<ArrayRef> {
        let array = self.column(column)?.node.read(source, context, selection);
        array.map_err(|fault| self.footer.blame(fault, column))
    }
}

impl Handle {
    /// [`Self::with_file`], for work that reads more than the footer, and fails if the file has changed.
    #[inline]
    pub fn read<R>(self: &Arc<Self>, work: impl FnOnce(&OpenFile) -> Checked<R>) -> Checked<R> {
        self.with_file(|file| file.source.guard(|| work(file)))
    }
}

#[cold]
pub fn past_the_end(row: u64, rows: u64) -> Fault {
    Fault::invalid(format!("row {row} is past the end: the table has {rows} rows"))
}
