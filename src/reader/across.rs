//! Rows that are spread thinly over many files of one schema.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::Fields;

use super::open_file::{OpenFile, past_the_end};
use super::routes::GroupRoutes;
use super::{Reader, staging};
use crate::bits::cpu::prefetch_all;
use crate::column::across::{Collector, prefetch_nodes};
use crate::error::{Checked, ensure};
use crate::source::{Source, guard_all};
use crate::stream::staged::Lookups;
use crate::stream::{Context, Picks, Selection};

/// About so many lookups go through their stages together, in up to so many columns. Those of one row
/// lie near each other, and dependents share the lookups of their parents.
const LOOKUPS_AT_ONCE: usize = 64;
const COLUMNS_AT_ONCE: usize = 24;

/// Files in memory, each with the rows that are wanted of it.
pub struct Spread<'a> {
    parts: Vec<(Arc<OpenFile>, &'a [u64])>,
    /// Any of the readers. They all show the same columns.
    first: &'a Reader,
}

impl<'a> Spread<'a> {
    /// Opens the files, of which there is at least one.
    pub fn new(parts: impl Iterator<Item = (&'a Reader, &'a [u64])> + Clone) -> Checked<Self> {
        let first = parts.clone().next().expect("there is a file").0;
        parts.clone().for_each(|(reader, _)| prefetch_all(std::slice::from_ref(&*reader.handle)));
        parts.clone().for_each(|(reader, _)| reader.handle.prefetch_file());
        let parts = parts.map(|(reader, rows)| Ok((reader.handle.file()?, rows)));
        let parts: Vec<_> = parts.collect::<Checked<_>>()?;
        Ok(Self { parts, first })
    }

    fn sources(&self) -> impl Iterator<Item = &Source> + Clone {
        self.parts.iter().map(|part| &*part.0.source)
    }

    /// Each of the readers' columns, if it is flat. `places` has the part of each row and its place there.
    /// It first starts loading all columns of the rows, if they are cold.
    pub fn flat_columns(
        &self,
        fields: &Fields,
        places: &[(usize, usize)],
        context: &mut Context,
    ) -> Checked<Vec<Option<ArrayRef>>> {
        guard_all(self.sources(), || {
            let columns = self.collect_flat(fields, places, context)?;
            self.sources().for_each(Source::prefetch_markers);
            Ok(columns)
        })
    }

    fn collect_flat(
        &self,
        fields: &Fields,
        places: &[(usize, usize)],
        context: &mut Context,
    ) -> Checked<Vec<Option<ArrayRef>>> {
        let columns = &self.first.view.columns[..];
        staging::start(self.parts.iter().map(|(file, rows)| (&**file, columns, *rows)));
        let mut collectors = Vec::with_capacity(columns.len());
        for (&column, field) in columns.iter().zip(fields) {
            let first = self.parts[0].0.column(column)?;
            ensure!(first.field.data_type() == field.data_type(), "a column has changed its type");
            collectors.push(Collector::new(&first.node, places.len(), context)?);
        }
        let flat = columns.iter().zip(&mut collectors);
        let mut flat =
            Vec::from_iter(flat.filter_map(|(&column, it)| Some((column, it.as_mut()?))));
        let row =
            |&(part, at): &(usize, usize)| Row::new(&self.parts[part].0, self.parts[part].1[at]);
        let rows = places.iter().map(row).collect::<Checked<Vec<_>>>()?;
        for columns in flat.chunks_mut(COLUMNS_AT_ONCE) {
            collect(&rows, columns, context)?;
        }
        collectors.into_iter().map(|it| it.map(|it| it.finish(context)).transpose()).collect()
    }

    /// Any column, as an array for each file.
    pub fn arrays(&self, column: usize, context: &mut Context) -> Checked<Vec<ArrayRef>> {
        let read = |(file, rows): &(Arc<OpenFile>, &[u64])| {
            file.read(self.first.view.columns[column], context, Selection::Rows(&Picks::new(rows)))
        };
        guard_all(self.sources(), || self.parts.iter().map(read).collect())
    }
}

impl Drop for Spread<'_> {
    fn drop(&mut self) {
        self.first.handle.tables.charge_tally();
    }
}

struct Row<'a> {
    file: &'a OpenFile,
    source: &'a Source,
    /// Those of its group.
    routes: GroupRoutes<'a>,
    number: u64,
    in_group: u64,
}

impl<'a> Row<'a> {
    #[inline(always)]
    fn new(file: &'a OpenFile, number: u64) -> Checked<Self> {
        let past = || past_the_end(number, file.footer.rows());
        let (routes, first) = match file.routes.sole() {
            // That spares a cache miss in the footer.
            Some(routes) => (routes, 0),
            None => file.routes_to(number).map(|(it, rows)| (it, rows.start)).ok_or_else(past)?,
        };
        Ok(Self { file, source: &file.source, routes, number, in_group: number - first })
    }

    /// Keeps the routes that a lookup in a column may have opened.
    fn learn_routes(&self, column: usize) -> Checked<()> {
        if let Some((routes, rows)) = self.file.routes_to(self.number) {
            routes.learn(self.source, (column, self.file.column(column)?), rows);
        }
        Ok(())
    }
}

/// Hands the collector of each column its value in each row.
fn collect<'a>(
    rows: &[Row<'a>],
    columns: &mut [(usize, &mut Collector<'a>)],
    context: &mut Context,
) -> Checked<()> {
    let lookups_a_row: usize = columns.iter().map(|(_, collector)| collector.parts()).sum();
    let batches = rows.chunks(LOOKUPS_AT_ONCE.div_ceil(lookups_a_row));
    let (mut lookups, mut unrouted) = (Lookups::new(), Vec::new());
    let (mut next, mut after_next) = (batches.clone().skip(1), batches.clone().skip(2));
    for rows in batches {
        for row in after_next.next().unwrap_or_default() {
            prefetch_all(std::slice::from_ref(row.source));
            row.routes.prefetch_bands();
        }
        for row in next.next().unwrap_or_default() {
            columns.iter().for_each(|&(column, _)| row.routes.prefetch(column));
        }
        for row in rows {
            for &(column, _) in &*columns {
                match row.routes.get(column) {
                    Some(routes) => routes.prefetch(row.source, row.in_group),
                    None => unrouted.push((row, column)),
                }
            }
        }
        if !unrouted.is_empty() {
            prefetch_unrouted(&unrouted)?;
        }
        lookups.clear();
        for &Row { file, source, routes, number, in_group } in rows {
            for (column, collector) in &*columns {
                let Some(routes) = routes.get(*column) else {
                    collector.add(source, &file.column(*column)?.node, number, &mut lookups)?;
                    continue;
                };
                for part in 0..collector.parts() {
                    lookups.add_routed(source, routes.of_part(part), in_group)?;
                }
            }
        }
        lookups.settle()?;
        lookups.prefetch_tokens();
        let mut first = 0;
        for (_, collector) in &mut *columns {
            collector.extend(&lookups, [first, lookups_a_row], context)?;
            first += collector.parts();
        }
        unrouted.drain(..).try_for_each(|(row, column)| row.learn_routes(column))?;
    }
    Ok(())
}

fn prefetch_unrouted(cells: &[(&Row, usize)]) -> Checked<()> {
    OpenFile::prefetch_columns(cells.iter().map(|&(row, column)| (row.file, column)));
    let nodes = cells.iter().map(|&(row, column)| Ok((&row.file.column(column)?.node, row.number)));
    prefetch_nodes(&nodes.collect::<Checked<Vec<_>>>()?);
    Ok(())
}
