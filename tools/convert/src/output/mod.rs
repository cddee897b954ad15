//! The output of `convert`, in each format.

mod destination;
mod dictionaries;
mod ipc;
mod parquet;
mod shards;
mod text;
mod vlcc_file;

use anyhow::Result;
use arrow::array::{ArrayData, RecordBatch};
use arrow::datatypes::{DataType, SchemaRef};

use crate::Options;
use crate::console::Console;
use crate::format::Format;
use crate::print::{Layout, Style};
pub use destination::{Destination, Target, standard_output};
pub use shards::Folder;
use vlcc::internal::children;

/// Takes batches. Dropped unfinished, it leaves no file.
pub trait Sink {
    fn write(&mut self, batch: &RecordBatch) -> Result<()>;

    /// About how large the file would be if it ended here. Our own shards are cut by the library.
    fn size(&self) -> u64 {
        0
    }

    /// Puts the file in its place.
    fn finish(self: Box<Self>) -> Result<Written>;
}

pub struct Written {
    pub bytes: u64,
    pub files: Vec<String>,
    /// That which a folder of our own shards has got.
    pub version: Option<u64>,
    /// What failed once the output was in place.
    pub warning: Option<std::io::Error>,
}

pub fn create(
    target: &Target,
    schema: &SchemaRef,
    options: &Options,
    console: &Console,
) -> Result<Box<dyn Sink>> {
    let layout = match target.format() {
        Format::Vlcc => return vlcc_file::create(target, schema.clone(), options.for_vlcc()),
        Format::Parquet => return parquet::create(target, schema, options.memory, console),
        Format::Arrow => return ipc::create_file(target, schema),
        Format::Arrows => return ipc::create_stream(target, schema),
        Format::Csv => Layout::Csv,
        Format::Tsv => Layout::Tsv,
        Format::Jsonl => Layout::Jsonl,
    };
    let style = Style { layout, spreadsheet: options.spreadsheet, terminal: target.is_terminal() };
    text::create(target, schema, style, console)
}

/// The first type at or beneath this one that passes the test.
fn find_type<'a>(
    data_type: &'a DataType,
    test: &impl Fn(&DataType) -> bool,
) -> Option<&'a DataType> {
    match data_type {
        _ if test(data_type) => Some(data_type),
        DataType::Dictionary(_, values) => find_type(values, test),
        _ => children(data_type).into_iter().find_map(|field| find_type(field.data_type(), test)),
    }
}

/// About how many bytes of its dictionaries an array has too few keys to use. Batches often share a
/// large one, which must not count in full for each of them.
fn unused_entry_bytes(data: &ArrayData) -> Result<usize> {
    let (DataType::Dictionary(..), [entries]) = (data.data_type(), data.child_data()) else {
        return data.child_data().iter().map(unused_entry_bytes).sum();
    };
    let unused = entries.len().saturating_sub(data.len()) as f64 / entries.len().max(1) as f64;
    Ok((entries.get_slice_memory_size()? as f64 * unused) as usize)
}

/// Slices of about `bytes` bytes, each with its size.
fn in_steps(
    batch: &RecordBatch,
    bytes: usize,
) -> Result<impl Iterator<Item = (RecordBatch, usize)>> {
    let mut all = 0;
    for column in batch.columns() {
        let data = column.to_data();
        all += data.get_slice_memory_size()?.saturating_sub(unused_entry_bytes(&data)?);
    }
    let row_bytes = all.div_ceil(batch.num_rows().max(1)).max(1);
    let step = (bytes / row_bytes).max(1);
    Ok((0..batch.num_rows()).step_by(step).map(move |start| {
        let rows = step.min(batch.num_rows() - start);
        (batch.slice(start, rows), rows * row_bytes)
    }))
}
