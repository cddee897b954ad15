//! A table's versions, and the way back to one.

use std::path::Path;
use std::time::{SystemTime, UNIX_EPOCH};

use super::folder::Folder;
use super::indexes::include;
use super::log::{self, Log};
use super::manifest::Operation;
use super::reading::no_files;
use super::snapshot::Snapshot;
use super::transaction::Transaction;
use crate::dataset::listing::as_text;
use crate::error::{Error, Result};
use crate::reader::ReadOptions;
use crate::source::{local_path, shown};
use crate::writer::WriteOptions;

/// One version of a table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Version {
    /// Its number. Each commit adds one.
    pub version: u64,
    /// When it was committed, by its writer's clock.
    pub time: SystemTime,
    /// What made it.
    pub operation: Operation,
    /// The rows that the table has in it.
    pub rows: u64,
}

/// The versions of a folder's table that have not expired, the oldest first. A folder has none until
/// its first commit. `options` has a store's settings.
pub fn history(folder: impl AsRef<Path>, options: &ReadOptions) -> Result<Vec<Version>> {
    let location = local_path(folder.as_ref());
    let folder = Folder::at(as_text(&location)?, options)?;
    let Some(log) = Log::list(&folder)? else {
        let is_empty = folder.contents(1)?.files.is_empty();
        return if is_empty { Err(no_files(&shown(&folder.root))) } else { Ok(Vec::new()) };
    };
    let mut headers = log.headers(&folder)?;
    // A folder that a commit has made had no table before.
    if headers.first().is_some_and(|first| first.version == 0 && first.rows == 0) {
        headers.remove(0);
    }
    let version = |it: super::manifest::Header| Version {
        version: it.version,
        time: UNIX_EPOCH + it.time,
        operation: it.operation,
        rows: it.rows,
    };
    Ok(headers.into_iter().map(version).collect())
}

/// Makes a new version with the rows and the columns of an earlier one, and gives its number. It
/// keeps the indexes of both.
///
/// It fails with [`Error::Conflict`] if another writer has meanwhile changed the rows or the columns.
pub fn restore(folder: impl AsRef<Path>, version: u64, options: &WriteOptions) -> Result<u64> {
    let mut transaction = Transaction::on_table(folder.as_ref(), options)?;
    transaction.check_files()?;
    let Some(mut log) = transaction.log.clone() else {
        return Err(Error::InvalidInput(format!(
            "{} has no versions yet",
            transaction.folder.shown("")
        )));
    };
    let old = log.load(&transaction.folder, Some(version), None)?;
    if old.fragments.is_empty() {
        return Err(no_files(&format!("version {version} of {}", transaction.folder.shown(""))));
    }
    // An index follows its columns back to the names that they had.
    let mut indexes = transaction.base.settings.indexes.clone();
    for header in
        log.headers(&transaction.folder)?.iter().rev().take_while(|it| it.version > version)
    {
        for name in indexes.iter_mut().flat_map(|index| &mut index.names) {
            let renamed = header.renames.iter().find(|(_, new)| new.as_ref() == Some(name));
            renamed.inspect(|(old, _)| name.clone_from(old));
        }
    }
    // From here on no file is removed. Whether the version has expired by now shows in the commit.
    transaction.guard(true)?;
    let committed =
        transaction.commit(Operation::Restore, Vec::new(), |transaction, steps, next| {
            let log = transaction.log.as_ref().ok_or_else(|| log::no_log(&transaction.folder))?;
            log.check_has(&transaction.folder, version)?;
            if let Some(step) = steps.iter().find(|step| step.operation != Operation::Compact) {
                return Err(transaction
                    .conflict(format_args!("restoring version {version} would undo {step}")));
            }
            let Snapshot { fragments, layouts, settings, .. } = Snapshot::clone(&old);
            next.layouts.splice(..layouts.len().min(next.layouts.len()), layouts);
            (next.fragments, next.settings.indexes) = (fragments, settings.indexes);
            indexes.iter().for_each(|index| include(&mut next.settings.indexes, index.clone()));
            Ok(())
        });
    Ok(committed?.version)
}
