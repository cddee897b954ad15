//! Many files, read and written as one table.

mod adapt;
mod beside;
mod by_key;
mod category_order;
mod deleted;
mod folder_writer;
mod interleave;
mod listing;
mod merge;
#[cfg(feature = "object-store")]
mod objects;
mod opening;
mod order;
mod outlines;
mod partitions;
mod pattern;
mod refresh;
mod scan;
mod scope;
mod search;
mod shard_names;
mod shards;
mod splitter;
mod stack;
mod staging;
mod table;
mod threads;
mod wide_keys;
mod widen;

use std::fmt;
use std::ops::{Range, RangeBounds};
use std::path::Path;
use std::sync::Arc;

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{Schema, SchemaRef};

pub use by_key::{Key, KeyIndex, KeyPart, Repeats, add_index};
pub use folder_writer::{FolderOptions, FolderSummary, FolderWriter};
pub use scan::DatasetScan;
pub(crate) use table::refuse_member;
pub use table::{Alter, CompactOptions, Operation, Update, VacuumSummary, Version};
pub use table::{alter, compact, history, restore, update, vacuum};

use crate::error::{Error, Fault, Result};
use crate::reader::{self, ColumnKey, ColumnNames, ReadOptions, Reader, ScanOptions};
use crate::source::local_path;
use beside::Beside;
use opening::Found;
use partitions::Rule;
use refresh::{Opened, Origin};
use stack::{Parts, Stack};
use table::OpenTable;

/// What this project's converter shares with datasets. It is not a supported API.
#[doc(hidden)]
pub mod internal {
    pub use super::adapt::adapt;
    pub use super::by_key::take_or_nulls;
    pub use super::category_order::Orders;
    pub use super::folder_writer::folder_writer;
    pub use super::listing::{Listing, Named, WRAPPERS, Wanted};
    pub use super::merge::{Difference, Merged};
    pub use super::partitions::{Partition, Partitioning};
    pub use super::refresh::TableFile;
    pub use super::scope::would_join;
    pub use super::shards::Shards;
    pub use super::stack::all_fit;
    pub use super::table::{Existing, Job, Transaction};
    pub use super::widen::positions;
    pub use crate::column::measure::CheckedDictionaries;
    pub use crate::meaning::geo::{DEFAULT_CRS, crs_identity};
    pub use crate::meaning::polars::enum_categories;
    pub use crate::meaning::{HUGGING_FACE, SPARK_SCHEMA};
    pub use crate::nested::{children, map_children};
    pub use crate::source::scratch;
    pub use crate::source::{local_path, output_path, usable_threads};
    pub use crate::writer::{Expected, PendingFile, first_bytes, sync_folder};

    use super::{Dataset, ReadOptions, Result};

    /// The tables that some locations touch.
    pub type Tables<'a> = super::table::Tables<'a>;

    /// Opens some files of a table, with the partition columns that they have in it.
    pub fn open_partitioned(
        files: &[String],
        options: ReadOptions,
        partitioning: Partitioning,
    ) -> Result<Dataset> {
        Dataset::open_all(files.to_vec(), options, super::Rule::Given(partitioning), None)
    }

    /// What [`open_partitioned`] needs for the files of a dataset that has no other beside it.
    pub fn partitioning(dataset: &Dataset) -> &Partitioning {
        &dataset.stacks[0].files.partitioning
    }

    /// Whether each file, opened by [`open_partitioned`], has the dataset's columns and types.
    pub fn files_agree(dataset: &Dataset) -> bool {
        dataset.version().is_none() && dataset.is_alike()
    }

    /// Whether each of a dataset's readers has exactly its columns, though maybe rows that were deleted.
    pub fn has_stored_columns(dataset: &Dataset) -> bool {
        dataset.has_stored_columns()
    }

    /// What tells a dataset's version from one of the same number, of a table that was made anew.
    pub fn version_id(dataset: &Dataset) -> Option<String> {
        dataset.open_table().map(|table| table.id())
    }

    /// Whether any of a dataset's readers has rows that the dataset does not show.
    pub fn has_deleted_rows(dataset: &Dataset) -> bool {
        dataset.stacks.iter().any(super::Stack::has_deleted_rows)
    }

    /// What the manifests say of each file of a dataset's version. Nothing, if it has no version.
    pub fn table_files(dataset: &Dataset) -> Vec<TableFile> {
        dataset.open_table().map(|table| table.files()).unwrap_or_default()
    }

    /// The names of the columns that come from the names of folders.
    pub fn partition_columns(dataset: &Dataset) -> impl Iterator<Item = &str> {
        dataset.partition_columns()
    }

    /// A folder's table as rows with the columns `new` must match it: they may lack a partition
    /// column, as any file outside its folders does.
    pub fn appended_to(old: &Dataset, new: &arrow_schema::Schema) -> Result<Dataset> {
        old.without_partitions(|key| new.fields().find(key).is_none())
    }
}

/// Reads one file or many as one table, whose row numbers run on from file to file.
///
/// Like a [`Reader`], it is cheap to clone and threads can share it.
///
/// ```
/// # use std::sync::Arc;
/// # use arrow_array::{ArrayRef, Int64Array, RecordBatch};
/// # use vlcc::{Dataset, WriteOptions, Writer};
/// # fn main() -> Result<(), Box<dyn std::error::Error>> {
/// # let folder = tempfile::tempdir()?;
/// # let days = folder.path();
/// let batch = RecordBatch::try_from_iter([("n", Arc::new(Int64Array::from(vec![1, 2, 3])) as ArrayRef)])?;
/// for day in ["01.vlcc", "02.vlcc"] {
///     let mut writer = Writer::create(days.join(day), batch.schema(), WriteOptions::default())?;
///     writer.write(&batch)?;
///     writer.close()?;
/// }
///
/// let dataset = Dataset::open(days)?;
/// assert_eq!(dataset.num_rows(), 6);
/// assert_eq!(dataset.locate(4)?, (1, 1));
/// assert_eq!(dataset.take(&[5, 0])?.num_rows(), 2);
/// # Ok(())
/// # }
/// ```
#[derive(Clone)]
pub struct Dataset {
    /// One, unless tables stand side by side.
    stacks: Arc<[Stack]>,
    beside: Option<Arc<Beside>>,
    /// The stacks before any projection, whose columns a filter may name.
    searched: Arc<[Stack]>,
    origin: Origin,
}

impl Dataset {
    /// Opens a file, a directory or a glob, by its path or, with the `object-store` feature, its URL.
    /// A path may start with `~` or `file://`. One that exists as it is written is taken as that.
    ///
    /// A directory stands for the files in it and beneath it whose names end in `.vlcc`, in the
    /// order of their paths, with `2.vlcc` before `10.vlcc`. Files and directories whose names start
    /// with `.` or `_` are skipped. Directories named `key=value` become
    /// [columns](ReadOptions::with_partitions), unless the location is one file.
    ///
    /// A directory that has had a commit is a table with [versions](Self::version), and opens as its
    /// newest. A glob or a list of its files gives their rows of that version, or an error.
    ///
    /// Columns are matched by name, and get a type that holds the values of every file: the wider
    /// number, the larger string, plain values where only some files have a dictionary. The order of
    /// the columns is that of the first file.
    ///
    /// Metadata that says what values mean, such as labels or a coordinate system, is merged, and
    /// is an error where it conflicts. Other metadata is kept where all files agree on it.
    pub fn open(location: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(location, ReadOptions::default())
    }

    /// Opens a file or a directory with options.
    pub fn open_with(location: impl AsRef<Path>, options: ReadOptions) -> Result<Self> {
        Self::open_all(
            vec![listing::as_text(location.as_ref())?.into()],
            options,
            Rule::OneLocation,
            None,
        )
    }

    /// Opens an object, or the objects beneath a prefix, as [`Reader::open_url`] does. The files
    /// share their connections and one cache.
    #[cfg(feature = "object-store")]
    pub fn open_url(url: &str, options: ReadOptions) -> Result<Self> {
        crate::storage::check_url(url)?;
        Self::open_with(url, options)
    }

    /// Opens these files, in this order. Each may be anything that [`open`](Self::open) takes. Even
    /// a list of one file has [partition columns](ReadOptions::with_partitions).
    pub fn open_files(locations: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Self> {
        Self::open_files_with(locations, ReadOptions::default())
    }

    /// Opens these files with options.
    pub fn open_files_with(
        locations: impl IntoIterator<Item = impl AsRef<Path>>,
        options: ReadOptions,
    ) -> Result<Self> {
        let text = |location: &Path| listing::as_text(location).map(String::from);
        let locations = locations.into_iter().map(|it| text(it.as_ref())).collect::<Result<_>>()?;
        Self::open_all(locations, options, Rule::List, None)
    }

    /// `known` is a version that the same location had before.
    fn open_all(
        locations: Vec<String>,
        options: ReadOptions,
        rule: Rule,
        known: Option<&OpenTable>,
    ) -> Result<Self> {
        if locations.is_empty() {
            return Err(Error::InvalidInput("the list of files is empty".into()));
        }
        let named = Vec::from_iter(locations.iter().map(String::as_str));
        let (dataset, table) = match opening::open(&named, &options, known)? {
            Found::Table(table) => (table.0, Some(table.1)),
            Found::Files(listings, readers) => {
                let partitioning = rule.partitioning(&listings, options.partitions);
                let names: Vec<_> = listings.into_iter().flat_map(|it| it.files).collect();
                let is_obvious =
                    names.len() == 1 && local_path(named[0].as_ref()) == Path::new(&names[0]);
                let parts =
                    Parts { names, readers, schemas: None, deleted: Vec::new(), is_obvious };
                (Self::of(Stack::new(parts, partitioning, &options)?), None)
            }
        };
        let origin = Origin::Opened(Opened { locations, options, rule, table }.into());
        Ok(Self { origin, ..dataset })
    }

    fn of(stack: Stack) -> Self {
        let stacks: Arc<[Stack]> = [stack].into();
        Self { searched: stacks.clone(), stacks, beside: None, origin: Origin::Made }
    }

    /// Tables of equal length as one wider table, so that columns are added without rewriting any.
    ///
    /// No two may store a column of the same name: [`project`](Self::project) leaves one out. A
    /// partition column gives way to a stored one, or to that of an earlier table. The metadata that
    /// describes a column stays with it. Each table has its own memory limit.
    pub fn beside(tables: impl IntoIterator<Item = Self>) -> Result<Self> {
        let tables = Vec::from_iter(tables);
        let origin = (tables.len() > 1).then(|| Origin::Beside(tables[..].into()));
        let dataset = beside::beside(tables)?;
        Ok(Self { origin: origin.unwrap_or(dataset.origin), ..dataset })
    }

    /// What may be other than the user expects. At present no table opens with a warning.
    pub fn warnings(&self) -> &[String] {
        &[]
    }

    /// The names of the columns that some file takes from the name of a folder.
    fn partition_columns(&self) -> impl Iterator<Item = &str> {
        self.stacks.iter().flat_map(Stack::partition_columns)
    }

    /// The same table without some of its partition columns.
    fn without_partitions(&self, is_dropped: impl Fn(&str) -> bool) -> Result<Self> {
        let dropped = Vec::from_iter(self.partition_columns().filter(|key| is_dropped(key)));
        if dropped.is_empty() {
            return Ok(self.clone());
        }
        let schema = self.schema()?;
        let is_kept = |&at: &usize| !dropped.contains(&schema.field(at).name().as_str());
        self.project((0..self.num_columns()).filter(is_kept))
    }

    /// The number of rows in all files together.
    pub fn num_rows(&self) -> u64 {
        self.stacks[0].num_rows()
    }

    /// The number of columns.
    pub fn num_columns(&self) -> usize {
        self.stacks.iter().map(Stack::num_columns).sum()
    }

    /// The Arrow schema of this dataset's columns, with the files' merged metadata.
    pub fn schema(&self) -> Result<SchemaRef> {
        self.beside.as_ref().map_or_else(|| self.stacks[0].schema(), |it| Ok(it.schema.clone()))
    }

    /// The path or URL of each file, in the order of their rows. There is at least one. Of tables
    /// side by side, they are those of each table in turn.
    pub fn files(&self) -> &[String] {
        self.beside.as_ref().map_or(&self.stacks[0].files.names, |beside| &beside.names)
    }

    /// A reader of this dataset's columns for each of [`files`](Self::files). Unless the dataset
    /// [is plain](Self::is_plain), each has only those that its file stores, in their stored types,
    /// and has its deleted rows too.
    pub fn readers(&self) -> &[Reader] {
        self.beside.as_ref().map_or(&self.stacks[0].readers, |beside| &beside.readers)
    }

    /// What is known of each local file of several, for [`ReadOptions::with_outlines`], so that another
    /// process can open the same files without reading all their footers. Only this release can use
    /// the bytes; another opens the files as usual.
    pub fn outlines(&self) -> Vec<u8> {
        // Manifests say all of that.
        if self.version().is_some() {
            Vec::new()
        } else {
            outlines::write(self.files(), self.readers())
        }
    }

    /// Whether each of [`readers`](Self::readers) has exactly this dataset's columns and rows: there are no
    /// partition columns, no schemas that differ, no tables side by side and no deleted rows.
    pub fn is_plain(&self) -> bool {
        self.has_stored_columns() && !self.stacks[0].has_deleted_rows()
    }

    fn has_stored_columns(&self) -> bool {
        self.beside.is_none() && !self.stacks[0].is_merged()
    }

    /// Whether all files store the same fields.
    fn is_alike(&self) -> bool {
        self.beside.is_none() && self.stacks[0].files_agree()
    }

    /// The dataset's rows in each row group of each file. Of tables side by side, those of the first.
    pub fn row_groups(&self) -> Vec<Range<u64>> {
        self.stacks[0].row_groups()
    }

    /// Which of [`files`](Self::files) holds a row, and the row's number in that file. Of tables
    /// side by side, it is a file of the first.
    #[inline]
    pub fn locate(&self, row: u64) -> Result<(usize, u64)> {
        self.stacks[0].locate(row)
    }

    /// A dataset of these columns, in this order.
    pub fn project(&self, columns: impl IntoIterator<Item = impl ColumnKey>) -> Result<Self> {
        let Some(beside) = &self.beside else {
            return Ok(Self { stacks: [self.stacks[0].project(columns)?].into(), ..self.clone() });
        };
        let (stacks, beside) = beside.project(&self.stacks, columns)?;
        Ok(Self { stacks: stacks.into(), beside: Some(beside.into()), ..self.clone() })
    }

    /// The rows with these numbers, in this order, repeats included.
    ///
    /// The dictionaries of a column are merged. That fails if their entries in use outnumber the
    /// key type, which [`take_widening_keys`](Self::take_widening_keys) allows.
    pub fn take(&self, rows: &[u64]) -> Result<RecordBatch> {
        let Some(beside) = &self.beside else { return self.stacks[0].take(rows) };
        let overlap = self.stacks.iter().any(|stack| stack.readers[0].is_remote());
        let parts =
            threads::map(&self.stacks, overlap, |stack| Ok(stack.take(rows)?.into_parts().1))?;
        with_schema(beside.schema.clone(), beside.arrange(&parts), rows.len())
    }

    /// The table's columns, from those of each stack.
    fn arrange(&self, mut parts: Vec<Vec<ArrayRef>>) -> Vec<ArrayRef> {
        match &self.beside {
            Some(beside) => beside.arrange(&parts),
            None => parts.swap_remove(0),
        }
    }

    /// Streams a range of rows in batches. No batch spans two files.
    pub fn scan(&self, rows: impl RangeBounds<u64>) -> Result<DatasetScan> {
        self.scan_with(ScanOptions::default().with_rows(rows))
    }

    /// Streams rows in batches, with options, whose row numbers are those of the dataset.
    pub fn scan_with(&self, options: ScanOptions) -> Result<DatasetScan> {
        DatasetScan::new(self.clone(), options)
    }

    /// Checks each file as [`Reader::verify`] does, and the manifests of a folder that has versions.
    /// Returns the first damage found.
    pub fn verify(&self) -> Result<()> {
        if let Origin::Opened(opened) = &self.origin {
            opened.table.iter().try_for_each(|table| table.verify(&opened.options))?;
        }
        self.stacks.iter().try_for_each(|stack| {
            let mut readers = stack.readers.iter().enumerate();
            readers.try_for_each(|(file, reader)| reader.verify().map_err(|e| stack.blame(e, file)))
        })
    }
}

/// The places of some columns in a schema, with the errors of [`Reader::project`].
fn numbers_of(
    schema: &Schema,
    columns: impl IntoIterator<Item = impl ColumnKey>,
) -> Result<Vec<usize>> {
    let (fields, names) = (schema.fields(), ColumnNames::default());
    let named = fields.iter().map(|field| field.name().as_bytes()).zip(0..);
    let is_same = |a: usize, b: usize| Arc::ptr_eq(&fields[a], &fields[b]);
    let number = |key: reader::Key| match key {
        reader::Key::Number(at) if at < fields.len() => Ok(at),
        reader::Key::Number(at) => Err(Error::InvalidInput(format!(
            "there is no column {at}: the table has {} columns",
            fields.len()
        ))),
        reader::Key::Name(name) => names.find(name, named.clone(), is_same),
    };
    columns.into_iter().map(|column| number(column.key())).collect()
}

fn with_schema(schema: SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(schema, columns, &options)
        .map_err(|error| Fault::invalid(format!("the files do not form one table: {error}")).into())
}

/// A dataset of one file, whose name is empty.
impl From<Reader> for Dataset {
    fn from(reader: Reader) -> Self {
        Self::of(Stack::of_reader(reader))
    }
}

impl fmt::Debug for Dataset {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dataset")
            .field("files", &self.files().len())
            .field("rows", &self.num_rows())
            .field("columns", &self.num_columns())
            .finish()
    }
}
