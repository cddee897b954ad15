//! JSON Lines.

mod plan;
mod records;
mod shape;
mod value;

use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use arrow::array::{AsArray, RecordBatch};
use arrow::datatypes::Schema;

use super::Options;
use super::column::{Column, Plan};
use super::number::Mark;
use super::text::Text;
use super::typing::{MarkHint, Typing};
use crate::console::{Console, counted};
use crate::input::{BATCH_BYTES, Batches, Source, Table};
use plan::Site;
use records::Records;
pub use shape::{Observer, Shape};
pub use value::{Json, JsonKind};

/// An absent key is stored as a null. A table may have this many cells for each that the text gives,
/// so that time and size stay in proportion to the text. A small one may have any number.
const MAX_CELLS_A_VALUE: u64 = 1000;
const SMALL_TABLE_CELLS: u64 = 10_000_000;

/// The columns are all the keys of all the sources, in the order in which they first appear.
pub fn survey(sources: &[&Source], options: &Options, console: &Console) -> Result<Vec<Table>> {
    let Some(first) = sources.first() else { return Ok(Vec::new()) };
    let (mut shape, mut observer) = (Shape::default(), Observer::new(options));
    for source in sources {
        observer.place.file = (sources.len() > 1).then_some(source.name());
        observe(source, &mut shape, &mut observer, console)
            .with_context(|| format!("cannot read {}", source.name()))?;
    }
    check_size(&shape).with_context(|| format!("cannot read {}", first.name()))?;
    options.check_columns(shape.members.keys())?;

    let rows = shape.objects.count;
    let plan = |(name, shape): (&String, &Shape)| plan_column(name, shape, rows, options, console);
    let columns: Vec<_> = shape.members.iter().map(plan).collect::<Result<_>>()?;
    let schema = Arc::new(Schema::new(Plan::fields(&columns)));
    let plan = Rc::new(Plan::of_rows(columns));
    let table = |&source: &&Source| {
        let name = source.name().to_owned();
        let (source, plan, options, console) =
            (source.clone(), plan.clone(), options.clone(), console.clone());
        let read = move || -> Result<Batches> {
            let mut records = Records::new(Text::open(&source, "converting", &options, &console)?);
            let (mut columns, options) = (Column::new(&plan), options.clone());
            Ok(Box::new(iter::from_fn(move || {
                next_batch(&mut records, &mut columns, &options).transpose()
            })))
        };
        Table { name, schema: schema.clone(), read: Box::new(read) }
    };
    Ok(sources.iter().map(table).collect())
}

/// The plan for a column of JSON values, also where they stand in the cells of a CSV file.
pub fn plan_column(
    name: &str,
    shape: &Shape,
    rows: u64,
    options: &Options,
    console: &Console,
) -> Result<Plan> {
    let typing = Typing { options, mark: Some(Mark::Point), hint: MarkHint::Unknown, console };
    shape.plan(Site::column(name, rows), &typing)
}

fn observe(
    source: &Source,
    shape: &mut Shape,
    observer: &mut Observer,
    console: &Console,
) -> Result<()> {
    let mut records = Records::new(Text::open(source, "scanning", observer.options, console)?);
    while let Some(record) = records.next()? {
        observer.place.line = record.line;
        let observed = shape.observe_record(record.object, observer);
        observed.with_context(|| format!("line {}", record.line))?;
    }
    Ok(())
}

fn check_size(shape: &Shape) -> Result<()> {
    let (rows, columns) = (shape.objects.count, shape.members.len() as u64);
    let values: u64 = shape.members.values().map(|member| member.given).sum();
    if rows == 0 {
        bail!("it is empty");
    }
    if rows.saturating_mul(columns) > SMALL_TABLE_CELLS.max(MAX_CELLS_A_VALUE * values.max(rows)) {
        bail!(
            "its {} have {columns} different keys, which is more than {MAX_CELLS_A_VALUE} times as \
             many as one has on average; put keys that are data inside one, as in {{\"data\": {{…}}}}",
            counted(rows, "object")
        );
    }
    Ok(())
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
        let values = columns.append(record.object, options);
        let values = values.with_context(|| format!("line {}", record.line))?;
        bytes += record.object.text().len() + values * size_of::<i64>();
    }
    Ok(if bytes == 0 { None } else { Some(columns.finish()?.as_struct().into()) })
}
