//! Rows that are spread thinly over many files of one schema.

use std::sync::Arc;

use arrow_array::ArrayRef;
use arrow_schema::Fields;

use super::open_file::OpenFile;
use super::{Reader, staging};
use crate::bits::cpu::prefetch_all;
use crate::column::across::{Cell, Collector, Start};
use crate::error::{Checked, ensure};
use crate::stream::staged::Lookups;
use crate::stream::{Context, Picks, Selection};

/// So many rows are read from all columns before the next are. The processor then still knows where
/// their files lie in memory, which it takes longer to find out than to load a value.
const ROWS_AT_ONCE: usize = 16;

/// Files in memory, each with the rows that are wanted of it.
pub struct Spread<'a> {
    parts: Vec<(Arc<OpenFile>, &'a [u64])>,
    /// Any of the readers. They all show the same columns.
    first: &'a Reader,
}

impl<'a> Spread<'a> {
    /// Opens the files, of which there is at least one, and starts loading the rows if they are cold.
    pub fn new(parts: impl Iterator<Item = (&'a Reader, &'a [u64])> + Clone) -> Checked<Self> {
        let first = parts.clone().next().expect("there is a file").0;
        parts.clone().for_each(|(reader, _)| prefetch_all(std::slice::from_ref(&*reader.handle)));
        parts.clone().for_each(|(reader, _)| reader.handle.prefetch_file());
        let parts = parts.map(|(reader, rows)| Ok((reader.handle.file()?, rows)));
        let parts: Vec<_> = parts.collect::<Checked<_>>()?;
        staging::start(parts.iter().map(|(file, rows)| (&**file, &first.view.columns[..], *rows)));
        Ok(Self { parts, first })
    }

    /// Each of the readers' columns, if it is flat. `places` has the part of each row and its place there.
    pub fn flat_columns(
        &self,
        fields: &Fields,
        places: &[(usize, usize)],
        context: &mut Context,
    ) -> Checked<Vec<Option<ArrayRef>>> {
        let columns = &self.first.view.columns[..];
        let mut collectors = Vec::with_capacity(columns.len());
        for (&column, field) in columns.iter().zip(fields) {
            let first = self.parts[0].0.column(column)?;
            ensure!(first.field.data_type() == field.data_type(), "a column has changed its type");
            collectors.push(Collector::new(&first.node, places.len(), context)?);
        }
        let (mut rows, mut cells) = (Vec::new(), Vec::with_capacity(ROWS_AT_ONCE));
        let mut lookups = Lookups::new();
        for places in places.chunks(ROWS_AT_ONCE) {
            let row = |&(part, at): &(usize, usize)| (&*self.parts[part].0, self.parts[part].1[at]);
            rows.clear();
            rows.extend(places.iter().map(row));
            rows.iter().for_each(|(file, _)| file.prefetch());
            for (&column, collector) in columns.iter().zip(&mut collectors) {
                if let Some(collector) = collector {
                    find_cells(&rows, column, &mut cells)?;
                    collector.extend(&cells, &mut lookups, context)?;
                    learn_routes(&rows, column, &cells)?;
                }
            }
        }
        collectors.into_iter().map(|it| it.map(|it| it.finish(context)).transpose()).collect()
    }

    /// Any column, as an array for each file.
    pub fn arrays(&self, column: usize, context: &mut Context) -> Checked<Vec<ArrayRef>> {
        let read = |(file, rows): &(Arc<OpenFile>, &[u64])| {
            file.read(self.first.view.columns[column], context, Selection::Rows(&Picks::new(rows)))
        };
        self.parts.iter().map(read).collect()
    }
}

/// Fills `cells` with those of a column in these rows.
fn find_cells<'a>(
    rows: &[(&'a OpenFile, u64)],
    column: usize,
    cells: &mut Vec<Cell<'a>>,
) -> Checked<()> {
    let files = rows.iter().map(|&(file, _)| file);
    files.clone().filter_map(|file| file.routes.sole()).for_each(|it| it.prefetch(column));
    let routes = |file: &'a OpenFile| file.routes.sole()?.get(column);
    let unrouted: Vec<_> = files.filter(|file| routes(file).is_none()).collect();
    OpenFile::prefetch_columns(&unrouted, column);
    cells.clear();
    for &(file, row) in rows {
        let start = match routes(file) {
            Some(routes) => Start::Routes(routes),
            None => Start::Node(&file.column(column)?.node),
        };
        cells.push((&file.source, start, row));
    }
    Ok(())
}

/// Keeps the routes that the lookups of a column's cells may have opened.
fn learn_routes(rows: &[(&OpenFile, u64)], column: usize, cells: &[Cell]) -> Checked<()> {
    for ((file, _), _) in rows.iter().zip(cells).filter(|it| matches!(it.1.1, Start::Node(_))) {
        if let Some(routes) = file.routes.sole() {
            routes.learn(&file.source, (column, file.column(column)?), 0..file.footer.rows());
        }
    }
    Ok(())
}

impl Drop for Spread<'_> {
    fn drop(&mut self) {
        self.first.handle.tables.charge_tally();
    }
}
