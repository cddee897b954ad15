//! Refuses the files of Delta, Iceberg and Hudi tables. Only their logs tell which rows still count.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind::{NotFound, PermissionDenied};
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use vlcc::internal::{Listing, Named};
use vlcc::storage::{self, Storage};

use crate::format::Format;
use crate::location::shown;

/// A table format, and the folder in which a table of it keeps its log.
const LOGS: [(&str, &str); 3] =
    [("a Delta", "_delta_log"), ("a Hudi", ".hoodie"), ("an Iceberg", "metadata")];

/// Iceberg's folder has a name that others use too, so there the files in it decide.
fn is_of_log(log: &str, file: &str) -> bool {
    log != "metadata" || file.contains(".metadata.json") || file.ends_with("version-hint.text")
}

fn is_parquet(file: &Path) -> bool {
    Format::of_path(file) == Some(Format::Parquet)
}

/// For the files that were chosen from a folder or a glob.
pub fn check_listed(listing: &Listing, storage: &Storage) -> Result<()> {
    let root = Path::new(&listing.root);
    let above_files = listing.files.iter().flat_map(|file| Path::new(file).ancestors().skip(1));
    let beneath = BTreeSet::from_iter(above_files.filter(|folder| folder.starts_with(root)));
    // These formats keep their rows in Parquet, so other files are spared the search further up.
    let may_be_part = listing.files.iter().any(|file| is_parquet(file.as_ref()));
    if !storage::is_url(&listing.root) {
        beneath.into_iter().try_for_each(check_folder)?;
        return if may_be_part { check_with_all_above(root) } else { Ok(()) };
    }
    for url in listing.files.iter().chain(&listing.unmatched) {
        for (format, log) in LOGS {
            if let Some((table, file)) = url.rsplit_once(&format!("/{log}/"))
                && is_of_log(log, file)
                && beneath.contains(Path::new(table))
            {
                return refuse(table.as_ref(), format);
            }
        }
    }
    let mut url = listing.root.trim_end_matches('/');
    while may_be_part
        && let Some((table, child)) =
            url.rsplit_once('/').filter(|(table, _)| table.contains("://"))
    {
        // A prefix `metadata` of another kind may be long to list.
        for (format, log) in LOGS.into_iter().filter(|it| it.1 != "metadata" || child == "data") {
            match storage.prefix(table).and_then(|prefix| prefix.list(log)) {
                Ok(files) if files.iter().any(|file| is_of_log(log, file)) => {
                    return refuse(table.as_ref(), format);
                }
                // The right to list may end at the prefix that was named.
                Err(vlcc::Error::Io(error))
                    if !matches!(error.kind(), PermissionDenied | NotFound) =>
                {
                    return Err(error.into());
                }
                _ => {}
            }
        }
        url = table;
    }
    Ok(())
}

/// Files that are named one by one may be just those that a log lists. If they are all that their
/// folders hold, a shell has more likely expanded a glob.
pub fn check_named(listings: &[Listing]) -> Result<()> {
    let named = listings.iter().filter(|listing| listing.named == Named::File);
    let files = named.map(|listing| Path::new(&listing.files[0])).filter(|file| is_parquet(file));
    let files = BTreeSet::from_iter(files.filter_map(|file| std::path::absolute(file).ok()));
    let folders = BTreeSet::from_iter(files.iter().filter_map(|file| file.parent()));
    let is_left_out = |file: PathBuf| is_parquet(&file) && !files.contains(&file);
    let is_whole = |folder: &&Path| {
        fs::read_dir(folder).is_ok_and(|all| !all.flatten().any(|entry| is_left_out(entry.path())))
    };
    match files.len() > 1 && folders.iter().all(is_whole) {
        true => folders.into_iter().try_for_each(check_with_all_above),
        false => Ok(()),
    }
}

fn check_with_all_above(folder: &Path) -> Result<()> {
    folder.join(".").canonicalize()?.ancestors().try_for_each(check_folder)
}

fn check_folder(folder: &Path) -> Result<()> {
    for (format, log) in LOGS {
        let is_its = |entry: fs::DirEntry| is_of_log(log, &entry.file_name().to_string_lossy());
        let path = folder.join(log);
        // A log that is empty, or that we may not read, counts too where its name is enough.
        let is_log = (is_of_log(log, "") && path.is_dir())
            || fs::read_dir(path).is_ok_and(|entries| entries.flatten().any(is_its));
        if is_log {
            return refuse(if folder == Path::new("") { Path::new(".") } else { folder }, format);
        }
    }
    Ok(())
}

fn refuse(table: &Path, format: &str) -> Result<()> {
    bail!(
        "{} is {format} table, whose files also hold rows that its log has deleted or replaced; read \
         it with an engine that knows the log, such as DuckDB, Polars or Spark, and give the rows to \
         vlcc.write or export them as Parquet. A file that is named alone is converted as it is",
        shown(table)
    )
}
