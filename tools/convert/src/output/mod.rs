//! The output of `convert`, in each format.

mod destination;
mod dictionaries;
mod ipc;
mod parquet;
mod text;

use anyhow::Result;
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, FieldRef, SchemaRef};

use crate::console::Console;
use crate::format::Format;
use crate::print::{Layout, Style};
use crate::{Options, vlcc_file};
pub use destination::{Destination, Target, standard_output};

/// Takes batches. Dropped unfinished, it leaves no file.
pub trait Sink {
    fn write(&mut self, batch: &RecordBatch) -> Result<()>;

    /// Puts the file in its place, and gives its size.
    fn finish(self: Box<Self>) -> Result<u64>;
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
        Format::Arrow => return ipc::create_file(target, schema, console),
        Format::Arrows => return ipc::create_stream(target, schema),
        Format::Csv => Layout::Csv,
        Format::Tsv => Layout::Tsv,
        Format::Jsonl => Layout::Jsonl,
    };
    let style = Style { layout, spreadsheet: options.spreadsheet, terminal: target.is_terminal() };
    text::create(target, schema, style, console)
}

/// The fields of the arrays directly beneath an array of this type, in their order.
fn child_fields(data_type: &DataType) -> Vec<&FieldRef> {
    match data_type {
        DataType::List(item)
        | DataType::LargeList(item)
        | DataType::ListView(item)
        | DataType::LargeListView(item)
        | DataType::FixedSizeList(item, _)
        | DataType::Map(item, _) => vec![item],
        DataType::Struct(fields) => fields.iter().collect(),
        DataType::Union(fields, _) => fields.iter().map(|(_, field)| field).collect(),
        DataType::RunEndEncoded(run_ends, values) => vec![run_ends, values],
        _ => Vec::new(),
    }
}

/// The first type at or beneath this one that passes the test.
fn find_type<'a>(
    data_type: &'a DataType,
    test: &impl Fn(&DataType) -> bool,
) -> Option<&'a DataType> {
    match data_type {
        _ if test(data_type) => Some(data_type),
        DataType::Dictionary(_, values) => find_type(values, test),
        _ => {
            child_fields(data_type).into_iter().find_map(|field| find_type(field.data_type(), test))
        }
    }
}
