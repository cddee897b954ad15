//! Record batches in, numbered shards out.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use arrow_array::RecordBatch;
use arrow_schema::SchemaRef;

use super::Dataset;
use super::splitter::{Splitter, Written};
use super::table::{Appending, Existing, Transaction, commit_rows};
use crate::error::{Error, Result};
use crate::meaning::BatchMerger;
use crate::source::shown;
use crate::writer::WriteOptions;

/// How a [`FolderWriter`] cuts rows into shards, and what it does with those that are there.
#[derive(Clone, Debug, Default)]
pub struct FolderOptions {
    split_bytes: Option<u64>,
    append: bool,
    force: bool,
    union_by_name: bool,
    base_version: Option<u64>,
}

impl FolderOptions {
    /// The most bytes in a shard; by default there is one shard, and on a store 1 GiB is the most.
    /// A shard is larger only where a single row is, or twice a shard without rows.
    pub fn with_split_bytes(self, bytes: u64) -> Self {
        Self { split_bytes: Some(bytes), ..self }
    }

    /// Whether the shards go after the folder's files, whose rows keep their numbers. The schema must
    /// go with theirs as [`Dataset::open`] requires, and the shards get the merged one. They also get
    /// the table's indexes, and one that is unique is checked over the whole table. They
    /// store a partition column that the new rows have, and are null in one that those lack.
    pub fn with_append(self, append: bool) -> Self {
        Self { append, ..self }
    }

    /// Whether the shards replace those in the folder, which stay until their version
    /// [expires](crate::vacuum). In a folder without manifests, other `.vlcc` files are an error.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// The version of the folder that the new rows were read from; by default the newest when the writer
    /// is created. Rows that replace the folder's are an [`Error::Conflict`] if it has changed since.
    /// A folder that had no manifest was in version 0.
    pub fn with_base_version(self, version: u64) -> Self {
        Self { base_version: Some(version), ..self }
    }

    /// Whether appended rows may have other columns than the folder. Missing ones are null.
    pub fn with_union_by_name(self, union_by_name: bool) -> Self {
        Self { union_by_name, ..self }
    }
}

/// What [`FolderWriter::close`] wrote.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FolderSummary {
    /// The number of rows.
    pub rows: u64,
    /// The size of all the new shards.
    pub bytes: u64,
    /// Their paths or URLs, in order.
    pub files: Vec<String>,
    /// The version of the folder's table that has them.
    pub version: u64,
}

/// Writes record batches as `part-00000.vlcc`, `part-00001.vlcc` and so on, which
/// [`Dataset::open`] reads as one table.
///
/// [`close`](Self::close) adds them all in one commit, or none.
/// Until then they wait in a hidden folder, which for a store is in the temporary folder.
///
/// ```
/// # use std::sync::Arc;
/// # use arrow_array::{ArrayRef, Int64Array, RecordBatch};
/// # use vlcc::{Dataset, FolderOptions, FolderWriter};
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let days = folder.path();
/// # let batch = RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from(vec![1, 2, 3])) as ArrayRef)])?;
/// let options = FolderOptions::default().with_split_bytes(256 << 20).with_append(true);
/// for _day in 0..2 {
///     let mut writer = FolderWriter::create(days, batch.schema(), Default::default(), options.clone())?;
///     writer.write(&batch)?;
///     writer.close()?;
/// }
/// assert_eq!(Dataset::open(days)?.num_rows(), 6);
/// # Ok(())
/// # }
/// ```
pub struct FolderWriter {
    rows: RowWriter,
    transaction: Transaction,
    existing: Existing,
}

impl FolderWriter {
    /// Starts shards in a folder, which is made if need be, or with the `object-store` feature
    /// beneath a prefix. Unless the options say otherwise, it must hold no `.vlcc` file.
    pub fn create(
        folder: impl AsRef<Path>,
        schema: SchemaRef,
        write: WriteOptions,
        options: FolderOptions,
    ) -> Result<Self> {
        let wrong = |why: &str| Err(Error::InvalidInput(why.into()));
        let existing = match (options.append, options.force) {
            _ if options.split_bytes == Some(0) => return wrong("a shard needs more than 0 bytes"),
            (true, true) => {
                return wrong("shards either are appended or replace the others, not both");
            }
            (true, _) => Existing::Append,
            (_, true) => Existing::Replace,
            _ => Existing::Refuse,
        };
        let mut transaction = Transaction::begin(folder.as_ref(), &write, options.base_version)?;
        transaction.expect(existing)?;
        folder_writer(transaction, schema, options)
    }

    /// How appending changes the way in which the folder's rows are read, and after that, those of
    /// [`Writer::warnings`](crate::Writer::warnings).
    pub fn warnings(&self) -> &[String] {
        &self.rows.warnings
    }

    /// Appends a batch, which must go with the schema as for [`Writer::write`](crate::Writer::write).
    /// If it does not, the writer can go on. After any other error every further call fails.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.rows.write(batch)
    }

    /// Finishes the last shard, and commits them all. Rows that another writer has appended meanwhile
    /// stay before them, and their schema is checked first.
    pub fn close(self) -> Result<FolderSummary> {
        let Self { rows, mut transaction, existing } = self;
        let (checks, has_table) = ((rows.union_by_name, true), rows.appending.is_some());
        let Written { paths, rows, bytes } = rows.finish(has_table)?;
        let files = transaction.stage_all(paths)?;
        let committed = commit_rows(transaction, &files, existing, checks)?;
        Ok(FolderSummary { rows, bytes, files: committed.files, version: committed.version })
    }
}

/// A writer for the converter, which looks at the folder before it knows the schema.
pub fn folder_writer(
    transaction: Transaction,
    schema: SchemaRef,
    options: FolderOptions,
) -> Result<FolderWriter> {
    let FolderOptions { split_bytes, append, force, union_by_name, .. } = options;
    let (existing, old) = match (append, force) {
        (true, _) => (Existing::Append, transaction.table(union_by_name)?),
        (_, true) => (Existing::Replace, None),
        _ => (Existing::Refuse, None),
    };
    let rows = RowWriter::new(&transaction, schema, old, union_by_name, split_bytes)?;
    Ok(FolderWriter { rows, transaction, existing })
}

/// Writes batches as files that wait for a commit, in a schema that goes with the table's.
pub struct RowWriter {
    /// `None` after a failure.
    splitter: Option<Splitter>,
    /// The new rows' schema, as the batches so far leave it.
    merger: BatchMerger,
    appending: Option<Appending>,
    union_by_name: bool,
    warnings: Vec<String>,
}

impl RowWriter {
    /// `old` is the table that the rows go after.
    pub fn new(
        transaction: &Transaction,
        schema: SchemaRef,
        old: Option<Dataset>,
        union_by_name: bool,
        split_bytes: Option<u64>,
    ) -> Result<Self> {
        let append_to =
            |old| Appending::new(old, shown(&transaction.location()), &schema, union_by_name);
        let appending = old.map(append_to).transpose()?;
        let warnings = appending.as_ref().map_or(Ok(Vec::new()), Appending::warnings)?;
        let stored = appending.as_ref().map_or(&schema, |it| &it.merged.schema).clone();
        let splitter = Some(transaction.splitter(stored, split_bytes)?);
        Ok(Self { splitter, merger: BatchMerger::new(schema), appending, union_by_name, warnings })
    }

    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        let columns = |schema: &SchemaRef| {
            let fields = schema.fields().iter();
            Vec::from_iter(fields.map(|field| (field.name().clone(), field.data_type().clone())))
        };
        let (given, wanted) = (columns(batch.schema_ref()), columns(self.merger.schema()));
        if let Some(at) =
            (0..given.len().max(wanted.len())).find(|&at| given.get(at) != wanted.get(at))
        {
            let [given, wanted] = [given, wanted].map(|columns| match columns.get(at) {
                Some((name, data_type)) => format!("{name:?} of type {data_type}"),
                None => "none".into(),
            });
            return Err(Error::InvalidInput(format!(
                "as column {at} the batch has {given}, but the schema has {wanted}"
            )));
        }
        let (before, known) = (self.merger.schema().clone(), self.merger.warnings().len());
        self.merger.add(batch)?;
        self.warnings.extend_from_slice(&self.merger.warnings()[known..]);
        let mut splitter = self.splitter.take().ok_or_else(broken)?;
        let schema = self.merger.schema();
        if let Some(Appending { old, folder, .. }) =
            self.appending.take_if(|_| !Arc::ptr_eq(&before, schema))
        {
            self.appending = Some(Appending::new(old, folder, schema, self.union_by_name)?);
        }
        splitter.schema = self.appending.as_ref().map_or(schema, |it| &it.merged.schema).clone();
        splitter.write(&match &self.appending {
            Some(appending) => appending.merged.batch(1, batch)?,
            None => self.merger.relabel(batch),
        })?;
        self.splitter = Some(splitter);
        Ok(())
    }

    /// Without rows there is one file, or none if `may_be_none`.
    pub fn finish(self, may_be_none: bool) -> Result<Written> {
        self.splitter.ok_or_else(broken)?.finish(may_be_none)
    }
}

fn broken() -> io::Error {
    io::Error::other("an earlier write failed, so the shards cannot be completed")
}

impl fmt::Debug for FolderWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FolderWriter")
            .field("folder", &shown(&self.transaction.location()))
            .finish_non_exhaustive()
    }
}
