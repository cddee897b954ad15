//! Merges small files, and drops the rows and the columns that were deleted.

use std::path::Path;
use std::sync::Arc;

use arrow_array::{Array, ArrayRef, make_array};
use arrow_schema::{DataType, Field};
use arrow_select::dictionary::garbage_collect_any_dictionary;

use super::commit::check_interrupt;
use super::manifest::Operation;
use super::snapshot::{Fragment, Snapshot};
use super::transaction::{NewFile, Transaction};
use crate::dataset::with_schema;
use crate::error::{Error, Result, from_arrow};
use crate::nested::children;
use crate::writer::WriteOptions;

/// How [`compact`] cuts the rows that it writes again.
#[derive(Clone, Debug)]
pub struct CompactOptions {
    split_bytes: u64,
}

impl Default for CompactOptions {
    fn default() -> Self {
        Self { split_bytes: 256 << 20 }
    }
}

impl CompactOptions {
    /// The most bytes in a new file; 256 MiB by default. Files of less than half of that are merged.
    pub fn with_split_bytes(self, bytes: u64) -> Self {
        Self { split_bytes: bytes }
    }
}

/// Writes again the small files of a folder's table, and those with deleted rows, dropped columns or
/// columns that were added later. Rows keep their numbers. It gives the new version, or the one that
/// is there if no file needs it.
///
/// The old files stay until they [expire](crate::vacuum). It fails with [`Error::Conflict`] if another
/// writer has meanwhile changed one of them, or the columns.
pub fn compact(
    folder: impl AsRef<Path>,
    compact: CompactOptions,
    options: &WriteOptions,
) -> Result<u64> {
    if compact.split_bytes == 0 {
        return Err(Error::InvalidInput("a shard needs more than 0 bytes".into()));
    }
    let mut transaction = Transaction::on_table(folder.as_ref(), options)?;
    transaction.check_files()?;
    let base = transaction.base.clone();
    let has_waste = |it: &Fragment| {
        it.deleted.is_some()
            || it.files.len() > 1
            || !base.layouts[it.files[0].layout].dropped.is_empty()
    };
    let is_due =
        |it: &Fragment| has_waste(it) || it.files[0].fingerprint.size < compact.split_bytes / 2;
    // A file's folder may give it values, so files of two folders are not merged.
    let runs = base.fragments.chunk_by(|a, b| is_due(a) && is_due(b) && a.folder() == b.folder());
    let mut rewritten = Vec::new();
    for run in runs.filter(|run| run.len() > 1 || has_waste(&run[0])) {
        rewritten.push((run, rewrite(&mut transaction, &base, run, compact.split_bytes)?));
    }
    if rewritten.is_empty() {
        return Ok(base.version);
    }
    let committed =
        transaction.commit(Operation::Compact, Vec::new(), |transaction, steps, next| {
            if let Some(step) = steps.iter().find(|step| step.operation == Operation::Alter) {
                return Err(transaction.conflict(format_args!("{step} has changed its columns")));
            }
            let is_same = |a: &Arc<Fragment>, b: &Arc<Fragment>| {
                let deleted = |it: &Fragment| it.deleted.as_ref().map(Arc::as_ptr);
                a.files == b.files && deleted(a) == deleted(b)
            };
            let all = std::mem::take(&mut next.fragments);
            let mut rest = &all[..];
            for (run, files) in &rewritten {
                let start =
                    rest.iter().position(|it| it.name() == run[0].name()).unwrap_or(rest.len());
                let found = rest.get(start..start + run.len());
                if !found.is_some_and(|found| found.iter().zip(*run).all(|(a, b)| is_same(a, b))) {
                    let why =
                        format!("another writer has changed the rows from {} on", run[0].name());
                    return Err(transaction.conflict(why));
                }
                next.fragments.extend_from_slice(&rest[..start]);
                files.iter().for_each(|file| file.append_to(next));
                rest = &rest[start + run.len()..];
            }
            next.fragments.extend_from_slice(rest);
            Ok(())
        });
    Ok(committed?.version)
}

/// The rows of some fragments in new files. Without rows there is one, which keeps their columns.
fn rewrite(
    transaction: &mut Transaction,
    snapshot: &Snapshot,
    run: &[Arc<Fragment>],
    split_bytes: u64,
) -> Result<Vec<NewFile>> {
    // A map's pages would count as the process's memory.
    let read = transaction.read_options().with_memory_map(false).with_partitions(false);
    let mut rows = transaction.open_some(snapshot, run, &read)?;
    // Files in one folder that store a partition column, beside some that do not, have the same value.
    if run[0].folder().contains('=') && !rows.is_alike() {
        let stored = rows.schema()?;
        let keyed = transaction.open_some(snapshot, run, &read.with_partitions(true))?;
        rows = keyed.without_partitions(|key| stored.fields().find(key).is_none())?;
    }
    let schema = rows.schema()?;
    let mut splitter = transaction.splitter(schema.clone(), Some(split_bytes))?;
    splitter.write(&rows.take(&[])?)?;
    let mut scan = rows.scan(..)?;
    while let Some(batch) = scan.next_batch()? {
        check_interrupt()?;
        let columns = batch.columns().iter().zip(schema.fields());
        let columns = columns.map(|(column, field)| without_unused_entries(column.clone(), field));
        splitter.write(&with_schema(
            schema.clone(),
            columns.collect::<Result<_>>()?,
            batch.num_rows(),
        )?)?;
    }
    let paths = splitter.finish(false)?.paths;
    paths.into_iter().map(|path| transaction.stage(path, run[0].folder())).collect()
}

/// An entry that only deleted rows had must go with them. Ordered categories are part of the type.
fn without_unused_entries(array: ArrayRef, field: &Field) -> Result<ArrayRef> {
    if let DataType::Dictionary(..) = field.data_type() {
        return match field.dict_is_ordered() {
            Some(true) => Ok(array),
            _ => garbage_collect_any_dictionary(arrow_array::cast::AsArray::as_any_dictionary(
                &array,
            ))
            .map_err(from_arrow),
        };
    }
    let fields = children(field.data_type());
    if fields.is_empty() {
        return Ok(array);
    }
    let data = array.to_data();
    let inner = data.child_data().iter().zip(fields);
    let inner = inner.map(|(child, field)| {
        Ok(without_unused_entries(make_array(child.clone()), field)?.to_data())
    });
    let inner = inner.collect::<Result<_>>()?;
    Ok(make_array(data.into_builder().child_data(inner).build().map_err(from_arrow)?))
}
