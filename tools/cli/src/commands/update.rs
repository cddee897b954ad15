use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgGroup, Args, ValueHint};
use vlcc::{Filter, ScanOptions};

use super::flags::{Commit, Encoding, Inputs};
use super::folder::Folder;
use super::import::Import;
use super::keys::split;
use super::query::blame;
use crate::terminal::Terminal;

/// Upsert and delete rows of a folder's table, in one commit
///
/// The files may have any format that convert reads, and text takes the table's types. No file of
/// the table is rewritten: deleted rows stay on the disk until compact and vacuum.
#[derive(Args)]
#[command(group = ArgGroup::new("change").required(true).multiple(true))]
#[command(after_help = "\
Examples:
  vlcc update users/ --upsert changed.parquet --delete gone.csv --on user_id
  vlcc update events/ --delete-where \"day < '2024-01-01'\"")]
pub struct Update {
    #[command(flatten)]
    folder: Folder,

    /// Rows that go to the end, in place of all that have their keys; may be repeated
    #[arg(long, value_name = "FILE", group = "change", value_hint = ValueHint::FilePath)]
    upsert: Vec<PathBuf>,

    /// Keys whose rows are deleted; may be repeated
    #[arg(long, value_name = "FILE", group = "change", value_hint = ValueHint::FilePath)]
    delete: Vec<PathBuf>,

    /// Delete the rows that match, written as for cat --where
    #[arg(long, value_name = "CONDITION", group = "change")]
    delete_where: Option<String>,

    /// The key's columns [default: those of the table's only unique index]
    #[arg(long, value_name = "A,B")]
    on: Option<String>,

    #[command(flatten)]
    inputs: Inputs,

    #[command(flatten)]
    encoding: Encoding,

    #[command(flatten)]
    commit: Commit,

    #[command(flatten)]
    import: Import,
}

impl Update {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let write = self.encoding.add_to(self.commit.options()?);
        let options = self.import.add_to(self.inputs.options(write, &self.commit)?)?;
        let (table, mut update) =
            (self.folder.open(&self.commit.headers)?, vlcc::Update::default());
        // A mistake in either of these is a wrong call, and shows before any input is read.
        if let Some(on) = self.on.as_deref().map(split) {
            table.project(&on).map_err(blame)?;
            update = update.with_on(on);
        }
        if let Some(condition) = &self.delete_where {
            let filter: Filter = condition.parse().map_err(blame)?;
            table.scan_with(ScanOptions::default().with_filter(filter.clone())).map_err(blame)?;
            update = update.with_delete_where(filter);
        }
        let (folder, files) = ((&*self.folder.path, &table), [&self.upsert[..], &self.delete]);
        self.folder.change(["update", "updated"], Some(&table), terminal, || {
            vlcc_convert::internal::update(folder, update, files, &options, &terminal.console())
        })
    }
}
