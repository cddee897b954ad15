//! Rows out of a file: one cell, chosen rows, or a range.

mod across;
mod cell;
mod column_key;
mod column_names;
mod handle;
mod keys;
mod occurrences;
mod open_file;
mod options;
mod pool;
mod routes;
mod row;
mod scan;
mod staging;
mod statistics;
mod tables;
mod upcoming;
mod verify;

use std::fmt;
use std::ops::{Range, RangeBounds};
use std::path::Path;
use std::sync::{Arc, Weak};

use arrow_array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow_schema::{Fields, Schema, SchemaRef};
use bytes::Bytes;
use once_cell::race::OnceBox;

pub(crate) use across::Spread;
pub use cell::{Column, Value};
pub use column_key::ColumnKey;
pub(crate) use column_key::Key;
pub(crate) use column_names::ColumnNames;
pub(crate) use handle::{Handle, Listed, Outline};
pub(crate) use open_file::past_the_end;
pub use options::ReadOptions;
pub use row::Cell;
pub(crate) use scan::{DEFAULT_BATCH_BYTES, with_row_numbers};
pub use scan::{Scan, ScanOptions};
pub(crate) use tables::TableBudget;

use crate::error::{Checked, Error, Fault, Result};
use crate::file::footer::Footer;
use crate::source::{ByteSource, Source};
use crate::stream::{Context, Picks, Selection};
use open_file::OpenFile;

/// So many lookups take about a hundred times as long as asking the system whether a file has changed.
const LOOKUPS_A_DOUBT: usize = 4096;

/// Reads a `.vlcc` file, or some of its columns.
///
/// Opening reads only the footer. Everything else is read, checked and prepared when it is first
/// needed. A reader is cheap to clone, and threads can share it: no call takes a lock.
#[derive(Clone)]
pub struct Reader {
    pub(crate) handle: Arc<Handle>,
    view: Arc<View>,
}

/// The columns that a reader shows.
struct View {
    /// Their numbers in the file.
    columns: Arc<[usize]>,
    names: ColumnNames,
    /// With the footer that its fields come from, unless they come from an outline.
    schema: OnceBox<(SchemaRef, Weak<Footer>)>,
}

impl Reader {
    /// Opens a file through a memory map.
    ///
    /// If the file is removed or replaced, as by [`Writer::create`](crate::Writer::create), the reader
    /// keeps the old rows. If it is truncated or copied over, reads fail with an [`Error::Io`] that
    /// names it. For that, the first map sets a handler for SIGBUS, which passes on any that is not ours.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::open_with(path, ReadOptions::default())
    }

    /// Opens a file with options.
    pub fn open_with(path: impl AsRef<Path>, options: ReadOptions) -> Result<Self> {
        Self::new(Source::open(path.as_ref(), options.memory_map)?, options)
    }

    /// Reads a file that is in memory.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Result<Self> {
        Self::from_bytes_with(bytes, ReadOptions::default())
    }

    /// Reads a file that is in memory, with options.
    pub fn from_bytes_with(
        bytes: impl AsRef<[u8]> + Send + 'static,
        options: ReadOptions,
    ) -> Result<Self> {
        Self::new(Source::in_memory(Bytes::from_owner(bytes)), options)
    }

    /// Reads a file from storage of your own.
    pub fn from_source(source: impl ByteSource, options: ReadOptions) -> Result<Self> {
        Self::new(Source::ranged(source)?, options)
    }

    /// Opens an object at an `s3://`, `gs://`, `az://` or `https://` URL.
    ///
    /// Only the ranges in use are fetched, and kept in a cache that all clones share under a lock.
    /// If the object is replaced, a read that needs more of it fails with [`Error::Io`].
    /// Calls block their thread, and work inside a Tokio runtime and after a fork.
    #[cfg(feature = "object-store")]
    pub fn open_url(url: &str, options: ReadOptions) -> Result<Self> {
        Self::new(options.stores().open(url)?, options)
    }

    pub(crate) fn new(source: Source, options: ReadOptions) -> Result<Self> {
        let tables = TableBudget::new(&options);
        let handle = Handle::held(source, &options, &tables)?;
        tables.share([&handle].into_iter());
        Ok(Self::showing((0..handle.columns()).collect(), handle))
    }

    /// A reader of all the columns of each file.
    pub(crate) fn of_all(handles: Vec<Arc<Handle>>) -> Vec<Self> {
        let mut columns: Arc<[usize]> = Arc::default();
        let reader = |handle: Arc<Handle>| {
            if columns.len() != handle.columns() {
                columns = (0..handle.columns()).collect();
            }
            Self::showing(columns.clone(), handle)
        };
        handles.into_iter().map(reader).collect()
    }

    pub(crate) fn showing(columns: Arc<[usize]>, handle: Arc<Handle>) -> Self {
        let view = View { columns, names: ColumnNames::default(), schema: OnceBox::new() };
        Self { handle, view: view.into() }
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.handle.is_remote()
    }

    /// For a reader of a URL, a name for the content that it is pinned to, such as the ETag. It
    /// differs once the object has been replaced.
    #[cfg(feature = "object-store")]
    pub fn version(&self) -> Option<String> {
        match self.handle.held_source()? {
            Source::Remote(remote) => Some(remote.file.version()),
            _ => None,
        }
    }

    /// The number of rows.
    pub fn num_rows(&self) -> u64 {
        *self.handle.group_starts().last().expect("it starts with zero")
    }

    /// The number of columns.
    pub fn num_columns(&self) -> usize {
        self.view.columns.len()
    }

    /// The rows of each row group. Row groups share no pages, so they are natural units of work.
    pub fn row_groups(&self) -> Vec<Range<u64>> {
        self.handle.group_starts().windows(2).map(|group| group[0]..group[1]).collect()
    }

    /// The Arrow schema of this reader's columns, with the file's metadata. It is parsed on
    /// first use, so project a wide table before asking for it.
    pub fn schema(&self) -> Result<SchemaRef> {
        Ok(self.parsed_schema()?.clone())
    }

    fn parsed_schema(&self) -> Checked<&SchemaRef> {
        let parse = || -> Checked<_> {
            let columns = self.view.columns.iter();
            let (fields, metadata, origin): (Fields, _, _) = match self.handle.outline() {
                Some(outline) => {
                    let fields = columns.map(|&column| outline.fields[column].clone());
                    (fields.collect(), outline.metadata.clone(), Weak::new())
                }
                None => {
                    let footer = &self.handle.file()?.footer;
                    let fields = columns.map(|&column| footer.field(column).map(Arc::new));
                    (
                        fields.collect::<Checked<_>>()?,
                        footer.metadata.clone(),
                        Arc::downgrade(footer),
                    )
                }
            };
            let schema = Schema::new_with_metadata(fields, metadata);
            Ok(Box::new((Arc::new(schema), origin)))
        };
        Ok(&self.view.schema.get_or_try_init(parse)?.0)
    }

    /// Whether arrays that were read from `file` are sure to fit the schema.
    #[inline(always)]
    fn fit_schema(&self, file: &OpenFile, arrays: &[ArrayRef]) -> bool {
        self.view.schema.get().is_some_and(|(schema, origin)| {
            let mut columns = schema.fields().iter().zip(arrays);
            origin.as_ptr() == Arc::as_ptr(&file.footer)
                && columns.all(|(field, array)| field.is_nullable() || array.null_count() == 0)
        })
    }

    /// A reader of these columns, in this order.
    pub fn project(&self, columns: impl IntoIterator<Item = impl ColumnKey>) -> Result<Self> {
        let columns =
            columns.into_iter().map(|column| self.resolve(&column)).collect::<Result<_>>()?;
        Ok(Self::showing(columns, self.handle.clone()))
    }

    /// A reader of the columns that `other` shows of a file with the same schema.
    pub(crate) fn with_columns_of(&self, other: &Self) -> Self {
        match Arc::ptr_eq(&self.handle, &other.handle) {
            true => other.clone(),
            false => Self::showing(other.view.columns.clone(), self.handle.clone()),
        }
    }

    /// A column's number in the file.
    pub(crate) fn resolve(&self, column: &impl ColumnKey) -> Result<usize> {
        let columns = &self.view.columns;
        match column.key() {
            Key::Name(name) => match self.handle.outline() {
                // The file need not be opened for this.
                Some(Outline { fields, .. }) => {
                    let named = columns.iter().map(|&at| (fields[at].name().as_bytes(), at));
                    self.view.names.find(name, named, |a, b| a == b)
                }
                None => self.handle.file()?.find(&self.view.names, name, columns.iter().copied()),
            },
            Key::Number(number) => columns.get(number).copied().ok_or_else(|| {
                Error::InvalidInput(format!(
                    "there is no column {number}: the table has {} columns",
                    columns.len()
                ))
            }),
        }
    }

    /// A handle for reading single values of one column, the fastest way to a cell.
    ///
    /// `T` is the column's native type, as listed at [`Value`], or `str` or `[u8]`.
    pub fn column<T: Value + ?Sized>(&self, column: impl ColumnKey) -> Result<Column<T>> {
        Column::new(self.handle.file()?, self.resolve(&column)?)
    }

    /// The rows with these numbers, in this order, repeats included.
    ///
    /// Each row costs one block in each stream; rows that lie close together share the work.
    /// A dictionary column has only the entries in use, unless it is ordered.
    pub fn take(&self, rows: &[u64]) -> Result<RecordBatch> {
        self.take_within(&mut self.take_context(), rows)
    }

    pub(crate) fn take_context(&self) -> Context {
        Context::new(self.handle.memory_limit, 0)
    }

    /// A `take` that shares its memory limit with others.
    pub(crate) fn take_within(&self, context: &mut Context, rows: &[u64]) -> Result<RecordBatch> {
        let picks = Picks::new(rows);
        Ok(self.handle.read(|file| {
            picks.sorted().last().map_or(Ok(()), |&last| file.check_row(last))?;
            let batch = self.read(file, context, Selection::Rows(&picks))?;
            if rows.len().saturating_mul(self.num_columns()) >= LOOKUPS_A_DOUBT {
                file.source.doubt();
            }
            Ok(batch)
        })?)
    }

    /// Has the kernel start loading these rows of a local file, if reads have been missing its cache,
    /// and otherwise returns at once. [`take`](Self::take) does this by itself; call it before reading
    /// rows through several [`Column`]s, whose misses would follow one another.
    pub fn prefetch(&self, rows: &[u64]) {
        // The read that follows meets any fault again.
        let _ = self.handle.read(|file| {
            staging::start([(file, &self.view.columns[..], rows)].into_iter());
            Ok(())
        });
    }

    /// Streams a range of rows in batches.
    pub fn scan(&self, rows: impl RangeBounds<u64>) -> Result<Scan> {
        self.scan_with(ScanOptions::default().with_rows(rows))
    }

    /// Streams rows in batches, with options.
    pub fn scan_with(&self, options: ScanOptions) -> Result<Scan> {
        Scan::new(self.clone(), options)
    }

    /// Checks every byte of the file against its checksum, and decodes every value of every
    /// column, whatever this reader's projection. Checks the statistics against the values too.
    /// Returns the first damage found.
    pub fn verify(&self) -> Result<()> {
        verify::verify(self)
    }

    fn read(
        &self,
        file: &OpenFile,
        context: &mut Context,
        selection: Selection,
    ) -> Checked<RecordBatch> {
        let schema = self.parsed_schema()?.clone();
        let columns = &self.view.columns[..];
        let arrays = if staging::pays(&file.source, columns.len(), selection) {
            let parents = file.parents_of(columns);
            context.sharing(parents, |context| staging::read(file, columns, context, selection))?
        } else if let Some(arrays) = file.read_row(columns, context, selection) {
            if self.fit_schema(file, &arrays) {
                debug_assert!(RecordBatch::try_new(schema.clone(), arrays.clone()).is_ok());
                // SAFETY: each array has one row, and was made from the same record as its field.
                return Ok(unsafe { RecordBatch::new_unchecked(schema, arrays, 1) });
            }
            arrays
        } else {
            file.read_columns(columns, context, selection)?
        };
        let options = RecordBatchOptions::new().with_row_count(Some(selection.len() as usize));
        RecordBatch::try_new_with_options(schema, arrays, &options).map_err(|error| {
            Fault::damaged(format!("the columns do not fit the schema: {error}"))
                .at(file.footer.place.start)
        })
    }
}

impl fmt::Debug for Reader {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Reader")
            .field("rows", &self.num_rows())
            .field("columns", &self.num_columns())
            .finish()
    }
}
