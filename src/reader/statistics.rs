//! What query planners ask of a column.

use super::{ColumnKey, Reader};
use crate::error::Result;
use crate::filter::{ColumnStatistics, summarise};

impl Reader {
    /// A column's null count and bounds. This reads a header in each row group, and no page.
    pub fn statistics(&self, column: impl ColumnKey) -> Result<ColumnStatistics> {
        let (file, column) = (self.handle.file()?, self.resolve(&column)?);
        let starts: Vec<_> = self.row_groups().iter().map(|rows| rows.start).collect();
        let statistics =
            file.source.guard(|| summarise(&file.source, &file.column(column)?.node, &starts));
        Ok(statistics.map_err(|fault| file.footer.blame(fault, column))?)
    }
}
