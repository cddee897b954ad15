//! CSV and TSV.

mod census;
mod dialect;
mod header;
mod quotes;
mod records;
mod rows;
mod survey;

use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::RecordBatch;
use arrow::datatypes::{Schema, SchemaRef};

use super::Options;
use super::column::{Column, Plan};
use crate::console::{Console, excerpt};
use crate::input::{BATCH_BYTES, Batches, Source, Table};
use dialect::Dialect;
pub use records::fits_without_quotes;
use rows::Rows;
use survey::Survey;

/// Types the columns by all the sources together, so that they get one schema.
pub fn survey(sources: &[&Source], options: &Options, console: &Console) -> Result<Vec<Table>> {
    let (mut survey, mut files) = (Survey::new(options, console), Vec::new());
    for source in sources {
        let file = survey.read(source, sources.len() > 1);
        files.push(file.with_context(|| format!("cannot read {}", source.name()))?);
    }
    if files.is_empty() {
        return Ok(Vec::new());
    }
    let plans = survey.plan(&files)?;
    Ok(files.into_iter().map(|file| file.into_table(&plans, options, console)).collect())
}

/// What the survey has found out about a file.
struct File {
    source: Source,
    dialect: Dialect,
    /// The table's column for each cell of a row. Unnamed cells at the end have none.
    columns: Vec<usize>,
    /// Without the blank ones that only pad the file at its end.
    rows: u64,
    /// Whether `""` is a missing value.
    empty_is_null: bool,
}

impl File {
    fn into_table(self, plans: &[Plan], options: &Options, console: &Console) -> Table {
        let plans = Vec::from_iter(self.columns.iter().map(|&column| plans[column].clone()));
        let table_schema = Arc::new(Schema::new(Plan::fields(&plans)));
        let (name, file) = (self.source.name().to_owned(), Rc::new(self));
        let (schema, options, console) = (table_schema.clone(), options.clone(), console.clone());
        let read = move || -> Result<Batches> {
            let mut pass = Pass {
                rows: file.dialect.rows(&file.source, "converting", &options, &console)?,
                left: file.rows,
                columns: plans.iter().map(Column::new).collect(),
                schema: schema.clone(),
                empty_is_null: file.empty_is_null,
                options: options.clone(),
            };
            Ok(Box::new(iter::from_fn(move || pass.next_batch().transpose())))
        };
        Table { name, schema: table_schema, read: Box::new(read) }
    }
}

/// The pass over a file that builds its batches.
struct Pass {
    rows: Rows,
    left: u64,
    columns: Vec<Column>,
    schema: SchemaRef,
    empty_is_null: bool,
    options: Options,
}

impl Pass {
    fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let mut bytes = 0;
        while bytes < BATCH_BYTES && self.left > 0 {
            let record = self.rows.next()?.context("it changed while it was read")?;
            self.left -= 1;
            bytes += record.bytes();
            let fields = self.schema.fields();
            for ((column, field), cell) in self.columns.iter_mut().zip(fields).zip(record.cells()) {
                let values = if cell.text.is_empty() && (!cell.quoted || self.empty_is_null) {
                    column.append_null()
                } else {
                    let place =
                        || format!("line {}, column {}", record.line, excerpt(field.name()));
                    column.append_cell(cell.text, &self.options).with_context(place)?
                };
                bytes += values * size_of::<i64>();
            }
        }
        if bytes == 0 {
            return Ok(None);
        }
        let columns = self.columns.iter_mut().map(Column::finish).collect::<Result<_>>()?;
        Ok(Some(RecordBatch::try_new(self.schema.clone(), columns)?))
    }
}
