//! Rows that are spread thinly over many files of one schema.

use std::sync::Arc;

use arrow_array::ArrayRef;

use super::open_file::OpenFile;
use super::{Reader, staging};
use crate::column::across;
use crate::error::Checked;
use crate::stream::{Context, Picks, Selection};

/// Files in memory, each with the rows that are wanted of it.
pub struct Spread<'a>(Vec<(Arc<OpenFile>, &'a Reader, &'a [u64])>);

impl<'a> Spread<'a> {
    /// Opens the files, and starts loading the rows if they are cold.
    pub fn new(parts: impl Iterator<Item = (&'a Reader, &'a [u64])>) -> Checked<Self> {
        let parts = parts.map(|(reader, rows)| Ok((reader.handle.file()?, reader, rows)));
        let spread = Self(parts.collect::<Checked<_>>()?);
        staging::start(
            spread.0.iter().map(|(file, reader, rows)| (&**file, &reader.view.columns[..], *rows)),
        );
        Ok(spread)
    }

    /// A column of the readers, if it is flat. `places` has the part of each row and its place there.
    pub fn flat_column(
        &self,
        column: usize,
        places: &[(usize, usize)],
        context: &mut Context,
    ) -> Checked<Option<ArrayRef>> {
        let files = self.0.iter().map(|(file, reader, _)| (&**file, reader.view.columns[column]));
        OpenFile::prefetch_columns(files);
        let cell = |&(part, at): &(usize, usize)| -> Checked<_> {
            let (file, reader, rows) = &self.0[part];
            Ok((&*file.source, &file.column(reader.view.columns[column])?.node, rows[at]))
        };
        let mut cells = Vec::with_capacity(places.len());
        places.iter().try_for_each(|place| cell(place).map(|cell| cells.push(cell)))?;
        across::read(&cells, context)
    }

    /// Any column, as an array for each file.
    pub fn arrays(&self, column: usize, context: &mut Context) -> Checked<Vec<ArrayRef>> {
        let read = |(file, reader, rows): &(Arc<OpenFile>, &Reader, &[u64])| {
            file.read(reader.view.columns[column], context, Selection::Rows(&Picks::new(rows)))
        };
        self.0.iter().map(read).collect()
    }
}

impl Drop for Spread<'_> {
    fn drop(&mut self) {
        self.0.first().inspect(|part| part.1.handle.tables.charge_tally());
    }
}
