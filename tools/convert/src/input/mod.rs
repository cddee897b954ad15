//! The inputs of `convert`, as streams of batches with one schema.

mod file_kinds;
mod ipc;
mod joined;
mod listing;
mod merge;
mod parquet;
mod source;
mod table_formats;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use vlcc::Dataset;
use vlcc::internal::all_fit;

use crate::console::Console;
use crate::failure::{unwrap_arrow, wrong_call};
use crate::format::Format;
use crate::import;
use crate::vlcc_file::Access;
pub use listing::list;
pub use merge::{after, merge};
pub use source::{Source, is_standard_stream};

/// The size that batches aim for, where we choose it.
pub const BATCH_BYTES: usize = 8 << 20;

pub type Batches = Box<dyn Iterator<Item = Result<RecordBatch>>>;

/// An input whose schema is known. It holds no file open until it is read, so there can be thousands.
pub struct Table {
    pub name: String,
    pub schema: SchemaRef,
    pub read: Box<dyn Fn() -> Result<Batches>>,
}

impl Table {
    pub fn of_dataset(name: String, dataset: Dataset) -> Result<Self> {
        let schema = dataset.schema()?;
        let read = move || -> Result<Batches> {
            Ok(Box::new(dataset.scan(..)?.map(|batch| batch.map_err(unwrap_arrow))))
        };
        Ok(Self { name, schema, read: Box::new(read) })
    }

    fn fits(&self, column: usize, data_type: &DataType) -> bool {
        let only = |batch: Result<RecordBatch>| anyhow::Ok(batch?.project(&[column])?);
        (self.read)().is_ok_and(|batches| all_fit(batches.map(only), data_type))
    }
}

pub fn open(
    sources: &[Source],
    options: &import::Options,
    console: &Console,
) -> Result<Vec<Table>> {
    let any_text = sources.iter().any(|source| source.format().is_text());
    if !any_text && options.is_about_text() {
        return Err(wrong_call("the import options apply only to CSV, TSV and JSON Lines inputs"));
    }
    let mut imported = import::survey(sources, options, console)?.into_iter();
    let open_one = |source: &Source| {
        let table = match source.format() {
            Format::Vlcc => return open_vlcc(source, console),
            Format::Parquet => parquet::open(source, console),
            Format::Arrow | Format::Arrows => ipc::open(source, options.union_by_name, console),
            Format::Csv | Format::Tsv | Format::Jsonl => {
                imported.next().context("it was not surveyed")
            }
        };
        table.with_context(|| format!("cannot read {}", source.name()))
    };
    sources.iter().map(open_one).collect()
}

fn open_vlcc(source: &Source, console: &Console) -> Result<Table> {
    let schema = source.reader(Access::Scan)?.schema()?;
    let (name, source, console) = (source.name().to_owned(), source.clone(), console.clone());
    let read = move || -> Result<Batches> {
        let reader = source.reader(Access::Scan)?;
        let batches = reader.scan(..)?.map(|batch| batch.map_err(unwrap_arrow));
        Ok(with_row_progress(batches, reader.num_rows(), &source, console.clone()))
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
