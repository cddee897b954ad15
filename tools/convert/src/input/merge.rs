//! Several tables as one.

use std::iter;
use std::rc::Rc;
use std::sync::Arc;

use anyhow::{Context, Result, anyhow};
use arrow::datatypes::DataType;
use vlcc::internal::{Difference, HUGGING_FACE, Merged, Orders, Partition};

use super::{Batches, Table};
use crate::console::{Console, excerpt};

/// The rows of all the tables, with a note on each change of type.
pub fn merge(
    tables: Vec<Table>,
    partitions: Vec<Partition>,
    union_by_name: bool,
    console: &Console,
) -> Result<Table> {
    for Partition { key, values, .. } in &partitions {
        let stored = tables.iter().any(|table| table.schema.fields().find(key).is_some());
        let (key, data_type) = (excerpt(key), values.data_type());
        console.note(match stored {
            true => format!("column {key}: where a file has it, its folder's name is not used"),
            false => format!(
                "column {key} comes from folder names, as {data_type} (--type or --no-partitions overrides)"
            ),
        });
    }
    let mut merged = merge_schemas(&tables, partitions, union_by_name, "")?;
    merged.merge_orders(&tables.iter().map(orders).collect::<Result<Vec<_>>>()?);
    (0..tables.len()).for_each(|table| note_changes(&merged, table, &tables, console));
    let name = if tables.len() == 1 { tables[0].name.clone() } else { "the input".into() };
    let (schema, shared) = (merged.schema.clone(), Rc::new((tables, merged)));
    let read = move || -> Result<Batches> {
        let shared = shared.clone();
        Ok(Box::new((0..shared.0.len()).flat_map(move |table| adapted(shared.clone(), table))))
    };
    Ok(Table { name, schema, read: Box::new(read) })
}

/// The rows of `new`, in a schema that goes with that of `old`.
pub fn after(
    old: Table,
    mut new: Table,
    is_text: bool,
    union_by_name: bool,
    console: &Console,
) -> Result<Table> {
    // Text has no features of its own, so it takes those of the folder along with its types.
    if let Some(features) = old.schema.metadata().get(HUGGING_FACE).filter(|_| is_text) {
        Arc::make_mut(&mut new.schema).metadata.insert(HUGGING_FACE, features);
    }
    let (name, tables) = (new.name.clone(), vec![old, new]);
    let hint = if is_text { "; --type says how to read it" } else { "" };
    let merged = merge_schemas(&tables, Vec::new(), union_by_name, hint)?;
    note_changes(&merged, 1, &tables, console);
    let (schema, shared) = (merged.schema.clone(), Rc::new((tables, merged)));
    Ok(Table { name, schema, read: Box::new(move || Ok(adapted(shared.clone(), 1))) })
}

/// `type_hint` ends the message about a column whose types do not go together.
fn merge_schemas(
    tables: &[Table],
    partitions: Vec<Partition>,
    union_by_name: bool,
    type_hint: &str,
) -> Result<Merged> {
    let schemas: Vec<_> = tables.iter().map(|table| table.schema.clone()).collect();
    let fits = |table: usize, column, data_type: &DataType| tables[table].fits(column, data_type);
    Merged::new(&schemas, partitions, union_by_name, &fits).map_err(|mismatch| {
        let [table, other] = mismatch.files.map(|table| &tables[table].name);
        let hint = match &mismatch.difference {
            Difference::Type { hint, .. } if hint.is_empty() => type_hint,
            _ => "",
        };
        anyhow!("{table} does not match {other}: {}{hint}", mismatch.difference)
    })
}

/// Any batch may have other categories, so a table with ordered ones is read once for those.
fn orders(table: &Table) -> Result<Orders> {
    let read = |columns: Vec<usize>| {
        anyhow::Ok((table.read)()?.map(move |batch| Ok(batch?.project(&columns)?)))
    };
    Orders::of(&table.schema, read).with_context(|| format!("cannot read {}", table.name))
}

fn note_changes(merged: &Merged, table: usize, tables: &[Table], console: &Console) {
    for (column, [own, common]) in merged.changes(table, &tables[table].schema) {
        let column = excerpt(&column);
        console
            .note(format_args!("column {column}: {own} becomes {common}, to go with other files"));
    }
}

fn adapted(shared: Rc<(Vec<Table>, Merged)>, table: usize) -> Batches {
    let batches = (shared.0[table].read)().unwrap_or_else(|error| Box::new(iter::once(Err(error))));
    Box::new(batches.map(move |batch| {
        let (tables, merged) = &*shared;
        let adapted = batch.and_then(|batch| Ok(merged.batch(table, &batch)?));
        adapted.with_context(|| format!("cannot read {}", tables[table].name))
    }))
}
