use std::fs;
use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use clap::{Args, ValueHint};
use vlcc_convert::internal::{Access, Source, counted, printable, shown, standard_output};

use crate::terminal::Terminal;

/// Check every checksum and decode every value of a file
#[derive(Args)]
#[command(after_help = "\
Example:
  vlcc verify flights.vlcc && echo intact")]
pub struct Verify {
    /// A .vlcc file or a folder of them, by path or URL, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,
}

impl Verify {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let name = shown(&self.file);
        let reader = Source::open_dataset(&self.file, Access::Scan)?;
        terminal.expect_work(fs::metadata(&self.file).map_or(0, |metadata| metadata.len()));
        terminal.stage(format_args!("verifying {name}"), None);
        reader.verify().with_context(|| name.clone())?;
        terminal.end_progress();
        let rows = counted(reader.num_rows(), "row");
        let columns = counted(reader.num_columns() as u64, "column");
        Ok(writeln!(standard_output(), "{}: ok, {rows}, {columns}", printable(&name))?)
    }
}
