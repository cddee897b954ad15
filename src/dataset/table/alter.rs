//! Adds, drops and renames columns, and encodes none of the others again.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use arrow_array::{RecordBatch, RecordBatchReader, make_array};
use arrow_schema::{Field, Schema};
use foldhash::{HashMap, HashSet};
use tempfile::TempPath;

use super::manifest::{Operation, Renames};
use super::snapshot::{Fragment, Layout, Snapshot};
use super::transaction::{NewFile, Transaction};
use super::update::Batches;
use crate::dataset::interleave::with_nulls;
use crate::dataset::partitions::Partitioning;
use crate::dataset::with_schema;
use crate::error::{Error, Result, from_arrow};
use crate::meaning::rename_in_metadata;
use crate::writer::{WriteOptions, Writer};

/// The name of a column that was dropped, which no filter or key can find.
const DROPPED: &str = "\0";
/// The stored rows of new columns that are written at a time, where many may be deleted ones.
const ROWS_AT_ONCE: usize = 1 << 16;

/// What [`alter`] changes. Columns are dropped and renamed all at once, by their present names, and
/// then the new ones are added.
#[derive(Default)]
pub struct Alter<'a> {
    add: Option<Batches<'a>>,
    renames: Renames,
}

impl<'a> Alter<'a> {
    /// New columns, with a row for each of the table's.
    pub fn with_add(self, columns: impl RecordBatchReader + 'a) -> Self {
        Self { add: Some(Box::new(columns)), ..self }
    }

    /// A column to drop, along with any index on it. Its bytes stay until the table is compacted.
    pub fn with_drop(mut self, column: impl Into<String>) -> Self {
        self.renames.push((column.into(), None));
        self
    }

    /// A column's new name. Its indexes follow it, and so does the metadata that describes it.
    pub fn with_rename(mut self, column: impl Into<String>, name: impl Into<String>) -> Self {
        self.renames.push((column.into(), Some(name.into())));
        self
    }
}

/// Changes the columns of a folder's table in one commit, and gives the new version.
///
/// Rows that another writer appends meanwhile are null in the new columns. Any other change to the
/// rows or the columns is an [`Error::Conflict`], where columns are added.
pub fn alter(folder: impl AsRef<Path>, alter: Alter, options: &WriteOptions) -> Result<u64> {
    let Alter { add, renames } = alter;
    let added = add.as_ref().map_or(Vec::new(), |add| {
        add.schema().fields().iter().map(|it| it.name().clone()).collect()
    });
    if added.is_empty() && renames.is_empty() {
        return Err(Error::InvalidInput("there is no column to add, drop or rename".into()));
    }
    let mut transaction = Transaction::on_table(folder.as_ref(), options)?;
    let base = transaction.base.clone();
    check_names(&base, &renames, &added)?;
    let mut files = Vec::new();
    if let Some(batches) = add.filter(|_| !added.is_empty()) {
        transaction.check_files()?;
        let paths = write_columns(&transaction, batches)?;
        files = transaction.stage_all(paths)?;
    }
    let committed =
        transaction.commit(Operation::Alter, renames.clone(), |transaction, steps, next| {
            let is_harmless = |operation| match operation {
                Operation::Append => true,
                Operation::Update | Operation::Compact | Operation::Index => files.is_empty(),
                _ => false,
            };
            if let Some(step) = steps.iter().find(|step| !is_harmless(step.operation)) {
                return Err(
                    transaction.conflict(format_args!("these columns may not go with {step}"))
                );
            }
            check_names(next, &renames, &added)?;
            rename(next, &renames);
            add_files(next, &files);
            Ok(())
        });
    Ok(committed?.version)
}

fn check_names(snapshot: &Snapshot, renames: &Renames, added: &[String]) -> Result<()> {
    let wrong = |why: String| Err(Error::InvalidInput(why));
    let layouts = snapshot.layouts.iter().zip(snapshot.layouts_in_use()).filter(|it| it.1);
    let stored: HashSet<_> = layouts.flat_map(|it| it.0.shown().map(|it| it.1)).collect();
    let folders = snapshot.fragments.iter().map(|it| it.name()).filter(|it| it.contains('='));
    let keys = Partitioning::beneath("").of_files(&Vec::from_iter(folders));
    let mut names: HashSet<_> =
        stored.iter().copied().chain(keys.iter().map(|it| it.key.as_str())).collect();
    for (old, _) in renames {
        if keys.iter().any(|key| key.key == *old) {
            return wrong(format!(
                "column {old:?} comes from the names of folders, so it cannot be dropped or renamed"
            ));
        }
        if !stored.contains(old.as_str()) {
            return Err(Error::unknown_column(old, stored.iter()));
        }
        if !names.remove(old.as_str()) {
            return wrong(format!("column {old:?} is dropped or renamed twice"));
        }
    }
    let mut new = renames.iter().filter_map(|(_, new)| new.as_ref()).chain(added);
    if let Some(name) = new.find(|name| *name == DROPPED || !names.insert(name.as_str())) {
        return wrong(format!(
            "the table would have two columns called {name:?}; drop or rename one"
        ));
    }
    match names.is_empty() {
        true => wrong("the table would have no column left".into()),
        false => Ok(()),
    }
}

fn rename(snapshot: &mut Snapshot, renames: &Renames) {
    for (place, _) in snapshot.layouts_in_use().iter().enumerate().filter(|it| *it.1) {
        let altered = snapshot.layouts[place].altered(renames);
        if !altered.is_same(&snapshot.layouts[place]) {
            snapshot.layouts[place] = altered.into();
        }
    }
    // An index on a dropped column must not come to mean another that takes its name.
    let new_name = |name: &String| {
        renames.iter().find(|it| it.0 == *name).map_or(Some(name.clone()), |it| it.1.clone())
    };
    snapshot.settings.indexes.retain_mut(|index| {
        let names = index.names.iter().map(new_name).collect::<Option<_>>();
        names.map(|names| index.names = names).is_some()
    });
}

impl Layout {
    /// The same files after some columns were dropped or renamed.
    pub(super) fn altered(&self, renames: &Renames) -> Self {
        let names: HashMap<_, _> =
            renames.iter().map(|(old, new)| (old.as_str(), new.as_deref())).collect();
        let (mut fields, mut dropped) = (self.schema.fields().to_vec(), self.dropped.clone());
        let mut is_altered = self.is_altered;
        for (column, new) in
            self.shown().filter_map(|(column, name)| Some((column, names.get(name)?)))
        {
            fields[column] = Field::clone(&fields[column]).with_name(new.unwrap_or(DROPPED)).into();
            dropped.extend(new.is_none().then_some(column));
            is_altered = true;
        }
        dropped.sort_unstable();
        let metadata = rename_in_metadata(self.schema.metadata(), &names);
        let is_altered = is_altered || metadata != *self.schema.metadata();
        let schema = Schema::new_with_metadata(fields, metadata).into();
        Self { schema, dropped, is_altered, indexes: self.indexes.clone() }
    }
}

/// Gives each of the first fragments its file of new columns. Files of dropped columns alone go.
fn add_files(snapshot: &mut Snapshot, files: &[NewFile]) {
    let is_empty = Vec::from_iter(snapshot.layouts.iter().map(|it| it.shown().next().is_none()));
    // One layout for all, by which readers tell that these columns came together.
    let first = files.first().map(|first| {
        snapshot.layouts.push(first.layout.clone().into());
        snapshot.layouts.len() - 1
    });
    for at in 0..snapshot.fragments.len() {
        let new = files.get(at).zip(first).map(|(new, first)| {
            match new.layout.is_same(&snapshot.layouts[first]) {
                true => super::snapshot::File { layout: first, ..new.file.clone() },
                false => new.within(snapshot),
            }
        });
        let fragment = &mut snapshot.fragments[at];
        if new.is_some() || fragment.files[1..].iter().any(|file| is_empty[file.layout]) {
            let Fragment { files, .. } = Arc::make_mut(fragment);
            let later = files.split_off(1).into_iter().filter(|file| !is_empty[file.layout]);
            files.extend(later.chain(new));
        }
    }
}

/// Writes a file for each fragment of the base, with nulls in the places of its deleted rows.
fn write_columns(transaction: &Transaction, mut batches: Batches) -> Result<Vec<TempPath>> {
    let (base, mut schema) = (&transaction.base, batches.schema());
    if base.fragments.iter().any(|fragment| fragment.deleted.is_some()) {
        let fields = schema.fields().iter().map(|field| Field::clone(field).with_nullable(true));
        schema =
            Schema::new_with_metadata(Vec::from_iter(fields), schema.metadata().clone()).into();
    }
    let wrong_length = |more_or_fewer: &str| {
        let (rows, table) = (base.rows(), transaction.folder.shown(""));
        Error::InvalidInput(format!(
            "the new columns have {more_or_fewer} rows than the {rows} of {table}"
        ))
    };
    // The commit adds the indexes, as it knows which file has the columns of each.
    let mut write = transaction.write.clone();
    write.indexes.clear();
    let (mut paths, mut left) = (Vec::new(), RecordBatch::new_empty(schema.clone()));
    for fragment in &base.fragments {
        let (file, path) = transaction.staging.start()?;
        let mut writer = Writer::try_new(file, schema.clone(), write.clone())?;
        let is_deleted = |row: u64| fragment.deleted.as_ref().is_some_and(|it| it.contains(row));
        let mut stored = (0..fragment.files[0].rows()).peekable();
        while let Some(&row) = stored.peek() {
            while left.num_rows() == 0 && !is_deleted(row) {
                left = batches.next().ok_or_else(|| wrong_length("fewer"))?.map_err(from_arrow)?;
            }
            // Each a row of `left`, or the null that `with_nulls` has after it.
            let (mut places, mut used) = (Vec::new(), 0);
            while places.len() < ROWS_AT_ONCE
                && let Some(row) = stored.next_if(|&row| used < left.num_rows() || is_deleted(row))
            {
                places.push(if is_deleted(row) { (1, 0) } else { (0, used) });
                used += usize::from(!is_deleted(row));
            }
            let mut columns = left.slice(0, used).columns().to_vec();
            for column in columns.iter_mut().filter(|_| used < places.len()) {
                *column = make_array(with_nulls(column.to_data(), &places)?);
            }
            writer.write(&with_schema(schema.clone(), columns, places.len())?)?;
            left = left.slice(used, left.num_rows() - used);
        }
        writer.close()?;
        paths.push(path);
    }
    let has_rows =
        |batch: Result<RecordBatch, _>| batch.map(|it| it.num_rows() > 0).map_err(from_arrow);
    match left.num_rows() > 0
        || batches.map(has_rows).find(|it| !matches!(it, Ok(false))).transpose()?.is_some()
    {
        true => Err(wrong_length("more")),
        false => Ok(paths),
    }
}

impl fmt::Debug for Alter<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Alter").field("renames", &self.renames).finish_non_exhaustive()
    }
}
