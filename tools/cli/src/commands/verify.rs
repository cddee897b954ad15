use std::fs;
use std::io::Write;

use anyhow::{Context, Result};
use clap::Args;
use vlcc_convert::internal::{Access, counted, printable, shown, standard_output};

use super::files::Files;
use crate::terminal::Terminal;

/// Check every checksum and decode every value of a file, or of a folder and its manifests
#[derive(Args)]
#[command(after_help = "\
Example:
  vlcc verify flights.vlcc && echo intact")]
pub struct Verify {
    #[command(flatten)]
    files: Files,
}

impl Verify {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let name = shown(&self.files.file);
        let reader = self.files.open(Access::Scan)?;
        terminal.expect_work(fs::metadata(&self.files.file).map_or(0, |metadata| metadata.len()));
        terminal.stage(format_args!("verifying {name}"), None);
        reader.verify().with_context(|| name.clone())?;
        terminal.end_progress();
        let rows = counted(reader.num_rows(), "row");
        let columns = counted(reader.num_columns() as u64, "column");
        let version = reader.version().map(|it| format!(", version {it}")).unwrap_or_default();
        Ok(writeln!(standard_output(), "{}: ok, {rows}, {columns}{version}", printable(&name))?)
    }
}
