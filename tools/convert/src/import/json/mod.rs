//! JSON Lines.

mod column;
mod records;
mod shape;

use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Schema;

use super::Options;
use super::encoding::{self, Charset};
use super::evidence::Place;
use super::number::Mark;
use super::text::Text;
use super::typing::{MarkHint, Typing};
use crate::console::Console;
use crate::input::{BATCH_BYTES, Batches, Source, Table};
use column::Column;
use records::Records;
use shape::{Observer, Shape};

/// The columns are all the keys of all the sources, in the order in which they first appear.
pub fn survey(sources: &[&Source], options: &Options, console: &Console) -> Result<Vec<Table>> {
    let Some(first) = sources.first() else { return Ok(Vec::new()) };
    let mut options = options.clone();
    options.decimal = Some(Mark::Point);

    let mut shape = Shape::default();
    let mut observer =
        Observer { options: &options, place: Place { file: None, line: 0 }, keys: 0, objects: 0 };
    let mut charsets = Vec::new();
    for source in sources {
        observer.place.file = (sources.len() > 1).then_some(source.name());
        let charset = observe(source, &mut shape, &mut observer, console);
        charsets.push(charset.with_context(|| format!("cannot read {}", source.name()))?);
    }
    if observer.objects == 0 {
        bail!("cannot read {}: it is empty", first.name());
    }
    options.check_columns(shape.keys())?;

    let plan = Rc::new(shape.plan_columns(&Typing {
        options: &options,
        hint: MarkHint::Unknown,
        console,
    })?);
    let schema = Arc::new(Schema::new(Column::new(&plan).fields()));
    let table = |(&source, charset): (&&Source, Charset)| {
        let name = source.name().to_owned();
        let (source, plan, options, console) =
            (source.clone(), plan.clone(), options.clone(), console.clone());
        let read = move || -> Result<Batches> {
            let mut records =
                Records::new(Text::new(source.decompressed("converting", &console)?, charset));
            let (mut columns, options) = (Column::new(&plan), options.clone());
            Ok(Box::new(iter::from_fn(move || {
                next_batch(&mut records, &mut columns, &options).transpose()
            })))
        };
        Table { name, schema: schema.clone(), read: Box::new(read) }
    };
    Ok(sources.iter().zip(charsets).map(table).collect())
}

fn observe(
    source: &Source,
    shape: &mut Shape,
    observer: &mut Observer,
    console: &Console,
) -> Result<Charset> {
    let charset = encoding::detect(source, observer.options, console)?;
    let mut records = Records::new(Text::new(source.decompressed("scanning", console)?, charset));
    while let Some(record) = records.next()? {
        observer.place.line = record.line;
        shape
            .observe_members(&record.members, 0, observer)
            .with_context(|| format!("line {}", record.line))?;
    }
    Ok(charset)
}

fn next_batch(
    records: &mut Records,
    columns: &mut Column,
    options: &Options,
) -> Result<Option<RecordBatch>> {
    let mut bytes = 0;
    while bytes < BATCH_BYTES
        && let Some(record) = records.next()?
    {
        let slots = columns
            .append_members(&record.members, options)
            .with_context(|| format!("line {}", record.line))?;
        bytes += record.bytes + slots * size_of::<i64>();
    }
    Ok(if bytes == 0 { None } else { Some(columns.finish()?.as_struct().into()) })
}
