//! The argument of `get`, `cat` and `verify`: files that are read as one table.

use std::path::{Path, PathBuf};

use anyhow::Result;
use clap::{Args, ValueHint};
use vlcc::{Dataset, ReadOptions};
use vlcc_convert::internal::{Access, open_dataset, shown, wrong_call};

use super::headers::Headers;

#[derive(Args)]
pub struct Files {
    /// A .vlcc file, a folder of them or a glob, by path or URL, or - for standard input
    #[arg(value_hint = ValueHint::FilePath)]
    pub file: PathBuf,

    /// Read this version of a folder's table [default: the newest]
    #[arg(long, value_name = "N")]
    version: Option<u64>,

    /// Make columns of key=value folders for a single file, too
    #[arg(long, conflicts_with = "no_partitions")]
    partitions: bool,

    /// Make no columns of key=value folders
    #[arg(long)]
    no_partitions: bool,

    /// Let files lack some of the columns, which are null there
    #[arg(long)]
    union_by_name: bool,

    /// Add the columns of another table of the same length; may be repeated
    #[arg(long, value_name = "FILE", value_hint = ValueHint::FilePath)]
    beside: Vec<PathBuf>,

    #[command(flatten)]
    headers: Headers,
}

impl Files {
    pub fn open(&self, access: Access) -> Result<Dataset> {
        let mut options = ReadOptions::default()
            .with_storage(self.headers.storage()?)
            .with_union_by_name(self.union_by_name);
        if self.partitions || self.no_partitions {
            options = options.with_partitions(self.partitions);
        }
        let first = open_version(&self.file, self.version, access, options.clone());
        let open = |location: &PathBuf| open_dataset(location, access, options.clone());
        let tables = [first].into_iter().chain(self.beside.iter().map(open));
        Ok(Dataset::beside(tables.collect::<Result<Vec<_>>>()?)?)
    }
}

/// Opens a table as `--version` says.
pub fn open_version(
    location: &Path,
    version: Option<u64>,
    access: Access,
    options: ReadOptions,
) -> Result<Dataset> {
    let options = version.into_iter().fold(options, ReadOptions::with_version);
    let table = open_dataset(location, access, options)?;
    match (version, table.version()) {
        (Some(_), None) => {
            Err(wrong_call(format!("--version takes a folder, and {} is none", shown(location))))
        }
        _ => Ok(table),
    }
}
