//! The schema of a file whose batches have one type, but may differ in what their values mean.

use std::sync::Arc;

use arrow_array::{Array, RecordBatch, RecordBatchOptions};
use arrow_data::ArrayData;
use arrow_schema::{Fields, Metadata, Schema, SchemaRef};

use super::categories::{are_same, common_categories, entries_at, ordered_fields};
use super::extension::{describe, merge_field_metadata};
use super::{Input, merge_metadata};
use crate::column::dictionary_capacity;
use crate::error::{Error, Result};
use crate::nested::{children, replace_field};

/// Merges the metadata of a writer's batches as that of a folder's files is merged.
///
/// The writer's own schema says which keys are stored. Those that the first batch lacks are the
/// caller's word on all batches, so bare arrays can be written under a schema with labels.
pub struct BatchMerger {
    /// What the file gets if it ends here.
    schema: SchemaRef,
    seen: Option<Seen>,
    orders: Vec<KnownOrder>,
    warnings: Vec<String>,
}

struct Seen {
    /// The metadata that only the writer's schema has.
    given: Schema,
    /// That of all batches so far, with keys that are not stored.
    merged: Schema,
    last: SchemaRef,
}

/// A dictionary that is ordered so far.
struct KnownOrder {
    column: usize,
    path: Vec<usize>,
    capacity: u64,
    /// All its categories, and those of the last batch.
    entries: Option<[ArrayData; 2]>,
}

impl BatchMerger {
    pub fn new(schema: SchemaRef) -> Self {
        let orders = ordered_fields(schema.fields()).into_iter().map(|found| KnownOrder {
            column: found.column,
            path: found.path,
            capacity: dictionary_capacity(found.keys),
            entries: None,
        });
        Self { orders: orders.collect(), schema, seen: None, warnings: Vec::new() }
    }

    /// It is the same `Arc` for as long as it does not change.
    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    /// One for each column that has lost its order.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The batch must have the schema's names and types. After an error nothing has changed.
    pub fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let own = batch.schema_ref();
        if self.seen.as_ref().is_none_or(|seen| seen.last != *own) {
            self.add_metadata(own)?;
        }
        for mut order in std::mem::take(&mut self.orders) {
            match order.add(batch) {
                true => self.orders.push(order),
                false => self.drop_order(&order),
            }
        }
        Ok(())
    }

    /// A batch that was added, with the file's metadata in place of its own.
    pub fn relabel(&self, batch: &RecordBatch) -> RecordBatch {
        let schema = zip_metadata(batch.schema_ref(), &self.schema, |_, merged| merged.clone());
        let options = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        RecordBatch::try_new_with_options(schema.into(), batch.columns().to_vec(), &options)
            .expect("only the metadata is new")
    }

    fn add_metadata(&mut self, own: &SchemaRef) -> Result<()> {
        let with_more = |a: &Metadata, b: &Metadata| b.iter().chain(a).collect();
        let (given, before) = match &self.seen {
            Some(seen) => (seen.given.clone(), seen.merged.clone()),
            None => (
                zip_metadata(&self.schema, own, |schema, own| {
                    schema.iter().filter(|(key, _)| !own.contains_key(key)).collect()
                }),
                zip_metadata(&self.schema, own, with_more),
            ),
        };
        let merged = merge_schemas(&before, &zip_metadata(own, &given, with_more))?;
        let stored = zip_metadata(&self.schema, &merged, |stored, merged| {
            merged.iter().filter(|(key, _)| stored.contains_key(key)).collect()
        });
        if stored != *self.schema {
            self.schema = stored.into();
        }
        self.seen = Some(Seen { given, merged, last: own.clone() });
        Ok(())
    }

    fn drop_order(&mut self, order: &KnownOrder) {
        let mut fields = self.schema.fields().to_vec();
        let column = &mut fields[order.column];
        let leaf = order.path.iter().fold(&**column, |field, &at| children(field.data_type())[at]);
        *column =
            replace_field(column, &order.path, &leaf.clone().with_dict_is_ordered(false).into());
        self.warnings.push(format!(
            "column {:?} is stored as not ordered, since its batches differ in their categories; \
             give all of them the same to keep the order",
            column.name()
        ));
        self.schema = Schema::new_with_metadata(fields, self.schema.metadata().clone()).into();
    }
}

impl KnownOrder {
    /// Whether the column is still ordered. Keys that are written already cannot change, so new
    /// categories have to come after all the known ones.
    fn add(&mut self, batch: &RecordBatch) -> bool {
        let column = Fields::from([batch.schema_ref().fields()[self.column].clone()]);
        let own = entries_at(batch.column(self.column), &self.path);
        if own.is_empty() {
            return true;
        }
        if !ordered_fields(&column).iter().any(|found| found.path == self.path) {
            return false;
        }
        let all = match self.entries.take() {
            None => Some(own.clone()),
            Some([all, last]) if are_same(&last, &own) => Some(all),
            Some([all, _]) => common_categories(&[all.clone(), own.clone()])
                .filter(|new| (all.len() as u64..=self.capacity).contains(&(new.len() as u64)))
                .filter(|new| are_same(&new.slice(0, all.len()).to_data(), &all))
                .map(|new| new.to_data()),
        };
        self.entries = all.map(|all| [all, own]);
        self.entries.is_some()
    }
}

/// The first schema, with what `combine` makes of both one's metadata for the table and each column.
fn zip_metadata(
    a: &Schema,
    b: &Schema,
    combine: impl Fn(&Metadata, &Metadata) -> Metadata,
) -> Schema {
    let fields =
        a.fields().iter().zip(b.fields()).map(|(a, b)| match combine(a.metadata(), b.metadata()) {
            same if same == *a.metadata() => a.clone(),
            other => Arc::new(a.as_ref().clone().with_metadata(other)),
        });
    Schema::new_with_metadata(Fields::from_iter(fields), combine(a.metadata(), b.metadata()))
}

fn merge_schemas(before: &Schema, batch: &Schema) -> Result<Schema> {
    let refused = |column: usize, why: String| {
        let name = before.field(column).name();
        Error::InvalidInput(format!(
            "the batch does not go with the file: its column {name:?} {why}"
        ))
    };
    let fields = before.fields().iter().zip(batch.fields()).enumerate().map(|(at, (a, b))| {
        let differs = || refused(at, format!("is {}, not {}", describe(b), describe(a)));
        Ok(a.as_ref().clone().with_metadata(merge_field_metadata(a, b).ok_or_else(differs)?))
    });
    let fields: Fields = fields.collect::<Result<Vec<_>>>()?.into();
    let inputs = [before, batch].map(Input::whole);
    let metadata = merge_metadata(&fields, inputs.into_iter())
        .map_err(|(_, conflict)| refused(conflict.column, conflict.why))?;
    Ok(Schema::new_with_metadata(fields, metadata))
}
