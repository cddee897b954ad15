//! The inputs of `convert`, as streams of batches with one schema.

mod ipc;
mod parquet;
mod source;

use std::collections::HashMap;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Schema, SchemaRef};

use crate::console::{Console, excerpt};
use crate::failure::{unwrap_arrow, wrong_call};
use crate::format::Format;
use crate::import;
use crate::vlcc_file::{self, Access};
pub use source::{Source, is_standard_stream};

/// The size that batches aim for, where we choose it.
pub const BATCH_BYTES: usize = 8 << 20;

pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>>>;

/// An input whose schema is known. It holds no file open until it is read, so there can be thousands.
pub struct Table {
    pub name: String,
    pub schema: SchemaRef,
    pub read: Box<dyn FnOnce() -> Result<Batches>>,
}

impl Table {
    /// Reads the table with its columns in the order of `schema`, which [`common_schema`] gave.
    pub fn for_each_batch(
        self,
        schema: &SchemaRef,
        mut consume: impl FnMut(RecordBatch) -> Result<()>,
    ) -> Result<()> {
        let positions = match_columns(&names(schema), &names(&self.schema))?;
        let cannot_read = || format!("cannot read {}", self.name);
        for batch in (self.read)().with_context(cannot_read)? {
            let batch = batch.with_context(cannot_read)?;
            let columns =
                positions.iter().map(|&position| batch.column(position).clone()).collect();
            let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
            let arranged = RecordBatch::try_new_with_options(schema.clone(), columns, &options);
            consume(arranged.with_context(cannot_read)?)?;
        }
        Ok(())
    }
}

pub fn open(
    sources: &[Source],
    options: &import::Options,
    console: &Console,
) -> Result<Vec<Table>> {
    let any_text = sources.iter().any(|source| source.format().is_text());
    if !any_text && *options != import::Options::default() {
        return Err(wrong_call("the import options apply only to CSV, TSV and JSON Lines inputs"));
    }
    let mut imported = import::survey(sources, options, console)?.into_iter();
    let open_one = |source: &Source| {
        let table = match source.format() {
            Format::Vlcc => return open_vlcc(source, console),
            Format::Parquet => parquet::open(source, console),
            Format::Arrow | Format::Arrows => ipc::open(source, console),
            Format::Csv | Format::Tsv | Format::Jsonl => {
                imported.next().context("it was not surveyed")
            }
        };
        table.with_context(|| format!("cannot read {}", source.name()))
    };
    sources.iter().map(open_one).collect()
}

fn open_vlcc(source: &Source, console: &Console) -> Result<Table> {
    let schema = vlcc_file::open(source.path(), source.name(), Access::Scan)?.schema()?;
    let (name, source, console) = (source.name().to_owned(), source.clone(), console.clone());
    let read = move || -> Result<Batches> {
        let reader = vlcc_file::open(source.path(), source.name(), Access::Scan)?;
        let batches = reader.scan(..)?.map(|batch| batch.map_err(unwrap_arrow));
        Ok(with_row_progress(batches, reader.num_rows(), &source, console))
    };
    Ok(Table { name, schema, read: Box::new(read) })
}

fn with_row_progress(
    batches: impl Iterator<Item = Result<RecordBatch>> + 'static,
    rows: u64,
    source: &Source,
    console: Console,
) -> Batches {
    console.stage(format_args!("converting {}", source.name()), Some(rows));
    Box::new(batches.inspect(move |batch| {
        console.advance(batch.as_ref().map_or(0, RecordBatch::num_rows) as u64);
    }))
}

/// The first table's schema, with a column nullable if it is so in any table.
pub fn common_schema(tables: &[Table]) -> Result<SchemaRef> {
    let (first, others) = tables.split_first().context("there is no input")?;
    let mut fields = first.schema.fields().to_vec();
    for other in others {
        let mismatch = || format!("{} does not match {}", other.name, first.name);
        let positions =
            match_columns(&names(&first.schema), &names(&other.schema)).with_context(mismatch)?;
        for (field, position) in fields.iter_mut().zip(positions) {
            let theirs = other.schema.field(position);
            if theirs.data_type() != field.data_type() {
                let (name, found, wanted) =
                    (excerpt(field.name()), theirs.data_type(), field.data_type());
                bail!("{}: its column {name} is {found}, not {wanted}", mismatch());
            }
            if theirs.is_nullable() && !field.is_nullable() {
                *field = Arc::new(field.as_ref().clone().with_nullable(true));
            }
        }
    }
    Ok(Arc::new(Schema::new_with_metadata(fields, first.schema.metadata().clone())))
}

fn names(schema: &Schema) -> Vec<&str> {
    schema.fields().iter().map(|field| field.name().as_str()).collect()
}

/// Where each wanted name stands among those found. Repeated names pair up in order.
pub fn match_columns(wanted: &[impl AsRef<str>], found: &[impl AsRef<str>]) -> Result<Vec<usize>> {
    let mut unused = HashMap::<&str, Vec<usize>>::new();
    for (position, name) in found.iter().enumerate().rev() {
        unused.entry(name.as_ref()).or_default().push(position);
    }
    let mut positions = Vec::new();
    for name in wanted.iter().map(AsRef::as_ref) {
        let position = unused.get_mut(name).and_then(Vec::pop);
        positions.push(position.with_context(|| format!("it has no column {}", excerpt(name)))?);
    }
    if let Some(&extra) = unused.values().flatten().min() {
        bail!("it has the extra column {}", excerpt(found[extra].as_ref()));
    }
    Ok(positions)
}
