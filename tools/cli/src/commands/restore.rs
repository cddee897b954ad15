use anyhow::Result;
use clap::Args;

use super::flags::Commit;
use super::folder::Folder;
use crate::terminal::Terminal;

/// Make a new version of a folder's table with the rows and columns of an earlier one
#[derive(Args)]
#[command(after_help = "\
Example:
  vlcc restore users/ 7")]
pub struct Restore {
    #[command(flatten)]
    folder: Folder,

    /// The version, as history lists it
    #[arg(value_name = "N")]
    version: u64,

    #[command(flatten)]
    commit: Commit,
}

impl Restore {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let write = self.commit.options()?;
        self.folder.change(["restore", "restored"], None, terminal, || {
            Ok(vlcc::restore(&self.folder.path, self.version, &write)?)
        })
    }
}
