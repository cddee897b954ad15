use std::time::Duration;

use anyhow::{Context, Result};
use clap::Args;
use vlcc::WriteOptions;
use vlcc_convert::internal::counted;

use super::folder::Folder;
use super::headers::Headers;
use crate::terminal::Terminal;

/// Let a folder's old versions expire, and remove the files that nothing needs
///
/// It also removes what crashed writers have left, and never what a running writer needs.
#[derive(Args)]
#[command(after_help = "\
Example:
  vlcc vacuum users/ --older-than 0s")]
pub struct Vacuum {
    #[command(flatten)]
    folder: Folder,

    /// Versions expire that were replaced at least so long ago, such as 0s or 12h [default: the
    /// table's retention]
    #[arg(long, value_name = "TIME", value_parser = humantime::parse_duration)]
    older_than: Option<Duration>,

    #[command(flatten)]
    headers: Headers,
}

impl Vacuum {
    pub fn run(self, terminal: &Terminal) -> Result<()> {
        let write = WriteOptions::default().with_storage(self.headers.storage()?);
        let name = self.folder.name()?;
        let summary = vlcc::vacuum(&self.folder.path, self.older_than, &write)
            .with_context(|| format!("cannot vacuum {name}"))?;
        terminal.say(format_args!(
            "vacuumed {name}: {} expired, {} removed",
            counted(summary.versions, "version"),
            counted(summary.files.len() as u64, "file"),
        ));
        Ok(())
    }
}
