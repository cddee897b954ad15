//! Record batches in, numbered shards out.

use std::path::Path;
use std::sync::Arc;
use std::{fmt, io};

use arrow_array::RecordBatch;
use arrow_schema::{DataType, SchemaRef};

use super::Dataset;
use super::by_key::check_unique;
use super::internal::{appended_to, open_partitioned};
use super::merge::Merged;
use super::shards::{Existing, Shards};
use super::splitter::Splitter;
use super::stack::all_fit;
use crate::error::{Error, Result};
use crate::meaning::BatchMerger;
use crate::reader::ReadOptions;
use crate::source::shown;
use crate::writer::WriteOptions;

/// How a [`FolderWriter`] cuts rows into shards, and what it does with those that are there.
#[derive(Clone, Debug, Default)]
pub struct FolderOptions {
    split_bytes: Option<u64>,
    append: bool,
    force: bool,
    union_by_name: bool,
}

impl FolderOptions {
    /// The most bytes in a shard; by default there is one shard, and on a store 1 GiB is the most.
    /// A shard is larger only where a single row is, or twice a shard without rows.
    pub fn with_split_bytes(self, bytes: u64) -> Self {
        Self { split_bytes: Some(bytes), ..self }
    }

    /// Whether the shards go after the folder's files, whose rows keep their numbers. The schema must
    /// go with theirs as [`Dataset::open`] requires, and the shards get the merged one. They also get
    /// the indexes of the last file, and one that is unique is checked over the whole folder. They
    /// store a partition column that the new rows have, and are null in one that those lack.
    pub fn with_append(self, append: bool) -> Self {
        Self { append, ..self }
    }

    /// Whether the shards replace those in the folder. Other `.vlcc` files there are an error.
    pub fn with_force(self, force: bool) -> Self {
        Self { force, ..self }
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
}

/// Writes record batches as `part-00000.vlcc`, `part-00001.vlcc` and so on, which
/// [`Dataset::open`] reads as one table.
///
/// No shard appears before [`close`](Self::close), and none is ever overwritten or seen in part.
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
    /// `None` after a failure.
    splitter: Option<Splitter>,
    /// The new table's schema, as the batches so far leave it.
    merger: BatchMerger,
    appending: Option<Appending>,
    /// The files that the schema was checked against.
    checked: Vec<String>,
    append: bool,
    read: ReadOptions,
    write: WriteOptions,
    warnings: Vec<String>,
}

/// The folder's table, and what it forms with the new one.
struct Appending {
    old: Dataset,
    /// A partition column of the folder that the new table lacks.
    lacked_key: Option<String>,
    folder: String,
    merged: Merged,
}

impl Appending {
    fn new(old: Dataset, folder: String, new: &SchemaRef, union_by_name: bool) -> Result<Self> {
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

    fn warnings(&self) -> Result<Vec<String>> {
        let (Self { lacked_key, folder, merged, .. }, schema) = (self, self.old.schema()?);
        let changed = |(column, [old, new]): (String, [String; 2])| {
            format!("column {column:?} of {folder} will read as {new}, not {old}")
        };
        let mut warnings = Vec::from_iter(merged.changes(0, &schema).into_iter().map(changed));
        if let Some(added) = merged.schema.fields().get(schema.fields().len()) {
            warnings.push(format!(
                "the files in {folder} lack the column {:?}, so it will open only with \
                 --union-by-name (in Python, union_by_name=True)",
                added.name()
            ));
        }
        if let Some(key) = lacked_key {
            warnings.push(format!(
                "the new rows of {folder} will be null in the partition column {key:?}, which they lack"
            ));
        }
        Ok(warnings)
    }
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
        let shards = Shards::new(folder.as_ref(), "vlcc", existing, &write)?;
        Self::of_shards(shards, schema, write, options)
    }

    fn of_shards(
        shards: Shards,
        schema: SchemaRef,
        mut write: WriteOptions,
        options: FolderOptions,
    ) -> Result<Self> {
        let read = shards.read_options().with_union_by_name(options.union_by_name);
        let checked = if options.append { shards.present()? } else { Vec::new() };
        if let Some(last) = checked.last() {
            let file = Dataset::open_with(last, read.clone())?.readers()[0].handle.file()?;
            for index in file.footer.indexes()? {
                write = write.indexing(file.footer.key_names(index), index.description.is_unique);
            }
        }
        write.indexes.iter_mut().for_each(|request| request.checks_repeats = false);
        let append_to =
            |old| Appending::new(old, shown(shards.root()), &schema, options.union_by_name);
        let appending = (!checked.is_empty())
            .then(|| {
                open_partitioned(&checked, read.clone(), shards.partitioning()).and_then(append_to)
            })
            .transpose()?;
        let warnings = appending.as_ref().map_or(Ok(Vec::new()), Appending::warnings)?;
        let stored = appending.as_ref().map_or(&schema, |it| &it.merged.schema).clone();
        let most_bytes = options.split_bytes.unwrap_or(u64::MAX);
        let splitter = Some(Splitter::new(shards, stored, write.clone(), most_bytes)?);
        let (merger, append) = (BatchMerger::new(schema), options.append);
        Ok(Self { splitter, merger, appending, checked, append, read, write, warnings })
    }

    /// How appending changes the way in which the folder's rows are read, and after that, those of
    /// [`Writer::warnings`](crate::Writer::warnings).
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Appends a batch, which must go with the schema as for [`Writer::write`](crate::Writer::write).
    /// If it does not, the writer can go on. After any other error every further call fails.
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
            self.appending = Some(Appending::new(old, folder, schema, self.read.union_by_name)?);
        }
        splitter.schema = self.appending.as_ref().map_or(schema, |it| &it.merged.schema).clone();
        splitter.write(&match &self.appending {
            Some(appending) => appending.merged.batch(1, batch)?,
            None => self.merger.relabel(batch),
        })?;
        self.splitter = Some(splitter);
        Ok(())
    }

    /// Finishes the last shard, and puts them all in the folder. Files that another writer has
    /// appended meanwhile stay before them, and their schema is checked first.
    pub fn close(self) -> Result<FolderSummary> {
        let mut splitter = self.splitter.ok_or_else(broken)?;
        splitter.finish(!self.checked.is_empty())?;
        let Splitter { shards, rows, bytes, .. } = splitter;
        let ours = shards.finished().last().map(|path| Dataset::open_with(path, self.read.clone()));
        let ours = ours.transpose()?.map(|shard| shard.schema()).transpose()?;
        let new = Vec::from_iter(shards.finished().iter().map(|path| path.to_path_buf()));
        let check_keys = |old: &[String]| {
            if new.is_empty() || !self.write.indexes.iter().any(|request| request.is_unique) {
                return Ok(());
            }
            let files = old.iter().map(Path::new).chain(new.iter().map(AsRef::as_ref));
            // Only some files may store a partition column, which is no part of a key.
            let read = self.read.clone().with_memory_map(false).with_partitions(false);
            let read = read.with_union_by_name(true);
            check_unique(&Dataset::open_files_with(files, read)?, &self.write)
        };
        check_keys(&self.checked)?;
        let partitioning = shards.partitioning();
        let files = shards.publish(|present| match &ours {
            Some(schema) if self.append && !present.is_empty() && present != self.checked => {
                let old = open_partitioned(present, self.read.clone(), partitioning.clone())?;
                let name = "what another writer has added".into();
                Appending::new(old, name, schema, self.read.union_by_name)?;
                check_keys(present)
            }
            _ => Ok(()),
        })?;
        Ok(FolderSummary { rows, bytes, files })
    }
}

/// A writer for the converter, which looks at the folder before it knows the schema.
pub fn folder_writer(
    shards: Shards,
    schema: SchemaRef,
    write: WriteOptions,
    options: FolderOptions,
) -> Result<FolderWriter> {
    FolderWriter::of_shards(shards, schema, write, options)
}

fn broken() -> io::Error {
    io::Error::other("an earlier write failed, so the shards cannot be completed")
}

impl fmt::Debug for FolderWriter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FolderWriter").field("append", &self.append).finish_non_exhaustive()
    }
}
