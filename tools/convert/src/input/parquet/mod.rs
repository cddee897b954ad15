//! Parquet files as input.
//!
//! The `parquet` crate wraps INT96 timestamps, drops the months of intervals, and takes dictionaries
//! for ordered that are not. So such columns are read in a plain form, and decoded here. Where their
//! type depends on their values, a first pass over just those columns finds it.

mod dictionary;
mod footer;
mod int96;
mod interval;
mod julian;
mod leaf;
mod narrow;
mod row_groups;

use std::fs::File;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result};
use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{FieldRef, Schema, SchemaRef};

use super::{Batches, Source, Table, with_row_progress};
use crate::console::{Console, excerpt};
use crate::failure::contain_panic;
use crate::leaves::{leaves, map_array, map_fields};
use footer::Footer;
use leaf::Leaf;
use row_groups::{RowGroups, unsigned};

pub fn open(source: &Source, console: &Console) -> Result<Table> {
    let footer = Footer::read(source, console)?;
    let stored = footer.metadata.schema();
    let mut plan =
        Plan { leaves: Leaf::all_of(&footer), ranges: Vec::new(), schema: stored.clone() };
    for field in stored.fields() {
        let start = plan.ranges.last().map_or(0, |range| range.end);
        plan.ranges.push(start..start + leaves([field.as_ref()]).len());
    }
    plan.survey(&footer, source, console)?;
    let fields = map_fields(stored.fields(), |at, field| plan.leaves[at].settle(field, console));
    let mut metadata = stored.metadata().clone();
    if plan.leaves.iter().any(Leaf::is_julian) {
        julian::KEYS.iter().for_each(|key| drop(metadata.remove(key)));
    }
    plan.schema = Arc::new(Schema::new_with_metadata(fields, metadata));

    let (name, schema, plan) = (source.name().to_owned(), plan.schema.clone(), Rc::new(plan));
    let (source, console) = (source.clone(), console.clone());
    let read = move || -> Result<Batches> {
        let (metadata, plan) = (Footer::read(&source, &Console::silent())?.metadata, plan.clone());
        let rows = unsigned(metadata.metadata().file_metadata().num_rows());
        let columns = Vec::from_iter(0..plan.ranges.len());
        let groups = RowGroups::new(File::open(source.path())?, metadata, columns);
        let batches = groups.map(move |batch| contain_panic(|| plan.decode(&batch?)));
        Ok(with_row_progress(batches, rows, &source, console.clone()))
    };
    Ok(Table { name, schema, read: Box::new(read) })
}

/// How the columns that the crate reads become those of the table.
struct Plan {
    leaves: Vec<Leaf>,
    /// The leaves of each top-level column.
    ranges: Vec<Range<usize>>,
    schema: SchemaRef,
}

impl Plan {
    fn survey(&mut self, footer: &Footer, source: &Source, console: &Console) -> Result<()> {
        let is_open =
            |&column: &usize| self.leaves[self.ranges[column].clone()].iter().any(Leaf::is_open);
        let columns: Vec<_> = (0..self.ranges.len()).filter(is_open).collect();
        if columns.is_empty() {
            return Ok(());
        }
        let rows = unsigned(footer.metadata.metadata().file_metadata().num_rows());
        console.stage(format_args!("scanning {}", source.name()), Some(rows));
        for batch in
            RowGroups::new(File::open(source.path())?, footer.metadata.clone(), columns.clone())
        {
            let batch = batch?;
            console.go_on()?;
            for (array, &column) in batch.columns().iter().zip(&columns) {
                let mut leaves = self.leaves[self.ranges[column].clone()].iter_mut();
                let observe = || {
                    map_array(array, array.data_type(), &mut |array, _| {
                        leaves
                            .next()
                            .map_or(Ok(()), |leaf| leaf.observe(array))
                            .map(|()| array.clone())
                    })
                };
                contain_panic(observe).with_context(|| place(&self.schema.fields()[column]))?;
            }
            console.advance(batch.num_rows() as u64);
        }
        Ok(())
    }

    fn decode(&self, batch: &RecordBatch) -> Result<RecordBatch> {
        let mut columns = batch.columns().to_vec();
        for ((array, field), range) in
            columns.iter_mut().zip(self.schema.fields()).zip(&self.ranges)
        {
            let mut leaves = self.leaves[range.clone()].iter();
            if array.data_type() != field.data_type() || !leaves.clone().all(Leaf::is_plain) {
                let decoded = map_array(array, field.data_type(), &mut |array, to| {
                    leaves.next().context("the file changed while it was read")?.decode(array, to)
                });
                *array = decoded.with_context(|| place(field))?;
            }
        }
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        Ok(RecordBatch::try_new_with_options(self.schema.clone(), columns, &options)?)
    }
}

fn place(field: &FieldRef) -> String {
    format!("column {}", excerpt(field.name()))
}
