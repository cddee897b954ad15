//! The inputs of `convert`, as streams of batches with one schema.

mod file_kinds;
mod ipc;
mod joined;
mod listing;
mod merge;
mod parquet;
mod source;
mod table_formats;

use std::path::Path;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, SchemaRef};
use vlcc::Dataset;
use vlcc::internal::{Partition, all_fit, appended_to, partition_columns};

use crate::console::Console;
use crate::failure::{unwrap_arrow, wrong_call};
use crate::format::Format;
use crate::vlcc_file::Access;
use crate::{Options, import};
use merge::merge;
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
    fn of_dataset(name: String, dataset: Dataset) -> Result<Self> {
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

/// Fails if standard input is named twice.
pub fn check_streams(inputs: &[&Path]) -> Result<()> {
    match inputs.iter().filter(|path| is_standard_stream(path)).count() {
        0 | 1 => Ok(()),
        _ => Err(wrong_call("standard input (-) can be read only once")),
    }
}

/// Fails if the options are about text, and none of a command's inputs is.
pub fn check_options(all: &[&Inputs], options: &import::Options) -> Result<()> {
    let partition_keys = all.iter().flat_map(|inputs| inputs.partition_keys()).collect();
    let options = import::Options { partition_keys, ..options.clone() };
    let mut sources = all.iter().flat_map(|inputs| &inputs.sources);
    match options.is_about_text() && !sources.any(|source| source.format().is_text()) {
        true => Err(wrong_call("the import options apply only to CSV, TSV and JSON Lines inputs")),
        false => Ok(()),
    }
}

/// The files that some locations stand for, and the columns that their folders make.
pub struct Inputs {
    sources: Vec<Source>,
    partitions: Vec<Partition>,
}

impl Inputs {
    /// `output` is what they are converted to, which is no input even if it lies among them.
    pub fn list(
        locations: &[&Path],
        output: Option<&Path>,
        options: &Options,
        console: &Console,
    ) -> Result<Self> {
        let (sources, partitions) = listing::list(locations, output, options, console)?;
        Ok(Self { sources, partitions })
    }

    pub fn size(&self) -> u64 {
        self.sources.iter().map(Source::size).sum()
    }

    fn partition_keys(&self) -> impl Iterator<Item = String> {
        let in_tables = self.sources.iter().filter_map(Source::table).flat_map(partition_columns);
        self.partitions.iter().map(|it| it.key.as_str()).chain(in_tables).map(String::from)
    }

    /// All their rows. Text takes the types of any columns of the same names in `like`.
    pub fn open(
        mut self,
        like: Option<&Dataset>,
        options: &import::Options,
        console: &Console,
    ) -> Result<Table> {
        let mut options = options.clone();
        options.partition_keys = self.partition_keys().collect();
        self.partitions.iter_mut().try_for_each(|it| import::retype(it, &options))?;
        let schema = like.map(Dataset::schema).transpose()?;
        let existing = schema.iter().flat_map(|schema| schema.fields());
        options.existing = Arc::new(existing.map(|it| (it.name().clone(), it.clone())).collect());
        let tables = open(&self.sources, &options, console)?;
        merge(tables, self.partitions, options.union_by_name, console)
    }

    /// All their rows, in a schema that goes with that of the folder `name`, which has `old`.
    pub fn after(
        self,
        name: &str,
        old: &Dataset,
        options: &import::Options,
        console: &Console,
    ) -> Result<Table> {
        let is_text = self.sources.iter().all(|source| source.format().is_text());
        let new = self.open(Some(old), options, console)?;
        let old = Table::of_dataset(name.into(), appended_to(old, &new.schema)?)?;
        merge::after(old, new, is_text, options.union_by_name, console)
    }
}

fn open(sources: &[Source], options: &import::Options, console: &Console) -> Result<Vec<Table>> {
    let mut imported = import::survey(sources, options, console)?.into_iter();
    let open_one = |source: &Source| {
        let table = match source.format() {
            Format::Vlcc => return open_vlcc(source, options, console),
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

fn open_vlcc(source: &Source, options: &import::Options, console: &Console) -> Result<Table> {
    let open = |source: &Source| match source.table() {
        Some(table) => Ok(table.clone()),
        None => source.reader(Access::Scan).map(Dataset::from),
    };
    let (name, schema) = (source.name().to_owned(), open(source)?.schema()?);
    let keys = source.table().into_iter().flat_map(partition_columns).map(String::from).collect();
    let (source, console) = (source.clone(), console.clone());
    let read = move || -> Result<Batches> {
        let dataset = open(&source)?;
        let batches = dataset.scan(..)?.map(|batch| batch.map_err(unwrap_arrow));
        Ok(with_row_progress(batches, dataset.num_rows(), &source, console.clone()))
    };
    import::retype_columns(Table { name, schema, read: Box::new(read) }, keys, options)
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
