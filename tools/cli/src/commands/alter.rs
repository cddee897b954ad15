use std::path::PathBuf;

use anyhow::Result;
use clap::{ArgGroup, Args, ValueHint};

use super::flags::{Commit, Encoding, Inputs};
use super::folder::Folder;
use super::import::Import;
use super::keys::split;
use super::query::blame;
use crate::terminal::Terminal;

/// Add, drop and rename columns of a folder's table, in one commit
///
/// Columns are dropped and renamed by their present names, and then the new ones are added. No other
/// column is encoded again.
#[derive(Args)]
#[command(group = ArgGroup::new("change").required(true).multiple(true))]
#[command(after_help = "\
Examples:
  vlcc alter users/ --add embeddings.parquet
  vlcc alter users/ --drop fax,pager --rename mail=email")]
pub struct Alter {
    #[command(flatten)]
    folder: Folder,

    /// A file, folder or glob of new columns, with a row for each of the table's
    #[arg(long, value_name = "FILE", group = "change", value_hint = ValueHint::FilePath)]
    add: Option<PathBuf>,

    /// Columns to drop, along with any index on them; may be repeated
    #[arg(long, value_name = "A,B", group = "change")]
    drop: Vec<String>,

    /// A column and its new name; may be repeated
    #[arg(long, value_name = "OLD=NEW", group = "change", value_parser = parse_rename)]
    rename: Vec<(String, String)>,

    #[command(flatten)]
    inputs: Inputs,

    #[command(flatten)]
    encoding: Encoding,

    #[command(flatten)]
    commit: Commit,

    #[command(flatten)]
    import: Import,
}

impl Alter {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let write = self.encoding.add_to(self.commit.options()?);
        let options = self.import.add_to(self.inputs.options(write, &self.commit)?)?;
        let dropped = Vec::from_iter(self.drop.iter().flat_map(|names| split(names)));
        let named = dropped.iter().chain(self.rename.iter().map(|(old, _)| old));
        self.folder.open(&self.commit.headers)?.project(named).map_err(blame)?;
        let alter = dropped.iter().fold(vlcc::Alter::default(), vlcc::Alter::with_drop);
        let alter = self.rename.iter().fold(alter, |alter, (old, new)| alter.with_rename(old, new));
        let (folder, add) = (&self.folder.path, self.add.as_slice());
        self.folder.change(["alter", "altered"], None, terminal, || {
            vlcc_convert::internal::alter(folder, alter, add, &options, &terminal.console())
        })
    }
}

/// The old name may have a `=` in it.
fn parse_rename(text: &str) -> Result<(String, String), &'static str> {
    let names = text.rsplit_once('=').filter(|(_, new)| !new.is_empty());
    names.map(|(old, new)| (old.into(), new.into())).ok_or("expected OLD=NEW, such as mail=email")
}
