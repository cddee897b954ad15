use std::io::{BufWriter, Write};

use anyhow::{Context, Result};
use chrono::{DateTime, SecondsFormat, Utc};
use clap::Args;
use serde_json::json;
use vlcc::{ReadOptions, Version};
use vlcc_convert::internal::standard_output;

use super::folder::Folder;
use super::headers::Headers;

/// List the versions of a folder's table that have not expired, the oldest first
#[derive(Args)]
#[command(after_help = "\
Examples:
  vlcc history users/
  vlcc history users/ --json | jq .rows")]
pub struct History {
    #[command(flatten)]
    folder: Folder,

    /// Print a line of JSON for each version
    #[arg(long)]
    json: bool,

    #[command(flatten)]
    headers: Headers,
}

impl History {
    pub fn run(self) -> Result<()> {
        let read = ReadOptions::default().with_storage(self.headers.storage()?);
        let name = self.folder.name()?;
        let versions = vlcc::history(&self.folder.path, &read)
            .with_context(|| format!("cannot read the history of {name}"))?;
        let mut out = BufWriter::new(standard_output());
        if !self.json {
            writeln!(out, "version  {:20}  operation  {:>12}", "time", "rows")?;
        }
        for Version { version, time, operation, rows, .. } in versions {
            let time = DateTime::<Utc>::from(time).to_rfc3339_opts(SecondsFormat::Secs, true);
            let operation = operation.to_string();
            if self.json {
                let line =
                    json!({"version": version, "time": time, "operation": operation, "rows": rows});
                writeln!(out, "{line}")?;
            } else {
                writeln!(out, "{version:7}  {time}  {operation:9}  {rows:12}")?;
            }
        }
        Ok(out.flush()?)
    }
}
