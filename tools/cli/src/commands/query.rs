//! What `get` and `cat` share: a file, its chosen columns, and how rows are printed.

use std::cell::LazyCell;
use std::collections::HashSet;
use std::io::{BufWriter, IsTerminal, stdout};

use anyhow::Result;
use arrow::datatypes::SchemaRef;
use clap::{Args, ValueEnum};
use vlcc::Dataset;
use vlcc_convert::internal::{Layout, Printer, Style, standard_output, wrong_call};

use super::files::Files;
use crate::terminal::Terminal;

#[derive(Args)]
pub struct Query {
    #[command(flatten)]
    pub files: Files,

    /// Print only these columns, in this order
    #[arg(short, long, value_name = "A,B")]
    columns: Vec<String>,

    /// How to print the rows
    #[arg(long, default_value = "table", ignore_case = true)]
    format: RowFormat,

    /// In CSV and TSV, put ' before text that a spreadsheet would run as a formula
    #[arg(long)]
    spreadsheet: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum RowFormat {
    Table,
    Jsonl,
    Csv,
    Tsv,
}

impl Query {
    /// The reader narrowed to `--columns`.
    pub fn project(&self, reader: &Dataset) -> Result<Dataset> {
        if self.columns.is_empty() {
            return Ok(reader.clone());
        }
        // Only a name with commas or outer spaces needs a look at the schema, which may be wide.
        let known = LazyCell::new(|| {
            let fields = reader.schema().map(|schema| schema.fields().clone()).unwrap_or_default();
            HashSet::<String>::from_iter(fields.iter().map(|field| field.name().clone()))
        });
        let is_plain = |name: &str| !name.contains(',') && name == name.trim();
        let is_whole = |name: &str| is_plain(name) || known.contains(name);
        let mut names = Vec::new();
        for list in &self.columns {
            // A name may itself hold commas or end in spaces.
            if is_whole(list) {
                names.push(list.as_str());
            } else {
                names.extend(
                    list.split(',').map(|name| if is_whole(name) { name } else { name.trim() }),
                );
            }
        }
        reader.project(names).map_err(blame)
    }

    pub fn printer(
        &self,
        schema: &SchemaRef,
        terminal: &Terminal,
    ) -> Result<Printer<BufWriter<impl std::io::Write + use<>>>> {
        let style = Style {
            layout: match self.format {
                RowFormat::Table => Layout::Table,
                RowFormat::Jsonl => Layout::Jsonl,
                RowFormat::Csv => Layout::Csv,
                RowFormat::Tsv => Layout::Tsv,
            },
            spreadsheet: self.spreadsheet,
            terminal: stdout().is_terminal(),
        };
        Printer::new(BufWriter::new(standard_output()), schema, style, &terminal.console())
    }
}

/// Sorts an error of the reader into a wrong call or a failure.
pub fn blame(error: vlcc::Error) -> anyhow::Error {
    match error {
        vlcc::Error::InvalidInput { .. } | vlcc::Error::RepeatedKey { .. } => {
            wrong_call(error.to_string())
        }
        other => other.into(),
    }
}
