use anyhow::Result;
use clap::Args;
use vlcc::CompactOptions;

use super::flags::{Commit, Encoding, parse_split};
use super::folder::Folder;
use crate::terminal::Terminal;

/// Merge a folder's small files, and drop the rows and columns that were deleted
///
/// Rows keep their numbers. The old files stay until their versions expire: see vacuum.
#[derive(Args)]
#[command(after_help = "\
Example:
  vlcc compact users/ && vlcc vacuum users/ --older-than 0s")]
pub struct Compact {
    #[command(flatten)]
    folder: Folder,

    /// The most bytes in a new file; files of less than half of that are merged [default: 256MiB]
    #[arg(long, value_name = "SIZE", value_parser = parse_split)]
    split: Option<u64>,

    #[command(flatten)]
    encoding: Encoding,

    #[command(flatten)]
    commit: Commit,
}

impl Compact {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let write = self.encoding.add_to(self.commit.options()?);
        let how = self.split.into_iter().fold(Default::default(), CompactOptions::with_split_bytes);
        let table = self.folder.open(&self.commit.headers)?;
        self.folder.change(["compact", "compacted"], Some(&table), terminal, || {
            Ok(vlcc::compact(&self.folder.path, how, &write)?)
        })
    }
}
