//! Keeps what stored values mean when tables become one.
//!
//! Metadata may say that 0 is "cat", or in which coordinates a shape is. What we understand of it
//! is merged, or else the tables are refused. The rest is kept only where all tables agree.

mod batches;
pub mod categories;
pub mod extension;
pub mod geo;
mod hugging_face;
mod pandas;
pub mod polars;
mod rename;

use arrow_schema::{Field, FieldRef, Fields, Metadata, Schema};
use serde_json::{Map, Value};

pub use batches::BatchMerger;
pub use rename::rename_in_metadata;

/// The features of Hugging Face's `datasets`.
pub const HUGGING_FACE: &str = "huggingface";
/// Spark's copy of the schema.
pub const SPARK_SCHEMA: &str = "org.apache.spark.sql.parquet.row.metadata";
/// Metadata that repeats the schema, and that its readers believe over the columns themselves.
const SCHEMA_COPIES: [&str; 2] = [SPARK_SCHEMA, "parquet.avro.schema"];

/// Merges two tables' JSON, which is null where a table has none. Gives the new text, if any is left.
type MergeJson = fn([Value; 2], &[Column]) -> Result<Option<String>, Conflict>;

/// The keys of a schema's metadata that describe single columns.
const DESCRIPTIONS: [(&str, MergeJson); 3] =
    [(HUGGING_FACE, hugging_face::merge), ("geo", geo::merge), ("pandas", pandas::merge)];

/// One of the tables that are merged.
#[derive(Clone, PartialEq)]
pub struct Input<'a> {
    pub schema: &'a Schema,
    /// Its field for each column of the merged table, unless it adds no values to that.
    pub fields: Vec<Option<&'a FieldRef>>,
}

/// A column whose values mean one thing in one table, and another in an earlier one.
pub struct Conflict {
    /// Its number in the merged table.
    pub column: usize,
    /// Goes on from "the column".
    pub why: String,
}

/// A column of the merged table, and what it is in the earlier and the later of two inputs.
struct Column<'a> {
    merged: &'a Field,
    own: [Option<&'a Field>; 2],
}

impl<'a> Input<'a> {
    /// A table that has all the columns, in their order.
    pub fn whole(schema: &'a Schema) -> Self {
        Self { schema, fields: schema.fields().iter().map(Some).collect() }
    }
}

/// The metadata of a table with these fields, whose rows or columns come from the inputs. An error
/// has the number of the input that does not go with those before it.
pub fn merge_metadata<'a>(
    fields: &'a Fields,
    mut inputs: impl Iterator<Item = Input<'a>>,
) -> Result<Metadata, (usize, Conflict)> {
    let Some(mut last) = inputs.next() else { return Ok(Metadata::default()) };
    let (mut metadata, mut so_far) = (last.schema.metadata().clone(), last.fields.clone());
    if fields != last.schema.fields() {
        SCHEMA_COPIES.iter().for_each(|key| drop(metadata.remove(key)));
    }
    for (input, number) in inputs.zip(1..) {
        if input == last {
            continue;
        }
        let column = |(at, merged): (usize, &'a FieldRef)| {
            let own = [so_far[at], input.fields[at]];
            let own = own
                .map(|own| own.map(AsRef::as_ref).filter(|it: &&Field| !it.data_type().is_null()));
            Column { merged, own }
        };
        let columns = Vec::from_iter(fields.iter().enumerate().map(column));
        metadata = merge_two([&metadata, input.schema.metadata()], &columns)
            .map_err(|why| (number, why))?;
        for ((field, merged), column) in so_far.iter_mut().zip(fields).zip(columns) {
            *field = (column.own != [None, None]).then_some(merged);
        }
        last = input;
    }
    Ok(metadata)
}

fn merge_two(both: [&Metadata; 2], columns: &[Column]) -> Result<Metadata, Conflict> {
    let mut merged = agreed(both[0], both[1]);
    let keeps_types = columns.iter().all(|column| {
        column.own.iter().flatten().all(|own| own.data_type() == column.merged.data_type())
    });
    for (key, merge) in DESCRIPTIONS {
        if keeps_types && merged.contains_key(key) {
            continue;
        }
        let parsed = both.map(|metadata| {
            let json = metadata.get(key).and_then(|text| serde_json::from_str(text).ok());
            json.filter(Value::is_object).unwrap_or_default()
        });
        if parsed.iter().any(Value::is_object) {
            match merge(parsed, columns)? {
                Some(text) => merged.insert(key, text),
                None => merged.remove(key),
            };
        }
    }
    Ok(merged)
}

/// The pairs that both have.
fn agreed(a: &Metadata, b: &Metadata) -> Metadata {
    let mut agreed = a.clone();
    if a != b {
        agreed.retain(|key, value| b.get(key) == Some(value));
    }
    agreed
}

/// The members that two JSON objects share, or all of one if the other is missing.
fn agreed_members([a, b]: [&Value; 2]) -> Map<String, Value> {
    let (a, b) = (if a.is_object() { a } else { b }, if b.is_object() { b } else { a });
    let mut members = a.as_object().cloned().unwrap_or_default();
    members.retain(|key, value| b.get(key) == Some(value));
    members
}

/// For a message, in which a list of a thousand labels would hide the rest.
fn excerpt(json: &Value) -> String {
    const MOST_CHARS: usize = 120;
    let text = json.to_string();
    match text.char_indices().nth(MOST_CHARS) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text,
    }
}
