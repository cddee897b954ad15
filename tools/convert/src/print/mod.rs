//! Rows as text: an aligned table, JSON Lines, CSV or TSV.

mod delimited;
mod json;
mod table;
mod value;

use std::io::Write;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::Schema;

use crate::console::{Console, excerpt};
pub use value::Values;

const WRITE_BYTES: usize = 64 << 10;

#[derive(Clone, Copy)]
pub enum Layout {
    Table,
    Jsonl,
    Csv,
    Tsv,
}

#[derive(Clone, Copy)]
pub struct Style {
    pub layout: Layout,
    /// Keep text from running as a spreadsheet formula.
    pub spreadsheet: bool,
    /// Spell out control characters even where the layout would keep them.
    pub terminal: bool,
}

/// Turns rows into lines.
trait Lines {
    fn row(&mut self, columns: &[Values], row: usize, out: &mut String);

    /// Adds the lines that were held back only in case they are the last.
    fn flush(&mut self, _out: &mut String) {}

    /// Adds the lines that were held back to be measured.
    fn release(&mut self, _out: &mut String) {}

    /// Ends the output, and reports what the user should know.
    fn finish(&mut self, _out: &mut String, _console: &Console) {}
}

pub struct Printer<W: Write> {
    output: W,
    lines: Box<dyn Lines>,
    pending: String,
    console: Console,
}

impl<W: Write> Printer<W> {
    pub fn new(output: W, schema: &Schema, style: Style, console: &Console) -> Result<Self> {
        let mut pending = String::new();
        let lines: Box<dyn Lines> = match style.layout {
            Layout::Table => Box::new(table::Table::new(schema)),
            Layout::Jsonl => Box::new(json::Objects::new(schema)),
            Layout::Csv => Box::new(delimited::Delimited::new(schema, b',', style, &mut pending)?),
            Layout::Tsv => Box::new(delimited::Delimited::new(schema, b'\t', style, &mut pending)?),
        };
        Ok(Self { output, lines, pending, console: console.clone() })
    }

    pub fn print(&mut self, batch: &RecordBatch) -> Result<()> {
        let mut columns = Vec::new();
        for (array, field) in batch.columns().iter().zip(batch.schema_ref().fields()) {
            columns.push(
                Values::of_field(array, field)
                    .with_context(|| format!("column {}", excerpt(field.name())))?,
            );
        }
        for row in 0..batch.num_rows() {
            self.lines.row(&columns, row, &mut self.pending);
            if self.pending.len() >= WRITE_BYTES {
                self.write_pending()?;
            }
        }
        Ok(())
    }

    /// Sends on all complete lines. A table's first lines wait until its widths are known.
    pub fn flush(&mut self) -> Result<()> {
        self.lines.flush(&mut self.pending);
        self.write_pending()?;
        Ok(self.output.flush()?)
    }

    /// Sends on all lines. A table takes its widths from the rows so far.
    pub fn flush_all(&mut self) -> Result<()> {
        self.lines.release(&mut self.pending);
        self.flush()
    }

    pub fn finish(mut self) -> Result<W> {
        self.lines.release(&mut self.pending);
        self.lines.finish(&mut self.pending, &self.console);
        self.write_pending()?;
        Ok(self.output)
    }

    pub(crate) fn write_pending(&mut self) -> Result<()> {
        self.output.write_all(self.pending.as_bytes())?;
        self.pending.clear();
        Ok(())
    }
}
