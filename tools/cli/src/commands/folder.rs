//! The argument of the commands that work on a folder's table.

use std::path::PathBuf;
use std::time::Instant;

use anyhow::{Context, Result};
use clap::{Args, ValueHint};
use vlcc::{Dataset, ReadOptions};
use vlcc_convert::internal::{Access, is_standard_stream, open_dataset, shown, wrong_call};

use super::headers::Headers;
use crate::terminal::Terminal;

#[derive(Args)]
pub struct Folder {
    /// A folder of .vlcc files, by path or URL
    #[arg(value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    pub path: PathBuf,
}

impl Folder {
    /// How messages name it. It fails for what is plainly no folder.
    pub fn name(&self) -> Result<String> {
        let name = shown(&self.path);
        if is_standard_stream(&self.path) || self.path.is_file() {
            return Err(wrong_call(format!(
                "{name} is no folder, and only folders have versions; `vlcc convert {name} FOLDER \
                 --append` makes one"
            )));
        }
        Ok(name)
    }

    pub fn open(&self, headers: &Headers) -> Result<Dataset> {
        self.name()?;
        let read = ReadOptions::default().with_storage(headers.storage()?);
        open_dataset(&self.path, Access::Scan, read.with_union_by_name(true))
    }

    /// Runs a change that gives a version, and says which. `before` is the table as it was, if the
    /// change may turn out to be none.
    pub fn change(
        &self,
        [verb, done]: [&str; 2],
        before: Option<&Dataset>,
        terminal: &Terminal,
        change: impl FnOnce() -> Result<u64>,
    ) -> Result<()> {
        let (started, name) = (Instant::now(), self.name()?);
        terminal.expect_work(u64::MAX);
        terminal.stage(format_args!("changing {name}"), None);
        let version = change().with_context(|| format!("cannot {verb} {name}"))?;
        terminal.end_progress();
        let seconds = started.elapsed().as_secs_f64();
        match before.is_some_and(|table| table.version().unwrap_or(0) == version) {
            true => terminal.say(format_args!("nothing to {verb} in {name}: version {version}")),
            false => {
                terminal.say(format_args!("{done} {name}: version {version}, in {seconds:.1} s"))
            }
        }
        Ok(())
    }
}
