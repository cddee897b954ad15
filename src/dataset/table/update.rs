//! Upserts and deletes rows in one commit.

use std::fmt;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use arrow_array::cast::AsArray;
use arrow_array::types::UInt64Type;
use arrow_array::{RecordBatch, RecordBatchReader};

use super::commit::Step;
use super::keys::Keys;
use super::manifest::Operation;
use super::snapshot::Snapshot;
use super::transaction::{NewFile, Transaction};
use crate::dataset::folder_writer::RowWriter;
use crate::dataset::{Dataset, KeyPart, numbers_of};
use crate::error::{Error, Result, from_arrow};
use crate::filter::Filter;
use crate::reader::ScanOptions;
use crate::writer::WriteOptions;

pub(super) type Batches<'a> = Box<dyn RecordBatchReader + 'a>;
type GiveKeys<'a> =
    Box<dyn FnOnce(&[String], &mut dyn FnMut(&[KeyPart]) -> Result<()>) -> Result<()> + 'a>;
type FindRows<'a> = Box<dyn FnOnce(&Dataset) -> Result<Vec<u64>> + 'a>;

/// What [`update`] changes.
#[derive(Default)]
pub struct Update<'a> {
    on: Option<Vec<String>>,
    upsert: Option<Batches<'a>>,
    delete: Option<RecordBatch>,
    delete_where: Option<Filter>,
    give_keys: Option<GiveKeys<'a>>,
    find_rows: Option<FindRows<'a>>,
    union_by_name: bool,
}

impl<'a> Update<'a> {
    /// The columns whose values tell a row; by default those of the table's only unique index. With
    /// an index on them, the table's keys are not read.
    pub fn with_on(self, columns: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { on: Some(columns.into_iter().map(Into::into).collect()), ..self }
    }

    /// Rows that go to the end of the table, in place of all that have their keys. Each needs a key
    /// of its own, and their schema must go with the table's as for an append.
    pub fn with_upsert(self, rows: impl RecordBatchReader + 'a) -> Self {
        Self { upsert: Some(Box::new(rows)), ..self }
    }

    /// Keys whose rows are deleted, as a batch that has the key's columns. A key that no row has is
    /// no error. One that is also upserted keeps the new row.
    pub fn with_delete(self, keys: RecordBatch) -> Self {
        Self { delete: Some(keys), ..self }
    }

    /// Deletes the rows that match, among those that the table had before.
    pub fn with_delete_where(self, filter: Filter) -> Self {
        Self { delete_where: Some(filter), ..self }
    }

    /// For Python, whose keys have no Arrow type. `give` gets the key's columns, and shows each key
    /// to delete to its second argument.
    #[doc(hidden)]
    pub fn with_delete_parts(
        self,
        give: impl FnOnce(&[String], &mut dyn FnMut(&[KeyPart]) -> Result<()>) -> Result<()> + 'a,
    ) -> Self {
        Self { give_keys: Some(Box::new(give)), ..self }
    }

    /// For Python, whose expressions can say more than a filter. `find` gets the version from which
    /// the update begins, and gives the numbers of the rows to delete.
    #[doc(hidden)]
    pub fn with_delete_found(self, find: impl FnOnce(&Dataset) -> Result<Vec<u64>> + 'a) -> Self {
        Self { find_rows: Some(Box::new(find)), ..self }
    }

    /// Whether the upserted rows may have other columns than the table. Missing ones are null.
    pub fn with_union_by_name(self, union_by_name: bool) -> Self {
        Self { union_by_name, ..self }
    }
}

/// Upserts and deletes rows of a folder's table in one commit, and gives the new version. If no row
/// changes, it gives the version that is there.
///
/// No file is rewritten: deleted rows are marked in the manifest, until [`compact`](crate::compact)
/// drops them. It fails with [`Error::Conflict`] if another writer has meanwhile changed one of the
/// same rows, added one of the upserted keys, or changed the columns.
pub fn update(folder: impl AsRef<Path>, update: Update, options: &WriteOptions) -> Result<u64> {
    let Update { on, upsert, delete, delete_where, give_keys, find_rows, union_by_name } = update;
    let needs_key = upsert.is_some() || delete.is_some() || give_keys.is_some();
    if !needs_key && delete_where.is_none() && find_rows.is_none() {
        return Err(Error::InvalidInput(
            "an update needs rows to upsert, or some to delete".into(),
        ));
    }
    let mut transaction = Transaction::on_table(folder.as_ref(), options)?;
    transaction.check_files()?;
    let base = transaction.base.clone();
    let table = transaction.open(&base)?;
    let on = if needs_key { key_names(on, &base, &table)? } else { Vec::new() };
    let all = 0..base.fragments.len();

    let (mut rows, mut files) = (Vec::new(), Vec::new());
    if let Some(filter) = delete_where {
        let options = ScanOptions::default().with_filter(filter).with_row_numbers("");
        let mut scan = table.project([0; 0])?.scan_with(options)?;
        while let Some(batch) = scan.next_batch()? {
            rows.extend(batch.column(0).as_primitive::<UInt64Type>().values());
        }
    }
    if let Some(delete) = delete.filter(|keys| keys.num_rows() > 0) {
        let delete = delete.project(&numbers_of(delete.schema_ref(), &on)?).map_err(from_arrow)?;
        let keys = Keys::of(delete.schema_ref().fields().clone(), 0, [Ok(delete)].into_iter())?;
        rows.extend(transaction.rows_with((&base, &table), all.clone(), &on, &keys)?);
    }
    if let Some(find) = find_rows {
        rows.extend(find(&table)?);
    }
    if let Some(give) = give_keys {
        let fields = table.project(&on)?.schema()?.fields().clone();
        // A column without values so far has no keys.
        if fields.iter().all(|field| !field.data_type().is_null()) {
            let keys = Keys::of_parts(fields, |visit| give(&on, visit))?;
            rows.extend(transaction.rows_with((&base, &table), all.clone(), &on, &keys)?);
        }
    }
    if let Some(batches) = upsert {
        numbers_of(&batches.schema(), &on)?;
        let mut writer = RowWriter::new(
            &transaction,
            batches.schema(),
            Some(table.clone()),
            union_by_name,
            None,
        )?;
        batches.into_iter().try_for_each(|batch| writer.write(&batch.map_err(from_arrow)?))?;
        files = transaction.stage_all(writer.finish(true)?.paths)?;
    }
    if !files.is_empty() {
        let keys = upserted_keys(&transaction, &files, &on)?;
        rows.extend(transaction.rows_with((&base, &table), all, &on, &keys)?);
    }
    if rows.is_empty() && files.is_empty() {
        return Ok(base.version);
    }
    rows.sort_unstable();
    rows.dedup();
    // The old rows of the upserted keys go, and those that other writers add are looked for below.
    transaction.checked_key.clone_from(&on);

    let committed =
        transaction.commit(Operation::Update, Vec::new(), |transaction, steps, next| {
            let follow = |rows, step| {
                follow(rows, step).map_err(|why| transaction.conflict(format_args!("{step} {why}")))
            };
            delete_rows(next, &steps.iter().try_fold(rows.clone(), follow)?)?;
            let first_new = next.fragments.len();
            transaction.append(&files, (union_by_name, true), steps, next)?;
            if !steps.is_empty()
                && let Some((_, key)) =
                    transaction.repeat((next, &transaction.open(next)?), first_new, &on)?
            {
                return Err(transaction.conflict(format_args!("another writer has added {key}")));
            }
            Ok(())
        });
    Ok(committed?.version)
}

fn key_names(on: Option<Vec<String>>, snapshot: &Snapshot, table: &Dataset) -> Result<Vec<String>> {
    let unique = Vec::from_iter(snapshot.settings.indexes.iter().filter(|index| index.is_unique));
    match (on, &unique[..]) {
        (Some(on), _) if !on.is_empty() => table.project(&on).map(|_| on),
        (None, [only]) => Ok(only.names.clone()),
        _ => Err(Error::InvalidInput(
            "the columns that tell a row have to be named, with --on (in Python, on=), unless the \
             table has exactly one unique index"
                .into(),
        )),
    }
}

fn upserted_keys(transaction: &Transaction, files: &[NewFile], on: &[String]) -> Result<Keys> {
    let mut alone = Snapshot::empty(String::new());
    files.iter().for_each(|file| file.append_to(&mut alone));
    let keys = Keys::of_last(&transaction.open(&alone)?, on, 0)?;
    match (&keys.repeat, keys.null) {
        (Some(([first, second], key)), _) => Err(Error::InvalidInput(format!(
            "rows {first} and {second} of those to upsert both have {key}"
        ))),
        (_, Some(row)) => Err(Error::InvalidInput(format!(
            "row {row} of those to upsert has a null in its key {on:?}"
        ))),
        _ => Ok(keys),
    }
}

/// The numbers that some rows have after another writer's commit, or why they have none.
fn follow(rows: Vec<u64>, step: &Step) -> Result<Vec<u64>, &'static str> {
    match step.operation {
        Operation::Append | Operation::Compact | Operation::Index => return Ok(rows),
        Operation::Update => {}
        Operation::Alter => return Err("has changed its columns"),
        _ => return Err("may have replaced its rows"),
    }
    // An update leaves each fragment in its place.
    let (mut moved, mut start) = (Vec::with_capacity(rows.len()), 0);
    for (fragment, stored) in step.after.fragments.iter().zip(stored_rows(&step.before, &rows)) {
        for row in stored {
            moved.push(match &fragment.deleted {
                Some(deleted) if deleted.contains(row) => return Err("has changed the same rows"),
                Some(deleted) => start + deleted.live_before(row),
                None => start + row,
            });
        }
        start += fragment.live_rows();
    }
    Ok(moved)
}

/// For each fragment, the stored numbers of those of some rising rows that lie in it.
fn stored_rows<'a>(snapshot: &'a Snapshot, mut rows: &'a [u64]) -> impl Iterator<Item = Vec<u64>> {
    let mut end = 0;
    snapshot.fragments.iter().map(move |fragment| {
        let start = end;
        end = start + fragment.live_rows();
        let own;
        (own, rows) = rows.split_at(rows.partition_point(|&row| row < end));
        let stored = |row: u64| fragment.deleted.as_ref().map_or(row, |it| it.stored(row));
        own.iter().map(|row| stored(row - start)).collect()
    })
}

fn delete_rows(snapshot: &mut Snapshot, rows: &[u64]) -> Result<()> {
    let stored = Vec::from_iter(stored_rows(snapshot, rows));
    for (fragment, rows) in snapshot.fragments.iter_mut().zip(stored).filter(|it| !it.1.is_empty())
    {
        let runs: Vec<Range<u64>> = rows
            .chunk_by(|a, b| a + 1 == *b)
            .map(|run| run[0]..run[0] + run.len() as u64)
            .collect();
        let deleted = &mut Arc::make_mut(fragment).deleted;
        *deleted = Some(deleted.take().unwrap_or_default().with(&runs)?.into());
    }
    Ok(())
}

impl fmt::Debug for Update<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Update").field("on", &self.on).finish_non_exhaustive()
    }
}
