use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::{Args, ValueHint};
use vlcc::{ReadOptions, WriteOptions};
use vlcc_convert::internal::{
    Access, counted, is_standard_stream, open_dataset, shown, wrong_call,
};

use super::flags::parse_memory;
use super::headers::Headers;
use super::keys::{indexing, split};
use super::query::blame;
use crate::terminal::Terminal;

/// Add a key index to a file, or to a folder's table
///
/// The columns are not encoded again. A folder gets the index in one commit. A file is replaced
/// whole or not at all, unless it has changed meanwhile. An index on the same columns gives way.
#[derive(Args)]
#[command(after_help = "\
Examples:
  vlcc index users.vlcc --on email --unique
  vlcc index orders/ --on shop,order_no --on customer")]
pub struct Index {
    /// A .vlcc file, a folder of them or a glob, by path or URL
    #[arg(value_hint = ValueHint::FilePath)]
    file: PathBuf,

    /// The key's columns; repeat it for more indexes
    #[arg(long, value_name = "A,B", required = true)]
    on: Vec<String>,

    /// Fail if a key repeats
    #[arg(long)]
    unique: bool,

    /// Memory for sorting the keys, such as 64MiB or 2GiB
    #[arg(long, value_name = "SIZE", value_parser = parse_memory)]
    memory: Option<usize>,

    #[command(flatten)]
    headers: Headers,
}

impl Index {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let (started, name) = (Instant::now(), shown(&self.file));
        if is_standard_stream(&self.file) {
            return Err(wrong_call("standard input cannot be changed: use vlcc convert --index"));
        }
        let storage = self.headers.storage()?;
        let read = ReadOptions::default().with_storage(storage.clone()).with_union_by_name(true);
        let table = open_dataset(&self.file, Access::Scan, read)?;
        for key in &self.on {
            table.project(split(key)).map_err(blame)?;
        }
        let options =
            indexing(WriteOptions::default().with_storage(storage), &self.on, self.unique);
        let options = self.memory.into_iter().fold(options, WriteOptions::with_memory_budget);
        terminal.expect_work(u64::MAX);
        terminal.stage(format_args!("indexing {name}"), None);
        vlcc::add_index(&self.file, &options).with_context(|| format!("cannot index {name}"))?;
        terminal.end_progress();
        terminal.say(format_args!(
            "indexed {name}: {}, {}, in {:.1} s",
            counted(table.files().len() as u64, "file"),
            counted(table.num_rows(), "row"),
            started.elapsed().as_secs_f64(),
        ));
        Ok(())
    }
}
