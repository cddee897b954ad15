//! The records that are rows of the table.

use anyhow::{Result, bail};

use super::records::{Record, Records};
use crate::console::counted;

pub struct Rows {
    records: Records,
    record: Record,
    width: usize,
    keep_blank: bool,
}

impl Rows {
    pub fn new(records: Records, width: usize, keep_blank: bool) -> Self {
        Self { records, record: Record::default(), width, keep_blank }
    }

    /// A row of empty cells is a row of nulls, and so is an empty line where there is one column.
    /// Other blank lines are passed over.
    pub fn next(&mut self) -> Result<Option<&Record>> {
        while self.records.read(&mut self.record)? {
            let record = &self.record;
            let is_spaces = self.width == 1 && record.trimmed && record.is_blank();
            if record.len() == self.width && (!is_spaces || self.keep_blank) {
                return Ok(Some(&self.record));
            }
            if !record.is_blank() {
                bail!(
                    "line {} has {}, but the table has {} columns (the row starts with {})",
                    record.line,
                    counted(record.len() as u64, "cell"),
                    self.width,
                    record.excerpt()
                );
            }
        }
        Ok(None)
    }
}
