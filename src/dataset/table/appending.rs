//! New rows that go after a table's, or take their place.

use std::io;
use std::sync::Arc;

use arrow_schema::{DataType, SchemaRef};
use foldhash::HashSet;

use super::commit::{Committed, Step};
use super::manifest::Operation;
use super::snapshot::{Snapshot, folder_of};
use super::transaction::{NewFile, SHARDS, Transaction, number_of};
use crate::dataset::Dataset;
use crate::dataset::internal::appended_to;
use crate::dataset::merge::Merged;
use crate::dataset::stack::all_fit;
use crate::error::{Error, Result};
use crate::source::shown;

/// What becomes of the rows that a folder has already.
#[derive(Clone, Copy, PartialEq)]
pub enum Existing {
    /// They are an error.
    Refuse,
    /// The new ones go after them.
    Append,
    /// The new ones take their place.
    Replace,
    /// The new ones take the place of those in the same `key=value` folders.
    ReplacePartitions,
}

/// The folder's table, and what it forms with the new one.
pub struct Appending {
    pub old: Dataset,
    /// A partition column of the folder that the new table lacks.
    lacked_key: Option<String>,
    pub folder: String,
    pub merged: Merged,
}

impl Appending {
    pub fn new(old: Dataset, folder: String, new: &SchemaRef, union_by_name: bool) -> Result<Self> {
        let lacked_key = old.partition_columns().find(|key| new.fields().find(key).is_none());
        let (lacked_key, old) = (lacked_key.map(str::to_owned), appended_to(&old, new)?);
        let fits = |table: usize, column: usize, to: &DataType| match table {
            0 => old.project([column]).and_then(|it| it.scan(..)).is_ok_and(|it| all_fit(it, to)),
            // The new rows are checked as they come.
            _ => !to.is_null(),
        };
        let names = [&folder, "the new table"];
        let merged = Merged::new(&[old.schema()?, new.clone()], Vec::new(), union_by_name, &fits)
            .map_err(|mismatch| mismatch.into_error(|table| names[table].into()))?;
        Ok(Self { old, lacked_key, folder, merged })
    }

    pub fn warnings(&self) -> Result<Vec<String>> {
        let (Self { lacked_key, folder, merged, .. }, schema) = (self, self.old.schema()?);
        let changed = |(column, [old, new]): (String, [String; 2])| {
            format!("column {column:?} of {folder} will read as {new}, not {old}")
        };
        let mut warnings = Vec::from_iter(merged.changes(0, &schema).into_iter().map(changed));
        if let Some(key) = lacked_key {
            warnings.push(format!(
                "the new rows of {folder} will be null in the partition column {key:?}, which they lack"
            ));
        }
        Ok(warnings)
    }
}

impl Transaction {
    /// Fails at once unless new rows can go into the folder in this way.
    pub fn expect(&mut self, existing: Existing) -> Result<()> {
        self.check_files()?;
        // Files that we never named may be anyone's, until a manifest says that they are a table's.
        let is_foreign = |name: &&str| SHARDS.numbered(name).is_none();
        let foreign = self.base.files().map(|file| file.name.as_str()).find(is_foreign);
        match (existing, foreign) {
            (Existing::Refuse, _) => self.check_is_empty(&self.base),
            (Existing::Replace, Some(name)) if self.log.is_none() => Err(exists(format!(
                "{} is not a numbered shard, so it is not replaced; remove it first",
                self.folder.shown(name)
            ))),
            _ => Ok(()),
        }
    }

    fn check_is_empty(&self, snapshot: &Snapshot) -> Result<()> {
        snapshot.files().find(|file| file.name.starts_with(&self.prefix)).map_or(Ok(()), |file| {
            Err(exists(format!(
                "{} exists; pass --append to add shards, or --force to replace them (in Python, \
                 append=True or force=True)",
                self.folder.shown(&file.name)
            )))
        })
    }

    /// Fails if a partition's folder was named, and rows of that partition may lie outside it. Those
    /// that were appended or upserted to the whole table do, as they store the partition's column.
    fn check_holds_its_rows(&self, snapshot: &Snapshot) -> Result<()> {
        for (key, _) in self.prefix.split('/').filter_map(|folder| folder.split_once('=')) {
            let has_folder = |name: &str| {
                name.split('/').any(|it| it.split_once('=').is_some_and(|it| it.0 == key))
            };
            let mut outside = snapshot.files().filter(|file| !has_folder(&file.name));
            if let Some(file) =
                outside.find(|it| snapshot.layouts[it.layout].shown().any(|it| it.1 == key))
            {
                return Err(Error::InvalidInput(format!(
                    "{} cannot be replaced alone, as {} stores the column {key:?} and may have rows of \
                     it; update the whole table, with delete_where and upsert",
                    shown(&self.location()),
                    self.folder.shown(&file.name)
                )));
            }
        }
        Ok(())
    }

    /// Puts files after those of `next`, under the names that their columns have there. Unless
    /// `is_checked` says that their schemas go with those of the base, they are compared in any case.
    pub(super) fn append(
        &self,
        files: &[NewFile],
        (union_by_name, is_checked): (bool, bool),
        steps: &[Step],
        next: &mut Snapshot,
    ) -> Result<()> {
        let mut files = files.to_vec();
        // After a race that was lost they have names, under which the caller may go on to read them.
        for NewFile { file, .. } in &mut files {
            number_of(&file.name).inspect(|&at| file.name.clone_from(&self.staged[at].name));
        }
        for step in steps.iter().filter(|step| !step.renames.is_empty()) {
            files.iter_mut().for_each(|file| file.layout = file.layout.altered(&step.renames));
        }
        // Rows that were written before a column was added are null there.
        let is_altered = steps.iter().any(|step| step.operation == Operation::Alter);
        let union_by_name = union_by_name || is_altered;
        if !(is_checked && steps.is_empty())
            && let Some(old) = self.named_part(next, union_by_name)?
        {
            let name = match steps {
                [] => shown(&self.location()),
                _ => "what another writer has added".into(),
            };
            for same in files.chunk_by(|a, b| a.layout.is_same(&b.layout)) {
                let layout = &same[0].layout;
                let shown = Vec::from_iter(layout.shown().map(|(column, _)| column));
                let schema = Arc::new(layout.schema.project(&shown).expect("its own columns"));
                Appending::new(old.clone(), name.clone(), &schema, union_by_name)?;
            }
        }
        files.iter().for_each(|file| file.append_to(next));
        Ok(())
    }
}

/// Commits new rows. `checks` are those of [`Transaction::append`].
pub fn commit_rows(
    transaction: Transaction,
    files: &[NewFile],
    existing: Existing,
    checks: (bool, bool),
) -> Result<Committed> {
    if files.is_empty() && existing == Existing::Append && !transaction.write.has_index() {
        return Ok(Committed { version: transaction.base.version, files: Vec::new() });
    }
    let operation = match existing {
        Existing::Replace | Existing::ReplacePartitions => Operation::Overwrite,
        Existing::Refuse | Existing::Append => Operation::Append,
    };
    let written: HashSet<_> = files.iter().map(|it| partition_of(&it.file.name)).collect();
    transaction.commit(operation, Vec::new(), |transaction, steps, next| {
        match existing {
            Existing::Refuse => transaction.check_is_empty(next)?,
            Existing::Append => return transaction.append(files, checks, steps, next),
            Existing::Replace | Existing::ReplacePartitions => {
                let is_named = |name: &str| {
                    name.starts_with(&transaction.prefix)
                        && (existing == Existing::Replace || written.contains(&partition_of(name)))
                };
                let named = |snapshot: &Snapshot| {
                    let own = snapshot.fragments.iter().filter(|it| is_named(it.name()));
                    Vec::from_iter(own.map(Arc::as_ptr))
                };
                let changes_rows = |step: &&Step| {
                    !matches!(step.operation, Operation::Compact | Operation::Index)
                        && (!step.renames.is_empty() || named(&step.before) != named(&step.after))
                };
                if transaction.has_lost_base {
                    return Err(transaction.conflict("the version that it read has expired"));
                }
                if let Some(step) = steps.iter().find(changes_rows) {
                    let why = format!("replacing its rows would undo {step}");
                    return Err(transaction.conflict(why));
                }
                transaction.check_holds_its_rows(next)?;
                next.fragments.retain(|fragment| !is_named(fragment.name()));
                if existing == Existing::ReplacePartitions {
                    return transaction.append(files, checks, steps, next);
                }
            }
        }
        files.iter().for_each(|file| file.append_to(next));
        Ok(())
    })
}

/// The `key=value` folders in a file's name, each with its slash.
pub(super) fn partition_of(name: &str) -> String {
    folder_of(name).split_inclusive('/').filter(|it| it.contains('=')).collect()
}

fn exists(why: String) -> Error {
    io::Error::new(io::ErrorKind::AlreadyExists, why).into()
}
