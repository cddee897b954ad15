//! Reads CSV, TSV and JSON Lines as people save them. A first pass over all inputs gathers evidence
//! of each column's type in constant memory, and a second builds the batches.

mod builder;
mod column;
mod csv;
mod datetime;
mod evidence;
mod json;
mod lines;
mod number;
pub mod options;
mod text;
mod typing;
mod wanted;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use vlcc::internal::Partition;

use crate::console::{Console, excerpt};
use crate::failure::wrong_call;
use crate::format::Format;
use crate::input::{Source, Table};
use builder::Builder;
pub use csv::fits_without_quotes;
pub use evidence::{Classifier, Kind};
pub use json::Json;
pub use options::Options;
use typing::Reading;

/// The tables of those sources that are text, in their order.
pub fn survey(sources: &[Source], options: &Options, console: &Console) -> Result<Vec<Table>> {
    let text = || sources.iter().filter(|source| source.format().is_text());
    let (json, csv): (Vec<_>, Vec<_>) = text().partition(|source| source.format() == Format::Jsonl);
    let mut json = json::survey(&json, options, console)?.into_iter();
    let mut csv = csv::survey(&csv, options, console)?.into_iter();
    let next =
        |source: &Source| if source.format() == Format::Jsonl { json.next() } else { csv.next() };
    Ok(text().filter_map(next).collect())
}

/// Gives a column from folder names the type that `--type` asks for.
pub fn retype(partition: &mut Partition, options: &Options) -> Result<()> {
    let Some(forced) = options.forced(&partition.key) else { return Ok(()) };
    let place = || format!("the folders of column {}", excerpt(&partition.key));
    if forced.holds_json() {
        return Err(wrong_call(format!("--type: {} hold no JSON", place())));
    }
    let data_type = forced.value_type().clone();
    let mut builder = Builder::new(Reading { data_type, ..Reading::text() });
    for text in &partition.texts {
        match text {
            Some(text) => builder.append(text, options).with_context(place)?,
            None => builder.append_null(),
        }
    }
    partition.values = builder.finish()?;
    Ok(())
}

/// Imports text from memory, guessing everything. The outer error is from the pass that infers the
/// types, and an inner one from the pass that reads the rows.
pub fn import_bytes(bytes: &[u8], format: Format) -> Result<Vec<Result<RecordBatch>>> {
    let sources = [Source::in_memory(bytes, format)];
    let mut batches = Vec::new();
    for table in survey(&sources, &Options::default(), &Console::silent())? {
        batches.extend((table.read)()?);
    }
    Ok(batches)
}
