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

use std::rc::Rc;

use anyhow::{Context, Result};
use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, Schema};
use vlcc::internal::Partition;

use crate::console::{Console, excerpt};
use crate::failure::wrong_call;
use crate::format::Format;
use crate::input::{Batches, Source, Table};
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
    let texts = partition.texts.iter().map(Option::as_deref);
    if let Some(values) = retyped(&partition.key, texts, options)? {
        partition.values = values;
    }
    Ok(())
}

/// The same for the columns `keys`, which a table has already made of its folders' names.
pub fn retype_columns(table: Table, mut keys: Vec<String>, options: &Options) -> Result<Table> {
    keys.retain(|key| options.forced(key).is_some());
    if keys.is_empty() {
        return Ok(table);
    }
    let options = options.clone();
    let retype = Rc::new(move |batch: RecordBatch| {
        let (schema, mut columns, _) = batch.into_parts();
        let mut fields = schema.fields().to_vec();
        for key in &keys {
            // A folder's name gets a type only if that gives its text back.
            let at = schema.index_of(key)?;
            let texts = cast(&columns[at], &DataType::Utf8)?;
            columns[at] = retyped(key, texts.as_string::<i32>(), &options)?.unwrap_or(texts);
            fields[at] = Field::new(key, columns[at].data_type().clone(), true).into();
        }
        let schema = Schema::new_with_metadata(fields, schema.metadata().clone());
        anyhow::Ok(RecordBatch::try_new(schema.into(), columns)?)
    });
    let Table { name, schema, read } = table;
    let schema = retype(RecordBatch::new_empty(schema))?.schema();
    let read = move || -> Result<Batches> {
        let retype = retype.clone();
        Ok(Box::new(read()?.map(move |batch| retype(batch?))))
    };
    Ok(Table { name, schema, read: Box::new(read) })
}

/// `None` unless `--type` names the key.
fn retyped<'a>(
    key: &str,
    texts: impl IntoIterator<Item = Option<&'a str>>,
    options: &Options,
) -> Result<Option<ArrayRef>> {
    let Some(forced) = options.forced(key) else { return Ok(None) };
    let place = || format!("the folders of column {}", excerpt(key));
    if forced.holds_json() {
        return Err(wrong_call(format!("--type: {} hold no JSON", place())));
    }
    let data_type = forced.value_type().clone();
    let mut builder = Builder::new(Reading { data_type, ..Reading::text() });
    for text in texts {
        match text {
            Some(text) => builder.append(text, options).with_context(place)?,
            None => builder.append_null(),
        }
    }
    Ok(Some(builder.finish()?))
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
