//! Record batches in, a file out.

mod destination;
mod encoding;
mod existing;
mod options;
mod pairs;
mod replacing;
mod row_group;

use std::fmt;
use std::io::{self, BufWriter, Write};
use std::path::Path;

use arrow_array::RecordBatch;
use arrow_schema::{Schema, SchemaRef};

pub use destination::{Counting, Destination, PendingFile, inherit_owner, sync_folder};
pub use existing::first_bytes;
pub use options::{PageSettings, Profile, WriteOptions};
pub use replacing::{Expected, Turn};

use crate::column::measure::{CheckedDictionaries, check_column, weight};
use crate::dataset::refuse_member;
use crate::error::{Error, Result};
use crate::file::attachment::Attachment;
use crate::file::footer::{self, ColumnRecord};
use crate::file::{envelope, schema};
use crate::key_index::Builder;
use crate::limits::MAX_COLUMNS;
use crate::meaning::BatchMerger;
use existing::refuse_foreign;
use row_group::RowGroup;

/// Writes record batches as a `.vlcc` file, holding one row group in memory at a time.
///
/// Nothing is readable until [`close`](Self::close) has returned.
pub struct Writer<W: Write> {
    out: BufWriter<W>,
    /// Makes the output final, once all of it is written.
    commit: fn(W) -> Result<()>,
    offset: u64,
    /// Set while rows are lost if the write in progress fails.
    broken: bool,
    merger: BatchMerger,
    /// For each column.
    checked: Vec<CheckedDictionaries>,
    group: RowGroup,
    group_rows: Vec<u64>,
    columns: Vec<ColumnRecord>,
    indexes: Vec<Builder>,
}

/// What [`Writer::close`] wrote.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WriteSummary {
    /// The number of rows.
    pub rows: u64,
    /// The size of the file.
    pub bytes: u64,
}

impl Writer<Destination> {
    /// Starts a file at `path`. It is written beside that path, and `close` syncs and renames it,
    /// so a write that fails or is killed leaves any old file whole.
    ///
    /// A file there that is not a `.vlcc` file is an error, unless [`WriteOptions::with_force`] is set.
    /// A file of a folder's table is never replaced.
    pub fn create(
        path: impl AsRef<Path>,
        schema: SchemaRef,
        options: WriteOptions,
    ) -> Result<Self> {
        refuse_foreign(path.as_ref(), &options)?;
        refuse_member(path.as_ref(), &options)?;
        Self::to(Destination::beside(path.as_ref())?, schema, options)
    }

    /// Starts an object at an `s3://`, `gs://` or `az://` URL. Its parts are uploaded as they fill,
    /// and `close` makes it appear, so a write that fails or is killed leaves any old object whole.
    ///
    /// Unless its name ends in `.vlcc`, an object there is checked as [`create`](Self::create) checks a file.
    #[cfg(feature = "object-store")]
    pub fn create_url(url: &str, schema: SchemaRef, options: WriteOptions) -> Result<Self> {
        let destination = Destination::upload(url, &options.storage)?;
        refuse_foreign(url.as_ref(), &options)?;
        refuse_member(url.as_ref(), &options)?;
        Self::to(destination, schema, options)
    }

    fn to(destination: Destination, schema: SchemaRef, options: WriteOptions) -> Result<Self> {
        let commit = |destination: Destination| destination.commit(&Expected::ANYTHING);
        Ok(Self { commit, ..Self::try_new(destination, schema, options)? })
    }
}

impl<W: Write> Writer<W> {
    /// Starts a file on any output. Fails if the schema passes a limit or an option is wrong.
    pub fn try_new(out: W, schema: SchemaRef, options: WriteOptions) -> Result<Self> {
        check_schema(&schema)?;
        let names: Vec<&str> = schema.fields().iter().map(|field| field.name().as_str()).collect();
        let (tunings, max_bytes) = (options.tunings(&names)?, options.row_group_bytes());
        let index = |request| Builder::new(request, schema.fields(), options.index_bytes());
        let mut writer = Self {
            indexes: options.indexes.iter().map(index).collect::<Result<_>>()?,
            out: BufWriter::with_capacity(256 << 10, out),
            commit: |_| Ok(()),
            offset: 0,
            broken: false,
            group: RowGroup::new(
                &schema,
                tunings,
                options.threads,
                options.row_group_rows,
                max_bytes,
            )?,
            group_rows: Vec::new(),
            columns: names.iter().map(|_| ColumnRecord::default()).collect(),
            checked: names.iter().map(|_| CheckedDictionaries::default()).collect(),
            merger: BatchMerger::new(schema),
        };
        writer.put(&envelope::head())?;
        Ok(writer)
    }

    /// Appends a batch, whose columns must have the schema's names and types.
    ///
    /// The metadata of the batches is merged as that of a folder's files is, so a batch whose values
    /// mean something else, such as other labels, is refused. Only keys that the writer's schema has
    /// are stored, and those that the first batch lacks hold for every batch that lacks them.
    ///
    /// After [`Error::InvalidInput`] none of the batch is written and the writer can go on.
    /// After [`Error::Io`] every further call fails.
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.check_unbroken()?;
        let weights = self.check_batch(batch)?;
        self.merger.add(batch)?;
        self.broken = true;
        for index in &mut self.indexes {
            index.push(&Vec::from_iter(index.columns.iter().map(|&at| &**batch.column(at))))?;
        }
        self.broken = false;
        let mut left = weights.iter().copied().fold(0, u64::saturating_add);
        for (column, weight) in self.columns.iter_mut().zip(weights) {
            column.weight = column.weight.saturating_add(weight);
        }
        let mut rows = 0..batch.num_rows();
        loop {
            let (taken, bytes) = self.group.fill(batch.columns(), rows.clone(), left);
            (rows.start, left) = (rows.start + taken, left.saturating_sub(bytes));
            if rows.is_empty() {
                return Ok(());
            }
            self.flush_group()?;
        }
    }

    /// The columns that are stored as not ordered, because the batches so far differ in their
    /// categories by more than adding some at the end.
    pub fn warnings(&self) -> &[String] {
        self.merger.warnings()
    }

    /// Writes the last row group, any indexes and the footer.
    pub fn close(mut self) -> Result<WriteSummary> {
        self.check_unbroken()?;
        if self.group.rows > 0 || self.group.bytes > 0 {
            self.flush_group()?;
        }
        for (column, record) in self.columns.iter_mut().enumerate() {
            record.parents = self.group.parents_of(column).to_vec();
        }
        let mut attachments = Vec::new();
        for index in std::mem::take(&mut self.indexes) {
            let mut out = Counting { out: &mut self.out, bytes: self.offset };
            let description = index.finish(&mut out)?;
            attachments.push(Attachment::of_index(self.offset..out.bytes, description));
            self.offset = out.bytes;
        }
        let footer =
            footer::write(self.merger.schema(), &self.group_rows, &self.columns, &attachments);
        self.put(&footer)?;
        self.put(&envelope::tail(footer.len()))?;
        self.out.flush()?;
        (self.commit)(self.out.into_parts().0)?;
        Ok(WriteSummary { rows: self.group_rows.iter().sum(), bytes: self.offset })
    }

    fn check_unbroken(&self) -> io::Result<()> {
        match self.broken {
            true => {
                Err(io::Error::other("an earlier write failed, so the file cannot be completed"))
            }
            false => Ok(()),
        }
    }

    /// The weight of each column of a batch that can be written.
    fn check_batch(&mut self, batch: &RecordBatch) -> Result<Vec<u64>> {
        let (expected, given) = (self.merger.schema().fields(), batch.schema_ref().fields());
        if expected.len() != given.len() {
            let (given, expected) = (given.len(), expected.len());
            return Err(Error::InvalidInput(format!(
                "the batch has {given} columns, but the schema has {expected}"
            )));
        }
        let check = |(at, array): (usize, &arrow_array::ArrayRef)| {
            let (field, name) = (&expected[at], given[at].name());
            if field.name() != name || field.data_type() != array.data_type() {
                let (found, wanted, wanted_name) =
                    (array.data_type(), field.data_type(), field.name());
                return Err(format!(
                    "column {at} of the batch is {name:?} of type {found}, but the schema has {wanted_name:?} of type {wanted}"
                ));
            }
            let weight = weight(array, 0..array.len());
            check_column(field, array, weight, &mut self.checked[at])
                .map_err(|why| format!("column {name:?}: {why}"))?;
            Ok(weight)
        };
        batch
            .columns()
            .iter()
            .enumerate()
            .map(check)
            .collect::<Result<_, _>>()
            .map_err(Error::InvalidInput)
    }

    /// Writes the pages of every chunk, and then their headers together.
    fn flush_group(&mut self) -> io::Result<()> {
        self.broken = true;
        self.group_rows.push(self.group.rows);
        let columns = self.group.encode()?;
        let mut headers = Vec::new();
        for (column, chunks) in columns.into_iter().enumerate() {
            for (stream, chunk) in chunks.into_iter().enumerate() {
                let header = if chunk.len > 0 { chunk.header(self.offset) } else { Vec::new() };
                headers.push((column, stream, chunk.len, header));
                chunk.pages().try_for_each(|page| self.put(page))?;
            }
        }
        for (column, stream, len, header) in headers {
            let start = self.offset;
            self.put(&header)?;
            self.columns[column].add_chunk(stream, len, start..self.offset);
        }
        self.broken = false;
        Ok(())
    }

    fn put(&mut self, bytes: &[u8]) -> io::Result<()> {
        self.offset += bytes.len() as u64;
        self.out.write_all(bytes)
    }
}

impl<W: Write> fmt::Debug for Writer<W> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let rows = self.group_rows.iter().sum::<u64>() + self.group.rows;
        f.debug_struct("Writer").field("rows", &rows).finish_non_exhaustive()
    }
}

fn check_schema(schema: &Schema) -> Result<()> {
    let columns = schema.fields().len();
    if columns > MAX_COLUMNS {
        return Err(Error::InvalidInput(format!(
            "{columns} columns pass the limit of {MAX_COLUMNS} columns"
        )));
    }
    schema.fields().iter().try_for_each(|field| {
        let checked = schema::check_type(field.data_type(), 1);
        checked.map_err(|why| Error::InvalidInput(format!("column {:?}: {why}", field.name())))
    })
}
